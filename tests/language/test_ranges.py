"""An expression's values never leave its range."""

import numpy as np

from trophon.equations.elementary import exp, logistic, maximum, minimum, sin
from trophon.equations.expression import OPERATIONS, expression, walk, where
from trophon.equations.leaves import Fraction, Parameter, Positive, State
from trophon.equations.ranges import range_of

UNARY = [exp, logistic, sin, abs, lambda a: -a, lambda a: 1 - a, lambda a: a**2]
BINARY = [minimum, maximum, lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b, lambda a, b: a / b]
BINARY += [lambda a, b: a < b, lambda a, b: where(a < b, a, 1), lambda a, b: where(a < b, a, b), lambda a, b: a**b]


def test_random_expressions_stay_within_their_ranges():
    random, bounded = np.random.default_rng(1), 0
    draws = {
        Fraction(name="b"): random.random(200),
        Positive(name="x"): random.lognormal(0, 2, 200),
        State(name="s"): random.normal(0, 3, 200),
        Parameter(name="p", minimum=-1, maximum=3): random.uniform(-1, 3, 200),
    }
    for _ in range(300):
        terms = [*draws, expression(0.5)]
        for _ in range(5):
            a, b = (terms[i] for i in random.integers(len(terms), size=2))
            terms.append(random.choice(UNARY)(a) if random.random() < 0.4 else random.choice(BINARY)(a, b))
        values = dict(draws)
        for expr in walk(terms):
            with np.errstate(all="ignore"):
                found = OPERATIONS[expr.op](*map(values.get, expr.args)) if expr.args else values.get(expr, expr.data)
            values[expr], (low, high) = found, range_of(expr)
            assert not np.any((found < low - 1e-12) | (found > high + 1e-12))
            bounded += bool(expr.args) and high - low < np.inf
    assert bounded > 300


def test_a_clamp_and_a_complement_keep_their_bounds():
    assert range_of(minimum(maximum(State(name="s"), 0), 1) - 1) == (-1, 0)
    assert range_of(Positive(name="x") * (1 - Fraction(name="b"))) == (0, np.inf)
