"""Expressions over species and links: an immutable graph in which equal terms are one node."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from hashlib import blake2b
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from trophon.equations.domains import WEB, Domain, Map, whole
from trophon.errors import InputError

Term: TypeAlias = "Expr | float"

# What each elementwise operation means. Truth is 1 or 0.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "less": lambda a, b: np.less(a, b) * 1.0,
    "missing": lambda a: np.isnan(a) * 1.0,
    "where": np.where,
}
_OFFERED = "Use total, exp, log, logistic, minimum, maximum and where from trophon.parts."


class Expr:
    """One value for the web, or one for each species or link. Combine with `+ - * / ** < >`."""

    def __init__(self, op: str, per: Domain, args: tuple[Expr, ...] = (), data: Any = None) -> None:
        self.op, self.per, self.args, self.data = op, per, args, data
        self.dynamic: bool = op in ("state", "coordinate") or any(arg.dynamic for arg in args)

    @cached_property
    def digest(self) -> bytes:
        """The same for the same structure in every process, so that it can order terms reproducibly."""
        own = f"{self.op} {self.per.name} {self.data!r}".encode()
        return blake2b(own + b"".join(arg.digest for arg in self.args), digest_size=12).digest()

    def equals(self, value: float) -> bool:
        return self.op == "constant" and self.data == value

    def of(self, end: Map) -> Expr:
        """This value seen from each link: `m.density.of(RESOURCE)` is the density of the link's resource."""
        if self.per == WEB:
            return self
        if self.per != end.target:
            raise InputError(f"`.of({end.name.upper()})` needs a value per {end.target.name}, not per {self.per.name}.")
        return node("gather", end.source, (self,), end)

    def __add__(self, other: Term) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: Term) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Term) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: Term) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Term) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: Term) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Term) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: Term) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Term) -> Expr:
        return apply("pow", self, other)

    def __rpow__(self, other: Term) -> Expr:
        return apply("pow", other, self)

    def __neg__(self) -> Expr:
        return apply("mul", -1, self)

    def __lt__(self, other: Term) -> Expr:
        return apply("less", self, other)

    def __gt__(self, other: Term) -> Expr:
        return apply("less", other, self)

    def __le__(self, other: Term) -> Expr:
        return 1 - (self > other)

    def __ge__(self, other: Term) -> Expr:
        return 1 - (self < other)

    def __abs__(self) -> Expr:
        return maximum(self, -self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *terms: Any, **options: Any) -> Expr:
        """Lets `np.exp` and the like work, and a NumPy number stand on the left of an operator."""
        if ufunc not in _UFUNCS or method != "__call__" or options:
            raise InputError(f"Equations cannot use np.{ufunc.__name__}. {_OFFERED}")
        if any(isinstance(term, np.ndarray) and term.ndim for term in terms):
            raise InputError("Equations cannot hold an array. Declare a Parameter, and give the values to that.")
        return _UFUNCS[ufunc](*map(expression, terms))

    def __bool__(self) -> bool:
        raise InputError("An expression has no value yet, so `if` cannot test it. Use where(condition, a, b).")

    def __float__(self) -> float:
        raise InputError(f"An expression is not a number yet. {_OFFERED}")


_nodes: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def node(op: str, per: Domain, args: tuple[Expr, ...] = (), data: Any = None) -> Expr:
    return _nodes.setdefault((op, per, args, data), Expr(op, per, args, data))


def expression(term: Term) -> Expr:
    if isinstance(term, Expr):
        return term
    return node("constant", WEB, data=math.nan if math.isnan(term) else float(term) + 0.0)


def apply(op: str, *terms: Term) -> Expr:
    """An elementwise operation, with constants folded away."""
    args = tuple(expression(term) for term in terms)
    if all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            return expression(float(OPERATIONS[op](*(arg.data for arg in args))))
    domains = {arg.per for arg in args} - {WEB}
    if len(domains) > 1:
        first, second = sorted(domain.name for domain in domains)[:2]
        raise InputError(
            f"A value per {first} is combined with a value per {second}. Bring a species' value to its links with "
            "`.of(RESOURCE)` or `.of(CONSUMER)`, or sum links up with `total(value, by=CONSUMER)`."
        )
    a, b = args[0], args[-1]
    if op == "where" and (a.op == "constant" or args[1] is b):
        return b if a.equals(0) else args[1]
    if (op == "add" and a.equals(0)) or (op == "mul" and (a.equals(1) or b.equals(0))):
        return b
    if (op in ("add", "sub") and b.equals(0)) or (op in ("mul", "div", "pow") and b.equals(1)):
        return a
    if op in ("mul", "div") and a.equals(0):
        return a
    if op == "pow" and b.equals(0):
        return expression(1)
    if op == "sub" and a.equals(1) and b.op == "logistic":
        return apply("logistic", -b.args[0])  # keeps its digits when the logistic is nearly 1
    return node(op, domains.pop() if domains else WEB, args)


def total(term: Term, by: Map | None = None) -> Expr:
    """Sum over links for each `CONSUMER` or each `RESOURCE`; without `by`, over everything."""
    body = expression(term)
    by = by or whole(body.per)
    if body.per not in (by.source, WEB):
        raise InputError(f"`total(..., by={by.name.upper()})` sums values per {by.source.name}, not {body.per.name}.")
    return body if body.equals(0) or by.source == WEB else node("sum", by.target, (body,), by)


def named(name: str, term: Term) -> Expr:
    """A term that is printed as an equation of its own, and that a pay-off can hold fixed."""
    body = expression(term)
    return body if body.op == "constant" else node("named", body.per, (body,), name)


def exp(term: Term) -> Expr:
    """The exponential."""
    return apply("exp", term)


def log(term: Term) -> Expr:
    """The natural logarithm."""
    return apply("log", term)


def logistic(term: Term) -> Expr:
    """1 / (1 + exp(-term))."""
    return apply("logistic", term)


def where(condition: Term, then: Term, otherwise: Term) -> Expr:
    """`then` where the condition is not 0, else `otherwise`."""
    return apply("where", condition, then, otherwise)


def minimum(a: Term, b: Term) -> Expr:
    """The smaller of two."""
    return where(expression(b) < a, b, a)


def maximum(a: Term, b: Term) -> Expr:
    """The larger of two."""
    return where(expression(a) < b, b, a)


_UFUNCS: dict[np.ufunc, Callable[..., Expr]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.less: operator.lt,
    np.greater: operator.gt,
    np.less_equal: operator.le,
    np.greater_equal: operator.ge,
    np.absolute: abs,
    np.sqrt: lambda x: x**0.5,
    np.exp: exp,
    np.log: log,
    np.minimum: minimum,
    np.maximum: maximum,
}


def otherwise(value: Expr, fallback: Term) -> Expr:
    """`value`, or `fallback` where it is not a number."""
    return where(apply("missing", value), fallback, value)


def walk(roots: Iterable[Expr], into: Callable[[Expr], bool] = lambda _: True) -> list[Expr]:
    """Every node once, each after its arguments."""
    seen: dict[Expr, None] = {}

    def visit(expr: Expr) -> None:
        if expr not in seen:
            for arg in expr.args if into(expr) else ():
                visit(arg)
            seen[expr] = None

    for root in roots:
        visit(root)
    return list(seen)


def rebuild(expr: Expr, args: tuple[Expr, ...]) -> Expr:
    """The same operation on other arguments."""
    match expr.op:
        case _ if not args:
            return expr
        case "gather":
            return args[0].of(expr.data)
        case "sum":
            return total(args[0], expr.data)
        case "named":
            return named(expr.data, args[0])
    return apply(expr.op, *args)


def rewriter(rule: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    """A function that applies `rule` to every node of an expression, from the leaves up."""
    done: dict[Expr, Expr] = {}

    def rewrite(expr: Expr) -> Expr:
        if expr not in done:
            done[expr] = rule(rebuild(expr, tuple(map(rewrite, expr.args))))
        return done[expr]

    return rewrite


def substitute(expr: Expr, values: Mapping[Any, Term]) -> Expr:
    return rewriter(lambda found: expression(values.get(found, found)))(expr)
