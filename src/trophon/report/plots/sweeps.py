"""A measure over a sweep: curves with intervals, or heat maps, in as many panels as the sweep needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from trophon.errors import InputError, suggest
from trophon.report.plots import marks
from trophon.report.plots.marks import label, title_of
from trophon.report.plots.samples import against_each
from trophon.study.results import Results, linked_keys
from trophon.study.summary import SHARES_OF_SPECIES, YES_OR_NO

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CURVES, MOST_NAMED_CURVES, MOST_PANELS = 6, 16, 36
SHARES = (*YES_OR_NO, *SHARES_OF_SPECIES)
Kind = Literal["curves", "heat"]
_CROSS: dict[str, Any] = {"marker": "x", "s": 18, "color": "black", "linewidths": 0.9, "label": "runs failed"}


def sweep(
    results: Results | pd.DataFrame,
    *,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    measure: str = "persistence",
    x: str | None = None,
    by: str | None = None,
    kind: Kind | None = None,
) -> Any:
    """A measure against the swept keys. Returns the axes, or an array of them if there are several panels.

    Keys other than `x` and `by` get a panel for each combination of their values. A cross marks a point at which
    runs failed, and a point with no value is a gap in a curve or a grey cell. A sweep by rows gets a panel of dots
    for each key, unless `by` or `kind` is given.

    Args:
        results: What `run` or `load` returned, or any rows of its `summary`.
        ax: The axes to draw on, one for each panel.
        measure: A column of the summary. Curves show its 95% interval, if it has one.
        x: The key on the horizontal axis; by default the numeric one with most values.
        by: The key that tells the curves apart, or the vertical axis of a heat map.
        kind: By default "heat" if `by` has more than six values, and otherwise "curves".
    """
    table = results.summary if isinstance(results, Results) else results
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("plot.sweep needs the Results of a study, or at least one row of their summary.")
    measure = _column(table, "measure", measure)
    if table[measure].dtype.kind not in "fiub":
        raise InputError(f"measure: '{measure}' does not hold numbers. Name a measure, such as 'survival'.")
    if isinstance(results, Results) and linked_keys(results) and not (by or kind):
        return against_each(table, [_column(table, "x", x)] if x else list(results.axes)[:MOST_PANELS], measure, ax)
    groups = (layout := arrange(table, x, by, kind)).groups()
    if len(groups) > MOST_PANELS:
        raise InputError(
            f"The sweep needs {len(groups):,} panels, and the limit is {MOST_PANELS}. "
            f"Pass only the rows of results.summary with a few values of '{layout.rest[0]}'."
        )
    drawn = marks.panels(len(groups), ax, layout.shape(len(groups)))
    (_heat_maps if layout.kind == "heat" else _curves)(drawn, groups, layout, measure)
    if len(groups) == 1:
        return drawn[0]
    for panel, rows in zip(drawn, groups, strict=True):
        panel.set_title("\n".join(f"{title_of(k)} = {label(rows[k].iloc[0], 24)}" for k in layout.rest), fontsize=9)
    return np.array(drawn, dtype=object)


@dataclass(frozen=True)
class Layout:
    """The role of each swept key. `rest` are those that make panels."""

    table: pd.DataFrame
    x: str | None
    by: str | None
    rest: list[str]
    kind: Kind

    def groups(self) -> list[pd.DataFrame]:
        return [rows for _, rows in self.table.groupby(self.rest, sort=False)] if self.rest else [self.table]

    def shape(self, count: int) -> tuple[int, int]:
        """With several keys, the last one runs along the rows if it fits."""
        if len(self.rest) > 1 and (columns := self.table[self.rest[-1]].nunique()) <= 6 and count <= 6 * columns:
            return -(-count // columns), columns
        return marks.grid(count)


def arrange(table: pd.DataFrame, x: str | None = None, by: str | None = None, kind: Kind | None = None) -> Layout:
    if kind not in (None, "curves", "heat"):
        raise InputError(f"kind cannot be {kind!r}. {suggest(kind, ['curves', 'heat'])}")
    x, by = x and _column(table, "x", x), by and _column(table, "by", by)
    if x and x == by:
        raise InputError(f"x and by are both '{x}'. Name two different keys.")
    keys = list(table.columns[: table.columns.get_loc("replicates")]) if "replicates" in table else []
    free = [key for key in keys if key not in (x, by) and table[key].nunique() > 1]
    free.sort(key=lambda key: (not _is_numeric(table[key]), -table[key].nunique()))
    named = [key for key in (x, by) if key]
    if x and not table.duplicated(named).any():
        free = []  # nothing is left to tell apart, as when x is a measure that follows a swept key
    x = x or (free.pop(0) if free else next((key for key in keys if key != by), None))
    by = by or (free.pop(0) if free else None)
    rest = [key for key in keys if key in free]
    used = [key for key in (x, by, *rest) if key]
    if len(table) > 1 and (not used or table.duplicated(used).any()):
        raise InputError("Several rows fall on one point of the plot. Name the columns that tell them apart: x, by.")
    if kind == "heat" and not (x and by):
        raise InputError('A heat map needs two swept keys. Use kind="curves", or name x and by.')
    return Layout(table, x, by, rest, kind or ("heat" if x and by and table[by].nunique() > MOST_CURVES else "curves"))


def _column(table: pd.DataFrame, role: str, name: str) -> str:
    """A key may be named without its table, as "species" for "web.species"."""
    found = [name] if name in table else [key for key in table if str(key).partition(".")[2] == name]
    if len(found) != 1:
        hint = " A study keeps only the measures in its `measures` list." * (role == "measure")
        raise InputError(f"{role}: the summary has no column '{name}'. {suggest(name, table.columns)}{hint}")
    return str(found[0])


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu" and not np.isinf(column).any()


class _Scale:
    """Where a key's values lie on an axis: evenly for text, and logarithmically if they were chosen so."""

    def __init__(self, column: pd.Series) -> None:
        self.is_numeric, self.is_whole = _is_numeric(column), column.dtype.kind in "iu"
        self.values = np.sort(column.dropna().unique()) if self.is_numeric else np.asarray(column.unique())
        self.is_log = self.is_even = False
        if self.is_numeric and len(v := self.values) > 1:
            self.is_even = bool(np.allclose(np.diff(v), v[1] - v[0], rtol=0.02, atol=0))
            if len(v) > 2 and v[0] > 0 and v[-1] >= 30 * v[0]:
                steps, ratios = np.diff(v), np.diff(np.log(v))
                self.is_log = bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())

    def rank(self, column: pd.Series) -> np.ndarray:
        return pd.Index(self.values).get_indexer(column)

    def place(self, column: pd.Series) -> np.ndarray:
        return column.to_numpy(float) if self.is_numeric else self.rank(column).astype(float)

    def number(self, axis: Any) -> None:
        if self.is_log:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})
            marks.label_powers(axis)
        elif self.is_whole:
            axis.get_major_locator().set_params(integer=True)

    def name_ranks(self, axis: Any) -> None:
        ranks = range(0, len(self.values), -(-len(self.values) // (8 if self.is_numeric else 24)))
        names = [f"{self.values[i]:.3g}" if self.is_numeric else label(self.values[i]) for i in ranks]
        is_crowded = axis.axis_name == "x" and len(names) * max(map(len, names)) > 30
        axis.set_ticks(
            ranks, names, **({"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {})
        )

    def cells(self, axis: Any) -> tuple[np.ndarray, np.ndarray]:
        """Label a heat map's axis, and give its cells' centres and edges. Uneven values get even cells."""
        if self.is_log or self.is_even:
            self.number(axis)
            edges = marks.edges(np.log(self.values) if self.is_log else self.values)
            return self.values, np.exp(edges) if self.is_log else edges
        self.name_ranks(axis)
        return np.arange(len(self.values)), np.arange(len(self.values) + 1) - 0.5


def _curves(drawn: list[Axes], groups: list[pd.DataFrame], layout: Layout, measure: str) -> None:
    table, x, by = layout.table, layout.x, layout.by
    across, series = (_Scale(table[key] if key else pd.Series([""])) for key in (x, by))
    count = len(series.values)
    styles = marks.line_styles(count)
    if series.is_numeric and count > MOST_CURVES:
        styles = [{"color": colour} for colour in marks.ordered_colours(np.linspace(0, 1, count))]
    entries: dict[int, Any] = {}
    for ax, group in zip(drawn, groups, strict=True):
        (across.number if across.is_numeric else across.name_ranks)(ax.xaxis)
        for rank, rows in group.groupby(series.rank(group[by]) if by else np.zeros(len(group), int)):
            rows = rows.sort_values(x) if across.is_numeric else rows
            at = across.place(rows[x]) if x else np.zeros(1)
            if not across.is_numeric:
                at = at + 0.6 * ((rank + 0.5) / count - 0.5)  # side by side, so that intervals do not hide each other
            entries[rank] = _curve(ax, at, rows, measure, styles[rank], joined=across.is_numeric)
            entries[rank].set_label(label(series.values[rank]))
            if (failed := _failed(rows)).any():
                where = ax.get_xaxis_transform()
                entries[count] = ax.scatter(at[failed], np.full(failed.sum(), 0.985), transform=where, **_CROSS)
        if not across.is_numeric:
            ax.set_xlim(-0.5, len(across.values) - 0.5)
        ax.set(xlabel=title_of(x or ""), ylabel=title_of(measure))
    if measure in SHARES or len(drawn) > 1:
        limits = [-0.03, 1.06] if measure in SHARES else [end for ax in drawn for end in ax.get_ylim()]
        for ax in drawn:
            ax.set_ylim(min(limits), max(limits))
    named = [*range(0, count, -(-count // MOST_NAMED_CURVES)), count] if by else [count]
    if handles := [entries[rank] for rank in named if rank in entries]:
        corner = drawn[layout.shape(len(drawn))[1] - 1]
        marks.legend(corner, handles, [h.get_label() for h in handles], title=title_of(by or ""))


def _curve(ax: Axes, at: np.ndarray, rows: pd.DataFrame, measure: str, style: dict[str, Any], *, joined: bool) -> Any:
    mean = rows[measure].to_numpy(float)
    known = np.pad(~np.isnan(mean), 1)
    alone = ~(known[:-2] | known[2:]) | (not joined)  # a point with no neighbour has no line and no band
    dots = {"marker": "o", "markersize": 3.5 if joined else 5, "markevery": None if len(at) <= 40 else alone.tolist()}
    look: dict[str, Any] = style | dots | ({} if joined else {"linestyle": "none"})
    (line,) = ax.plot(at, mean, **look)
    is_sample = "replicates" not in rows or rows["replicates"].max() > 1
    if is_sample and f"{measure}_low" in rows and f"{measure}_high" in rows:
        low, high = rows[f"{measure}_low"].to_numpy(float), rows[f"{measure}_high"].to_numpy(float)
        if joined:
            ax.fill_between(at, low, high, color=style["color"], alpha=0.18, linewidth=0)
        if alone.any():
            ax.vlines(at[alone], low[alone], high[alone], color=style["color"], linewidth=1.2)
    return line


def _heat_maps(drawn: list[Axes], groups: list[pd.DataFrame], layout: Layout, measure: str) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import Normalize

    table, x, by = layout.table, str(layout.x), str(layout.by)
    across, up, known = _Scale(table[x]), _Scale(table[by]), table[measure][np.isfinite(table[measure])]
    norm = Normalize(0, 1) if measure in SHARES or known.empty else Normalize(known.min(), known.max())
    colours = colormaps["viridis"].with_extremes(bad="#DDDDDD")
    for ax, rows in zip(drawn, groups, strict=True):
        (xs, x_edges), (ys, y_edges) = across.cells(ax.xaxis), up.cells(ax.yaxis)
        i, j = up.rank(rows[by]), across.rank(rows[x])
        cells = np.full((len(ys), len(xs)), np.nan)
        cells[i, j] = rows[measure]
        mesh = ax.pcolormesh(x_edges, y_edges, cells, cmap=colours, norm=norm, rasterized=cells.size > 400)
        if (failed := _failed(rows)).any():
            size = min(30.0, (100 / max(cells.shape)) ** 2)
            ax.scatter(xs[j[failed]], ys[i[failed]], size, "white", marker="X", edgecolors="black", linewidths=0.4)
        ax.set(xlabel=title_of(x), ylabel=title_of(by))
    note = " (crosses: runs failed)" * bool(_failed(table).any())
    drawn[0].figure.colorbar(mesh, ax=drawn, label=title_of(measure) + note)


def _failed(rows: pd.DataFrame) -> np.ndarray:
    return rows["failed"].to_numpy() > 0 if "failed" in rows else np.zeros(len(rows), bool)
