import re
import shutil
import subprocess

import numpy as np
import pytest

from trophon import FoodWeb, InputError, Model, analysis, generate_web, simulate
from trophon.mechanisms.presets import PRESETS
from trophon.parts import WEB, Parameter, Part, Positive, State, log, total

needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="xppaut is not installed")
SMALL = generate_web("cascade", species=5, basal=2, link_probability=0.6, seed=1)


class Season(Part):
    """Its names and symbols are XPPAUT's own words, too long, or the same but for case."""

    pi = Parameter(per=WEB, default=0.3, symbol="x")
    a_very_long_name = Parameter(default=-0.2)
    a_very_long_name_too = Parameter(default=2.5)
    t = State(per=WEB, initial=-1)

    def equations(self, m):
        m.change(self.t, -self.pi * self.t)
        m.growth *= 1 - self.a_very_long_name * log(self.a_very_long_name_too - self.t) ** -2


def run_xppaut(text, folder):
    (folder / "model.ode").write_text(text, encoding="ascii")
    done = subprocess.run(
        ["xppaut", "model.ode", "-silent"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=120
    )
    assert (folder / "output.dat").exists(), done.stdout[-500:]
    return np.loadtxt(folder / "output.dat")[:, 1:]


def compare(model, folder, *, log=False, **run):
    # SciPy gives the same trajectory as the compiled engine, and spares compiling each of these models.
    ours = simulate(model, solver="scipy", rtol=1e-10, **run).trajectory.to_numpy()
    theirs = run_xppaut(analysis.to_xppaut(model, log=log, rtol=1e-10, **run), folder)
    if log:
        theirs = np.array([model._dynamics.values(y) for y in theirs])
    # In XPPAUT an extinct species decays from the threshold, where ours jumps to 0.
    np.testing.assert_allclose(np.where(abs(theirs) < run.get("threshold", 0), 0, theirs), ours, rtol=1e-4, atol=1e-6)
    return theirs


@needs_xppaut
@pytest.mark.parametrize("name", PRESETS)
def test_every_preset(name, tmp_path):
    visits = generate_web("two_level", species=5, basal=2, link_probability=0.7, seed=1)
    model = Model(name, {"urbani2010": None, "valdovinos2013": visits}.get(name, SMALL))
    compare(model, tmp_path, t_end={"binzer2016": 1e7, "urbani2010": 300}.get(name, 10))


@needs_xppaut
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("name", "behaviours", "parameters"),
    [
        ("berec2010", [], {"foraging": "diet_choice", "parameter_set": 2, "diet_smoothing": 0.5}),
        ("kondoh2007", ["search_image"], {"defence_cost": 0.3, "adaptive_fraction": 0.6}),
        ("bioenergetic", ["general_defence"], {"producers": "nutrients", "efficiency": {SMALL.link_names[0]: 0.3}}),
        ("rosenzweig_macarthur", ["activity_modes", Season], {"capacity": "matrix", "initial_inactive": 0.1}),
    ],
)
def test_behaviours_and_a_users_part(name, behaviours, parameters, log, tmp_path):
    compare(Model(name, SMALL, behaviours=behaviours, parameters=parameters), tmp_path, log=log, t_end=5)


@needs_xppaut
def test_the_compiled_engine_agrees(tmp_path):
    model = Model("urbani2010")
    theirs = run_xppaut(analysis.to_xppaut(model, t_end=2000, rtol=1e-10), tmp_path)
    np.testing.assert_allclose(theirs, simulate(model, t_end=2000, rtol=1e-10).trajectory, rtol=1e-4, atol=1e-6)


@needs_xppaut
@pytest.mark.parametrize("log", [False, True])
def test_a_removed_species_stays_removed(log, tmp_path):
    # The consumer falls below the threshold before its resource has grown, and would then have recovered.
    web = FoodWeb(["done\n#include x\\", "Ångström [1..3] int{" + "x" * 2000], [0], [1])
    model = Model("rosenzweig_macarthur", web, parameters={"initial": [0.02, 0.0105], "efficiency": 0.9})
    assert compare(model, tmp_path, log=log, t_end=30, threshold=0.01)[-1].tolist() == pytest.approx([1, 0], abs=1e-6)


@needs_xppaut
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(("extinction", "state"), [("at_end", [0.2, 0, 0.8]), ("remove", [0.1, 0, 0.45])])
def test_a_species_is_living_until_it_is_removed(extinction, state, log, tmp_path):
    values = {"growth": [1, 0.2, 0], "handling": 0, "attack": 1, "efficiency": 0.5, "preferences": "living"}
    model = Model("rosenzweig_macarthur", FoodWeb(["a", "b", "p"], ["a", "b"], ["p", "p"]), parameters=values)
    last = run_xppaut(analysis.to_xppaut(model, log=log, extinction=extinction), tmp_path)[-1]
    assert (np.exp(last) if log else last) == pytest.approx(state, abs=1e-5)


@needs_xppaut
@pytest.mark.parametrize(("log", "drawn"), [(False, 0), (True, 0), (False, 1)])
def test_inflows_and_what_the_dead_leave(log, drawn, tmp_path):
    class Own(Part):
        inflow, toxin, well = Parameter(), Positive(initial=2), Positive(per=WEB, initial=1)

        def equations(self, m):
            m.change(m.density, self.inflow, relative=-total(self.toxin))
            m.change(self.toxin, relative=-1)
            m.change(self.well, -drawn)

    values = {"inflow": [0, 0.75], "initial": 0}
    model = Model("rosenzweig_macarthur", FoodWeb(["dead", "new"], [], []), behaviours=[Own], parameters=values)
    last = run_xppaut(analysis.to_xppaut(model, log=log, t_end=50), tmp_path)[-1]
    assert (np.exp(last) if log else last) == pytest.approx([0, 1.5, 0, 0, 1 - drawn], abs=1e-5)


@needs_xppaut
def test_a_web_with_more_values_than_xppaut_has_parameters(tmp_path):
    model = Model(
        "berec2010", generate_web("niche", species=30, connectance=0.15, seed=1), parameters={"parameter_set": 2}
    )
    assert max(map(len, analysis.to_xppaut(model).splitlines())) < 1000
    compare(model, tmp_path, t_end=1)


@needs_xppaut
def test_a_free_parameter_can_be_changed_in_the_file(tmp_path):
    text = analysis.to_xppaut(Model("urbani2010"), free=["defence_rate"], t_end=300)
    text, found = re.subn(r"(: defence_rate\npar \w+)=1.0", r"\1=7", text)
    ours = simulate(Model("urbani2010", parameters={"defence_rate": 7}), t_end=300, solver="scipy", rtol=1e-9)
    assert found == 1
    np.testing.assert_allclose(run_xppaut(text, tmp_path), ours.trajectory, rtol=1e-4, atol=1e-6)


def test_what_does_not_fit_is_refused():
    large = generate_web("cascade", species=80, link_probability=0.7, seed=1)
    with pytest.raises(InputError, match="smaller web"):
        analysis.to_xppaut(Model("kondoh2003", large))
    with pytest.raises(InputError, match="290 parameters"):
        analysis.to_xppaut(Model("mougi2022", large, parameters={"attack": {"uniform": [0, 1]}}), free=["attack"])
    with pytest.raises(InputError, match="a formula"):
        analysis.to_xppaut(Model("bioenergetic", SMALL), free=["mass"])


@needs_xppaut
@pytest.mark.parametrize("log", [False, True])
def test_extinctions_between_distant_outputs_do_not_disturb_the_others(log, tmp_path):
    model = Model("binzer2016", generate_web("cascade", species=8, basal=2, link_probability=0.4, seed=2))
    assert (compare(model, tmp_path, log=log)[-1] < 1e-20).any()


@needs_xppaut
def test_an_absent_species_with_no_inflow_stays_absent_as_a_logarithm(tmp_path):
    class Refuge(Part):
        def equations(self, m):
            m.change(m.density, -0.1 * np.maximum(m.density - 0.1, 0))

    model = Model(
        "rosenzweig_macarthur", FoodWeb(["a", "b"], [], []), behaviours=[Refuge], parameters={"initial": [0, 1]}
    )
    assert compare(model, tmp_path, log=True, t_end=100)[-1, 0] == 0
