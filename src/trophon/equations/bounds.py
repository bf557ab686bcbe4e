"""Which states can reach or leave a bound, read from their equations.

A positive state whose rate is proportional to itself never reaches 0 and never leaves it. Only then may it be
integrated as a logarithm, or be forgotten once it is gone. Any other is *open*: it has an inflow or an outflow. The
same holds for a fraction at both of its ends.
"""

from collections.abc import Callable

from trophon.equations.elementary import maximum
from trophon.equations.expression import Expr, expression, total, where
from trophon.equations.recursion import remembered

Split = tuple[Expr, Expr]
Splitter = Callable[[Expr, Expr], Split]
NOTHING, ONE = expression(0), expression(1)


def proportional(expr: Expr, state: Expr) -> Split:
    """(a, b) such that the expression is a x state + b."""
    return _splitter(_itself)(expr, state)


def complementary(expr: Expr, state: Expr) -> Split:
    """(a, b) such that the expression is a x (1 - state) + b."""
    return _splitter(_complement)(expr, state)


def selective(expr: Expr, state: Expr) -> Split:
    """(a, b) such that the expression is a x state x (1 - state) + b, as under selection on a fraction."""
    by_itself, by_complement = _splitter(_itself), _splitter(_complement)

    def piece(expr: Expr, own: Expr) -> Split | None:
        per_unit, at_zero = by_itself(expr, own)
        selection, at_one = by_complement(per_unit, own)
        return (selection, NOTHING) if at_zero.equals(0) and at_one.equals(0) else None

    return _splitter(piece)(expr, state)


def inversely_proportional(expr: Expr, state: Expr) -> Split:
    """(a, b) such that the expression is a / state + b: an inflow that was written per capita."""
    return _splitter(lambda e, own: (e.args[0], NOTHING) if e.op == "div" and e.args[1] is own else None)(expr, state)


def _itself(expr: Expr, own: Expr) -> Split | None:
    if expr is own:
        return ONE, NOTHING
    if expr.op == "pow" and expr.args[0] is own and not (power := expr.args[1]).dynamic:
        return where(power < 1, 0, own ** (power - 1)), where(power < 1, expr, 0)
    return None


def _complement(expr: Expr, own: Expr) -> Split | None:
    return (-ONE, ONE) if expr is own else None


def _splitter(piece: Callable[[Expr, Expr], Split | None]) -> Splitter:
    """What splits an expression, from the `piece`s of it that are plainly split."""

    @remembered
    def split(expr: Expr, own: Expr) -> Split:
        found = piece(expr, own) or (by_operation(expr, own) if expr.dynamic and expr.args else None)
        return found if found and not found[0].equals(0) else (NOTHING, expr)

    def by_operation(expr: Expr, own: Expr) -> Split | None:
        first, last = expr.args[0], expr.args[-1]
        match expr.op:
            case "named":
                return split(first, own)
            case "add" | "sub":
                (a, b), (c, d) = split(first, own), split(last, own)
                return (a + c, b + d) if expr.op == "add" else (a - c, NOTHING if b is d else b - d)
            case "mul":
                (a, b), (c, d) = split(first, own), split(last, own)
                return (first * c, d) if d.equals(0) and not b.equals(0) else (a * last + b * c, b * d)
            case "pow" if last.op == "constant" and last.data in (2, 3, 4):
                return split(first * first ** (last.data - 1), own)
            case "div":
                a, b = split(first, own)
                return a / last, b / last
            case "where":
                (a, b), (c, d) = split(expr.args[1], own), split(last, own)
                return where(first, a, c), where(first, b, d)
            case "sum" if own.per == expr.per:
                a, b = split(first, own.of(expr.data))
                return total(a, expr.data), total(b, expr.data)
            case "gather" if own.op == "gather" and own.data == expr.data:
                a, b = split(first, own.args[0])
                return a.of(expr.data), b.of(expr.data)
        return None

    return split


def _either(a: Expr, b: Expr) -> Expr:
    return ONE if a is ONE or b is ONE else b if a is NOTHING else a if b is NOTHING else maximum(a, b)


def may_be_nonzero(root: Expr) -> Expr:
    """1 where the parameters allow the expression to be other than 0 at some state, else 0."""

    @remembered
    def may(expr: Expr) -> Expr:
        if not expr.dynamic:
            return where(expr, 1, 0)
        match expr.op:
            case "named" | "div":
                return may(expr.args[0])
            case "gather":
                return may(expr.args[0]).of(expr.data)
            case "mul":
                return may(expr.args[0]) * may(expr.args[1])
            case "where" if not expr.args[0].dynamic:
                return where(expr.args[0], may(expr.args[1]), may(expr.args[2]))
            case "add" | "sub" | "where":
                return _either(may(expr.args[-2]), may(expr.args[-1]))
            case "sum":
                return total(may(expr.args[0]), expr.data) > 0
        return ONE

    return may(root)
