import numpy as np
import pytest
from models.test_description import VISITS, WEB_OF_FIVE

from trophon import Model
from trophon.equations.leaves import Parameter
from trophon.equations.rewriting import rewriter
from trophon.mechanisms.presets import PRESETS
from trophon.models import describe, dynamics_of, recipe_of
from trophon.report.equations import in_effect


def shown(*changes, **options):
    recipes = [recipe_of(Model("bioenergetic", WEB_OF_FIVE, parameters=values, **options)) for values in changes]
    recipe, switches = in_effect(recipes, recipes[0])
    return describe(recipe).typeset(), switches


def test_terms_that_are_off_are_left_out():
    text, switches = shown({"hill": 1})
    assert switches == ["hill", "interference", "metabolic_type", "mortality", "producer_metabolism"]
    assert not any(term in text for term in ("c[i]", " m[i]", "^h", "h - 1", "vertebrate"))
    assert "X[i]/K[i]" in text


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ([{}, {"interference": 1}], {}),
        ([{"interference": 0}, {"interference[c]": 1}], {}),
        ([{"interference": {"uniform": [0, 1]}}], {}),
        ([{}], {"forcing": {"crowd": {"parameter": "interference", "kind": "press", "size": 1, "start": 5}}}),
    ],
)
def test_a_term_stays_if_anything_switches_it_on(changes, options):
    text, switches = shown(*changes, **options)
    assert "c[i]" in text and "interference" not in switches


@pytest.mark.parametrize("name", PRESETS)
def test_what_is_left_gives_the_same_rates(name):
    model = Model(name, {"urbani2010": None, "valdovinos2013": VISITS}.get(name, WEB_OF_FIVE))
    recipe, dynamics = recipe_of(model), dynamics_of(model)
    narrowed = in_effect([recipe], recipe)[0]
    assert describe(narrowed).typeset("mathml")
    resolve = rewriter(lambda e: recipe.variant.resolved[e.name] if isinstance(e, Parameter) else e)
    x = np.random.default_rng(0).uniform(0.1, 0.9, len(model.labels))
    rates = [resolve(e.derivative) for e in narrowed.formulation.system.equations]
    found = zip(dynamics.evaluate(rates, x), dynamics.slices.values(), strict=True)
    for rate, where in found:
        assert np.broadcast_to(rate, x[where].shape) == pytest.approx(model.derivative(x)[where], rel=1e-9, abs=1e-20)
