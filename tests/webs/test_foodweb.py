import json
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from trophon import webs
from trophon.errors import InputError
from trophon.webs import FoodWeb, diagnose, generate_web, read_web, structure, write_web
from trophon.webs.formats import spreadsheet_text
from trophon.webs.source import web_source

NAMES = ["=1+1", "<b>x</b>", "[red]", "Möwe, adult; wet", "'-q", "NA", "# 7", "resource", "consumer", "Total", "total"]
AWKWARD = FoodWeb(
    [*NAMES, "alone"],
    [3, 0, 0, 1, 2, 5, 6, 7, 9, 3],
    [4, 2, 1, 2, 2, 4, 5, 8, 10, 1],
    masses={"=1+1": 1 / 3, "[red]": 1.25e-13, "NA": 1.125},
    metabolic_types={"[red]": "ectotherm_vertebrate", "NA": "invertebrate"},
    nonliving=["# 7"],
)


def links(web):
    return set(web.link_names)


def test_a_pure_cannibal_is_a_producer_but_not_basal():
    web = FoodWeb(["a", "b", "c"], ["a", "b", "c"], ["b", "b", "c"])
    assert web.basal.tolist() == [True, False, False]
    assert web.producers.tolist() == [True, False, True]
    assert web.trophic_levels() == pytest.approx([1, 2, 1])
    assert web.subweb(["a", "b"]).trophic_levels(self_links=True) == pytest.approx([1, 3])
    with pytest.raises(InputError, match=r"from c\. Leave self_links off"):
        web.trophic_levels(self_links=True)


def test_levels_of_a_closed_loop_are_refused():
    with pytest.raises(InputError, match=r"from b, c\..*drop_unrooted"):
        FoodWeb(["a", "b", "c"], [1, 2], [2, 1]).trophic_levels()


def test_levels_of_large_webs():
    assert generate_web("chain", species=1500).trophic_levels() == pytest.approx(np.arange(1, 1501))
    web = generate_web("random", species=700, basal=30, link_probability=0.02, seed=1)
    expected = nx.trophic_levels(webs.to_networkx(web, orientation="resource-first"))
    assert web.trophic_levels() == pytest.approx([expected[name] for name in web.names])


def test_a_web_cannot_be_changed_even_after_pickling():
    web = pickle.loads(pickle.dumps(AWKWARD))
    assert web == AWKWARD and hash(web) == hash(AWKWARD)
    with pytest.raises(AttributeError):
        web.names = ()
    with pytest.raises(ValueError, match="read-only"):
        web.resources[0] = 1


def test_table_and_html():
    table = json.loads(json.dumps(AWKWARD.to_table(), allow_nan=False))
    assert web_source(table, Path()).web == AWKWARD
    assert "&lt;b&gt;x" in AWKWARD._repr_html_() and "<b>" not in AWKWARD._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((["a", "a"], [], []), "repeats a"), ((["a", "b"], [0, 0], [1, 1]), "a->b twice"), ((["a"], [0], [1]), "0 to 0")],
)
def test_bad_webs(arguments, message):
    with pytest.raises(InputError, match=message):
        FoodWeb(*arguments)


def test_structure_of_omnivory():
    measures = structure(generate_web("omnivory"))
    expected = {"basal": 1, "intermediate": 1, "top": 1, "omnivores": 1, "pieces": 1, "max_trophic_level": 2.5}
    expected |= {"connectance": 1 / 3, "generality_sd": (2 / 3) ** 0.5, "mean_trophic_level": 5.5 / 3}
    assert {key: measures[key] for key in expected} == pytest.approx(expected)


def test_diagnosis():
    chain = generate_web("chain", species=4)
    assert diagnose(chain, [True] * 4) == (0, 0, 1)
    assert diagnose(chain, [True, False, True, True]) == (1, 1, 2)
    assert diagnose(chain, [False] * 4) == (0, 0, 0)
    assert diagnose(FoodWeb(["a", "b"], [0, 1], [1, 1]), [False, True]).starving_consumers == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["web.csv", "web.graphml", "community"])
@pytest.mark.parametrize(
    "web",
    [
        AWKWARD,
        generate_web("omnivory"),
        generate_web("chain", species=1),
        generate_web("body_size", species=20, basal=6, seed=1),
        FoodWeb(["2", "1", "0"], [2, 1], [1, 0]),
        FoodWeb(["0", "1"], [0], [1]),
        FoodWeb(["Big fish", "Small fish", "Note: algae"], [2, 1], [1, 0]),
    ],
)
def test_files_round_trip(tmp_path, name, web):
    write_web(web, tmp_path / name)
    assert read_web(tmp_path / name) == web


def test_formulas_are_written_as_text(tmp_path):
    assert [spreadsheet_text(text) for text in ("=1+1", "@a", "a=b", "'-q")] == ["'=1+1", "'@a", "a=b", "''-q"]
    write_web(AWKWARD, tmp_path / "web.csv")
    assert "'=1+1" in pd.read_csv(tmp_path / "web.csv")["consumer"].tolist()


@pytest.mark.parametrize(("orientation", "corner"), [("resource-first", (0, 1)), ("consumer-first", (1, 0))])
def test_conversions_keep_to_the_orientation(orientation, corner):
    pair = generate_web("chain", species=2)
    assert np.argwhere(webs.to_numpy(pair, orientation=orientation)).tolist() == [list(corner)]
    assert list(webs.to_networkx(pair, orientation=orientation).edges) == [tuple(pair.names[i] for i in corner)]

    named = {"orientation": orientation}
    assert webs.from_networkx(webs.to_networkx(AWKWARD, **named), **named) == AWKWARD
    assert links(webs.from_numpy(webs.to_numpy(AWKWARD, **named), names=AWKWARD.names, **named)) == links(AWKWARD)
    assert links(webs.from_pandas(webs.to_pandas(AWKWARD, **named).iloc[:, ::-1], **named)) == links(AWKWARD)
    assert webs.from_pandas(webs.to_pandas(AWKWARD)).link_names == AWKWARD.link_names


def test_conversions_refuse_what_they_could_misread():
    with pytest.raises(InputError, match="negative"):
        webs.from_numpy([[0, 1], [-1, 0]], orientation="resource-first")
    with pytest.raises(InputError, match="no direction"):
        webs.from_networkx(nx.path_graph(3), orientation="resource-first")
    with pytest.raises(InputError, match="rows are numbered"):
        webs.from_pandas(pd.DataFrame({"a": [0, 0], "b": [1, 0]}), orientation="resource-first")


def test_a_frame_says_that_rows_of_no_weight_are_links():
    frame = pd.DataFrame({"resource": ["a", "a"], "consumer": ["b", "c"], "weight": [0, 2]})
    with pytest.warns(webs.WebWarning, match=r"weight is 0: a->b\."):
        assert webs.from_pandas(frame).n_links == 2


def test_a_graph_says_what_it_loses():
    graph = nx.DiGraph([("a", "b", {"weight": 0}), ("a", "c", {"weight": 2})])
    graph.nodes["a"]["mass"] = -1
    with pytest.warns(webs.WebWarning) as said:
        assert webs.from_networkx(graph, orientation="resource-first").link_names == ("a->c",)
    assert ["a to b" in str(one.message) for one in said] == [True, False]
    assert "count as missing" in str(said[1].message)


@pytest.mark.parametrize(
    ("name", "options"),
    [("web.graphml", {"resource_column": "x", "consumer_column": "y"}), ("folder", {"sheet": "x"})],
)
def test_an_option_for_another_kind_of_file_is_reported(tmp_path, name, options):
    write_web(generate_web("chain"), tmp_path / name)
    with pytest.warns(webs.WebWarning, match=f"not used: {next(iter(options))}"):
        read_web(tmp_path / name, **options)
