"""How far an answer can be trusted: unsettled survivors, run lengths in lifetimes, `check`, and the dead's traits."""

import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli.commands import exit_code, write_study

import trophon
from trophon import InputError, Model, simulate
from trophon.models.trends import FALLING, RISING, RUNAWAY, STEADY, trends
from trophon.parts import Part
from trophon.report.methods import methods
from trophon.report.terminal import describe_results
from trophon.report.text import doubts
from trophon.study.spec import single_model

PLAIN = "rosenzweig_macarthur"
PAIR = {"names": ["alga", "grazer"], "resources": [0], "consumers": [1]}
NICHE = {"model": "bioenergetic", "web": {"generator": "niche", "species": 12, "connectance": 0.15}}


def starving(mortality, **rest):
    """The grazer falls as exp(-mortality t) from 1, and is removed at t = 27.63 / mortality."""
    return {"model": PLAIN, "web": PAIR, "parameters": {"attack": 0, "mortality": mortality, "initial": 1}} | rest


def chain(species, **parameters):
    return Model(PLAIN, trophon.generate_web("chain", species=species), parameters=parameters)


@pytest.mark.parametrize(
    ("log_density", "expected"),
    [
        (lambda t: -1e-6 * t, FALLING),
        (lambda t: -np.log(1 + 1000 * t), FALLING),
        (lambda t: -5 * t + np.sin(200 * t), FALLING),
        (lambda t: -(t**20), FALLING),
        (lambda t: -25 + 3 * np.sin(200 * t), FALLING),  # through the threshold and back
        (lambda t: 0.01 * t, RISING),
        (lambda t: 16 * t, RUNAWAY),
        (lambda t: np.minimum(300 * t, 37), RUNAWAY),
        (lambda t: 20 * t - 25, RISING),  # an invader
        (lambda t: 30 + t, RISING),  # in large units
        (lambda t: np.minimum(100 * t, 20), STEADY),
        (lambda t: 0 * t, STEADY),
        (lambda t: np.exp(-8 * t), STEADY),
        (lambda t: np.exp(-3 * t) * np.cos(60 * t), STEADY),
        (lambda t: 8 * np.sin(30 * t), STEADY),
        (lambda t: (1 - np.exp(-6 * t)) * np.sin(200 * t), STEADY),
    ],
)
def test_trends_of_known_curves(log_density, expected):
    values = log_density(np.linspace(np.arange(8), np.arange(1, 9), 500) / 8)
    envelope = np.stack([values.min(axis=0), values.max(axis=0)], axis=1)[..., None]
    assert trends(envelope, values[-1, -1:], np.log([1e-12])) == expected


def test_growth_without_bound_is_named_as_such():
    study = starving(0, run={"t_end": 37}, measures=["biomass"])
    study["parameters"]["carrying_capacity"] = 1e99
    one, two = (trophon.run(study | {"replicates": count}, progress=False) for count in (1, 2))
    assert one.replay().state[0] == pytest.approx(np.exp(37), rel=1e-4)
    assert "no bound: alga" in repr(one.replay())
    assert "alga: has grown a million-fold" in doubts(one)[1]
    assert "t_end" not in " ".join(doubts(one))
    assert f"biomass reaches {(np.exp(37) - np.exp(33.3)) / 3.7:.2g}" in " ".join(doubts(two))


@pytest.mark.parametrize("run", [{}, {"extinction": "at_end"}, {"threshold": 0}, {"solver": "scipy"}])
@pytest.mark.parametrize("mortality", [1e-9, 1e-2])
def test_a_starving_survivor_is_named(mortality, run):
    found = simulate(single_model(starving(mortality))[0], **run)
    assert found.alive.all() and found.unsettled == ["grazer"]
    assert "t_end: grazer" in repr(found)


@pytest.mark.parametrize("seed", range(6))
def test_equilibria_cycles_and_chaos_raise_no_alarm(seed):
    start = {"initial": np.random.default_rng(seed).uniform(0.1, 1)}
    for capacity in (0.5, 1.4, 3):  # a node, a focus and a cycle: the Hopf point is at 1.5
        run = simulate(chain(2, carrying_capacity=capacity, efficiency=0.5, **start), times=[])
        assert run.alive.all() and run.unsettled == []
        assert simulate(run.model, start=run.state, times=[]).unsettled == []
    chaos = chain(3, attack=[5, 0.1], handling=[0.6, 20], efficiency=1, mortality=[0, 0.4, 0.01], **start)
    run = simulate(chaos, t_end=5000, times=[])  # Hastings & Powell (1991)
    assert run.alive.all() and run.unsettled == []


def test_the_count_in_a_batch_foretells_longer_runs():
    study = NICHE | {"replicates": 30, "parameters": {"mass_ratio": 100}}
    results = trophon.run(study)
    runs, later = results.runs, trophon.run(study | {"run": {"t_end": 2e5}}).runs
    assert runs["unsettled"][:8].tolist() == [len(results.replay(0, i).unsettled) for i in range(8)]
    assert results.summary["unsettled"][0] == pytest.approx(runs["unsettled"].mean())
    loses, warned = later["survival"] < runs["survival"], runs["unsettled"] > 0
    assert loses.sum() > 5 and warned[loses].mean() > 0.9 and warned[~loses].mean() < 0.3
    assert f"not settled in {warned.sum()} of 30 runs" in describe_results(results)
    assert f"{warned.sum()} with unsettled" in repr(results)


def test_the_terminal_and_the_report_name_the_species(tmp_path):
    results = trophon.run(starving(1e-4), tmp_path)
    for said in (describe_results(results), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "grazer: eats nothing, and is on its way out" in said
        assert "0.2 lifetimes" in said and "run.t_end" in said
    assert "settled" not in describe_results(trophon.run(starving(1), tmp_path, overwrite=True, report=False))


def test_with_nobody_eating_every_surviving_consumer_is_named():
    model = single_model(NICHE | {"parameters": {"mass_ratio": 1e4, "max_consumption": 0}})[0]
    run = simulate(model)
    assert run.unsettled == np.array(model.web.names)[run.alive & ~model.web.basal].tolist() != []


def test_runs_that_stop_or_fail_have_no_count():
    sweep = {"parameters.mortality": [1e-4, 1], "run.max_steps": [1, 1e6]}
    results = trophon.run(starving(1, measures=["persistence"], sweep=sweep))
    for table in (results.runs, results.summary):
        np.testing.assert_array_equal(table["unsettled"], [np.nan, 1, np.nan, np.nan])


def test_format_1_is_checked_and_its_counts_stay_unknown(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "old")
    with pytest.warns(UserWarning, match="corrected"):
        found = trophon.check(folder)
    assert found.table["tighter"].tolist() == pytest.approx(found.table["stored"].tolist(), rel=1e-5)
    grown = write_study(folder, (folder / "study.toml").read_text().replace("= 3\n", "= 4\n"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*was begun")
        trophon.run(grown, folder, report=False)
    np.testing.assert_array_equal(trophon.load(folder).runs["unsettled"], [np.nan, np.nan, np.nan, 0] * 2)
    assert not (folder / "check.csv").exists()


def test_lifetimes_follow_the_slowest_metabolic_rate():
    model = Model("bioenergetic", trophon.generate_web("chain", species=3), parameters={"mass_ratio": 1e4})
    assert simulate(model, lifetimes=5).trajectory.index[-1] == pytest.approx(5 / (0.314 * 1e8**-0.25), rel=1e-5)


def test_lifetimes_of_a_users_part_and_of_species_with_no_rate_of_their_own():
    class Stocked(Part):
        def equations(self, m):
            m.change(m.density, 0.3 - 0.05 * m.density)

    def length(model, **rest):
        return simulate(model, lifetimes=1, solver="scipy", **rest).trajectory.index[-1]

    stocked = Model(PLAIN, chain(2).web, behaviours=[Stocked], parameters={"mortality": 0.2})
    assert length(stocked) == pytest.approx(1 / 0.25, rel=1e-4)
    assert length(chain(2, mortality=0, efficiency=0.1, initial=1)) == pytest.approx(1 / (0.1 * 1 / 2))
    assert length(chain(2, mortality=1e-9), start=[1, 0]) == pytest.approx(1)  # the absent set no pace


def test_each_run_of_a_study_has_its_own_length(tmp_path):
    study = starving({"loguniform": [1e-6, 0.1]}, replicates=6, sweep={"run.lifetimes": [27, 28]})
    results = trophon.run(study, tmp_path, report=False)
    assert results.runs["persistence"].tolist() == [1] * 6 + [0] * 6
    assert "for 27 or 28 lifetimes" in methods(results)
    t_end = 27 / results.replay(0, 4).model.parameters["mortality"][1]
    assert exit_code("replay", tmp_path, "--point", 0, "--replicate", 4) == 0
    assert tomllib.loads((tmp_path / "replay-0-4/study.toml").read_text())["run"]["t_end"] == pytest.approx(t_end, 1e-5)
    assert trophon.check(results).table["longer"].tolist() == [0, 0.5] * 2
    assert single_model(starving(0.01, run={"lifetimes": 3}))[1].t_end == 300


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(chain(2), lifetimes=3, t_end=5), "only one"),
        (lambda: simulate(chain(2), lifetimes=0), "lifetimes must be a number above 0"),
        (lambda: simulate(chain(2), lifetime=3), "Did you mean 'lifetimes'"),
        (lambda: simulate(chain(2, growth=0, mortality=0, attack=0), lifetimes=3), "no species here"),
        (lambda: trophon.analysis.attractor(chain(2), lifetimes=3), "give t_end"),
        (lambda: trophon.run(starving(1, measures=["unsettled"])), "every run"),
        (lambda: trophon.check(trophon.run(starving(1)), runs=0), "runs"),
        (lambda: trophon.check(starving(1)), "result folder"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_check_finds_what_longer_runs_change(tmp_path, capsys):
    sweep = {"parameters.mortality": [1e-5, 0.005, 1]}
    trophon.run(starving(1, replicates=4, measures=["density[grazer]"], sweep=sweep), tmp_path, report=False)
    assert exit_code("check", tmp_path, "--runs", 3) == 0
    table, said = pd.read_csv(tmp_path / "check.csv"), capsys.readouterr().out
    assert list(table.columns) == ["point", "measure", "stored", "tighter", "longer"]
    assert table.query("measure == 'persistence'").iloc[:, 2:].to_numpy().tolist() == [[1, 1, 1], [1, 1, 0], [0, 0, 0]]
    assert table.iloc[2, 2:].tolist() == pytest.approx(np.exp([-0.019, -0.019, -0.19]), rel=1e-4)
    assert "9 of 12 runs" in said and "tolerance, no conclusion moves" in said
    assert "persistence goes from 1 to 0 at point 1 (mortality = 0.005)" in said
    assert "not settled even then, in 3 runs" in said


def test_check_finds_a_loose_tolerance():
    parameters = {"carrying_capacity": 3, "efficiency": 0.5}
    study = {"model": PLAIN, "web": PAIR, "parameters": parameters, "measures": ["biomass"]}
    found = trophon.check(trophon.run(study | {"run": {"rtol": 1e-2, "window": 1e-6, "t_end": 20000}}))
    assert found.moved.query("repeat == 'tighter' and clear")["measure"].tolist() == ["biomass"]
    assert "Lower run.rtol" in str(found) and "Raise run.t_end" not in str(found)
    assert found.moved.query("repeat == 'longer'")["clear"].all() and "own tolerance" in str(found)


def test_check_hides_no_failure():
    """Growth without limit overflows at t = 709 / growth, in some runs and in more of the longer ones."""
    parameters = {"self_limitation": 0, "growth": {"loguniform": [1e-4, 0.03]}}
    web = {"names": ["a"], "resources": [], "consumers": []}
    study = {"model": "kondoh2007", "replicates": 20, "web": web, "parameters": parameters}
    results, longer = trophon.run(study), trophon.run(study | {"run": {"t_end": 1e6}})
    found, (before, after) = trophon.check(results), (one.summary["failed"][0] for one in (results, longer))
    assert 0 < before < after == found.failed < 20
    assert f"{before} runs failed in the study" in str(found) and f"{after} of these repeats failed" in str(found)
    hopeless = trophon.check(trophon.run(study | {"parameters": parameters | {"growth": 1}}))
    assert "nothing could be compared" in str(hopeless) and "no conclusion moves" not in str(hopeless)


def test_check_takes_the_stored_runs_of_an_unfinished_study(tmp_path):
    study = starving({"uniform": [1e-4, 1e-3]}, measures=["biomass"])
    chunks = []
    for replicates in (2, 4, 6):
        trophon.run(study | {"replicates": replicates}, tmp_path, workers=1, report=False)
        chunks.append(set((tmp_path / "chunks").iterdir()))
    for path in chunks[1] - chunks[0]:
        path.unlink()
    found, stored = trophon.check(tmp_path), trophon.load(tmp_path).runs["biomass"].mean()
    assert found.table.iloc[2, 2:4].tolist() == pytest.approx([stored, stored], rel=1e-5)
    assert "unfinished" in str(found)


@pytest.mark.parametrize("extinction", ["remove", "at_end"])
def test_a_dead_species_has_no_trait(extinction, tmp_path):
    parameters = {"carrying_capacity": 30, "defence_efficiency": 0.1, "defence_cost": 0.01}
    study = {"model": "urbani2010", "parameters": parameters, "run": {"t_end": 5000, "extinction": extinction}}
    results = trophon.run(study | {"measures": ["defence[prey]", "defence", "density[prey]"]}, tmp_path, report=False)
    assert results.runs[["defence[prey]", "defence"]].isna().all(axis=None)
    assert results.runs["density[prey]"][0] < 1e-13
    table = pd.read_csv(tmp_path / "trajectory.csv")
    dead = (table["prey"] < 1e-13).tolist()
    assert 0 < sum(dead) < len(dead) and table["defence[prey]"].isna().tolist() == dead
    (line,) = trophon.plot.traits(results.replay()).lines
    assert np.isnan(line.get_ydata()).tolist() == dead


def test_a_nutrient_outlasts_every_species():
    study = {"model": "bioenergetic", "web": PAIR, "parameters": {"producers": "nutrients", "mortality": 5}}
    row = trophon.run(study | {"measures": ["nutrient_1"], "run": {"solver": "scipy", "t_end": 200}}).runs.iloc[0]
    assert (row["survival"], row["nutrient_1"]) == (0, pytest.approx(4, rel=1e-5))  # its supply
