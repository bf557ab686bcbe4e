"""A model with one or two parameters left open."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from functools import lru_cache

import numpy as np

from trophon.analysis.arguments import require_model
from trophon.analysis.dynamics.seasons import UNROUND, without_idle_forcing
from trophon.errors import InputError
from trophon.inputs.tables import split_key
from trophon.models import Model, changed, recipe_of, varying


def present_value(model: Model, key: str) -> float:
    name, entry = split_key(key)
    values = np.atleast_1d(model.parameters.get(name, np.nan))
    if entry is not None:
        values = values[recipe_of(model).values[name].governed(model.web, entry)]
    if np.ptp(values) != 0:
        narrower = f"{name}[...]" if entry is None else f"{name}[species@patch]"
        raise InputError(f"{key} has no single value to start from. Give it one, or name an entry, as in {narrower}.")
    return float(values[0])


class Family:
    """The models for any values of some parameters within their ranges. All have one state vector and one kernel."""

    def __init__(self, model: Model, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.model, self.ranges, self.keys = model, dict(ranges), list(ranges)
        model = without_idle_forcing(require_model(model), self.keys)
        self.low, self.high = np.array(list(ranges.values())).T
        for key, ends in ranges.items():
            name, formulation = split_key(key)[0], recipe_of(model).formulation
            if name in formulation.options or getattr(formulation.parameters.get(name), "flag", False):
                raise InputError(f"'{key}' is a choice, and cannot vary smoothly. Name a numeric parameter.")
            for end in ends:
                changed(model, {key: float(end)})  # refuses a value outside the parameter's own range
        self.inside = self.low + UNROUND * (self.high - self.low)
        member = varying(model, dict(zip(self.keys, self.inside.tolist(), strict=True)))
        self.at: Callable[..., Model] = lru_cache(maxsize=8)(member)

    def section(self, second: float) -> Family:
        """Of a family in two parameters, the members at one value of the second."""
        found = copy(self)
        found.ranges, found.keys = dict([*self.ranges.items()][:1]), self.keys[:1]
        found.low, found.high, found.inside = self.low[:1], self.high[:1], self.inside[:1]
        found.at = lambda first: self.at(first, second)
        return found

    def within(self, value: float) -> bool:
        """Whether a value of the first parameter is clear of its ends, where nothing can be seen to cross."""
        return bool(min(value - self.low[0], self.high[0] - value) > 1e-9 * self.scale(np.array(value))[0])

    def scale(self, values: np.ndarray) -> np.ndarray:
        """A third of each range; less near the low end of a range that spans decades."""
        width = self.high - self.low
        with np.errstate(all="ignore"):
            return np.where(self.low > 0, np.minimum(width, values * np.log(self.high / self.low)), width) / 3
