import json
from math import pi

import numpy as np
import pytest
from analysis.dynamics.inflows import SeedBank
from analysis.dynamics.long_run import K
from models.combinations import chain
from reference.published import REFERENCE
from scipy.integrate import solve_ivp

from trophon import FoodWeb, InputError, InputWarning, Model
from trophon.analysis import attractor, bifurcate, bifurcation_curves, equilibria, orbit_diagram, regime_map
from trophon.parts import WEB, Parameter, Part, Preset, State

pytestmark = pytest.mark.usefixtures("few_runs")

AUTO = json.loads((REFERENCE / "auto" / "cycles.json").read_text())["seasons"]
AMPLITUDE, ALONE = "forcing.season.amplitude", FoodWeb(["x"], [], [])


class Rinaldi(Part):
    """Rinaldi, Muratori & Kuznetsov (1993)."""

    half_saturation, room = Parameter(per=WEB, default=0.4, positive=True), Parameter(per=WEB, default=1)

    def equations(self, m):
        x, y = m.density["R"], m.density["C"]
        m.per_capita_growth["R"] += 2 * pi * (1 - x / self.room) - 4 * pi * y / (self.half_saturation + x)
        m.per_capita_growth["C"] += 4 * pi * x / (self.half_saturation + x) - 2 * pi


class Oscillator(Part):
    sine, cosine = State(per=WEB, initial=0), State(per=WEB, initial=1)

    def equations(self, m):
        m.change(self.sine, 0.1 * self.cosine)
        m.change(self.cosine, -0.1 * self.sine)
        m.per_capita_growth += 0.02 * self.sine


def rinaldi(amplitude, **parameters):
    season = {"parameter": "half_saturation", "kind": "sine", "amplitude": amplitude, "period": 1}
    preset = Preset("rinaldi", [Rinaldi()], {"initial": 0.1}, {"t_end": 50})
    return Model(preset, FoodWeb(["R", "C"], [0], [1]), parameters=parameters, forcing={"season": season})


def culled(**cull):
    return Model("rosenzweig_macarthur", ALONE, events={"cull": {"every": 1, "multiply": 0.5} | cull})


def test_without_seasons_the_pair_has_a_hopf_point():
    (point,) = bifurcate(rinaldi(0), "half_saturation", (0.2, 0.6)).points.to_dict("records")
    assert (point["kind"], point["criticality"]) == ("hopf", "supercritical")
    assert (point["value"], point["period"]) == pytest.approx((1 / 3, np.sqrt(3)), rel=1e-9)


def test_all_starts_reach_the_one_yearly_cycle():
    found = regime_map(rinaldi(0.1), {"room": [0.9], "half_saturation": [0.4]}, starts=12).attractors
    assert found[["kind", "period", "starts"]].to_numpy().tolist() == [["cycle", 1, 13]]
    assert attractor(rinaldi(0.1, room=0.9)).orbit.iloc[0].tolist() == pytest.approx([0.3810, 0.2363], abs=5e-5)


def test_an_orbit_diagram_follows_the_amplitude():
    found = orbit_diagram(rinaldi(0.2), AMPLITUDE, [0, 0.2, 0.4, 0.59], workers=1).attractors
    assert found["kind"].tolist() == ["equilibrium", "cycle", "cycle", "cycle"]
    assert found["period"].tolist()[1:] == [1, 2, 4]  # between the doublings that AUTO finds


def test_doublings_and_a_fold_in_the_amplitude_agree_with_auto():
    points = bifurcate(rinaldi(0.2), AMPLITUDE, (0.25, 0.58), max_cycles=2, t_end=10).points
    expected = sorted(AUTO["amplitude"], key=lambda point: point["second"])
    assert points[["kind", "period"]].to_numpy().tolist() == [[point["kind"], point["period"]] for point in expected]
    assert points["value"].tolist() == pytest.approx([point["second"] for point in expected], rel=1e-6)


def test_a_torus_point_and_its_curve_agree_with_auto():
    diagram = bifurcate(rinaldi(0.2), "half_saturation", (0.33, 0.36), max_cycles=2, t_end=10)
    tori = diagram.points.query("kind == 'torus'")
    assert tori["value"].tolist() == pytest.approx([AUTO["half_saturation"][0]["value"]], rel=1e-6)
    table = bifurcation_curves(diagram, AMPLITUDE, (0.1, 0.21), points=tori.index).table
    assert table["half_saturation"].iloc[[-1, 0]].tolist() == pytest.approx(
        [end["value"] for end in AUTO["tori"]], rel=1e-6
    )


def test_an_invasion_is_traced_where_consumers_heed_who_is_living():
    """Under the cull, the resource's mean is K (1 + ln 0.8), and the consumer gains half of that."""
    values = {"attack": 1, "handling": 0, "efficiency": 0.5, "mortality": [0, 0.1], "preferences": "living"}
    cull = {"cull": {"every": 1, "multiply": {"s1": 0.8}}}
    model = Model("rosenzweig_macarthur", chain(2), parameters=values, events=cull)
    table = bifurcation_curves(bifurcate(model, "mortality[s2]", (0.37, 0.41)), K, (0.99, 1.01)).table
    assert table["mortality[s2]"].to_numpy() == pytest.approx(table[K] * (1 + np.log(0.8)) / 2, rel=1e-6)
    assert (table[K].min(), table[K].max()) == (0.99, 1.01)


def test_a_yearly_cull_has_its_closed_form():
    """Logistic growth at rate 1, of which a share f is left each year."""
    with pytest.warns(InputWarning, match="max_branches has no effect"):
        diagram = bifurcate(culled(), "events.cull.multiply", (0.1, 0.9), max_branches=1)
    assert diagram.points[["kind", "entering"]].to_numpy().tolist() == [["cycle_transcritical", "x"]]
    assert diagram.points["value"].tolist() == pytest.approx([1 / np.e], rel=1e-7)
    cycles = diagram.cycle_branches.query("present == 'x'")
    f = cycles["value"].to_numpy()
    assert cycles["low[x]"].to_numpy() == pytest.approx((f * np.e - 1) / (np.e - 1), abs=1e-8)
    assert cycles["high[x]"].to_numpy() == pytest.approx(cycles["low[x]"] / f, rel=1e-7)
    assert cycles["multiplier"].to_numpy() == pytest.approx(1 / (f * np.e), rel=1e-6)
    peaks = orbit_diagram(culled(), "events.cull.multiply", [0.5]).peaks
    assert peaks["density"].tolist() == pytest.approx([(np.e - 2) / (np.e - 1)], rel=1e-7)


def test_a_plant_and_its_seeds_invade_together():
    season = {"parameter": "growth", "kind": "sine", "amplitude": 0.9, "period": 10}
    model = Model("rosenzweig_macarthur", ALONE, behaviours=[SeedBank], forcing={"season": season})
    diagram = bifurcate(model, "seeding", (1.5, 2.5))
    (seeding,) = diagram.points["value"]

    def linear(t, x):
        return (np.array([[0.9 * np.sin(0.2 * pi * t) - 1, 1], [seeding, -2]]) @ x.reshape(2, 2)).ravel()

    year = solve_ivp(linear, (0, 10), np.eye(2).ravel(), "DOP853", rtol=1e-10, atol=1e-12).y[:, -1].reshape(2, 2)
    assert np.linalg.eigvals(year).max() == pytest.approx(1, abs=1e-6)
    assert diagram.cycle_branches["branch"].nunique() == 2 and diagram.notes == []


def test_an_oscillator_made_of_states_is_left_alone():
    model = Model("rosenzweig_macarthur", chain(2), behaviours=[Oscillator])
    with pytest.warns(InputWarning, match="sine, cosine acts as a clock"):
        diagram = bifurcate(model, K, (1, 3), follow_cycles=True)
    assert diagram.points[["value", "period"]].to_numpy() == pytest.approx(np.array([[1.5, 2 * pi * np.sqrt(15)]]))
    curve = bifurcation_curves(diagram, "mortality", (0.08, 0.12)).table
    d, level = curve["mortality"], curve["mortality"] / (0.5 - curve["mortality"])
    assert curve["period"].to_numpy() == pytest.approx(
        2 * pi / np.sqrt(d * (1 - 2 * d) * (1 - level / (2 * level + 1)))
    )
    with pytest.warns(InputWarning, match="clock"):
        found = regime_map(model, {K: [1], "growth": [1]}).attractors
    assert (found["kind"].tolist(), found["period"].tolist()) == (["cycle"], [pytest.approx(20 * pi)])


def test_what_has_no_meaning_is_refused():
    with pytest.raises(InputError, match="no meaning"):
        equilibria(culled())
    noise = {"weather": {"parameter": "growth", "kind": "noise", "sd": 0.1, "every": 1}}
    for model, message in ((culled(end=50), "repeat"), (Model("rosenzweig_macarthur", ALONE, forcing=noise), "noise")):
        for analyse in (attractor, lambda m: bifurcate(m, K, (1, 2)), lambda m: orbit_diagram(m, K, [1])):
            with pytest.raises(InputError, match=message):
                analyse(model)
