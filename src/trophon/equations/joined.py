"""Several runs' webs and values, one after another, so that an expression is evaluated once for them all.

Each run is as a patch is in a landscape, with an element of WEB to itself. Every operation is then either on single
elements, or a sum over one run's own in their own order, so each run gets exactly the digits that it would alone.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from trophon.equations.domains import WEB, Domain, Map
from trophon.equations.evaluate import Setting
from trophon.equations.expression import Expr, walk
from trophon.equations.leaves import Fact
from trophon.webs import FoodWeb

T = TypeVar("T")
SHORT_POWERS = (-1, 0.5, 2)  # NumPy has other ways to these, with other rounding, if the exponent is a single number


class Apart(Exception):
    """These runs might not get their own digits together."""


class Joined(Setting):
    """Of webs without patches. A parameter is one number for all runs, or has each run's elements in turn."""

    def __init__(self, webs: Sequence[FoodWeb]) -> None:
        self.webs, self._distinct = webs, {id(web): web for web in webs}
        super().__init__(webs[0], {})
        self.patches = len(webs)
        self._counts, self._own, self._domains = {WEB: np.ones(len(webs), int)}, dict[Map, Any](), dict[str, Domain]()

    def give(self, name: str, per: Domain, value: Any) -> None:
        self.parameters, self._domains[name] = {**self.parameters, name: value}, per

    def counts(self, per: Domain) -> np.ndarray:
        """How many elements each run has."""
        if per not in self._counts:
            self._counts[per] = np.array(self._of_each(per.size))
        return self._counts[per]

    def firsts(self, per: Domain) -> np.ndarray:
        return self.counts(per).cumsum() - self.counts(per)

    def size(self, per: Domain) -> int:
        return int(self.counts(per).sum())

    def sizes(self, domains: Sequence[Domain]) -> np.ndarray:
        return np.column_stack([self.counts(per) for per in domains])

    def labels(self, per: Domain) -> Sequence[str]:
        return [label for labels in self._of_each(per.labels) for label in labels]

    def own_index(self, by: Map) -> np.ndarray:
        if by not in self._own:
            is_whole = by.target == WEB
            self._own[by] = np.zeros(self.size(by.source), int) if is_whole else np.concatenate(self._of_each(by.index))
        return self._own[by]  # type: ignore[no-any-return]

    def index(self, by: Map) -> np.ndarray:
        if by.name not in self._indices:
            self._indices[by.name] = self.own_index(by) + np.repeat(self.firsts(by.target), self.counts(by.source))
        return self._indices[by.name]

    def read(self, fact: Fact) -> np.ndarray:
        found = self._of_each(fact.read)
        if [getattr(own, "shape", None) for own in found] != [(n,) for n in self.counts(fact.per).tolist()]:
            raise Apart
        return np.concatenate(found).astype(float, copy=False)

    def arguments(self, expr: Expr, values: Mapping[Expr, Any]) -> list[Any]:
        if expr.op == "pow" and np.ndim(power := values[expr.args[1]]) and np.isin(power, SHORT_POWERS).any():
            arrays = (term for term in walk(expr.args[1:]) if np.ndim(values[term]))
            if any((self.counts(term.per) == 1).any() for term in arrays):
                raise Apart
        return super().arguments(expr, values)

    def by_run(self, vector: np.ndarray, domains: Sequence[Domain]) -> np.ndarray:
        runs = np.concatenate([np.repeat(np.arange(self.patches), self.counts(per)) for per in domains])
        return vector[runs.argsort(kind="stable")]

    def each(self) -> list[Setting]:
        found = [dict(self.parameters) for _ in self.webs]
        for name, value in self.parameters.items():
            if np.ndim(value):
                ends = self.counts(self._domains[name]).cumsum().tolist()
                for own, start, end in zip(found, [0, *ends], ends, strict=False):
                    own[name] = value[start:end]
        return list(map(Setting, self.webs, found))

    def _of_each(self, function: Callable[[FoodWeb], T]) -> list[T]:
        if len(self._distinct) == len(self.webs):
            return list(map(function, self.webs))
        found = {key: function(web) for key, web in self._distinct.items()}
        return [found[id(web)] for web in self.webs]
