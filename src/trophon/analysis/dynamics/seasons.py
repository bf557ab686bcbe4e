"""What the analyses need to know of time: the period of a forcing, and clocks that a part builds from states."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from trophon.analysis.dynamics.spectrum import NEUTRAL
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.engine.settings import Request, Settings, Solution
from trophon.equations.dynamics import Dynamics
from trophon.equations.expression import walk
from trophon.errors import InputError, listed, warn
from trophon.models import (
    Model,
    Timeline,
    advance,
    course_of,
    dynamics_at,
    dynamics_of,
    recipe_of,
    retimed,
    solution_of,
    solve_all,
    stops_of,
    timing_of,
)

UNROUND = 0.381966  # a share of a range or a period at which to look, since round values are often special
PHASES = (np.arange(12) + UNROUND) / 12
NO_TIMES = np.empty(0)


@lru_cache(maxsize=16)
def period_of(model: Model) -> float | None:
    """That of all that forces a model, or None if nothing does. Any other dependence on time is refused."""
    is_forced, is_noisy, period = timing_of(model)
    if is_noisy:
        raise InputError(
            "A model with noise never settles on an equilibrium or a cycle. Analyse it without the noise, or simulate "
            "it with replicates."
        )
    if is_forced and period is None:
        raise InputError(
            "This analysis needs rates that stay the same, or that repeat from t = 0 on, and this model's do neither. "
            "Sines repeat, and so do presses and events with `every` that begin within their first period and never "
            "end, if all their periods fit into a common one. Leave the others out, or simulate the model."
        )
    return period


def without_idle_forcing(model: Model, varied: Collection[str] = ()) -> Model:
    """A sine of no amplitude, or a press of no size, forces nothing, unless one of its keys is to be varied."""
    timeline = recipe_of(model).timeline
    idle = [one for one in timeline.forcings if one.is_idle and not set(one.numbers) & set(varied)]
    if not idle:
        return model
    kept = {one.name: timeline.tables["forcing"][one.name] for one in timeline.forcings if one not in idle}
    return retimed(model, Timeline.read({**timeline.tables, "forcing": kept}, timeline.code))


def around_jumps(model: Model, end: float) -> np.ndarray:
    """The times up to `end` at which something jumps, and those just before."""
    stops = stops_of(model, 0, end)
    return np.sort(np.append(stops, stops * (1 - 1e-12)))


def phases(model: Model) -> list[Dynamics]:
    """The equations at times all through a period, with one between every two jumps."""
    if (period := period_of(model)) is None:
        return [dynamics_of(model)]
    edges = np.append(0, stops_of(model, 0, period))[:50]
    return [dynamics_at(model, t) for t in np.append(PHASES * period, (edges[:-1] + edges[1:]) / 2).tolist()]


def runs(
    models: Sequence[Model],
    settings: Settings,
    starts: np.ndarray,
    spans: np.ndarray,
    times: Sequence[np.ndarray] | None = None,
) -> list[Solution]:
    """Each from the first time of its span to the second. An event at the first is over."""
    ends = {end: replace(settings, t_end=end) for end in set(spans[:, 1].tolist())}
    requests = [
        Request(ends[end], NO_TIMES if times is None else times[i], False, False, begin)
        for i, (begin, end) in enumerate(spans.tolist())
    ]
    return solve_all(models, list(starts), requests, goes_on=True)


def space_of(model: Model) -> StateSpace:
    """The space of a model's states at all times, with its `clock` marked."""
    dynamics = dynamics_of(model)
    if period_of(model) is None:
        space = StateSpace(dynamics)
    else:
        timeless = copy(dynamics)
        timeless.setting = dynamics.setting.with_signals(dict.fromkeys(course_of(model).signals(0.0), np.nan))
        space = StateSpace((every := phases(model))[0], phases=every, timeless=timeless)
    space.clock = _clock(model, space)
    return space


def warn_of_clock(model: Model, space: StateSpace | None = None) -> None:
    if _drivers(dynamics_of(model)).any() and (clock := (space or space_of(model)).clock).any():
        warn(
            f"{listed(np.array(model.labels)[clock])} acts as a clock: it moves by itself, and drives the species. "
            "Runs leave it alone, but equilibria and their bifurcations are those of a clock that has stopped, and "
            "cycles are not followed. For seasons, use a [forcing], or TIME in the part."
        )


def _drivers(dynamics: Dynamics) -> np.ndarray:
    """The entries that the densities depend on, and that do not depend on them."""
    states, found = dynamics.system.states, np.zeros(dynamics.size, dtype=bool)
    terms = [set(walk([equation.relative, equation.absolute])) for equation in dynamics.system.equations]
    reads = np.array([[state in some for state in states] for some in terms]) | np.eye(len(states), dtype=bool)
    reads = np.linalg.matrix_power(reads, len(states))
    for i in np.flatnonzero(reads[0] & ~reads[:, 0]):
        found[dynamics.slices[states[i].name]] = True
    return found


def _clock(model: Model, space: StateSpace) -> np.ndarray:
    """The drivers that are still moving late in a run, and are not on their way to rest."""
    dynamics = dynamics_of(model)
    if not (found := _drivers(dynamics) & ~space.fixed).any() or period_of(model):
        return np.zeros(space.size, dtype=bool)
    settings = recipe_of(model).settings.updated(extinction="at_end", max_steps=1e5, precision="full")
    times = settings.t_end * np.sort(np.random.default_rng(0).uniform(size=200)) ** 3  # the run may fail early
    states = space.from_solver(solution_of(advance(model, settings, dynamics.start(), times=times)).trajectory)
    if len(states) < 8:
        return np.zeros(space.size, dtype=bool)
    found &= np.ptp(states[-len(states) // 4 :], axis=0) > 1e-4 * np.ptp(states, axis=0)
    if not found.any():
        return found
    x = np.where(np.isfinite(states[-1]), states[-1], space.initial)
    for _ in range(30):
        matrix, rates = dynamics.jacobian(x, needed=found)[np.ix_(found, found)], dynamics.derivative(x)[found]
        if not (np.isfinite(matrix).all() and np.isfinite(rates).all()):
            break
        if (np.abs(rates) < NEUTRAL * space.rate * space.scale(x)[found]).all():
            return found & (np.linalg.eigvals(space.linearised(dynamics, x, found)).real >= -NEUTRAL).any()
        x[found] = np.clip(x[found] - np.linalg.lstsq(matrix, rates)[0], space.lower[found], space.upper[found])
    return found
