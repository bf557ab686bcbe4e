"""Tries a study's points before anything runs, so that mistakes show at once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from trophon.analysis.measures import Measures
from trophon.equations.dynamics import Dynamics
from trophon.errors import InputError, warn
from trophon.models import ChangingRun, FunctionFailed, Recipe, check_timing, check_use, dynamics_of, warn_of_idle
from trophon.study.point import Point

SAMPLED = 100  # runs in which a value must be idle before the study warns of it
ALIKE = 20  # webs of a user's generator that must be the same before it does


def try_out(points: list[Point], measures: Measures, *, quietly: bool) -> list[str]:
    """Make each point's first run ready. Returns the doubts about timing that are worth a warning."""
    models, layered, doubts = {}, {}, defaultdict[str, list[str | None]](list)
    for point in points:
        model = point.model(0)
        dynamics_of(model).start()
        settings = point.schedule.settings_for(model)
        for subject, doubt in check_timing(model, settings).items():
            doubts[subject].append(doubt)
        if point.rules:
            with suppress(FunctionFailed):  # which fails that run alone
                ChangingRun(point.rules, model, settings)
        kind = point.recipe.variant, id(point.source), id(point.layers)  # one point of each kind is checked further
        models[*kind, len(point.recipe.timeline.events)] = model
        layered[kind] = point.layers, point.recipe, model.web
    _check_generators(points)
    check_use(layered.values(), quietly=quietly)
    measures.check(list(models.values()))
    # A sweep may well leave a forcing or an event idle at some points.
    serious = (found for subject, found in doubts.items() if all(found) or (subject == "noise" and any(found)))
    return [next(filter(None, found)) for found in serious]


def _check_generators(points: list[Point]) -> None:
    for point in {id(point.source): point for point in points if point.source.is_users}.values():
        if any(point.web(0).to_table() != point.web(0).to_table() for _ in range(3)):
            raise InputError(
                "web.generator gave different webs from the same random numbers, so no run could be repeated. "
                "Draw only from the generator that is its first argument, as in generate_web(..., seed=rng)."
            )


def warn_of_one_web(points: list[Point], replicates: int) -> None:
    """Of a user's generator that is given other random numbers, and nowhere in the study makes another web of them."""
    seeded = defaultdict[int, dict[int, Point]](dict)
    for point in (point for point in points if point.source.is_users):
        seeded[id(point.source)][point.seed] = point
    draws = [[(p, r) for r in range(min(replicates, ALIKE)) for p in one.values()][:ALIKE] for one in seeded.values()]
    draws = [some for some in draws if len(some) > 1]
    with suppress(InputError):  # the run itself will say so
        webs = ((point.web(replicate).to_table() for point, replicate in some) for some in draws)
        if draws and all(a == b for tables in webs for a, b in pairwise(tables)):
            warn(
                f"web.generator gave the same web from {len(draws[0])} different sets of random numbers, so the "
                "results are of that one web. If webs should differ, draw from the generator that is its first "
                "argument, as in generate_web(..., seed=rng). If not, give the web itself."
            )


def warn_of_idle_values(points: list[Point], replicates: int) -> None:
    kinds = {(point.recipe.variant, id(point.source), *point.recipe.given): point for point in points}
    warn_of_idle(_cases((point, 0) for point in kinds.values()), _cases(_sample(points, replicates)))


def _sample(points: list[Point], replicates: int) -> Iterator[tuple[Point, int]]:
    """Some runs from all over the study, since what is idle in one web, or at one point, may act in the next."""
    varies = any(point.source.web is None or point.layers for point in points)
    runs = len(points) * (replicates if varies else 1)
    for run in np.random.default_rng(0).choice(runs, min(runs, SAMPLED), replace=False).tolist():
        yield points[run % len(points)], run // len(points)


def _cases(runs: Iterable[tuple[Point, int]]) -> Iterator[tuple[Recipe, Dynamics]]:
    for point, replicate in runs:
        with suppress(InputError):  # the run itself will say so
            yield point.recipe, dynamics_of(point.model(replicate))
