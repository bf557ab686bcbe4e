"""Which equations can be worked out in single precision, where a density below 1e-38 is 0."""

import math

from trophon.equations.expression import Expr, walk
from trophon.equations.leaves import Positive, State
from trophon.equations.system import EMPTY, System

SINGLE_RANGE = 1e11  # a product of three constants within this factor of 1 is safe


def suits_single_precision(system: System) -> bool:
    """Not with time, noise, a signed state, an inflow, an extreme constant, or an effect of the very rare."""
    if system.noises or _feels_the_rare(system):
        return False
    for e in system.equations:
        if type(e.state) is State or not e.is_open.equals(0):
            return False
    numbers = {abs(e.data) for e in system.nodes() if e.op == "constant"} - {0, EMPTY}
    return all(1 / SINGLE_RANGE < number < SINGLE_RANGE or math.isnan(number) for number in numbers)


def _feels_the_rare(system: System) -> bool:
    """Through a logarithm, a ratio, a root or a comparison of what is as small as the densities are."""
    small: set[Expr] = set()
    for expr in walk(term for e in system.equations for term in (e.relative, e.absolute)):
        is_small = [arg in small for arg in expr.args]
        if (expr.op in ("log", "div") and is_small[-1]) or (expr.op == "pow" and is_small[0] and _is_root(expr)):
            return True
        if expr.op == "less" and all(is_small):
            return True
        if expr.op in ("add", "sub"):
            follows = any(is_small) and all(arg in small or arg.equals(EMPTY) for arg in expr.args)
        else:
            follows = expr.op not in ("exp", "logistic", "less", "missing") and any(is_small[expr.op == "where" :])
        if follows or isinstance(expr, Positive):
            small.add(expr)
    return False


def _is_root(power: Expr) -> bool:
    """Or an inverse. A root of a state itself is safe, since it is taken from the logarithm."""
    base, exponent = power.args
    while base.op in ("gather", "named"):
        (base,) = base.args
    if exponent.op == "constant":
        return bool(exponent.data < (0 if isinstance(base, Positive) else 0.5))
    return not isinstance(base, Positive)
