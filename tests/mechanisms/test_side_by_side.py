"""Relations, detritus, stages and patches beside other parts, against rates worked out by hand."""

import numpy as np
import pytest

from trophon import FoodWeb, InputError, InputWarning, Model, analysis, generate_web, simulate
from trophon.parts import Part, Relation, Shares, total

RM = "rosenzweig_macarthur"
SOIL = FoodWeb(["plant", "snail", "mud", "worm"], ["plant", "mud"], ["snail", "worm"], nonliving=["mud"])
PAIR = generate_web("chain", species=2)


def rates(model):
    return dict(zip(model.labels, model.derivative(model.initial), strict=True))


def from_file(path, header, orientation):
    path.write_text(f"{header},weight\nkelp,crab,0.5\n")
    table = {"file": str(path), "orientation": orientation}
    return rates(Model("lotka_volterra", relations={"interaction": table}, parameters={"initial": 1}))


@pytest.mark.parametrize("header", ["from,to", "to,from", "sp2,sp1", "predator,prey", "prey,predator", "target,source"])
def test_orientation_goes_by_the_order_of_the_columns(header, tmp_path):
    path = tmp_path / "pairs.csv"
    assert from_file(path, header, "target-first") == {"kelp": 0.5, "crab": 0}
    if header == "target,source":
        with pytest.raises(InputError, match="headed 'target'"):
            from_file(path, header, "source-first")
    else:
        assert from_file(path, header, "source-first") == {"kelp": 0, "crab": 0.5}


@pytest.mark.filterwarnings("ignore::trophon.InputWarning")
@pytest.mark.parametrize(
    ("behaviour", "parameters"),
    [
        ("general_defence", {}),
        ("specific_defence", {"defence_cost": 0.2}),
        ("activity_modes", {"initial[mud]": 0.25, "initial_inactive[mud]": 0.25}),
    ],
)
def test_detritus_does_not_escape_those_that_eat_it(behaviour, parameters):
    found = rates(Model(RM, SOIL, behaviours=["detritus", behaviour], parameters=parameters))
    assert found["worm"] == pytest.approx(0.5 * (0.5 * 0.5 / 1.5 - 0.1))
    assert {rate for label, rate in found.items() if "[mud" in label} == {0}


def test_detritus_only_decays_in_a_chemostat_and_under_demographic_noise():
    alone = {"initial": [0, 0, 1, 0]}
    assert rates(Model("allhoff", SOIL, behaviours=["detritus"], parameters=alone))["mud"] == pytest.approx(-0.1)
    noisy = Model(RM, SOIL, behaviours=["detritus", "demographic_noise"], parameters=alone)
    assert simulate(noisy, t_end=1).state[2] == pytest.approx(np.exp(-0.1), rel=1e-5)


STAGES = {"offspring": {"sources": ["s2"], "targets": ["s1"]}, "maturation": {"sources": [], "targets": []}}


@pytest.mark.parametrize("taken", [0.4, 1])
def test_an_adult_passes_on_only_the_growth_that_it_has_room_for(taken):
    crowding = {"space_competition": {"sources": ["s1"], "targets": ["s2"], "weights": 2 * taken}}
    model = Model(
        RM,
        FoodWeb(["s1", "s2"], [], []),
        behaviours=["life_stages", "space_competition"],
        relations=STAGES | crowding,
        parameters={"growth": [0, 1]},
    )
    assert rates(model) == pytest.approx({"s1": 0.25 * (1 - taken), "s2": 0})


def test_a_resting_adult_passes_on_what_it_saves_in_respiration():
    values = {"growth": [0, 1], "metabolic_rate": [0, 0.2], "inactive_growth": 1, "inactive_mortality": 0.5}
    values |= {"initial": 0.25, "initial_inactive": 0.25}
    web, behaviours = FoodWeb(["s1", "s2"], [], []), ["life_stages", "activity_modes"]
    found = rates(Model("bioenergetic", web, behaviours=behaviours, relations=STAGES, parameters=values))
    assert [found["s1"], found["s2"]] == pytest.approx([0.5 * (0.5 - 0.15), 0])


def test_solved_growth_rates_balance_or_say_why_not():
    solved = {"growth_rates": "solved", "equilibrium": [0.3, 0.7]}
    for option in ({"growers": "basal"}, {"mortals": "consumers", "mortality": 0.2}):
        with pytest.raises(InputError, match="cannot balance"):
            Model("lotka_volterra", PAIR, parameters=solved | option)
    model = Model("lotka_volterra", PAIR, parameters=solved | {"mortals": "consumers", "mortality": [0, 0.2]})
    assert model.derivative([0.3, 0.7]) == pytest.approx([0, 0])
    press = {"cull": {"parameter": "mortality", "kind": "press", "size": 0.3}}
    with pytest.warns(InputWarning, match="cannot move the equilibrium"):
        model = Model("lotka_volterra", PAIR, parameters=solved, forcing=press)
    fixed = Model("lotka_volterra", PAIR, parameters={"growth": model.parameters["growth"]}, forcing=press)
    assert fixed.derivative([0.3, 0.7], t=1) == pytest.approx([-0.09, -0.21])


def test_a_layer_with_no_rate_to_change_says_so():
    with pytest.warns(InputWarning, match="Refuge has nothing to act on"):
        Model("lotka_volterra", PAIR, behaviours=["refuge"])
    with pytest.raises(InputError, match="lacks the rate"):
        Model("lotka_volterra", PAIR, behaviours=["refuge"], relations={"refuge": {"link_probability": 1}})


class Visits(Part):
    visit = Relation()
    share = Shares(within=visit.source)

    def equations(self, m):
        m.per_capita_growth += total(self.share * self.visit.weight, by=self.visit.source)
        m.replicator(self.share, m.payoff(self.share), rate=1)


def test_shares_take_their_relation_from_within():
    visits = {"visit": {"sources": ["a", "a"], "targets": ["b", "c"], "weights": [1, 3]}}
    found = rates(Model(RM, FoodWeb(["a", "b", "c"], [], []), behaviours=[Visits], relations=visits))
    assert [found["share[a->b]"], found["share[a->c]"]] == pytest.approx([-0.5, 0.5])


def test_a_start_takes_the_names_of_species_and_patches():
    model = Model("bioenergetic", PAIR, parameters={"producers": "nutrients"}, space={"patches": 3})
    start = {"s1@p3": 0.4, "@p3": 0.3, "s1": 0.1, "s2": 0.2, "nutrient_1": 2}
    first = simulate(model, start=start, t_end=1, times=[0], solver="scipy").trajectory.iloc[0]
    assert list(first) == pytest.approx([0.1, 0.2, 0.1, 0.2, 0.4, 0.3, 2, 2, 2, 4, 4, 4])
    with pytest.raises(InputError, match="no patch 'p4'"):
        simulate(model, start={"@p4": 1})


def test_adding_two_stages_apart_warns():
    web = FoodWeb(["s1", "s2"], [], [])
    model = Model(RM, web, behaviours=["life_stages"], relations=STAGES, parameters={"growth": [0, 1]})
    with pytest.warns(InputWarning, match="kept out of the other's trial"):
        analysis.add_species(model, ["s1", "s2"], t_end=1, solver="scipy")
