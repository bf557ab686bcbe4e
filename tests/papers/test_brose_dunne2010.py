"""The review's studies: that each runs, and that the models behind them are the ones that they name."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.integrate import solve_ivp

from trophon import FoodWeb, InputError
from trophon.analysis import may_matrix
from trophon.papers import reproduce
from trophon.papers.brose_dunne2010 import PAPER, bioenergetic, generators, matrices, measured, modules
from trophon.papers.brose_dunne2010.review import draws
from trophon.papers.machinery.reproduction import carry_out

MASSES, NUMBERS = np.array([1, 2, 20, 30, 400, 500, 60, 1.0]), np.array([900, 700, 9, 7, 0.1, 0.2, 1, 5])


def lake(**columns):
    """A web with a cannibal, two mutual predators and a species on no link."""
    resources, consumers = list("aabbcdcdaabgcfef"), list("cdcdeeffefgfgffe")
    return FoodWeb(list("abcdefgh"), resources, consumers, masses=MASSES, species_columns=columns or {"N": NUMBERS})


@pytest.mark.slow
def test_every_figure_and_claim(tmp_path):
    context = PAPER.context(tmp_path, "tiny", 2, workers=1, web=measured.balanced(lake()))
    done = carry_out(PAPER, context, list(PAPER.figures))
    claims = done.claims.set_index("id")
    assert claims.index.tolist() == [f"d{n}" for n in range(1, 12)]
    # Two webs settle nothing. But d1 needs only examples, and the loops of d6 are counted exactly.
    assert set(claims["verdict"].drop(["d1", "d6"])) == {"undecided"}
    assert claims["evidence"].str.contains(r"\d").all() and claims["where"].str.startswith("Section 3.").all()
    assert "7 species and 13 links, without 3 links" in claims["evidence"]["d6"]
    assert done.studies["failed"].sum() == 0
    assert len(done.figures) == 15
    assert all(imread(path).std() > 0 for path in done.figures.values())
    assert matrices.d6(replace(context, web=None)).verdict == "not tested"


def test_a_real_web_is_at_equilibrium_with_its_own_numbers():
    found, biomass = measured.balanced(lake()), (MASSES * NUMBERS)[:7]
    assert found.mortality == pytest.approx(MASSES[:7] ** -0.25)
    assert (np.array(found.matrix) @ biomass)[2:] == pytest.approx((found.mortality * biomass)[2:])  # for consumers
    given = measured.balanced(lake(biomass=MASSES * NUMBERS, mortality=2 * MASSES**-0.25))
    assert given.matrix == pytest.approx(2 * np.array(found.matrix))


@pytest.mark.parametrize(
    ("paper", "figure", "columns", "message"),
    [
        ("urbani2010", "fig1", {}, "Leave out --web"),
        ("brose_dunne2010", "fig1", {}, "Only the figure 'shuffles'"),
        ("brose_dunne2010", "shuffles", {"depth": NUMBERS}, "species columns 'biomass'"),
        ("brose_dunne2010", "shuffles", {"biomass": [1, np.nan, *NUMBERS[2:]]}, "above 0 for 'b'"),
    ],
)
def test_a_web_that_cannot_be_used_is_refused_before_any_run(paper, figure, columns, message, tmp_path):
    with pytest.raises(InputError, match=message):
        reproduce(paper, tmp_path / "out", figures=figure, web=lake(**columns))
    assert not (tmp_path / "out").exists()


def mccann_hastings(_, state, w, traits=modules.MCCANN_HASTINGS, capacity=1):
    (R, C, P), ((xc, yc, R0), (slowing, yp, C0)) = state, traits
    xp, food = xc * slowing, C0 + w * R + (1 - w) * C
    grazing, predation, omnivory = xc * yc * R / (R + R0), xp * yp * (1 - w) * C / food, xp * 0.4 * yp * w * R / food
    return [
        R * (1 - R / capacity) - grazing * C - omnivory * P,
        (grazing - xc) * C - predation * P,
        (predation + omnivory - xp) * P,
    ]


@pytest.mark.parametrize("omnivory", [0, 0.3, 1])
def test_the_chain_is_the_module_of_mccann_and_hastings(omnivory):
    model, state = modules.chain(modules.MCCANN_HASTINGS, omnivory), [0.3, 0.7, 1.1]
    assert model.derivative(state) == pytest.approx(mccann_hastings(0, state, omnivory), rel=1e-12)


@pytest.mark.parametrize(("omnivory", "outcome"), [(0.2, "fluctuates"), (0.55, "stable"), (0.9, "loses a species")])
def test_outcomes_agree_with_scipy(omnivory, outcome):
    start, late = [0.5, 0.5, 0.5], np.linspace(1300, 1500, 200)
    y = solve_ivp(mccann_hastings, (0, 1500), start, "DOP853", late, args=(omnivory,), rtol=1e-7, atol=1e-14).y
    lost, moves = y.max(axis=1).min() < 1e-4, np.ptp(y, axis=1).max() > 0.01
    assert outcome == ("loses a species" if lost else "fluctuates" if moves else "stable")
    assert modules._outcome(modules.chain(modules.MCCANN_HASTINGS, omnivory), start) == outcome


def test_a_predator_that_fades_from_a_cycle_is_no_survivor():
    y = solve_ivp(mccann_hastings, (0, 1500), [0.5] * 3, "DOP853", args=(0.8,), rtol=1e-7, atol=1e-14).y
    assert y[2, -1] < 1e-5
    assert modules._settled(modules.chain(modules.MCCANN_HASTINGS, 0.8)).survivors == ("level1", "level2")


def test_cycles_start_where_the_closed_form_says():
    """The trace vanishes at K = R (2 - a) / (1 - a), where a is the elasticity of feeding at the equilibrium R."""
    for hill in (1, 1.1):
        resource, a = 0.5 / 7 ** (1 / hill), hill * 7 / 8
        (found,) = bioenergetic._onset_of_cycles(hill)
        assert found["capacity"] == pytest.approx(resource * (2 - a) / (1 - a), rel=1e-6)


def test_one_matrix_tells_its_stability_at_every_strength():
    rows = pd.DataFrame(matrices._may([(20, 0.5)], n)[0] | {"replicate": n} for n in range(20))
    drawn = [may_matrix(20, 0.5, strength=1.2 / 10**0.5, seed=draws(n)) for n in range(20)]
    direct = [np.linalg.eigvals(matrix).real.max() < 0 for matrix in drawn]
    assert matrices._stable(rows, 1.2).values.tolist() == direct
    assert 0 < sum(direct) < 20


def test_shuffles_are_compared_pair_by_pair():
    assert matrices._needs_more(pd.Series([1, 2, 5]), pd.Series([2, 0])) == pytest.approx(4.5 / 6)


@pytest.mark.parametrize("kind", bioenergetic.KINDS)
def test_the_kinds_of_web_have_one_connectance_and_as_many_producers(kind):
    webs = [generators.with_producers(draws(n), kind, 30, 0.15, 5) for n in range(20)]
    assert {(web.basal.sum(), web.producers.sum(), web.unrooted.sum()) for web in webs} == {(5, 5, 0)}
    assert np.mean([web.connectance for web in webs]) == pytest.approx(0.15, abs=0.006)


def test_the_picked_chain_is_stable_and_cycles_with_omnivory_in_scipy():
    traits, capacity, late = modules.RARE_TRAITS, modules.RARE_CAPACITY, np.linspace(11_800, 12_000, 200)
    for omnivory, outcome in ((0, "stable"), (modules.RARE_OMNIVORY, "fluctuates")):
        start, arguments = [0.27, 0.19, 0.69], (omnivory, traits, capacity)
        y = solve_ivp(mccann_hastings, (0, late[-1]), start, "DOP853", late, args=arguments, rtol=1e-7).y
        assert y.min() > 0.01
        assert (np.ptp(y, axis=1).max() > 0.01) == (outcome == "fluctuates")
        assert modules._outcome(modules.chain(traits, omnivory, capacity), start) == outcome
