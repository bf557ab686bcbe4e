"""Analyses and rules where populations or stocks supply each other: patches, stages, detritus and nectar."""

import warnings

import numpy as np
import pytest

import trophon
from trophon import FoodWeb, InputError, InputWarning, Model, analysis, simulate

RM = "rosenzweig_macarthur"
PAIR, CHAIN = FoodWeb(["a", "b"], ["a"], ["b"]), FoodWeb(["a", "b", "c"], ["a", "b"], ["b", "c"])
VISIT = FoodWeb(["plant", "bee"], ["plant"], ["bee"])


def stages(young, adult):
    return {
        "maturation": {"sources": [young], "targets": [adult], "weights": 0.1},
        "offspring": {"sources": [adult], "targets": [young], "weights": 0.8},
    }


@pytest.mark.parametrize("t_end", [100, 300])
def test_populations_lost_together_while_a_cycle_is_watched_do_not_survive(t_end):
    # c gains at most 0.5 b / (1 + b), which is below 0.3 on average.
    values = {"mortality[c]": 0.3, "carrying_capacity": 1.9}
    model = Model(RM, CHAIN, behaviours=["dispersal"], space={"patches": 2}, parameters=values)
    found = analysis.attractor(model, t_end=t_end)
    assert (found.kind, found.survivors) == ("cycle", ("a@p1", "b@p1", "a@p2", "b@p2"))


def test_patches_do_not_turn_a_heteroclinic_cycle_into_rest_at_a_saddle():
    effects = [[0, -0.5, -1.8], [-1.8, 0, -0.5], [-0.5, -1.8, 0]]  # May & Leonard (1975), with alpha + beta > 2
    relations = {"interaction": {"matrix": effects, "orientation": "target-first", "names": ["a", "b", "c"]}}
    given = {"behaviours": ["dispersal"], "space": {"patches": 2}, "parameters": {"initial": [0.1, 0.2, 0.5]}}
    found = analysis.attractor(Model("lotka_volterra", relations=relations, **given), extinction="at_end", patience=4)
    assert (found.kind, len(found.survivors)) == ("heteroclinic-like", 6)


def test_an_equilibrium_with_steep_rates_is_found():
    best = analysis.equilibria(Model("valdovinos2013", VISIT))[0]
    plant, bee, reward = best.state.iloc[:3]
    assert best.stable and reward == pytest.approx(0.001 / (0.4 * 0.2))
    assert (0.2 * plant, 0.8 * 0.4 * (1 - 1.2 * plant) * bee) == pytest.approx((reward * (0.04 + 0.4 * bee), 0.001))


def test_only_plants_have_a_reward():
    study = {"model": "valdovinos2013", "web": VISIT.to_table(), "measures": ["reward", "reward[plant]"]}
    run = trophon.run(study, workers=1).runs.iloc[0]
    assert run["reward"] == run["reward[plant]"] > 0


def test_detritus_is_no_plant():
    web = FoodWeb(["plant", "bee", "litter"], ["plant"], ["bee"], nonliving=["litter"])
    model, plain = Model("valdovinos2013", web, behaviours=["detritus"]), Model("valdovinos2013", VISIT)
    rates, nectar = model.derivative(model.initial), model.labels.index("reward[litter]")
    assert rates[:2] == pytest.approx(plain.derivative(plain.initial)[:2])
    assert model.initial[nectar] == rates[nectar] == 0


def test_a_plant_that_has_not_arrived_feeds_nobody():
    model = Model("valdovinos2013", VISIT, parameters={"foraging": "none"})
    rule = {"rule": lambda community, rng: community.introduce("bee", 0.5), "arrivals": 1, "every": 50}
    assert simulate(model, assembly=rule).final["density"]["bee"] == pytest.approx(0.5 * np.exp(-0.001 * 50))


def test_a_species_that_never_arrived_can_feed_in_a_later_run():
    model = Model(RM, FoodWeb(["a", "b", "c"], ["a", "c"], ["b", "b"]), behaviours=["search_image"])
    run = simulate(model, assembly={"rule": lambda community, rng: community.introduce("a", 1), "arrivals": 1})
    x = simulate(run.model, start=run, times=[0], t_end=1).trajectory.iloc[0]
    assert run.model.jacobian(x)[1, 1] == pytest.approx(0.5 * 0.5 / 1.5 - 0.1)  # with half its effort on a


def test_an_experiment_averages_over_whole_seasons():
    # Alone, a logistic population with a steady growth rate has a mean of 1 - mean mortality.
    season = {"parameter": "mortality", "kind": "sine", "amplitude": 0.9, "period": 50}
    model = Model(RM, PAIR, parameters={"mortals": "all"}, forcing={"season": season})
    effects = analysis.remove_species(model, "b", t_end=100, burn_in=0).effects
    assert effects["density_without"][0] == pytest.approx(0.9, rel=1e-5)


def test_a_stage_that_eats_nothing_is_pointed_out():
    given = {"behaviours": ["life_stages"], "relations": stages("egg", "b")}
    web = FoodWeb(["a", "b", "egg"], ["a"], ["b"])
    with pytest.warns(InputWarning, match=r"grows as a producer does: egg"):
        Model(RM, web, **given)
    with warnings.catch_warnings(action="error"):
        Model(RM, web, parameters={"growth[egg]": 0}, **given)
        Model(RM, web, behaviours=["life_stages"], relations=stages("egg", "a"))


@pytest.mark.parametrize(("preset", "web"), [("allhoff", FoodWeb(["a", "b", "c"], ["a"], ["c"])), (RM, CHAIN)])
def test_a_layer_that_cannot_act_is_pointed_out(preset, web):
    with pytest.warns(InputWarning, match="SpaceCompetition has nothing to act on"):
        Model(preset, web, behaviours=["space_competition"], relations={"space_competition": {"link_probability": 1}})


@pytest.mark.parametrize("name", ["mass[b]", "mass_ratio"])
def test_diet_breadth_refuses_masses_that_it_would_not_see_change(name):
    model = Model("bioenergetic", CHAIN, forcing={"growing": {"parameter": name, "kind": "press", "size": 5}})
    with pytest.raises(InputError, match=r"without forcing\.growing"):
        simulate(model, rewiring="diet_breadth")
