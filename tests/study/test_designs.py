"""Sweeps by rows, over a folder of webs and for sensitivity; and drawn values as columns."""

import numpy as np
import pandas as pd
import pytest
from cli.commands import exit_code

import trophon
from trophon.study.sensitivity import design, indices

BASE = {"model": "kondoh2007", "web": {"generator": "chain"}, "run": {"t_end": 5}, "measures": ["biomass"]}
RATE, COST = "parameters.defence_rate", "parameters.efficiency"
ROWS = pd.DataFrame({RATE: [0.2, 0.5, 0.2, 0.3], "web.species": [3, 4, 3, 2]})


def test_each_row_is_that_study_and_may_repeat(tmp_path):
    ROWS.to_csv(tmp_path / "rows.csv", index=False, sep=";")
    trophon.run(BASE | {"sweep": {"rows": tmp_path / "rows.csv", "seed": [1, 2]}}, tmp_path / "out", report=False)
    (tmp_path / "rows.csv").unlink()
    results = trophon.load(tmp_path / "out")
    pd.testing.assert_frame_equal(results.runs[list(ROWS)][::2].reset_index(drop=True), ROWS)
    assert results.replay(3).model.web.n_species == 4
    alone = trophon.run(BASE | {"seed": 2, "web": {"generator": "chain", "species": 4}, "parameters": {RATE[11:]: 0.5}})
    assert results.summary["biomass"][3] == alone.summary["biomass"][0]
    frame = trophon.run(BASE | {"seed": 2, "sweep": ROWS}).summary["biomass"].tolist()
    assert frame == results.summary["biomass"][1::2].tolist() and frame[0] == frame[2]
    pytest.importorskip("xarray")
    assert results.to_xarray()["biomass"].sel(seed=2).values.tolist() == frame


def test_a_folder_of_webs_is_a_sweep_that_can_grow(tmp_path):
    (webs := tmp_path / "webs").mkdir()
    for name, text in {"b.csv": "a,b\nb,c\n", "a.csv": "a,b\n", ".hidden": ""}.items():
        (webs / name).write_text(f"resource,consumer\n{text}")
    study = tmp_path / "study.toml"
    study.write_text('model = "kondoh2007"\nmeasures = ["links"]\nweb = { folder = "webs" }\nrun = { t_end = 5 }')
    summary = trophon.run(study, tmp_path / "out", report=False).summary
    assert dict(zip(summary["web.file"], summary["links"], strict=True)) == {"webs/a.csv": 1, "webs/b.csv": 2}
    (webs / "c.csv").write_text("resource,consumer\na,b\nb,c\na,c\n")
    assert trophon.run(study, tmp_path / "out", report=False).summary["links"].tolist() == [1, 2, 3]
    (webs / "c.csv").unlink()
    assert trophon.load(tmp_path / "out").replay(2).model.web.n_links == 3


def test_drawn_values_are_columns_even_if_the_sweep_grows(tmp_path):
    study = BASE | {"model": "rosenzweig_macarthur", "replicates": 3, "sweep": {"parameters": [{"hill": 1.5}]}}
    trophon.run(study, tmp_path, report=False)
    study["sweep"]["parameters"] += [{"hill": {"uniform": [1, 2]}, "initial[s2]": {"uniform": [1, 2]}}]
    results = trophon.run(study, tmp_path, report=False)
    drawn, model = results.runs[["parameters.hill", "parameters.initial[s2]"]], results.replay(1, 2).model
    assert drawn[:3].isna().all(axis=None)
    assert drawn.iloc[5].tolist() == [model.parameters["hill"], model.initial[1]]


def test_an_entry_with_two_values_is_a_warning_unless_one_is_meant_to_replace_the_other(recwarn):
    table, web = {"initial": {"s1": 1}}, trophon.generate_web("chain")
    trophon.Model("kondoh2007", web, parameters=table | {"initial[s1]": 1}).with_parameters({"initial[s1]": 2})
    trophon.run(BASE | {"parameters": table, "sweep": {"parameters.initial[s1]": [2, 3]}})
    assert not [found for found in recwarn if "prevails" in str(found.message)]
    with pytest.warns(trophon.InputWarning, match="has 1 for s1, which is not used"):
        assert trophon.Model("kondoh2007", web, parameters=table | {"initial[s1]": 2}).initial[0] == 2
    for study in (
        {"parameters": table | {"initial[s1]": 2}},
        {"parameters": {"initial[s1]": 2}, "sweep": {"parameters": [table]}},
    ):
        with pytest.warns(trophon.InputWarning, match="has 1 for s1, which is not used"):
            trophon.run(BASE | study)


def test_sobol_indices_of_the_ishigami_function():
    keys = ["p.x", "p.y", "p.z"]
    rows = pd.DataFrame(design({"samples": 2048, "ranges": {key: [-np.pi, np.pi] for key in keys}}, 0))
    x, y, z = rows.to_numpy().T
    found = indices(pd.DataFrame({"f": np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2}), keys, ["f"])
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    for index, parts in {"first_order": [v1, v2, 0], "total": [v1 + v13, v2, v13]}.items():
        exact = np.array(parts) / (v1 + v2 + v13)
        assert found[index].to_numpy() == pytest.approx(exact, abs=0.02)
        assert ((found[f"{index}_low"] < exact) & (exact < found[f"{index}_high"])).all()
        assert (found[f"{index}_high"] - found[f"{index}_low"] < 0.2).all()


def test_a_single_key_explains_all_of_the_variance():
    rows = pd.DataFrame(design({"samples": 64, "ranges": {"p.x": [0, 1]}}, 0))
    found = indices(pd.DataFrame({"f": rows["p.x"] ** 2}), ["p.x"], ["f"])
    assert found[["first_order", "total"]].to_numpy() == pytest.approx(np.ones((1, 2)), abs=0.1)


def test_a_sensitivity_study_finds_each_key_its_share(tmp_path, capsys):
    (tmp_path / "study.toml").write_text("""
        model = "kondoh2007"
        measures = ["biomass"]
        web = { generator = "chain" }
        run = { t_end = 1e-9 }  # so that biomass is the sum of the starting densities
        [sensitivity]
        samples = 32
        ranges = { "parameters.initial[s1]" = [1, 2], "parameters.initial[s2]" = [1, 3] }
    """)
    assert exit_code("run", tmp_path / "study.toml", "--out", tmp_path / "out") == 0
    assert "survival has no indices, since it does not vary" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out/sensitivity.csv").dropna()
    assert table[["first_order", "total"]].to_numpy() == pytest.approx(np.array([[0.2] * 2, [0.8] * 2]), abs=0.1)
    results = trophon.load(tmp_path / "out")
    assert results.replay(7).model.initial[0] == results.summary["parameters.initial[s1]"][7]
    assert "32 samples of a scrambled" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sweep": ROWS.where(ROWS != 0.5)}, "row 2 has no value for parameters.defence_rate"),
        ({"sweep": [{RATE: 1}, {COST: 1}]}, "only one of rows 1 and 2"),
        ({"sweep": {"rows": ROWS, RATE: [1]}}, "also a column"),
        ({"sweep": "nowhere.csv"}, "nowhere.csv"),
        ({"web": {"folder": "nowhere"}}, "no folder"),
        ({"sensitivity": {"samples": 100, "ranges": {RATE: [0, 1]}}}, "such as 64 or 128"),
        ({"sensitivity": {"ranges": {RATE: [1, 0]}}}, "low < high"),
        ({"sensitivity": {"ranges": {RATE: [0, 1]}}, "sweep": {COST: [0.1]}}, "cannot go with a sweep"),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(trophon.InputError, match=words):
        trophon.run(BASE | change)
