"""Expressions over species and links: an immutable graph in which equal terms are one node."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from hashlib import blake2b
from inspect import signature
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from trophon.equations.arrays import as_array, from_array
from trophon.equations.domains import WEB, Domain, Map, whole
from trophon.equations.refusals import NO_POSITIONS, NO_TRUTH, OFFERED, NoValueYet, is_bookkeeping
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
    "sin": np.sin,
    "cos": np.cos,
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "less": lambda a, b: np.less(a, b) * 1.0,
    "missing": lambda a: np.isnan(a) * 1.0,
    "where": np.where,
}
FUNCTIONS: dict[str, Callable[..., Expr]] = {}  # by NumPy's names, from `numpy_functions.py`


class Expr(NoValueYet):
    """One value for the web, or one for each species or link. Combine as you would NumPy's arrays."""

    def __init__(self, op: str, per: Domain, args: tuple[Expr, ...] = (), data: Any = None) -> None:
        self.op, self.per, self.args, self.data = op, per, args, data
        self.dynamic: bool = op in ("state", "coordinate") or any(arg.dynamic for arg in args)
        self.is_truth: bool = _is_truth(op, args, data)

    @cached_property
    def digest(self) -> bytes:
        """The same for the same structure in every process, so that it can order terms reproducibly."""
        for below in walk(self.args, lambda expr: "digest" not in vars(expr)):
            _ = below.digest  # from the leaves up, so that no call goes deep
        own = f"{self.op} {self.per.name} {self.data!r}".encode()
        return blake2b(own + b"".join(arg.digest for arg in self.args), digest_size=12).digest()

    def __repr__(self) -> str:
        return f"<{self.op} {self.digest.hex() if self.args else self.data}, per {self.per.name}>"

    def __reduce_ex__(self, protocol: Any) -> Any:
        """As a flat list, whose nodes are shared again when it is read."""
        if type(self) is not Expr:
            return super().__reduce_ex__(protocol)
        places = {expr: place for place, expr in enumerate(walk([self]))}
        return _from_rows, (
            [(e.op, e.per, [places[arg] for arg in e.args], e.data) if type(e) is Expr else e for e in places],
        )

    def equals(self, value: float) -> bool:
        return self.op == "constant" and self.data == value

    def of(self, end: Map) -> Expr:
        """This value seen from each link: `m.density.of(RESOURCE)` is the density of the link's resource."""
        _check_end(end, ".of(...)")
        if self.per == WEB:
            return expression(self) if end.crossing is None or self.op == "constant" else (self * end.crossing).of(end)
        if self.per != end.target:
            raise InputError(f"`.of({end.name.upper()})` needs a value per {end.target.name}, not per {self.per.name}.")
        return node("gather", end.source, (expression(self),), end)

    def __getitem__(self, name: str) -> Expr:
        """The value of one species, or of a link such as "kelp->urchin"."""
        if not isinstance(name, str):
            raise InputError(NO_POSITIONS)
        return FUNCTIONS["entry"](expression(self), name)

    @property
    def size(self) -> Expr:
        return total(1, whole(self.per))

    def sum(self) -> Expr:
        return total(self)

    def mean(self) -> Expr:
        return total(self, whole(self.per)) / self.size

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

    def __pos__(self) -> Expr:
        return expression(self)

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> Expr:  # type: ignore[override]
        return NotImplemented if other is None else Comparison(self, other, is_equal=True)

    def __ne__(self, other: object) -> Expr:  # type: ignore[override]
        return NotImplemented if other is None else Comparison(self, other, is_equal=False)

    def __and__(self, other: Term) -> Expr:
        return _condition(self) * _condition(other)

    def __or__(self, other: Term) -> Expr:
        return where(_condition(self), 1, _condition(other))

    def __xor__(self, other: Term) -> Expr:
        return where(_condition(self), 1 - _condition(other), other)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __invert__(self) -> Expr:
        return 1 - _condition(self)

    def __lt__(self, other: Term) -> Expr:
        return apply("less", self, other)

    def __gt__(self, other: Term) -> Expr:
        return apply("less", other, self)

    def __le__(self, other: Term) -> Expr:
        return 1 - (self > other)

    def __ge__(self, other: Term) -> Expr:
        return 1 - (self < other)

    def __abs__(self) -> Expr:
        return where(self < -self, -self, self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return as_array(self, self.per == WEB, sys._getframe(1))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *terms: Any, **options: Any) -> Expr:
        """Lets `np.exp` and the like work, and a NumPy number stand on the left of an operator."""
        return _call(ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}", terms, options)

    def __array_function__(self, function: Any, types: Any, terms: Any, options: Any) -> Expr:
        return _call(function.__name__, terms, options)

    def meant_by(self, value: Any) -> Expr:
        """What `value` stands for when it is compared with this."""
        return expression(value)


class Comparison(Expr):
    """`a == b` or `a != b`, written out only when equations use it.

    Lists and tuples also compare their items with `==`. For trophon's own code it is therefore true if both sides are
    one node. A part that asks for its truth is refused, as for any expression.
    """

    def __init__(self, a: Expr, b: Any, *, is_equal: bool) -> None:
        self._sides, self._is_equal = (a, b), is_equal

    def __bool__(self) -> bool:
        if not is_bookkeeping(sys._getframe(1)):
            raise InputError(NO_TRUTH)
        return (self._sides[0] is self._sides[1]) == self._is_equal

    @cached_property
    def written_out(self) -> Expr:
        a, b = expression(self._sides[0]), self._sides[0].meant_by(self._sides[1])
        differ = (a < b) | (b < a) | (apply("missing", a) | apply("missing", b))
        return 1 - differ if self._is_equal else differ

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.written_out, name)


def _is_truth(op: str, args: tuple[Expr, ...], data: Any) -> bool:
    """Whether it can only be 0 or 1."""
    if op in ("mul", "where", "named", "gather"):
        return args[-1].is_truth and args[-2:][0].is_truth
    if op == "sub":
        return args[0].equals(1) and args[1].is_truth
    return op in ("less", "missing") or (op == "constant" and data in (0, 1))


def _condition(term: Term) -> Expr:
    if not (found := expression(term)).is_truth:
        raise InputError(
            "&, |, ^ and ~ join conditions, not numbers, and bind more tightly than a comparison. "
            "Put each comparison in brackets: BASAL & (m.density > 0.1)."
        )
    return found


def _check_end(end: object, use: str) -> None:
    if not isinstance(end, Map):
        raise InputError(
            f"`{use}` takes an end of a link: RESOURCE or CONSUMER, from trophon.parts, or a relation's. "
            'For the whole web write total(x), and for one species x["kelp"].'
        )


def _call(name: str, terms: Iterable[Any], options: Mapping[str, Any]) -> Expr:
    if name not in FUNCTIONS:
        raise InputError(f"Equations cannot use np.{name}. {OFFERED}")
    args = [term if term is None else expression(term) for term in terms]
    try:
        signature(FUNCTIONS[name]).bind(*args, **options)
    except TypeError as error:
        raise InputError(
            f"Equations cannot use np.{name} with these arguments: {error}. For each species' sum over its links, "
            "write total(x, by=CONSUMER) or by=RESOURCE."
        ) from None
    return expression(FUNCTIONS[name](*args, **options))


def _from_rows(rows: list[Any]) -> Expr:
    found: list[Expr] = []
    for row in rows:
        found.append(row if isinstance(row, Expr) else node(row[0], row[1], tuple(found[i] for i in row[2]), row[3]))
    return found[-1]


_nodes: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def node(op: str, per: Domain, args: tuple[Expr, ...] = (), data: Any = None) -> Expr:
    return _nodes.setdefault((op, per, args, data), Expr(op, per, args, data))


def expression(term: Term) -> Expr:
    if isinstance(term, Expr):
        return term.written_out if isinstance(term, Comparison) else term
    if isinstance(found := from_array(term), Expr):
        return expression(found)
    if not hasattr(term, "__float__") or np.ndim(term):
        kind = "an array" if isinstance(term, np.ndarray) else f"a {type(term).__name__}"
        raise InputError(
            f"Equations hold numbers and expressions, not {kind}. Declare a Parameter, and give that the values, "
            "the distribution or the choices."
        )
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
        other = next((name for name in (first, second) if name not in ("link", "species")), None)
        things, start, end = (
            ("pairs", f"{other}.source", f"{other}.target") if other else ("links", "RESOURCE", "CONSUMER")
        )
        raise InputError(
            f"A value per {first} is combined with a value per {second}. Bring a species' value to its {things} with "
            f"`.of({start})` or `.of({end})`, or sum {things} up with `total(value, by={end})`."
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
    if op == "pow" and (b.equals(0) or a.equals(1)):
        return expression(1)
    if op == "sub" and a.equals(1) and b.op == "logistic":
        return apply("logistic", -b.args[0])  # keeps its digits when the logistic is nearly 1
    return node(op, domains.pop() if domains else WEB, args)


def total(term: Term, by: Map | None = None) -> Expr:
    """Sum over links for each `CONSUMER` or each `RESOURCE`; without `by`, over everything."""
    body = expression(term)
    if by is None and body.per == WEB and not body.equals(0):
        raise InputError(
            "total(x) is given one number for the whole web, so it is unclear what to sum over. Multiply it by "
            "m.density.size for all species, or by m.attack.size for all links."
        )
    by = whole(body.per) if by is None else by
    _check_end(by, "total(x, by=...)")
    if body.per not in (by.source, WEB):
        raise InputError(f"`total(..., by={by.name.upper()})` sums values per {by.source.name}, not {body.per.name}.")
    return body if body.equals(0) or by.source == WEB else node("sum", by.target, (body,), by)


def named(name: str, term: Term) -> Expr:
    """A term that is printed as an equation of its own, and that a pay-off can hold fixed."""
    if not (isinstance(name, str) and name.strip()):
        raise InputError('named takes a name first: named("crowding", x).')
    body = expression(term)
    return body if body.op == "constant" else node("named", body.per, (body,), name)


def where(condition: Term, then: Term, otherwise: Term) -> Expr:
    """`then` where the condition is not 0, else `otherwise`."""
    return apply("where", condition, then, otherwise)


def walk(roots: Iterable[Expr], into: Callable[[Expr], bool] = lambda _: True) -> list[Expr]:
    """Every node once, each after its arguments."""
    seen: dict[Expr, None] = {}
    waiting = [(root, False) for root in roots][::-1]
    while waiting:
        expr, is_ready = waiting.pop()
        if is_ready:
            seen[expr] = None
        elif expr not in seen:
            waiting.append((expr, True))
            if into(expr):
                waiting += [(arg, False) for arg in reversed(expr.args)]
    return list(seen)
