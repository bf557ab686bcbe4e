"""What cannot act is reported, what can is not, and parts that clash are told so."""

import warnings

import numpy as np
import pytest

import trophon
from trophon import FoodWeb, InputError, InputWarning, Model
from trophon.parts import BASAL, DietChoice, Option, Parameter, Part, SearchImage, preset

pytestmark = pytest.mark.filterwarnings("error::trophon.InputWarning")
PLAIN, CHAIN = "rosenzweig_macarthur", trophon.generate_web("chain", species=3)
WEB = FoodWeb(list("abcd"), list("abac"), list("ccdd"))


def complaints(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [str(found.message) for found in caught if found.category is InputWarning]


def part(name, equations, **attributes):
    return type(name, (Part,), {"equations": equations, **attributes})()


@pytest.mark.parametrize("name", [PLAIN, "bioenergetic", "kondoh2007", "mougi2022"])
def test_an_entry_is_reported_exactly_if_it_changes_nothing(name):
    model = Model(name, WEB)
    x = np.random.default_rng(0).uniform(0.1, 0.9, len(model.labels))
    for key in {"growth", "mortality", "carrying_capacity", "interference", "self_limitation"} & set(model.parameters):
        for species in "ad":
            change = {f"{key}[{species}]": 0.77}
            with warnings.catch_warnings(action="ignore"):
                is_idle = np.array_equal(model.with_parameters(change).derivative(x), model.derivative(x))
            assert len(complaints(model.with_parameters, change)) == is_idle, change


@pytest.mark.parametrize(
    ("behaviours", "parameters", "message"),
    [
        ([], {"growth": {"s2": 0.5}}, "growth has no effect for s2.*producer"),
        (["general_defence"], {"defence_rate": 0, "adaptive_fraction": 0.5}, "adaptive_fraction.*`defence_rate`"),
        (["temperature"], {"growth_energy": -0.5}, "growth_energy.*`temperature`"),
        (["search_image"], {}, "SearchImage has nothing to act on"),
        (["diet_choice"], {}, "DietChoice has nothing to act on"),
        (["general_defence"], {"defended": []}, "GeneralDefence has nothing to act on"),
        ([part("Fog", lambda _, m: m.encounter.__imul__(0.5))], {}, "Fog multiplies m.encounter, which no part"),
    ],
)
def test_the_reason_is_given(behaviours, parameters, message):
    with pytest.warns(InputWarning, match=message):
        Model(PLAIN, CHAIN, behaviours=behaviours, parameters=parameters)


def test_placeholders_and_controls_pass():
    Model(PLAIN, WEB, parameters={"growth": [1, 2, 3, 4], "mortality": dict.fromkeys("abcd", 0.2), "interference": 0})
    Model(PLAIN, WEB, behaviours=["search_image", "temperature"], parameters={"foraging_rate": 0})
    Model("kondoh2007", WEB, parameters={"defended": False, "adaptive_fraction": 0})
    Model("atnr_scaled", WEB, parameters={"response": "classic", "producers": "nutrients"})


def test_a_study_warns_once_and_not_of_what_acts_at_some_point():
    study = {"model": PLAIN, "web": CHAIN, "replicates": 3, "run": {"t_end": 1}}
    study |= {"parameters": {"growth[s2]": 2, "carrying_capacity": 3}, "sweep": {"parameters.growth": [0, 0.5]}}
    (message,) = complaints(trophon.run, study)
    assert "growth has no effect for s2" in message


def test_a_value_that_acts_at_one_point_of_a_sweep_passes():
    study = {"model": PLAIN, "web": CHAIN, "behaviours": ["temperature"], "parameters": {"growth_energy": -0.5}}
    trophon.run(study | {"sweep": {"parameters.temperature": [300, 293.15]}, "run": {"t_end": 1}})


def test_keys_that_are_unknown_are_refused_with_the_fix():
    with pytest.raises(InputError, match="Did you mean 'mortality'"):
        Model(preset(PLAIN).extended(mortalty=0.3), WEB)
    with pytest.warns(InputWarning, match="search_image"):
        Model(preset(PLAIN).extended(foraging_rate=2), WEB)
    for key, fix in (("lifetimes", r"\[run\]"), ("competition", 'capacity = "matrix"')):
        with pytest.raises(InputError, match=fix):
            Model(PLAIN, WEB, parameters={key: 1})


def test_a_parameter_is_shared_only_on_purpose():
    def losses(*rates):
        loss = lambda self, m: m.per_capita_growth.__isub__(self.rate)  # noqa: E731
        parts = [part(f"Loss{i}", loss, rate=rate) for i, rate in enumerate(rates)]
        return Model(PLAIN, FoodWeb(["a"], [], []), behaviours=parts).derivative([1])[0]

    shared = Parameter(default=0.1)
    assert losses(shared, shared) == losses(shared, Parameter(default=0.1)) == pytest.approx(-0.2)
    with pytest.raises(InputError, match="each with a default"):
        losses(shared, Parameter(default=0.4))
    with pytest.warns(InputWarning, match="differently"):
        losses(Parameter(default=0.1, meaning="fishing"), Parameter(default=0.1, meaning="disease"))


def test_parts_that_disagree():
    for second, message in ((SearchImage, "given twice"), (DietChoice, "different values")):
        with pytest.raises(InputError, match=message):
            Model(PLAIN, WEB, behaviours=[SearchImage(foraging_rate=1), second(foraging_rate=2)])
    first = part("A", lambda _, m: (m.mortality.override(BASAL, 0.2), m.report("size", m.density)))
    Model(PLAIN, WEB, behaviours=[first, part("B", lambda _, m: m.mortality.override(1 - BASAL, 0.3))])
    with pytest.warns(InputWarning, match="A and B override m.mortality"):
        Model(PLAIN, WEB, behaviours=[first, part("B", lambda _, m: m.mortality.override(BASAL, 0.3))])
    with pytest.warns(InputWarning, match="A and B report 'size'"):
        Model(PLAIN, WEB, behaviours=[first, part("B", lambda _, m: m.report("size", 2 * m.density))])


def test_an_option_that_two_parts_have_is_set_in_both():
    class First(Part):
        form = Option("x", "y")

        def equations(self, m):
            m.mortality += {"x": 1, "y": 2}[self.form]

    class Second(Part):
        form = Option("y", "x")

        def equations(self, m):
            m.mortality += {"x": 10, "y": 20}[self.form]

    with pytest.warns(InputWarning, match="Two parts have an option 'form'"):
        model = Model("rosenzweig_macarthur", FoodWeb(["a"], [], []), behaviours=[First, Second])
    assert model.derivative([1]) == pytest.approx([-21])
    assert model.with_parameters({"form": "y"}).derivative([1]) == pytest.approx([-22])
