"""A run beside what was measured in the field."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from trophon.errors import InputError
from trophon.models import Simulation
from trophon.report.plots import marks
from trophon.report.plots.style import COLOURS, axes
from trophon.webs.foodweb import column_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMES = 14


def biomasses(simulation: Simulation, *, ax: Axes | None = None, column: str = "biomass") -> Axes:
    """Each species' last density against its measured biomass. On the dotted line the two are equal.

    The extinct lie along the floor. Species with no measurement above 0 are left out, and counted under the axis.

    Args:
        simulation: What `simulate` or `Results.replay` returned.
        ax: The axes to draw on.
        column: The web's column of measurements.
    """
    marks.require_run(simulation)
    web = simulation.model.web
    measured, final = column_of(web, column, "species"), simulation.final["density"].to_numpy()
    if not (known := measured > 0).any():
        raise InputError(f"The column '{column}' has no value above 0. Choose another with column.")
    ax, alive = axes(ax), known & simulation.alive & (final > 0)
    shown = np.concatenate([measured[known], final[alive]])
    limits = shown.min() / 3, shown.max() * 3
    ax.set(xscale="log", yscale="log", xlim=limits, ylim=limits, ylabel="simulated density")
    ax.plot(limits, limits, ":", color=COLOURS[-1])
    heights = np.where(alive, final, limits[0])
    for label, chosen, colour, marker in (
        ("producers", alive & web.producers, COLOURS[2], "s"),
        ("consumers", alive & ~web.producers, COLOURS[0], "o"),
        ("extinct", known & ~alive, COLOURS[1], "x"),
    ):
        if chosen.any():
            ax.scatter(measured[chosen], heights[chosen], 24, colour, marker=marker, label=label, clip_on=False)
    for i in np.flatnonzero(known) if known.sum() <= MOST_NAMES else ():
        point = measured[i], heights[i]
        ax.annotate(marks.label(web.names[i]), point, xytext=(4, 4), textcoords="offset points", fontsize="small")
    unmeasured = "" if known.all() else f" (none for {np.sum(~known)} species)"
    ax.set_xlabel(f"measured {marks.label(column)}{unmeasured}")
    marks.legend(ax)
    return ax
