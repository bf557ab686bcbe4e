"""The layout that the papers' figures share."""

from string import ascii_lowercase

import numpy as np
from matplotlib.figure import Figure

from trophon.report.style import COLOURS, axes


def panels(rows: int, columns: int, *, sharey: bool = True) -> tuple[Figure, np.ndarray]:
    """A figure and its axes, by row and column. Panels are lettered along the rows."""
    figure = Figure(figsize=(max(3.3 * columns, 5), 2.9 * rows + 0.4), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=sharey, squeeze=False)
    for letter, ax in zip(ascii_lowercase, grid.flat, strict=False):
        axes(ax).set_prop_cycle(color=COLOURS)
        ax.set_title(f"({letter})" if grid.size > 1 else "", loc="left", fontsize="medium", fontweight="bold")
    return figure, grid
