import numpy as np
import pytest

from trophon import FoodWeb, InputError, InputWarning, Model, RunFailed, analysis, generate_web
from trophon.analysis.experiments.bench import Bench
from trophon.analysis.experiments.species import _introduced

CHAIN = FoodWeb(["grass", "hare", "lynx", "moss"], [0, 1], [1, 2])


def chain(space=None, **changes):
    """Lotka-Volterra. At equilibrium grass, hare, lynx are 0.8, 0.2, 0.3, and with no lynx 0.2, 0.8."""
    values = {"defence": "none", "attack": 1, "efficiency": 0.5, "mortality": 0.1, "initial": 0.3}
    return Model("kondoh2007", CHAIN, parameters=values | changes, space=space)


@pytest.mark.parametrize("extinction", ["remove", "at_end"])
def test_removals_from_a_chain_match_its_equilibria(extinction):
    result = analysis.remove_species(chain(), t_end=1000, extinction=extinction)
    assert result.summary["lost"].tolist() == ["hare; lynx", "lynx", "", ""]
    assert result.summary["survivors"].tolist() == [1, 2, 3, 3]
    lynx = result.effects.query("cause == 'lynx'")
    assert lynx["distance"].tolist() == [2, 1, np.inf]
    assert lynx["density_with"].tolist() == pytest.approx([0.8, 0.2, 1], rel=1e-4)
    assert lynx["density_without"].tolist() == pytest.approx([0.2, 0.8, 1], rel=1e-4)
    assert lynx["effect"].tolist() == pytest.approx([0.6, -0.6, 0], abs=1e-4)
    assert result.by_distance["pairs"].to_dict() == {1: 4, 2: 2, np.inf: 6}


def test_a_sequence_carries_on_from_each_loss():
    summary = analysis.remove_species(chain(), ["hare", "lynx", "grass"], sequence=True, t_end=1000).summary
    assert summary["status"].tolist() == ["done", "absent", "done"]
    assert summary["secondary_extinctions"].dropna().tolist() == [1, 0]


def test_a_loss_that_would_have_happened_anyway_is_not_secondary():
    result = analysis.remove_species(chain(**{"mortality[lynx]": 0.9}), "moss", burn_in=0, t_end=1000)
    assert result.summary.loc["moss", ["survivors", "secondary_extinctions"]].tolist() == [2, 0]


def test_a_predator_can_only_invade_after_its_prey():
    options = {"t_end": 1000, "density": 1e-3}
    assert analysis.add_species(chain(), ["hare", "lynx"], **options).summary["present"].tolist() == [True, False]
    result = analysis.add_species(chain(), ["hare", "lynx"], sequence=True, **options)
    assert result.summary["present"].all()
    assert result.effects.query("cause == 'lynx'")["effect"].tolist() == pytest.approx([0.6, -0.6, 0], abs=1e-4)


def test_residents_can_adapt_to_a_newcomer():
    web = FoodWeb(["old", "new", "consumer"], [0, 1], [2, 2])
    model = Model("kondoh2003", web, parameters={"growth": 0.1, "attack": 0.5, "initial": 0.05})
    bench = Bench(model, None, {})
    settled = bench.settle([1])
    assert model._dynamics.values(settled)[3:] == pytest.approx([1, 0])
    assert model._dynamics.values(_introduced(model, settled, 1, 0.05))[3:] == pytest.approx([0.5, 0.5])
    effects = analysis.add_species(model, "new").effects.set_index("species")
    # With effort split evenly between equal resources: X = 0.1 - Y / 4 and Y = 0.1 + 0.075 X.
    assert effects.loc["old", "density_with"] == pytest.approx(0.075 / (1 + 0.075 / 4), rel=1e-3)


def test_failed_runs_are_not_extinctions():
    # Held down by the hare, grass cycles. Alone it grows without bound.
    web = CHAIN.subweb(["grass", "hare"])
    model = Model("kondoh2007", web, parameters={"defence": "none", "self_limitation": 0, "initial": 1, "attack": 1})
    result = analysis.remove_species(model, ["hare", "grass"], sequence=True, burn_in=0, t_end=2000, threshold=0)
    assert result.summary["status"].tolist() == ["failed", "not run"]
    assert "without bound" in result.summary.loc["hare", "failure"]
    assert result.summary["secondary_extinctions"].isna().all() and result.effects.empty
    with pytest.raises(RunFailed, match="burn-in failed"):
        analysis.remove_species(chain(), max_steps=3)


def test_a_density_for_a_resident_is_not_ignored_in_silence():
    with pytest.warns(InputWarning, match="no effect for hare"):
        analysis.add_species(chain(), "lynx", density={"hare": 0.1}, t_end=1)


def test_the_keystone_lets_the_subordinate_live():
    model = analysis.keystone_model()
    effects = analysis.remove_species(model, "keystone").effects.set_index("species")
    # The keystone breaks even where its response X^2 / (0.25 + X^2) is 1 / 8.
    assert effects.loc["dominant", "density_with"] == pytest.approx(0.5 / np.sqrt(7), rel=1e-3)
    assert effects["lost"].to_dict() == {"dominant": False, "subordinate": True}
    result = analysis.keystone_effect(model)
    assert result.in_module == result.in_web == 1 and result.context.empty


@pytest.mark.parametrize("space", [None, {"patches": 2}])
def test_keystone_context_on_a_chain(space):
    # The lynx's effect on grass is 0.6, whatever happens to the moss.
    result = analysis.keystone_effect(chain(space), keystone="lynx", dominant="hare", subordinate="grass", t_end=1000)
    assert [result.in_module, result.in_web] == pytest.approx([0.6, 0.6], abs=1e-4)
    assert result.context.loc["moss", ["distance", "change"]].tolist() == pytest.approx([np.inf, 0], abs=1e-4)
    starved = chain(space, **{"mortality[lynx]": 0.9})
    assert np.isnan(analysis.keystone_effect(starved, keystone="lynx", dominant="hare", subordinate="grass").in_web)


@pytest.mark.parametrize("seed", range(4))
def test_the_module_is_found_inside_a_large_web(seed):
    model = analysis.keystone_model(generate_web("cascade", species=15, basal=4, link_probability=0.2, seed=seed))
    web, needs = model.web, model.parameters["nutrient_half_saturation_1"]
    assert "dominant->keystone" in web.link_names and "subordinate->keystone" not in web.link_names
    assert web.producers[web.index("subordinate")] and web.names[needs.argmin()] == "dominant"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analysis.remove_species(chain(), "lynks"), "Did you mean 'lynx'"),
        (lambda: analysis.remove_species(chain(), burn_in=-1), "burn_in must be"),
        (lambda: analysis.add_species(chain(), ["hare", "hare"]), "none of them twice"),
        (lambda: analysis.add_species(chain(), "hare", density=1e-20), "above the extinction threshold"),
        (lambda: analysis.keystone_model(generate_web("chain")), "spares another"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
