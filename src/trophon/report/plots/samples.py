"""Sweeps that are no grid: a measure against each key of a table of rows, and Sobol' indices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from trophon.errors import InputError, suggest
from trophon.report.plots import marks
from trophon.report.plots.style import COLOURS, axes
from trophon.study.results import Results
from trophon.study.sensitivity import COLUMNS, INDICES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sensitivity(results: Results | pd.DataFrame, *, ax: Axes | None = None, measure: str | None = None) -> Axes:
    """Each key's share of a measure's variance, alone and with its interactions, and their 95% intervals.

    Args:
        results: Those of a study with `[sensitivity]`, or their `sensitivity` table.
        ax: The axes to draw on.
        measure: By default the last one that has indices.
    """
    table = results.sensitivity if isinstance(results, Results) else results
    if not isinstance(table, pd.DataFrame) or not set(COLUMNS) <= set(table):
        raise InputError("plot.sensitivity needs the Results of a study with a [sensitivity] table.")
    known = list(table.dropna()["measure"].unique())
    if not known:
        raise InputError("No measure has Sobol' indices: each is the same at every point, or empty at some.")
    if (measure := measure or known[-1]) not in known:
        raise InputError(f"measure: '{measure}' has no Sobol' indices. {suggest(measure, known)}")
    rows, ax = table[table["measure"] == measure].sort_values("total"), axes(ax)
    for index, shift, colour in zip(INDICES, (0.19, -0.19), (COLOURS[0], COLOURS[5]), strict=True):
        at = np.arange(len(rows)) + shift
        ax.barh(at, rows[index], 0.36, color=colour, label={"first_order": "alone"}.get(index, "with interactions"))
        ax.hlines(at, rows[f"{index}_low"], rows[f"{index}_high"], color="black", linewidth=1)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set_yticks(range(len(rows)), [marks.title_of(key) for key in rows["key"]])
    ax.set_xlabel(f"share of the variance in {marks.title_of(measure)}")
    marks.legend(ax)
    return ax


def against_each(table: pd.DataFrame, keys: Sequence[str], measure: str, ax: Any = None) -> Any:
    """A panel for each key, and in it a dot for each row. A cross is a row at which runs failed."""
    drawn, failed = marks.panels(len(keys), ax, marks.grid(len(keys))), table["failed"] > 0
    size = float(np.clip(2000 / len(table), 3, 25))
    for panel, key in zip(drawn, keys, strict=True):
        x = table[key] if table[key].dtype.kind in "fiu" else table[key].map(marks.label)
        panel.scatter(x[~failed], table[measure][~failed], size, COLOURS[0], alpha=0.7, linewidths=0)
        panel.scatter(x[failed], table[measure][failed], 18, "black", marker="x", linewidths=0.9)
        if x.dtype.kind not in "fiu":
            panel.tick_params("x", labelrotation=35)
        elif x.min() > 0 and x.max() > 30 * x.min() and x.median() < x.max() / 5:
            panel.set_xscale("log")
            marks.label_powers(panel.xaxis)
        panel.set(xlabel=marks.title_of(key), ylabel=marks.title_of(measure))
    return marks.one_or_all(drawn)
