"""What changed in a run, and when."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.errors import InputError, short, suggest
from trophon.models import Simulation, history_of, solution_of
from trophon.report.plots import marks
from trophon.report.plots.pointing import Line, explain
from trophon.report.plots.style import COLOURS, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMES = 40
LOOKS: dict[str, dict[str, Any]] = {
    "arrival": {"marker": "o", "color": COLOURS[2], "s": 12},
    "extinction": {"marker": "x", "color": COLOURS[1], "s": 22},
    "new_link": {"marker": "^", "color": "black", "s": 20},
    "lost_link": {"marker": "v", "facecolor": "none", "edgecolor": "black", "s": 20},
}


def changes(simulation: Simulation, *, ax: Axes | None = None, by: str | None = None) -> Axes:
    """A line for each species while it is present, and a mark at each change. A link is marked on its consumer.

    Args:
        simulation: What `simulate` or `Results.replay` returned.
        ax: The axes to draw on.
        by: A value that a rule gave to new species, such as "mass", at which to draw them. By default each has a row.
    """
    marks.require_run(simulation)
    history, end = history_of(simulation), solution_of(simulation).t
    since, stays = dict.fromkeys(history.present(-np.inf), 0.0), []
    names = list(dict.fromkeys([*since, *(change.species for change in history.changes)]))
    for change in history.changes:
        if change.change == "arrival":
            since[change.species] = change.time
        elif change.change == "extinction":
            stays.append((change.species, since.pop(change.species), change.time))
    stays += [(name, time, end) for name, time in since.items()]
    height = {name: float(row) for row, name in enumerate(names)} if by is None else _values(simulation, by)
    ax, is_crowded = axes(ax), len(names) > MOST_NAMES
    lines = np.array([(height[name], first, last) for name, first, last in stays if name in height]).reshape(-1, 3)
    titles = [Line(f"{short(name, 80)}: t = {first:g} to {last:g}") for name, first, last in stays if name in height]
    explain(ax, ax.hlines(*lines.T, color=COLOURS[0], linewidth=0.8 if is_crowded else 1.5), titles)
    for kind, look in LOOKS.items():
        points = [(c.time, height[c.species]) for c in history.changes if c.change == kind and c.species in height]
        are_ends = is_crowded and kind in ("arrival", "extinction") and len(points) > MOST_NAMES  # the lines show those
        if points and not are_ends:
            ax.scatter(*np.transpose(points), label=kind.replace("_", " "), zorder=3, linewidths=1, **look)
    if by is None and not is_crowded:
        ax.set_yticks(range(len(names)), map(marks.label, names), fontsize=8)
    elif by is None and 0 < len(lost := [name for name in names if name not in since]) <= MOST_NAMES / 2:
        named = lost[:1]
        for name in lost:
            named += [name] * (height[name] - height[named[-1]] >= len(names) / MOST_NAMES * 1.2)
        ax.set_yticks([height[name] for name in named], map(marks.label, named), fontsize=8)
    elif by is not None and 0 < 30 * min(height.values()) < max(height.values()):
        ax.set_yscale("log")
        marks.label_powers(ax.yaxis)
    marks.legend(ax)
    ax.set(xlabel="time", ylabel=marks.title_of(by) if by else "species, in order of arrival" * is_crowded)
    marks.note_failure(ax, simulation)
    return ax


def _values(simulation: Simulation, name: str) -> dict[str, float]:
    """Of the species that a rule made, and of the first web's."""
    history = history_of(simulation)
    given = {c.species: c.values for c in history.changes if c.change == "arrival" and c.values}
    known = dict.fromkeys(key for values in given.values() for key in values)
    if name not in known:
        hint = suggest(name, known) if known else "Leave out `by`."
        raise InputError(f"by: no rule gave a new species a value of '{name}'. {hint}")
    first = zip(history.web.names, simulation.model.parameters.get(name, ()), strict=False)
    return dict(first) | {species: values[name] for species, values in given.items() if name in values}
