import runpy
import tomllib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trophon

EXAMPLES = Path(__file__).parents[2] / "examples"
SCRIPT = runpy.run_path(str(EXAMPLES / "behaviours_together.py"))


def test_planted_interactions_are_found():
    noise = np.random.default_rng(0)
    rows = [
        (10, 0.1, n, f, d, m, 0.3 + 0.1 * (f + d + m + f * d - d * m) + n / 500 + noise.normal(0, 0.005))
        for n, f, d, m in product(range(30), (0, 1), (0, 1), (0, 1))
    ]
    runs = pd.DataFrame(rows, columns=["web.species", "links", "replicate", *SCRIPT["SWITCHES"].values(), "survival"])
    runs.loc[0, "survival"] = np.nan
    each, overall = SCRIPT["analyse"](runs, "links")
    assert each["excess"].tolist() == pytest.approx([0.1, 0, -0.1, 0], abs=0.01)
    assert overall["verdict"].tolist() == ["more than the sum", "add up", "less than the sum", "add up"]
    assert set(each["webs"]) == {29}


@pytest.mark.parametrize("webs", SCRIPT["LINKS"])
def test_a_tiny_study_is_run_and_drawn(webs, tmp_path):
    study, links = tomllib.loads((EXAMPLES / f"behaviours_together_{webs}.toml").read_text()), SCRIPT["LINKS"][webs]
    study["sweep"] |= {"web.species": [10], links: [0.2]}
    results = trophon.run(study | {"replicates": 2, "run": {"t_end": 5}}, workers=1)
    each, _ = SCRIPT["analyse"](results.runs, links)
    SCRIPT["draw"](results.summary, each, links, tmp_path / "figure.png")
    assert each["webs"].tolist() == [2] * 4
    assert (tmp_path / "figure.png").stat().st_size > 10_000
