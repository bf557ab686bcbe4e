"""A run in two parts is the whole run, and a model without its disturbances keeps its state vector."""

import math

import pytest

from trophon import FoodWeb, InputWarning, Model, analysis, generate_web, simulate

PLAIN = "rosenzweig_macarthur"


def logistic(x, time):
    return 1 / (1 + (1 / x - 1) * math.exp(-time))


@pytest.mark.parametrize("rules", [{}, {"rewiring": "none"}])
def test_the_event_that_ends_a_run_does_not_begin_the_next(rules):
    model = Model(PLAIN, FoodWeb(["fish"], [], []), events={"catch": {"every": 1, "start": 0, "multiply": 0.5}})
    second = simulate(model, start=simulate(model, t_end=1), t_end=1, **rules)
    assert second.state[0] == pytest.approx(logistic(logistic(0.25, 1) / 2, 1) / 2, rel=1e-5)


def test_a_rule_hears_of_each_loss_once():
    heard = []

    def rule(community, rng):
        heard.extend(community.lost)
        community.link("moss", "snail")

    model = Model(PLAIN, FoodWeb(["alga", "moss", "snail"], ["alga"], ["snail"]), parameters={"growth[alga]": -8})
    first = simulate(model, rewiring=rule, t_end=5)
    second = simulate(first.model, start=first, rewiring=rule, t_end=5)
    third = simulate(second.model, start=second, rewiring=rule, t_end=5)
    assert heard == ["alga"]
    assert third.state == pytest.approx(simulate(model, rewiring=rule, t_end=15).state, rel=1e-4)
    with pytest.warns(InputWarning, match="this model has the first web"):
        simulate(model, start=first, t_end=1)


@pytest.mark.parametrize("start", [None, {}])
def test_an_empty_pool_fills_in_an_assembly(start):
    def arrive(community, rng):
        if not community.present[0]:
            community.introduce("plant", 0.9)

    web, values = FoodWeb(["plant", "mud"], [], [], nonliving=["mud"]), {"mortals": "all", "initial": [0.9, 0]}
    model = Model(PLAIN, web, behaviours=["detritus"], parameters=values)
    run = simulate(model, start=start, assembly={"rule": arrive, "arrivals": 1, "every": 10})
    assert run.state[1] == pytest.approx(0.5 * 0.1 * 0.9 / 0.1 * (1 - math.exp(-1)), rel=1e-5)
    assert "extinction" not in run.changes["change"].tolist()


def test_recovery_from_a_press_that_brings_a_state_with_it():
    press = {"parameter": "defence_cost", "kind": "press", "size": 0.5, "start": 5, "end": 10}
    model = Model("kondoh2007", generate_web("omnivory"), forcing={"cost": press})
    distance = analysis.recovery(model, t_end=20).distance
    twin = model.with_parameters({"forcing.cost.size": 1e-14})
    a, b = (simulate(one, t_end=20).state[:3] for one in (model, twin))
    assert distance[20] == pytest.approx(abs(a - b).sum() / (a + b).sum(), rel=1e-3)


def test_a_defence_comes_with_the_first_predator_and_goes_with_the_last():
    def switch(community, rng):
        community.link("moss", "snail")
        community.unlink("alga", "snail")

    names, given = ["alga", "moss", "snail", "flea"], {"behaviours": ["general_defence"]}
    given["parameters"] = {"defence_cost": 0.3, "initial[flea]": 0}  # its loss at time 0 calls the rule
    run = simulate(Model(PLAIN, FoodWeb(names, ["alga"], ["snail"]), **given), rewiring=switch, t_end=10)
    born_so = simulate(Model(PLAIN, FoodWeb(names, ["moss"], ["snail"]), **given), t_end=10)
    assert run.state == pytest.approx(born_so.state, rel=1e-5)
    assert run.state[4] == 0 < run.state[5]
