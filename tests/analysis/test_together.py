"""Analyses of models in which populations supply each other, against closed forms."""

import numpy as np
import pytest
from analysis.test_xppaut import needs_xppaut, run_xppaut

from trophon import FoodWeb, InputError, InputWarning, Model, RunFailed, analysis, generate_web
from trophon.models import longest_lifetime

PLAIN, PAIR = "rosenzweig_macarthur", FoodWeb(["R", "C"], ["R"], ["C"])
STAGES = {"maturation": {"sources": ["young"], "targets": ["adult"], "weights": 0.1}}
STAGES |= {"offspring": {"sources": ["adult"], "targets": ["young"]}}


def islands(forcing=None, **parameters):
    space = {"patches": ["north", "south"]}
    return Model(PLAIN, PAIR, behaviours=["dispersal"], space=space, parameters=parameters, forcing=forcing)


def stages(forcing=None, **parameters):
    web = FoodWeb(["R", "young", "adult"], ["R", "R"], ["young", "adult"])
    return Model(PLAIN, web, behaviours=["life_stages"], relations=STAGES, parameters=parameters, forcing=forcing)


def test_an_equilibrium_keeps_the_populations_that_supply_each_other():
    assert analysis.equilibrium(islands()).state.tolist() == pytest.approx([0.25, 0.9375] * 2)
    with pytest.raises(RunFailed, match="no equilibrium"):  # the consumer needs a capacity above 0.25
        analysis.equilibrium(islands(carrying_capacity=0.2))


@pytest.mark.parametrize(
    "make",
    [
        lambda: islands(dispersal_rate=0.05, initial=[0.5, 1.49, 0.5, 0.5]),
        lambda: islands(dispersal_rate=5),
        lambda: stages(initial=[0.5, 0.5, 0.51]),
        lambda: Model(
            PLAIN,
            FoodWeb(["R", "mud", "a", "b"], [0, 1], [2, 3], nonliving=["mud"]),
            behaviours=["detritus"],
            parameters={"initial[a]": 0.51},
        ),
    ],
)
def test_what_a_population_is_given_or_passes_on_is_no_part_of_its_lifetime(make):
    model = make()
    assert longest_lifetime(model, model.initial) == pytest.approx(1 / 0.1)


def test_relations_and_routes_are_steps_of_a_distance():
    chain = {"sources": ["a", "b", "a"], "targets": ["b", "c", "c"], "weights": [0.5, 0.3, 0]}
    effects = analysis.remove_species(Model("lotka_volterra", relations={"interaction": chain}), "a", t_end=50).effects
    assert effects["distance"].tolist() == [1, 2]
    effects = analysis.remove_species(islands(), "C@north", t_end=50).effects.set_index("species")
    assert effects["distance"].to_dict() == {"R@north": 1, "R@south": 2, "C@south": 1}


def test_the_young_that_a_newcomer_brings_are_among_its_effects():
    effects = analysis.add_species(stages(initial=[0.5, 0, 0.5]), "adult", t_end=600).effects.set_index("species")
    assert effects["effect"].to_dict() == pytest.approx({"R": (0.25 - 1) / (0.25 + 1), "young": 1}, rel=1e-3)


@needs_xppaut
def test_a_press_reaches_every_patch_in_xppaut(tmp_path):
    press = {"parameter": "growth", "kind": "press", "size": 1, "start": 1, "end": 2}
    theirs = run_xppaut(analysis.to_xppaut(islands({"f": press}, **{"initial[C]": 0}), t_end=3), tmp_path)
    assert theirs[-1, ::2] == pytest.approx([1 / (1 + np.exp(-4))] * 2, rel=1e-4)


def test_xppaut_gets_no_logarithm_that_it_cannot_follow():
    season = {"parameter": "growth", "kind": "sine", "amplitude": 0.1, "period": 3}
    with pytest.raises(InputError, match="C@south starts empty"):
        analysis.to_xppaut(islands({"f": season}, **{"initial[C@south]": 0}), log=True)
    assert "done" in analysis.to_xppaut(islands({"f": season}, **{"initial[C]": 0}), log=True)


def test_a_forcing_cannot_do_what_a_part_refuses():
    def press(parameter, size):
        return {"f": {"parameter": parameter, "kind": "press", "size": size, "start": 5}}

    stages(press("offspring_strength", -0.5))
    with pytest.raises(InputError, match=r"forcing.f drives offspring_strength too far.*'adult'"):
        stages(press("offspring_strength", 0.5))
    Model("kondoh2007", PAIR, forcing=press("defence_cost", 1))
    with pytest.raises(InputError, match=r"defence_cost\[R\] is a share"):
        Model("kondoh2007", PAIR, forcing=press("defence_cost", 1.5))


def test_a_diet_is_idle_where_nothing_feeds():
    with pytest.warns(InputWarning, match="DietChoice has nothing to act on"):
        Model("lotka_volterra", generate_web("omnivory"), behaviours=["diet_choice"])


def test_printed_starting_values_are_unforced():
    season = {"parameter": "supply_1", "kind": "sine", "amplitude": 0.5, "period": 3}
    text = Model("bioenergetic", PAIR, parameters={"producers": "nutrients"}, forcing={"f": season}).equations()
    assert "\nN_init1 = S1\n" in text and "(1 + s_f)*S1" in text and "without any forcing" in text
