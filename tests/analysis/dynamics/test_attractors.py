import json

import numpy as np
import pytest
from analysis.dynamics.long_run import (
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
from reference.published import REFERENCE
from scipy.integrate import solve_ivp
from scipy.special import expit, logit

from trophon import InputError, Model, generate_web
from trophon.analysis import attractor, orbit_diagram, regime_map

ALL = "resource + prey + predator"


def reference(section):
    return json.loads((REFERENCE / "igp_bifurcations.json").read_text())[section]


def test_regimes_from_scipy():
    for regime in reference("regimes"):
        for run in regime["runs"]:
            found = attractor(urbani(**regime["parameters"]), dict(zip(ENTRIES, run["start"], strict=True)))
            assert found.kind == run["type"], regime["name"]
            if found.kind == "cycle":
                assert found.period == pytest.approx(run["period"], rel=1e-6)
            else:
                assert found.orbit[ENTRIES].iloc[0].tolist() == pytest.approx(run["state"], rel=1e-6, abs=1e-9)


def test_cycles_from_auto():
    for cycle in reference("cycles"):
        found = attractor(urbani(**cycle["parameters"]))
        assert found.period == pytest.approx(cycle["period"], rel=1e-7)
        for ours, theirs in (("low", "min"), ("high", "max")):  # AUTO gives the extremes of its mesh
            assert found.ranges[ours][ENTRIES].tolist() == pytest.approx(list(cycle[theirs].values()), rel=2e-5)


def test_two_cycles_coexist_with_defence_and_scipy_stays_on_each():
    parameters = {K: 19.5, "efficiency": [0.6, 0.14, 0.3], "defence_efficiency": 0.8, "defence_cost": 0.3}
    starts = [{}, {"predator": 10}]
    found = {round(one.period): one for one in (attractor(urbani(**parameters), start) for start in starts)}
    assert len(found) == 2

    def rates(_, y):
        return intraguild([*np.exp(y[:3]), expit(y[3])], defence_rate=1, **parameters)

    for one in found.values():
        *densities, defence = one.orbit[ENTRIES].iloc[0]
        y = np.append(np.log(densities), logit(defence))
        end = solve_ivp(rates, (0, 2 * one.period), y, method="DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
        assert end == pytest.approx(y, abs=1e-4)


def test_the_exponent_of_an_equilibrium_is_its_leading_eigenvalue():
    found = attractor(pair(handling=0))
    assert (found.kind, found.survivors, found.lyapunov) == ("equilibrium", ("s1", "s2"), pytest.approx(-0.1))


def test_chaos():
    assert attractor(hastings_powell(3)).kind == "chaos"
    found = attractor(alone(Lorenz()), patience=1)
    assert (found.kind, found.lyapunov) == ("chaos", pytest.approx(0.9056, rel=0.15))


def test_a_saddle_is_not_taken_for_the_end_of_a_heteroclinic_orbit():
    found = attractor(urbani(efficiency=[0.6, 0.3, 0.3]))
    assert (found.kind, len(found.survivors)) == ("heteroclinic-like", 3)
    assert found.ranges.loc["prey", "low"] < 1e-40 and found.ranges.loc["prey", "high"] > 5


def test_a_slow_spiral_is_unsettled_until_there_is_time():
    model = pair(carrying_capacity=1.499)
    assert attractor(model, patience=1).kind == "unsettled"
    assert attractor(model, patience=256).kind == "equilibrium"


def test_a_failed_run_has_no_verdict():
    found = regime_map(pair(), {K: [2], "mortality": [0.1]}, max_steps=3)
    assert found.table[["regime", "attractors", "undecided"]].to_numpy().tolist() == [["failed", 0, 4]]
    assert "4 of 4 runs failed" in found.notes[0]


def test_a_start_can_move_a_trait_that_the_model_leaves_at_rest():
    model = urbani(initial_defence=0)
    assert attractor(model).survivors == ("resource", "predator")
    assert attractor(model, {"defence[prey]": 0.5}).orbit["defence[prey]"].tolist() == [1]


def test_the_map_of_a_pair_has_its_closed_form():
    grid = {K: [0.2, 0.6, 1.2, 2], "mortality": [0.05, 0.1, 0.2]}
    table = regime_map(pair(), grid, starts=2, workers=1).table
    level = table["mortality"] / (0.5 - table["mortality"])
    regimes = np.array(["s1: equilibrium", "s1 + s2: equilibrium", "s1 + s2: cycle"])
    assert table["regime"].tolist() == regimes[(table[K] > level) * 1 + (table[K] > 2 * level + 1)].tolist()
    assert table.equals(regime_map(pair(), grid, starts=2, workers=2).table)


@pytest.mark.parametrize(
    ("parameters", "cell", "expected"),  # from SciPy's DOP853
    [
        ({"defence_efficiency": 0, "defence_cost": 0}, (30, 0.14), {("equilibrium", ALL), ("cycle", ALL)}),
        (
            {"defence_efficiency": 0.58, "defence_cost": 0},
            (10, 0.3),
            {("equilibrium", "resource + prey"), ("equilibrium", "resource + predator")},
        ),
    ],
)
def test_the_default_starts_find_both_attractors(parameters, cell, expected):
    found = regime_map(urbani(efficiency=[0.6, 0.3, 0.3], **parameters), {K: cell[:1], ON_RESOURCE: cell[1:]})
    assert found.table["regime"].tolist() == ["multiple attractors"]
    assert set(zip(found.attractors["kind"], found.attractors["survivors"], strict=True)) == expected


def test_given_starts_find_both_states_of_a_fold():
    found = orbit_diagram(alone(Grazing(), carrying_capacity=10), "grazing", [2], starts=[[0.1], {"x": 9}])
    assert found.peaks["density"].tolist() == pytest.approx(np.sort(np.roots([-0.1, 1, -2.1, 1]))[[0, 2]])


def test_an_orbit_diagram_has_one_peak_until_chaos():
    found = orbit_diagram(hastings_powell(3), "handling[s1->s2]", [0.41, 0.44, 0.6], workers=1)
    assert found.attractors["kind"].tolist() == ["equilibrium", "cycle", "chaos"]
    rest, cycle, chaos = found.peaks.query("species == 's3'").groupby("value").size()
    assert rest == cycle == 1 and chaos > 5


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({K: [1, 2]}, {}, "two different parameters"),
        ({K: [], "growth": [1]}, {}, "finite numbers"),
        ({K: [1], "growth": [1]}, {"starts": []}, "starts is empty"),
        ({K: [1], "growth": [1]}, {"patience": 0}, "patience"),
        ({K: [1], "growth": [1]}, {"t_ned": 5}, "t_end"),
    ],
)
def test_bad_input(grid, options, message):
    with pytest.raises(InputError, match=message):
        regime_map(pair(), grid, **options)


@pytest.mark.parametrize("t_end", [1500, 2000, 2500])
def test_a_starving_species_is_no_survivor_of_a_cycle(t_end):
    """It decays at rate 0.01, so it is removed near t = 2,700: for some lengths of run, while the cycle is watched."""
    rates = {"attack": [1, 0], "carrying_capacity": 3, "mortality": [0, 0.1, 0.01]}
    found = attractor(Model("rosenzweig_macarthur", generate_web("chain"), parameters=rates), t_end=t_end)
    assert (found.kind, found.survivors) == ("cycle", ("s1", "s2"))


def test_a_start_leaves_a_varied_initial_value_alone():
    found = regime_map(pair(), {"initial[s2]": [0, 1], K: [1]}, starts=[{"s1": 0.5}])
    assert found.table["regime"].tolist() == ["s1: equilibrium", "s1 + s2: equilibrium"]
