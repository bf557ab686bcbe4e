"""Checks, labels, scales, legends and panels that several plots share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from trophon.errors import InputError, short
from trophon.models import Simulation, solution_of
from trophon.report.plots.style import COLOURS, axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

EXTINCT = "#BBBBBB"
BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.6}  # of a name
PANEL = (3.0, 2.6)  # inches
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def require_run(simulation: object) -> None:
    if not isinstance(simulation, Simulation):
        hint = "Pass trophon.simulate(model), or results.replay(point, replicate)."
        raise InputError(f"This plot needs a Simulation, not {type(simulation).__name__}. {hint}")


def label(value: object, most: int = 30) -> str:
    return plain(short(value, most))


def title_of(key: str) -> str:
    """ "parameters.defence_rate[hare]" reads "defence rate[hare]", and "forcing.heatwave.size" "heatwave size"."""
    name, bracket, entry = key.partition("[")
    return label(name.split(".", 1)[-1].replace(".", " ").replace("_", " ") + bracket + entry, 44)


def power_of_ten(value: float, _position: object = None) -> str:
    """Matplotlib's own labels for a logarithmic axis load its mathematics parser, which is slow."""
    exponent = math.floor(math.log10(value) + 1e-9)
    if -3 <= exponent <= 3:
        return f"{value:g}"
    return f"{value / 10.0**exponent:g}·".removeprefix("1·") + f"10{str(exponent).translate(_RAISED)}"


def label_powers(axis: Axis) -> None:
    from matplotlib.ticker import NullLocator

    axis.set_major_formatter(power_of_ten)
    axis.set_minor_locator(NullLocator())


def ordered_colours(shares: Any) -> np.ndarray:
    """Viridis, without the yellow that is lost on white."""
    from matplotlib import colormaps

    return colormaps["viridis"](0.85 * np.asarray(shares, dtype=float))


def line_styles(count: int) -> list[dict[str, Any]]:
    dashes = ("-", "--", ":", "-.")
    return [{"color": COLOURS[i % 7], "linestyle": dashes[i // 7 % 4]} for i in range(count)]


def legend(ax: Axes, *entries: Any, **options: Any) -> Axes:
    """Beside the axes, where it hides nothing. There is none if nothing has a label."""
    look: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    if entries or ax.get_legend_handles_labels()[0]:
        ax.legend(*entries, fontsize=8, title_fontsize=8, **look, **options)
    return ax


def edges(centres: np.ndarray) -> np.ndarray:
    """Of the cells of a heat map."""
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.array([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])


def note_failure(ax: Axes, simulation: Simulation) -> None:
    if simulation.failure:
        ax.set_title(f"failed at t = {solution_of(simulation).t:.4g}", fontsize=9, loc="left", color=COLOURS[1])


def grid(count: int) -> tuple[int, int]:
    """Rows and columns for small multiples."""
    columns = count if count <= 3 else min(math.ceil(math.sqrt(count)), 6)
    return math.ceil(count / columns), columns


def panels(
    count: int, ax: Axes | Sequence[Axes] | np.ndarray | None, shape: tuple[int, int], size: tuple[float, float] = PANEL
) -> list[Axes]:
    """One axes for each small multiple: those given, or new ones."""
    if ax is None and count > 1:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(size[0] * shape[1] + 1, size[1] * shape[0]), layout="constrained")
        ax = [figure.add_subplot(*shape, i + 1) for i in range(count)]
    given = list(np.ravel(np.array(ax, dtype=object)))
    if len(given) < count:
        raise InputError(f"This plot has {count} panels, but ax holds {len(given)}. Give {count} axes, or none.")
    return [axes(one) for one in given[:count]]


def one_or_all(drawn: list[Axes]) -> Any:
    """What a plot returns: its axes, or an array of them if it has several panels."""
    return drawn[0] if len(drawn) == 1 else np.array(drawn, dtype=object)
