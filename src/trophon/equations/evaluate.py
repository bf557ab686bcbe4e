"""The slow twin of the compiled code: expressions evaluated with NumPy, exactly as they were written."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from trophon.equations.domains import Domain, Map
from trophon.equations.expression import OPERATIONS, Expr, walk
from trophon.equations.leaves import Fact
from trophon.webs import FoodWeb


class Setting:
    """A web and parameter values by name. It remembers whatever does not depend on the states."""

    def __init__(self, web: FoodWeb, parameters: Mapping[str, Any]) -> None:
        self.web, self.parameters = web, parameters
        self._constants: dict[Expr, Any] = {}
        self._indices: dict[str, np.ndarray] = {}

    def index(self, by: Map) -> np.ndarray:
        if by.name not in self._indices:
            self._indices[by.name] = by.index(self.web)
        return self._indices[by.name]

    def follow(self, start: Domain, path: Iterable[Map]) -> np.ndarray:
        """Where each element of `start` ends up."""
        index = np.arange(start.size(self.web))
        for by in path:
            index = self.index(by)[index]
        return index

    def spread(self, value: Any, per: Domain) -> np.ndarray:
        """One number for each element, from an array or a single number."""
        size = per.size(self.web)
        return value if getattr(value, "shape", ()) == (size,) else np.full(size, value, dtype=float)


class Program:
    """Expressions put in order once, to be evaluated many times. A result may be one number for all elements."""

    def __init__(self, roots: Iterable[Expr]) -> None:
        self.roots = list(roots)
        self.nodes = walk(self.roots)

    def __call__(self, setting: Setting, states: Mapping[str, np.ndarray] | None = None) -> list[Any]:
        values = dict(setting._constants)
        with np.errstate(all="ignore"):
            for expr in self.nodes:
                if expr not in values:
                    values[expr] = value = _evaluate(expr, [values[arg] for arg in expr.args], setting, states or {})
                    if not expr.dynamic:
                        setting._constants[expr] = value
        return [values[root] for root in self.roots]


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
            return np.bincount(setting.index(expr.data), terms, expr.per.size(setting.web)).astype(float, copy=False)
    return np.asarray(expr.read(setting.web), dtype=float) if isinstance(expr, Fact) else states[expr.data]
