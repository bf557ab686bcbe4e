"""Runs that are prepared as one must have exactly the digits that each has alone."""

import numpy as np
import pytest

from trophon import parts
from trophon.equations.domains import SPECIES, WEB
from trophon.equations.dynamics import Dynamics
from trophon.equations.evaluate import Program
from trophon.equations.joined import Apart, Joined
from trophon.errors import InputError
from trophon.models import dynamics_of
from trophon.models.streams import FIRST, stream, uniform_rows, uniforms
from trophon.study import tasks
from trophon.study.spec import Study

CASCADE = {"generator": "cascade", "species": 4, "basal": 1, "link_probability": 0.4}
NICHE = {"generator": "niche", "species": 8, "connectance": 0.15}
SPARSE = {"generator": "cascade", "species": 3, "link_probability": 0.3}  # some have no links
DRAWN = {"hill": {"uniform": [1.1, 2]}, "initial": {"lognormal": [-1, 1]}, "initial[s2]": {"loguniform": [0.1, 1]}}
KONDOH = {"model": "kondoh2007", "web": CASCADE, "run": {"t_end": 3000}}
BIOENERGETIC = {"model": "bioenergetic", "web": NICHE, "run": {"t_end": 100}}


def point_of(table):
    study = Study({"seed": 3, "replicates": 1000, **table})
    return study, study.points[0]


@pytest.mark.parametrize(
    "table",
    [
        KONDOH,
        KONDOH | {"web": SPARSE},
        KONDOH | {"run": {"t_end": 3000, "max_steps": 60}},
        KONDOH | {"run": {"t_end": 3000, "extinction": "remove"}, "measures": ["persistence"]},
        KONDOH | {"measures": ["links", "realised_links", "cv", "density[s1]"]},
        BIOENERGETIC | {"parameters": DRAWN, "measures": ["biomass"]},
        {"model": "urbani2010", "parameters": {"initial": {"uniform": [0.1, 1]}}, "run": {"t_end": 50}},
    ],
)
def test_rows_are_those_of_runs_prepared_one_by_one(table, monkeypatch):
    study, point = point_of(table | {"sweep": {"run.window": [0.1]}})  # only a sweep keeps webs
    expected = tasks._one_by_one(study, point, 115, 140)
    monkeypatch.delattr(tasks, "_one_by_one")
    monkeypatch.setattr(tasks, "BATCH_STATES", 120)
    for _ in range(2):  # the second time, with the webs that were kept
        assert repr(tasks.run_stretch(study, point, 115, 140)[0].to_pydict()) == repr(expected.to_pydict())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "table",
    [
        *({"model": name, "web": NICHE} for name in ("berec2010", "mougi2022", "atnr_scaled", "kondoh2003")),
        *(
            BIOENERGETIC | {"behaviours": [name], "parameters": DRAWN}
            for name in ("search_image", "general_defence", "activity_modes", "temperature")
        ),
        BIOENERGETIC | {"behaviours": ["refuge"], "relations": {"refuge": {"link_probability": 0.3}}},
        BIOENERGETIC | {"parameters": {"producers": "nutrients"}},
    ],
)
def test_starts_and_rates_are_each_runs_own(table):
    point, replicates = point_of(table)[1], range(5, 9)
    alone = [dynamics_of(point.model(replicate)) for replicate in replicates]
    setting = Joined(tasks._webs(point, replicates))
    for name, value in point.recipe.values.items():
        setting.give(name, value.parameter.per, value.of_all(setting, point.seed, replicates))
    joined = Dynamics(point.recipe.variant.programs, setting)
    for vector in (Dynamics.start, lambda one: one.derivative(one.initial())):
        found = setting.by_run(vector(joined), [state.per for state in joined.system.states])
        assert np.array_equal(found, np.concatenate(list(map(vector, alone))))


@pytest.mark.parametrize("most", [1, 16, 17, FIRST, FIRST + 1])
def test_kept_uniform_numbers_are_those_of_the_streams(most):
    replicates = range(120, 260)
    counts = np.arange(len(replicates)) % (most + 1)
    expected = [stream(7, replicate, "x").random(n) for replicate, n in zip(replicates, counts, strict=True)]
    assert np.array_equal(uniforms(7, replicates, "x", counts), np.concatenate(expected))


@pytest.mark.parametrize("start", [0, 1, 4, 7, 1801])
def test_streams_are_read_from_any_place(start):
    expected = [stream(7, replicate, "x").random(start + 6)[start:] for replicate in (3, 0, 500)]
    assert np.array_equal(uniform_rows(7, "x", (3, 0, 500), start, 6), expected)


def test_a_power_that_numpy_would_round_otherwise_alone_is_not_joined():
    base, power = parts.Parameter(name="base"), parts.Parameter(name="power", per=WEB)
    setting = Joined(tasks._webs(point_of(KONDOH)[1], range(2)))
    setting.give("base", SPECIES, np.linspace(0.1, 1, 8))
    setting.give("power", WEB, np.array([1.5, 2]))
    with pytest.raises(Apart):
        Program([base**power])(setting)


def test_a_refusal_in_a_later_run_names_that_runs_species():
    study, point = point_of(KONDOH | {"parameters": {"defence_cost": {"uniform": [0, 1.02]}}})
    with pytest.raises(InputError) as alone:
        tasks._one_by_one(study, point, 0, 200)
    with pytest.raises(InputError) as joined:
        tasks.run_stretch(study, point, 0, 200)
    assert str(joined.value) == str(alone.value)
