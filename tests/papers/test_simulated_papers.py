"""The three papers that are made of studies, at a size that only shows that each figure and claim runs."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from trophon.papers.berec2010 import _gain_within_bins
from trophon.papers.machinery.reproduction import carry_out, load_paper

CONTENTS = {"kondoh2007": ("k", 11, 10), "mougi2022": ("m", 9, 12), "berec2010": ("b", 8, 6)}


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTENTS)
def test_every_figure_and_claim(name, tmp_path, monkeypatch):
    paper, (letter, claims, figures) = load_paper(name), CONTENTS[name]
    words, save = [], Figure.savefig

    def sketch(figure, path, **options):  # layout and tick labels are most of the cost
        figure.set_layout_engine("none")
        for ax in figure.axes:
            legend = [*ax.get_legend().get_texts(), ax.get_legend().get_title()] if ax.get_legend() else []
            words.extend([ax.get_xlabel(), ax.get_ylabel(), ax.get_title(), *(text.get_text() for text in legend)])
            assert len(legend) <= 8  # seven entries and a title
            ax.set_axis_off()
        save(figure, path, **options | {"dpi": 20})

    monkeypatch.setattr(Figure, "savefig", sketch)
    done = carry_out(paper, paper.context(tmp_path, "tiny", 2, workers=1), list(paper.figures))
    assert done.claims["id"].tolist() == [f"{letter}{n}" for n in range(1, claims + 1)]
    assert done.claims["where"].all() and not [text for text in words if "_" in text]
    assert set(done.claims["verdict"]) == {"undecided"}  # two webs must never settle a claim
    assert done.claims["evidence"].str.contains(r"\d").all()
    assert done.studies["failed"].sum() == 0
    assert len(done.figures) == figures
    assert all(imread(path).std() > 0 for path in done.figures.values())
    assert all(set(claim.figures) <= set(paper.figures) for claim in paper.claims.values())


def test_the_gain_within_bins_ignores_a_shift_between_bins():
    def runs(share_in_upper_bin, gain, seed):
        random = np.random.default_rng(seed)
        upper = random.random(400) < share_in_upper_bin
        return pd.DataFrame({"replicate": range(400), "bin": upper * 1.0, "survival": random.normal(upper + gain, 0.1)})

    gains = [_gain_within_bins(runs(0.8, 0.1, 2 * n), runs(0.2, 0, 2 * n + 1)) for n in range(60)]
    means = [gain.mean for gain in gains]
    assert np.mean(means) == pytest.approx(0.1, abs=0.005)
    assert np.mean([gain.error for gain in gains]) == pytest.approx(np.std(means), rel=0.25)
