"""Patches. The reference values are from SciPy on hand-written equations, or from closed forms."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from models.combinations import ingredients
from scipy.optimize import brentq

import trophon
from trophon import InputError, InputWarning, Model, generate_web, plot, simulate
from trophon.analysis import bifurcate, equilibria, remove_patches, remove_species
from trophon.analysis.dynamics.family import present_value
from trophon.models.states import start_vector
from trophon.parts import ROUTE, Part, exp, total
from trophon.study.export import export_run

PAIR = {"names": ["R", "C"], "resources": ["R"], "consumers": ["C"]}
TWO = {"patches": ["north", "south"]}
RICH_SOUTH = {"carrying_capacity[R@south]": 3, "initial": [0.5, 0.2, 1, 0.4], "dispersal_rate": 0.05}
STUDY = {"model": "rosenzweig_macarthur", "behaviours": ["dispersal"], "web": PAIR, "space": TWO}


def pair(space=TWO, parameters=RICH_SOUTH, behaviours=("dispersal",), **more):
    web = trophon.FoodWeb(**PAIR)
    return Model("rosenzweig_macarthur", web, behaviours=list(behaviours), space=space, parameters=parameters, **more)


@pytest.mark.parametrize("solver", ["explicit", "stiff", "scipy"])
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ([0.5, 0.2, 1, 0.4], [0.0520908371, 0.8009807807, 0.0160007562, 0.8449638304]),
        ([0.5, 0.2, 0, 0], [0.2188631931, 1.3439890389, 0.1715118065, 2.2163576528]),
    ],
)
def test_passive_dispersal(start, end, solver):
    assert simulate(pair(), start=start, t_end=50, rtol=1e-11, solver=solver, times=[]).state == pytest.approx(
        end, abs=1e-8
    )


def test_a_consumer_invades_all_patches_as_one():
    (alone,) = (found for found in equilibria(pair()) if found.present == ("R@north", "R@south"))
    assert alone.state[["R@north", "R@south"]].tolist() == pytest.approx([1.0840343103, 2.9059558219])
    assert alone.invasion_rates["C@north"] == alone.invasion_rates["C@south"] == pytest.approx(0.3410751425 - 0.1)
    points = bifurcate(pair(), "mortality[C]", (0.3, 0.4)).points
    assert points["value"].tolist() == pytest.approx([0.3410751425])


@pytest.mark.parametrize("lossy", [{"coordinates": [[0], [0.2]]}, {}])
def test_adaptive_dispersal(lossy):
    parameters = {"carrying_capacity[R@south]": 3, "initial": [0.5, 0.2, 1, 0.4]}
    model = pair(TWO | lossy, parameters | ({} if lossy else {"dispersal_survival": 0.8}), ["adaptive_dispersal"])
    assert model.derivative(model.initial) == pytest.approx([0.1833333333, 0.0129583732, 0.4666666667, 0.0597537892])
    end = [0.1713478002, 1.0633817267, 0.00093245198, 1.5378824502]
    assert simulate(model, t_end=50, rtol=1e-11, times=[], solver="auto" if lossy else "scipy").state == pytest.approx(
        end
    )


def spread(seed, space, behaviour="dispersal", **more):
    preset, web, behaviours, parameters = ingredients(seed)
    alone = Model(preset, web, behaviours=behaviours, parameters=parameters, seed=seed)
    behaviours, parameters = [*behaviours, behaviour], parameters | more
    return alone, Model(preset, web, behaviours=behaviours, parameters=parameters, seed=seed, space=space)


@pytest.mark.parametrize("seed", range(12))
def test_identical_patches_behave_as_one(seed):
    alone, many = spread(seed, {"patches": 3}, ["dispersal", "adaptive_dispersal"][seed % 2])
    one, all_three = (model._dynamics.split(model.derivative(model.initial)) for model in (alone, many))
    for name, rates in one.items():
        assert all_three[name] == pytest.approx(np.tile(rates, 3), rel=1e-10, abs=1e-14)


@pytest.mark.parametrize("behaviour", ["dispersal", "adaptive_dispersal"])
@pytest.mark.parametrize("layout", ["complete", "ring", "grid", "random"])
def test_dispersal_conserves_each_species(layout, behaviour):
    alone, many = spread(2, {"patches": 5, "layout": layout, "vary": ["initial"]}, behaviour)
    n, states = alone.web.n_species, many._dynamics.split(many.initial)
    local = [alone.derivative(np.concatenate([x.reshape(5, -1)[p] for x in states.values()]))[:n] for p in range(5)]
    moved = many.derivative(many.initial)[: 5 * n].reshape(5, n) - local
    assert np.abs(moved).max() > 1e-3 and moved.sum(axis=0) == pytest.approx(0, abs=1e-14)


class Scouting(Part):
    """Reads the far patch's nutrient and biomass, which are values of its web."""

    def equations(self, m):
        there = (m.production + total(m.density)).of(ROUTE.target) - total(m.density).of(ROUTE.target) ** 2 / 10
        m.transfer(relative=0.01 * exp(there - total(m.density).of(ROUTE.source)), along=ROUTE)


def test_each_patch_has_its_own_nutrients_and_totals():
    parameters = {"producers": "nutrients", "supply_1[@p2]": 1, "hill": 1.2, "hill[@p3]": 2, "initial[s3@p1]": 0}
    space = {"patches": 6, "layout": "grid", "vary": ["initial"]}
    model = Model("bioenergetic", generate_web("chain"), behaviours=[Scouting], parameters=parameters, space=space)
    assert model.parameters["supply_1"].tolist() == [4, 1, 4, 4, 4, 4] and model.parameters["supply_2"] == 4
    assert "nutrient_1[@p2]" in model.labels
    x = model.initial + np.random.default_rng(0).uniform(0.1, 0.2, len(model.labels))
    slopes = [(model.derivative(x + step) - model.derivative(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    assert model.jacobian(x) == pytest.approx(np.transpose(slopes), abs=1e-7)
    assert model.jacobian(model.initial) == pytest.approx(model.jacobian(model.initial + 1e-60), abs=1e-9)
    twin = simulate(model, t_end=3, rtol=1e-10, solver="scipy", times=[]).state
    for solver in ("explicit", "stiff"):
        run = simulate(pickle.loads(pickle.dumps(model)), t_end=3, rtol=1e-9, solver=solver, times=[])
        assert run.state == pytest.approx(twin, rel=1e-6)
    assert run.steps < 400  # as only an exact Jacobian allows


def test_a_part_reads_a_named_species_in_its_own_patch():
    class Fear(Part):
        def equations(self, m):
            m.growth *= 1 - m.density[self.name]

    Fear.name = "C"
    model = pair(parameters={"attack": 0}, behaviours=[Fear])
    assert model.derivative([0.5, 0.2, 0.5, 0.6])[::2] == pytest.approx([0.25 * 0.8, 0.25 * 0.4])
    Fear.name = "C@south"
    with pytest.raises(InputError, match="each patch sees only its own"):
        pair(parameters={}, behaviours=[Fear])


def test_values_by_patch():
    given = {"growth": {"R": 2, "@b": 3, "R@c": 4}, "attack[R->C@b]": 5, "efficiency": {"uniform": [0, 1]}}
    found = pair({"patches": list("abc")}, given).parameters
    assert (found["growth"][::2].tolist(), found["attack"].tolist()) == ([2, 3, 4], [1, 5, 1])
    alone = pair(None, {"efficiency": given["efficiency"]}, []).parameters["efficiency"]
    assert found["efficiency"].tolist() == 3 * alone.tolist()
    assert (
        len(
            set(
                pair({"patches": 3, "vary": ["efficiency"]}, {"efficiency": given["efficiency"]}).parameters[
                    "efficiency"
                ]
            )
        )
        == 3
    )


@pytest.mark.parametrize(
    ("space", "routes"),
    [
        ({"patches": 4}, "01 02 03 12 13 23"),
        ({"patches": 4, "layout": "ring"}, "01 03 12 23"),
        ({"patches": 2, "layout": "ring"}, "01"),
        ({"patches": 5, "layout": "grid"}, "01 03 12 14 34"),
        ({"coordinates": [[0, 0], [3, 4], [3, 5]], "radius": 5}, "01 12"),
        ({"patches": list("abc"), "routes": [["c", "a"]]}, "02"),
    ],
)
def test_layouts(space, routes):
    sources, targets, _ = pair(space, {}).web.patches.routes
    assert sorted(f"{s}{t}" for s, t in zip(sources, targets, strict=True)) == sorted(
        (routes + " " + routes[::-1]).split()
    )


@pytest.mark.parametrize(
    ("space", "parameters", "message"),
    [
        (TWO, {"growth[R@suoth]": 1}, "no patch 'suoth'. Did you mean 'south'"),
        (TWO, {"growth[X@south]": 1}, "no species 'X'"),
        (None, {}, r"Add a \[space\] table"),
        ({"patches": 2, "layout": "star"}, {}, "space.layout cannot be 'star'"),
        ({"patches": 2, "columns": 2}, {}, "space.columns has no meaning with the complete layout"),
        ({"patches": ["a", "a"]}, {}, "a name of its own"),
        (TWO | {"routes": [["north", "east"]]}, {}, "no patch 'east'"),
        (TWO | {"routes": [["north", "south"], ["south", "north"]]}, {}, "twice"),
        (TWO | {"vary": ["growth"]}, {}, "not a parameter that is drawn at random"),
        ({"patches": 10**6}, {}, "from 1 to 3,000"),
        ({"patches": 1700}, {}, "the limit is 5,000,000"),
    ],
)
def test_faults(space, parameters, message):
    with pytest.raises(InputError, match=message):
        pair(space, parameters)


def test_an_entry_for_one_patch_prevails_however_it_is_written():
    model = pair(parameters={"mortality": {"C@north": 0.9}})
    for found in (
        model.with_parameters({"mortality[C]": 0.3}),
        pair(parameters={"mortality": {"@north": 0.9}, "mortality[C]": 0.3}),
    ):
        assert found.parameters["mortality"][[1, 3]].tolist() == [0.9, 0.3]


def test_a_start_names_patches_as_parameters_do():
    web, parameters = generate_web("chain", species=2), {"producers": "nutrients"}
    model = Model("bioenergetic", web, behaviours=["general_defence", "dispersal"], parameters=parameters, space=TWO)
    start = {"s1@south": 3, "@south": 2, "s1": 1, "nutrient_1": 4, "nutrient_2[@north]": 5}
    start |= {"defence[@north]": 0.25, "defence[s1]": 0.75}
    found = dict(zip(model.labels, start_vector(model._dynamics, start), strict=True))
    expected = {"s1@north": 1, "s1@south": 3, "s2@south": 2, "nutrient_1[@north]": 4, "nutrient_1[@south]": 4}
    expected |= {"nutrient_2[@north]": 5, "defence[s1@north]": 0.25, "defence[s1@south]": 0.75}
    assert {label: found[label] for label in expected} == expected
    with pytest.raises(InputError, match="start: there is no patch 'suoth'"):
        start_vector(model._dynamics, {"s1@suoth": 1})


def test_curves_start_only_from_a_value_that_is_the_same_in_all_patches():
    with pytest.raises(InputError, match=r"mortality\[C\] has no single value"):
        present_value(pair(parameters={"mortality": [0, 0.1, 0, 0.2]}), "mortality[C]")
    assert present_value(pair(parameters={"mortality[C@north]": 0.3}), "mortality[C]") == 0.1


@pytest.mark.parametrize(
    ("given", "column"),
    [
        ({"hill": {"uniform": [1, 2]}, "hill[@north]": 3}, "hill"),
        ({"hill[@south]": {"uniform": [1, 2]}}, "hill[@south]"),
    ],
)
def test_a_draw_for_the_whole_web_is_recorded_and_written_out_by_patch(given, column, tmp_path):
    results = trophon.run(STUDY | {"parameters": given, "replicates": 2, "run": {"t_end": 1}}, report=False)
    run = export_run(results, 0, 1, tmp_path)
    drawn = results.runs.filter(like="parameters").iloc[1].to_dict()
    assert drawn == {f"parameters.{column}": run.model.parameters["hill"][1]}
    assert trophon.run(tmp_path / "study.toml", report=False).replay().state.tolist() == run.state.tolist()


def test_what_is_set_for_every_patch_clashes_with_a_change_in_one():
    def series(entry):
        return {"parameter": f"mortality[{entry}]", "kind": "series", "times": [0, 1], "values": [0.3, 0.3]}

    with pytest.raises(InputError, match=r"forcing\.a and forcing\.b both set mortality"):
        pair(forcing={"a": series("C@north"), "b": series("C")})
    with pytest.raises(InputError, match=r"events\.e\.set undoes"):
        pair(events={"e": {"at": 1, "set": {"C": 0.3}, "add": {"C@north": 1}}})
    apart = {"a": series("C@north"), "b": series("C@south")}
    pair(forcing=apart, events={"e": {"at": 1, "set": {"C@north": 0.3}, "add": {"C": 1}, "multiply": 2}})


def test_a_consumer_that_lost_its_last_link_is_no_producer_in_patches():
    def starve(community, rng):
        community.unlink("R", "C")

    run = simulate(pair(None, {}, []), start=0.5, assembly={"rule": starve, "arrivals": 1, "every": 1})
    model = Model("rosenzweig_macarthur", run.model.web, space=TWO)
    assert model.derivative([0.5] * 4) == pytest.approx([0.25, -0.05] * 2)
    with pytest.raises(InputError, match="left C with no resource"):
        trophon.run(STUDY | {"web": run.model.web})


def test_a_study_does_not_drop_what_a_models_web_holds():
    for model in (pair(), Model("lotka_volterra", trophon.FoodWeb(**PAIR))):
        with pytest.raises(InputError, match="relations or patches"):
            trophon.run({"model": "lotka_volterra", "web": model.web})


def test_what_cannot_act_is_said():
    with pytest.raises(InputError, match="names a patch, but the model has none"):
        pair(None, {"growth[R@south]": 2}, [])
    with pytest.warns(InputWarning, match="nothing moves"):
        pair({"patches": 3, "layout": "ring"}, {}, [])


@pytest.mark.parametrize("solver", ["auto", "scipy"])
def test_local_and_regional_measures(solver, tmp_path):
    """Nothing moves. The north rests at (0.25, 0.9375), and the south, too poor for the consumer, at (0.1, 0)."""
    measures = ["local_survival", "biomass", "diversity", "local_diversity", "density[R]", "density[R@south]"]
    measures += ["density[@north]", "links", "realised_links"]
    study = STUDY | {"parameters": {"carrying_capacity[@south]": 0.1, "dispersal_rate[C]": 0, "dispersal_rate[R]": 0}}
    study |= {"measures": measures, "run": {"solver": solver, "t_end": 1000, "threshold": 1e-6}}
    found = trophon.run(study, tmp_path if solver == "auto" else None).summary.iloc[0]

    def diversity(*densities):
        shares = np.array(densities) / sum(densities)
        return np.exp(-shares @ np.log(shares))

    expected = [1, 1, 0.75, 1.2875, diversity(0.35, 0.9375), (diversity(0.25, 0.9375) + 1) / 2, 0.35, 0.1, 1.1875, 1, 1]
    assert found[["persistence", "survival", *measures]].tolist() == pytest.approx(expected, rel=1e-5)
    if solver == "scipy":
        return
    final = pd.read_csv(tmp_path / "final.csv")
    assert final[["species", "patch"]].agg("@".join, axis=1).tolist() == ["R@north", "C@north", "R@south", "C@south"]
    assert trophon.run(study | {"measures": ["persistence"]}).summary["persistence"][0] == 1


def test_regional_variation_is_that_of_the_sum():
    study = STUDY | {"parameters": RICH_SOUTH | {"carrying_capacity": 2.5, "dispersal_rate": 0.001}}
    study |= {"measures": ["biomass_cv", "cv", "local_cv"], "run": {"t_end": 200, "window": 0.5}, "replicates": 5}
    results = trophon.run(study)
    x = simulate(results.replay().model, t_end=200, times=np.arange(100.01, 200, 0.02)).trajectory.to_numpy()
    expected = [np.mean(y.std(axis=0) / y.mean(axis=0)) for y in (x.sum(axis=1), x[:, :2] + x[:, 2:], x)]
    assert results.summary[study["measures"]].iloc[0].tolist() == pytest.approx(expected, rel=1e-3)


SOURCE_AND_SINK = {"carrying_capacity[@south]": 0.1, "dispersal_rate": 0.01}


def test_a_species_is_removed_only_when_it_is_rare_in_every_patch():
    """It only dies and moves, so its densities are 0.5 e^-t (1 +- e^(-0.1 t)), and none is lost on the way."""
    parameters = {"initial[R]": 0, "initial[C@north]": 1, "initial[C@south]": 0, "mortality": 1, "dispersal_rate": 0.05}

    def densities(t):
        return 0.5 * np.exp(-t) * (1 + np.array([1, -1]) * np.exp(-0.1 * t))

    times = [brentq(lambda t, i=i: densities(t)[i] - 1e-3, 2, 20) for i in range(2)]
    for solver in ("explicit", "stiff", "scipy"):
        run = simulate(pair(parameters=parameters), threshold=1e-3, t_end=10, rtol=1e-10, times=[6], solver=solver)
        assert run.trajectory.iloc[0, 1::2].tolist() == pytest.approx(densities(6), rel=1e-7)
        north, south = run.final["extinction_time"]["C"]
        assert (
            times[1] < 6 and north == pytest.approx(times[0], rel=1e-8) and south == pytest.approx(times[1], rel=1e-5)
        )
        assert not run.state.any()


def test_the_loss_of_a_patch_as_an_experiment():
    model = pair(parameters=SOURCE_AND_SINK)
    found = remove_patches(model)
    assert found["lost"].tolist() == ["C", ""] and found["local_survival"].tolist() == [0.5, 1]
    assert found["biomass"].tolist() == pytest.approx([0.1, 1.1875], rel=1e-5)
    assert remove_patches(model, sequence=True)["survivors"].tolist() == [1, 0]
    summary = remove_species(model, ["R", "R@south"]).summary
    assert (summary["lost"].tolist(), summary["survivors"].tolist()) == (["C", ""], [0, 2])


def test_the_loss_of_a_patch_as_an_event():
    forcing = {"shut": {"parameter": "habitat[@south]", "kind": "press", "size": -1, "start": 50}}
    model = pair(parameters=SOURCE_AND_SINK, forcing=forcing, events={"loss": {"at": 50, "set": {"@south": 0}}})
    run = simulate(model, times=[49, 2000])
    assert (run.trajectory.iloc[0] > 0.01).all()
    assert run.state == pytest.approx([0.25, 0.9375, 0, 0], rel=1e-5, abs=0)


def test_plots():
    run = simulate(pair(parameters=SOURCE_AND_SINK), start=[0.5, 0, 0.5, 0], t_end=1)
    assert plot.patches(run).collections[1].get_array().tolist() == [1, 1]
    assert plot.patches(run, species="R").collections[1].get_array().tolist() == run.state[::2].tolist()
    assert plot.layers(run)[0].collections[0].get_offsets().tolist() == [[1, 0]]
    assert sum(len(dots.get_offsets()) for dots in plot.web(run).collections if dots.get_label() == "producer") == 1
    assert len(plot.densities(run, species=["R"]).lines) == 2
    plt.close("all")
