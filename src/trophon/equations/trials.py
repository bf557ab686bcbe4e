"""Expressions tried at arbitrary values, which shows what they are equal to however they are written."""

import math
import operator
from collections.abc import Sequence
from random import Random

import numpy as np

from trophon.equations.expression import OPERATIONS, Expr, expression, walk
from trophon.equations.leaves import Fraction, Level, Positive
from trophon.equations.recursion import remembered

ROUNDING = 1e-13
PRIME = 2**127 - 25  # modulo 2^n - 1, some powers of 2 would be equal


def is_close(a: float, b: float) -> bool:
    return 0 < abs(a) < math.inf and abs(a - b) < ROUNDING * abs(a)


class Identities:
    """Two ratios of polynomials that agree at a random point, modulo a large prime, agree everywhere (Schwartz-Zippel).

    All else in them counts as an unknown.
    """

    def __init__(self) -> None:
        self._random, self._value = Random(0), remembered(self._work_out)

    def sum(self, a: Expr, b: Expr, sign: int) -> Expr:
        """a + b or a - b, written as 0 if it always is. Numbers may differ by their rounding."""
        if a.op == b.op == "constant":
            is_zero = is_close(a.data, -sign * b.data)
        else:
            is_zero = not (a.equals(0) or b.equals(0) or (self._value(a) + sign * self._value(b)) % PRIME)
        return expression(0) if is_zero else a + b if sign > 0 else a - b

    def _work_out(self, expr: Expr) -> int:
        if expr.op == "constant" and math.isfinite(expr.data):
            numerator, denominator = expr.data.as_integer_ratio()
            return int(numerator * pow(denominator, -1, PRIME) % PRIME)
        match expr.op, [self._value(arg) for arg in expr.args if expr.op not in ("sum", "gather")]:
            case "named", [a]:
                return int(a)
            case "add" | "sub" | "mul", [a, b]:
                return int(getattr(operator, expr.op)(a, b) % PRIME)
            case "div", [a, b] if b:
                return int(a * pow(b, -1, PRIME) % PRIME)
            case "pow", [a, b] if b < 100:
                return int(pow(a, b, PRIME))
            case "where", [test, a, b]:
                return int((test * (a - b) + b) % PRIME)
        return self._random.randrange(PRIME)


def operate(expr: Expr, args: Sequence[float]) -> float:
    with np.errstate(all="ignore"):
        return args[0] if expr.op == "named" else float(OPERATIONS[expr.op](*args))


def tried(nodes: list[Expr], *, are_states_zero: bool) -> dict[Expr, float]:
    """A value for each of the nodes, which are in the order of `walk`. Only states that end at 0 can be given that."""
    random, found = Random(0), dict[Expr, float]()
    for expr in nodes:
        if expr.op in ("sum", "gather"):  # of other elements, whose values are alike but not the same
            found[expr] = random.uniform(0.5, 1) * found[expr.args[0]]
        elif expr.args:
            found[expr] = operate(expr, [found[arg] for arg in expr.args])
        elif expr.op == "constant":
            found[expr] = expr.data
        else:
            is_zero = are_states_zero and isinstance(expr, Positive | Fraction | Level)
            found[expr] = random.uniform(0.2, 0.8) * (not is_zero)
    return found


def is_small(expr: Expr) -> bool:
    """Whether it goes to 0 as the states do."""
    return tried(walk([expr]), are_states_zero=True)[expr] == 0
