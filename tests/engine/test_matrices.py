"""Rates that are sums of constants times the other end's values, which are taken as matrices times vectors."""

import numpy as np
import pytest
from scipy.linalg import expm

from trophon import FoodWeb, Model, generate_web, simulate
from trophon.parts import CONSUMER, LINK, RESOURCE, Parameter, Part, Preset, State, total


class Exchange(Part):
    weight, level = Parameter(per=LINK, default=2), State(initial=1)

    def equations(self, m):
        up, down = (
            total(self.weight * self.level.of(RESOURCE), by=CONSUMER),
            total(self.level.of(CONSUMER), by=RESOURCE),
        )
        m.change(self.level, up - down)


EXCHANGE = Preset("exchange", [Exchange()])


@pytest.mark.parametrize("solver", ["explicit", "stiff"])
@pytest.mark.parametrize(("species", "chance"), [(3, 0.7), (8, 0.5), (9, 0.9), (33, 0.04), (33, 0.5), (70, 0.1)])
def test_a_linear_model_follows_its_matrix(species, chance, solver):
    rng = np.random.default_rng(species)
    resources, consumers = np.nonzero((rng.random((species, species)) < chance) & (np.arange(species) > 0))
    web = FoodWeb([f"s{i}" for i in range(species)], resources, consumers)
    weights, matrix = rng.random(web.n_links) * (rng.random(web.n_links) < 0.9), np.zeros((species, species))
    matrix[web.consumers, web.resources] += weights
    matrix[web.resources, web.consumers] -= 1
    run = simulate(Model(EXCHANGE, web, parameters={"weight": weights}), t_end=0.5, rtol=1e-10, solver=solver, times=[])
    assert run.state[species:] == pytest.approx(expm(0.5 * matrix).sum(axis=1), rel=1e-7, abs=1e-8)
    assert run.steps < 400  # a wrong Jacobian would cost the stiff method its order


def test_an_infinite_value_reaches_only_the_species_that_are_linked_to_it():
    class Search(Part):
        def equations(self, m):
            m.per_capita_growth += 1 / (1 + total((1 / m.density).of(RESOURCE), by=CONSUMER)) - 1

    web = FoodWeb(["absent", "plant", "hungry", "fed"], ["absent", "plant"], ["hungry", "fed"])
    run = simulate(Model(Preset("search", [Search()]), web), start=[0, 3, 1, 1], t_end=4, times=[])
    assert np.log(run.state[2:]) == pytest.approx([-4, -1], rel=1e-6)


def test_many_removals_leave_the_survivors_as_they_would_be_without_a_shortcut():
    web = generate_web("niche", species=30, connectance=0.1, seed=3, reject_unrooted=True)
    model = Model("bioenergetic", web, parameters={"hill": 1})
    ours, plain = (
        simulate(model, t_end=250, threshold=1e-5, rtol=1e-10, solver=s, times=[]) for s in ("auto", "scipy")
    )
    assert (~ours.alive).sum() > 5
    assert ours.state == pytest.approx(plain.state, rel=1e-5)
