"""The slow twin of the compiled code: expressions evaluated with NumPy, exactly as they were written."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from trophon.equations.domains import WEB, Domain, Map, whole
from trophon.equations.expression import OPERATIONS, Expr, walk
from trophon.equations.leaves import Fact, Signal
from trophon.equations.ranges import extreme_of, range_of
from trophon.webs import FoodWeb


class Setting:
    """A web and parameter values by name. It remembers whatever does not depend on the states.

    It is of one run, but `Joined` is of several.
    """

    def __init__(self, web: FoodWeb, parameters: Mapping[str, Any]) -> None:
        self.web, self.parameters = web, parameters
        self._constants: dict[Expr, Any] = {}
        self._indices: dict[str, np.ndarray] = {}
        self.patches = WEB.size(web)

    def with_signals(self, signals: Mapping[str, Any]) -> "Setting":
        """What is remembered does not depend on them, and is shared."""
        later = copy.copy(self)
        later.parameters = {**self.parameters, **signals}
        return later

    def each(self) -> list["Setting"]:
        """One for each run."""
        return [self]

    def size(self, per: Domain) -> int:
        return per.size(self.web)

    def sizes(self, domains: Sequence[Domain]) -> np.ndarray:
        """A row for each run."""
        return np.array([[self.size(per) for per in domains]])

    def labels(self, per: Domain) -> Sequence[str]:
        return per.labels(self.web)

    def read(self, fact: Fact) -> np.ndarray:
        return np.asarray(fact.read(self.web), dtype=float)

    def by_run(self, vector: np.ndarray, domains: Sequence[Domain]) -> np.ndarray:
        """A vector that has these domains in turn, with each run's elements brought together."""
        return vector

    def own_index(self, by: Map) -> np.ndarray:
        """As `index`, but each run counts its elements from 0."""
        return self.index(by)

    def index(self, by: Map) -> np.ndarray:
        if by.name not in self._indices:
            self._indices[by.name] = by.index(self.web)
        return self._indices[by.name]

    def follow(self, start: Domain, path: Iterable[Map]) -> np.ndarray:
        """Where each element of `start` ends up."""
        index = np.arange(self.size(start))
        for by in path:
            index = self.index(by)[index]
        return index

    def seen(self, value: Any, of: Domain, by: Domain) -> Any:
        """A value per `of`, as the elements of `by` see it: if it is the web's, each sees that of its own patch."""
        if self.patches > 1 and of == WEB and np.shape(value)[:1] == (self.patches,):
            return value[self.index(whole(by))]
        return value

    def arguments(self, expr: Expr, values: Mapping[Expr, Any]) -> list[Any]:
        if self.patches == 1:
            return [values[arg] for arg in expr.args]
        return [
            self.seen(values[arg], arg.per, expr.data.source if expr.op == "sum" else expr.per) for arg in expr.args
        ]

    def spread(self, value: Any, per: Domain, of: Domain | None = None) -> np.ndarray:
        """One number for each element, from a value per `of`: an array, or a single number."""
        size, value = self.size(per), self.seen(value, of or per, per)
        return value if getattr(value, "shape", ()) == (size,) else np.full(size, value, dtype=float)


class Program:
    """Expressions put in order once, to be evaluated many times. A result may be one number for all elements."""

    def __init__(self, roots: Iterable[Expr]) -> None:
        self.roots = list(roots)
        self.nodes = walk(self.roots)

    def __call__(self, setting: Setting, states: Mapping[str, np.ndarray] | None = None) -> list[Any]:
        values = self.values(setting, states or {})
        return [values[root] for root in self.roots]

    def values(self, setting: Setting, states: Mapping[str, np.ndarray], *, partly: bool = False) -> dict[Expr, Any]:
        """The value of every node. If the states are only `partly` known, NaN stands for any number."""
        values = dict(setting._constants)
        with np.errstate(all="ignore"):
            for expr in self.nodes:
                if expr not in values:
                    args = setting.arguments(expr, values)
                    values[expr] = value = _evaluate(expr, args, setting, states)
                    if not expr.dynamic:
                        setting._constants[expr] = value
                    elif partly:
                        values[expr] = _for_any_number(expr, args, value, values)
        return values

    def at_a_switch(self, setting: Setting, values: Mapping[Expr, Any]) -> bool:
        """Whether the least change in the states could change the outcome of a comparison."""
        comparisons, tests = self._compared
        ties = (np.equal(*setting.arguments(expr, values)) for expr in comparisons)
        return any(map(np.any, ties)) or any(np.any(values[test] == 0) for test in tests)

    @cached_property
    def _compared(self) -> tuple[list[Expr], list[Expr]]:
        tests = [expr.args[0] for expr in self.nodes if expr.op == "where" and expr.args[0].op != "less"]
        return [e for e in self.nodes if e.op == "less" and e.dynamic], [test for test in tests if test.dynamic]


def _for_any_number(expr: Expr, args: list[Any], value: Any, values: Mapping[Expr, Any]) -> Any:
    match expr.op:
        case "mul":
            return np.where((args[0] == 0) | (args[1] == 0), 0, value)
        case "div":
            return np.where((args[0] == 0) & np.isnan(args[1]), 0, value)
        case "less":
            return np.where(np.isnan(args[0]) | np.isnan(args[1]), np.nan, value)
        case "where":
            value = np.where(np.isnan(args[0]) & (args[1] != args[2]), np.nan, value)
            if extreme_of(expr) is min and np.isnan(value).any():  # 0 is the least of what is never negative
                for arm, other in zip(args[1:], expr.args[:0:-1], strict=True):
                    value = np.where((arm == 0) & (range_of(other, values).low >= 0), 0, value)
    return value


def _evaluate(expr: Expr, args: list[Any], setting: Setting, states: Mapping[str, np.ndarray]) -> Any:
    if operation := OPERATIONS.get(expr.op):
        return operation(*args)
    match expr.op:
        case "constant":
            return expr.data
        case "parameter":
            return setting.parameters[expr.data]
        case "named":
            return args[0]
        case "gather":
            return setting.spread(args[0], expr.data.target)[setting.index(expr.data)]
        case "sum":
            terms = setting.spread(args[0], expr.data.source)
            return np.bincount(setting.index(expr.data), terms, setting.size(expr.per)).astype(float, copy=False)
    if isinstance(expr, Signal) and expr.data not in states:
        return setting.parameters.get(expr.data, 0.0)
    return setting.read(expr) if isinstance(expr, Fact) else states[expr.data]
