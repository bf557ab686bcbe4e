"""Webs that change, against closed forms, published values and SciPy."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import trophon
from trophon import FoodWeb, InputError, Model, simulate
from trophon.engine import solve as engine
from trophon.engine.kernel import Kernel
from trophon.engine.machine.arena import OutOfRoom
from trophon.mechanisms.rewiring import intakes
from trophon.models import Code, Rules, advance_all, settings_of, solution_of

PAIRS = FoodWeb(["A", "B", "C", "D"], ["A", "B"], ["C", "D"])
DOOMED = {"growth[A]": -0.5, "mortality": {"C": 0.05, "D": 0.12}}
SWITCH = {"rule": "similar_diet", "attack_factor": 0.5}
EXACT = {"rtol": 1e-11, "threshold": 1e-6}


def niche(seed, behaviours=(), **parameters):
    web = trophon.generate_web("niche", species=16, connectance=0.15, reject_unrooted=True, seed=seed)
    return Model("bioenergetic", web, behaviours=behaviours, parameters={"hill": 1.1} | parameters, seed=seed)


def lose(web, *names, **options):
    """A short run in which these species are missing from the start."""
    model = Model("rosenzweig_macarthur", web, seed=options.pop("seed", 0), parameters=options.pop("parameters", {}))
    return simulate(model, start=dict.fromkeys(names, 0), t_end=1, times=[], **options)


def new_links(run):
    rows = run.changes.query("change == 'new_link'")
    return sorted(rows.resource + "->" + rows.species)


def linked(*links):
    ends = [link.split("->") for link in links]
    return FoodWeb(dict.fromkeys(name for pair in ends for name in pair).keys(), *zip(*ends, strict=True))


def test_the_ancestor_alone_settles():
    run = simulate(Model("allhoff"), assembly={"rule": "evolution", "arrivals": 1, "every": 5000}, rtol=1e-11)
    assert run.state == pytest.approx([1.0443237539, 2.0551871350], abs=1e-9)


def test_a_second_species_of_the_evolving_model():
    def hunter(community, rng):
        community.create(
            0.1, resources=[0, 1], consumers=[1], cannibal=True, mass=1e4, niche_centre=100, niche_width=0.5
        )

    run = simulate(Model("allhoff"), start=[2, 0.1], assembly={"rule": hunter, "arrivals": 1}, rtol=1e-11)
    assert run.model.derivative([2, 0.1, 0.1]) == pytest.approx([-0.0350899240, 0.0190587916, -0.0028427502], abs=1e-10)
    assert run.state == pytest.approx([1.1737316015, 1.6342921150, 0.7494353407], abs=1e-9)


@pytest.mark.parametrize(
    ("z", "expected", "diet"),
    [
        (1, [0.0009779922, 0.0023216358, 0.0041886694, 0.0063658609], {"m1", "m2", "m8", "m30"}),
        (1e4, [2.3134743580, 2.4543130266, 1.2314981132, 0.7064781771], {"m8", "m30"}),
    ],
)
def test_the_optimal_diet(z, expected, diet):
    mass = np.array([1.0, 2, 8, 30, 50])
    ranked, intake = intakes(100, mass, z * mass**-0.75)
    assert mass[ranked].tolist() == [30, 8, 2, 1]
    assert intake == pytest.approx(expected, abs=1e-10)
    web = FoodWeb(["m1", "m2", "m8", "m30", "gone", "eater"], ["m1", "gone"], ["eater"] * 2, masses=[*mass, 100])
    model = Model("rosenzweig_macarthur", web, parameters={"initial": [*(z * mass[:4] ** 0.25), 0, 1]})
    links = simulate(model, rewiring="diet_breadth", t_end=1e-3).web_at(0).link_names
    assert {link.removesuffix("->eater") for link in links} == diet


@pytest.mark.parametrize("solver", ["auto", "scipy"])
def test_a_consumer_that_switches_excludes_another(solver):
    model = Model("rosenzweig_macarthur", PAIRS, parameters=DOOMED)
    run = simulate(model, rewiring=SWITCH, t_end=2500, solver=solver, times=[], threshold=1e-6, rtol=1e-9)
    assert run.state == pytest.approx([0, 2 / 9, 140 / 81, 0], abs=1e-7)
    assert run.changes.change.tolist() == ["extinction", "lost_link", "new_link", "extinction"]
    assert [run.web_at(t).link_names for t in (0, 100, 2500)] == [("A->C", "B->D"), ("B->D", "B->C"), ("B->C",)]
    assert run.final.extinction_time.dropna().tolist() == run.changes.query("change == 'extinction'").time.tolist()


def test_the_path_and_its_averages_through_a_change():
    def rates(_, x, old, new):
        a, b, c, d = x
        on_a, on_b, by_d = old * a / (1 + a), new * b / (1 + new * b), b / (1 + b)
        plants = [-0.5 * a * (1 - a) - on_a * c, b * (1 - b) - on_b * c - by_d * d]
        return [*plants, c * (0.5 * (on_a + on_b) - 0.05), d * (0.5 * by_d - 0.12)]

    def lost(_, x, *__):
        return x[0] - 1e-6

    lost.terminal, close = True, {"rtol": 1e-12, "atol": 1e-18, "dense_output": True, "method": "DOP853"}
    before = solve_ivp(rates, (0, 60), [0.5] * 4, args=(1, 0), events=lost, **close)
    after = solve_ivp(rates, (before.t[-1], 60), before.y[:, -1] * [0, 1, 1, 1], args=(0, 0.5), **close)
    times = np.linspace(0, 60, 6001)
    path = np.where(times < before.t[-1], before.sol(times.clip(max=before.t[-1])), after.sol(times.clip(before.t[-1])))
    model = Model("rosenzweig_macarthur", PAIRS, parameters=DOOMED)
    run = simulate(model, rewiring=SWITCH, times=times, t_end=60, **EXACT)
    assert run.trajectory.to_numpy() == pytest.approx(path.T, abs=1e-8)
    rules = Rules.of(SWITCH, None, Code())
    moments = solution_of(
        advance_all([model], settings_of(run).updated(window=1), averages=True, rules=rules)[0]
    ).moments
    for name, values in (("density", path), ("biomass", path.sum(axis=0, keepdims=True))):
        mean = np.trapezoid(values, times) / 60
        variance = np.trapezoid((values - mean[:, None]) ** 2, times) / 60
        expected = np.array([mean, variance, values.min(axis=1), values.max(axis=1)])
        assert moments[name][:2, : len(mean)] == pytest.approx(expected[:2], abs=1e-5)
        assert moments[name][2:, : len(mean)] == pytest.approx(expected[2:], abs=1e-3)


@pytest.mark.parametrize("behaviours", [[], ["search_image"]])
def test_a_rule_that_changes_nothing_changes_no_digit(behaviours):
    seen = []
    for model in (niche(seed, behaviours) for seed in range(4)):
        rule = {"rule": lambda community, rng: seen.extend(community.lost), "attack_factor": 0.5}
        plain, run = simulate(model), simulate(model, rewiring=rule)
        assert run.trajectory.equals(plain.trajectory)
        assert run.final.equals(plain.final)
        assert run.changes.equals(plain.changes)
        assert (run.steps, run.unsettled) == (plain.steps, plain.unsettled)
    assert len(seen) > 3


def test_states_and_values_carry_over_and_a_new_link_gets_its_share():
    web = linked("A->C", "B->C", "E->C", "B->D", "F->D", "C->T", "D->T")
    parameters = {"growth[A]": -5, "efficiency": {"uniform": [0.4, 0.9]}, "foraging_rate": 0.05}
    model = Model("bioenergetic", web, behaviours=["search_image"], parameters=parameters)

    def rule(community, rng):
        if community.lost == ["A"]:
            community.link("F", "C")
            community.link("B", "T")

    plain = simulate(model, t_end=30)
    when = plain.final.extinction_time["A"]
    plain, run = (simulate(model, t_end=30, times=[0, when], rewiring=one) for one in (None, rule))
    before, once = plain.trajectory.iloc[1], run.trajectory.iloc[1]
    assert run.log_density.iloc[1].equals(plain.log_density.iloc[1])
    assert once[["effort[B->D]", "effort[F->D]"]].equals(before[["effort[B->D]", "effort[F->D]"]])
    assert once[["effort[F->C]", "effort[B->T]", "effort[A->C]"]].tolist() == pytest.approx([1 / 3, 1 / 3, 0])
    for one, other in (("B->C", "E->C"), ("C->T", "D->T"), ("B->D", "F->D")):
        ratios = [row[f"effort[{one}]"] / row[f"effort[{other}]"] for row in (before, once)]
        assert ratios[0] == pytest.approx(ratios[1], rel=1e-12)
    assert run.traits["effort[F->C]"].isna().tolist() == [True, False]
    old, new = model.parameters, run.model.parameters
    assert new["mass"].tolist() == old["mass"].tolist()
    assert new["efficiency"][:7].tolist() == old["efficiency"].tolist()
    assert len(set(new["efficiency"])) == 9
    for twin in (pickle.loads(pickle.dumps(run)).model, run.model.with_parameters({"hill": 2})):
        assert twin.derivative(run.state).tolist() == run.model.derivative(run.state).tolist()


def test_even_preferences_follow_the_diet_and_lists_give_way_to_defaults():
    model = Model(
        "bioenergetic", linked("A->C", "B->D", "E->D", "D->T"), parameters={"efficiency": [0.1, 0.2, 0.3, 0.4]}
    )

    def rule(community, rng):
        community.unlink("A", "C")
        community.link("D", "C")
        community.link("B", "C")
        community.link("E", "T", efficiency=0.6)

    found = simulate(model, start={"A": 0}, t_end=1, rewiring=rule).model
    assert found.web.link_names == ("B->D", "E->D", "D->T", "D->C", "B->C", "E->T")
    assert found.parameters["preference"].tolist() == [0.5] * 6
    assert found.parameters["efficiency"].tolist() == [0.2, 0.3, 0.4, 0.85, 0.45, 0.6]
    assert found.parameters["mass"] == pytest.approx([1, 10, 1, 10, 1, 100])


def test_a_consumer_without_links_does_not_turn_into_a_producer():
    run = lose(PAIRS, "D", rewiring=lambda community, rng: community.unlink("A", "C"))
    assert run.final.density["C"] == pytest.approx(0.5 * np.exp(-0.1))


def test_the_most_similar_consumer_lends_its_diet():
    web = linked("A->C", "A->D", "B->D", "A->G", "E->G", "F->G", "F->H")
    assert {tuple(new_links(lose(web, "A", rewiring="similar_diet", seed=seed))) for seed in range(8)} == {("B->C",)}
    picked = {link for seed in range(12) for link in new_links(lose(web, "A", "D", rewiring="similar_diet", seed=seed))}
    assert picked == {"E->C", "F->C"}


def test_the_prey_of_the_lost_go_to_those_who_shared_it():
    web = linked("A->L", "B->L", "B->C", "E->D", "L->T")
    assert {tuple(new_links(lose(web, "L", rewiring="shared_prey", seed=seed))) for seed in range(8)} == {("A->C",)}


@pytest.mark.parametrize("assembly", [None, {"rule": "invasion", "arrivals": 60}])
def test_a_batch_that_starts_afresh_asks_no_rule_twice(assembly, monkeypatch):
    again = partial(simulate, niche(1), rewiring="shared_prey", assembly=assembly)
    expected, real, calls = again(), engine.Batch.solutions, []

    def every_other(batch):
        calls.append(batch)
        if len(calls) % 2:
            raise OutOfRoom
        return real(batch)

    monkeypatch.setattr(engine.Batch, "solutions", every_other)
    run = again()
    assert new_links(run)
    assert run.changes.equals(expected.changes)
    assert run.final.equals(expected.final)


@pytest.mark.parametrize("extinction", ["remove", "at_end"])
def test_invasion_is_the_pools_model_with_arrivals_added(extinction):
    model, close = niche(2), {"rtol": 1e-10, "threshold": 1e-6, "extinction": extinction}
    run = simulate(model, assembly={"rule": "invasion", "arrivals": 14, "every": 40}, **close)
    arrivals, x = run.changes.query("change == 'arrival'"), np.zeros(16)
    assert arrivals.time.tolist() == [40 * k for k in range(14)]
    for time, name in zip(arrivals.time, arrivals.species, strict=True):
        assert x[model.web.index(name)] == 0
        x[model.web.index(name)] = 1e-3
        assert run.web_at(time) == model.web.subweb(x > 0)
        x = simulate(model, start=x, t_end=40, times=[], **close).state
        x[x < 1e-6] = 0
    assert run.state * run.alive == pytest.approx(x, abs=1e-7)
    assert run.web_at(560) == model.web.subweb(x > 0)
    assert (run.changes.change == "extinction").sum() == 14 - run.alive.sum() > 0


def test_effort_goes_only_to_resources_that_have_come():
    def rule(community, rng):
        community.introduce("CAB"[int(community.time)])

    model = Model("bioenergetic", linked("A->C", "B->C", "E->C"), behaviours=["search_image"])
    run = simulate(model, assembly={"rule": rule, "arrivals": 3, "every": 1}, times=[0, 1, 2])
    assert run.traits.to_numpy() == pytest.approx(np.array([[0, 0, 0], [1, 0, 0], [0.5, 0.5, 0]]))


def test_evolution_forgets_the_dead_and_compiles_nothing_on_the_way(monkeypatch):
    evolve = partial(simulate, Model("allhoff", seed=3))
    evolve(assembly={"rule": "evolution", "arrivals": 3})
    monkeypatch.setattr(Kernel, "__init__", None)
    run = evolve(assembly={"rule": "evolution", "arrivals": 300}, times=np.arange(300) * 100.0)
    born = run.changes.query("change == 'arrival'").set_index("species")[2:]
    assert len(born) == 299
    assert born.parent.isna().mean() == pytest.approx(0.2, abs=0.07)
    assert born.mass.min() >= 1
    assert born.niche_width.min() >= 0.3
    mutants = born[born.parent.isin(born.index)]
    assert np.log10(mutants.niche_centre / born.niche_centre[mutants.parent].to_numpy()).std() == pytest.approx(
        0.1, 0.2
    )
    assert run.model.web.n_species < 100
    for time in (5000, 17_000, 29_900):
        web, row = run.web_at(time), run.trajectory.loc[time]
        assert set(web.names) == set(row.index[row > 0])
        assert web.n_links == web.n_species * (web.n_species - 1)
        assert web.masses[-1] == born.mass[web.names[-1]]
    assert run.web_at(30_000) == run.model.web.subweb(run.alive)


def test_a_parent_pays_for_its_offspring_and_passes_on_its_draws():
    model = Model("rosenzweig_macarthur", PAIRS, parameters={"mortality": {"uniform": [0.05, 0.1]}})

    def rule(community, rng):
        community.create(0.125, resources=["A"], parent="C", name="child")
        community.create(0.25, resources=["A"])

    run = simulate(model, start=0.5, assembly={"rule": rule, "arrivals": 1}, times=[0])
    assert run.trajectory.iloc[0].to_dict() == pytest.approx(
        {"A": 0.5, "B": 0.5, "C": 0.375, "D": 0.5, "child": 0.125, "n1": 0.25}
    )
    mortality = run.model.parameters["mortality"].tolist()
    assert mortality[:5] == [*model.parameters["mortality"], mortality[2]]
    assert mortality[5] not in mortality[:5]


def test_a_consumers_child_with_no_food_starves_and_measurements_stay():
    web = FoodWeb(**PAIRS.to_table(), species_columns={"biomass": [1, 2, 3, 4]}, link_columns={"flow": [5, 6]})

    def rule(community, rng):
        community.create(0.125, parent="C")
        community.unlink("A", "C")
        community.link("B", "C")

    run = simulate(Model("rosenzweig_macarthur", web), start=0.5, assembly={"rule": rule, "arrivals": 1, "every": 10})
    assert run.final.density["n1"] == pytest.approx(0.125 * np.exp(-0.1 * 10))
    assert run.model.web.species_columns["biomass"] == pytest.approx([1, 2, 3, 4, np.nan], nan_ok=True)
    assert run.model.web.to_table()["link_columns"] == {"flow": {"B->D": 6}}


@pytest.mark.parametrize("arrivals", [False, True])
def test_a_forcing_and_events_go_on_through_changes(arrivals):
    """C is culled at t = 3, whereupon D changes its diet. So B is left alone, and has a closed form from then on."""

    def switch(community, rng):
        community.unlink("B", "D")
        community.link("A", "D")

    season = {"parameter": "growth[B]", "kind": "sine", "amplitude": 0.8, "period": 7}
    events = {"cull": {"at": 3, "set": {"C": 0}}, "mow": {"at": [3, 6], "multiply": {"B": 0.5}}}
    model = Model("rosenzweig_macarthur", PAIRS, forcing={"season": season}, events=events)
    idle = {"rule": lambda community, rng: None, "arrivals": 10, "every": 1} if arrivals else None
    run = simulate(model, start=0.5, rewiring=switch, assembly=idle, times=[3, 10], t_end=10, **EXACT)
    b = simulate(model, times=[3], t_end=10, **EXACT).trajectory.B[3]
    for start, end, share in ((3, 6, 0.5), (6, 10, 1)):
        grown = end - start - 0.8 * 7 / (2 * np.pi) * (np.cos(2 * np.pi * end / 7) - np.cos(2 * np.pi * start / 7))
        b = share / (1 + (1 / b - 1) * np.exp(-grown))
    assert run.final.density["B"] == pytest.approx(b, rel=1e-9)
    assert run.changes.time.tolist() == [3, 3, 3]


def test_noise_keeps_its_path_through_a_change():
    season = {"parameter": "growth", "kind": "noise", "sd": 0.3, "every": 2, "autocorrelation": 0.5}
    web = linked("A->C", "B->D", "E->F")
    model = Model(
        "rosenzweig_macarthur", web, parameters=DOOMED, behaviours=["environmental_noise"], forcing={"n": season}
    )
    plain, run = (simulate(model, t_end=60, rewiring=one, **EXACT) for one in (None, lambda c, rng: c.link("B", "C")))
    assert new_links(run) == ["B->C"]
    assert run.trajectory[["E", "F"]].to_numpy() == pytest.approx(plain.trajectory[["E", "F"]].to_numpy(), rel=1e-8)
    assert run.final.density["C"] > 2 * plain.final.density["C"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"events": {"stock": {"at": 5, "add": {"A": 1}}}}, "events.stock adds to a density"),
        ({"forcing": {"n": {"parameter": "attack", "kind": "noise", "sd": 1, "every": 1}}}, "noise for each link"),
        ({"forcing": {"n": {"parameter": "attack[A->C]", "kind": "press", "size": 0.1}}}, "cannot change as its rule"),
        ({"space": {"patches": 2}}, "patches share one web"),
        ({"behaviours": ["facilitation"], "relations": {"facilitation": {"link_probability": 1}}}, "with relations"),
    ],
)
def test_models_that_cannot_be_rewired(options, words):
    with pytest.raises(InputError, match=words):
        simulate(Model("rosenzweig_macarthur", PAIRS, parameters=DOOMED, **options), rewiring=SWITCH)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rewiring": "similar"}, "Did you mean 'similar_diet'"),
        ({"rewiring": {"attack_factor": 2}}, "rewiring.rule is missing"),
        ({"rewiring": SWITCH | {"cost": 1}}, "rewiring.cost is not a setting"),
        ({"rewiring": SWITCH | {"attack_factor": -1}}, "0 or more"),
        ({"rewiring": SWITCH, "extinction": "at_end"}, 'Set run.extinction = "remove"'),
        ({"rewiring": "diet_breadth"}, "Give the web masses"),
        ({"rewiring": lambda community: None}, "and a random generator"),
        ({"rewiring": lambda community, rng: community.link("B", "A")}, r"test_changing.py, line \d+: 'A' came as a"),
        ({"rewiring": lambda community, rng: community.link("B", "C", atack=1)}, "Did you mean 'attack'"),
        ({"rewiring": lambda community, rng: community.link("B", "C", attack=-1)}, "at least 0"),
        ({"rewiring": lambda community, rng: community.web}, "must return"),
        ({"assembly": "evolution"}, "allhoff"),
        ({"assembly": "invasion", "t_end": 50}, "last arrival comes at 19900"),
        ({"assembly": "invasion", "lifetimes": 5}, "assembly.every"),
        ({"assembly": {"rule": "invasion", "density": 1e-20}}, "run.threshold"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        simulate(Model("rosenzweig_macarthur", PAIRS, parameters=DOOMED), **options)


def test_the_last_model_has_its_own_parameters_though_the_first_ones_were_read():
    def add(community, rng):
        community.create(0.1, resources=["A"], mortality=0.3)

    model = Model("rosenzweig_macarthur", PAIRS)
    assert model.parameters["mortality"].tolist() == [0.1] * 4
    run = simulate(model, start=0.5, assembly={"rule": add, "arrivals": 1, "every": 1})
    assert run.model.parameters["mortality"].tolist() == [0.1] * 4 + [0.3]
