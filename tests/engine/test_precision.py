"""Single precision, and where it is not used."""

import numpy as np
import pytest

from trophon import FoodWeb, Model, generate_web, simulate
from trophon.models import advance_all
from trophon.parts import WEB, Part, State
from trophon.study.spec import Study

ALONE = FoodWeb(["plant"], [], [])


@pytest.mark.parametrize("preset", ["bioenergetic", "kondoh2003", "berec2010"])
def test_single_precision_gives_the_same_run_to_its_own_digits(preset):
    model = Model(preset, generate_web("niche", species=14, connectance=0.15, reject_unrooted=True, seed=3))
    fast, full = (simulate(model, t_end=10, rtol=1e-5, precision=p, times=[]).state for p in ("fast", "full"))
    assert fast == pytest.approx(full, rel=1e-3, abs=1e-6)
    assert not np.array_equal(fast, full)


class Clock(Part):
    clock = State(per=WEB, initial=1e9)

    def equations(self, m):
        m.change(self.clock, 1)
        m.per_capita_growth -= self.clock > 1e9 + 5


@pytest.mark.parametrize(
    ("behaviours", "parameters", "rtol"),
    [
        ([Clock], {}, 1e-3),
        (["activity_modes"], {}, 1e-3),
        ([], {"carrying_capacity": 1e-45, "initial": 1e-46}, 1e-3),
        ([], {}, 1e-8),
    ],
)
def test_what_needs_double_precision_keeps_it(behaviours, parameters, rtol):
    model = Model("rosenzweig_macarthur", ALONE, behaviours=behaviours, parameters=parameters)
    fast, full = (simulate(model, t_end=10, threshold=0, rtol=rtol, precision=p).state for p in ("fast", "full"))
    assert np.array_equal(fast, full)


@pytest.mark.parametrize("run", [{"precision": "fast"}, {"rtol": 1e-3}])
def test_a_loose_tolerance_does_not_kill_species_in_wild_cycles(run):
    """A step far too long can have a small error estimate. Taking such steps halved survival here."""
    web = {"generator": "niche", "species": 30, "connectance": 0.2}
    point = Study({"model": "berec2010", "web": web, "parameters": {"attack": 20}}).points[0]
    models = [point.model(replicate) for replicate in range(40)]
    loose, full = (advance_all(models, settings) for settings in (point.settings.updated(**run), point.settings))
    assert np.mean([a.alive.mean() - b.alive.mean() for a, b in zip(loose, full, strict=True)]) == pytest.approx(
        0, abs=0.03
    )
