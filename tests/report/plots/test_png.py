from io import BytesIO

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread

from trophon import generate_web, plot
from trophon.report.plots.png import png_of


def test_a_figure_drawn_once_has_the_pixels_that_matplotlib_would_save():
    web = generate_web("cascade", species=27, link_probability=0.1, seed=1)
    ours, theirs = (Figure(figsize=(4.1, 2.7), dpi=50, layout="constrained") for _ in range(2))
    for figure in (ours, theirs):
        plot.web(web, ax=figure.add_subplot())
    theirs.savefig(saved := BytesIO(), format="png")
    ours.savefig = None
    drawn = png_of(FigureCanvasAgg(ours).figure, ours.bbox_inches, 50)
    assert np.array_equal(imread(BytesIO(drawn)), imread(BytesIO(saved.getvalue())))
