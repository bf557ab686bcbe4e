"""A model's forcings and events in XPPAUT's terms, and the settings under which it does not step over them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from trophon.engine.settings import Settings
from trophon.errors import InputError
from trophon.models import Model, course_of, recipe_of, stops_of, timing_of

MOST_KNOTS, MOST_FLAGS, MOST_ROWS, MOST_STEPS = 2000, 500, 2e6, 1e9
CHANGES_A_FLAG = 8  # so that they fit on its line
EARLY = 1 - 1e-9  # XPPAUT misses a flag that is exactly 0 at the end of a step
PARTS = 5  # XPPAUT's steps in the shortest period or time between stops
EULER = 10  # times as short as our step of the noise, since Euler's method is of lower order


def pieces(model: Model, name: str, element: int, end: float) -> Iterator[str]:
    """Terms that add up to one element of a signal: a step and a ramp from each knot."""
    ((_, track),) = ((f, track) for f, track in course_of(model).tracks(0.0, end).items() if f.key == name)
    if len(track.times) > MOST_KNOTS:
        raise InputError(
            f"{name} changes {len(track.times):,} times, and an XPPAUT file has room for {MOST_KNOTS:,}. Shorten t_end."
        )
    is_linear = track.slopes is not None
    element = min(element, track.levels.shape[1] - 1)  # a single column serves every patch
    changes = np.diff(track.levels[:, element] if track.slopes is None else track.slopes[:, 0], prepend=0)
    if is_linear:
        yield f"({float(track.levels[0, 0])!r})"
    for time, change in zip(track.times.tolist(), changes.tolist(), strict=True):
        yield f"({change!r})*max(t-{time!r},0)" if is_linear else f"({change!r})*heav(t-{time!r})"


def jumps(model: Model, end: float) -> list[tuple[float, int, float, float]]:
    """The time, species, factor and addend of each change by an event."""
    found = [
        (time, *change[1:])
        for event in recipe_of(model).timeline.events
        for time in event.times(end)[: CHANGES_A_FLAG * MOST_FLAGS + 1].tolist()
        for change in event.changes(model.web).tolist()
    ]
    return sorted(found, key=lambda jump: jump[0])


def flags(model: Model, names: list[str], end: float, log: bool) -> list[str]:
    """XPPAUT's events. Those at time 0 belong to the start."""
    due: dict[float, dict[str, str]] = {}
    for time, species, factor, addend in jumps(model, end):
        if time > 0:
            name, values = names[species], due.setdefault(time, {})
            values[name] = f"max({factor!r}*{values.get(name, f'exp({name})' if log else name)}+({addend!r}),0)"
    lines = []
    for time, values in due.items():
        changes = [f"{name}=ln(max({x},1e-300))" if log else f"{name}={x}" for name, x in values.items()]
        for first in range(0, len(changes), CHANGES_A_FLAG):
            lines.append(f"global 1 t-{time * EARLY!r} {{{';'.join(changes[first : first + CHANGES_A_FLAG])}}}")
    if len(lines) > MOST_FLAGS:
        raise InputError(f"The events need more than the {MOST_FLAGS} flags that an XPPAUT file takes. Shorten t_end.")
    return ["\n# Events", *lines] if lines else []


def stepping(model: Model, settings: Settings, rows: int) -> tuple[str, int, int]:
    """XPPAUT's method, its steps, and how many of them make a row. CVODE could step over what happens in time."""
    recipe, end = recipe_of(model), settings.t_end
    if not any(timing_of(model)):
        return "cvode", rows, 1
    gaps = np.diff(np.append(0, stops_of(model, 0.0, end)))
    periods = [getattr(forcing, "period", end) for forcing in recipe.timeline.forcings]
    noise = [settings.step_of_noise / EULER] * bool(recipe.variant.system.noises)
    shortest = min([end / rows, *gaps[gaps > 1e-12 * end], *periods, *noise])
    between = math.ceil(PARTS * end / rows / shortest)
    if rows * between > (MOST_STEPS if noise else MOST_ROWS):
        raise InputError(f"XPPAUT needs too many steps to see {shortest:g} in a run of {end:g}. Shorten t_end.")
    return ("euler", rows * between, between) if noise else ("qualrk", rows * between, 1)
