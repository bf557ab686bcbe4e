import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from trophon.papers.machinery.reproduction import carry_out, load_paper
from trophon.papers.urbani2010 import picture
from trophon.papers.urbani2010.curves import Stretch
from trophon.papers.urbani2010.maps import Area, larger


@pytest.mark.slow
def test_every_figure_and_claim(tmp_path):
    paper = load_paper("urbani2010")
    done = carry_out(paper, paper.context(tmp_path, "tiny", 1, workers=1), list(paper.figures))
    assert done.claims["id"].tolist() == [f"u{n}" for n in range(1, 10)]
    assert done.claims["evidence"].str.contains(r"\d").all()
    assert [imread(path).std() > 0 for path in done.figures.values()] == [True] * 6
    assert done.claims["where"].str.startswith("Section").all()
    # From AUTO-07p. They do not depend on the size of a grid.
    assert pd.read_csv(tmp_path / "analyses/u4.csv")["coexists"].tolist() == pytest.approx([0.68931712596] * 2)
    assert pd.read_csv(tmp_path / "analyses/u8.csv")["hopf"].tolist() == pytest.approx([6.5172433765, 4.0779744929])


@pytest.mark.parametrize(
    ("first", "verdict"),
    [((7, 9), "holds"), ((6, 9), "undecided"), ((0, 9), "undecided"), ((2, 3), "undecided"), ((0, 2), "fails")],
)
def test_an_area_decides_only_beyond_its_unsettled_cells(first, verdict):
    assert larger("", Area(*first) - Area(4, 5)).verdict == verdict


def test_colours_stop_at_a_curve_and_runs_are_added_only_where_none_explains_a_border():
    wall = picture.walls([Stretch("hopf", np.array([[x, 0], [x, 1]]), (False, False)) for x in (0.2, 0.9)])
    places, labels = np.array([[0.15, 0.5], [0.6, 0.2], [0.6, 0.8]]), np.array(["a", "b", "c"])
    owner = picture.nearest(places, wall)
    assert owner[int(0.22 * picture.PIXELS), int(0.45 * picture.PIXELS)] == 1  # the first place is nearer, but cut off
    empty, between = picture.wanted(places, labels, wall, 0.01)
    assert empty[0] > 0.9 and between.tolist() == pytest.approx([0.6, 0.5])
