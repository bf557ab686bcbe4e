"""The compiled engine against closed forms, and against SciPy on the NumPy twin."""

import numpy as np
import pytest
from engine.references import reference
from models.combinations import chain, random_coordinates, random_model

import trophon
from trophon import FoodWeb, Model, simulate
from trophon.models.simulation import advance
from trophon.parts import WEB, Part, Preset, State, exp

ALONE = FoodWeb(["plant"], [], [])
SEEDS = range(18)


def logistic(t, start=0.01):
    return 1 / (1 + (1 / start - 1) * np.exp(-t))


@pytest.mark.parametrize(("solver", "order"), [("explicit", 8), ("stiff", 5)])
def test_order_of_convergence(solver, order):
    """A recorded time inside the first step is one step of the method, with an error of order + 1."""

    class Spin(Part):
        angle, clock = State(per=WEB, initial=1), State(per=WEB)

        def equations(self, m):
            m.change(self.clock, 1)
            m.change(self.angle, -2 * self.clock * self.angle**2)

    model = Model(Preset("spin", [Spin()]), ALONE, parameters={"initial": 1})
    # At this loose tolerance the second step spans 0.05 to 0.35.
    lengths = np.array([0.3, 0.15] if solver == "explicit" else [0.04, 0.02])
    times = 0.05 + lengths[::-1]
    angle = simulate(model, times=times, t_end=1, rtol=1e-2, solver=solver).trajectory["angle"].to_numpy()
    first = simulate(model, times=[0.05], t_end=1, rtol=1e-2, solver=solver).trajectory["angle"].iloc[0]
    short, long = abs(angle - 1 / (1 / first + times**2 - 0.05**2))
    assert np.log2(long / short) == pytest.approx(order + 1, abs=1)


@pytest.mark.parametrize("solver", ["auto", "explicit", "stiff", "scipy"])
@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_error_follows_the_tolerance(solver, rtol):
    run = simulate(Model("bioenergetic", ALONE, parameters={"initial": 0.01}), t_end=12, rtol=rtol, solver=solver)
    assert run.trajectory["plant"].to_numpy() == pytest.approx(
        logistic(run.trajectory.index.to_numpy()), rel=100 * rtol
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("solver", ["explicit", "stiff"])
def test_compiled_code_equals_its_twin(seed, solver):
    """A wrong rate shows at once, and a wrong Jacobian costs the stiff method its order."""
    model = random_model(seed)
    start, settings = random_coordinates(model, seed), model._recipe.settings.updated(t_end=0.5, rtol=1e-11)
    ours = advance(model, settings.updated(solver=solver), start)._solution
    twin = reference(f"twin-{seed}", lambda: advance(model, settings.updated(solver="scipy"), start)._solution)
    assert ours.final == pytest.approx(twin.final, rel=1e-7, abs=1e-7)
    assert ours.steps < 15 * twin.steps + 30


@pytest.mark.parametrize("seed", SEEDS)
def test_forgetting_removed_species_changes_no_survivor(seed):
    model = random_model(seed).with_parameters({"mortality": {"s3": 1.5, "s6": 2.5, "s7": 2}})
    run = {"t_end": 25, "extinction": "remove", "threshold": 1e-3, "rtol": 1e-9, "times": []}
    ours = simulate(model, **run).final
    twin = reference(f"removals-{seed}", lambda: simulate(model, solver="scipy", **run).final)
    assert twin["extinction_time"].notna().any()
    assert ours.to_numpy() == pytest.approx(twin.to_numpy(), rel=2e-4, nan_ok=True)


def test_faded_links_are_forgotten_without_trace():
    web = FoodWeb(["good", "doomed", "grazer"], ["good", "doomed"], ["grazer", "grazer"])
    model = Model("berec2010", web, parameters={"growth": [1, -1, 0], "foraging_rate": 2, "attack": 3, "initial": 0.5})
    ours, twin = (simulate(model, t_end=600, rtol=1e-10, solver=solver) for solver in ("auto", "scipy"))
    assert 1e10 * twin.state[-1] < ours.state[-1] < 1e-14
    assert ours.state[:3] == pytest.approx(twin.state[:3], rel=1e-7)


def test_a_dip_below_the_threshold_inside_one_step_is_found():
    class Dip(Part):
        clock = State(per=WEB)

        def equations(self, m):
            m.change(self.clock, 1)
            m.per_capita_growth += 2 * (self.clock - 3)  # log density is a parabola, so steps are huge

    model = Model(Preset("dip", [Dip()]), ALONE, parameters={"initial": 1})
    caught, missed = (simulate(model, t_end=9, threshold=np.exp(low)).final.iloc[0] for low in (-8.9999, -9.0001))
    assert caught["extinction_time"] == pytest.approx(2.99, rel=1e-6)
    assert missed["density"] == pytest.approx(np.exp(27))


def test_a_share_comes_back_from_1e_300():
    web = FoodWeb(["rich", "poor", "grazer"], ["rich", "poor"], ["grazer", "grazer"])
    model = Model("kondoh2003", web, parameters={"growth": [1, 0.2, 0.1], "attack": 1, "initial": 0.1})
    run = simulate(model, start=[1, 0.2, 0.1, 1e-300, 1])
    assert run.trajectory["effort[rich->grazer]"].iloc[0] == pytest.approx(1e-300, rel=1e-12, abs=0)
    assert run.state[3] > 0.9


def test_vector_exp_is_exact_to_rounding():
    class Integrand(Part):
        total = State()

        def equations(self, m):
            m.change(self.total, exp(trophon.parts.log(m.density)) / m.density)

    start = np.exp(np.linspace(-600, 600, 501))
    web = FoodWeb([f"s{i}" for i in range(501)], [], [])
    model = Model(Preset("exp", [Integrand()]), web, parameters={"initial": start})
    assert simulate(model, t_end=1, threshold=0, times=[]).state[501:] == pytest.approx(1, rel=1e-13)


@pytest.mark.parametrize("solver", ["explicit", "stiff"])
@pytest.mark.parametrize("bias", [-800, -400, 400, 800])
def test_a_saturated_switch_spoils_neither_rates_nor_slopes(bias, solver):
    class Switch(Part):
        def equations(self, m):
            on = trophon.parts.logistic(bias + m.density)
            m.per_capita_growth += on * (1 - m.density) + (1 - on) * (1 - m.density)

    model = Model(Preset("switch", [Switch()]), ALONE, parameters={"initial": 0.01})
    run = simulate(model, t_end=6, rtol=1e-10, solver=solver, times=[])
    assert run.state[0] == pytest.approx(logistic(6), rel=1e-8)
    assert run.steps < 200


def test_stiff_method_pivots_on_long_steps():
    """An overdamped spring: in the speed's column of the Jacobian, the diagonal is a thousandth of the other entry."""

    class Spring(Part):
        speed, position = State(per=WEB), State(per=WEB, initial=1)

        def equations(self, m):
            m.change(self.position, 1e9 * self.speed)
            m.change(self.speed, -1e-3 * self.position - 1e6 * self.speed)

    run = simulate(Model(Preset("spring", [Spring()]), ALONE), t_end=3, rtol=1e-9, solver="stiff")
    times = run.trajectory.index.to_numpy()
    assert run.trajectory["position"].to_numpy() == pytest.approx(np.exp(-times), rel=1e-5)
    assert run.steps < 200


def test_stiff_method_takes_over_by_itself():
    model = Model("mougi2022", trophon.generate_web("cascade", species=12, link_probability=0.3, seed=1))
    auto, explicit = (simulate(model, solver=solver, times=[]) for solver in ("auto", "explicit"))
    assert auto.steps * 10 < explicit.steps
    assert auto.final["density"].to_numpy() == pytest.approx(explicit.final["density"].to_numpy(), rel=1e-4)


def test_recording_and_measuring_do_not_change_the_run():
    model = Model("berec2010", trophon.generate_web("niche", species=20, connectance=0.2, seed=4))
    settings, start = model._recipe.settings, model._dynamics.start()
    watched = advance(model, settings, start, times=np.linspace(0, 2000, 77), averages=True)
    assert np.array_equal(watched._solution.final, advance(model, settings, start)._solution.final)


@pytest.mark.parametrize(
    ("parameters", "run", "reason"),
    [({"self_limitation": 0}, {}, "overflow"), ({}, {"max_steps": 5}, "step budget")],
)
def test_a_failed_run_has_no_survivors_to_count(parameters, run, reason):
    failed = simulate(Model("kondoh2007", ALONE, parameters=parameters), **run)
    assert reason in failed.failure
    with pytest.raises(trophon.RunFailed, match=reason):
        _ = failed.alive


def test_blow_up_in_finite_time_fails():
    class Runaway(Part):
        def equations(self, m):
            m.per_capita_growth += m.density

    failed = simulate(Model(Preset("runaway", [Runaway()]), ALONE), t_end=10)
    assert "without bound" in failed.failure
    assert failed.trajectory.index[-1] == pytest.approx(2, abs=0.011)


@pytest.mark.parametrize("solver", ["auto", "scipy"])
def test_everything_can_die(solver):
    model = Model("bioenergetic", chain(2), parameters={"mortality": 3, "initial": [0.5, 1e-13]})
    final = simulate(model, solver=solver).final
    assert (final["density"] == 0).all()
    assert final["extinction_time"].tolist() == pytest.approx([(np.log(0.5e12) - np.log(1.25)) / 2, 0], rel=1e-5)


def test_slow_drift_through_a_hopf_point_ends_in_cycles():
    """Long stiff steps would stay on the equilibrium after it has lost its stability, at K = 5.6."""

    class Enrichment(Part):
        soil = State(per=WEB, initial=3)

        def equations(self, m):
            m.change(self.soil, 2e-5)
            m.capacity *= self.soil

    parameters = {"efficiency": 0.45, "mortality": 0.314, "initial": 1}
    model = Model("rosenzweig_macarthur", chain(2), behaviours=[Enrichment], parameters=parameters)
    late = np.linspace(2e5 - 200, 2e5, 801)
    ranges = {
        s: np.ptp(simulate(model, t_end=2e5, times=late, solver=s).trajectory["s1"]) for s in ("auto", "explicit")
    }
    assert ranges["auto"] == pytest.approx(ranges["explicit"], rel=0.01)
    assert ranges["auto"] > 1
