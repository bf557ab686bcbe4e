"""Studies from file to summary."""

import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from cli.commands import STUDY, exit_code, start, write_study
from scipy import stats

import trophon
from trophon.study import summary
from trophon.study.files import write_csv

TABLE = tomllib.loads(STUDY)
EXAMPLES = Path(__file__).parents[2] / "examples"
CHAIN = {"model": "bioenergetic", "web": {"generator": "chain", "species": 3}}


def test_command_writes_the_tables_and_the_report(tmp_path):
    assert exit_code("run", write_study(tmp_path), "--out", tmp_path / "out") == 0
    table, runs = pd.read_csv(tmp_path / "out/summary.csv"), pd.read_parquet(tmp_path / "out/runs.parquet")
    assert list(table.columns[:8]) == [
        *("web.link_probability", "parameters.adaptive_fraction", "replicates", "failed"),
        *("persistence", "persistence_low", "persistence_high", "survival"),
    ]
    assert len(runs) == 120
    for (_, row), (_, group) in zip(table.iterrows(), runs.groupby("point"), strict=True):
        wilson = stats.binomtest(int(group["persistence"].sum()), 30).proportion_ci(method="wilson")
        assert (row["persistence_low"], row["persistence_high"]) == pytest.approx(wilson, abs=1e-12)
        student = stats.ttest_1samp(group["biomass"], 0).confidence_interval()
        assert (row["biomass_low"], row["biomass_high"]) == pytest.approx(student)
        assert row["survival"] == pytest.approx(group["survival"].mean())
    assert "<img" in (page := (tmp_path / "out/report.html").read_text(encoding="utf-8")) or "<svg" in page


def test_a_quantity_of_the_whole_web_has_no_entry_for_a_species():
    with pytest.raises(trophon.InputError, match=r"Write 'density\[s2\]'"):
        trophon.run(CHAIN | {"measures": ["biomass[s2]"]})
    measures = ["biomass[@p2]", "density[@p2]"]
    patches = {"space": {"patches": 2}, "parameters": {"carrying_capacity[@p2]": 2}, "measures": measures}
    whole, added = trophon.run(CHAIN | patches).runs.loc[0, measures]
    assert whole == pytest.approx(added)


def test_intervals_of_shares_are_honest_at_their_ends():
    runs = pa.table({"failed": [False] * 3, "recovered": [1.0] * 3, "local_survival": [1, 1, 0.5]})
    row = summary.summarise([runs], ["recovered", "local_survival"])
    wilson = stats.binomtest(3, 3).proportion_ci(method="wilson")
    assert (row["recovered_low"], row["recovered_high"]) == pytest.approx(wilson)
    assert row["local_survival_high"] == 1


def test_blocks_add_up_to_the_whole(monkeypatch):
    whole = trophon.run(TABLE).summary
    monkeypatch.setattr(summary, "BLOCK", 7)
    pd.testing.assert_frame_equal(trophon.run(TABLE).summary, whole, rtol=1e-10)


def test_results_do_not_depend_on_workers_or_on_the_other_points():
    one, two = (trophon.run(TABLE, workers=workers).runs for workers in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    alone = TABLE | {"sweep": {}, "web": TABLE["web"] | {"link_probability": 0.8}, "replicates": 9}
    assert trophon.run(alone).runs["biomass"].tolist() == one.query("point == 3")["biomass"].tolist()[:9]
    assert trophon.run(alone | {"seed": 4}).runs["biomass"][0] != trophon.run(alone).runs["biomass"][0]


def test_points_that_differ_in_parameters_share_webs_and_draws():
    results = trophon.run(TABLE)
    fixed, adaptive, other = results.replay(0, 5).model, results.replay(1, 5).model, results.replay(1, 6).model
    assert fixed.web == adaptive.web
    assert np.array_equal(fixed.parameters["attack"], adaptive.parameters["attack"])
    assert not np.array_equal(fixed.parameters["initial"], other.parameters["initial"])


def test_failed_runs_are_counted_apart():
    study = {"model": "kondoh2007", "replicates": 40, "web": {"names": ["a"], "resources": [], "consumers": []}}
    results = trophon.run(study | {"parameters": {"self_limitation": 0, "growth": {"uniform": [-0.001, 0.02]}}})
    row, failed = results.summary.iloc[0], results.runs["failed"]
    assert 0 < row["failed"] == failed.sum() == len(results.failures()) < 40
    assert results.runs["failure"][failed].str.contains("overflow").all()
    assert results.runs["persistence"][failed].isna().all()
    assert row["persistence"] == pytest.approx(results.runs["persistence"][~failed].mean())


def test_asking_only_for_persistence_stops_at_the_first_loss():
    study = {"model": "bioenergetic", "replicates": 30, "parameters": {"hill": 1.3}}
    study["web"] = {"generator": "niche", "species": 12, "connectance": 0.15}
    full, short = trophon.run(study).runs, trophon.run(study | {"measures": ["persistence"]}).runs
    assert short["persistence"].tolist() == full["persistence"].tolist()
    assert short["steps"].sum() < full["steps"].sum()
    assert short["survival"].isna().all()


def test_measures_equal_those_of_a_dense_trajectory():
    names = ["biomass", "biomass_cv", "cv", "amplitude", "max_amplitude", "fluctuating", "diversity", "defence"]
    parameters = {
        "carrying_capacity": 15,
        "efficiency": [0.6, 0.2, 0.6],
        "initial": [2, 8, 0.7],
        "initial_defence": 0.96,
    }
    results = trophon.run({"model": "urbani2010", "parameters": parameters, "measures": [*names, "density[prey]"]})
    path = trophon.simulate(results.replay().model, times=np.linspace(18000, 20000, 8001)).trajectory
    x, shares = path.iloc[:, :3], path.iloc[:, :3].mean() / path.iloc[:, :3].mean().sum()
    ranges, total = x.max() - x.min(), x.sum(axis=1)
    expected = [total.mean(), total.std() / total.mean(), (x.std() / x.mean()).mean(), ranges.mean(), ranges.max(), 1]
    expected += [np.exp(stats.entropy(shares)), path["defence[prey]"].mean(), x["prey"].mean()]
    assert results.runs[[*names, "density[prey]"]].iloc[0].tolist() == pytest.approx(expected, rel=2e-3)


def test_measures_of_the_final_web():
    names = ["survivors", "links", "final_links", "final_connectance", "realised_links", "basal_share", "pieces"]
    web = {"names": ["rich", "poor", "grazer", "doomed"], "resources": [0, 1, 2], "consumers": [2, 2, 3]}
    parameters = {"attack": [2, 0.1, 0], "handling": 0, "initial": 0.5}
    study = {"model": "berec2010", "web": web, "parameters": parameters, "measures": [*names, "density[doomed]"]}
    assert trophon.run(study).runs[study["measures"]].iloc[0].tolist() == pytest.approx(
        [3, 3, 2, 2 / 9, 1, 2 / 3, 1, 0]
    )


def test_stopping_by_precision(tmp_path):
    study = TABLE | {"replicates": 900, "interval_width": 0.1, "measures": []}
    table = trophon.run(study, tmp_path, report=False).summary
    assert (table["persistence_high"] - table["persistence_low"] < 0.1).all()
    assert 100 <= table["replicates"].min() < table["replicates"].max() < 900
    pd.testing.assert_frame_equal(trophon.load(tmp_path).summary, trophon.run(study, workers=1).summary)
    assert trophon.run(study | {"replicates": 150}).summary["replicates"].max() == 150


def test_dry_run_writes_nothing(tmp_path, capsys):
    assert exit_code("run", write_study(tmp_path), "--dry-run", "--out", tmp_path / "out") == 0
    assert "120 runs at 4 points" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()


def test_sweeps_over_behaviours_tables_and_spaced_values():
    sweep = {"behaviours": [[], ["search_image"]], "web": [{"species": 2}, {"species": 4}]}
    results = trophon.run(
        CHAIN | {"sweep": sweep | {"parameters": {"hill": {"linear": [1, 2, 3]}}}, "measures": ["links"]}
    )
    assert results.axes["behaviours"] == ["none", "search_image"]
    cube = results.to_xarray()
    assert cube["links"].sel({"web": "species = 4", "parameters.hill": 1.5}).values.tolist() == [3, 3]


def test_a_users_part_from_a_file():
    """Open access drives the stock to cost / catchability."""
    table = trophon.run(EXAMPLES / "harvest.toml").summary.iloc[:10]
    assert table["density[s3]"].tolist() == pytest.approx(table["parameters.fishing_cost"].tolist(), rel=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_study_files_as_people_save_them(tmp_path, encoding):
    text = 'model = "bioenergetic"\r\n[web]\r\nnames = ["algue", "daphnié"]\r\nresources = [0]\r\nconsumers = [1]\r\n'
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    assert trophon.run(tmp_path / "study.toml").replay().model.web.names == ("algue", "daphnié")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("replicates", "replicats", ["replicats", "'replicates'"]),
        ("= 30\n", "= 0\n", ["replicates", "whole number"]),
        ("= 30\n", "= 1e9\n", ["limit"]),
        ("kondoh2007", "kondo2007", ["'kondoh2007'"]),
        ('"kondoh2007"', '"missing.py:model"', ["missing.py"]),
        ('"kondoh2007"', "kondoh2007", ["line 2"]),
        ("seed = 3", 'behaviours = ["search_imag"]', ["'search_image'"]),
        ("seed = 3", 'behaviours = ["search_image", "diet_choice"]', ["two foraging rules"]),
        ("seed = 3", "t_end = 5", ["[run]"]),
        ("t_end = 3000", "seed = 2", ["top of the file"]),
        ("t_end = 3000", "t_end = -1", ["run.t_end", "above 0"]),
        ("t_end = 3000", 'extinction = "remov"', ["'remove'"]),
        ('"biomass"', '"biomas"', ["'biomass'"]),
        ("species = 4", "specis = 4", ["web.specis", "'species'"]),
        ("adaptive_fraction", "adaptive_fracton", ["'adaptive_fraction'"]),
        ("[0, 1]", "[0, 2]", ["adaptive_fraction", "at most 1"]),
        ("[0, 1]", "[1, 1.0]", ["twice"]),
        ("[0, 1]", "0.5", ["list of values"]),
        ('"parameters.adaptive', '"adaptive', ["parameters.adaptive_fraction"]),
        ("[run]", "[parameters]\nmortality = [1, 2]\n[run]", ["2 values", "needs 4"]),
        ("[run]", "[parameters]\nmortality = { s9 = 1 }\n[run]", ["no species 's9'"]),
        ("[run]", "[parameters]\nmortality = nan\n[run]", ["parameters.mortality"]),
        ("[run]", "[parameters]\nattack = { unifrom = [0, 1] }\n[run]", ["'uniform'"]),
        ("[run]", "[parameters]\nattack = { uniform = [-1, 1] }\n[run]", ["at least 0"]),
        ("[run]", '[parameters]\ndefence = "generel"\n[run]', ["'general'"]),
        ("[run]", "[parameters]\ndefence_cost = 2\n[run]", ["cannot exceed 1"]),
        ("[run]", "[parameters]\nforaging_rate = 1\n[run]", ["behaviours"]),
    ],
)
def test_bad_studies_get_one_message(tmp_path, capsys, old, new, words):
    assert exit_code("run", write_study(tmp_path, STUDY.replace(old, new)), "--out", tmp_path / "out") == 2
    (message,) = capsys.readouterr().err.splitlines()
    for word in ["study.toml", *words]:
        assert word in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("m.mortality += self.nothing", "AttributeError"),
        ("m.mortality += m.attack", "per link"),
        ("m.mortallity += 1", "'mortality'"),
        ("m.mortality = 1", "+="),
        ("m.mortality += 1 if m.density > 1 else 0", "where("),
        ("m.mortality +=", "SyntaxError"),
    ],
)
def test_faults_in_a_users_part_name_the_line(tmp_path, line, words):
    (tmp_path / "own.py").write_text(
        f"from trophon.parts import *\nclass Own(Part):\n  def equations(self, m):\n    {line}\n"
    )
    with pytest.raises(trophon.InputError, match=r"own\.py, line 4") as caught:
        trophon.run(CHAIN | {"behaviours": [f"{tmp_path / 'own.py'}:Own"]})
    assert words in str(caught.value)


def test_help_imports_nothing_heavy():
    code = "import sys; from trophon.cli import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "pandas", "matplotlib", "sympy"} & set(loaded)


def test_names_print_in_a_terminal_that_lacks_their_letters(tmp_path):
    (tmp_path / "web.csv").write_text("resource,consumer\nCafé,Żuk\nx,x2\n", encoding="utf-8")
    study = write_study(tmp_path, 'model = "bioenergetic"\n[web]\nfile = "web.csv"\n')
    process = start("run", study, "--out", tmp_path / "out", PYTHONIOENCODING="ascii")
    assert "Caf\\xe9" in process.communicate()[0]
    assert process.returncode == 0


@pytest.mark.parametrize("rows", [3, 20_000])
def test_numbers_come_back_from_csv_exactly(tmp_path, rows):
    numbers = np.exp(np.random.default_rng(0).uniform(-700, 700, (rows, 2)))
    numbers[0] = np.nan, np.inf
    write_csv(pd.DataFrame(numbers, columns=["=a", "b,c"]), tmp_path / "table.csv")
    found = pd.read_csv(tmp_path / "table.csv", dtype=object).map(float)
    assert list(found.columns) == ["'=a", "b,c"]
    np.testing.assert_array_equal(found.to_numpy(), numbers)
