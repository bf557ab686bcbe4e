"""Stops at set times, and jumps in the state there."""

import numpy as np
import pytest

from trophon import FoodWeb, Model, simulate
from trophon.engine.reference import solve_with_scipy
from trophon.engine.settings import Request, Settings
from trophon.engine.solve import solve
from trophon.engine.solver.records import Jump
from trophon.models import dynamics_of, recipe_of
from trophon.parts import WEB, Part, Preset, State


class Driven(Part):
    driver = State(per=WEB)

    def equations(self, m):
        m.change(self.driver, 0)
        m.per_capita_growth += self.driver


MODEL = Model(Preset("driven", [Driven()]), FoodWeb(["a", "b"], [], []), parameters={"initial": 1})
A, B, DRIVER = range(3)
JUMPS = [(1, DRIVER, 0, -0.5), (2, A, 0.25, 0), (3, DRIVER, 0, 0), (4, B, 0, 0), (6, B, 1, 0.3), (10, A, 1, 1)]


def solved(solver, copies=1, t_start=0.0):
    settings, dynamics = Settings(t_end=10, solver=solver, window=0.5), dynamics_of(MODEL)
    request = Request(settings, np.array([2.0, 5, 10]), True, False, t_start, np.array(JUMPS, Jump.dtype))
    if solver == "scipy":
        return [solve_with_scipy(dynamics, dynamics.start(), request)]
    kernel = recipe_of(MODEL).variant.kernel
    return list(solve(kernel, [dynamics] * copies, [dynamics.start()] * copies, [request] * copies))


@pytest.mark.parametrize(("solver", "copies"), [("auto", 1), ("auto", 9), ("stiff", 1), ("scipy", 1)])
def test_states_jump_and_are_recorded_after_it(solver, copies):
    for solution in solved(solver, copies):
        a, half = 0.25 * np.exp(-1), np.exp(-0.5)
        expected = [[0.25 * half, half], [a, 0], [a + 1, 0.3]]
        assert np.exp(solution.trajectory[:, :2]) == pytest.approx(np.array(expected))
        assert np.isnan(solution.extinction_time).all()
        assert solution.moments["density"][0] == pytest.approx([a, 0.24], rel=2e-3 if solver == "scipy" else 1e-9)


def test_a_run_can_start_late():
    (solution,) = solved("auto", t_start=1.5)
    assert np.exp(solution.final[A]) == pytest.approx(0.25 * np.exp(-0.75) + 1)


@pytest.mark.parametrize("rate", [1e2, 1e6])
def test_times_just_after_an_event_are_recorded_within_the_tolerance(rate):
    """One stiff step can pass over the whole of the return to rest."""
    events = {"cull": {"at": 5000, "multiply": 0.99}}
    model = Model("rosenzweig_macarthur", FoodWeb(["a"], [], []), parameters={"growth": rate}, events=events)
    times = 5000 + np.geomspace(0.1, 1e3, 30) / rate
    run = simulate(model, t_end=1e4, times=times)
    exact = 1 / (1 + (1 / 0.99 - 1) * np.exp(-rate * (times - 5000)))
    assert run.trajectory["a"].to_numpy() == pytest.approx(exact, abs=3e-5)
    assert np.array_equal(run.state, simulate(model, t_end=1e4, times=[]).state)
