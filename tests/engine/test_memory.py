"""The arena, the checked mode, and what the compiled code may assume."""

import gc
import re
import sys
import tomllib
import types
from pathlib import Path

import numpy as np
import pytest

import trophon
from trophon.engine import batch
from trophon.engine.machine import native
from trophon.engine.machine.arena import Arena, OutOfRoom
from trophon.engine.machine.records import CHECKED

ROOT = Path(__file__).parents[2]
STUDY = {
    "model": "bioenergetic",
    "replicates": 12,
    "measures": ["diversity"],
    "web": {"generator": "niche", "species": 12, "connectance": 0.15},
}


def runs():
    return trophon.run(STUDY, workers=1, progress=False).runs


@pytest.fixture
def quick_collections():
    """Collections pass over what earlier tests have left, which would take far longer than the runs."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.mark.usefixtures("quick_collections")
def test_results_do_not_depend_on_what_the_room_held_or_how_large_it_was(monkeypatch):
    usual, fill, call, shortfalls = runs(), Arena.fill_pools, Arena.call, []

    def fill_badly(arena, pools, floats, ints):
        before = len(arena._kept)
        fill(arena, pools, floats // 50, ints // 50)
        for room in arena._kept[before:]:
            room.view(np.int64)[:] = -12345  # NaN, as a float

    def call_late(arena, *arguments):
        gc.collect()
        try:
            call(arena, *arguments)
        except OutOfRoom:
            shortfalls.append(arguments)
            raise

    monkeypatch.setattr(Arena, "fill_pools", fill_badly)
    monkeypatch.setattr(Arena, "call", call_late)
    assert runs().equals(usual)
    assert shortfalls


def test_views_cannot_reach_past_their_array():
    with pytest.raises(ValueError, match="add up"):
        Arena().views(np.zeros(5), [3, 3])
    with pytest.raises(TypeError, match="contiguous"):
        Arena().view(np.zeros(6)[::2])


@pytest.mark.skipif(not CHECKED, reason="needs TROPHON_CHECKED=1")
@pytest.mark.parametrize("where", ["solver", "kernel"])
def test_the_checked_mode_catches_a_stray_access(where, monkeypatch):
    make_room = batch.Batch._make_room

    def spoil(self, room):
        if where == "solver":
            self._runs["ceiling"]["length"] -= 1
        else:  # the solver then makes a table too small for a slot that only the kernel uses
            domains = self._kernel.tables["domains"].copy()
            domains["slots"][0] = sum(expr.per.name == "web" for expr in self._kernel.constants.roots) + 1
            monkeypatch.setitem(self._kernel.tables, "domains", domains)
            domains["slots"][1] //= 2
        make_room(self, room)

    monkeypatch.setattr(batch.Batch, "_make_room", spoil)
    with pytest.raises(IndexError, match="outside a view"):
        trophon.simulate(trophon.Model("mougi2022", trophon.generate_web("chain", species=40)))


def test_the_tested_compilers_are_those_that_pip_may_install():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    for name, (first, last) in native.TESTED.items():
        assert f"{name}>={first[0]}.{first[1]},<{last[0]}.{last[1] + 1}" in needs


def test_an_untested_numba_gets_a_plain_message(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", types.SimpleNamespace(__version__="0.99.0"))
    with pytest.warns(Warning, match=r"not been tested with numba 0\.99\.0.*pip install"):
        native.versions.__wrapped__()


def test_numbas_private_parts_are_used_in_one_file():
    private = re.compile(r"^\s*(from|import) numba\.(?!extending\b)", re.MULTILINE)
    users = [path.name for path in (ROOT / "src").rglob("*.py") if private.search(path.read_text("utf-8"))]
    assert users == ["jit.py"]
