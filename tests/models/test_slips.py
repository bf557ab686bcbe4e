"""Input that acts, but not as it was meant, and calls that come from another language."""

import _thread
from collections import deque
from queue import SimpleQueue

import numpy as np
import pytest

from trophon import FoodWeb, InputWarning, Model

pytestmark = pytest.mark.filterwarnings("error")
POND = FoodWeb(["alga", "snail"], [0], [1], masses=[1e-4, 16])


def test_masses_are_not_rescaled_unseen_in_a_model_with_units():
    with pytest.warns(InputWarning, match="divided by the lightest producer's, 0.0001"):
        Model("binzer2016", POND)
    model = Model("binzer2016", POND, parameters={"mass": {"column": "mass"}})
    assert model.parameters["growth"][0] == pytest.approx(10 * np.exp(-15.68))
    Model("bioenergetic", POND)


def test_an_activation_energy_with_the_sign_of_metabolic_theory():
    model = Model("bioenergetic", POND, behaviours=["temperature"], parameters={"temperature": 300})
    with pytest.warns(InputWarning, match="metabolic_energy is positive"):
        slowed = model.with_parameters({"metabolic_energy": 0.65})
    hastened = model.with_parameters({"metabolic_energy": -0.65})
    factor = np.exp(0.65 / 8.617333262e-5 * (1 / 293.15 - 1 / 300))
    rates = [one.derivative([0, 1])[1] for one in (slowed, hastened)]
    assert rates == pytest.approx(-0.314 / 20 * np.array([1 / factor, factor]))


def test_a_call_with_no_python_frame_above_it_as_from_r():
    answers = SimpleQueue()
    _thread.start_new_thread(deque, (map(answers.put, map(getattr, [Model("bioenergetic", POND)], ["labels"])),))
    assert answers.get(timeout=60) == ["alga", "snail"]
