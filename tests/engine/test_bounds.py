"""States that come very near a bound, or rest at one. Right values are closed forms, or SciPy in logits."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

from trophon import FoodWeb, Model, simulate
from trophon.analysis import equilibrium
from trophon.parts import TIME, Fraction, Level, Parameter, Part, Positive, Preset, State, exp, sin, where

ALONE, APART = FoodWeb(["plant"], [], []), FoodWeb(["plant", "other"], [], [])
SETTINGS = [{}, {"solver": "stiff"}, {"solver": "explicit"}, {"precision": "fast"}]
ONE_WAY, TWO_WAY = 0.01, 1e-9  # rates of mutation


class Sweep(Part):
    """Selection takes a logit to 100 at t = 50, and back to 0 at t = 100. It is written in several ways."""

    product, mean, ratio, square, guarded, named, one_way = (Fraction() for _ in range(7))
    back = Parameter(default=[0, 0], minimum=0)
    level, two_way = Level(initial=0.5), Level(initial=0.5)

    def equations(self, m):
        s = 4 - 0.08 * TIME
        for x in (self.product, self.level, self.named["plant"], self.one_way, self.two_way):
            m.change(x, s * x * (1 - x))
        m.change(self.mean, self.mean * (s + 1 - (self.mean * (s + 1) + 1 - self.mean)))
        mean_fitness = self.ratio * (s + 5) + (1 - self.ratio) * 5
        m.change(self.ratio, (self.ratio * (s + 5) / mean_fitness - self.ratio) * mean_fitness)
        x = np.clip(self.guarded, 0, 1)
        m.change(self.guarded, where((x > 0) & (x < 1), s * x * (1 - x), 0))
        m.change(self.square, -s * self.square**2 + s * self.square)
        m.change(self.one_way, ONE_WAY * (1 - self.one_way) - self.back * self.one_way)
        m.change(self.two_way, TWO_WAY * (1 - 2 * self.two_way))


@pytest.mark.parametrize("settings", SETTINGS)
def test_a_fraction_comes_back_from_near_1(settings):
    def logits(t, y):
        return 4 - 0.08 * t + np.array([ONE_WAY * (1 + np.exp(-y[0])), -2 * TWO_WAY * np.sinh(y[1])])

    times = [0.001, 1, 73, 74, 99, 100]
    one_way, two_way = expit(solve_ivp(logits, (0, 100), [0, 0], "LSODA", times, rtol=1e-10, atol=1e-10).y)
    found = simulate(Model(Preset("sweep", [Sweep()]), APART), t_end=100, times=times, **settings).trajectory
    plain = expit([4 * t - 0.04 * t * t for t in times])
    right = dict.fromkeys(["product", "mean", "ratio", "square", "guarded", "named", "level"], plain)
    for name, values in (right | {"one_way": one_way, "two_way": two_way}).items():
        tolerance = 0.03 if "precision" in settings else 3e-4  # 3 rtol of a logit of 100
        assert found[f"{name}[plant]"].to_numpy() == pytest.approx(values, abs=tolerance), name


class Epidemic(Part):
    """Two levels infect each other. Between seasons they fall to 1e-25."""

    hosts, vectors = Level(initial=0.1), Level(initial=0.1)

    def equations(self, m):
        infection = 2 * (1 + 0.99 * sin(TIME / 70)) * (1 - exp(-self.vectors))
        m.change(self.hosts, infection * (1 - self.hosts) - 0.8 * self.hosts)
        m.change(self.vectors, self.hosts * (1 - self.vectors) - self.vectors)


def test_an_epidemic_returns_from_a_deep_trough():
    def logarithms(t, y):
        hosts, vectors = np.exp(y)
        infection = -2 * (1 + 0.99 * np.sin(t / 70)) * np.expm1(-vectors) * (1 - hosts)
        return infection / hosts - 0.8, hosts / vectors * (1 - vectors) - 1

    times = np.linspace(0, 600, 13)
    right = np.exp(solve_ivp(logarithms, (0, 600), np.log([0.1, 0.1]), "LSODA", times, rtol=1e-10, atol=1e-10).y[0])
    found = simulate(Model(Preset("epidemic", [Epidemic()]), ALONE), t_end=600, times=times).trajectory
    assert found["hosts[plant]"].to_numpy() == pytest.approx(right, rel=2e-3, abs=0)
    assert right.min() < 1e-20 and right[-1] > 0.5


class Grazing(Part):
    """Ivlev's, with a switch that does nothing."""

    def equations(self, m):
        m.change(m.density, 0.5 * m.density - 0.6 * (1 - exp(-m.density)))
        m.report("is_rare", m.density**2 < 1e-9)


def test_a_rare_species_feels_a_saturating_grazer():
    model = Model(Preset("grazing", [Grazing()]), ALONE, parameters={"initial": 0.1})
    assert equilibrium(model, {"plant": 0}).invasion_rates["plant"] == pytest.approx(-0.1)
    run = simulate(model, t_end=1000, times=[500, 1000], extinction="at_end")
    assert np.diff(np.asarray(run.log_density).ravel()) == pytest.approx(-50, rel=1e-6)
    assert run.steps < 100  # although the switch is flat on its far side


class Spells(Part):
    """Each rests at a bound, but for a tenth of each period."""

    pool, level, full = Positive(initial=0), Level(), Fraction(initial=1)

    def equations(self, m):
        for x, way in ((self.pool, 1), (self.level, 1), (self.full, -1)):
            m.change(x, way * (sin(TIME) - 0.95))


@pytest.mark.parametrize("settings", [*SETTINGS[:3], {"solver": "scipy"}])
def test_a_state_leaves_its_bound_for_a_brief_spell(settings):
    times, release = np.linspace(0, 30, 301), np.arcsin(0.95)
    since = (times - release) % (2 * np.pi)
    right = np.maximum(np.cos(release) - np.cos(release + since) - 0.95 * since, 0)
    found = simulate(Model(Preset("spells", [Spells()]), ALONE), t_end=30, times=times, **settings).trajectory
    for values in (found["pool[plant]"], found["level[plant]"], 1 - found["full[plant]"]):
        assert values.to_numpy() == pytest.approx(right, abs=2e-6)


@pytest.mark.parametrize(("kind", "rest"), [(State, 0), (State, 1), (Positive, 1)])
def test_a_state_of_a_kind_that_would_lose_its_digits_is_warned_of(kind, rest):
    class Allele(Part):
        x = kind(initial=0.5)

        def equations(self, m):
            m.change(self.x, sin(TIME) * self.x * (1 - rest * self.x))

    with pytest.warns(UserWarning, match=f"declare it a {'Fraction' if rest else 'Positive'}"):
        Model(Preset("allele", [Allele()]), ALONE)
