"""A food web, drawn by trophic level."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.errors import InputError, short
from trophon.models import Model, Simulation, dynamics_of, final_outputs
from trophon.report.plots import marks
from trophon.report.plots.pointing import Drawing, explain
from trophon.report.plots.style import COLOURS, Room, axes
from trophon.report.species import ever_present, known_levels, main_species, not_extinct
from trophon.webs import FoodWeb
from trophon.webs.layered import by_patch, local_web

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMES, MAIN_NAMES, MOST_ARROWS, MOST_BENT = 25, 16, 60, 1500
LINK_COLOUR = "#4A5560"


def web(subject: FoodWeb | Model | Simulation, *, ax: Axes | None = None, names: bool | None = None) -> Axes:
    """Species by trophic level, with links from resources to consumers. A ring marks a cannibal.

    A model is shown at its start and a simulation at its end: circles grow with density, links widen with the flow
    of biomass, and extinct species and their links are faded. Consumers with no path to a producer have no trophic
    level, and get a row of their own. Patches are added up.

    Args:
        subject: A web, a model or a simulation.
        ax: The axes to draw on.
        names: Whether to write all the species' names, or none. By default a web of over 25 has its main ones named.
    """
    scene, ax = _Scene.of(subject), axes(ax)
    foodweb, levels = scene.web, known_levels(scene.web)
    top = max(2.0, float(np.nanmax(levels, initial=1)))
    y = np.nan_to_num(levels, nan=np.ceil(top) + 0.7)
    x, span = _spread(foodweb, y), max(y.max(), top) - 1
    largest = float(np.clip(4000 / foodweb.n_species, 45, 420))
    areas = largest * _magnitudes(scene.density, scene.alive, floor=0.06)
    places = np.column_stack([x, y])
    # A bend keeps a link clear of the species that it passes, and of the link that runs the other way.
    start, end = places[foodweb.resources], places[foodweb.consumers]
    is_bent = foodweb.n_links <= MOST_BENT
    bends = (start + end) / 2 + 0.175 * is_bent * (end - start)[:, ::-1] * [1 / span, -span]
    key = _draw_links(ax, scene, np.stack([start, bends, end], axis=1))
    key = _draw_species(ax, scene, x, y, areas) + _key("density", scene.density, scene.alive, largest) + key
    if foodweb.n_species <= MOST_NAMES if names is None else names:
        _write_names(ax, scene, x, y, areas)
    ticks: dict[float, str] = {level: str(level) for level in range(1, int(top + 0.1) + 1, int(top // 12) + 1)}
    ticks |= {y.max(): "none"} if foodweb.unrooted.any() else {}
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set(xticks=[], xlim=(-0.04, 1.04), ylim=(1 - 0.14 * span, 1 + 1.14 * span), ylabel="trophic level")
    degrees = np.bincount(np.concatenate([foodweb.resources, foodweb.consumers]), minlength=foodweb.n_species)
    ranked = main_species(y, degrees if scene.density is None else scene.density, scene.alive)
    if names is None and foodweb.n_species > MOST_NAMES:
        _write_main_names(ax, foodweb, ranked[scene.alive[ranked]], places, areas)
    links = np.arange(foodweb.n_links) if scene.flow is None else np.argsort(-scene.flow, kind="stable")
    drawing = Drawing(foodweb, places, areas, bends, is_bent, ranked, links, scene.notes(), scene.flow)
    explain(ax, ax.collections[-1], drawing)
    ax.spines["bottom"].set_visible(False)
    marks.legend(ax, key, [entry.get_label() for entry in key], labelspacing=1.1)
    if isinstance(subject, Simulation):
        marks.note_failure(ax, subject)
    return ax


@dataclass(frozen=True)
class _Scene:
    web: FoodWeb
    alive: np.ndarray
    came: np.ndarray
    density: np.ndarray | None = None
    flow: np.ndarray | None = None

    @classmethod
    def of(cls, subject: object) -> _Scene:
        if isinstance(subject, FoodWeb):
            return cls(one := local_web(subject), everyone := np.ones(one.n_species, bool), everyone)
        with np.errstate(all="ignore"):
            if isinstance(subject, Simulation):
                model, outputs = subject.model, final_outputs(subject)
                alive, came = not_extinct(subject), ever_present(subject)
            elif isinstance(subject, Model):
                model, outputs = subject, dynamics_of(subject).outputs(dynamics_of(subject).start())
                alive = came = np.ones(subject.web.n_species, bool)
            else:
                raise InputError(
                    f"plot.web needs a FoodWeb, a Model or a Simulation, not {type(subject).__name__}. "
                    "For a run of a study, pass results.replay(point, replicate)."
                )

        def added(values: np.ndarray, count: int = model.web.n_species) -> np.ndarray:
            finite = np.nan_to_num(np.resize(values, count), posinf=0, neginf=0)  # a constant is a single number
            return by_patch(model.web, finite).sum(axis=0)

        flow = added(outputs["flow"], model.web.n_links) if "flow" in outputs and model.web.n_links else None
        return cls(local_web(model.web), added(alive) > 0, added(came) > 0, added(outputs["density"]), flow)

    def notes(self) -> list[str]:
        """What follows each species' name when it is pointed at."""
        if self.density is None:
            return [""] * self.web.n_species
        fates = zip(self.density, self.alive, self.came, strict=True)
        return [f": density {x:.3g}" if lives else ": extinct" if came else ": never came" for x, lives, came in fates]


def _spread(foodweb: FoodWeb, y: np.ndarray) -> np.ndarray:
    """Species of about one level are spaced evenly, in the order of their neighbours, so that few links cross."""
    n, rows = foodweb.n_species, np.round(1.5 * (y - 1))
    ends = np.concatenate([foodweb.resources, foodweb.consumers])
    others, x = np.roll(ends, foodweb.n_links), np.arange(n) / n
    for _ in range(6):
        for row in np.unique(rows):
            pull = (np.bincount(ends, x[others], n) + 0.1 * x) / (np.bincount(ends, minlength=n) + 0.1)
            members = np.flatnonzero(rows == row)
            x[members[np.argsort(pull[members], kind="stable")]] = (np.arange(len(members)) + 0.5) / len(members)
    return x


def _magnitudes(values: np.ndarray | None, shown: np.ndarray, *, floor: float) -> np.ndarray:
    """Square roots keep a thousandfold range readable."""
    if values is None:
        return np.full(len(shown), 0.5)
    largest = values[shown].max(initial=0) or 1
    return np.where(shown, np.sqrt(np.clip(np.where(shown, values, 0) / largest, floor**2, 1)), 2 * floor)


def _draw_links(ax: Axes, scene: _Scene, corners: np.ndarray) -> list[Any]:
    """Each link is a parabola, given by its start, its control point and its end."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba_array

    resources, consumers, count = scene.web.resources, scene.web.consumers, scene.web.n_links
    if not count:
        return []
    active, widest = scene.alive[resources] & scene.alive[consumers], float(np.clip(25 / np.sqrt(count), 1.6, 4))
    weights = _magnitudes(scene.flow, active, floor=0.08)
    ink = float(np.clip(15 / count**0.67, 0.02, 0.8))  # a dense web would otherwise be a solid block
    strength = ink if scene.flow is None else ink + (0.85 - ink) * (weights - 0.08).clip(0) / 0.92
    colours = to_rgba_array(LINK_COLOUR).repeat(count, axis=0)
    colours[:, 3] = np.where(active, strength, ink / 5)
    t = np.linspace(0, 1, 17 if count <= MOST_BENT else 2)[:, None]
    curves = np.hstack([(1 - t) ** 2, 2 * t * (1 - t), t**2]) @ corners
    order = np.array([i for i in np.argsort(colours[:, 3]) if resources[i] != consumers[i]], dtype=int)
    widths = widest * weights * (0.6 if scene.flow is None else 1)
    lines = LineCollection(list(curves[order]), colors=colours[order], linewidths=widths[order], zorder=1)
    lines.set(rasterized=count > MOST_BENT, clip_on=False, in_layout=False)
    ax.add_collection(lines)
    if count <= MOST_ARROWS and len(order):
        heading = curves[order, 10] - curves[order, 8]
        heading /= np.hypot(*heading.T)[:, None]
        inches = 0.13 if count <= 15 else 0.08
        head: dict[str, Any] = {"width": inches / 6, "headwidth": 5, "headlength": 6, "headaxislength": 5}
        head |= {"angles": "xy", "units": "inches", "scale_units": "inches", "scale": 1 / inches, "pivot": "middle"}
        ax.quiver(*curves[order, 9].T, *heading.T, color=colours[order], **head)
    return _key("flow", scene.flow, active, widest)


def _draw_species(ax: Axes, scene: _Scene, x: np.ndarray, y: np.ndarray, areas: np.ndarray) -> list[Any]:
    foodweb, alive, key = scene.web, scene.alive, []
    kinds = {
        "producer": (alive & foodweb.producers & ~foodweb.nonliving, COLOURS[2]),
        "consumer": (alive & ~foodweb.producers, COLOURS[0]),
        "nonliving": (alive & foodweb.nonliving, COLOURS[4]),
        "extinct": (~alive & scene.came, "white"),
        "never came": (~scene.came, "#DDDDDD"),
    }
    for kind, (members, colour) in kinds.items():
        if members.any():
            edge, layer = (marks.EXTINCT, 2) if kind == "extinct" else ("white", 2 + (kind != "never came"))
            look: dict[str, Any] = {"edgecolors": edge, "linewidths": 0.2 + areas.max() ** 0.5 / 30, "zorder": layer}
            ax.scatter(x[members], y[members], areas[members], colour, label=kind, **look)
            key.append(_entry(kind, marker="o", linestyle="none", color=colour, markeredgecolor=edge, markersize=7))
    rings = foodweb.consumers[(foodweb.consumers == foodweb.resources) & alive[foodweb.consumers]]
    if len(rings):
        around = (1.25 * np.sqrt(areas[rings]) + 1.5) ** 2
        ax.scatter(x[rings], y[rings], around, "none", edgecolors=LINK_COLOUR, linewidths=0.6, label="cannibal")
        key.append(_entry("cannibal", marker="o", linestyle="none", markerfacecolor="none", color=LINK_COLOUR))
    return key


def _key(quantity: str, values: np.ndarray | None, shown: np.ndarray, largest: float) -> list[Any]:
    """Two marks of known size, to read the others by."""
    if values is None or (most := values[shown].max(initial=0)) <= 0:
        return []
    entries = []
    for value in (float(f"{most / ratio:.1g}") for ratio in (2, 20)):
        size = largest * np.sqrt(value / most)
        dot = {"marker": "o", "linestyle": "none", "markersize": np.sqrt(size), "markeredgewidth": 0}
        look = dot if quantity == "density" else {"linewidth": size}
        entries.append(_entry(f"{quantity} {value:g}", color="#8A929A", **look))
    return entries


def _entry(label: str, **look: Any) -> Any:
    from matplotlib.lines import Line2D

    return Line2D([], [], label=label, **look)


def _write_main_names(ax: Axes, foodweb: FoodWeb, ranked: np.ndarray, places: np.ndarray, areas: np.ndarray) -> None:
    """Those that find room, each with a line to its circle."""
    from matplotlib.collections import LineCollection
    from matplotlib.transforms import Affine2D

    size = np.array(ax.bbox.size) * 72 / ax.figure.dpi * [0.9, 1]  # in points, once the legend has taken its share
    room, points, lines = Room(*size, font=7), ax.transLimits.transform(places) * size, {}
    look: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "bbox": marks.BACKING}
    above: dict[str, Any] = {"zorder": 4, "in_layout": False}  # they are within the axes, and slow to measure
    for i in ranked[:MAIN_NAMES]:
        (x, y), radius, side = points[i], np.sqrt(areas[i]) / 2, -1 if places[i, 1] == 1 else 1
        heights = [y + way * (radius + 8 + 8 * row) for way in (side, -side) for row in range(2)]
        if at := room.find(short(foodweb.names[i], 26), x, heights):
            name, offset = marks.label(foodweb.names[i], 26), (at[0] - x, at[1] - y)
            ax.annotate(name, places[i], offset, textcoords="offset points", annotation_clip=False, **look, **above)
            edge = np.array([offset[0], offset[1] - np.copysign(room.font / 2, offset[1])])
            lines[i] = [edge * radius / np.hypot(*edge), edge]
    drawn = LineCollection(list(lines.values()), colors="black", linewidths=0.6, **above)
    in_points = Affine2D().scale(1 / 72) + ax.figure.dpi_scale_trans
    drawn.set(offsets=places[list(lines)], offset_transform=ax.transData, transform=in_points)
    ax.add_collection(drawn, autolim=False)


def _write_names(ax: Axes, scene: _Scene, x: np.ndarray, y: np.ndarray, areas: np.ndarray) -> None:
    for i, name in enumerate(scene.web.names):
        row = np.flatnonzero(np.abs(y - y[i]) < 0.15)
        # In a crowded row, names alternate below and above.
        is_crowded = len(row) * max(len(scene.web.names[j]) for j in row) > 55
        side = (-1 if y[i] == 1 else 1) * (-1 if is_crowded and np.count_nonzero(x[row] < x[i]) % 2 else 1)
        ax.annotate(
            marks.label(name, max(8, min(30, 110 // len(row)))),
            (x[i], y[i]),
            (0, side * (np.sqrt(areas[i]) / 2 + 3)),
            textcoords="offset points",
            ha="center",
            va="bottom" if side > 0 else "top",
            fontsize=7 if is_crowded else 8.5,
            color="black" if scene.alive[i] else "#888888",
            bbox=marks.BACKING,
            zorder=4,
        )
