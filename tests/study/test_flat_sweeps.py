"""A sweep acts, or says why not."""

import numpy as np
import pytest

import trophon
from trophon import InputError
from trophon.study.spec import Study

PAIR = trophon.FoodWeb(["a", "b"], resources=["a"], consumers=["b"])
RATES = {"parameters.mortality": [0.1, 0.15]}
TABLES = {"parameters": [{"mortality": 0.1}, {"mortality": 0.15}]}


def run(parameters, sweep):
    """The predator starves alone, so that its mortality can be read from its density."""
    parameters = {"initial": [0, 1]} | parameters
    study = {"model": "rosenzweig_macarthur", "web": PAIR, "measures": ["biomass"], "run": {"t_end": 1, "window": 1e-9}}
    return trophon.run(study | {"parameters": parameters, "sweep": sweep})


@pytest.mark.parametrize(
    ("parameters", "sweep", "words", "acting"),
    [
        ({"mortality[b]": 0.2}, RATES, "entries by name prevail", [0.2, 0.2]),
        ({}, TABLES | {"parameters.mortality[b]": [0.2]}, "entries by name prevail", [0.2, 0.2]),
        ({}, TABLES | {"parameters.mortality": [0.2]}, "another axis", [0.2, 0.2]),
        ({"mortality": {"b": 0.2}}, RATES, "entries for b are not used", [0.1, 0.15]),
    ],
)
def test_what_is_overridden_warns(parameters, sweep, words, acting):
    with pytest.warns(trophon.InputWarning, match=words):
        results = run(parameters, sweep)
    assert -np.log(results.summary["biomass"].to_numpy()) == pytest.approx(acting, rel=1e-5)


@pytest.mark.filterwarnings("error::trophon.InputWarning")
def test_a_sweep_that_acts_is_silent_and_its_results_cannot_be_altered():
    results = run({"mortality": {"b": 0.2}}, {"parameters.mortality": [{"b": 0.1}, {"b": 0.15}]})
    assert -np.log(results.summary["biomass"].to_numpy()) == pytest.approx([0.1, 0.15], rel=1e-5)
    with pytest.warns(trophon.InputWarning, match="gives a copy"):
        results.study["run"]["t_end"] = 5
    assert results.study["run"]["t_end"] == 1


def test_a_key_that_is_swept_in_two_spellings_is_refused():
    with pytest.raises(InputError, match="varied twice"):
        Study({"sweep": {"web": {"species": [2, 3]}, "web.species": [4]}})
