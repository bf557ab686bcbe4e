"""NumPy's functions, made of the few operations that the compiler knows."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from trophon.equations.domains import whole
from trophon.equations.elementary import cos, exp, log, logistic, maximum, minimum, sin
from trophon.equations.entries import entry
from trophon.equations.expression import FUNCTIONS, Expr, apply, expression, named, total, where

SMALL = 1e-3  # below this, five terms of a series are exact to rounding


def _keeping_digits(name: str, series: Sequence[float], formula: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    """A function that is about x near 0, where its formula would cancel. `written_as_call` finds it again."""

    def function(x: Expr) -> Expr:
        near = expression(0)
        for coefficient in reversed(series):
            near = x * (coefficient + near)
        return named(f"{name}()", where(x * x < SMALL**2, near, formula(x)))

    return function


def written_as_call(expr: Expr) -> tuple[str, Expr] | None:
    """The name and argument, if this is one of the functions that have a series."""
    if expr.op != "named" or expr.data not in ("log1p()", "expm1()", "tanh()"):
        return None
    body = expr.args[0]
    if body.op != "where" or (test := body.args[0]).op != "less" or test.args[0].op != "mul":
        return None
    return expr.data.removesuffix("()"), test.args[0].args[0]


def _clip(x: Expr, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Expr:
    for bound, keep in ((a_min, maximum), (min, maximum), (a_max, minimum), (max, minimum)):
        x = x if bound is None else keep(x, bound)
    return x


def _average(x: Expr, weights: Expr | None = None) -> Expr:
    return x.mean() if weights is None else total(x * weights) / total(weights, whole((x * weights).per))


def _truth(x: Expr) -> Expr:
    return x if x.is_truth else where(x, 1, 0)


_expm1 = _keeping_digits("expm1", [1, 1 / 2, 1 / 6, 1 / 24, 1 / 120], lambda x: exp(x) - 1)

FUNCTIONS.update(
    entry=entry,
    add=operator.add,
    subtract=operator.sub,
    multiply=operator.mul,
    divide=operator.truediv,
    power=operator.pow,
    float_power=operator.pow,
    negative=operator.neg,
    positive=operator.pos,
    less=operator.lt,
    greater=operator.gt,
    less_equal=operator.le,
    greater_equal=operator.ge,
    equal=operator.eq,
    not_equal=operator.ne,
    bitwise_and=operator.and_,
    bitwise_or=operator.or_,
    bitwise_xor=operator.xor,
    invert=operator.invert,
    logical_and=lambda a, b: _truth(a) & _truth(b),
    logical_or=lambda a, b: _truth(a) | _truth(b),
    logical_xor=lambda a, b: _truth(a) ^ _truth(b),
    logical_not=lambda x: ~_truth(x),
    isnan=partial(apply, "missing"),
    absolute=abs,
    fabs=abs,
    sign=lambda x: (x > 0) - (x < 0),
    heaviside=lambda x, at_zero: where(x > 0, 1, where(x < 0, 0, at_zero)),
    sqrt=lambda x: x**0.5,
    square=lambda x: x * x,
    reciprocal=lambda x: 1 / x,
    exp=exp,
    exp2=lambda x: 2**x,
    expm1=_expm1,
    expit=logistic,
    log=log,
    log2=lambda x: log(x) / math.log(2),
    log10=lambda x: log(x) / math.log(10),
    log1p=_keeping_digits("log1p", [1, -1 / 2, 1 / 3, -1 / 4, 1 / 5], lambda x: log(1 + x)),
    sin=sin,
    cos=cos,
    sinh=lambda x: (_expm1(x) - _expm1(-x)) / 2,
    cosh=lambda x: (exp(x) + exp(-x)) / 2,
    tanh=_keeping_digits("tanh", [1, 0, -1 / 3, 0, 2 / 15], lambda x: 2 * logistic(2 * x) - 1),
    minimum=minimum,
    maximum=maximum,
    clip=_clip,
    where=where,
    sum=lambda x: total(x),
    dot=lambda a, b: total(a * b),
    mean=Expr.mean,
    average=_average,
    size=lambda x: x.size,
    count_nonzero=lambda x: total(_truth(x)),
    any=lambda x: total(_truth(x)) > 0,
    all=lambda x: total(~_truth(x)) < 1,
)
