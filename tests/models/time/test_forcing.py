"""Forcings, events and TIME, against values from SciPy at a tolerance of 1e-11 or tighter, and closed forms."""

import pickle
import warnings
from math import pi

import numpy as np
import pandas as pd
import pytest
from models.combinations import ingredients
from scipy.integrate import quad, solve_ivp

from trophon import FoodWeb, InputError, InputWarning, Model, simulate
from trophon.models import advance, dynamics_of, recipe_of, settings_of, solution_of, stops_of, timing_of, varying
from trophon.models.code.loading import Code
from trophon.models.time.forcing import read_forcing
from trophon.parts import TIME, WEB, Parameter, Part, Preset, cos, exp, sin

PAIR = FoodWeb(["R", "C"], [0], [1])
ALONE = FoodWeb(["X"], [], [])
REST = {"initial": [0.25, 0.9375]}
SEASON = {"parameter": "carrying_capacity", "kind": "sine", "amplitude": 0.2, "period": 10}
TIGHT = {"rtol": 1e-10}


def pair(parameters=None, behaviours=(), **time):
    return Model("rosenzweig_macarthur", PAIR, behaviours=behaviours, parameters=parameters, **time)


def pressed(**press):
    parameters = REST | {"mortals": "all", "mortality": [0, 0.1]}
    return pair(parameters, forcing={"kill": {"parameter": "mortality", "kind": "press", **press}})


def warmed(**series):
    return pair(behaviours=["temperature"], forcing={"heat": {"parameter": "temperature", "kind": "series", **series}})


class Rinaldi(Part):
    half_saturation = Parameter(per=WEB, default=0.4, positive=True)

    def equations(self, m):
        x, y = m.density["R"], m.density["C"]
        m.per_capita_growth["R"] += 2 * pi * (1 - x) - 4 * pi * y / (self.half_saturation + x)
        m.per_capita_growth["C"] += 4 * pi * x / (self.half_saturation + x) - 2 * pi


class Growth(Part):
    """The logarithm of the density is the integral of the rate."""

    rate = Parameter(default=0.3)

    def equations(self, m):
        m.per_capita_growth += self.rate


def growing(web=ALONE, rate=0.3, seed=0, events=None, **forcing):
    forcing = {name: {"parameter": "rate"} | table for name, table in forcing.items()}
    preset = Preset("growth", [Growth()], {"initial": 1, "rate": rate}, {"threshold": 0})
    return Model(preset, web, forcing=forcing, events=events, seed=seed)


@pytest.mark.parametrize("solver", ["auto", "stiff", "scipy"])
def test_rinaldis_forced_pair(solver):
    season = {"parameter": "half_saturation", "kind": "sine", "amplitude": 0.2, "period": 1}
    model = Model(Preset("rinaldi", [Rinaldi()], {"initial": 0.1}), PAIR, forcing={"season": season})
    expected = {10: (0.2971347580, 0.2519005753)} | ({200: (0.3578844481, 0.2718849007)} if solver == "auto" else {})
    run = simulate(model, t_end=max(expected), times=list(expected), solver=solver, **TIGHT)
    assert run.trajectory.to_numpy() == pytest.approx(np.array(list(expected.values())), rel=1e-7)
    assert model.labels == list(run.trajectory) == ["R", "C"]


@pytest.mark.parametrize("solver", ["auto", "stiff", "scipy"])
def test_a_press_an_instant_a_ramp_and_a_series(solver):
    cases = [
        (pressed(size=3, start=1000, end=1001), 1030, (0.5075984255, 0.8862639501)),
        (pair(REST, events={"cull": {"at": 50, "multiply": {"R": 0.5}}}), 60, (0.3351026911, 0.8325440503)),
        (warmed(times=[0, 400], values=[293.15, 297.15]), 400, (0.3137890775, 0.9234519305)),
        (warmed(times=[0, 10, 20, 30], values=[283.15, 298.15, 288.15, 293.15]), 30, (0.1725050377, 0.7102678903)),
    ]
    for model, t_end, expected in cases:
        assert simulate(model, t_end=t_end, times=[], solver=solver, **TIGHT).state == pytest.approx(expected, rel=3e-7)


def standard(_, x, extra=0):
    return [x[0] * (1 - x[0] - x[1] / (1 + x[0]) - extra), x[1] * (0.5 * x[0] / (1 + x[0]) - 0.1 - extra)]


def test_a_short_press_after_a_long_rest_is_felt():
    x = solve_ivp(standard, (0, 0.01), REST["initial"], args=(30,), rtol=1e-11, atol=1e-13).y[:, -1]
    expected = solve_ivp(standard, (0.01, 10), x, rtol=1e-11, atol=1e-13).y[:, -1]
    run = simulate(pressed(size=30, start=1e5, end=1e5 + 0.01), t_end=1e5 + 10)
    assert run.state == pytest.approx(expected, rel=1e-5)
    assert run.steps < 500


SIGNALS = {
    "sine": ({"amplitude": 0.5, "period": 3, "phase": 0.2}, lambda t: 0.5 * np.sin(2 * pi * (t / 3 - 0.2))),
    "press": ({"size": -0.5, "start": 1, "end": 2, "every": 3}, lambda t: -0.5 * (1 <= t % 3 < 2)),
    "series": ({"times": [-1, 2, 8], "values": [1, -1, 2]}, lambda t: np.interp(t, [-1, 2, 8], [1, -1, 2])),
}
HOWS = {
    "scale": lambda s: 0.3 * (1 + s),
    "add": lambda s: 0.3 + s,
    "set": lambda s: s,
    "exp": lambda s: 0.3 * np.exp(s),
}


@pytest.mark.filterwarnings("ignore:.*outside the press")
@pytest.mark.parametrize(
    ("kind", "how"), [("sine", "exp"), ("sine", "set"), ("press", "scale"), ("press", "set"), ("series", "add")]
)
def test_one_entry_follows_its_signal(kind, how):
    keys, signal = SIGNALS[kind]
    model = growing(FoodWeb(["a", "b"], [], []), s={"parameter": "rate[b]", "kind": kind, "how": how, **keys})
    integral = quad(lambda t: HOWS[how](signal(t)), 0, 7.5, points=range(8))[0]
    assert np.log(simulate(model, t_end=7.5, **TIGHT).state) == pytest.approx([0.3 * 7.5, integral], abs=1e-8)
    for t in (0, 1, 4.5, 7.1):
        assert model.derivative([1, 1], t) == pytest.approx([0.3, HOWS[how](signal(t))])
        assert model.jacobian([2, 0], t) == pytest.approx(np.diag([0.3, HOWS[how](signal(t))]))


def test_defaults_follow_a_forced_parameter_but_starts_do_not():
    web = FoodWeb(["a", "b", "c"], [0, 1], [1, 2])
    parameters = {"producers": "nutrients"}
    forcing = {name: SEASON | {"parameter": name, "phase": -0.25} for name in ("mass_ratio", "supply_1")}
    model = Model("bioenergetic", web, parameters=parameters, forcing=forcing)
    plain = Model("bioenergetic", web, parameters=parameters)
    peak = plain.with_parameters({name: 1.2 * plain.parameters[name] for name in forcing})
    assert model.initial.tolist() == plain.initial.tolist()
    assert model.derivative(model.initial, 20) == pytest.approx(peak.derivative(model.initial))
    assert model.jacobian(model.initial, 20) == pytest.approx(peak.jacobian(model.initial))


def test_events_act_at_their_times_and_can_bring_a_species_back():
    events = {
        "harvest": {"every": 0.1, "end": 0.3, "multiply": 0.5},
        "wipe": {"at": 1, "add": {"X": -5}},
        "stock": {"at": [2], "set": {"X": 3}},
    }
    run = simulate(growing(events=events), t_end=3, times=[0.05, 0.3, 1.5, 2, 3], **TIGHT)
    assert run.trajectory["X"].tolist() == pytest.approx([np.exp(0.015), np.exp(0.09) / 8, 0, 3, 3 * np.exp(0.3)])
    assert run.alive.all()


def test_a_run_can_go_on_from_any_time():
    model = growing(
        events={"cull": {"every": 2, "start": 0, "multiply": 0.5}}, s={"kind": "press", **SIGNALS["press"][0]}
    )
    whole, first = simulate(model, t_end=9), simulate(model, t_end=4)
    assert advance(model, settings_of(whole), solution_of(first).final, t_start=4).state == pytest.approx(whole.state)
    assert timing_of(model) == (True, False, 6)
    assert stops_of(model, 1, 6).tolist() == [2, 4, 5, 6]
    with pytest.warns(InputWarning, match="begin again from t = 0"):
        simulate(model, start=first, t_end=2)
    simulate(model, start=simulate(model, t_end=6), t_end=2)


def test_keys_vary_as_parameters_do():
    model = pair(forcing={"season": SEASON}, events={"cull": {"every": 5, "multiply": {"R": 0.5}}})
    changes = {"forcing.season.period": 15, "events.cull.multiply.R": 0.9, "mortality": 0.2}
    direct = pair(
        {"mortality": 0.2},
        forcing={"season": SEASON | {"period": 15}},
        events={"cull": {"every": 5, "multiply": {"R": 0.9}}},
    )
    expected = simulate(direct, t_end=20).state
    for other in (model.with_parameters(changes), varying(model, dict.fromkeys(changes, 0.3))(*changes.values())):
        assert simulate(pickle.loads(pickle.dumps(other)), t_end=20).state == pytest.approx(expected, rel=1e-9)
        assert (other.parameters["forcing.season.period"], timing_of(other).period) == (15, 15)


class Clockwork(Part):
    wave = Parameter(per=WEB, default=1e-3)

    def equations(self, m):
        m.per_capita_growth["wave"] += self.wave * cos(2 * pi * TIME)
        m.per_capita_growth["window"] += sin(2 * pi * TIME / 1000) > 0.999999
        m.per_capita_growth["pulse"] += exp(-(((TIME - 777.7) / 0.01) ** 2))
        m.per_capita_growth["peak"] += sin(pi * TIME / 1100) ** 1e6


@pytest.mark.parametrize(("solver", "wave"), [("auto", 0), ("stiff", 0), ("auto", 1e-5), ("stiff", 1e-5)])
def test_no_long_step_passes_over_what_a_formula_does_in_time(solver, wave):
    web = FoodWeb(["wave", "window", "pulse", "peak"], [], [])
    model = Model(Preset("clockwork", [Clockwork()], {"initial": 1}), web, parameters={"wave": wave or 1e-300})
    if not wave:
        model = model.with_parameters({"wave": 0})
    found = np.log(simulate(model, t_end=1000.25, solver=solver, times=[], rtol=1e-6 if wave else 1e-8).state)
    assert found[1:] == pytest.approx(
        [1000 * np.arccos(0.999999) / pi, 0.01 * pi**0.5, 1100 * (2e-6 / pi) ** 0.5], 1e-4
    )
    assert found[0] == pytest.approx(wave / (2 * pi), rel=0.05)
    assert timing_of(model) == (True, False, None)


def test_sines_keep_their_digits():
    class Waves(Part):
        angle = Parameter(default=0)

        def equations(self, m):
            m.report("sine", sin(self.angle * m.density))
            m.report("cosine", np.cos(self.angle * m.density))

    angles = np.append(np.random.default_rng(0).uniform(-50, 50, 200), [0, pi / 2, pi, -pi / 2, 1e-9, 123456.789])
    web = FoodWeb([f"s{i}" for i in range(len(angles))], [], [])
    model = Model(Preset("waves", [Waves()], {"initial": 1}), web, parameters={"angle": angles})
    settings = settings_of(simulate(model, t_end=1, times=[]))
    moments = solution_of(advance(model, settings, dynamics_of(model).start(), averages=True)).moments
    assert moments["sine"][2] == pytest.approx(np.sin(angles), abs=2e-15 * 1e4)
    assert moments["cosine"][2][:-1] == pytest.approx(np.cos(angles[:-1]), abs=1e-14)


FILES = {
    "plain": "time,temp\n0,283.15\n10,298.15\n20,288.15\n30,293.15\n",
    "european": "# logger 3\nSite A\nDatum;Temp;rain\n01.03.2020;283,15;1\n11.03.2020;298,15;\n"
    "21.03.2020;288,15;2\n31.03.2020;293,15;0",
    "american": "rain\tDate\ttemp\n1\t2/25/2020\t283.15\n1\t3/6/2020\t298.15\n"
    "1\t3/16/2020\t288.15\n1\t3/26/2020 0:00\t293.15",
}


@pytest.mark.parametrize("name", [*FILES, "workbook", "pandas", "numpy"])
def test_a_series_is_read_from_tables_and_dates(name, tmp_path):
    values = pd.Series(
        [283.15, 298.15, 288.15, 293.15], pd.date_range("2020-12-20", periods=4, freq="10D"), name="temp"
    )
    keys = {"pandas": {"values": values}, "numpy": {"times": values.index.to_numpy(), "values": values.to_numpy()}}
    if name == "workbook":
        values.to_excel(file := tmp_path / "heat.xlsx", index_label="date")
    else:
        (file := tmp_path / "heat.csv").write_text(FILES.get(name, ""), "utf-16" if name == "american" else "utf-8")
    model = warmed(**keys.get(name, {"file": str(file), "column": "temp"}))
    assert simulate(model, t_end=30, **TIGHT).state == pytest.approx((0.1725050377, 0.7102678903), rel=3e-7)


def from_file(tmp_path, text, **keys):
    (file := tmp_path / "heat.csv").write_text(text)
    table = {"parameter": "growth", "kind": "series", "file": str(file)} | keys
    return read_forcing("f", table, Code())


@pytest.mark.parametrize("column", [{}, {"column": "temp"}])
@pytest.mark.parametrize(
    "text",
    [
        '"","day","temp"\n"1",0,5.5\n"2",10,7\n',  # write.csv
        '"day" "temp"\n"4" 0 5.5\n"9" 10 7\n',  # write.table, of some rows
        '"day","temp"\n"1",0,5.5\n"2",10,7\n',
        "day\ttemp\n1\t0\t5.5\n2\t10\t7\n",
        '"day";"temp"\n"1";0;5,5\n"2";10;7\n',
        '"","temp"\n"2020-01-01",5.5\n"2020-01-11",7\n',
        '"temp"\n"2020-01-01" 5.5\n"2020-01-11" 7\n',
        ",temp\n0.0,5.5\n10.0,7\n",  # pandas
    ],
)
def test_a_series_may_have_row_names(text, column, tmp_path):
    found = from_file(tmp_path, text, **column)
    assert (found.times.tolist(), found.values.tolist()) == ([0, 10], [5.5, 7])


def test_row_names_are_not_guessed_at(tmp_path):
    for text in ("day,temp\n1,0,5\n2,10,5\n", '"day","temp"\n"2020-01-01",0,5\n"2020-01-02",10,5\n'):
        with pytest.raises(InputError, match=r"decimal commas in quotes.*row\.names = FALSE"):
            from_file(tmp_path, text)
    assert from_file(tmp_path, ",rain,temp\n2020-01-01,0,5\n2020-01-11,3,7\n", column="temp").times.tolist() == [0, 10]
    with pytest.warns(InputWarning, match="from 'rain', without the rows' names"):
        from_file(tmp_path, ",rain,temp\n0,0,5\n10,3,7\n", column="temp")
    with pytest.warns(InputWarning, match="from the rows' numbers"):
        from_file(tmp_path, ",temp\n0,5\n1,7\n")


def test_a_series_says_where_it_came_from(tmp_path):
    words = from_file(tmp_path, "year,rain\n1990,1\n1995,2\n", origin=1992, time_scale=12).words
    assert f"from the column 'rain' of {tmp_path / 'heat.csv'}," in words
    assert words.endswith("with t = 0 at 1992 and a unit of its time as 12 in the model's time")


def press(parameter="mortality", **keys):
    return {"parameter": parameter, "kind": "press", "size": 0.1} | keys


def series(times, values=(1, 2, 3), **keys):
    return {"parameter": "growth", "kind": "series", "times": times, "values": values} | keys


@pytest.mark.parametrize(
    ("forcing", "message"),
    [
        (SEASON | {"parameter": "carying_capacity"}, "no numeric parameter 'carying_capacity'. Did you mean"),
        (SEASON | {"parameter": "temperature"}, r'add behaviours = \["temperature"\]'),
        (SEASON | {"parameter": "growth[Z]"}, "forcing.f.parameter: the web has no species 'Z'"),
        (SEASON | {"parameter": ["growth", "attack"]}, "must name one parameter"),
        (
            SEASON | {"amplitude": 1.5},
            r"forcing.f drives carrying_capacity\[R\] to -0.5, but it must be a number above 0",
        ),
        (SEASON | {"periode": 3}, "forcing.f.periode is not a setting"),
        (SEASON | {"kind": "sinus"}, "Did you mean 'sine'"),
        (press(size=-1, start=4, end=5), "to -0.9 at t = 4, but it must be a number at least 0"),
        (press(start=5, end=4), "end must be later than its start"),
        (press(end=4, every=2), "cannot begin again every 2"),
        (series([0, 20, 10]), "The time 10 comes after 20"),
        (series([0, 5, 9]), "forcing.f ends at t = 9, but is needed until 10"),
        (series([1990, 1991, 2020]), "origin = 1990"),
        (series([0, 10]), "2 times but 3 values"),
        (series(["1/1/2020", "1/2/2020", "1/3/2020"]), "the day or the month could be first"),
        (series([0, 5, 10], [1, "warm", 2]), "'warm' is not a number"),
        ({"parameter": "mortality", "kind": "noise", "sd": 1, "how": "add"}, r"drives mortality\[.\] to -"),
        ({"parameter": "mortality", "kind": "noise", "sd": 1, "every": 1e-9}, "the limit is 10,000,000"),
    ],
)
def test_a_bad_forcing_gets_one_message(forcing, message):
    with pytest.raises(InputError, match=message):
        simulate(pair(forcing={"f": forcing}), t_end=10)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"at": [5, 2], "set": 1}, "has 2 after 5"),
        ({"at": 5}, "does nothing"),
        ({"at": 5, "every": 2, "set": 1}, "either `at`"),
        ({"at": 5, "multiply": {"Z": 1}}, "no species 'Z'"),
        ({"at": 5, "multiply": -1}, "0 or more"),
        ({"at": 5, "multiply": {"R": 2}, "set": {"R": 1}}, "undoes"),
    ],
)
def test_a_bad_event_gets_one_message(event, message):
    with pytest.raises(InputError, match=message):
        pair(events={"e": event})


def test_times_and_values_are_matched_by_their_labels():
    times, values = pd.Series({"a": 0, "b": 5, "c": 10}), pd.Series({"c": 3, "b": 2, "a": 1})
    labelled, listed = (pair(forcing={"f": f}) for f in (series(times, values), series([0, 5, 10], [1, 2, 3])))
    assert labelled.derivative(listed.initial, 1).tolist() == listed.derivative(listed.initial, 1).tolist()


def test_presses_that_never_meet_are_not_added_up():
    forcing = {"a": press(size=-0.08, start=1, end=2), "b": press(size=-0.08, start=2, end=3)}
    assert pair(forcing=forcing).derivative([0, 1], 2)[1] == pytest.approx(-0.02)
    with pytest.raises(InputError, match=r"forcing\.a with forcing\.b drives .* at t = 1\.5"):
        pair(forcing=forcing).with_parameters({"forcing.b.start": 1.5})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forcing": {"f": press("initial")}}, "only sets starting values"),
        ({"forcing": {"f": press("mortality[R]")}}, "no effect for R"),
        ({"forcing": {"f": SEASON | {"parameter": "mortality"}}, "parameters": {"mortality": 0}}, "which is 0"),
        ({"forcing": {"f": series([0, 5, 10])}, "parameters": {"growth": 2}}, "since forcing.f sets it"),
        ({"forcing": {"f": series([0, 5, 10], [1, np.nan, 2])}}, "no value at 5"),
        ({"events": {"e": {"at": [5, 11], "set": 1}}}, "due at t = 11, but the run ends at 10"),
    ],
)
def test_what_cannot_act_is_told(keys, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = pair(**keys)
        if model._recipe.timeline.events:
            simulate(model, t_end=10)
    assert len(caught) == 1
    assert message in str(caught[0].message)


def test_the_printed_equations_show_time():
    model = pair(forcing={"season": SEASON}, events={"cull": {"at": [50, 80], "multiply": {"R": 0.5}}})
    text = model.equations()
    assert "sin(" in text.partition("The parameter")[0]
    assert "s_season(t) was 0.2 sin(2 pi t / 10)" in text
    assert "At t = 50, 80, the density of R was multiplied by 0.5." in text
    assert r"carrying\_capacity" in model.equations("latex")
    assert "<p>At t = 50" in model.equations("mathml")


@pytest.mark.filterwarnings("ignore::trophon.InputWarning")
@pytest.mark.parametrize("seed", [2, 7])
def test_every_parameter_of_a_random_model_at_once(seed):
    """The reference knows no forcing: at each time it asks a plain model with that time's values."""
    preset, web, behaviours, parameters = ingredients(seed)
    plain = Model(preset, web, behaviours=behaviours, parameters=parameters, seed=seed)
    values = {name: value for name, value in recipe_of(plain).values.items() if isinstance(value.base, float)}
    names = [name for name, v in values.items() if not (v.entries or v.parameter.flag or v.parameter.choices)]
    names = [name for name in names if not name.startswith(("initial", "adaptive"))]
    names = [name for name in names if 0 < 1.05 * values[name].base < values[name].parameter.maximum]
    wave = {"kind": "sine", "amplitude": 0.05, "period": 3}
    forcing = {name: wave | {"parameter": name, "phase": i / 7} for i, name in enumerate(names)}
    model = Model(preset, web, behaviours=behaviours, parameters=parameters, seed=seed, forcing=forcing)
    at, usual = varying(plain, {n: values[n].base for n in names}), np.array([values[n].base for n in names])

    def rates(t, x):
        return at(*usual * (1 + 0.05 * np.sin(2 * pi * (t / 3 - np.arange(len(names)) / 7)))).derivative(x)

    expected = solve_ivp(rates, (0, 2), plain.initial, "DOP853", rtol=1e-9, atol=1e-12).y[:, -1]
    assert len(names) > 3
    for solver in ("explicit", "stiff"):
        assert simulate(model, t_end=2, times=[], solver=solver, rtol=1e-9).state == pytest.approx(expected, rel=1e-6)
