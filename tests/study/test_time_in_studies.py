"""Forcings, events and noise beside everything else that a study can do."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import trophon
from trophon import FoodWeb, InputError, InputWarning, Model, analysis, plot, simulate
from trophon.study.export import export_run
from trophon.study.spec import Study

EXAMPLES = Path(__file__).parents[2] / "examples"
PAIR, ALONE = FoodWeb(["R", "C"], [0], [1]), FoodWeb(["X"], [], [])
SEASON = {"parameter": "carrying_capacity", "kind": "sine", "amplitude": 0.2, "period": 10}
CULL = {"at": 5, "multiply": {"R": 0.5}}
STUDY = """
model = "rosenzweig_macarthur"
behaviours = ["environmental_noise"]
replicates = 3
seed = 7
measures = ["density[R]", "resistance"]
web = { names = ["R", "C"], resources = ["R"], consumers = ["C"] }
run = { t_end = 20 }
events.cull = { at = 5, multiply = { R = 0.5 } }

[forcing]
rain = { parameter = "growth", kind = "series", file = "rain.csv", origin = 2020-01-02 }
weather = { parameter = "mortality", kind = "noise", sd = 0.1 }

[sweep]
forcing.weather.sd = [0.1, 0.3]
"events.cull.multiply.R" = [0.5, 1]
"""


def test_a_study_is_swept_stored_replayed_exported_and_checked(tmp_path):
    (study := tmp_path / "study.toml").write_text(STUDY)
    (rain := tmp_path / "rain.csv").write_text("date,rain\n2020-01-01,1\n2020-01-11,2\n2020-01-22,1\n")
    results = trophon.run(study, tmp_path / "out", progress=False)
    runs = results.runs
    assert runs["density[R]"].nunique() == 12
    assert ((runs["resistance"] > 1 - 1e-5) == (runs["events.cull.multiply.R"] == 1)).all()
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert all(words in page for words in ("of rain.csv", "t = 0 at 2020-01-02", "Strang", "the density of R was"))

    rain.write_text(rain.read_text().replace(",2\n", ",3\n"))
    with pytest.raises(InputError, match=r"rain\.csv"):
        trophon.run(study, tmp_path / "out", progress=False)
    rain.unlink()
    results = trophon.load(tmp_path / "out")
    replayed = export_run(results, 2, 1, tmp_path / "one")
    alone = trophon.run(tmp_path / "one/study.toml", report=False, progress=False)
    assert alone.runs["density[R]"][0] == runs["density[R]"][7]
    assert alone.replay().state.tolist() == replayed.state.tolist()

    table = trophon.check(results, progress=False).table.set_index("measure").loc["density[R]"]
    assert table["tighter"].tolist() == pytest.approx(table["stored"].tolist(), rel=0.02)
    assert (table["tighter"] != table["stored"]).all()
    assert table["longer"].notna().all()


@pytest.mark.parametrize("step", [0.2, 0.5])
def test_a_check_refines_the_same_noise_however_long_its_step(step):
    """With no growth, the density depends on the path's end alone."""
    study = {"model": "rosenzweig_macarthur", "behaviours": ["environmental_noise"], "measures": [last]}
    study |= {"web": {"generator": "chain", "species": 1}, "parameters": {"growth": 0}}
    results = trophon.run(study | {"run": {"t_end": 20, "noise_step": step}}, progress=False)
    row = trophon.check(results, progress=False).table.set_index("measure").loc["last"]
    assert row["stored"] != pytest.approx(0.5, rel=0.01)
    assert row["tighter"] == pytest.approx(row["stored"], rel=1e-9)


def last(run):
    return run.state[0]


def test_a_sweep_can_add_a_forcing_or_change_some_of_its_keys():
    base = {"model": "rosenzweig_macarthur", "web": PAIR}
    points = Study(base | {"sweep": {"forcing.season": [{}, SEASON]}}).points
    assert [point.recipe.timeline.numbers.get("forcing.season.period") for point in points] == [None, 10]
    points = Study(base | {"forcing": {"season": SEASON}, "sweep": {"forcing": [{}, {"season": {"period": 5}}]}}).points
    assert [point.recipe.timeline.numbers["forcing.season.period"] for point in points] == [10, 5]
    with pytest.warns(InputWarning, match="but the run ends at 1"):
        assert Study(base | {"events": {"cull": CULL}, "run": {"t_end": 1}}).points


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"measures": ["recovery_time"]}, "needs a disturbance"),
        ({"forcing": SEASON}, "under a name"),
        ({"forcing": {"s": {"parameter": "growth", "kind": "series", "file": "none.csv"}}}, "no such file"),
        ({"forcing": {"s": {"parameter": "growth", "kind": "series", "times": [0, 1], "values": [1, 1]}}}, "ends at"),
    ],
)
def test_mistakes_show_before_any_run(keys, message):
    with pytest.raises(InputError, match=message):
        assert Study({"model": "rosenzweig_macarthur", "web": PAIR} | keys).points


def test_resistance_and_recovery_of_a_logistic_population():
    """Halved, it is at a distance of (1 - x) / (1 + x) = 1 / (1 + 2 e^t), which is 1/3 and later 1/60."""
    events = {"cull": {"at": 50, "multiply": 0.5}}
    model = Model("rosenzweig_macarthur", ALONE, parameters={"initial": 1}, events=events)
    found = analysis.recovery(model, t_end=1000)
    assert (found.resistance, found.recovery_time) == pytest.approx((2 / 3, np.log(29.5)), rel=1e-4)
    assert found.distance.idxmax() == 50
    with pytest.warns(trophon.InputWarning, match="uses full precision"):
        assert analysis.recovery(model, t_end=1000, precision="fast") == found
    assert np.isnan(analysis.recovery(model, t_end=52).recovery_time)


@pytest.mark.parametrize("phase", [0, 0.25, 0.5])
def test_the_synchrony_of_two_small_waves(phase):
    wave = SEASON | {"amplitude": 0.01}
    forcing = {name: wave | {"parameter": f"carrying_capacity[{name}]"} for name in "ab"}
    study = {"model": "rosenzweig_macarthur", "web": FoodWeb(["a", "b"], [], []), "measures": ["synchrony"]}
    study |= {"forcing": forcing, "sweep": {"forcing.b.phase": [phase]}, "run": {"t_end": 100}}
    found = trophon.run(study, report=False, progress=False).runs["synchrony"][0]
    assert found == pytest.approx(np.cos(np.pi * phase) ** 2, abs=1e-3)


def test_experiments_take_whole_seasons_only():
    model = Model("rosenzweig_macarthur", PAIR, forcing={"season": SEASON})
    assert analysis.remove_species(model, "R", t_end=400).summary["secondary_extinctions"]["R"] == 1
    with pytest.raises(InputError, match="whole number of the forcing's periods"):
        analysis.remove_species(model, "R", t_end=405)
    with pytest.raises(InputError, match="by an event"):
        analysis.remove_species(Model("rosenzweig_macarthur", PAIR, events={"cull": CULL}), "R")


def test_plots_show_the_forcing_and_the_events():
    press = {"parameter": "mortality[C]", "kind": "press", "size": 0.2, "start": 8, "end": 9}
    run = simulate(Model("rosenzweig_macarthur", PAIR, forcing={"s": SEASON, "p": press}, events={"e": CULL}), t_end=20)
    left, right, below = Figure().subplots(3)
    plot.forcing(run, ax=[left, right])
    t, capacity = left.lines[0].get_data()
    assert capacity == pytest.approx(1 + 0.2 * np.sin(2 * np.pi * t / 10))
    t, mortality = right.lines[0].get_data()
    assert mortality == pytest.approx(0.1 + 0.2 * ((t >= 8) & (t < 9)))
    plot.densities(run, ax=below)
    assert [text.get_text() for text in below.get_legend().get_texts()] == ["p", "e", "R", "C"]


@pytest.mark.parametrize("name", ["rinaldi_seasons", "diamond_noise", "heatwave"])
def test_the_examples_run(name, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    study = tomllib.loads(Path(f"{name}.toml").read_text("utf-8"))
    study |= {"replicates": 1, "sweep": {}}
    runs = trophon.run(study, report=False, progress=False).runs
    assert runs[study["measures"][:2]].notna().all(axis=None)


@pytest.mark.parametrize("share", [0.1, 1e-4, 1e-7])
def test_a_rare_species_takes_as_long_to_recover_as_a_common_one(share):
    """Halved, a logistic population is back within 5% of its loss after log(39)."""
    web, events = trophon.FoodWeb(["common", "rare"], [], []), {"cull": {"at": 50, "multiply": {"rare": 0.5}}}
    model = trophon.Model("rosenzweig_macarthur", web, parameters={"carrying_capacity": [1, share]}, events=events)
    assert trophon.analysis.recovery(model, t_end=100).recovery_time == pytest.approx(np.log(39), rel=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"events": {"e": {"at": 5, "multiply": {"R": 1}, "add": 0}}},
        {"forcing": {"p": {"parameter": "mortality", "kind": "press", "size": 0, "start": 5, "end": 6}}},
    ],
)
def test_a_disturbance_of_no_size_is_fully_resisted_and_takes_no_steps(keys):
    found = analysis.recovery(Model("rosenzweig_macarthur", PAIR, **keys), t_end=100, max_steps=1)
    assert (found.resistance, found.recovery_time) == (1, 0)


def test_an_event_that_sets_a_density_of_one_is_a_disturbance():
    events = {"none": {"at": 50, "multiply": 1}, "stock": {"at": 50, "set": 1}}
    model = Model("rosenzweig_macarthur", ALONE, parameters={"carrying_capacity": 0.5}, events=events)
    assert analysis.recovery(model, t_end=100).resistance == pytest.approx(2 / 3)
