"""Non-trophic layers, signed interactions and pollination. The reference values are from SciPy on hand-written
equations, or from closed forms."""

import numpy as np
import pandas as pd
import pytest
from mechanisms.payoffs import Payoffs
from models.combinations import SETTINGS

from trophon import FoodWeb, InputError, InputWarning, Model, generate_web, simulate
from trophon.analysis import equilibrium

LAYERS = ["facilitation", "refuge", "space_competition", "interspecific_interference"]
FIVE = FoodWeb(["p1", "p2", "h1", "h2", "c"], [0, 1, 1, 2, 3], [2, 2, 3, 4, 4], masses=[1, 1, 10, 10, 100])
PAIRS = {
    "facilitation": {"sources": ["c"], "targets": ["p1"]},
    "space_competition": {"sources": ["p1", "p2"], "targets": ["p2", "p1"], "weights": 0.3},
    "refuge": {"sources": ["p1"], "targets": ["h1"], "weights": [0.5]},
    "interspecific_interference": {"sources": ["h1", "h2"], "targets": ["h2", "h1"], "weights": 0.6},
}


def five(**parameters):
    parameters |= {"response": "classic", "initial": 0.5}
    return Model("bioenergetic", FIVE, behaviours=LAYERS, relations=PAIRS, parameters=parameters)


@pytest.mark.parametrize("solver", ["explicit", "stiff", "scipy"])
def test_four_layers(solver):
    model = five()
    slope = [0.1352501979, -0.3379994064, -0.0701224879, -0.1068686683, 0.2314605211]
    assert model.derivative(model.initial) == pytest.approx(slope, abs=1e-10)
    end = [0.8961715280, 0.6387581632, 0.2054580556, 0.1270712785, 0.6175816795]
    assert simulate(model, t_end=50, rtol=1e-11, solver=solver, times=[]).state == pytest.approx(end, abs=1e-8)


def test_competition_for_space_acts_on_growth_net_of_respiration_only():
    model = five(producer_metabolism=0.138)
    assert model.derivative(model.initial)[:2] == pytest.approx([0.0766001979, -0.3966494064], abs=1e-10)
    dying = five(producer_metabolism=0.138, mortality=0.2)
    assert dying.derivative(model.initial) == pytest.approx(model.derivative(model.initial) - 0.1, abs=1e-14)


def layered(seed, behaviours, weights, layers=LAYERS):
    web = generate_web("niche", species=10, connectance=0.15, reject_unrooted=True, seed=seed)
    parameters = {key: value for name in behaviours for key, value in SETTINGS[name].items()}
    parameters |= {"response": "classic", "attack": 2, "initial": {"uniform": [0.05, 0.3]}, "interference": 0.1}
    relations = {name: {"link_probability": 0.7, "weights": weights} for name in layers}
    return Model("bioenergetic", web, behaviours=[*behaviours, *layers], parameters=parameters, relations=relations)


@pytest.mark.filterwarnings("ignore::trophon.InputWarning")
@pytest.mark.parametrize("behaviour", SETTINGS)
def test_zero_weights_change_nothing(behaviour):
    plain, zero = layered(1, [behaviour], 0, []), layered(1, [behaviour], 0)
    assert all(len(pairs.sources) for pairs in zero.web.relations.values())
    assert zero.derivative(zero.initial) == pytest.approx(plain.derivative(plain.initial), rel=1e-13, abs=1e-16)


class Residents(Payoffs):
    """One individual's growth among residents, beside all four layers. Matrices are [source or resource, target]."""

    def __init__(self, behaviours):
        self.model = model = layered(1, behaviours, {"uniform": [0.2, 1]})
        self.web, self.p, dynamics = model.web, model.parameters, model._dynamics
        x = dynamics.values(dynamics.start() + np.random.default_rng(0).uniform(-0.5, -0.1, dynamics.size))
        self.x, self.states, self.rates = x, dynamics.split(x), dynamics.split(dynamics.relative_rates(x))
        self.felt = {name: np.bincount(t, w * x[s], 10) for name, (s, t, w) in self.web.relations.items()}

    def matrix(self, values):
        found = np.zeros((10, 10))
        found[self.web.resources, self.web.consumers] = values
        return found

    def terms(self, states):
        p = self.p
        against = self.matrix(states.get("vigilance", 0)) if "defence" not in states else states["defence"][:, None]
        exposure, spent = 1 - self.matrix(p.get("defence_efficiency", 0)) * against, against.sum(axis=1)
        effort = self.matrix(states.get("effort", p["preference"] * states.get("acceptance", 1)))
        return exposure / (1 + self.felt["refuge"][:, None]), 1 - p.get("defence_cost", 0) * spent, 2 * effort

    def growth(self, own, own_saturation_moves=True):
        (exposure, left, effort), (my_exposure, my_left, my_effort) = self.terms(self.states), self.terms(own)
        p, X, felt, handling = self.p, self.x[:10], self.felt, self.matrix(self.p["handling"])
        mine, theirs = exposure * my_left * my_effort, exposure * left * effort
        time = 1 + 0.1 * X + felt["interspecific_interference"]
        saturation = time + X**2 @ (handling * (mine if own_saturation_moves else theirs))
        gain = X**2 @ (self.matrix(p["efficiency"]) * mine) / saturation / p["mass"]
        loss = X * ((my_exposure * left * effort) @ (X / (time + X**2 @ (handling * theirs)) / p["mass"]))
        net = self.web.producers * p["growth"] * my_left * (1 + felt["facilitation"]) * (1 - X) + gain
        net -= p["metabolic_rate"]
        return net - self.web.producers * np.minimum(felt["space_competition"], 1) * np.maximum(net, 0) - loss


@pytest.mark.parametrize("defence", ["specific_defence", "general_defence"])
def test_payoffs_beside_every_layer(defence):
    c = Residents(["search_image", defence])
    assert c.rates["density"] == pytest.approx(c.growth(c.states), abs=1e-13)
    payoff = c.slopes("effort", c.web.consumers, own_saturation_moves=False)
    assert 4 * c.rates["effort"] == pytest.approx(c.above_mean("effort", c.web.consumers, payoff), abs=1e-8)
    if defence == "specific_defence":
        payoff = c.above_mean("vigilance", c.web.resources, c.slopes("vigilance", c.web.resources))
        assert 4 * c.rates["vigilance"] == pytest.approx(payoff, abs=1e-8)
    else:
        payoff = c.slopes("defence", range(10)) * np.isin(range(10), c.web.resources)
        assert 4 * c.rates["defence"] == pytest.approx(payoff, abs=1e-8)


def test_diet_choice_sees_refuges_and_interference():
    """A resource is taken if it is worth more, for its handling time, than the better ones give."""
    c = Residents(["diet_choice"])
    model = c.model.with_parameters({"diet_smoothing": 0.9, "attack": 300, "handling": {"uniform": [0.2, 2]}})
    p, X, (j, k) = model.parameters, c.x[:10], (c.web.resources, c.web.consumers)
    assert c.rates["density"] == pytest.approx(c.growth(c.states), abs=1e-13)
    met, worth = 300 * p["preference"] * (X**2 / (1 + c.felt["refuge"]))[j], p["efficiency"] / p["handling"]
    better = (k[:, None] == k) & (worth > worth[:, None] * (1 + 1e-12))
    time = (1 + 0.1 * X + c.felt["interspecific_interference"])[k] + better @ (p["handling"] * met)
    best = np.clip(0.5 + (1 - better @ (p["efficiency"] * met) / time / worth) / 0.9, 0, 1)
    rates = model.derivative(c.x)[10:]
    assert ((best > 0) & (best < 1)).any()
    assert 4 * rates == pytest.approx(best - c.states["acceptance"], abs=1e-12)


def test_modes_compete_for_space_each_by_its_own_growth():
    web, pairs = FoodWeb(["a", "b"], [], []), {"space_competition": {"sources": ["b"], "targets": ["a"]}}
    parameters = {"initial": 0.1, "initial_inactive": 0.1, "switching_rate": 0}
    model = Model(
        "rosenzweig_macarthur", web, behaviours=["activity_modes", *pairs], relations=pairs, parameters=parameters
    )
    active = 0.8 * np.array([0.8, 1])
    inactive = 0.04 * active
    change = model.derivative(model.initial)
    assert change[:2] == pytest.approx(0.1 * (active + inactive))
    assert change[2:] == pytest.approx(0.25 * (inactive - active))


MIXED = [[0, -1, 0.5], [0.5, 0, -1], [0.5, 0.5, 0]]  # the effect on each row of each column


@pytest.mark.parametrize(
    "table",
    [
        {"matrix": MIXED, "orientation": "target-first", "names": list("abc")},
        {"matrix": np.transpose(MIXED), "orientation": "source-first", "names": list("abc")},
        {"matrix": pd.DataFrame(MIXED, list("abc"), list("abc")).iloc[:, ::-1], "orientation": "target-first"},
        {"sources": list("aabbcc"), "targets": list("bcacab"), "weights": [0.5, 0.5, -1, 0.5, 0.5, -1]},
        {"file": "effects.csv", "orientation": "target-first"},
    ],
)
def test_growth_rates_solved_for_an_equilibrium(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(MIXED, list("abc"), list("abc")).to_csv("effects.csv")
    rest = {"a": 0.8, "b": 0.5, "c": 0.2}
    model = Model(
        "lotka_volterra", relations={"interaction": table}, parameters={"growth_rates": "solved", "equilibrium": rest}
    )
    order = [model.web.index(name) for name in "abc"]
    assert model.parameters["growth"][order] == pytest.approx([1.2, 0.3, -0.45])
    jacobian = [[-0.8, -0.8, 0.4], [0.25, -0.5, -0.5], [0.1, 0.1, -0.2]]
    assert model.jacobian(rest)[np.ix_(order, order)] == pytest.approx(np.array(jacobian))
    if "sources" in table:
        roots = [-0.130099889, -0.6849500555 + 0.4718257826j, -0.6849500555 - 0.4718257826j]
        assert np.sort(equilibrium(model).eigenvalues) == pytest.approx(np.sort(roots), abs=1e-8)
        assert simulate(model, times=[]).state == pytest.approx([0.8, 0.5, 0.2], abs=1e-6)


def test_a_diagonal_takes_the_place_of_self_limitation_and_links_of_a_missing_table():
    table = {"matrix": [[-3, 0], [2, 0]], "orientation": "target-first", "names": ["a", "b"]}
    assert Model("lotka_volterra", relations={"interaction": table}).derivative([1, 1]).tolist() == [-2, 2]
    web = FoodWeb(["a", "b"], ["a", "b"], ["b", "b"])
    assert Model("lotka_volterra", web).derivative([1, 1]).tolist() == [-1, 0]
    with pytest.warns(InputWarning, match="do not join b->b"):
        Model("lotka_volterra", web, relations={"interaction": table})


def test_one_plant_and_one_pollinator():
    model = Model("valdovinos2013", FoodWeb(["p", "a"], ["p"], ["a"]))
    final = dict(zip(model.labels, simulate(model, t_end=1e5, rtol=1e-10, times=[]).state, strict=True))
    assert [final["p"], final["a"], final["reward[p]"]] == pytest.approx(
        [0.8332549659, 33.2301986344, 0.0125], rel=1e-8
    )


def test_pollinators_forage_adaptively():
    model = Model("valdovinos2013", FoodWeb(["p1", "p2", "a1", "a2"], ["p1", "p2", "p1"], ["a1", "a1", "a2"]))
    shown = ["p1", "p2", "a1", "a2", "reward[p1]", "reward[p2]", "effort[p1->a1]"]
    slope = pd.Series(model.derivative(model.initial), model.labels)[shown]
    assert slope.tolist() == pytest.approx([0.0365, 0.0069, 0.0195, 0.0195, -0.07, 0.03, 0], abs=1e-12)
    found = simulate(model, t_end=20000, rtol=1e-11, times=[100, 20000]).trajectory[shown].to_numpy()
    early = [0.7927398346, 0.7926074555, 3.9108103457, 2.5517048635, 0.1144061837, 0.1255846924, 0.2128616265]
    late = [0.7935539088, 0.7935539088, 39.111856122, 24.172456445, 0.0125, 0.0125, 0.1909830056]
    assert found == pytest.approx(np.array([early, late]), rel=1e-7)
    with pytest.raises(InputError, match="s2->s3 does not start at a plant"):
        Model("valdovinos2013", generate_web("chain", species=3))
