"""Filesystems, queues, spreadsheets and notebooks as they are."""

import errno
import os
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from cli.commands import STUDY, start, write_study
from matplotlib.figure import Figure
from rich import console

import trophon
from trophon import api
from trophon.inputs import saving
from trophon.report.plots.style import save
from trophon.study import chunks, folder, store
from trophon.study.identity import build

SMALL = {"model": "rosenzweig_macarthur", "web": {"generator": "chain"}, "run": {"t_end": 5}}


def contents(place):
    return {path: path.read_bytes() for path in place.rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.fixture
def held(monkeypatch):
    """Files that another program has open, as Windows treats them, each with how many tries it outlasts."""
    tries, replace = {}, Path.replace

    def refusing(source, target):
        for path in (source, target):
            if tries.get(path, 0) > 0:
                tries[path] -= 1
                raise PermissionError(errno.EACCES, "The file is being used by another process")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(saving, "TRIES", 3)
    return tries


@pytest.mark.parametrize("pattern", ["summary.csv", "trajectory.csv", "chunks/*"])
def test_a_file_that_is_held_open_stops_an_overwrite_before_it_loses_anything(tmp_path, held, pattern):
    trophon.run(SMALL, tmp_path, report=False)
    before, (path,) = contents(tmp_path), tmp_path.glob(pattern)
    held[path] = 5
    with pytest.raises(trophon.InputError, match=f"{path.name}.*Close any program"):
        trophon.run(SMALL | {"seed": 1}, tmp_path, overwrite=True, report=False)
    assert contents(tmp_path) == before
    assert trophon.run(SMALL | {"seed": 1}, tmp_path, overwrite=True, report=False).finished  # it lets go in time


def test_a_check_gives_its_verdict_though_its_table_is_open(tmp_path, held):
    held[tmp_path / "check.csv"] = 99
    with pytest.warns(UserWarning, match=r"check\.csv does not hold"):
        assert len(trophon.check(trophon.run(SMALL, tmp_path, report=False)).table) == 2


@pytest.mark.parametrize("name", ["plot.png", "web.csv", "web.graphml"])
def test_a_full_disk_leaves_the_old_picture_or_web(tmp_path, monkeypatch, name):
    def write(path):
        if name == "plot.png":
            save(Figure((1, 1)), path)
        else:
            trophon.write_web(trophon.generate_web("chain"), path)

    def full(_):
        raise OSError(errno.ENOSPC, "full")

    (path := tmp_path / name).write_bytes(b"old")
    with monkeypatch.context() as patch, pytest.raises(trophon.InputError, match="Free some space"):
        patch.setattr(os, "fsync", full)
        write(path)
    assert contents(tmp_path) == {path: b"old"}
    write(path)
    assert path.stat().st_size > 50


def test_chunks_are_merged_and_every_run_is_read_once(tmp_path, monkeypatch):
    for module, name, value in ((store, "GROUP", 50), (chunks, "GROUP", 50), (store, "FULL", 400)):
        monkeypatch.setattr(module, name, value)
    (tmp_path / "chunks").mkdir()
    manifest = {"identities": {key: {"fingerprints": {build(): key}} for key in "abc"}}
    writer, rng = store.Store(tmp_path, manifest), np.random.default_rng(0)

    def runs(key, first, stop):
        return pa.table({"replicate": np.arange(first, stop), "unsettled": np.arange(first, stop) + 0.5 * ord(key)})

    tasks = [(key, first, runs(key, first, first + 5)) for key in "abc" for first in range(10, 400, 5)]
    writer.add([(key, 0, runs(key, 0, 12)) for key in "abc"])  # an overlap, as a crash in a merge leaves
    early = store.Store(tmp_path, manifest)
    for index in rng.permutation(len(tasks)):
        writer.add([tasks[index]])
    assert len(list(tmp_path.glob("chunks/*"))) < 20
    for reader, count in ((writer, 400), (store.Store(tmp_path, manifest), 333), (early, 11)):
        for key in "abc":
            assert not reader.missing(key, count)
            assert pa.concat_tables(reader.runs(key, count)).equals(runs(key, 0, count))


@pytest.mark.parametrize("error", [NotImplementedError(), OSError(errno.ENOLCK, "No locks available")])
def test_a_filesystem_without_locks_still_keeps_a_second_writer_out(tmp_path, monkeypatch, error):
    class Unsupported(folder.FileLock):
        def acquire(self):
            raise error

    monkeypatch.setattr(folder, "FileLock", Unsupported)
    with folder.SoftFileLock(tmp_path / ".writing"), pytest.raises(trophon.InputError, match=r"delete .*\.writing"):
        trophon.run(SMALL, tmp_path, report=False)
    assert trophon.run(SMALL, tmp_path, report=False).finished
    assert not (tmp_path / ".writing").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without telling it")
def test_sigterm_ends_cleanly_without_locks(tmp_path):
    no_locks = "import fcntl\ndef flock(*_): raise OSError(%d, 'No locks available')\nfcntl.flock = flock\n"
    (tmp_path / "sitecustomize.py").write_text(no_locks % errno.ENOLCK)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    study, out = write_study(tmp_path, STUDY.replace("= 30\n", "= 100000\n")), tmp_path / "out"
    process = start("run", study, "--out", out, "--workers", 1, PYTHONPATH=path)
    while not list(out.glob("chunks/*.parquet")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    was_locked = (out / ".writing").exists()
    process.terminate()
    (message,) = process.communicate()[1].splitlines()
    assert (process.returncode, was_locked, (out / ".writing").exists()) == (143, True, False)
    assert "carry on" in message
    assert len(trophon.load(out).runs)


@pytest.mark.parametrize("path", [r"C:\Users\me\web.csv", r"data\web.csv", r"data\new.csv", r"D:\temp\reef.xlsx"])
def test_a_windows_path_is_shown_as_it_should_be_written(tmp_path, path):
    with pytest.raises(trophon.InputError, match=f'Write "{path.replace(chr(92), "/")}"'):
        trophon.run(write_study(tmp_path, f'model = "bioenergetic"\n[web]\nfile = "{path}"\n'))


@pytest.mark.parametrize("path", [r'"data\\new.csv"', r"'data\new.csv'"])
def test_a_windows_path_that_is_written_well_is_looked_for(tmp_path, path):
    with pytest.raises(trophon.InputError, match="no such file"):
        trophon.run(write_study(tmp_path, f'model = "bioenergetic"\n[web]\nfile = {path}\n'))


@pytest.mark.parametrize(("wanted", "last"), [(True, "3 of 3 runs\n"), (False, "")])
def test_a_notebook_without_widgets_gets_a_line_and_no_warning(monkeypatch, capsys, wanted, last):
    monkeypatch.setattr(console, "_is_jupyter", lambda: True)
    monkeypatch.setattr(api, "find_spec", lambda name: None)
    with warnings.catch_warnings(action="error"):
        trophon.run(SMALL | {"replicates": 3}, progress=wanted)
    assert capsys.readouterr().out.split("\r")[-1] == last
