"""What was done to a model in time: its forced parameters, and marks for presses and events."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.errors import InputError, suggest
from trophon.models import Press, Simulation, course_of, recipe_of, solution_of, stops_of
from trophon.report.plots import marks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_MARKS, MOST_LINES, SAMPLES, MOST_KNOTS = 100, 7, 4001, 20_000


def forcing(
    simulation: Simulation, *, ax: Axes | Sequence[Axes] | np.ndarray | None = None, parameter: str | None = None
) -> Any:
    """Forced parameters over time. Returns the axes, or an array of them if several are forced.

    Of entries that differ, the first 7 are drawn.

    Args:
        simulation: What `simulate` or `Results.replay` returned.
        ax: The axes to draw on, one for each parameter.
        parameter: The one parameter to show; by default each in its own panel.
    """
    marks.require_run(simulation)
    if not (names := forced_names(simulation)):
        raise InputError("This model has no forcing. Give it one with [forcing], or Model(..., forcing=...).")
    if parameter is not None and parameter not in names:
        raise InputError(f"No forcing changes '{parameter}'. {suggest(parameter, names)}")
    names = [parameter] if parameter else names
    drawn = marks.panels(len(names), ax, (len(names), 1), size=(5.5, 2.2))
    for panel, name in zip(drawn, names, strict=True):
        _parameter(panel, simulation, name)
    return marks.one_or_all(drawn)


def forced_names(simulation: Simulation) -> list[str]:
    return list(recipe_of(simulation.model).timeline.by_parameter)


def _parameter(ax: Axes, simulation: Simulation, name: str) -> None:
    model, end = simulation.model, solution_of(simulation).t
    knots = stops_of(model, 0.0, end)
    knots = knots[:: 1 + len(knots) // MOST_KNOTS]
    periods = [getattr(one, "period", np.inf) for one in recipe_of(model).timeline.by_parameter[name]]
    even = np.linspace(0, end, int(np.clip(30 * end / min(periods), SAMPLES, 10 * SAMPLES)))
    times = np.unique(np.concatenate([even, knots, np.nextafter(knots, 0)]))
    lines, total = course_of(model).history(name, times, MOST_LINES)
    for (label, values), style in zip(lines.items(), marks.line_styles(len(lines)), strict=True):
        ax.plot(times, values, label=marks.label(label.replace("->", " → ")), linewidth=1, **style)
    if any(lines):
        marks.legend(ax, title=f"{len(lines)} of {total:,}" if total > len(lines) else None)
    ax.set(xlabel="time", ylabel=marks.title_of(name))
    ax.margins(x=0.01)


def mark_disturbances(ax: Axes, simulation: Simulation) -> None:
    """A band for each press and a dotted line for each event, unless they are so many that they would hide all."""
    timeline, end = recipe_of(simulation.model).timeline, solution_of(simulation).t
    spans = {one.name: one.spans(end).clip(max=end) for one in timeline.forcings if isinstance(one, Press)}
    for name, own in spans.items():
        for i, (first, last) in enumerate(own if len(own) <= MOST_MARKS else ()):
            ax.axvspan(first, last, color="#F3DDB3", linewidth=0.5, zorder=0, label=None if i else marks.label(name))
    for event in timeline.events:
        for i, time in enumerate(times if len(times := event.times(end)) <= MOST_MARKS else ()):
            label = None if i else marks.label(event.name)
            ax.axvline(time, color="#555555", linestyle=":", linewidth=0.8, zorder=0, label=label)
