"""Between what values an expression must lie, whatever the states and parameters are: interval arithmetic."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from trophon.equations.expression import Expr, walk
from trophon.equations.leaves import Fact, Fraction, Level, Parameter, Positive


class Range(NamedTuple):
    low: float
    high: float


ANY, POSITIVE, UNIT = Range(-math.inf, math.inf), Range(0, math.inf), Range(0, 1)


def range_of(root: Expr, values: Mapping[Expr, Any] | None = None) -> Range:
    """With the `values` of its constant terms, if those are known."""
    found: dict[Expr, Range] = {}
    for expr in walk([root]):
        if values and not expr.dynamic:
            own = Range(np.min(values[expr], initial=math.inf), np.max(values[expr], initial=-math.inf))
        else:
            own = _of_operation(expr, *(found[arg] for arg in expr.args)) if expr.args else _of_leaf(expr)
        found[expr] = own if own.low <= own.high else ANY
    return found[root]


def extreme_of(expr: Expr) -> Callable[..., Any] | None:
    """`min` or `max`, if this is a minimum or a maximum."""
    if expr.op != "where" or (test := expr.args[0]).op != "less" or set(test.args) != set(expr.args[1:]):
        return None
    return min if test.args[0] is expr.args[1] else max


def _of_leaf(leaf: Expr) -> Range:
    if leaf.op == "constant":
        return Range(leaf.data, leaf.data)
    if leaf.is_truth or isinstance(leaf, Fraction | Level):
        return UNIT
    if isinstance(leaf, Parameter):
        return Range(max(leaf.minimum, 0) if leaf.positive else leaf.minimum, leaf.maximum)
    return POSITIVE if isinstance(leaf, Positive) or (isinstance(leaf, Fact) and not leaf.signed) else ANY


def _of_operation(expr: Expr, *args: Range) -> Range:
    a, b = args[-2:][0], args[-1]
    match expr.op:
        case "named" | "gather":
            return a
        case "add":
            return Range(a.low + b.low, a.high + b.high)
        case "sub":
            return Range(a.low - b.high, a.high - b.low)
        case "mul":
            return _product(a, b)
        case "div" if b.low >= 0:
            return _product(a, Range(*(1 / end if end else math.inf for end in b[::-1])))
        case "sum":
            return _product(a, POSITIVE)
        case "exp" | "pow" if expr.op == "exp" or a.low >= 0:
            return POSITIVE
        case "logistic" | "less" | "missing":
            return UNIT
        case "sin" | "cos":
            return Range(-1, 1)
        case "where":
            if extreme := extreme_of(expr):
                return Range(extreme(a.low, b.low), extreme(a.high, b.high))
            return Range(min(a.low, b.low), max(a.high, b.high))
    return ANY


def _product(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return Range(min(corners), max(corners))
