"""Each shortcut, where its condition fails. Right values are closed forms, or SciPy on equations typed here."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import trophon
from trophon import FoodWeb, Model, simulate
from trophon.parts import (
    CONSUMER,
    LINK,
    RESOURCE,
    WEB,
    Level,
    Parameter,
    Part,
    Positive,
    Preset,
    State,
    exp,
    logistic,
    maximum,
    minimum,
    total,
    where,
)

PLAIN, PAIR, ALONE = "rosenzweig_macarthur", trophon.generate_web("chain", species=2), FoodWeb(["plant"], [], [])
SOLVERS = ["auto", "explicit", "stiff"]


def pair_among(species):
    return FoodWeb([f"s{i + 1}" for i in range(species)], [0], [1])


def standard_pair(capacity):
    def rates(t, u):
        x, y = np.exp(u)
        return [1 - x / capacity - y / (1 + x), 0.5 * x / (1 + x) - 0.1]

    return rates


def measure(name, **study):
    return trophon.run(study | {"measures": [name]}, workers=1, progress=False).runs[name][0]


class Immigration(Part):
    inflow, begins, clock = Parameter(default=0), Parameter(per=WEB, default=-1), State(per=WEB)

    def equations(self, m):
        m.change(self.clock, 1)
        m.change(m.density, self.inflow * (self.clock > self.begins))


@pytest.mark.parametrize("solver", [*SOLVERS, "scipy"])
@pytest.mark.parametrize(("start", "extinction"), [(0, "remove"), (0, "at_end"), (0.5, "remove")])
def test_a_population_returns_when_its_inflow_begins(start, extinction, solver):
    values = {"inflow": {"s2": 0.01}, "begins": 500, "mortality": 0.4, "attack": 1e-300, "initial": [0.5, start]}
    model = Model(PLAIN, PAIR, behaviours=[Immigration], parameters=values)
    run = simulate(model, t_end=505, times=[499, 505], extinction=extinction, solver=solver)
    assert run.trajectory["s2"].tolist() == pytest.approx([0, 0.025 * (1 - np.exp(-2))], rel=1e-4, abs=0)
    assert run.alive.all() and run.final["extinction_time"].isna().all()


@pytest.mark.parametrize("solver", ["auto", "stiff"])
def test_a_population_with_an_inflow_is_not_lost_in_a_steep_decline(solver):
    """Like patches cycle as one does alone, with troughs above 1e-20. A loose tolerance makes an overshoot likely."""
    parameters = {"carrying_capacity[s1]": {"uniform": [3, 6]}, "mortality[s2]": {"uniform": [0.08, 0.2]}}
    study = {"model": "rosenzweig_macarthur", "web": {"generator": "chain", "species": 2}, "parameters": parameters}
    study |= {"behaviours": ["dispersal"], "space": {"patches": 2}, "replicates": 500, "measures": ["survival"]}
    study["run"] = {"threshold": 1e-40, "rtol": 1e-4, "solver": solver}
    runs = trophon.run(study, workers=1, progress=False).runs
    assert (runs["survival"] == 1).all()


def test_a_fixed_catch_empties_a_population_at_the_right_time():
    model = Model(Preset("catch", [Immigration()]), ALONE, parameters={"inflow": -0.125, "begins": 3})
    removed, kept = (simulate(model, extinction=rule) for rule in ("remove", "at_end"))
    assert removed.final["extinction_time"].iloc[0] == pytest.approx(7, rel=1e-5)
    assert removed.state[0] == kept.state[0] == 0 and not kept.alive.any()


def test_an_inflow_written_per_capita_is_an_inflow():
    class PerCapita(Part):
        def equations(self, m):
            m.per_capita_growth += 0.3 / m.density - 1

    assert simulate(Model(Preset("per capita", [PerCapita()]), ALONE), start=[0]).state == pytest.approx(
        [0.3], rel=1e-5
    )


def test_a_loss_written_as_a_flow_keeps_its_logarithm():
    class Decay(Part):
        def equations(self, m):
            m.change(m.density, -2 * m.density)

    run = simulate(Model(Preset("decay", [Decay()]), ALONE), t_end=1000, extinction="at_end")
    assert run.log_density.iloc[-1, 0] == pytest.approx(np.log(0.5) - 2000)


def test_a_chain_of_empty_pools_fills():
    class Recycling(Part):
        detritus, nutrient = Positive(per=WEB, initial=0), Positive(per=WEB, initial=0)

        def equations(self, m):
            m.change(self.detritus, 0.1 * (total(m.density) - self.detritus))
            m.change(self.nutrient, 0.1 * (self.detritus - self.nutrient))
            m.capacity += self.nutrient / 4

    assert simulate(Model(PLAIN, ALONE, behaviours=[Recycling])).state == pytest.approx([4 / 3] * 3, rel=1e-5)


@pytest.mark.parametrize("nutrients", [1, 2])
def test_a_batch_culture_uses_up_its_nutrient(nutrients):
    values = {"producers": "nutrients", "nutrients": nutrients, "turnover": 0, "producer_metabolism": 0, "initial": 0.1}
    assert simulate(Model("bioenergetic", ALONE, parameters=values)).state[0] == pytest.approx(4.1, rel=1e-4)


def test_a_level_leaves_its_end_as_soon_as_its_rate_turns():
    class Tank(Part):
        clock, level = State(per=WEB), Level(per=WEB, initial=0.5)

        def equations(self, m):
            m.change(self.clock, 1)
            m.change(self.level, 0.1 * (50 - self.clock))

    run = simulate(Model(Preset("tank", [Tank()]), ALONE), t_end=53)
    assert run.state[-1] == pytest.approx(1 - 0.05 * 3**2, rel=1e-4)


@pytest.mark.parametrize("reader", ["web", "link"])
def test_the_traits_of_the_dead_go_on_changing_if_the_living_read_them(reader):
    class Toxin(Part):
        harm, toxin = Parameter(default=0), Positive(initial=1)
        felt = Positive(per=LINK, within=CONSUMER)

        def equations(self, m):
            m.change(self.toxin, relative=-0.01)
            m.change(self.felt, relative=self.toxin.of(RESOURCE) * -0.01 if reader == "link" else 0)
            m.per_capita_growth += (self.harm - 1) - self.harm * total(self.toxin) * (reader == "web") / 200

    run = simulate(Model(Preset("toxin", [Toxin()]), PAIR, parameters={"harm": [0, 1]}), t_end=300)
    assert run.alive.tolist() == [False, True]
    if reader == "web":
        assert run.state[1] == pytest.approx(0.5 * np.exp(np.exp(-3) - 1), rel=1e-5)
    else:
        assert run.state[-1] == pytest.approx(np.exp(np.exp(-3) - 1), rel=1e-5)


class Memory(Part):
    """The plant is removed at time 10, and nothing reads the consumer's memory of it."""

    loss, memory = Parameter(default=0), Positive(per=LINK, within=CONSUMER, initial=1)

    def equations(self, m):
        m.per_capita_growth -= self.loss
        m.change(self.memory, relative=-0.1)
        m.report("seen", 1 + m.density)


@pytest.mark.parametrize("solver", SOLVERS)
def test_what_belongs_to_a_removed_species_ends_with_it(solver):
    preset, parameters = Preset("memory", [Memory()]), {"loss": [1, 0], "initial": 1}
    options = {"t_end": 20, "threshold": np.exp(-10), "solver": solver}
    assert simulate(Model(preset, PAIR, parameters=parameters), **options).state[-1] == pytest.approx(np.exp(-1))
    assert measure("seen", model=preset, web=PAIR, parameters=parameters, run=options) == pytest.approx(2)


def test_a_narrow_peak_in_a_density_is_felt():
    class Window(Part):
        centre = Parameter(per=WEB, default=2)

        def equations(self, m):
            plant = total(m.density.of(RESOURCE), by=CONSUMER)
            m.per_capita_growth += where(plant, plant / (1e-4 + (plant - self.centre) ** 2) * 0.01 / np.pi, 1)

    model = Model(Preset("window", [Window()], {"initial": 1}), PAIR)
    for centre in np.linspace(3, 40, 40):
        run = simulate(model.with_parameters({"centre": centre}), t_end=5, times=[])
        area = np.diff(np.arctan(100 * (np.exp([0, 5]) - centre))) / np.pi
        assert np.log(run.state[1]) == pytest.approx(area[0], rel=1e-3)


def test_a_species_is_living_below_the_smallest_number():
    class Census(Part):
        seen = State(per=WEB)

        def equations(self, m):
            m.per_capita_growth -= 10
            m.change(self.seen, total(m.density > 0))

    model = Model(Preset("census", [Census()]), ALONE, parameters={"initial": 1})
    assert simulate(model, t_end=200, extinction="at_end").state[1] == pytest.approx(200)
    assert simulate(model, t_end=200, threshold=np.exp(-30)).state[1] == pytest.approx(3, rel=1e-5)


PULSES = {  # each has an area of 1
    "window": lambda u: (u > -0.5) * (u < 0.5),
    "abs": lambda u: abs(u) < 0.5,
    "product": lambda u: (u - 0.5) * (u + 0.5) < 0,
    "gaussian": lambda u: exp(-np.pi * u**2),
    "tent": lambda u: maximum(0, minimum(1 + u, 1 - u)),
    "logistics": lambda u: logistic(20 * (u + 0.5)) - logistic(20 * (u - 0.5)),
    "dose": lambda u: where(u > 0, exp(-u), 0),
    "gamma": lambda u: where(u > 0, u * exp(-u), 0),
    "build-up": lambda u: where(u < 0, exp(u), 0),
    "sech": lambda u: 2 / np.pi / (exp(u) + exp(-u)),
    "hill": lambda u: 1 / (1 + (1 + u / 6e6) ** 6e6) - 1 / (1 + (1 + (u + 1) / 6e6) ** 6e6),
    "bump": lambda u: 2 / np.pi / (1 + u * u) ** 2,
}


@cache
def pulse(shape):
    class Pulse(Part):
        drag, clock = Parameter(per=WEB, default=0.5), State(per=WEB)

        def equations(self, m):
            m.change(self.clock, 1 - self.drag * self.clock)
            m.per_capita_growth -= PULSES[shape]((self.clock - 60_000) / 0.01) / 0.01

    return Preset(shape, [Pulse()])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("drag", [1e-300, 1e-5])
@pytest.mark.parametrize("shape", PULSES)
def test_a_short_pulse_after_a_long_rest_is_felt(shape, drag, solver):
    run = simulate(
        Model(pulse(shape), ALONE, parameters={"drag": drag, "initial": 1}), t_end=1e5, solver=solver, times=[]
    )
    assert np.log(run.state[0]) == pytest.approx(-1 / (1 - drag * 60_000), rel=1e-3)


class Circle(Part):
    cosine, sine, days = State(per=WEB, initial=1), State(per=WEB), State(per=WEB)
    level = Parameter(per=WEB, default=2)

    def equations(self, m):
        m.change(self.cosine, -2 * np.pi / 365 * self.sine)
        m.change(self.sine, 2 * np.pi / 365 * self.cosine)
        m.change(self.days, self.sine > self.level)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("days", [3, 10])
def test_a_threshold_that_is_crossed_and_left_within_a_step_is_felt(days, solver):
    model = Model(Preset("circle", [Circle()]), ALONE, parameters={"level": np.cos(np.pi * days / 365)})
    assert simulate(model, t_end=3650, solver=solver).state[-1] == pytest.approx(10 * days, rel=0.03)


def test_a_signed_state_in_small_units_keeps_its_accuracy():
    run = simulate(Model(Preset("circle", [Circle()]), ALONE), start={"cosine": 1e-9}, t_end=5000)
    assert run.state[1] == pytest.approx(1e-9 * np.cos(2 * np.pi * 5000 / 365), rel=1e-3)


def test_a_report_that_changes_suddenly_is_averaged_rightly():
    class Calendar(Part):
        clock = State(per=WEB)

        def equations(self, m):
            m.change(self.clock, 1)
            m.report("open", (self.clock > 950) * (self.clock < 950.01) + logistic(self.clock - 980) / 1000)

    found = measure("open", model=Preset("calendar", [Calendar()]), web=ALONE, run={"t_end": 1000})
    assert found == pytest.approx(1e-4 + 2e-4, rel=1e-4)


@cache
def nudged():
    start = [0.25 * (1 + 1e-6), (1 - 0.25 / 1.6) * 1.25]
    late = np.linspace(2400, 2690, 500)
    right = solve_ivp(standard_pair(1.6), (0, 2690), np.log(start), "DOP853", late, rtol=1e-13, atol=1e-13)
    return start, late, np.ptp(np.exp(right.y[0]))


@pytest.mark.parametrize(("solver", "species"), [*((solver, 2) for solver in SOLVERS), ("auto", 300), ("auto", 1600)])
def test_a_nudge_off_an_unstable_equilibrium_grows(solver, species):
    start, late, amplitude = nudged()
    values = {"carrying_capacity": 1.6, "initial": start + [1.6] * (species - 2)}
    run = simulate(Model(PLAIN, pair_among(species), parameters=values), t_end=2690, times=late, solver=solver)
    assert np.ptp(np.exp(run.log_density["s1"])) == pytest.approx(amplitude, rel=0.03)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_slow_drift_through_a_hopf_point_starts_the_cycle(solver):
    def rates(t, u):
        _, y, z = np.exp(u)
        return np.add([*standard_pair(3)(t, u[:2]), -3e-4], [0, -0.2 * z, 2e-6 * y])

    right = solve_ivp(
        rates, (0, 2000), np.log([1, 1, 0.9]), "DOP853", np.linspace(1800, 2000, 4001), rtol=1e-11, atol=1e-11
    )
    values = {"attack": [1, 0.2], "handling": [1, 0], "efficiency": [0.5, 1e-5], "mortality": [0, 0.1, 3e-4]}
    values |= {"carrying_capacity": 3, "initial": [1, 1, 0.9]}
    found = measure("max_amplitude", model=PLAIN, web={"generator": "chain"}, parameters=values, run={"solver": solver})
    assert found == pytest.approx(np.ptp(np.exp(right.y), axis=1).max(), rel=0.01)


def test_one_cycling_pair_among_many_species_is_as_accurate_as_alone():
    right = solve_ivp(standard_pair(3), (0, 2000), np.log([0.5, 0.5]), "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]

    def error(species):
        model = Model(PLAIN, pair_among(species), parameters={"carrying_capacity": 3})
        return np.abs(np.log(simulate(model, times=[]).state[:2]) - right).max()

    assert error(1600) < 10 * max(error(2), 1e-5)


@pytest.mark.parametrize("rate", [6e-5, 0.01])
def test_ranges_and_means_cover_the_whole_window(rate):
    study = {"model": PLAIN, "web": PAIR, "run": {"window": 0.5}}
    study["parameters"] = {"attack": 0, "mortality": rate, "initial": [1, 0.5]}
    fall = 0.5 * (np.exp(-rate * 1000) - np.exp(-rate * 2000))
    assert measure("max_amplitude", **study) == pytest.approx(fall, rel=1e-5)
    assert measure("density[s2]", **study) == pytest.approx(fall / (rate * 1000), rel=1e-4)


@pytest.mark.parametrize("behaviours", [["search_image", "activity_modes"], ["diet_choice"]])
def test_runs_on_one_web_give_the_same_digits_side_by_side_as_alone(behaviours):
    web = trophon.generate_web("niche", species=19, connectance=0.15, seed=2)
    study = {"model": "berec2010", "web": web, "behaviours": behaviours, "replicates": 11, "run": {"t_end": 150}}
    study |= {"parameters": {"foraging": "none", "parameter_set": 2}, "measures": ["biomass"]}
    from trophon.models.simulation import advance_all
    from trophon.study.spec import Study

    point = Study(study).points[0]
    models = [point.model(replicate) for replicate in range(11)]
    together = advance_all(models, point.settings)
    assert len({run.alive.tobytes() for run in together}) > 1
    for model, run in zip(models, together, strict=True):
        assert np.array_equal(advance_all([model], point.settings)[0].state, run.state)


def test_a_fraction_near_1_is_not_held_to_digits_that_it_lacks():
    model = Model("mougi2022", trophon.generate_web("cascade", species=40, link_probability=0.3, seed=1))
    usual, tight = (simulate(model, rtol=rtol, max_steps=20_000, times=[]) for rtol in (1e-6, 1e-12))
    assert tight.failure is None and tight.state == pytest.approx(usual.state, abs=1e-4)


@pytest.mark.parametrize("unit", [1e12, 1e-9])
def test_a_small_cycle_lasts_in_any_unit(unit):
    """Lotka and Volterra's, whose amplitude never changes."""
    values = {"attack": 1 / unit, "handling": 0, "carrying_capacity": 1e30 * unit, "initial": [0.201 * unit, unit]}
    run = simulate(Model(PLAIN, PAIR, parameters=values), t_end=1e4, times=np.linspace(9900, 1e4, 500), threshold=0)
    assert np.ptp(run.trajectory["s1"]) / unit == pytest.approx(0.002, rel=0.05)


def test_a_signed_state_that_starts_at_0_keeps_its_accuracy_in_small_units():
    class Memory(Part):
        memory = State()

        def equations(self, m):
            m.per_capita_growth -= 0.01
            m.change(self.memory, 3 * (m.density - self.memory))

    model, times = Model(Preset("memory", [Memory()]), ALONE, parameters={"initial": 1e-7}), np.arange(1, 100)
    found = simulate(model, t_end=100, times=times, solver="explicit").trajectory["memory[plant]"] / 1e-7
    assert found.to_numpy() == pytest.approx(3 / 2.99 * (np.exp(-0.01 * times) - np.exp(-3 * times)), rel=2e-3)


def test_an_equilibrium_on_a_switch_costs_no_steps():
    """Attacks respond to the trend in the prey, which is 0 at rest."""

    class Trend(Part):
        memory = State()

        def equations(self, m):
            m.change(self.memory, (m.density - self.memory) / 5)
            m.attack *= 1 + 0.1 * np.tanh(m.density - self.memory).of(RESOURCE)

    run = simulate(Model(PLAIN, PAIR, behaviours=[Trend]), t_end=1e5, max_steps=2000, times=[])
    assert run.failure is None and run.state == pytest.approx([0.25, 0.9375] * 2, rel=1e-5)
