"""Runs in the lanes of a vector: each must be right, and the same as it would be without company."""

import numpy as np
import pytest
from engine.grammar import CASES, case
from scipy.linalg import expm

from trophon import FoodWeb, Model, simulate
from trophon.models import advance_all, solution_of
from trophon.parts import WEB, Parameter, Part, Preset, State
from trophon.study.spec import Study

CASCADE = {"generator": "cascade", "species": 5, "basal": 1, "link_probability": 0.5}
NICHE = {"generator": "niche", "species": 7, "connectance": 0.2}
STUDIES = {
    "shares of links": {"model": "kondoh2007", "web": CASCADE},
    "single precision": {"model": "kondoh2007", "web": CASCADE, "run": {"precision": "fast"}},
    "removals": {"model": "berec2010", "web": NICHE},
    "removals in single precision": {"model": "berec2010", "web": NICHE, "run": {"precision": "fast"}},
    "removals in stiff steps": {"model": "berec2010", "web": NICHE, "run": {"solver": "stiff", "t_end": 300}},
    "open states": {"model": "mougi2022", "web": {"generator": "random", "species": 5, "link_probability": 0.6}},
    "noise": {"model": "bioenergetic", "behaviours": ["environmental_noise"], "web": NICHE, "run": {"t_end": 60}},
}


def ensemble(study, count):
    point = Study(study).points[0]
    return [point.model(replicate) for replicate in range(count)], point.settings


@pytest.mark.parametrize("name", STUDIES)
def test_a_run_does_not_depend_on_its_batch(name):
    models, settings = ensemble(STUDIES[name], 23)
    wanted = {"times": np.linspace(0, settings.t_end, 4), "averages": True}
    for model, together in zip(models, advance_all(models, settings, **wanted), strict=True):
        (alone,) = advance_all([model], settings, **wanted)
        np.testing.assert_equal(vars(solution_of(together)), vars(solution_of(alone)))


@pytest.mark.parametrize("seed", [41 * CASES, *range(0, 6 * CASES, CASES)])
def test_a_random_model_does_not_depend_on_its_batch(seed):
    """In the first, one run tests its stability, and another does before the first tries a stiff step."""
    one = case(seed)
    settings = one.model._recipe.settings.updated(**one.run, max_steps=20_000)
    each = [
        settings.updated(rtol=rtol, t_end=5 * settings.t_end * (1 + k / 7))
        for k, rtol in enumerate(np.geomspace(1e-5, 1e-8, 9))
    ]
    for own, together in zip(each, advance_all([one.model] * 9, each), strict=True):
        np.testing.assert_equal(vars(solution_of(together)), vars(solution_of(advance_all([one.model], own)[0])))


@pytest.mark.parametrize("name", ["shares of links", "removals", "open states"])
def test_stiff_steps_side_by_side_keep_their_order(name):
    """An entry that is missing from the Jacobian, or from its factors, would leave order 1."""
    models, settings = ensemble(STUDIES[name], 11)
    tight, loose, explicit = (
        advance_all(models, settings.updated(t_end=50, solver=solver, rtol=rtol))
        for solver, rtol in (("stiff", 1e-12), ("stiff", 1e-9), ("explicit", 1e-12))
    )
    for one, other, truth in zip(tight, loose, explicit, strict=True):
        assert one.state == pytest.approx(truth.state, rel=1e-7, abs=1e-12)
        assert 30 < one.steps < 1e3 ** (1 / 4) * other.steps


class Spring(Part):
    """Overdamped. In the speed's column of the Jacobian, the diagonal is `unit` times smaller than the other entry."""

    unit = Parameter(per=WEB, default=2)
    speed, position = State(per=WEB), State(per=WEB, initial=1)

    def equations(self, m):
        m.change(self.position, 1e6 * self.unit * self.speed)
        m.change(self.speed, -self.position / self.unit - 1e6 * self.speed)


def test_a_run_with_poor_pivots_is_right_among_others():
    preset, web = Preset("spring", [Spring()]), FoodWeb(["plant"], [], [])
    models = [Model(preset, web, parameters={"unit": unit}) for unit in (2, 1e9, 3, 1e12, 0.5)]
    options = {"t_end": 10, "rtol": 1e-10, "solver": "stiff"}
    runs = advance_all(models, models[0]._recipe.settings.updated(**options))
    for model, run in zip(models, runs, strict=True):
        assert run.state[model.labels.index("position")] == pytest.approx(
            expm(10 * np.array([[0, 1e6], [-1, -1e6]]))[0, 0], rel=1e-5
        )
        assert np.array_equal(run.state, simulate(model, times=[], **options).state)
        assert run.steps > 30
