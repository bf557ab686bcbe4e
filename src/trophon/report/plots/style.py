"""One look for every figure. Nothing here changes Matplotlib's global settings."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from trophon.inputs.saving import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe & Ito's palette, which stays distinct under colour blindness
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]


def axes(ax: Axes | None = None) -> Axes:
    """The axes to draw on: those given, or new ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(6, 4), layout="constrained")
        ax.set_prop_cycle(color=COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object) -> str:
    """Users' text, safe from being read as mathematics or as a label to hide."""
    text = str(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


class Room:
    """Finds places for names in a rectangle, such that none covers another. Widths are judged by counting letters."""

    def __init__(self, width: float, height: float, *, font: float) -> None:
        self.width, self.height, self.font = float(width), float(height), font
        self.taken: list[tuple[float, float, float]] = []

    def take(self, x: float, y: float, width: float) -> None:
        self.taken.append((x, y, width))

    def find(self, name: str, x: float, heights: Iterable[float]) -> tuple[float, float] | None:
        """The centre of the name, at the first of these heights that is free."""
        width, line = self.font * (0.58 * len(name) + 0.6), 1.1 * self.font
        x = min(max(x, width / 2), self.width - width / 2)
        near = [y for other, y, wide in self.taken if abs(other - x) < (width + wide) / 2]
        for y in heights:
            if line / 2 <= y <= self.height - line / 2 and all(abs(y - other) >= line for other in near):
                self.take(x, y, width)
                return x, y
        return None


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format of the path's suffix, and let go of it."""
    import matplotlib.pyplot as plt

    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:], dpi=160)
    plt.close(figure)
