"""What happens inside one long step: removals, dips, blooms, humps and averages. Right values are closed forms."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad, simpson
from scipy.optimize import brentq
from scipy.special import expit

import trophon
from trophon import FoodWeb, Model, simulate
from trophon.models import solution_of
from trophon.parts import TIME, WEB, Fraction, LinearGrowth, Parameter, Part, Preset, exp, log, maximum

WAYS = [{"solver": "auto"}, {"solver": "stiff"}]


def lotka_volterra(names, weights, parameters, **more):
    """`weights` maps (source, target) to a number."""
    sources, targets = zip(*weights, strict=True)
    relation = {"sources": sources, "targets": targets, "weights": list(weights.values())}
    return Model(
        "lotka_volterra", FoodWeb(names, [], []), relations={"interaction": relation}, parameters=parameters, **more
    )


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("threshold", [1e-12, 1e-5])
def test_removals_within_long_steps_have_their_times_and_leave_the_rest_alone(way, threshold):
    """A slow logistic species suppresses twenty others, beside a fast one."""
    rng, dying = np.random.default_rng(2), [f"d{i}" for i in range(20)]
    decline, harm = rng.uniform(0.01, 0.05, 20), rng.uniform(0.01, 0.05, 20)
    model = lotka_volterra(
        ["slow", "fast", *dying],
        {("slow", name): -weight for name, weight in zip(dying, harm, strict=True)},
        {"growth": [0.002, 50, *-decline], "self_limitation": [0.002, 50, *[0] * 20], "initial": [0.5] * 22},
    )
    times = np.linspace(0, 2000, 41)
    run = simulate(model, t_end=2000, threshold=threshold, times=times, **way)

    def log_density(t, i):
        return np.log(0.5) - decline[i] * t - harm[i] * (np.logaddexp(0, 0.002 * t) - np.log(2)) / 0.002

    right = [brentq(lambda t, i=i: log_density(t, i) - np.log(threshold), 0, 2000) for i in range(20)]
    assert run.final.extinction_time[dying].to_numpy() == pytest.approx(right, rel=1e-6)
    assert run.trajectory["slow"].to_numpy() == pytest.approx(expit(0.002 * times), rel=1e-6)
    for i, name in enumerate(dying):
        path = np.exp(log_density(times, i)) * (times < right[i])
        assert run.trajectory[name].to_numpy() == pytest.approx(path, rel=1e-4, abs=0)
    assert np.array_equal(run.state, simulate(model, t_end=2000, threshold=threshold, times=[], **way).state)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("decline", [0.011, 0.02, 0.05])
def test_a_removal_at_a_tiny_threshold_ends_an_effect_that_is_not_tiny(way, decline):
    class Signal(Part):
        def equations(self, m):
            m.per_capita_growth["helped"] += 1e-3 * m.density["rare"] ** 0.001

    parameters = {"growth": [-decline, 0, 50], "self_limitation": [0, 0, 50], "initial": [1, 1, 0.5]}
    model = lotka_volterra(["rare", "helped", "fast"], {("rare", "fast"): 0.1}, parameters, behaviours=[Signal()])
    run = simulate(model, t_end=3000, threshold=1e-12, times=[], **way)
    assert np.log(run.state[1]) == pytest.approx((1 - 1e-12**0.001) / decline, abs=1e-5)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("cull", [0.999, 0.9995, 0.9999])
def test_a_removal_soon_after_a_fast_recovery_has_its_time(way, cull):
    """One stiff step may pass over the recovery, and its curve is then no guide to what lies within it."""
    parameters = {"growth": [1e6 - 10, 1e6], "self_limitation": [0, 1e6], "initial": [1, 1]}
    events = {"cull": {"at": 2.75, "multiply": {"fast": cull}}}
    model = lotka_volterra(["dying", "fast"], {("fast", "dying"): -1e6}, parameters, events=events)
    run = simulate(model, t_end=5, threshold=1e-12, times=[], **way)
    assert run.final.extinction_time["dying"] == pytest.approx(np.log(1e12 / cull) / 10, rel=1e-6)


class Quadratic(Part):
    """The log density is a cubic in time, which is counted in a unit of its own."""

    a, b, c = (Parameter(per=WEB, default=2) for _ in range(3))
    unit = Parameter(per=WEB, default=1000)

    def equations(self, m):
        s = TIME / self.unit
        m.per_capita_growth += (self.a + s * (self.b + s * self.c)) / self.unit


@pytest.mark.parametrize("way", WAYS)
def test_a_dip_between_two_rises_is_found(way):
    right = brentq(np.polynomial.Polynomial([3.5, -4.5, 1]).integ() + 0.9, 1, 3.5)
    for unit in np.geomspace(10, 60, 12):
        parameters = {"a": 3.5, "b": -4.5, "c": 1, "unit": unit, "initial": 1}
        model = Model(Preset("quadratic", [Quadratic()]), FoodWeb(["x"], [], []), parameters=parameters)
        run = simulate(model, t_end=5 * unit, extinction="remove", threshold=np.exp(-0.9), times=[], **way)
        assert run.final.extinction_time["x"] == pytest.approx(right * unit, rel=1e-6)


class Bloom(Part):
    """A logarithm or a logit follows a parabola from far away. Near its peak it harms the species b."""

    length, side = Parameter(per=WEB, default=2), Parameter(per=WEB, default=2)
    trait = Fraction(per=WEB, initial=0.5)

    def equations(self, m):
        rate = (self.length > TIME) * -0.25 + (self.length < TIME) * (3 - 2 * TIME / self.length)
        m.per_capita_growth["a"] += rate * (self.side > 2.5)
        m.change(self.trait, relative=rate * (self.side < 2.5) * (2 * self.side - 3))
        share = (self.side < 1.5) * (1 - self.trait) + (abs(self.side - 2) < 0.5) * self.trait
        m.per_capita_growth["b"] -= (share + (self.side > 2.5) * m.density["a"]) * (self.length < TIME) / 100


@pytest.mark.parametrize("way", [*WAYS, {"precision": "fast"}])
@pytest.mark.parametrize("side", [1.0001, 1.9999, 3], ids=["a fraction near 1", "a fraction near 0", "a density"])
@pytest.mark.parametrize("length", [1e4, 1.3e5, 2e6])
def test_a_bloom_from_far_below_the_smallest_number_is_felt(length, side, way):
    parameters = {"length": length, "side": side, "initial": 1}
    model = Model(Preset("bloom", [Bloom()]), FoodWeb(["a", "b"], [], []), parameters=parameters)
    run = simulate(model, t_end=2.1 * length, extinction="at_end", times=[], **way)
    shape = np.exp if side == 3 else lambda y: expit(0.9998 * y)
    width = 30 * np.sqrt(length)
    harm = quad(lambda t: shape(-t * t / length), -width, width, points=[0])[0] / 100
    assert np.log(run.state[1]) == pytest.approx(-harm, rel=1e-3)


@pytest.mark.parametrize("way", [*WAYS, {"precision": "fast"}])
def test_the_range_in_each_eighth_of_a_run_does_not_depend_on_where_steps_end(way):
    parameters = {"growth": [0.002, 50], "self_limitation": [0.002, 50], "initial": [0.5, 0.5]}
    run = simulate(lotka_volterra(["slow", "fast"], {("slow", "fast"): 0.1}, parameters), t_end=2000, times=[], **way)
    borders = np.log(expit(0.002 * np.linspace(0, 2000, 9)))
    assert solution_of(run).envelope[:, :, 0] == pytest.approx(np.column_stack([borders[:-1], borders[1:]]), abs=1e-4)


@pytest.mark.parametrize("way", [*WAYS, {"solver": "scipy"}])
@pytest.mark.parametrize("rates", [(12.124, -270.684, 305.646), (-100, 400, -350), (-60, 250, -200)])
def test_the_first_of_several_passages_through_the_threshold_counts(rates, way):
    log_density = np.polynomial.Polynomial(rates).integ()
    trough = min(root for root in log_density.deriv().roots() if log_density.deriv(2)(root) > 0)
    floor = 0.97 * log_density(trough)
    right = brentq(lambda s: log_density(s) - floor, 0, trough)
    for unit in np.geomspace(200, 1200, 8):
        parameters = dict(zip("abc", rates, strict=True)) | {"unit": unit, "initial": 1}
        model = Model(Preset("quadratic", [Quadratic()]), FoodWeb(["x"], [], []), parameters=parameters)
        run = simulate(model, t_end=unit, extinction="remove", threshold=np.exp(floor), times=[], **way)
        assert run.final.extinction_time["x"] == pytest.approx(unit * right, rel=1e-5)


HUMPS = {  # of two densities, and the integral over the logarithm of the first, while the second stays at 1
    "parabola": (lambda a, b: maximum(0, (a - 0.2) * (1 - a)), 0.48 + 0.2 * np.log(0.2)),
    "parabola in the logarithm": (lambda a, b: maximum(0, 1 - log(a) ** 2), 4 / 3),
    "type IV": (lambda a, b: a / (1 + a + a * a), 2 * np.pi / 27**0.5),
    "ricker": (lambda a, b: a * exp(-a), 1),
    "simpson": (lambda a, b: 1 - (a * a + b * b) / (a + b) ** 2, 2),
    "ratio of the very rare": (lambda a, b: maximum(0, 1 - (log(a / b) + 95) ** 2), 4 / 3),
}


@pytest.mark.parametrize("shape", HUMPS)
def test_a_hump_in_a_density_that_grows_steadily_is_felt(shape):
    class Hump(Part):
        def equations(self, m):
            m.per_capita_growth["c"] -= HUMPS[shape][0](m.density["a"], m.density["b"]) / 10

    preset, web = Preset("hump", [LinearGrowth(), Hump()]), FoodWeb(["a", "b", "c"], [], [])
    for rate, way in product([0.2, 0.23, 0.3], [*WAYS, {"precision": "fast"}]):
        parameters = {"growth": [rate, 0, 0], "self_limitation": 0, "initial": [1e-70, 1, 1]}
        run = simulate(Model(preset, web, parameters=parameters), t_end=1000, extinction="at_end", times=[], **way)
        assert np.log(run.state[2]) == pytest.approx(-HUMPS[shape][1] / 10 / rate, rel=2e-3)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("rates", "start"),
    [((11.4, -20, 1e-9), 0.04), ((200, 1e-9, 1e-9), 1e-110), ((-500, 1000, 1e-9), 1), ((0.01, -0.06, 0.06), 1)],
    ids=["a hump", "a rise that stays rare", "a deep trough", "a ripple"],
)
def test_measures_over_a_window_that_few_steps_span(rates, start, way):
    parameters = dict(zip("abc", rates, strict=True)) | {"initial": start}
    study = {"model": Preset("quadratic", [Quadratic()]), "web": FoodWeb(["x"], [], []), "parameters": parameters}
    study |= {
        "measures": ["biomass", "cv", "amplitude"],
        "run": {"t_end": 1000, "window": 1, "threshold": 1e-300} | way,
    }
    found = trophon.run(study, progress=False).runs.iloc[0]
    path = start * np.exp(np.polynomial.Polynomial(rates).integ()(np.linspace(0, 1, 200_001)))
    mean = simpson(path) / 200_000
    assert found["biomass"] == pytest.approx(mean, rel=1e-4, abs=0)
    assert found["cv"] == pytest.approx(np.sqrt(simpson((path / mean - 1) ** 2) / 200_000), rel=1e-3)
    assert found["amplitude"] == pytest.approx(np.ptp(path), rel=0.01, abs=0)


def test_a_trait_that_sweeps_to_fixation_is_averaged_rightly():
    class Sweep(Part):
        share = Fraction(per=WEB, initial=1e-100)

        def equations(self, m):
            m.change(self.share, relative=0.4)
            m.report("spread", self.share * (1 - self.share))

    study = {"model": Preset("sweep", [Sweep()]), "web": FoodWeb(["x"], [], []), "measures": ["spread"]}
    found = trophon.run(study | {"run": {"t_end": 1000, "window": 1}}, progress=False).runs["spread"][0]
    assert found == pytest.approx(1 / 400, rel=1e-3)


@pytest.mark.parametrize("extinction", ["remove", "at_end"])
def test_a_change_that_is_over_in_an_instant_is_followed_to_its_end(extinction):
    web, run = FoodWeb(["a", "b"], [], []), {"t_end": 2000, "extinction": extinction, "times": []}
    blow = {"parameter": "growth[a]", "kind": "press", "start": 1000, "end": 1500, "size": -1e20}
    assert simulate(Model("lotka_volterra", web, forcing={"blow": blow}), **run).state == pytest.approx([0, 1])
    parameters, nudge = {"growth": 1e20, "self_limitation": 1e20}, {"at": 1000, "multiply": {"a": 1.001}}
    model = Model("lotka_volterra", web, parameters=parameters, events={"nudge": nudge})
    assert simulate(model, **run).state == pytest.approx([1, 1])
