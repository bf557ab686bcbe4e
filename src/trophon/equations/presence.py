"""Tests of whether species are present, read from their coordinates, which do not round to 0 as densities do."""

from trophon.equations.expression import Expr, expression, total, walk, where

# The coordinate of an open state that is at 0, and may leave it. At -infinity, a state is held out for good.
ZERO = -1e290

Counts = tuple[Expr, Expr]  # of the terms above 0, and of those below


def is_present(x: Expr) -> Expr | None:
    """`x > 0`, if `x` is made of positive states by sums and products. Terms of both signs are left to rounding."""
    if _is_positive_state(x):
        return x.args[0] > ZERO
    if (counts := _counts(x)) is None:
        return None
    return where(counts[1], x > 0, counts[0] > 0)


def is_not_zero(x: Expr) -> Expr | None:
    if (counts := _counts(x)) is None:
        return None
    return where(counts[0] * counts[1], x, counts[0] + counts[1])


def _is_positive_state(x: Expr) -> bool:
    return x.op == "exp" and x.args[0].op == "coordinate"


def _counts(x: Expr) -> Counts | None:
    found: dict[Expr, Counts | None] = {}
    nodes = walk([x], lambda e: e.dynamic and e.op != "exp" and not e.is_truth)
    if not any(map(_is_positive_state, nodes)):
        return None
    for expr in nodes:
        found[expr] = _of_node(expr, [found.get(arg) for arg in expr.args])
    return found[x]


def _of_node(x: Expr, args: list[Counts | None]) -> Counts | None:
    if x.is_truth:
        return x, expression(0)
    if not x.dynamic:
        return x > 0, x < 0
    if _is_positive_state(x):
        return x.args[0] > ZERO, expression(0)
    match x.op, args:
        case "named", [same]:
            return same
        case "gather", [(above, below)]:
            return above.of(x.data), below.of(x.data)
        case "sum", [(above, below)]:
            return total(above, x.data), total(below, x.data)
        case "add", [(a, b), (c, d)]:
            return a + c, b + d
        case "mul" | "div", [(a, b), (c, d)] if x.op == "mul" or not x.args[1].dynamic:
            return a * c + b * d, a * d + b * c
        case "pow", [(above, below), _] if below.equals(0) and not x.args[1].dynamic:
            return where(x.args[1] > 0, above, 1), below
        case "where", [_, (a, b), (c, d)] if not x.args[0].dynamic:
            return where(x.args[0], a, c), where(x.args[0], b, d)
    return None
