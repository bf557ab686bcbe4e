"""Things happen when they are due: narrow seasons, events at times that round, and dates however written."""

from datetime import timedelta
from math import pi

import numpy as np
import pandas as pd
import pytest

from trophon import FoodWeb, InputError, InputWarning, Model, simulate
from trophon.parts import TIME, WEB, Parameter, Part, Preset, cos, exp, maximum, sin

ALONE = FoodWeb(["X"], [], [])
W = 1e-3  # radians: half the width of a pulse
SEASONS = {  # a rate at an angle, and its mean
    "box": (lambda a: (sin(a) > np.cos(W)) / W, 1 / pi),
    "ramp": (lambda a: maximum(0, sin(a) - np.cos(W)) / W**3, 1 / (3 * pi)),
    "sum": (lambda a: (sin(a) + cos(a) > 2**0.5 * np.cos(W)) / W, 1 / pi),
    "power": (lambda a: (sin(a) ** 8 > np.cos(W) ** 8) / W, 2 / pi),
    "peak": (lambda a: 1 / (1e-4 + (1 - sin(a)) / 1e-4), (2 + 1e-8) ** -0.5),
}


def alone(**time):
    return Model("rosenzweig_macarthur", ALONE, parameters={"initial": 1, "growth": 0, "mortals": "all"}, **time)


@pytest.mark.parametrize("shape", SEASONS)
def test_every_year_has_its_narrow_season(shape):
    rate, mean = SEASONS[shape]

    class Season(Part):
        phase = Parameter(per=WEB, default=0.4)

        def equations(self, m):
            m.per_capita_growth += 0.1 * rate(2 * pi * TIME / 100 - self.phase)

    model = Model(Preset("seasons", [Season()], {"initial": 1}), ALONE)
    for phase in np.linspace(0.4, 1.1, 100 if shape == "peak" else 12):  # one step in many has too small an estimate
        run = simulate(model.with_parameters({"phase": phase}), t_end=1000, times=[])
        assert np.log(run.state[0]) == pytest.approx(100 * mean, rel=1e-3)


@pytest.mark.parametrize("power", [50, 1e5, 1e8])
def test_a_pulse_made_of_a_high_power_is_felt(power):
    class Pulse(Part):
        steepness = Parameter(per=WEB, default=2)

        def equations(self, m):
            m.per_capita_growth += (TIME / 700 * exp(1 - TIME / 700)) ** self.steepness

    model = Model(Preset("pulse", [Pulse()], {"initial": 1}), ALONE, parameters={"steepness": power})
    area = 700 * np.sqrt(2 * pi / power) * (1 + 1 / (12 * power))  # Euler's integral, by Stirling's series
    assert np.log(simulate(model, t_end=5000, times=[], rtol=1e-8).state[0]) == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize("solver", ["auto", "scipy"])
def test_a_record_comes_after_an_event_that_only_rounding_delays(solver):
    times = [0.3, 0.6, 0.7]
    run = simulate(alone(events={"stock": {"every": 0.1, "set": 2}}), t_end=1, times=times, solver=solver)
    assert run.trajectory.iloc[:, 0].to_dict() == pytest.approx(dict.fromkeys(times, 2))


def test_events_at_one_time_act_as_written_however_it_rounds():
    events = {"cull": {"every": 0.1, "start": 0.2, "multiply": 0.5}, "stock": {"at": 0.3, "set": 2}}
    assert simulate(alone(events=events), t_end=0.35).state[0] == pytest.approx(2 * np.exp(-0.1 * 0.05))


def deaths(**series):
    """Over 30 days, under a mortality of 0.1, 0.2 and 0.05 on days 0, 10 and 30, they come to 4."""
    forcing = {"parameter": "mortality", "kind": "series", **series}
    return -np.log(simulate(alone(forcing={"m": forcing}), t_end=30).state[0])


@pytest.mark.parametrize(
    ("lines", "keys"),
    [
        ("date 20200220 20200301 20200321", {}),
        ("date 20200220 20200301 20200321", {"origin": 20200220}),
        ("timestamp 202002201230 202003011230 202003211230", {}),
        ("year,month,day 2020,2,20 2020,3,1 2020,3,21", {}),
        ("time,date 9:30,2020-02-20 9:30,2020-03-01 9:30,2020-03-21", {}),
    ],
)
def test_dates_count_in_days(lines, keys, tmp_path):
    file = tmp_path / "series.csv"
    file.write_text("".join(f"{a},{b}\n" for a, b in zip(lines.split(), ["m", 0.1, 0.2, 0.05], strict=True)))
    assert deaths(file=file, **keys) == pytest.approx(4)


def test_durations_count_in_days():
    spans, values = pd.to_timedelta([0, 240, 720], unit="h"), [0.1, 0.2, 0.05]
    for times in (spans, spans.to_numpy(), pd.Series(spans), list(spans), [timedelta(d) for d in (0, 10, 30)]):
        assert deaths(times=times, values=values) == pytest.approx(4)
    assert deaths(values=pd.Series(values, spans)) == pytest.approx(4)


def test_months_of_several_years(tmp_path):
    (file := tmp_path / "series.csv").write_text("year,month,m\n2019,12,0.1\n2020,1,0.41\n2020,2,0.1\n")
    assert deaths(file=file) == pytest.approx(30 * 0.25)


def test_a_series_is_scaled_to_the_models_time():
    values, dates = [0.1, 0.2, 0.05], ["2020-01-01", "2020-01-03", "2020-01-07"]
    assert deaths(times=dates, values=values, time_scale=5) == pytest.approx(4)
    assert deaths(times=[1990, 1991, 1993], origin=1990, values=values, time_scale=10) == pytest.approx(4)


@pytest.mark.filterwarnings("error")
def test_days_are_not_taken_for_seconds_or_hours():
    series = {"parameter": "growth", "kind": "series", "times": ["2020-01-01", "2020-01-03"], "values": [1, 2]}
    with pytest.warns(InputWarning, match="forcing.sun is counted in days.*time_scale = 86400"):
        Model("binzer2016", ALONE, forcing={"sun": series})
    with pytest.warns(InputWarning, match="events.cull is counted in days, but a day is 24"):
        Model("urbani2010", events={"cull": {"at": timedelta(3), "multiply": 0.5}})
    model = Model("binzer2016", ALONE, forcing={"sun": series | {"time_scale": 86_400}})
    assert model.derivative([1], t=86_400) == pytest.approx(1.5 * (1 - 1 / 3))


@pytest.mark.filterwarnings("error")
def test_a_season_in_degrees_is_not_taken_for_a_share_of_kelvins():
    def warmed(**keys):
        season = {"parameter": "temperature", "kind": "sine", "period": 4, **keys}
        return alone(behaviours=["temperature"], forcing={"season": season})

    with pytest.warns(InputWarning, match="multiplies temperature"):
        warmed(amplitude=0.2)
    with pytest.raises(InputError, match='degrees, use how = "add"'):
        warmed(amplitude=5)
    warmed(amplitude=0.01, how="scale")
    factor = np.exp(0.69 / 8.617333262e-5 * (1 / 293.15 - 1 / 298.15))
    assert warmed(amplitude=5, how="add").derivative([1], t=1) == pytest.approx(-0.1 * factor)


def test_a_series_in_celsius_is_told_the_unit():
    forcing = {"parameter": "temperature", "kind": "series", "times": [0, 9], "values": [12, 18]}
    with pytest.raises(InputError, match="kelvin"):
        alone(behaviours=["temperature"], forcing={"heat": forcing})


@pytest.mark.parametrize("solver", ["auto", "scipy"])
def test_a_species_returns_with_its_traits_to_a_consumer_that_has_long_forgotten_it(solver):
    web = FoodWeb(["A", "B", "C"], [0, 1], [2, 2])
    events = {"kill": {"at": 2, "set": {"A": 0}}, "stock": {"at": 300, "add": {"A": 0.2}}}
    parameters = {"foraging_rate": 2, "defended": ["A"]}
    behaviours = ["search_image", "general_defence"]
    model = Model("rosenzweig_macarthur", web, behaviours=behaviours, parameters=parameters, events=events)
    times = np.linspace(2, 300, 3001)
    run = simulate(model, t_end=301, times=times, solver=solver).trajectory
    assert run["defence[A]"].iloc[-1] == pytest.approx(run["defence[A]"].iloc[0])
    # The log odds of effort on A fall by the foraging rate times the pay-off of B.
    odds, eaten = np.log(run["effort[A->C]"] / run["effort[B->C]"]), run["B"] * run["effort[B->C]"]
    assert odds.iloc[0] - odds.iloc[-1] == pytest.approx(np.trapezoid(run["B"] / (1 + eaten), times), rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_restocking_in_a_second_run_equals_one_run_or_says_why_not():
    web = FoodWeb(["A", "B", "C"], [0, 1], [2, 2])

    def model(*at):
        events = {"stock": {"at": at[0], "set": {"A": 0.5}}} if at else None
        parameters = {"initial[A]": 0}
        return Model("rosenzweig_macarthur", web, behaviours=["search_image"], parameters=parameters, events=events)

    short, long = simulate(model(), t_end=100), simulate(model(), t_end=5000)
    whole = simulate(model(110), t_end=200).state
    assert simulate(model(10), start=short, t_end=100).state == pytest.approx(whole, rel=1e-4)
    simulate(model(), start=long, t_end=100)
    with pytest.warns(InputWarning, match=r"stopped following effort\[A->C\] below 1e-10"):
        simulate(model(10), start=long, t_end=100)


def test_dates_and_durations_are_no_times_to_record():
    for times in (pd.date_range("2020", periods=2), pd.to_timedelta([0, 1], unit="s"), np.array([0, 1], "m8[h]")):
        with pytest.raises(InputError, match="in the model's time"):
            simulate(alone(), times=times)
