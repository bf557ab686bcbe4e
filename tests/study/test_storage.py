"""Nothing finished is lost, and nothing is mixed up."""

import errno
import gc
import json
import os
import shutil
import signal
import time
import tomllib
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from cli.commands import STUDY, exit_code, start, write_study
from filelock import FileLock

import trophon
from trophon.engine import cache
from trophon.study import runner, workers

TABLE = tomllib.loads(STUDY)
LONG = STUDY.replace("= 30\n", "= 250\n").replace("3000", "30000")
EXAMPLES = Path(__file__).parents[2] / "examples"


def assert_same(first, second):
    for name, read in (("runs.parquet", pd.read_parquet), ("summary.csv", pd.read_csv)):
        pd.testing.assert_frame_equal(read(first / name), read(second / name), check_exact=True)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    trophon.run(write_study(folder, LONG), folder, report=False)
    return folder


@pytest.fixture
def sent(monkeypatch):
    """The number of runs in each task that is handed to a thread."""
    counts, original = [], workers.run_stretch

    def counted(study, point, first, stop, cancelled):
        counts.append(stop - first)
        return original(study, point, first, stop, cancelled)

    monkeypatch.setattr(workers, "run_stretch", counted)
    return counts


def test_a_study_killed_again_and_again_ends_as_an_unbroken_one(tmp_path, unbroken):
    study, out = unbroken / "study.toml", tmp_path / "out"
    for chunks, ctrl_c in ((0, False), (2, True), (4, False)):
        cue = tmp_path / "ctrl-c" if ctrl_c and os.name == "nt" else None
        process = start("run", study, "--out", out, "--workers", 1, ctrl_c_at=cue)
        # Chunks first: on Windows, a file cannot be replaced while another process looks at it.
        while len(list(out.glob("chunks/*.parquet"))) < chunks or not (out / "study.json").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.005)
        if cue:
            cue.touch()
        elif ctrl_c:
            process.send_signal(signal.SIGINT)
        else:
            process.kill()
        _, errors = process.communicate()
        assert "Traceback" not in errors
        assert not ctrl_c or (process.returncode == 130 and "carry on" in errors)
        partial = trophon.load(out)
        assert not partial.finished
        assert len(partial.runs) == partial.summary["replicates"].sum() < 1000
    trophon.run(study, out, report=False)
    assert_same(out, unbroken)


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: b"", lambda data: data[:40] + b"????" + data[44:]]
)
def test_a_damaged_chunk_is_run_again(tmp_path, unbroken, damage, sent):
    shutil.copytree(unbroken, tmp_path, dirs_exist_ok=True)
    chunk = max((tmp_path / "chunks").iterdir(), key=lambda path: path.stat().st_size)
    rows = pq.read_metadata(chunk).num_rows
    chunk.write_bytes(damage(chunk.read_bytes()))
    assert len(trophon.load(tmp_path).runs) == 1000 - rows
    with pytest.warns(UserWarning, match="damaged"):
        trophon.run(tmp_path / "study.toml", tmp_path, report=False)
    assert sum(sent) == rows
    assert_same(tmp_path, unbroken)


def test_a_full_disk_loses_nothing(tmp_path, unbroken, monkeypatch, capsys):
    write, room = pq.write_table, iter(range(3))

    def write_until_full(table, path, **options):
        if next(room, None) is None:
            path.write_bytes(b"PAR1")
            raise OSError(errno.ENOSPC, "No space left on device")
        write(table, path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(pq, "write_table", write_until_full)
        assert exit_code("run", unbroken / "study.toml", "--out", tmp_path) == 2
    assert "No space left" in capsys.readouterr().err
    assert len(list((tmp_path / "chunks").iterdir())) == 3
    trophon.run(unbroken / "study.toml", tmp_path, report=False)
    assert_same(tmp_path, unbroken)


@pytest.mark.slow
def test_cold_starts_share_a_cache_and_a_later_one_compiles_nothing(tmp_path):
    study, folder = write_study(tmp_path), tmp_path / "cache"
    trophon.run(study, tmp_path / "usual", report=False)

    def entries_after(*names):
        cold = {"TROPHON_CACHE": str(folder), "NUMBA_DISABLE_JIT": "1"}
        for name, process in [(name, start("run", study, "--out", tmp_path / name, **cold)) for name in names]:
            assert (process.communicate()[1], process.returncode) == ("", 0)
            assert_same(tmp_path / name, tmp_path / "usual")
        return {path: path.stat().st_mtime_ns for path in folder.iterdir()}

    # The solver is the largest entry, and the slowest to compile. Two processes race to make the others again.
    *others, _ = sorted(entries_after("first"), key=lambda path: path.stat().st_size)
    for path in others:
        path.unlink()
    entries = entries_after("racing", "rival")
    assert others and set(others) <= set(entries)
    assert entries_after("later") == entries


def test_a_damaged_or_unwritable_cache_only_costs_a_compile(tmp_path, monkeypatch):
    monkeypatch.setenv("TROPHON_CACHE", str(tmp_path / "cache"))
    assert cache.cached("source", lambda: b"code") == cache.cached("source", lambda: b"not built") == b"code"
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert cache.cached("source", lambda: b"again") == cache.cached("source", lambda: b"not built") == b"again"
    monkeypatch.setenv("TROPHON_CACHE", str(entry / "below a file"))
    assert cache.cached("source", lambda: b"anyway") == b"anyway"


def test_a_grown_study_reuses_its_runs(tmp_path, sent):
    trophon.run(TABLE, tmp_path / "grown", report=False)
    sweep = TABLE["sweep"] | {"web.link_probability": [0.8, 0.5, 0.2], "parameters.adaptive_fraction": [0.0, 1.0]}
    larger = TABLE | {"replicates": 40, "sweep": sweep}
    trophon.run(larger, tmp_path / "grown", report=False)
    assert sum(sent) == 240
    trophon.run(larger, tmp_path / "fresh", report=False)
    assert_same(tmp_path / "grown", tmp_path / "fresh")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 4}, "seed"),
        ({"run": {"t_end": 10}}, "run.t_end"),
        ({"parameters": {"growth": 2}}, "parameters.growth"),
    ],
)
def test_a_different_study_is_refused_unless_it_may_overwrite(tmp_path, change, named):
    trophon.run(TABLE, tmp_path, report=False)
    before = (tmp_path / "runs.parquet").read_bytes()
    with pytest.raises(trophon.InputError, match=f"different study: {named} differs"):
        trophon.run(TABLE | change, tmp_path)
    assert (tmp_path / "runs.parquet").read_bytes() == before
    replaced = trophon.run(TABLE | change, tmp_path, overwrite=True, report=False)
    pd.testing.assert_frame_equal(replaced.runs, trophon.run(TABLE | change).runs)


def test_other_files_and_other_processes_are_respected(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(trophon.InputError, match="not from a study"):
        trophon.run(TABLE, tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"
    (tmp_path / "busy").mkdir()
    with FileLock(tmp_path / "busy/.lock"):
        process = start("run", write_study(tmp_path), "--out", tmp_path / "busy")
        assert "Another trophon" in process.communicate()[1]
    assert process.returncode == 2


@pytest.fixture
def own_files(tmp_path):
    """A study that reads a web and a part from files beside it."""
    (folder := tmp_path / "inputs").mkdir()
    shutil.copy(EXAMPLES / "harvest.py", folder)
    (folder / "web.csv").write_text("resource,consumer\n=kelp,urchin\nurchin,otter\n=kelp,snail\n")
    text = 'model = "bioenergetic"\nbehaviours = ["harvest.py:Harvest", "search_image"]\nreplicates = 4\n'
    text += 'measures = ["biomass"]\n[web]\nfile = "web.csv"\n[parameters]\ncatchability = { otter = 1 }\n'
    return write_study(folder, text + '"growth[=kelp]" = { uniform = [1, 2] }\nadaptive_fraction = 0.5\n')


@pytest.mark.parametrize(("name", "addition"), [("web.csv", "snail,otter\n"), ("harvest.py", "SOMETHING = 1\n")])
def test_changed_inputs_make_a_different_study(tmp_path, own_files, name, addition):
    trophon.run(own_files, tmp_path / "out", report=False)
    with own_files.with_name(name).open("a") as file:
        file.write(addition)
    with pytest.raises(trophon.InputError, match="different study"):
        trophon.run(own_files, tmp_path / "out")


def test_a_run_replays_exactly_from_the_folder_alone(tmp_path, own_files):
    original = trophon.run(own_files, tmp_path / "out", report=False).runs.iloc[2]
    shutil.rmtree(own_files.parent)
    assert exit_code("replay", tmp_path / "out", "--replicate", 2, "--out", tmp_path / "replay") == 0
    shutil.rmtree(tmp_path / "out")
    again = trophon.run(tmp_path / "replay/study.toml", tmp_path / "again", report=False).runs.iloc[0]
    assert (again["biomass"], again["steps"]) == (original["biomass"], original["steps"])
    for name in ("trajectory.csv", "final.csv"):
        assert (tmp_path / "replay" / name).read_text() == (tmp_path / "again" / name).read_text()
    assert "\n'=kelp," in (tmp_path / "again/final.csv").read_text()


def test_replay_picks_a_failed_run(tmp_path, capsys):
    results = trophon.run(TABLE | {"run": {"t_end": 3000, "max_steps": 250}}, tmp_path, report=False)
    point, replicate = results.failures()[["point", "replicate"]].iloc[0]
    assert exit_code("replay", tmp_path) == 0
    assert "step budget" in capsys.readouterr().out
    assert 0 < pd.read_csv(tmp_path / f"replay-{point}-{replicate}/trajectory.csv")["time"].max() < 3000


def test_format_1_opens_replays_and_carries_on(tmp_path, sent):
    """This folder must never be made again: it stands for the folders that users keep."""
    old = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "old")
    results, text = trophon.load(old), (old / "study.toml").read_text()
    assert results.finished
    pd.testing.assert_frame_equal(results.runs, pd.read_parquet(old / "runs.parquet"))
    pd.testing.assert_frame_equal(results.summary, pd.read_csv(old / "summary.csv"))
    assert results.to_xarray()["survival"].shape == (2,)
    with pytest.warns(UserWarning, match="corrected for: averages"):
        assert results.replay(1, 2).final["density"].sum() == pytest.approx(results.runs["biomass"][5], rel=1e-3)
    with pytest.raises(trophon.InputError, match="seed differs"):
        trophon.run(write_study(old, text.replace("= 7", "= 8")), old)
    for later in (text.replace("[0, 0.02]", "[0]"), text.replace("= 3\n", "= 4\n")):
        with pytest.warns(UserWarning) as caught:
            grown = trophon.run(write_study(old, later), old, report=False)
        assert any("corrected for" in str(warning.message) for warning in caught)
    assert sum(sent) == 2
    assert trophon.load(old).runs.query("replicate < 3")["biomass"].tolist() == results.runs["biomass"].tolist()
    assert len(grown.runs) == 8


@pytest.mark.filterwarnings("ignore:.*was begun")
def test_format_2_opens_replays_and_carries_on(tmp_path, sent):
    """Nor must this one."""
    old = shutil.copytree(Path(__file__).with_name("format_2"), tmp_path / "old")
    results = trophon.load(old)
    pd.testing.assert_frame_equal(results.runs, pd.read_parquet(old / "runs.parquet"))
    assert results.replay(1, 2).final["density"].sum() == pytest.approx(results.runs["biomass"][5], rel=1e-3)
    grown = write_study(old, (old / "study.toml").read_text().replace("= 3\n", "= 4\n"))
    assert len(trophon.run(grown, old, report=False).runs) == 8
    assert sum(sent) == 2


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(trophon.InputError, match="Upgrade"):
        trophon.load(tmp_path)


def test_few_tasks_are_in_flight(tmp_path, monkeypatch):
    flying, wait = [], runner.wait
    monkeypatch.setattr(runner, "wait", lambda futures, **rest: flying.append(len(futures)) or wait(futures, **rest))
    trophon.run(TABLE | {"replicates": 1, "sweep": {"web.link_probability": {"linear": [0, 1, 40]}}}, workers=2)
    assert max(flying) == 4


@pytest.mark.parametrize("seconds", [0.001, 0.0035, 0.01, 0.3])
def test_chunks_soon_reach_their_size_and_leave_no_scrap(seconds):
    pace, sizes = runner._Pace(), []
    while left := 2000 - sum(sizes):
        sizes.append(pace.next_of(left, left, workers=1))
        pace.note(sizes[-1], sizes[-1] * seconds)
    assert sizes[0] == 2 and len(sizes) <= 3 + 2000 * seconds / runner.CHUNK_SECONDS
    assert all(0.7 < size * seconds / runner.CHUNK_SECONDS < 1.5 for size in sizes[2:])


@pytest.mark.filterwarnings("error")
def test_results_without_a_folder_leave_nothing_behind():
    results = trophon.run(TABLE | {"replicates": 1})
    folder = results.folder
    assert folder.is_dir()
    del results
    gc.collect()
    assert not folder.exists()
