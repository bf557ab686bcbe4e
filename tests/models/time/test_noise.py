"""Coloured and white noise, against closed forms. Sampling errors are allowed four standard errors."""

import numpy as np
import pytest
from scipy import stats

from trophon import FoodWeb, InputError, InputWarning, Model, simulate
from trophon.models import advance, advance_all, realised, recipe_of, settings_of, solution_of, timing_of
from trophon.parts import BASAL, WEB, Fraction, Parameter, Part, Preset, State, where

DIAMOND = FoodWeb(["R", "C1", "C2", "P"], [0, 0, 1, 2], [1, 2, 3, 3])
MORTALITIES = ["mortality[C1]", "mortality[C2]"]


def apart(count):
    return FoodWeb([f"s{i}" for i in range(count)], [], [])


def logistic(count, behaviours=("environmental_noise",), seed=0, **parameters):
    """Independent species, so that one run is a sample."""
    return Model("rosenzweig_macarthur", apart(count), behaviours=behaviours, parameters=parameters, seed=seed)


def final(model, **run):
    return simulate(model, times=[], **run).state


def assert_mean(sample, expected):
    assert abs(np.mean(sample) - expected) < 4 * stats.sem(sample)


def diamond(**forcing):
    """Vasseur & Fox's, as a Holling response: a R / (1 + sum a h R)."""
    attack = {"R->C1": 0.8036 / 0.16129, "R->C2": 0.686 / 0.9, "C1->P": 0.4 * 0.92 / 0.5, "C2->P": 0.4 * 0.08 / 0.5}
    handling = {"R->C1": 1 / 0.8036, "R->C2": 1 / 0.686, "C1->P": 2.5, "C2->P": 2.5}
    parameters = {"attack": attack, "handling": handling, "efficiency": 1, "mortality": [0, 0.4, 0.2, 0.08]}
    return Model("rosenzweig_macarthur", DIAMOND, parameters=parameters | {"initial": 1}, forcing=forcing)


def test_the_diamond_at_rest_and_under_given_noise():
    rest = [0.4120471636, 0.0496615924, 0.9913916877, 0.3015165509]
    assert diamond().derivative(rest) == pytest.approx(0, abs=1e-9)
    found = sorted(np.linalg.eigvals(diamond().jacobian(rest)), key=lambda z: z.imag)[2:]
    assert found == pytest.approx([0.0011818 + 0.0501623j, -0.0933313 + 0.2809390j], abs=1e-7)
    noise = 0.55 * np.array([(0.5, -0.5), (-1, 1), (0.25, 0), (1, 1), (-0.75, 0.5)])
    keys = {"kind": "series", "between": "steps", "how": "exp", "times": range(5)}
    model = diamond(**{f"n{i}": keys | {"parameter": MORTALITIES[i], "values": noise[:, i]} for i in (0, 1)})
    expected = (0.0198765791, 0.0163408163, 0.3095526083, 1.5513536360)
    assert final(model, t_end=5, rtol=1e-11) == pytest.approx(expected, rel=1e-7)


def test_coloured_noise_has_its_spread_colour_and_correlation():
    keys = {"kind": "noise", "how": "add", "sd": 0.01, "every": 2, "autocorrelation": 0.6, "correlation": -0.4}
    forcing = {"weather": keys | {"parameter": ["growth[s0]", "growth[s2]"]}}
    model = Model(
        "rosenzweig_macarthur", apart(3), parameters={"growth": 0, "carrying_capacity": 1e99}, forcing=forcing
    )
    logs = simulate(model, t_end=20_000, times=np.arange(0, 20_001, 2)).log_density.to_numpy()
    a, unforced, b = np.diff(logs, axis=0).T / 2 / 0.01
    assert not unforced.any()
    for products, expected in ((a, 0), (a * a, 1), (b * b, 1), (a * b, -0.4), (a[1:] * a[:-1], 0.6)):
        assert_mean(products[:9900].reshape(99, 100).mean(axis=1), expected)
    assert model.derivative([1, 1, 1], t=2 * 77 + 1) == pytest.approx([0.01 * a[77], 0, 0.01 * b[77]])
    assert np.log(final(model, t_end=100)) == pytest.approx(logs[50])
    assert timing_of(model) == (True, True, None)


def test_environmental_noise_has_the_stationary_law_of_ito():
    x = final(logistic(20_000, environmental_sd=0.5, initial=0.875), t_end=10)
    assert_mean(x, 0.875)
    assert_mean((x - 0.875) ** 2, 0.109375)
    assert stats.kstest(x, stats.gamma(7, scale=0.125).cdf).pvalue > 1e-4


def test_the_strong_order_is_one():
    """Halving the step refines one path, so runs can be compared one by one."""
    model = logistic(400, environmental_sd=0.5)
    *coarse, fine = (final(model, t_end=1.6, noise_step=0.1 / parts, rtol=1e-9) for parts in (1, 2, 4, 8, 128))
    errors = [np.sqrt(np.mean((x - fine) ** 2)) for x in coarse]
    assert np.polyfit(np.arange(4), -np.log2(errors), 1)[0] == pytest.approx(1, abs=0.1)


@pytest.mark.filterwarnings("ignore:Noise acts every")
def test_the_weak_order_is_two():
    """For dy = -y dt + dW the variance is 1/2. The splitting gives h / (2 sinh h), or 1/2 (1 - h^2 / 6 + ...)."""

    class Wander(Part):
        y = State()

        def equations(self, m):
            m.change(self.y, -self.y)
            m.noise(self.y, 1)

    model = Model(Preset("wander", [Wander()]), apart(20_000))
    for step in (2, 1):
        assert_mean(final(model, t_end=8, noise_step=step)[20_000:] ** 2, step / (2 * np.sinh(step)))


@pytest.mark.parametrize("step", [0.1, 5])
def test_demographic_noise_kills_as_fellers_diffusion_does(step):
    model = logistic(10_000, ["demographic_noise"], growth=0, demographic_sd=0.5)
    run = simulate(model, t_end=2, times=[], noise_step=step)
    assert_mean(~run.alive, np.exp(-2 * 0.5 / (0.25 * 2)))
    assert_mean(run.state, 0.5)
    assert_mean((run.state - 0.5) ** 2, 0.25 * 0.5 * 2)
    assert run.final["extinction_time"].notna().tolist() == (run.state == 0).tolist()


class Immigration(Part):
    """With an inflow, densities are plain values."""

    power = Parameter(default=0.5)

    def equations(self, m):
        m.change(m.density, 1 - m.density)
        m.noise(m.density, where(BASAL, 0.5 * m.density**self.power, 0))


@pytest.mark.parametrize(("power", "variance"), [(0.5, 0.125), (1, 1 / 7), (0.75, None)])
def test_a_users_own_term(power, variance):
    x = final(Model(Preset("own", [Immigration()], {"initial": 1, "power": power}), apart(5000)), t_end=4)
    assert_mean(x, 1)
    assert_mean((x - 1) ** 2 - (variance or 0.125 * x**1.5), 0)  # by Ito's rule, 2 Var X = E g^2


def test_a_noisy_run_is_fixed_by_seed_and_replicate_alone():
    both = ["environmental_noise", "demographic_noise"]
    model = Model("rosenzweig_macarthur", DIAMOND, behaviours=both, parameters={"demographic_sd": 0.1})
    whole = simulate(model, t_end=30.03)
    models = [realised(recipe_of(model), DIAMOND, 0, replicate) for replicate in range(12)]
    together = [run.state.tolist() for run in advance_all(models, settings_of(whole), averages=True)]
    assert together[0] == whole.state.tolist()
    assert together[::-1] == [run.state.tolist() for run in advance_all(models[::-1], settings_of(whole))]
    assert len({state[0] for state in together}) == 12
    first = simulate(model, t_end=10)
    rest = advance(model, settings_of(whole), solution_of(first).final, t_start=10)
    assert rest.state == pytest.approx(whole.state, rel=1e-5)
    assert final(model, t_end=10, solver="stiff") == pytest.approx(first.state, rel=1e-5)
    with pytest.warns(InputWarning, match="the same seed"):
        simulate(model, start=first, t_end=1)


def test_noise_is_paired_across_values_and_parts():
    def run(behaviours=("environmental_noise",), seed=0, **parameters):
        return np.log(final(logistic(50, behaviours, seed, growth=0, initial=1, **parameters), t_end=4))

    w = (run(environmental_sd=0.1) + 0.1**2 * 2) / 0.1
    assert (run(environmental_sd=0.3) + 0.3**2 * 2) / 0.3 == pytest.approx(w)
    assert run(["demographic_noise", "environmental_noise"], demographic_sd=1e-9) == pytest.approx(run(), abs=1e-7)
    assert not np.isclose(run(seed=1), run()).any()


def test_what_noise_cannot_do_is_told():
    class Bounded(Part):
        share = Fraction()

        def equations(self, m):
            m.noise(self.share, 0.1)

    with pytest.raises(InputError, match=r"m\.noise needs m\.density"):
        logistic(1, [Bounded()])
    with pytest.raises(InputError, match="cannot follow a stochastic term"):
        simulate(logistic(1), solver="scipy")
    with pytest.warns(InputWarning, match=r"Set run\.noise_step to 0\.004"):
        simulate(logistic(1, growth=100), t_end=1)
    with pytest.warns(InputWarning, match="noise_step has no effect"):
        simulate(logistic(1, []), t_end=1, noise_step=0.01)
    assert "sigma_e[i]*xi1[i]" in logistic(1).equations()


def test_a_noisy_state_that_is_too_fast_for_the_step_is_told():
    class Weather(Part):
        decay, anomaly = Parameter(per=WEB, default=100), State(per=WEB)

        def equations(self, m):
            m.change(self.anomaly, -self.decay * self.anomaly)
            m.noise(self.anomaly, 0.4)

    model = Model(Preset("weather", [Weather()]), FoodWeb(["a"], [], []))
    with pytest.warns(InputWarning, match="rates of up to 1e.02.*0.002 or less"):
        simulate(model, t_end=1)
    run = simulate(model, t_end=100, noise_step=0.002, times=np.linspace(1, 100, 2000))
    assert run.trajectory["anomaly"].var() == pytest.approx(0.4**2 / 200, rel=0.12)
