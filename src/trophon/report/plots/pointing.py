"""A figure as HTML in which pointing at a species, a link or a line names it, and brings out its neighbours.

The figure is a PNG. Over each of its axes lies a clear SVG sheet of targets, each with a hidden group that CSS shows
while it is pointed at. So no script is needed, and a viewer that strips SVG still shows the picture.
"""

from __future__ import annotations

import warnings
from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from hashlib import blake2b
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from trophon.errors import listed, printable, short
from trophon.report.plots.png import png_of
from trophon.report.plots.style import COLOURS, Room
from trophon.webs import FoodWeb

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DPI, UNITS, FONT = 130, 144, 17  # a sheet has 144 units to the inch, so whole numbers are fine enough
# These bound the size of a page.
MOST_TARGETS, MOST_LINKS, MOST_EXPLAINED, MOST_NEIGHBOURS, MOST_POINTS = 1000, 20_000, 1500, 30, 60_000
MOST_LISTED = 12
PREY, PREDATORS, ITSELF = COLOURS[2], COLOURS[1], "#1d2329"
STYLE = f"""<style>
.trophon-figure svg {{ fill: none; font: {FONT}px system-ui, sans-serif; pointer-events: none; }}
.trophon-figure .line {{ pointer-events: stroke; stroke-width: 9; }}
.trophon-figure .species {{ pointer-events: fill; }}
.trophon-figure .line:hover {{ stroke: {ITSELF}; stroke-opacity: .25; }}
.trophon-figure :hover + .shown {{ display: inline; stroke-linejoin: round; stroke-linecap: round; }}
.trophon-figure .shown > rect {{ fill: white; opacity: .85; }}
.trophon-figure text {{ stroke: white; stroke-width: 5; paint-order: stroke; }}
</style>"""


class Line(NamedTuple):
    """What a line stands for. A density also has a species, of the web in which to find its neighbours."""

    title: str
    species: int = -1
    web: FoodWeb | None = None


class Drawing(NamedTuple):
    """A web as it was drawn. Species and links are ranked with the main ones first."""

    web: FoodWeb
    places: np.ndarray
    areas: np.ndarray
    bends: np.ndarray  # the control point of each link's parabola
    is_bent: bool
    species: np.ndarray
    links: np.ndarray
    about_species: Sequence[str]
    flow: np.ndarray | None


def explain(ax: Axes, artist: Artist, meaning: Drawing | list[Line]) -> None:
    """Note what an artist shows. A notebook then displays its figure as one to point at."""
    vars(artist)["trophon_meaning"] = meaning
    figure: Any = ax.figure.figure
    vars(figure)["_repr_html_"] = partial(as_html, figure)


def as_html(figure: Figure, description: str = "") -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # pointing gives the names in the browser's fonts
        box = figure.bbox_inches if figure.get_layout_engine() else figure.get_tightbbox().padded(0.1)  # for a legend
        png = png_of(figure, box, DPI)
    key = blake2b(png, digest_size=4).hexdigest()  # figures share the ids of one page
    sheets = "".join(_Sheet(ax, box, f"t{key}-{i}-").svg() for i, ax in enumerate(figure.axes) if ax.get_visible())
    return (
        f'<div class="trophon-figure" style="position: relative; width: {96 * box.width:.0f}px; max-width: 100%">'
        f'<img src="data:image/png;base64,{b64encode(png).decode()}" alt="{escape(description)}" '
        f'style="display: block; width: 100%; margin: 0"/>{STYLE}'
        f'<svg viewBox="0 0 {UNITS * box.width:.1f} {UNITS * box.height:.1f}" fill="none" '
        f'style="position: absolute; left: 0; top: 0; width: 100%; height: 100%">{sheets}</svg></div>'
    )


class _Sheet:
    """The targets on one axes, measured from its top left corner."""

    def __init__(self, ax: Axes, box: Any, key: str) -> None:
        from matplotlib.transforms import Affine2D

        inches = ax.figure.dpi_scale_trans.inverted()
        own = ax.bbox.transformed(inches)
        self.ax, self.key, self.size = ax, key, UNITS * np.array(own.size)
        self.corner = UNITS * (own.x0 - box.x0), UNITS * (box.y1 - own.y1)
        self.from_display = inches + Affine2D().translate(-own.x0, -own.y1).scale(UNITS, -UNITS)

    def svg(self) -> str:
        lines, targets = [], list[str]()
        for artist in [*self.ax.lines, *self.ax.collections]:
            meaning, is_line = vars(artist).get("trophon_meaning"), hasattr(artist, "get_path")
            if meaning is None and is_line and not (label := str(artist.get_label())).startswith("_"):
                meaning = [Line(label.replace(r"\$", "$").strip())]
            if isinstance(meaning, Drawing):
                targets += self._web(meaning)
            elif meaning and artist.get_visible():
                drawn: Any = artist
                paths = [drawn.get_path()] if is_line else drawn.get_paths()
                lines += [(line, path, artist) for line, path in zip(meaning, paths, strict=True)]
        targets += self._lines(sorted(lines, key=lambda line: line[2].get_zorder())[-MOST_TARGETS:])
        place = 'x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}"'.format(*self.corner, *self.size)
        return f"<svg {place}>{''.join(targets)}</svg>" if targets else ""

    def _web(self, drawing: Drawing) -> Iterator[str]:
        web, to_sheet = drawing.web, self.ax.transData + self.from_display
        places, bends = (to_sheet.transform(p).round().astype(int).tolist() for p in (drawing.places, drawing.bends))
        radii = np.maximum(np.sqrt(drawing.areas) * UNITS / 144, 4).round().astype(int).tolist()
        resources, consumers, links = web.resources.tolist(), web.consumers.tolist(), drawing.links[:MOST_LINKS]
        labels, titles = ([short(name, most) for name in web.names] for most in (30, 80))
        form = "M{0} {1}Q{2} {3} {4} {5}" if drawing.is_bent else "M{0} {1} {4} {5}"
        curves = {k: form.format(*places[resources[k]], *bends[k], *places[consumers[k]]) for k in links.tolist()}

        def dots(members: Iterable[int], colour: str) -> str:
            """As round ends of lines with no length, which is much lighter than circles."""
            by_radius = defaultdict[int, str](str)
            for i in members:
                by_radius[radii[i]] += "M{} {}h0".format(*places[i])
            return "".join(f'<path stroke="{colour}" stroke-width="{2 * r}" d="{d}"/>' for r, d in by_radius.items())

        def names(members: Iterable[tuple[int, str]]) -> str:
            room, texts = Room(*self.size, font=FONT), []
            room.take(self.size[0] / 2, FONT / 2, self.size[0])  # the heading
            for i, colour in members:
                name, (x, y), gap = labels[i], places[i], radii[i] + 0.7 * FONT
                heights = [y + side * (gap + 1.15 * FONT * row) for row in range(3) for side in (-1, 1)]
                if at := room.find(name, x, heights):
                    texts.append(f'<text x="{at[0]:.0f}" y="{at[1] + 5:.0f}" fill="{colour}">{escape(name)}</text>')
                    if abs(at[1] - y) > gap + 1:
                        texts.insert(0, f'<path stroke="#999" stroke-dasharray="2" d="M{x} {y}V{at[1]:.0f}"/>')
            return f'<g text-anchor="middle">{"".join(texts)}</g>'

        for k in reversed(curves):  # the main ones come last, and so lie on top
            j, i, shown = resources[k], consumers[k], ""
            title = f"{titles[j]} → {titles[i]}"
            title += "" if drawing.flow is None else f": flow {drawing.flow[k]:.3g}"
            if len(curves) <= MOST_EXPLAINED:
                shown = f'<path stroke="{ITSELF}" stroke-width="3" d="{curves[k]}"/>'
                shown += dots([j], PREY) + dots([i], PREDATORS) + names([(j, PREY), (i, PREDATORS)]) + _heading(title)
            yield _target("path", f'class="line" d="{curves[k]}"', title, shown) if i != j else ""
        for i in drawing.species[:MOST_TARGETS][::-1].tolist():
            title, shown, named = titles[i] + drawing.about_species[i], "", [(i, ITSELF)]
            for colour, own, other in ((PREY, web.consumers, resources), (PREDATORS, web.resources, consumers)):
                found = links[own[links] == i].tolist()
                look = f'stroke="{colour}" stroke-width="{2 if len(found) < 30 else 1}" opacity=".6"'
                shown += f'<path {look} d="{"".join(curves[k] for k in found)}"/>'
                shown += dots((other[k] for k in found), colour)
                named += [(other[k], colour) for k in found[:MOST_NEIGHBOURS] if other[k] != i]
            shown += dots([i], ITSELF) + names(named) + _heading(title, _neighbours(web, i))
            outline = f'class="species" cx="{places[i][0]}" cy="{places[i][1]}" r="{radii[i] + 2}"'
            yield _target("circle", outline, title + _listing(web, i), shown)

    def _lines(self, lines: list[tuple[Line, Any, Artist]]) -> Iterator[str]:
        numbers = {line.species: n for n, (line, _, _) in enumerate(lines) if line.web}
        for n, (line, path, artist) in enumerate(lines):
            title, shown, groups = line.title, "", _neighbours(line.web, line.species) if line.web else None
            for members, colour in zip(groups or (), (PREY, PREDATORS), strict=False):
                drawn = [numbers[i] for i in members if i in numbers][:MOST_NEIGHBOURS]
                uses = "".join(f'<use href="#{self.key}{other}"/>' for other in drawn)
                shown += f'<g stroke="{colour}" stroke-width="2">{uses}</g>'
            shown += f'<use href="#{self.key}{n}" stroke="{ITSELF}" stroke-width="4"/>' + _heading(title, groups)
            course = self._course(path, artist, MOST_POINTS // max(len(lines), 30))
            yield f'<defs><path id="{self.key}{n}" d="{course}"/></defs>'
            title += _listing(line.web, line.species) if line.web else ""
            yield _target("use", f'class="line" href="#{self.key}{n}"', title, shown)

    def _course(self, path: Any, artist: Artist, most: int) -> str:
        """The points at which a line turns. Where they are too many, the highest and lowest of each stretch."""
        transform = artist.get_transform() + self.from_display
        points = transform.transform(path.vertices).clip(-self.size, 2 * self.size).round()
        is_known = np.isfinite(points).all(axis=1)
        starts, points = (is_known & ~np.r_[False, is_known[:-1]])[is_known], points[is_known].astype(int)
        kept = starts | np.roll(starts, -1)
        kept[1:-1] |= (points[1:-1, 1] != points[:-2, 1]) | (points[1:-1, 1] != points[2:, 1])
        if kept.sum() > most:
            stretch = np.arange(len(points)) * (most // 2) // len(points)
            order, edges = np.lexsort((points[:, 1], stretch)), np.diff(stretch, prepend=-1) > 0
            kept = starts | np.roll(starts, -1)
            kept[order[edges | np.roll(edges, -1)]] = True
        moves = zip(starts[kept].tolist(), points[kept].tolist(), strict=True)
        return "".join(f"{'M' if is_start else ' '}{x} {y}" for is_start, (x, y) in moves)


def _target(tag: str, outline: str, title: str, shown: str) -> str:
    veiled = f'<g class="shown" display="none"><rect width="100%" height="100%"/>{shown}</g>' * bool(shown)
    return f"<{tag} {outline}><title>{escape(title)}</title></{tag}>{veiled}"


def _neighbours(web: FoodWeb, i: int) -> tuple[list[int], list[int]]:
    return web.resources[web.consumers == i].tolist(), web.consumers[web.resources == i].tolist()


def _listing(web: FoodWeb, i: int) -> str:
    return "".join(
        f"\n{kind}: {listed((printable(web.names[j]) for j in members), MOST_LISTED)}"
        for kind, members in zip(("prey", "predators"), _neighbours(web, i), strict=True)
        if members
    )


def _heading(title: str, groups: tuple[list[int], list[int]] | None = None) -> str:
    """It shows at once, whereas a browser waits before it shows a title. It is also the key to the colours."""
    key = ""
    if groups:
        prey, predators = map(len, groups)
        key = f'<tspan dx="14" fill="{PREY}">{prey:,} prey</tspan>'
        key += f'<tspan dx="14" fill="{PREDATORS}">{predators:,} predator{"s" * (predators != 1)}</tspan>'
    return f'<text x="8" y="{FONT}" fill="{ITSELF}" font-weight="600">{escape(title)}{key}</text>'
