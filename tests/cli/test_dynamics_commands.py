from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from analysis.dynamics.long_run import K, pair
from cli.commands import exit_code

from trophon import analysis, plot

matplotlib.use("agg")

STUDY = """
model = "rosenzweig_macarthur"
web = { names = ["=$grass_$", "kind"], resources = ["=$grass_$"], consumers = ["kind"] }
parameters = { attack = 1, handling = 1, efficiency = 0.5, mortality = 0.1 }
"""
SWEEP, SECOND = f"study.toml --out o --parameter {K} --range", "--second mortality --second-range 0.05 0.2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY)
    yield
    plt.close("all")


def run(line, *pictures):
    assert exit_code(*line.split()) == 0
    assert all(plt.imread(f"o/{name}.png").std() > 0 for name in pictures)


def test_bifurcate():
    run(f"bifurcate {SWEEP} 0.1 2 {SECOND}", "diagram", "curves")
    points = pd.read_csv("o/points.csv")
    assert list(points)[:3] == ["kind", "value", "period"]
    assert list(points)[-2:] == ["'=$grass_$", "density[kind]"]
    assert dict(zip(points["kind"], points["value"], strict=True)) == pytest.approx(
        {"transcritical": 0.25, "hopf": 1.5}
    )
    assert pd.read_csv("o/cycles.csv")["value"].min() > 1.5


def test_a_range_without_bifurcations(capsys):
    run(f"bifurcate {SWEEP} 0.5 1 {SECOND}", "diagram", "curves")
    assert "No bifurcations" in capsys.readouterr().out
    assert pd.read_csv("o/points.csv").empty


def test_equilibria_regimes_and_orbits():
    run("equilibria study.toml --out o", "eigenvalues")
    assert pd.read_csv("o/equilibria.csv")["stable"].tolist() == [True, False, False]
    run(f"regimes {SWEEP} 0.5 2 {SECOND} --steps 2 --starts 1", "regimes")
    assert pd.read_csv("o/attractors.csv")["kind"].tolist() == ["equilibrium", "equilibrium", "cycle", "equilibrium"]
    run(f"orbits {SWEEP} 1 2 --steps 2", "orbits")
    assert pd.read_csv("o/peaks.csv")["density"][:2].tolist() == pytest.approx([0.25, 0.75 * 1.25])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"bifurcate {SWEEP} 2 1", "lower first"),
        (f"bifurcate {SWEEP} 1 2 --second mortality", "--second-range"),
        (f"bifurcate {SWEEP} 1 2 --second mortality --second-range 0.2 0.3", "Widen the range"),
        (f"bifurcate {SWEEP} 1 2 --second mortality --second-range 0.3 0.01", "lower first"),
        (f"bifurcate {SWEEP} 1 2 --second mortalty --second-range 0 1", "Did you mean 'mortality'"),
        (f"bifurcate {SWEEP} 1 2 --second {K} --second-range 1 2", "already varies"),
        (f"orbits {SWEEP} 1 2 --species fox", "no 'fox'"),
    ],
)
def test_bad_input(line, message, capsys):
    assert exit_code(*line.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().glob("o/*"))  # nothing was worked out first


def test_a_diagram_is_solid_exactly_where_it_is_stable():
    ax = plot.bifurcations(analysis.bifurcate(pair(), K, (0.1, 3)), entry="s1", cycles=False)
    (solid,) = (lines for lines in ax.collections if lines.get_label() == "stable")
    capacity, resource = np.vstack(solid.get_segments()).T
    assert (capacity.min(), capacity.max()) == pytest.approx((0.1, 1.5))
    assert resource == pytest.approx(np.minimum(capacity, 0.25))


def test_bifurcate_takes_the_key_of_an_event(capsys, monkeypatch):
    monkeypatch.setattr("trophon.analysis.dynamics.bifurcations.CYCLE_VALUES", 2)
    Path("study.toml").write_text(STUDY + "events.cull = { every = 1, multiply = 0.5 }")
    line = "bifurcate study.toml --out o --parameter events.cull.multiply --range 0.3 0.4"
    run(line, "diagram")
    assert pd.read_csv("o/points.csv")["value"].tolist() == pytest.approx([np.exp(-1)])
    assert pd.read_csv("o/multipliers.csv")["cycle"].max() == len(pd.read_csv("o/cycle_branches.csv")) - 1
    assert exit_code(*line.split(), "--no-cycles") == 2
    assert "nothing else" in capsys.readouterr().err
