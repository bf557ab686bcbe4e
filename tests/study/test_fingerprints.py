"""A folder never mixes two studies, whatever is changed."""

import copy
import pickle
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import trophon
from trophon.parts import Part
from trophon.study import corrections, identity, reading, store, sweep

FILES = {
    "study.toml": """model = "own.py:model"
behaviours = ["own.py:Loss"]
replicates = 2
seed = 1
measures = ["biomass"]
[web]
file = "web.csv"
species_table = "species.csv"
[parameters]
growth = { uniform = [0.8, 1] }
"mortality[b]" = 0.11
[run]
t_end = 5
[sweep]
"parameters.carrying_capacity" = [2, 3]
""",
    "own.py": """from pathlib import Path
import own_numbers
from trophon.parts import *
READ = [float(word) for word in Path(__file__).with_name("data.txt").read_text().split()]
model = preset("rosenzweig_macarthur").extended(attack=READ[0])
class Loss(Part):
    loss = Parameter(default=READ[1])
    def equations(self, m):
        m.mortality += self.loss * own_numbers.FACTOR * MASS**-0.25
""",
    "own_numbers.py": "FACTOR = 0.5\n",
    "data.txt": "1.5 0.03 9",
    "web.csv": "resource,consumer\na,b\nb,c\n",
    "species.csv": "species,mass\na,1\nb,20\nc,300\n",
}
# The file, what is replaced, and by what; {} is a random digit. The first kind of change keeps the study the same.
HARMLESS = [
    ("study.toml", "[2, 3]", "[3.0, 2.{}]"),
    ("study.toml", "t_end = 5", "t_end = 5.0\nrtol = 1e-6"),
    ("study.toml", "[parameters]", "[parameters]\nloss = 0.03"),
    ("data.txt", " 9", " 9{}"),
    ("web.csv", "a,b", "a, b"),
]
CHANGES = [
    ("study.toml", "seed = 1", "seed = 1{}"),
    ("study.toml", "0.8", "0.8{}"),
    ("study.toml", "0.11", "0.11{}"),
    ("study.toml", "[b]", "[c]"),
    ("study.toml", "t_end = 5", "t_end = 5.{}"),
    ("study.toml", "t_end = 5", "t_end = 5\nwindow = 0.1{}"),
    ("study.toml", '["biomass"]', '["cv"]'),
    ("study.toml", '["own.py:Loss"]', "[]"),
    ("study.toml", "carrying_capacity", "handling"),
    ("own.py", "READ[0]", "READ[0] + 0.{}"),
    ("own_numbers.py", "0.5", "0.6"),
    ("data.txt", "1.5", "1.5{}"),
    ("data.txt", "0.03", "0.03{}"),
    ("web.csv", "b,c\n", "b,c\na,c\n"),
    ("species.csv", "300", "30{}"),
]
SMALL = {"model": "rosenzweig_macarthur", "web": {"generator": "chain"}, "run": {"t_end": 5}, "measures": ["biomass"]}


def run(study, out=None, **options):
    return trophon.run(study, out, report=False, workers=1, **options)


def write(place, file="", old="", new="", replicates=2):
    for name, text in FILES.items():
        assert name != file or old in text
        text = text.replace(old, new) if name == file else text
        (place / name).write_text(text.replace("replicates = 2", f"replicates = {replicates}"))
    return place / "study.toml"


def upgrade(monkeypatch):
    """Another build, in which every fingerprint comes out differently."""
    for module in (identity, store):
        monkeypatch.setattr(module, "build", lambda: "later")
    monkeypatch.setattr(identity, "RESOLVED_IN_VALUE", ("parameter", "is_default"))


@pytest.mark.parametrize("upgraded", [False, True])
def test_after_any_change_the_folder_is_refused_or_as_good_as_fresh(tmp_path, monkeypatch, upgraded):
    rng = np.random.default_rng(upgraded)
    run(write(tmp_path), tmp_path / "first")
    if upgraded:
        upgrade(monkeypatch)
    for number, (file, old, new) in enumerate([("", "", ""), *HARMLESS, *CHANGES]):
        study = write(tmp_path, file, old, new.format(rng.integers(1, 10)), replicates=rng.integers(2, 5))
        out = shutil.copytree(tmp_path / "first", tmp_path / str(number))
        try:
            carried_on = run(study, out).runs
        except trophon.InputError as error:
            assert "different study" in str(error)
            assert number > len(HARMLESS) or (upgraded and file == "study.toml")
        else:
            pd.testing.assert_frame_equal(carried_on, run(study).runs, check_exact=True)


def test_a_variable_that_a_part_sees_is_part_of_the_study(tmp_path):
    class Loss(Part):
        def equations(self, m):
            m.mortality += loss

    study, loss = SMALL | {"behaviours": [Loss], "sweep": {"seed": [1, 2]}}, 0.1
    first = run(study, tmp_path)
    loss = 0.2
    run(study | {"sweep": {"seed": [3]}}, tmp_path)
    with pytest.raises(trophon.InputError, match="an equation or a value"):
        run(study, tmp_path)
    assert first.replay().model.derivative([0, 1, 0])[1] == pytest.approx(
        -0.1 - first.replay().model.parameters["mortality"][1]
    )


def test_an_empty_list_is_a_change_even_where_only_the_spelling_tells(tmp_path):
    study = {"model": "urbani2010", "run": {"t_end": 1}, "sweep": {"seed": [1]}}
    run(study, tmp_path)
    with pytest.raises(trophon.InputError, match=r"parameters\.defended"):
        run(study | {"parameters": {"defended": []}, "sweep": {"seed": [2]}}, tmp_path)


def test_a_new_table_is_in_the_fingerprint_unasked(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "TABLES", (*sweep.TABLES, "tides"))
    monkeypatch.setattr(reading, "KEYS", (*reading.KEYS, "tides"))
    run(SMALL, tmp_path)
    run(SMALL | {"tides": {}}, tmp_path)
    with pytest.raises(trophon.InputError, match=r"tides\.height differs"):
        run(SMALL | {"tides": {"height": 2}}, tmp_path)


def test_replay_has_the_modules_and_refuses_changed_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    state = run(write(tmp_path), "out").replay().state
    (tmp_path / "own_numbers.py").unlink()
    assert np.array_equal(trophon.load("out").replay().state, state)
    (tmp_path / "data.txt").write_text("1.5 0.04")
    for repeat in (trophon.load("out").replay, lambda: trophon.check("out")):
        with pytest.raises(trophon.InputError, match="cannot be repeated"):
            repeat()


def test_a_chunk_of_another_study_is_left_out(tmp_path):
    run(SMALL | {"seed": 1, "replicates": 2}, tmp_path / "other")
    run(SMALL, tmp_path / "ours")
    shutil.copytree(tmp_path / "other/chunks", tmp_path / "ours/chunks", dirs_exist_ok=True)
    with pytest.warns(UserWarning, match="another study"):
        assert run(SMALL | {"replicates": 2}, tmp_path / "ours").runs.equals(run(SMALL | {"replicates": 2}).runs)


def test_only_a_later_correction_is_told(tmp_path, monkeypatch):
    with warnings.catch_warnings(action="error"):
        run(SMALL, tmp_path)
        run(SMALL, tmp_path).replay()
    monkeypatch.setitem(corrections.CORRECTIONS, "tides", "the tides")
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"corrected for: the tides\."):
            run(SMALL, tmp_path)
    with warnings.catch_warnings(action="error"):
        run(SMALL, tmp_path, overwrite=True).replay()


@pytest.mark.parametrize("twin", [copy.copy, copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
@pytest.mark.parametrize("out", [None, "out"])
def test_a_copy_of_results_outlasts_them(tmp_path, twin, out):
    results = run(write(tmp_path), out and tmp_path / out)
    runs, state, copied = results.runs, results.replay(1, 1).state, twin(results)
    del results
    (tmp_path / "data.txt").unlink()
    assert copied.runs.equals(runs)
    assert np.array_equal(copied.replay(1, 1).state, state)
