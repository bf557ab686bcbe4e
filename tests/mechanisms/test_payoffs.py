"""Each behaviour's pay-off against a finite difference of one individual's growth, written out here with matrices."""

import numpy as np
import pytest
from mechanisms.payoffs import Payoffs

import trophon

ATTACK, HANDLING, EFFICIENCY, MORTALITY, HILL, COST, STOPPED = 1.3, 0.4, 0.5, 0.2, 1.2, 0.3, 0.8
OVERLAP, GROWTH, YIELD = np.array([[1, 0.3], [0.2, 0.05]]), np.array([1, 0.04]), np.array([1, 0.01])


class Community(Payoffs):
    """Search image, one defence and modes, on a web with cannibals. Matrices are [resource, consumer]."""

    def __init__(self, seed, defence, gradient="individual"):
        self.web = web = trophon.generate_web("niche", species=8, connectance=0.25, seed=seed)
        parameters = {"foraging_rate": 1, "defence_rate": 1, "attack": ATTACK, "mortality": MORTALITY, "hill": HILL}
        parameters |= {"defence_cost": COST, "defence_efficiency": STOPPED, "gradient": gradient}
        parameters |= {"initial_inactive": 0.1, "attack_on_inactive": 0.3, "attack_by_inactive": 0.2}
        model = trophon.Model("berec2010", web, behaviours=[defence, "activity_modes"], parameters=parameters)
        dynamics, self.trait = model._dynamics, "vigilance" if defence == "specific_defence" else "defence"
        start = dynamics.start()
        x = dynamics.values(start + np.random.default_rng(seed).uniform(-1, 1, len(start)))
        self.states, self.rates = dynamics.split(x), dynamics.split(dynamics.relative_rates(x))
        self.density, self.shares = x[:8], np.array([1 - self.states["inactive"], self.states["inactive"]])

    def matrix(self, values):
        found = np.zeros((8, 8))
        found[self.web.resources, self.web.consumers] = values
        return found

    def traits(self, states):
        """Exposure, what is left after the cost, and effort."""
        against = self.matrix(states["vigilance"]) if self.trait == "vigilance" else states["defence"][:, None]
        return 1 - STOPPED * against, 1 - COST * against.sum(axis=1), self.matrix(states["effort"])

    def growth(self, own, *, own_saturation_moves=True, others_saturation_moves=False):
        """Per-capita growth of individuals with the traits `own`, among residents."""
        (exposure, left, effort), (my_exposure, my_left, my_effort) = self.traits(self.states), self.traits(own)
        X, basal = self.density, self.web.basal
        reach = OVERLAP @ self.shares * X**HILL
        mine, theirs = ATTACK * exposure * my_left * my_effort, ATTACK * exposure * left * effort
        on_me = ATTACK * my_exposure * left * effort
        gain = EFFICIENCY * reach @ mine / (1 + HANDLING * reach @ (mine if own_saturation_moves else theirs))
        hunters = self.shares * X / (1 + HANDLING * reach @ (on_me if others_saturation_moves else theirs))
        loss = OVERLAP.T @ hunters @ on_me.T * X ** (HILL - 1)
        net = basal * (GROWTH[:, None] * my_left - self.shares * X) - ~basal * MORTALITY + YIELD[:, None] * gain - loss
        return (self.shares * net).sum(axis=0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("defence", ["specific_defence", "general_defence"])
def test_growth_and_search_image(seed, defence):
    c = Community(seed, defence)
    assert c.rates["density"] == pytest.approx(c.growth(c.states), abs=1e-13)
    payoff = c.slopes("effort", c.web.consumers, own_saturation_moves=False)
    assert c.rates["effort"] == pytest.approx(c.above_mean("effort", c.web.consumers, payoff), abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("gradient", ["individual", "population"])
def test_specific_defence(seed, gradient):
    c = Community(seed, "specific_defence", gradient)
    payoff = c.slopes("vigilance", c.web.resources, others_saturation_moves=gradient == "population")
    assert c.rates["vigilance"] == pytest.approx(c.above_mean("vigilance", c.web.resources, payoff), abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("gradient", ["individual", "population"])
def test_general_defence(seed, gradient):
    c = Community(seed, "general_defence", gradient)
    payoff = c.slopes("defence", range(8), others_saturation_moves=gradient == "population")
    assert c.rates["defence"] == pytest.approx(payoff * np.isin(range(8), c.web.resources), abs=1e-8)


def test_the_webs_have_cannibals():
    assert any((c.web.resources == c.web.consumers).any() for c in (Community(s, "general_defence") for s in range(4)))
