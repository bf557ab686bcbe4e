import json
from functools import cache

import numpy as np
import pytest
from analysis.dynamics.long_run import (
    EFFECTIVENESS,
    ENTRIES,
    ON_RESOURCE,
    Grazing,
    K,
    Lorenz,
    alone,
    hastings_powell,
    intraguild,
    pair,
    urbani,
)
from models.combinations import chain
from reference.published import REFERENCE

import trophon
from trophon import InputError, Model, RunFailed
from trophon.analysis import bifurcate, bifurcation_curves
from trophon.parts import Parameter, Part

RANGES = {K: (1, 40), EFFECTIVENESS: (0.05, 0.98)}


def reference(section):
    return json.loads((REFERENCE / "igp_bifurcations.json").read_text())[section]


def values(diagram, kind):
    return diagram.points.query("kind == @kind")["value"].tolist()


@cache
def sweep(parameter, parameters):
    return bifurcate(urbani(**json.loads(parameters)), parameter, RANGES[parameter])


def assert_has(points, expected):
    state = [value for value in expected["state"].values() if value is not None]
    same = np.isclose(points[ENTRIES[: len(state)]], state, rtol=1e-6, atol=1e-8).all(axis=1)
    (found,) = points[same & np.isclose(points["value"], expected["value"], rtol=1e-6)].to_dict("records")
    assert (found["kind"], found["others_stable"]) == (expected["kind"], expected["other_directions_stable"])
    assert found["period"] == pytest.approx(expected["period"] or np.nan, rel=1e-6, nan_ok=True)


def assert_critical(point, parameters):
    """At rest, and with the claimed eigenvalue, in equations that share nothing with trophon."""

    def derivative(state):
        return intraguild(state, **parameters) * np.append(state[:3], state[3] * (1 - state[3]))

    state = np.array([point[entry] for entry in ENTRIES if entry in point] + [0.5])[:4]
    size = 3 + (ENTRIES[3] in point)
    jacobian = np.transpose([derivative(state + 1e-30j * step).imag * 1e30 for step in np.eye(4)])[:size, :size]
    critical = 2j * np.pi / point["period"] if point["kind"] == "hopf" else 0
    assert np.abs(derivative(state)).max() < 1e-9
    assert np.abs(np.linalg.eigvals(jacobian) - critical).min() < 1e-8


def test_every_point_from_auto_is_found_and_every_other_is_real():
    for expected in [*reference("points"), reference("curve_points")[-1]]:  # a fold just before a branch's end
        diagram = sweep(expected["parameter"], json.dumps(expected["parameters"]))
        assert diagram.notes == []
        assert_has(diagram.points, expected)
        for point in diagram.points.to_dict("records"):
            assert_critical(point, expected["parameters"] | {expected["parameter"]: point["value"]})


@pytest.mark.parametrize(
    ("start", "second", "ends"),  # rows of the reference: a point, and the curve points at which a trace should end
    [(9, ON_RESOURCE, [2, 3]), (9, "defence_rate", [5, 7]), (22, ON_RESOURCE, [12, 14]), (22, EFFECTIVENESS, [17, 15])],
)
def test_curves_reach_the_points_from_auto(start, second, ends):
    start, ends = reference("points")[start], [reference("curve_points")[row] for row in ends]
    diagram = sweep(K, json.dumps(start["parameters"]))
    span = [end["parameters"].get(second) or end["parameters"]["efficiency"][1] for end in ends]
    rows = diagram.points.index[np.isclose(diagram.points["value"], start["value"])]
    curves = bifurcation_curves(diagram, second, span, points=rows)
    assert curves.notes == []
    for end in ends:
        assert_has(curves.table.rename(columns={K: "value"}), end)


def test_the_classic_pair():
    parameters = {"response": "classic", "mass_ratio": 1, "attack": 1, "handling": 1, "hill": 1}
    points = bifurcate(Model("bioenergetic", chain(2), parameters=parameters), K, (1, 10)).points
    assert points["kind"].tolist() == ["transcritical", "hopf"]
    assert points["value"].tolist() == pytest.approx([2.3088235294, 5.6176470588], rel=1e-9)


def test_the_hastings_powell_chain():
    diagram = bifurcate(hastings_powell(3), "handling[s1->s2]", (0.4, 1.2))
    assert values(diagram, "hopf") == pytest.approx([2.1137865 / 5], rel=1e-7)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e9])
def test_the_unit_of_density_does_not_matter(unit):
    diagram = bifurcate(pair(attack=1 / unit, initial=1), K, (0.01 * unit, 10 * unit))
    assert (diagram.points["value"] / unit).tolist() == pytest.approx([0.25, 1.5], rel=1e-9)
    assert diagram.points["period"][1] == pytest.approx(2 * np.pi / np.sqrt(0.1 * 0.8 * (1 - 0.25 / 1.5)))


def test_the_curves_of_a_pair_have_their_closed_forms():
    table = bifurcation_curves(bifurcate(pair(), K, (0.01, 10)), "mortality", (0.02, 0.3)).table
    level = table["mortality"] / (0.5 - table["mortality"])
    assert table[K].to_numpy() == pytest.approx(np.where(table["kind"] == "hopf", 2 * level + 1, level), rel=1e-8)
    assert table.groupby("kind")["mortality"].agg(["min", "max"]).to_numpy().tolist() == [[0.02, 0.3]] * 2


def test_a_mask_picks_the_points_to_trace():
    diagram = bifurcate(pair(), K, (0.1, 2))
    is_hopf = diagram.points["kind"] == "hopf"
    for mask in (is_hopf, is_hopf[::-1], is_hopf.to_numpy()):
        assert set(bifurcation_curves(diagram, "mortality", (0.099, 0.101), points=mask).table["kind"]) == {"hopf"}
    with pytest.raises(InputError, match="one for each"):
        bifurcation_curves(diagram, "mortality", (0.099, 0.101), points=[True])


def test_a_parameter_may_be_named_like_a_column_of_the_curves():
    class Fallow(Part):
        period, loss = Parameter(default=2), Parameter(default=1)

        def equations(self, m):
            m.mortality += self.loss / self.period

    curves = bifurcation_curves(bifurcate(alone(Fallow()), "loss", (1, 3)), "period", (1.9, 2.1))
    assert curves.parameters == ("loss", "parameters.period")
    assert curves.table["parameters.period"].to_numpy() == pytest.approx(curves.table["loss"])


def test_cycles_begin_at_the_hopf_point_and_grow():
    cycles = bifurcate(pair(), K, (0.1, 2.5)).cycles.query("entry == 's1'")
    assert set(cycles["kind"]) == {"cycle"}
    assert cycles["value"].tolist() == [value for value in np.linspace(0.1, 2.5, 40) if value > 1.5]
    assert (cycles["low"] < 0.25).all() and (np.diff(cycles["high"], prepend=0.25) > 0).all()


@pytest.mark.parametrize("capacity", [10, 5.2])  # the cusp is at 5.196, so the second pair is 2e-5 apart
def test_the_folds_of_a_users_part(capacity):
    x = np.roots([2, -capacity, 0, capacity])
    folds = sorted(((1 - x / capacity) * (1 + x**2) / x)[x > 0])
    diagram = bifurcate(alone(Grazing(), carrying_capacity=capacity), "grazing", (0.1, 4))
    assert values(diagram, "fold") == diagram.points["value"].tolist() == pytest.approx(folds, rel=1e-9)


def test_a_curve_of_folds_rounds_its_cusp():
    diagram = bifurcate(alone(Grazing(), carrying_capacity=10), "grazing", (0.1, 4))
    table = bifurcation_curves(diagram, K, (4, 12)).table
    assert table[K].to_numpy() == pytest.approx(2 * table["x"] ** 3 / (table["x"] ** 2 - 1), rel=1e-7)
    assert table["curve"].nunique() == 1 and table["x"].min() < np.sqrt(3) < table["x"].max()


def test_a_pitchfork_leads_to_both_its_branches():
    points = bifurcate(alone(Lorenz()), "rho", (0, 30)).points.query("x > 0")
    assert points["kind"].tolist() == ["branch", "hopf", "hopf"]
    assert points["value"].tolist() == pytest.approx([1, 470 / 19, 470 / 19])


def test_a_window_narrower_than_a_step_is_seen():
    class Window(Part):
        place = Parameter(default=0)

        def equations(self, m):
            m.mortality += 1 - 1e-6 + (self.place - 0.3) ** 2

    assert values(bifurcate(alone(Window()), "place", (-1, 1)), "transcritical") == pytest.approx([0.299, 0.301])


def test_twin_species_add_no_false_points():
    diagram = bifurcate(pair(trophon.generate_web("exploitative_competition")), K, (0.01, 20))
    assert set(zip(diagram.points["kind"], diagram.points["value"].round(8), strict=True)) == {
        ("transcritical", 0.25),
        ("hopf", 1.5),
    }


def test_a_free_defence_does_not_derail_the_search():
    parameters = {K: 10, "efficiency": [0.6, 0.3, 0.3], "defence_cost": 0, "defence_rate": 1}
    diagram = sweep(EFFECTIVENESS, json.dumps(parameters))
    assert diagram.notes == []
    assert {"prey", "predator"} <= set(diagram.points.query("others_stable")["entering"])
    for point in diagram.points.to_dict("records"):
        assert_critical(point, parameters | {EFFECTIVENESS: point["value"]})


def test_a_link_share_enters_where_its_pay_off_catches_up():
    parameters = {"attack": 1, "efficiency": 0.5, "growth": [1, 0.5, -0.1]}
    model = Model("kondoh2003", trophon.generate_web("apparent_competition"), parameters=parameters)
    points = bifurcate(model, "growth[resource2]", (0.1, 0.9)).points.query("others_stable")
    assert points["value"].tolist() == pytest.approx([(1 + 0.1) / (1 + 0.5)])  # the density of the first resource
    assert points["entering"].tolist() == ["effort[resource2->consumer]"]


def test_the_stable_branch_of_a_web_is_unbroken_at_a_low_hill_exponent():
    model = Model("atnr_scaled", trophon.generate_web("niche", species=20, connectance=0.12, seed=1))
    diagram = bifurcate(model, K, (0.45, 1), max_branches=1, max_faces=4)
    assert [note for note in diagram.notes if "Raise max" not in note] == []
    spans = diagram.branches.query("stable").groupby("branch")["value"].agg(["min", "max"]).sort_values("min")
    spans = spans[spans["max"] - spans["min"] > 1e-6]  # twins that enter together leave a branch of no length
    assert len(spans) > 1
    assert [*spans["min"], 1] == pytest.approx([0.45, *spans["max"]], rel=1e-6)
    for point in diagram.points.query("others_stable").to_dict("records"):
        there, state = model.with_parameters({K: point["value"]}), [point[name] for name in model.labels]
        assert np.abs(there.derivative(state)).max() < 1e-9
        assert np.abs(np.linalg.eigvals(there.jacobian(state))).min() < 1e-8


def test_a_search_that_fails_says_so():
    class Quota(Part):
        quota, landed = Parameter(default=0.5), trophon.parts.State()

        def equations(self, m):
            m.change(self.landed, self.quota)

    class Jump(Part):
        place = Parameter(default=0)

        def equations(self, m):
            m.mortality += trophon.parts.where(self.place > 0.5, 0.6, 0.1)

    with pytest.raises(RunFailed, match="No equilibrium"):
        bifurcate(alone(Quota()), "quota", (0.3, 1))
    diagram = bifurcate(alone(Jump()), "place", (0, 1))
    assert "did not converge" in diagram.notes[0] and "place = 0.5" in diagram.notes[0]
    assert diagram.points[diagram.points["others_stable"]]["value"].empty


@pytest.mark.parametrize(
    ("parameter", "span", "message"),
    [
        (K, (5, 1), "lower first"),
        (K, (0, 1), "above 0"),
        ("gradient", (0, 1), "is a choice"),
        ("defended", (0, 1), "is a choice"),
        ("mortality[fox]", (0, 1), "no species 'fox'"),
    ],
)
def test_bad_input(parameter, span, message):
    with pytest.raises(InputError, match=message):
        bifurcate(urbani(), parameter, span)
