"""Plots of community matrices and of experiments."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.errors import InputError
from trophon.inputs.labels import aligned
from trophon.report.plots import marks
from trophon.report.plots.style import COLOURS, axes, plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from trophon.analysis import Experiment, KeystoneEffect

MOST_LABELS = 40


def stability_chance(result: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The chance of stability against the last swept argument that varies, with a line for each value of the others."""
    swept = list(result.columns[: list(result.columns).index("replicates")])
    if not swept:
        raise InputError("There is nothing to plot against. Give stability_chance a sweep.")
    *others, x = [key for key in swept if result[key].astype(str).nunique() > 1] or swept[-1:]
    ax = axes(ax)
    for values, rows in (
        result.groupby([result[key].astype(str) for key in others], sort=False) if others else [((), result)]
    ):
        label = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in zip(others, values, strict=True))
        rows = rows.sort_values(x) if rows[x].dtype.kind in "fiu" else rows.astype({x: str})
        (line,) = ax.plot(rows[x], rows["stable"], "o-", markersize=4, label=plain(label))
        ax.fill_between(rows[x], rows["stable_low"], rows["stable_high"], color=line.get_color(), alpha=0.2, lw=0)
    ax.set(xlabel=plain(x.replace("_", " ")), ylabel="chance of stability", ylim=(-0.03, 1.03))
    if others:
        ax.legend(frameon=False)
    return ax


def community_matrix(result: Any, *, ax: Axes | None = None) -> Axes:
    """The entries of a community matrix, on a scale that is logarithmic over three decades either side of 0."""
    from matplotlib.colors import SymLogNorm

    result = aligned(result, "A community matrix")
    ax, values = axes(ax), np.asarray(result, dtype=float)
    largest = np.abs(values).max() or 1
    image = ax.imshow(values, cmap="RdBu", norm=SymLogNorm(largest / 1000, vmin=-largest, vmax=largest))
    decades = 10 ** (np.floor(np.log10(largest)) - np.arange(3))
    ax.figure.colorbar(image, ax=ax, label="interaction strength", ticks=[*-decades, 0, *decades[::-1]])
    if hasattr(result, "columns") and len(values) <= MOST_LABELS:
        ax.set_xticks(range(len(values)), _labels(result.columns), rotation=90, fontsize="small")
        ax.set_yticks(range(len(values)), _labels(result.index), fontsize="small")
    ax.set(xlabel="effect of", ylabel="effect on")
    return ax


def shuffle_test(result: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The self-regulation that a matrix needs, against the spread of its shuffles."""
    ax, bins = axes(ax), np.histogram_bin_edges(result["needed"], 40).tolist()
    for colour, (shuffle, needed) in zip(COLOURS, result.groupby("shuffle", sort=False)["needed"], strict=False):
        if shuffle == "none":
            ax.axvline(needed.iloc[0], color="black", label="the matrix itself")
        else:
            ax.hist(needed, bins, color=colour, alpha=0.6, label=f"{shuffle} shuffled")
    ax.set(xlabel="self-regulation needed for stability", ylabel="shuffles")
    ax.legend(frameon=False)
    return ax


def loop_weights(result: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The largest and the mean weight of the loops of each length."""
    ax = axes(ax)
    ax.plot(result.index, result["max_weight"], "o-", label="heaviest")
    ax.plot(result.index, result["mean_weight"], "s--", label="mean")
    ax.set_xticks(list(result.index), [f"{length}\n({count:,})" for length, count in result["loops"].items()])
    ax.set(xlabel="species in the loop (number of loops)", ylabel="loop weight", ylim=(0, None))
    ax.legend(frameon=False)
    return ax


def secondary_extinctions(result: Experiment, *, ax: Axes | None = None) -> Axes:
    """The secondary extinctions of each trial, or their running total in a sequence. Trials not done are marked."""
    from matplotlib.ticker import MaxNLocator

    ax, summary = axes(ax), result.summary
    counts = summary["secondary_extinctions"].astype(float)
    heights = counts.cumsum() if result.sequence else counts
    ax.bar(range(len(summary)), heights.fillna(0))
    for x, status in enumerate(summary["status"]):
        if status != "done":
            ax.annotate(f" {status}", (x, 0), rotation=90, ha="center", va="bottom", color="grey", fontsize="small")
    if len(summary) <= MOST_LABELS:
        ax.set_xticks(range(len(summary)), _labels(summary.index), rotation=90, fontsize="small")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="trial", ylabel="secondary extinctions" + " so far" * result.sequence)
    ax.set_ylim(0, max(heights.fillna(0).max(), 1) * 1.05)
    return ax


def effects_by_distance(result: Experiment, *, ax: Axes | None = None) -> Axes:
    """The size of each species' effect on each other, by the links between them."""
    ax = _by_distance(axes(ax), result.effects["distance"], result.effects["effect"])
    ax.set(xlabel="links between the two species", ylabel="size of effect on density")
    return ax


def keystone_effect(result: KeystoneEffect, *, ax: Axes | None = None) -> Axes:
    """How much removing each other species changes the keystone effect, by its distance from the module."""
    ax, done = axes(ax), result.context.dropna(subset="change")
    if len(result.context):
        _by_distance(ax, done["distance"], done["change"])
        failed = len(result.context) - len(done)
        title = f"Keystone effect: {result.in_module:.2f} in the module, {result.in_web:.2f} in the web"
        ax.set(xlabel="links from the module to the species removed", ylabel="size of change in the effect")
        ax.set_title(title + f"\n{failed} removals failed" * bool(failed), fontsize="medium")
    else:
        effects = {"module alone": result.in_module, "whole web": result.in_web}
        bars = ax.bar(list(effects), np.nan_to_num(list(effects.values())), width=0.5)
        ax.bar_label(bars, ["did not persist" if np.isnan(value) else f"{value:.2f}" for value in effects.values()])
        ax.axhline(0, color="black", lw=0.8)
        ax.set(ylabel="keystone's effect on the subordinate", ylim=(-1.1, 1.1))
    return ax


def _by_distance(ax: Axes, distance: pd.Series, effect: pd.Series) -> Axes:
    groups = list(effect.abs().groupby(distance))
    for x, (_, sizes) in enumerate(groups):
        spread = np.linspace(-0.25, 0.25, len(sizes) + 2)[1:-1]
        ax.plot(x + spread, sizes, ".", color=COLOURS[0], alpha=0.5)
    ax.plot([sizes.mean() for _, sizes in groups], "D-", color=COLOURS[1], label="mean")
    ax.set_xticks(range(len(groups)), [f"{links:g}" if np.isfinite(links) else "no path" for links, _ in groups])
    ax.legend(frameon=False)
    return ax


def _labels(names: Any) -> list[str]:
    return [marks.label(name, 20) for name in names]
