"""A pair of species near an unstable equilibrium, among others that call for long steps, which would damp its cycle.

Right values are closed forms, or SciPy's for the pair alone.
"""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

from trophon import FoodWeb, Model, simulate
from trophon.parts import TIME, Part


def near_equilibrium(capacity, offset):
    return [0.25 * (1 + offset), 1.25 * (1 - 0.25 / capacity)]


def right_range(capacity, start, length):
    def rates(t, u):
        x, y = np.exp(u)
        return [1 - x / capacity - y / (1 + x), 0.5 * x / (1 + x) - 0.1]

    late = np.linspace(length - 100, length, 300)
    return np.ptp(np.exp(solve_ivp(rates, (0, length), np.log(start), "DOP853", late, rtol=1e-11, atol=1e-11).y[0]))


def found_range(capacity, start, others, t_end, solver="auto", **events):
    web = FoodWeb(["prey", "predator", *(f"p{i}" for i in range(len(others)))], ["prey"], ["predator"])
    parameters = {"carrying_capacity": capacity, "growth": [1, 0, *others], "initial": start + [0.5] * len(others)}
    model = Model("rosenzweig_macarthur", web, parameters=parameters, events=events)
    run = simulate(model, t_end=t_end, solver=solver, times=np.linspace(t_end - 100, t_end, 300))
    return np.ptp(run.trajectory["prey"])


@pytest.mark.parametrize("solver", ["auto", "stiff"])
@pytest.mark.parametrize(("rest", "culls"), [(3000, 0), (1e6, 0), (1e4, 300.1)])
def test_an_event_after_a_long_rest_starts_the_cycle(rest, culls, solver):
    start = near_equilibrium(2, 1e-6)
    events = {"arrival": {"at": rest, "set": {"prey": start[0], "predator": start[1]}}}
    events |= {"cull": {"every": rest / culls, "multiply": {"p0": 0.99}}} if culls else {}
    found = found_range(2, [0.5, 0], [50], rest + 500, solver, **events)
    assert found == pytest.approx(right_range(2, start, 500), rel=0.02)


def test_slow_modes_that_grow_more_do_not_hide_the_cycle():
    start, dying = near_equilibrium(1.52, 1e-5), -27 / np.linspace(5, 10_000, 30)
    assert found_range(1.52, start, [*dying, 50], 6000) == pytest.approx(right_range(1.52, start, 6000), rel=0.02)


@pytest.mark.parametrize(("capacity", "offset", "t_end"), [(1.51, 1e-5, 6000), (1.503, 3e-3, 14_000)])
def test_a_cycle_that_grows_slowly_is_followed_to_the_end(capacity, offset, t_end):
    start = near_equilibrium(capacity, offset)
    assert found_range(capacity, start, [50], t_end) == pytest.approx(right_range(capacity, start, t_end), rel=0.02)


def test_a_mode_that_grows_sevenfold_only_over_the_whole_run_is_followed_late_in_it():
    growth = 0.1 * (1.502 - 1.5) / 1.502  # half the trace of the Jacobian
    found = found_range(1.502, near_equilibrium(1.502, 1e-5), [50], 37_550)
    assert found == pytest.approx(2 * 0.25e-5 * np.exp(growth * 37_550), rel=0.05)


def test_a_large_model_is_tested_again_as_its_steps_grow():
    start, others = near_equilibrium(2, 3e-8), np.geomspace(0.01, 1000, 420).tolist()
    assert found_range(2, start, others, 600) == pytest.approx(right_range(2, start, 600), rel=0.1)


def test_fast_precision_leaves_an_equilibrium_that_single_precision_would_start_on():
    start, late = near_equilibrium(2, 1e-9), np.linspace(4900, 5000, 300)
    web = FoodWeb(["prey", "predator"], ["prey"], ["predator"])
    model = Model("rosenzweig_macarthur", web, parameters={"carrying_capacity": 2, "initial": start})
    run = simulate(model, t_end=5000, precision="fast", times=late)
    assert np.ptp(run.trajectory["prey"]) == pytest.approx(right_range(2, start, 1500), rel=0.02)


def spirals(growths, speeds, start, behaviours=(), others=(), events=None):
    """Lotka-Volterra pairs, with the eigenvalues growth +- i speed at densities of 1; and others that only decline."""
    blocks = [[[2 * growth, -speed], [speed, 0]] for growth, speed in zip(growths, speeds, strict=True)]
    matrix = block_diag(*blocks, *np.zeros(len(others)))
    names = [f"s{i}" for i in range(len(matrix))]
    relation = {"matrix": matrix, "orientation": "target-first", "names": names}
    growth = -matrix.sum(axis=1) + np.append(np.zeros(2 * len(blocks)), others)
    parameters = {"growth": growth, "initial": start, "self_limitation": 0}
    return Model(
        "lotka_volterra",
        behaviours=behaviours,
        relations={"interaction": relation},
        parameters=parameters,
        events=events,
    )


@pytest.mark.parametrize("extinction", ["remove", "at_end"])
def test_a_fast_oscillation_that_a_dying_species_damps_grows_afterwards(extinction):
    """Until then it decays and is below the tolerance, so only its rate of growth is certain."""

    class Damping(Part):
        def equations(self, m):
            m.per_capita_growth["s0"] -= m.density["s2"] * (m.density["s0"] - 1)

    model = spirals([0.02], [10], [1 + 1e-6, 1, 0.2], [Damping()], others=[-0.05])
    states = simulate(model, t_end=474, threshold=0.1, extinction=extinction, times=[374, 474]).trajectory
    earlier, later = np.hypot(states["s0"] - 1, states["s1"] - 1)
    assert np.log(later / earlier) / 100 == pytest.approx(0.02, rel=0.05)  # steps of 2 radians damp it by 0.0005


def test_a_large_model_finds_one_growing_oscillation_among_many_that_decay():
    rng = np.random.default_rng(1)
    growths, speeds = np.append(1e-3, -rng.uniform(0.005, 0.05, 200)), np.append(1, rng.uniform(0.5, 1.5, 200))
    run = simulate(spirals(growths, speeds, np.append(1 + 1e-5, np.ones(401))), t_end=5000, times=[])
    assert np.hypot(*(run.state[:2] - 1)) == pytest.approx(1e-5 * np.exp(5), rel=0.25)


@pytest.mark.parametrize(("way", "lead"), [({}, 1e-7), ({"solver": "stiff"}, 1e-8), ({"precision": "fast"}, 1e-6)])
def test_a_season_of_founder_control_is_won_by_the_faster_grower(way, lead):
    """With all else equal it is the commoner at all times. Competition is above 1 for long enough to end the other."""
    for amplitude in np.linspace(0.25, 0.4, 12):
        season = {"parameter": "interaction_strength", "kind": "sine", "how": "add", "period": 1e5, "phase": 0.25}
        model = Model(
            "lotka_volterra",
            relations={"interaction": {"sources": ["a", "b"], "targets": ["b", "a"], "weights": [-1, -1]}},
            parameters={"growth": {"a": 1 + lead, "b": 1}, "interaction_strength": 0.8},
            forcing={"season": season | {"amplitude": amplitude}},
        )
        ends = simulate(model, t_end=1e6, times=[], **way).final.extinction_time
        assert np.isnan(ends["a"])
        assert ends["b"] < 6e4


@pytest.mark.parametrize("solver", ["auto", "stiff"])
def test_an_oscillation_grows_from_the_moment_that_a_forcing_makes_it_unstable(solver):
    """Its rate of growth rises from -0.001 by 2e-6 in each unit of time, and its speed is 1."""

    class Ramp(Part):
        def equations(self, m):
            m.per_capita_growth["s0"] += 4e-6 * (TIME - 20_000) * (TIME > 20_000) * (m.density["s0"] - 1)
            m.per_capita_growth["s2"] += 50 * (1 - m.density["s2"])

    model = spirals([-1e-3], [1], [1, 1, 1], [Ramp()], others=[0], events={"e": {"at": 2e4, "add": {"s0": 1e-5}}})
    states = simulate(model, t_end=22_000, solver=solver, times=[20_700, 22_000]).log_density
    earlier, later = np.hypot(states["s0"], states["s1"])
    assert np.log(later / earlier) == pytest.approx(1e-6 * (1500**2 - 200**2), abs=0.1)
