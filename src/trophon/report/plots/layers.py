"""A web's layers as matrices, and its patches as a map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.equations.patches import populations
from trophon.errors import InputError
from trophon.models import Model, Simulation
from trophon.report.plots import marks
from trophon.report.plots.style import COLOURS, axes
from trophon.report.plots.webs import LINK_COLOUR, MOST_NAMES
from trophon.report.species import known_levels, not_extinct
from trophon.webs.layered import Landscape, Pairs, by_patch, local_web, relations_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def layers(subject: Model | Simulation, *, ax: Sequence[Axes] | np.ndarray | None = None) -> Any:
    """The feeding links and each relation as a matrix, with species by trophic level. Returns an array of axes.

    A mark's area grows with its weight. Positive weights are blue, and negative ones orange.

    Args:
        subject: A model or a simulation.
        ax: The axes to draw on, one for each layer.
    """
    web = local_web(_model(subject, "layers").web)
    found = {"feeding": Pairs(web.resources, web.consumers, np.ones(web.n_links))} if web.n_links else {}
    found |= relations_of(web)
    if not found:
        raise InputError("This model has no links and no relations to draw.")
    order = np.argsort(known_levels(web), kind="stable")
    rank, n, panels = np.argsort(order), web.n_species, marks.panels(len(found), ax, marks.grid(len(found)))
    for panel, (name, (sources, targets, weights)) in zip(panels, found.items(), strict=True):
        areas = max((100 / n) ** 2, 0.5) * np.sqrt(np.abs(weights) / (np.abs(weights).max(initial=0) or 1))
        colours = LINK_COLOUR if name == "feeding" else np.where(weights < 0, COLOURS[1], COLOURS[0])
        panel.scatter(rank[targets], rank[sources], areas, colours, marker="s", linewidths=0, rasterized=n > 200)
        ends = ("consumer", "resource") if name == "feeding" else ("target", "source")
        panel.set(xlim=(-0.5, n - 0.5), ylim=(-0.5, n - 0.5), xlabel=ends[0], ylabel=ends[1], aspect="equal")
        panel.set_title(f"{marks.title_of(name)} ({len(sources):,})", fontsize=9)
        names = [marks.label(web.names[i], 14) for i in order] if n <= 12 else []
        panel.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
        panel.set_yticks(range(len(names)), names, fontsize=7)
    return np.array(panels)


def patches(subject: Model | Simulation, *, ax: Axes | None = None, species: str | None = None) -> Axes:
    """The patches and their routes, coloured by the number of species: a model's at its start, a run's at its end.

    Args:
        subject: A model with patches, or a simulation of one.
        ax: The axes to draw on.
        species: Colour by this species' density instead.
    """
    from matplotlib.collections import LineCollection

    model = _model(subject, "patches")
    if not isinstance(web := model.web, Landscape):
        raise InputError('This model has no patches. Give it space={"patches": 4}, or a [space] table.')
    is_run, (names, routes, *_), ax = isinstance(subject, Simulation), web.patches, axes(ax)
    density = (subject.state if isinstance(subject, Simulation) else model.initial)[: web.n_species]
    alive = not_extinct(subject) if isinstance(subject, Simulation) else density > 0
    if species is None:
        values, top, meaning = by_patch(web, alive).sum(axis=1), web.local.n_species, "species"
    else:
        values = density[populations(web, web.local.names[web.local.index(species)], "species")]
        top, meaning = values.max() or 1, f"density of {marks.label(species)}"
    places = _places(web)
    widths = 1.5 * routes.weights / (routes.weights.max(initial=0) or 1)
    ink = float(np.clip(8 / (1 + len(widths)) ** 0.6, 0.03, 0.5))
    lines = list(np.stack([places[routes.sources], places[routes.targets]], axis=1))
    ax.add_collection(LineCollection(lines, colors=LINK_COLOUR, linewidths=widths, alpha=ink, zorder=1))
    area = float(np.clip(5000 / len(names), 12, 400))
    dots = ax.scatter(
        places[:, 0], places[:, 1], area, values, vmin=0, vmax=top, edgecolors=LINK_COLOUR, linewidths=0.5, zorder=2
    )
    bar = ax.figure.colorbar(dots, ax=ax, label=meaning + (" at the end" if is_run else " at the start"))
    if species is None:
        bar.set_ticks(range(0, top + 1, 1 + top // 6))
    for name, place in zip(names, places, strict=True) if len(names) <= MOST_NAMES else ():
        look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 8, "bbox": marks.BACKING}
        ax.annotate(marks.label(name, 16), place, (0, area**0.5 / 2 + 3), **look)
    ax.set_aspect("equal", "datalim")
    ax.margins(0.12)
    if web.patches.places is None:
        ax.set_axis_off()
    if isinstance(subject, Simulation):
        marks.note_failure(ax, subject)
    return ax


def _model(subject: object, plot: str) -> Model:
    if isinstance(model := subject.model if isinstance(subject, Simulation) else subject, Model):
        return model
    raise InputError(f"plot.{plot} needs a Model or a Simulation, not {type(subject).__name__}.")


def _places(web: Landscape) -> np.ndarray:
    """The coordinates; or else rows, if the routes are those of a grid; or else a circle."""
    names, routes, _, places, _ = web.patches
    if places is not None:
        return np.pad(places, ((0, 0), (0, 1)))[:, :2]
    number, gaps = np.arange(len(names)), np.abs(routes.sources - routes.targets)
    columns = gaps.max(initial=0)
    if columns > 1 and set(gaps) == {1, columns} and not (np.maximum(*routes[:2])[gaps == 1] % columns == 0).any():
        return np.column_stack([number % columns, -(number // columns)]).astype(float)
    return np.column_stack([np.sin(angles := 2 * np.pi * number / len(names)), np.cos(angles)])
