"""Hands runs to the engine, which knows no time but its own: signals go as hidden states, and knots as jumps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from trophon.engine.settings import Request, Solution
from trophon.equations.dynamics import Dynamics
from trophon.errors import InputError
from trophon.models.model import Model, course_of
from trophon.models.recipe import Recipe
from trophon.models.streams import stream
from trophon.models.time.course import snapped

MOST_JUMPS = 1_000_000  # that are held in memory at once, unless one run has more
NOT_BY_SCIPY = 'run.solver = "scipy" cannot follow a stochastic term. Use another solver.'


class _Run(NamedTuple):
    dynamics: Dynamics
    start: np.ndarray
    request: Request


def solve_all(
    models: Sequence[Model], starts: Sequence[np.ndarray], requests: Sequence[Request], *, goes_on: bool = False
) -> list[Solution]:
    """Of models that share their equations. A run that `goes_on`, or starts after 0, skips an event at its start."""
    if all(is_autonomous(model._recipe) for model in models):
        return _solved(models[0], [model._dynamics for model in models], starts, requests)
    solutions = [
        s for runs in _batches(models, starts, requests, goes_on) for s in _solved(models[0], *zip(*runs, strict=True))
    ]
    for solution, model in zip(solutions, models, strict=True):
        size = model._dynamics.size
        solution.final, solution.trajectory = solution.final[:size], solution.trajectory[:, :size]
    return solutions


def is_autonomous(recipe: Recipe) -> bool:
    return not (recipe.variant.signals or recipe.variant.system.noises or recipe.timeline)


def _solved(model: Model, *runs: Sequence[Any]) -> list[Solution]:
    variant = model._recipe.variant
    if runs[2][0].settings.solver == "scipy":
        from trophon.engine.reference import solve_with_scipy

        if variant.system.noises:
            raise InputError(NOT_BY_SCIPY)
        return [solve_with_scipy(*run) for run in zip(*runs, strict=True)]
    from trophon.engine.solve import solve

    return list(solve(variant.kernel, *runs))


def _batches(
    models: Sequence[Model], starts: Sequence[np.ndarray], requests: Sequence[Request], goes_on: bool
) -> Iterator[list[_Run]]:
    batch, courses, held = list[_Run](), dict[Any, tuple[np.ndarray, np.ndarray]](), 0
    for number, (model, start, request) in enumerate(zip(models, starts, requests, strict=True)):
        if held > MOST_JUMPS:
            yield batch
            batch, courses, held = [], {}, 0
        own, timeline, variant = model._dynamics, model._recipe.timeline, model._recipe.variant
        dynamics = Dynamics(variant.autonomous, own.setting) if variant.signals else own
        span = request.t_start if goes_on or request.t_start else None, request.t_last
        key = number if timeline.is_random else (timeline, own.size, tuple(model.web.names), span)
        if key not in courses:
            courses[key] = course_of(model).for_engine(dynamics.slices, *span)
            held += len(courses[key][1])
        hidden, jumps = courses[key]
        if len(request.jumps):
            jumps = np.concatenate([jumps, request.jumps])
            jumps = jumps[np.argsort(jumps["time"], kind="stable")]
        noise_key = (
            int(stream(course_of(model).noise_seed, 0, "[noise]").integers(2**63)) if variant.system.noises else 0
        )
        listeners = {name: _unhidden(getattr(request, name), own.size) for name in ("at_loss", "at_visit")}
        times = np.maximum(request.times, snapped(request.times, jumps["time"]))  # a record comes after its event
        request = replace(request, times=times, jumps=jumps, noise_key=noise_key, **listeners)
        batch.append(_Run(dynamics, np.append(start, hidden), request))
    yield batch


def _unhidden(listener: Any, size: int) -> Any:
    return listener and (lambda t, y: listener(t, y[:size]))
