"""Users' own generators and measures."""

import random
import tomllib
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cli.commands import exit_code

import trophon
from trophon.study.spec import Study

CODE = """from pathlib import Path
import trophon

def make(rng, species):
    return trophon.generate_web("cascade", species=species, basal=1, link_probability=0.5, seed=rng)

def top(run):
    return run.final["density"].iloc[-1]

def peak(run):
    return run.trajectory["s1"].max() * float(Path(__file__).with_name("scale.txt").read_text())

def picky(run):
    return 1 / (run.model.web.n_links % 2)
"""
STUDY = """model = "kondoh2007"
replicates = 8
measures = ["own.py:top", "links", "own.py:peak"]
web = { generator = "own.py:make", species = 5 }
run = { t_end = 20 }
"""
TABLES = tomllib.loads(STUDY) | {"measures": []}


@pytest.fixture
def study(tmp_path):
    for name, text in {"own.py": CODE, "scale.txt": "2", "study.toml": STUDY}.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "study.toml"


def make(rng, species):
    return trophon.generate_web("cascade", species=species, basal=1, link_probability=0.5, seed=rng)


def top(run, scale=1):
    return scale * run.final["density"].iloc[-1]


def test_a_measure_is_what_it_gives_on_the_replayed_run(study, tmp_path):
    runs = trophon.run(study, tmp_path / "out").runs
    assert runs["links"].nunique() > 1
    again = trophon.load(tmp_path / "out").replay(0, 5)
    assert (runs["top"][5], runs["peak"][5]) == (top(again), 2 * again.trajectory["s1"].max())
    objects = trophon.run(TABLES | {"web": {"generator": make, "species": 5}, "measures": [top]})
    pd.testing.assert_series_equal(objects.runs["top"], runs["top"], check_exact=True)

    assert exit_code("replay", tmp_path / "out", "--replicate", 5, "--out", tmp_path / "one") == 0
    (tmp_path / "one/scale.txt").write_text("2")
    assert trophon.run(tmp_path / "one/study.toml").runs["top"][0] == runs["top"][5]


@pytest.mark.parametrize(("file", "text"), [("scale.txt", "30"), ("own.py", CODE.replace("0.5", "0.6"))])
def test_a_changed_file_makes_another_study(study, tmp_path, file, text):
    results = trophon.run(study, tmp_path / "out", report=False)
    trophon.run(study, tmp_path / "out", report=False)
    (tmp_path / file).write_text(text)
    with pytest.raises(trophon.InputError, match=f"different study: the content of .*{file}"):
        trophon.run(study, tmp_path / "out")
    if file == "scale.txt":
        with pytest.raises(trophon.InputError, match="cannot be repeated"):
            trophon.check(results)


def test_a_changed_object_makes_another_study(tmp_path):
    study = TABLES | {"web": {"generator": make, "species": 5}}
    for _ in range(2):
        trophon.run(study | {"measures": [partial(top, scale=2)]}, tmp_path, report=False)
    with pytest.raises(trophon.InputError, match="different study"):
        trophon.run(study | {"measures": [partial(top, scale=3)]}, tmp_path)


def test_an_exception_fails_its_own_run_alone(study, tmp_path):
    whole = trophon.run(study).runs
    study.write_text(STUDY.replace("own.py:peak", "own.py:picky"))
    with pytest.warns(UserWarning, match=r"own\.py, line 14: ZeroDivisionError.*--point 0 --replicate \d"):
        runs = trophon.run(study, tmp_path / "out").runs
    assert 0 < runs["failed"].sum() < len(runs)
    assert runs["failed"].equals(whole["links"] % 2 == 0)
    assert runs["top"].dropna().equals(whole["top"][~runs["failed"]])


def test_a_missing_file_stops_the_study_and_fails_no_run(study, tmp_path):
    (tmp_path / "scale.txt").unlink()
    with pytest.raises(trophon.InputError, match=r"own\.py, line 11: FileNotFoundError.*carry on"):
        trophon.run(study, tmp_path / "out")
    (tmp_path / "scale.txt").write_text("2")
    assert trophon.run(study, tmp_path / "out", report=False).runs["peak"].count() == 8


def test_a_generator_that_fails_later_fails_that_run():
    calls = []

    def fragile(rng):
        calls.append(web := make(rng, 5))
        assert web.n_links == calls[0].n_links, "too odd"
        return web

    with pytest.warns(UserWarning, match=r"test_own_functions\.py, line \d+: AssertionError: too odd"):
        results = trophon.run(TABLES | {"web": {"generator": fragile}})
    assert 0 < results.summary["failed"][0] < 8
    with pytest.raises(trophon.InputError, match="too odd"):
        results.replay(0, results.failures()["replicate"][0])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"web": {"generator": make, "specis": 5}}, "takes .rng, species."),
        ({"web": {"generator": lambda rng: np.eye(2)}}, "must return a FoodWeb, but returned a ndarray"),
        ({"web": {"generator": lambda rng: make(np.random.default_rng(), 12)}}, "different webs"),
        ({"measures": [lambda run: 1]}, "Use def"),
        ({"measures": [top, partial(top, scale=2)]}, "Rename"),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(trophon.InputError, match=words):
        trophon.run(TABLES | {"web": {"generator": make, "species": 5}} | change)


@pytest.mark.parametrize("many", [{}, {"replicates": 1, "sweep": {"seed": [1, 2]}}])
def test_a_generator_that_ignores_its_random_numbers_is_told(many):
    study = TABLES | {"web": {"generator": lambda rng: make(1, 5)}}
    with pytest.warns(trophon.InputWarning, match="gave the same web"):
        assert Study(study | many).points
    with warnings.catch_warnings(action="error"):
        assert Study(study | {"replicates": 1}).points
        assert Study(TABLES | {"web": {"generator": make}, "sweep": {"web.species": [1, 5]}}).points


@pytest.mark.parametrize("draw", [random.random, np.random.normal])
def test_a_draw_from_a_global_generator_is_told(draw):
    def rule(community, rng):
        draw()

    model = trophon.Model("kondoh2007", make(1, 5))
    with pytest.warns(trophon.InputWarning, match="rule was seen to use the global generator") as caught:
        trophon.simulate(model, assembly={"rule": rule, "arrivals": 3, "every": 1})
    assert len(caught) == 1
