"""Slips and unusual choices in study files, series, commands and users' own code: each acts, or gets a message."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trophon
from trophon import InputError, InputWarning, analysis
from trophon.cli import main
from trophon.parts import Option, Part, Relation
from trophon.report.methods import methods

PAIR = {"names": ["a", "b"], "resources": ["a"], "consumers": ["b"]}
# Each log density is the integral of its growth rate.
FREE = {"interaction_strength": 0, "self_limitation": 0, "initial": 1, "growth": 0}
STUDY = {"model": "lotka_volterra", "web": PAIR, "parameters": FREE, "run": {"t_end": 4}}
SERIES = {"parameter": "growth[a]", "kind": "series"}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def log_a(run):
    return np.log(run.final["density"]["a"])


def forced(**series):
    return trophon.run(STUDY | {"measures": [log_a], "forcing": {"f": SERIES | series}}).summary["log_a"][0]


@pytest.mark.parametrize("code", [-999, -9999.0, -999.9])
def test_a_code_for_a_missing_value_is_a_gap_in_a_series(code):
    Path("r.csv").write_text(f"time,r\n0,1\n2,{code}\n4,2\n")
    for series in ({"file": "r.csv"}, {"times": [0, 2, 4], "values": [1, code, 2]}):
        with pytest.warns(InputWarning, match="no value at 2"):
            assert forced(**series) == pytest.approx(6)


@pytest.mark.parametrize("header", ["depth,elapsed,r", "day,hour,r"])
def test_a_doubtful_column_of_times_is_named(header):
    Path("r.csv").write_text(f"{header}\n0,0,0\n8,4,2\n")
    with pytest.warns(InputWarning, match=f"times are taken from '{header.split(',')[0]}'"):
        assert forced(file="r.csv", column="r") == pytest.approx(2)
    assert forced(file="r.csv", column="r", time_column=header.split(",")[1]) == pytest.approx(4)


def test_a_sweep_drops_no_amount_or_weight_in_silence():
    with pytest.raises(InputError, match=r"events\.c\.multiply has no entries by name"):
        trophon.run(STUDY | {"events": {"c": {"at": 1, "multiply": 0.5}}, "sweep": {"events.c.multiply.b": [1, 2]}})
    relations = {"interaction": {"sources": ["a", "b"], "targets": ["b", "a"], "weights": [2, 3]}}
    with pytest.raises(InputError, match="weights has no entries by name"):
        trophon.run(STUDY | {"relations": relations, "sweep": {"relations.interaction.weights.a->b": [1, 2]}})
    with pytest.warns(InputWarning, match="entries for a are not used"):
        trophon.run(STUDY | {"events": {"c": {"at": 1, "multiply": {"a": 2}}}, "sweep": {"events.c.multiply": [1, 2]}})


def test_a_measure_that_edits_its_tables_changes_no_other():
    def percent(run):
        run.final.loc[:, "density"] *= 100
        return run.final["density"]["a"]

    summary = trophon.run(STUDY | {"measures": [percent, log_a]}).summary
    assert [summary["percent"][0], summary["log_a"][0]] == pytest.approx([100, 0])


def test_the_methods_name_what_was_set_and_count_the_runs_behind_a_mean():
    def grown(run):
        return 1 if log_a(run) > 2 else None

    study = STUDY | {"replicates": 6, "measures": [grown], "parameters": FREE | {"growth": {"uniform": [0, 1]}}}
    points = [{"extinction": "remove", "threshold": 1e-9}, {"extinction": "at_end", "threshold": 1e-5}]
    results = trophon.run(study | {"sweep": {"run": points}})
    paragraph, count = methods(results), results.runs["grown"].count()
    assert 0 < count < 12
    assert f"a value in {count} of 12 runs" in paragraph
    assert "self_limitation = 0, initial = 1, growth = {uniform: [0, 1]})." in paragraph
    assert "fell below 1e-09 or, at other points, counted as extinct if its final density was below 1e-05." in paragraph


def test_a_part_is_told_of_a_name_used_twice_and_of_weights_that_it_does_not_read():
    class Careless(Part):
        mortality = Option(0, 1)
        flow = Relation()

        def equations(self, m):
            m.transfer(relative=0.25, along=self.flow)

    relations = {"flow": {"sources": ["a"], "targets": ["b"], "weights": 2}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trophon.Model("lotka_volterra", trophon.FoodWeb(**PAIR), behaviours=[Careless()], relations=relations)
    said = " ".join(str(one.message) for one in caught)
    assert "'mortality' is both an option and a parameter" in said
    assert "weights of relations.flow have no effect" in said


def test_a_changed_web_keeps_its_masses_in_patches_and_beside_relations():
    web = trophon.FoodWeb(["a", "m", "s", "t"], ["a", "m", "s"], ["s", "s", "t"])

    def rule(community, rng):
        community.link("m", "t")

    model = trophon.Model("bioenergetic", web, parameters={"initial[a]": 0})
    changed = trophon.simulate(model, rewiring=rule, t_end=1).model.web
    assert "m->t" in changed.link_names
    masses = [1, 1, 10, 100]  # from the first levels. Those of the new links would give t 10^1.5
    assert list(trophon.Model("bioenergetic", changed, space={"patches": 2}).parameters["mass"]) == masses * 2
    layer = {"behaviours": ["refuge"], "relations": {"refuge": {"sources": ["m"], "targets": ["s"]}}}
    assert list(trophon.Model("bioenergetic", changed, **layer).parameters["mass"]) == masses
    with pytest.warns(InputWarning, match="changed this web's trophic levels"):
        trophon.run({"model": "bioenergetic", "web": changed, "run": {"t_end": 1}})


@pytest.mark.parametrize("order", [1, -1])
def test_an_entry_prevails_in_a_map_over_its_own_parameter(order):
    model = trophon.Model("rosenzweig_macarthur", trophon.FoodWeb(**PAIR))
    grid = dict([("mortality", [0.1, 0.3]), ("mortality[b]", [0.1, 0.3])][::order])
    table = analysis.regime_map(model, grid, starts=1, workers=1).table
    # The consumer gains 0.25 at the carrying capacity.
    assert (table["regime"] == np.where(table["mortality[b]"] < 0.25, "a + b: equilibrium", "a: equilibrium")).all()


def test_a_cycle_is_no_attractor_if_a_sunken_species_could_invade_it():
    values = {"carrying_capacity": 2, "handling": [1, 0], "mortality": [0, 0.1, 1], "initial": [1, 1e-100, 0.1]}
    chain = trophon.generate_web("chain", species=3)
    model = trophon.Model("rosenzweig_macarthur", chain, behaviours=["dispersal"], space={"patches": 2})

    def settled(efficiency):
        member = model.with_parameters(values | {"efficiency": [0.5, efficiency]})
        return analysis.attractor(member, extinction="at_end", t_end=1500, patience=2)

    # A rare s3 grows at efficiency x the mean of s2, less 1.
    even = 1 / settled(0.3).orbit["s2@p1"].mean()
    assert [settled(0.97 * even).kind, settled(1.03 * even).kind] == ["cycle", "unsettled"]


def test_body_mass_is_not_offered_for_biomass():
    web = trophon.FoodWeb(**PAIR, masses=[1, 10], species_columns={"N": [100, 2]})
    with pytest.raises(InputError, match=r"that of one body.*other columns are N"):
        trophon.Model("rosenzweig_macarthur", web, parameters={"initial": {"column": "biomass"}})


def test_the_matrix_command_reads_a_spreadsheet_and_says_what_it_leaves_out(capsys, monkeypatch):
    monkeypatch.setattr("trophon.cli.community.write_plots", lambda *_, **__: None)
    web = 'web = { names = ["a", "b"], resources = ["a"], consumers = ["b"] }'
    Path("s.toml").write_text(f'model = "lotka_volterra"\nreplicates = 5\n{web}')
    Path("b.csv").write_text("Species;Biomass;Mortality;Efficiency\nb;2;0,5;0,1\na;10;1;\n")
    main(["matrix", "s.toml", "--biomass", "b.csv", "--replicates", "2", "--out", "o"])
    # b eats 2 x 0.5 / 0.1 = 10.
    assert pd.read_csv("o/matrix.csv", index_col=0).to_numpy() == pytest.approx(np.array([[-1, -5], [0.1, -0.5]]))
    said = capsys.readouterr().err
    assert "first of the 5 replicates" in said
    assert "without the pairs of interaction" in said
