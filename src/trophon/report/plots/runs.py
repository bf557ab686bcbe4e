"""Densities and traits over the time of one run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.equations.patches import populations
from trophon.errors import InputError, short, suggest
from trophon.inputs.labels import Labels, is_mask
from trophon.models import Simulation, dynamics_of, has_rules, settings_of
from trophon.report.plots import marks
from trophon.report.plots.pointing import Line, explain
from trophon.report.plots.style import axes
from trophon.report.plots.time import mark_disturbances
from trophon.report.species import ever_present, known_levels, main_species, not_extinct

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMES, MAIN_NAMES, MOST_TRAITS = 14, 10, 150
LOG_RANGE = 500.0  # beyond e^500 and its inverse, Matplotlib's logarithmic axis overflows


def densities(
    simulation: Simulation, *, ax: Axes | None = None, species: Sequence[str] | None = None, log: bool = True
) -> Axes:
    """Densities over time. Of over 14 species the main ones are named, and all coloured by trophic level.

    Args:
        simulation: What `simulate` or `Results.replay` returned.
        ax: The axes to draw on.
        species: The names of the species to show; by default all that were ever present.
        log: Use a logarithmic axis. It spans the survivors' densities, so the extinct leave through its floor.
    """
    chosen, ax = _chosen(simulation, species), axes(ax)
    if species is None:
        chosen = chosen[ever_present(simulation)]
    web = simulation.model.web
    logs, alive = simulation.log_density.to_numpy()[:, chosen], not_extinct(simulation)[chosen]
    values = np.exp(np.clip(logs, -LOG_RANGE, LOG_RANGE))
    if log:
        ax.set(yscale="log", ylim=_log_limits(logs, alive, settings_of(simulation).log_threshold))
        marks.label_powers(ax.yaxis)
        if (limits := ax.get_ylim())[1] < 200 * limits[0]:
            ax.locator_params("y", subs=(1, 2, 5))
    _lines(ax, simulation, values, [web.names[i] for i in chosen], chosen, are_densities=True)
    if len(chosen) > MOST_NAMES and len(values):
        ranked = main_species(known_levels(web)[chosen], values[-1], alive)
        _name_ends(
            ax, simulation.log_density.index[-1], {web.names[chosen[i]]: values[-1, i] for i in ranked if alive[i]}
        )
    if species is None and (forgotten := simulation.log_density.iloc[:, web.n_species :]).size:  # made by a rule
        values = np.exp(forgotten.to_numpy().clip(-LOG_RANGE, LOG_RANGE))
        lines = ax.plot(forgotten.index, values, color=marks.EXTINCT, linewidth=0.5, zorder=1, rasterized=True)
        for line, name in zip(lines, forgotten.columns, strict=True):
            explain(ax, line, [Line(f"{short(name, 80)} (extinct)")])
    ax.set_ylabel("density")
    return ax


def traits(
    simulation: Simulation,
    *,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    trait: str | None = None,
    species: Sequence[str] | None = None,
) -> Any:
    """Traits over time, such as foraging effort. Returns the axes, or an array of them if there are several traits.

    A line ends when its species dies. Of more than 150 lines, the 150 that change most are drawn.

    Args:
        simulation: What `simulate` or `Results.replay` returned.
        ax: The axes to draw on, one for each trait.
        trait: The one trait to show, such as "effort" or "defence"; by default each in its own panel.
        species: The names of the species whose traits to show; by default all.
    """
    chosen, names = _chosen(simulation, species), trait_names(simulation)
    if not names:
        raise InputError('This model has no traits. Add a behaviour, as in behaviours=["search_image"].')
    if trait is not None and trait not in names:
        raise InputError(f"This model has no trait '{trait}'. {suggest(trait, names)}")
    names = [trait] if trait else names
    drawn = marks.panels(len(names), ax, (len(names), 1), size=(5.5, 2.8))
    for panel, name in zip(drawn, names, strict=True):
        _trait(panel, simulation, name, chosen)
    return marks.one_or_all(drawn)


def trait_names(simulation: Simulation) -> list[str]:
    return list(dynamics_of(simulation.model).slices)[1:]


def _chosen(simulation: Simulation, species: Sequence[str] | None) -> np.ndarray:
    marks.require_run(simulation)
    web = simulation.model.web
    if species is None:
        return np.arange(web.n_species)
    if is_mask(species):
        return np.flatnonzero(Labels(web.names).mask(species, "species"))
    names = [species] if isinstance(species, str) else species
    return np.array([i for name in names for i in populations(web, str(name), "species")], dtype=int)


def _log_limits(logs: np.ndarray, alive: np.ndarray, log_threshold: float) -> tuple[float, float]:
    known, survivors = (values[np.isfinite(values)] for values in (logs, logs[:, alive]))
    if not known.size:
        return 0.1, 10
    low = max(known.min(), survivors.min() - np.log(100) if survivors.size else min(log_threshold, known.max()))
    low, high = np.clip([low, known.max()], -LOG_RANGE + 1, LOG_RANGE)
    margin = max(0.04 * (high - low), (np.log(10) - (high - low)) / 2)  # so that rounding noise looks flat
    return np.exp(max(low - margin, -LOG_RANGE + 0.5)), np.exp(high + margin)


def _trait(ax: Axes, simulation: Simulation, name: str, chosen: np.ndarray) -> None:
    dynamics = dynamics_of(simulation.model)
    entries = np.arange(dynamics.size)[dynamics.slices[name]]
    shown = np.isin(dynamics.owners[entries], [-1, *chosen])
    if (reported := dynamics.outputs(dynamics.start()).get(name)) is not None and reported.shape == shown.shape:
        shown &= ~np.isnan(reported)  # a part reports NaN for the species that lack its trait
    if has_rules(simulation):
        shown &= simulation.traits[[dynamics.labels[i] for i in entries]].notna().any().to_numpy()
    entries = entries[shown]
    table, owners = simulation.traits[[dynamics.labels[i] for i in entries]], dynamics.owners[entries]
    kept = np.sort(np.argsort((table.min() - table.max()).to_numpy(), kind="stable")[:MOST_TRAITS])
    if len(kept) < len(entries):
        ax.set_title(f"the {len(kept)} of {len(entries):,} that change most", fontsize=9, loc="right")
    labels = [dynamics.labels[i][len(name) + 1 : -1].replace("->", " → ") or name for i in entries[kept]]
    _lines(ax, simulation, table.to_numpy()[:, kept], labels, owners[kept])
    ax.set_ylabel(marks.title_of(name))


def _name_ends(ax: Axes, time: float, ends: dict[str, float]) -> None:
    """The first few, beside the axes, each joined to the end of its line."""
    first = dict(list(ends.items())[:MAIN_NAMES])
    ax.autoscale_view()
    to_axes, slots = ax.transScale + ax.transLimits, max(MAIN_NAMES, int(0.8 * 72 * ax.bbox.height / ax.figure.dpi / 9))
    heights = np.array([to_axes.transform((time, value))[1] for value in first.values()]).clip(0, 1)
    order, turns = np.argsort(heights), np.arange(len(first)) / slots
    # In order of height, each is pushed up clear of the one below, and then all down to fit.
    spread = np.minimum(np.maximum.accumulate(heights[order] - turns), 1 - len(first) / slots) + turns
    line = {"arrowstyle": "-", "linewidth": 0.5, "color": "#777777", "shrinkA": 0, "shrinkB": 0, "relpos": (0, 0.5)}
    for i, height in zip(order, spread, strict=True):
        name, value = list(first.items())[i]
        look: dict[str, Any] = {"textcoords": "axes fraction", "va": "center", "fontsize": 7, "arrowprops": line}
        ax.annotate(marks.label(name, 26), (time, value), (1.05, height), **look)


def _lines(
    ax: Axes,
    simulation: Simulation,
    values: np.ndarray,
    labels: list[str],
    owners: np.ndarray,
    *,
    are_densities: bool = False,
) -> None:
    """A line for each column. `owners` are their species, or -1."""
    times, alive = simulation.trajectory.index.to_numpy(), not_extinct(simulation)[owners] | (owners < 0)
    web, came = simulation.model.web, ever_present(simulation)[owners]
    fates = np.where(alive, "", np.where(came, " (extinct)", " (never came)")).tolist()
    mark_disturbances(ax, simulation)
    before = len(ax.lines)
    if len(labels) > MOST_NAMES:
        _crowd(ax, times, values, known_levels(web), owners, alive)
    elif labels:
        for line, label, fate, style in zip(values.T, labels, fates, marks.line_styles(len(labels)), strict=True):
            ax.plot(times, line, label=marks.label(label) + fate, linewidth=1.3, alpha=0.4 if fate else 1, **style)
        marks.legend(ax)
    for drawn, label, fate, owner in zip(ax.lines[before:], labels, fates, owners.tolist(), strict=True):
        explain(ax, drawn, [Line(short(label, 80) + fate, owner, web if are_densities else None)])
    ax.set_xlabel("time")
    ax.margins(x=0.01)
    marks.note_failure(ax, simulation)


def _crowd(
    ax: Axes, times: np.ndarray, values: np.ndarray, levels: np.ndarray, owners: np.ndarray, alive: np.ndarray
) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    palette = ListedColormap(marks.ordered_colours(np.linspace(0, 1, 256))).with_extremes(bad="black")
    scale = ScalarMappable(Normalize(1, np.nanmax(levels, initial=2)), palette)
    colours = palette(scale.norm(np.where(owners < 0, np.nan, levels[owners])))
    is_dense = len(owners) > 60
    look: dict[str, Any] = {"linewidth": 0.5 if is_dense else 1, "alpha": 0.7, "rasterized": is_dense}
    for line, colour, lives in zip(values.T, colours, alive, strict=True):
        ax.plot(times, line, color=colour if lives else marks.EXTINCT, zorder=2 if lives else 1, **look)
    ax.figure.colorbar(scale, ax=ax, label="trophic level" + " (grey: extinct)" * (not alive.all()), aspect=30)
