"""Stability as a study's measures, against the Jacobian of Rosenzweig and MacArthur's model by hand."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import trophon
from trophon import analysis
from trophon.analysis.dynamics.survivors import local_stability
from trophon.study.spec import Study

STUDY = {"model": "rosenzweig_macarthur", "web": {"generator": "chain", "species": 2}}
NAMES = ["resilience", "reactivity", "stable"]
R, A, H, E, D = 1.0, 2.0, 1.0, 0.5, 0.25
VALUES = {"growth": R, "attack": A, "handling": H, "efficiency": E, "mortality[s2]": D}
CULL = {"at": [1], "multiply": {"s1": 0.5}}
PREY = D / (A * (E - D * H))


def measured(capacity, t_end=2000):
    study = STUDY | {"measures": NAMES, "parameters": VALUES | {"carrying_capacity": capacity}, "run": {"t_end": t_end}}
    return trophon.run(study).runs[NAMES].iloc[0].tolist()


@pytest.mark.parametrize(("capacity", "stable"), [(1.0, 1), (2.0, 0), (4.0, 0)])
def test_an_equilibrium_and_the_centre_of_a_cycle(capacity, stable):
    full = 1 + A * H * PREY
    predator = R * (1 - PREY / capacity) * full / A
    slope = A * predator / full**2
    jacobian = np.array([[R * (1 - 2 * PREY / capacity) - slope, -A * PREY / full], [E * slope, 0]])
    exact = [-np.linalg.eigvals(jacobian).real.max(), np.linalg.eigvalsh(jacobian + jacobian.T).max() / 2, stable]
    assert measured(capacity) == pytest.approx(exact, rel=1e-8)


def test_the_dead_are_kept_out_and_the_dying_leave_no_equilibrium():
    assert measured(0.3) == pytest.approx([R, -R, 1])
    assert np.isnan(measured(0.3, t_end=10)).all()


def test_a_species_that_fades_ever_more_slowly_leaves_no_equilibrium():
    """In the first web three species fall as 1 / t, and in the second one dies at t = 2,535."""
    web = {"generator": "niche", "species": 10, "connectance": 0.12}
    point = Study({"model": "bioenergetic", "web": web}).points[0]
    for replicate in (28, 76):
        assert np.isnan(local_stability(trophon.simulate(point.model(replicate)))).all()


@pytest.mark.parametrize("time", [{"behaviours": ["environmental_noise"]}, {"events": {"cull": CULL}}])
def test_a_model_that_changes_in_time_has_none(time):
    with pytest.warns(trophon.InputWarning, match="will be empty"):
        runs = trophon.run(STUDY | {"measures": NAMES, "run": {"t_end": 20}} | time).runs
    assert runs["survival"][0] == 1 and runs[NAMES].isna().all(axis=None)


def test_the_example_of_mixed_interactions_has_the_jacobian_worked_by_hand():
    """b eats a, c eats b, and a and c are mutualists."""
    study = runpy.run_path(str(Path(__file__).parents[2] / "examples/mixed_interactions.py"))["study"]
    values = {"kind": [1, 1, 0], "up": 1, "down": 1, "gain": 0.5, "gain_down": 0.5, "crowding": 1, "share": 0.5}
    web = trophon.FoodWeb(list("abc"), list("aba"), list("bcc"))
    one = {"web": web, "parameters": values | {"rest": [0.8, 0.5, 0.2]}, "sweep": {}, "replicates": 1}
    assert trophon.run(study | one).runs["resilience"][0] == pytest.approx(0.130099889, abs=1e-9)


def test_adaptive_webs_that_rest_are_stable():
    web = {"generator": "cascade", "species": 4, "basal": 1, "link_probability": 0.5}
    results = trophon.run({"model": "kondoh2007", "web": web, "replicates": 20, "measures": [*NAMES, "fluctuating"]})
    resting = results.runs.query("fluctuating == 0 and unsettled == 0")
    assert len(resting) > 10 and (resting["stable"] == 1).all()
    for run in resting.query("persistence == 1")[:3].itertuples():
        again = results.replay(0, run.replicate)

        assert run.resilience == pytest.approx(analysis.equilibrium(again.model, again).resilience, abs=1e-9)
