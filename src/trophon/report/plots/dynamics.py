"""Plots of equilibria, bifurcations, regimes and orbits."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle, pairwise, product
from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.analysis import BifurcationCurves, Bifurcations, Equilibria, OrbitDiagram, RegimeMap
from trophon.analysis.dynamics.bifurcations import point_heights, shown_entries
from trophon.errors import InputError, suggest
from trophon.report.plots import marks
from trophon.report.plots.style import COLOURS, axes, plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MARKERS = {"transcritical": "s", "fold": "^", "hopf": "o", "branch": "D", "corner": "X"}
KIND_COLOURS = dict(zip(MARKERS, COLOURS, strict=False))
MARKERS |= {"cycle_transcritical": "P", "cycle_fold": "v", "period_doubling": "*", "torus": "h", "cycle_branch": "d"}
KIND_COLOURS |= dict(zip(list(MARKERS)[5:], ["#332288", "#882255", "#AA4499", "#999933", "#44AA99"], strict=True))
OUTCOMES = {"equilibrium": "black", "cycle": COLOURS[0], "chaos": COLOURS[1], "heteroclinic-like": COLOURS[3]}
SPECIAL = {"multiple attractors": "#882255", "heteroclinic-like": "#222222", "unsettled": "#BBBBBB", "failed": "white"}
MOST_PANELS, MOST_ROWS, MOST_COMMUNITIES = 6, 25, 6


def eigenvalues(result: Equilibria, *, ax: Axes | None = None) -> Axes:
    """The real parts of each equilibrium's eigenvalues. It is stable if none lies to the right of zero."""
    ax, spectra = axes(ax), result.spectra[result.spectra["equilibrium"] < MOST_ROWS]
    invades, spirals = spectra["invader"] != "", spectra["imaginary"] != 0
    kinds = {"real": ~invades & ~spirals, "complex pair": spirals, "invasion rate": invades}
    for (label, rows), marker, colour in zip(kinds.items(), "os>", COLOURS, strict=False):
        if rows.any():
            ax.plot(spectra["real"][rows], spectra["equilibrium"][rows], marker, color=colour, ms=5, label=label)
    shown = zip(result.table["present"][:MOST_ROWS], result, strict=False)
    names = [name if len(name) <= 36 else f"{len(found.present)} species" for name, found in shown]
    ax.axvline(0, color="black", lw=0.8)
    ax.set_yticks(range(len(names)), [plain(f"{name} ({number})") for number, name in enumerate(names)], size="small")
    ax.set(xlabel="real part of eigenvalue", ylim=(max(len(names), 1) - 0.5, -0.5))
    ax.grid(axis="y", color="0.92")
    if len(result) > MOST_ROWS:
        ax.set_title(f"The first {MOST_ROWS} of {len(result)} equilibria", size="medium")
    return marks.legend(ax)


def bifurcations(
    result: Bifurcations, *, entry: str | None = None, cycles: bool = True, ax: Axes | None = None
) -> Axes:
    """One density or trait along the branches: solid where stable, with the ranges of runs that never rest as bars.

    Cycles that were followed are blue lines through their lowest and their highest values.

    Args:
        result: What `bifurcate` gave.
        entry: A species or trait; by default the last species.
        cycles: Whether to show the bars, which take some runs to find.
        ax: The axes to draw on.
    """
    entries = shown_entries(result)
    entry = chosen(entry, entries, result.model.web.names[-1])
    ax, column, followed = axes(ax), entries.index(entry) - len(entries), result.cycle_branches
    _branches(ax, result.branches, [result.branches.columns[column]], ("black", "0.55"), "")
    ends = [f"low[{entry}]", f"high[{entry}]"]
    if followed is not None:
        _branches(ax, followed, ends, (COLOURS[0], COLOURS[5]), " cycle")
    if cycles:
        ranges = result.cycles[(result.cycles["entry"] == entry) & (result.cycles["kind"] != "failed")]
        for kind, rows in ranges.groupby("kind"):
            colour, alpha = OUTCOMES.get(str(kind), "0.7"), 0.3 if followed is None else 0.15
            ax.vlines(rows["value"], rows["low"], rows["high"], color=colour, alpha=alpha, lw=3, label=kind, zorder=1)
    points, places = result.points, point_heights(result, entry)
    for (kind, criticality), rows in points.groupby(["kind", "criticality"]):
        colour = COLOURS[4] if criticality == "subcritical" else KIND_COLOURS[str(kind)]
        size = 70 if kind == "period_doubling" else 28
        style: dict[str, Any] = {"marker": MARKERS[str(kind)], "edgecolors": colour, "zorder": 3, "s": size, "lw": 1}
        x, y, seen = rows["value"].to_numpy(), places[rows.index], rows["others_stable"].to_numpy()
        label = f"{kind}, {criticality}" if str(criticality).endswith("critical") else kind
        ax.scatter(x[~seen], y[~seen], facecolors="white", **style)
        ax.scatter(x[seen], y[seen], facecolors=colour, label=label, **style)
    ax.autoscale_view()
    ax.set(xlabel=plain(result.parameter), ylabel=plain(entry))
    return marks.legend(ax)


def _branches(ax: Axes, table: pd.DataFrame, columns: list[str], colours: tuple[str, str], what: str) -> None:
    from matplotlib.collections import LineCollection

    if table.empty:
        return
    segments: dict[bool, list[np.ndarray]] = {True: [], False: []}
    for (_, branch), column in product(table.groupby("branch"), columns):
        for stable, piece in _pieces(branch[["value", column]].to_numpy(), branch["stable"].to_numpy()):
            segments[stable].append(piece)
    ax.add_collection(
        LineCollection(segments[False], colors=colours[1], lw=0.9, linestyles="--", label=f"unstable{what}")
    )
    ax.add_collection(LineCollection(segments[True], colors=colours[0], lw=1.5 if what else 2, label=f"stable{what}"))


def bifurcation_curves(result: BifurcationCurves, *, ax: Axes | None = None) -> Axes:
    """The curves in the plane of two parameters: solid where no other direction is unstable."""
    ax, named = axes(ax), set()
    for _, curve in result.table.groupby("curve"):
        kind = curve["kind"].iloc[0]
        if kind not in named:
            named.add(kind)
            ax.plot([], [], color=KIND_COLOURS[kind], label=kind)
        for seen, piece in _pieces(curve[list(result.parameters)].to_numpy(), curve["others_stable"].to_numpy()):
            ax.plot(*piece.T, "-" if seen else ":", color=KIND_COLOURS[kind], lw=2 if seen else 1)
    ax.set(xlabel=plain(result.parameters[0]), ylabel=plain(result.parameters[1]))
    return marks.legend(ax)


def regimes(result: RegimeMap, *, ax: Axes | None = None) -> Axes:
    """A hue for each set of survivors: pale at equilibrium, full on a cycle, dark in chaos.

    A dot marks a cell in which some of the starts did not settle.
    """
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    ax, table, (across, up) = axes(ax), result.table, result.parameters
    regime = _common_regimes(table["regime"])
    communities = sorted(
        {name.rpartition(": ")[0] for name in regime if name not in SPECIAL}, key=lambda s: (len(s), s)
    )
    hues = dict(zip(communities, cycle([*COLOURS[:6], "#999933"])))

    def colour(name: str) -> tuple[float, ...]:
        if name in SPECIAL:
            return to_rgb(SPECIAL[name])
        community, _, kind = name.rpartition(": ")
        hue = np.array(to_rgb(hues[community]))
        return tuple({"equilibrium": 0.55 + 0.45 * hue, "cycle": hue, "chaos": 0.55 * hue}[kind])

    cells = table.assign(regime=regime).pivot(index=up, columns=across, values="regime")
    picture = np.array([[colour(name) for name in row] for row in cells.to_numpy()])
    ax.pcolormesh(marks.edges(cells.columns.to_numpy()), marks.edges(cells.index.to_numpy()), picture)
    doubtful = table[(table["undecided"] > 0) & (table["attractors"] > 0)]
    ax.plot(doubtful[across], doubtful[up], "o", ms=2.5, color="black", mec="white", mew=0.4)
    ax.set(xlabel=plain(across), ylabel=plain(up))
    names = sorted(set(regime), key=lambda name: (name in SPECIAL, name))
    swatches = [Patch(fc=colour(name), ec="0.5", lw=0.5, label=marks.label(name, 48)) for name in names]
    return marks.legend(ax, swatches, [swatch.get_label() for swatch in swatches])


def orbits(result: OrbitDiagram, *, species: str | None = None, ax: Axes | None = None) -> Axes:
    """The long-run peaks of one species, by default the last, against the parameter."""
    species = chosen(species, result.species, result.species[-1])
    ax = axes(ax)
    for kind, rows in result.peaks[result.peaks["species"] == species].groupby("kind"):
        colour = OUTCOMES.get(str(kind), "0.6")
        ax.plot(rows["value"], rows["density"], ".", ms=2, color=colour, label=kind)
    ax.set(xlabel=plain(result.parameter), ylabel=plain(f"peaks of {species}"))
    return marks.legend(ax, markerscale=4)


def bifurcation_panels(result: Bifurcations, *, cycles: bool) -> Figure:
    """The diagram of each species, then of each trait, as many as fit on a page."""
    import matplotlib.pyplot as plt

    entries = shown_entries(result)[:MOST_PANELS]
    figure, panels = plt.subplots(
        len(entries), sharex=True, squeeze=False, figsize=(8, 1 + 2 * len(entries)), layout="constrained"
    )
    handles: dict[str, Any] = {}
    for entry, ax in zip(entries, panels[:, 0], strict=True):
        bifurcations(result, entry=entry, cycles=cycles, ax=ax).label_outer()
        handles |= {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
        ax.legend_ = None
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=4, frameon=False)
    return figure


def chosen(name: str | None, choices: Sequence[str], default: str) -> str:
    if name is not None and name not in choices:
        raise InputError(f"There is no '{name}' to plot. {suggest(name, choices)}")
    return default if name is None else name


def _pieces(line: np.ndarray, stable: np.ndarray) -> list[tuple[bool, np.ndarray]]:
    """A line cut where its stability changes. A segment is stable if both its ends are."""
    both = stable[1:] & stable[:-1]
    cuts = [0, *(np.flatnonzero(np.diff(both)) + 1), len(both)]
    return [(bool(both[a]), line[a : b + 1]) for a, b in pairwise(cuts) if b > a]


def _common_regimes(regime: pd.Series) -> pd.Series:
    """Rare sets of survivors share one name, so that no two share a hue unannounced."""
    parts = regime.str.rpartition(": ")
    common = parts[0][~regime.isin(SPECIAL)].value_counts().index[:MOST_COMMUNITIES]
    return regime.where(regime.isin(SPECIAL) | parts[0].isin(common), "other survivors: " + parts[2])
