"""What is proved of random expressions holds for their values."""

import numpy as np
import pytest

from trophon.equations.bounds import complementary
from trophon.equations.calculus import differentiator
from trophon.equations.elementary import exp, log, logistic, maximum, minimum, sin
from trophon.equations.equation import Equation
from trophon.equations.expression import OPERATIONS, expression, walk, where
from trophon.equations.leaves import Fraction, Parameter, Positive, State
from trophon.equations.ranges import range_of
from trophon.equations.system import System

B, X, S, P = Fraction(name="b"), Positive(name="x"), State(name="s"), Parameter(name="p", minimum=-1, maximum=3)
UNARY = [exp, logistic, sin, abs, lambda a: -a, lambda a: 1 - a, lambda a: a**2, lambda a: 1 - exp(-a)]
UNARY += [lambda a: log(1 + a), lambda a: 1 - 1 / (1 + a), lambda a: (1 + a) ** P - 1, lambda a: a * B * (1 - B)]
BINARY = [minimum, maximum, lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b, lambda a, b: a / b]
BINARY += [lambda a, b: a < b, lambda a, b: where(a < b, a, 1), lambda a, b: where(a < b, a, b), lambda a, b: a**b]
BINARY += [lambda a, b: B * a / (B * a + (1 - B) * b) - B, lambda a, b: a - a * (1 - B) ** b]
RANDOM = np.random.default_rng(1)
DRAWS = {
    B: RANDOM.random(200),
    X: RANDOM.lognormal(0, 1, 200),
    S: RANDOM.normal(0, 1, 200),
    P: RANDOM.uniform(-1, 3, 200),
}


def random_terms(seed):
    random, terms = np.random.default_rng(seed), [*DRAWS, expression(0.5)]
    for _ in range(4):
        a, b = (terms[i] for i in (-1, random.integers(len(terms))))
        terms.append(random.choice(UNARY)(a) if random.random() < 0.4 else random.choice(BINARY)(b, a))
    return terms[-4:]


def value(root, leaves=DRAWS):
    found = dict(leaves)
    with np.errstate(all="ignore"):
        for e in walk([root]):
            found[e] = OPERATIONS[e.op](*map(found.get, e.args)) if e.args else found.get(e, e.data)
    return found[root] + np.zeros(200)


def simplified(state, rate):
    return System((Equation(state, expression(0.5), expression(0), rate),), {}, ()).simplified().equations[0]


def test_expressions_stay_within_their_ranges():
    bounded = 0
    for term in (term for seed in range(300) for term in random_terms(seed)):
        low, high = range_of(term)
        assert not np.any((value(term) < low - 1e-12) | (value(term) > high + 1e-12))
        bounded += term.dynamic and high - low < np.inf
    assert bounded > 100


def test_a_clamp_and_a_complement_keep_their_bounds():
    assert range_of(minimum(maximum(S, 0), 1) - 1) == (-1, 0)
    assert range_of(X * (1 - B)) == (0, np.inf)


def test_rewriting_an_equation_keeps_its_value():
    """But for the few points at which rounding already decides the term as it was written."""
    changed = 0
    for seed in (*range(150), 339, 632, 1047, 1735):  # the last have no value where a part of them is 0
        right = value(term := random_terms(seed)[-1])
        nudged = value(term, {leaf: values * (1 + 1e-13) for leaf, values in DRAWS.items()})
        is_sound = np.abs(np.nan_to_num(nudged, posinf=0, neginf=0) - right) < 1e-10
        factor, rest = complementary(term, B)
        for new in (simplified(B, term).derivative, simplified(X, term).derivative, factor * (1 - B) + rest):
            assert value(new)[is_sound] == pytest.approx(right[is_sound], rel=1e-7, abs=1e-7), seed
            changed += new is not term
    assert changed > 100


def test_a_high_power_keeps_its_digits():
    b = np.geomspace(1e-20, 0.5, 200)
    found = value(simplified(B, 1 - (1 - B) ** 1e8).derivative, DRAWS | {B: b})
    assert found == pytest.approx(-np.expm1(1e8 * np.log1p(-b)), rel=1e-9, abs=0)


def test_a_term_that_only_sometimes_cancels_keeps_its_slopes():
    """Where s is 2, what is left at x = 0 is 0 by chance."""
    equation = simplified(X, X * (1 + where(S > 1, S - 2, 0) - exp(-X)))
    assert value(differentiator()(equation.relative)[S, ()], DRAWS | {S: np.full(200, 2.0)}) == pytest.approx(1)


def test_a_guard_is_kept_where_it_is_needed():
    at_zero = DRAWS | {X: np.zeros(200)}
    for term in (X * log(X), X * X / (X + X * S)):
        assert value(simplified(X, where(X > 0, term, 0)).derivative, at_zero) == pytest.approx(0)


@pytest.mark.parametrize(
    "term",
    [
        1 - exp(-X),
        log(1 + X),
        1 - 1 / (1 + X),
        2 * ((1 + X) ** 0.5 - 1),
        4 * logistic(X) - 2,
        1 - (1 + X / (P + 2)) ** -(P + 2),
        (S - S * exp(-X)) / S,
        (1 - 0.7**X) / -np.log(0.7),
        (X + 1 - ((X + 1) ** 2 - 3.6 * X) ** 0.5) / 1.8,
        where(X > 0, maximum(X, 0), 0),
    ],
)
def test_a_term_that_starts_as_the_density_does_is_proportional_to_it(term):
    equation, x = simplified(X, term), np.append(0, np.geomspace(1e-300, 1e-12, 199))
    assert equation.absolute.equals(0)
    assert value(equation.relative, DRAWS | {X: x}) == pytest.approx(1, rel=1e-10)
