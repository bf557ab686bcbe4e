"""Webs that are drawn together are those that each stream gives alone."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

from trophon import FoodWeb, generate_web
from trophon.models.streams import stream, uniform_rows
from trophon.webs import source

LINKED = {"species": 7, "link_probability": 0.3}
NICHE = {"generator": "niche", "species": 11, "connectance": 0.25}


@pytest.mark.parametrize("needs_levels", [False, True])
@pytest.mark.parametrize(
    "table",
    [
        NICHE,
        NICHE | {"drop_cannibalism": True, "reject_loops": True},
        NICHE | {"connectance": 0.4, "reject_isolated": False, "reject_unrooted": True},
        NICHE | {"generator": "generalized_cascade", "reject_isolated": True},
        LINKED | {"generator": "cascade", "link_probability": 0},
        LINKED | {"generator": "cascade", "basal": 2, "reject_disconnected": True},
        LINKED | {"generator": "two_level", "basal": 3, "reject_isolated": True},
        LINKED | {"generator": "compartmented", "basal": 2, "compartments": 2, "between_probability": 0.1},
    ],
)
def test_webs_and_their_facts_are_each_streams_own(table, needs_levels, monkeypatch):
    monkeypatch.setattr(source, "_STACK", 5000)
    webs = source.web_source(table, Path())
    found = webs.draw_together(range(5, 45), partial(uniform_rows, 2, "x"), needs_levels=needs_levels)
    assert len(found) > 35
    for replicate, web in found.items():
        alone = FoodWeb(**webs.draw(stream(2, replicate, "x"), needs_levels=needs_levels).to_table())
        assert web == alone
        for fact in ("resources", "basal", "producers", "nonliving", "isolated", "unrooted"):
            assert np.array_equal(getattr(web, fact), getattr(alone, fact))
            assert not getattr(web, fact).flags.writeable
        if not alone.unrooted.any():
            web.trophic_levels()[:] = 0  # which is the caller's own copy
            assert np.array_equal(web.trophic_levels(), alone.trophic_levels())


@pytest.mark.parametrize("drop_cannibalism", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_niche_web_is_the_first_candidate_that_keeps_the_rules(seed, drop_cannibalism):
    def candidates(rng, n=20, connectance=0.15):
        while True:
            for value, width, centre in rng.random((3, 12, n)).swapaxes(0, 1):
                value = np.sort(value)
                width = value * (1 - width ** (2 * connectance / (1 - 2 * connectance))) * (np.arange(n) > 0)
                low = centre * (np.minimum(value, 1 - width / 2) - width / 2)
                pairs = ((j, i) for j in range(n) for i in range(n) if i != j or not drop_cannibalism)
                yield [(j, i) for j, i in pairs if low[i] <= value[j] < low[i] + width[i]]

    fit = (links for links in candidates(np.random.default_rng(seed)) if abs(len(links) - 60) <= 1.8)
    expected = next(links for links in fit if len(np.unique(links)) == 20)
    web = generate_web("niche", species=20, connectance=0.15, drop_cannibalism=drop_cannibalism, seed=seed)
    assert list(zip(web.resources, web.consumers, strict=True)) == expected
