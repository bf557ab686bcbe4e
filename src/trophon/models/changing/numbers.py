"""Parameter values on a changed web. Old elements keep theirs, and new ones get the model's defaults and draws."""

import copy
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator

from trophon.equations.domains import WEB, Domain
from trophon.equations.expression import Expr
from trophon.errors import InputError
from trophon.inputs.tables import split_key
from trophon.models.recipe import Recipe
from trophon.models.values import Column, Distribution, Value
from trophon.webs import FoodWeb


def opened(recipe: Recipe, names: Collection[str]) -> Recipe:
    """The recipe, ready for new elements, and for a rule's own values of these parameters."""
    changed = {}
    for name, value in recipe.values.items():
        is_listed = isinstance(value.base, np.ndarray | Column) and value.parameter.per != WEB
        if is_listed or (name in names and not value.entries):
            changed[name] = twin = copy.copy(value)
            twin.entries = {"": math.nan}  # that there are any keeps the parameter in the compiled equations
            if is_listed:
                twin.base = _beyond_the_list(value, recipe.formulation.defaults[name])
    if not changed:
        return recipe
    found = copy.copy(recipe)
    found.values = recipe.values | changed
    found.variant = recipe.formulation.variant(found.values, recipe.free, recipe.timeline)
    return found


def _beyond_the_list(value: Value, default: Any) -> Any:
    if isinstance(value.base, Column) and not math.isnan(value.base.missing):
        return value.base.missing
    with suppress(InputError):
        if not isinstance(base := Value(value.parameter, default, None, {}).base, np.ndarray | Column):
            return base
    return None


def carried(
    value: Value,
    old: np.ndarray | float,
    origins: Callable[[Domain], np.ndarray],
    own: Mapping[int, float],
    web: FoodWeb,
    stream: Callable[[str], Generator],
) -> Any:
    """One parameter's numbers on the new web, where `own` are settled already. NaN stands for a default expression."""
    parameter, base = value.parameter, value.base
    if parameter.per == WEB:
        return old
    if not value.entries and isinstance(base, float | Expr):
        return base if isinstance(base, float) else math.nan
    origin = origins(parameter.per)
    found = np.append(old, math.nan)[origin] if isinstance(old, np.ndarray) else np.full(len(origin), old)
    found[origin < 0] = base if isinstance(base, float) else math.nan
    if isinstance(base, Distribution):
        labels = parameter.per.labels(web)
        for i in np.flatnonzero(origin < 0):  # by name, so that a link that comes again draws the same again
            found[i] = base.draw(stream(f"{parameter.name}[{labels[i]}]"), 1, parameter)[0]
    found[list(own)] = list(own.values())
    if base is None and np.isnan(found).any():
        raise InputError(
            f"{value.key} has no value for the new {parameter.per.name} "
            f"'{parameter.per.labels(web)[np.isnan(found).argmax()]}'. Give it one number or a distribution, "
            f'and the present values as entries such as "{parameter.name}[{parameter.per.labels(web)[0]}]".'
        )
    return found


def restated(recipe: Recipe, web: FoodWeb, numbers: Mapping[str, Any]) -> Recipe:
    """The recipe with these numbers written into it, so that `with_parameters` keeps them."""
    found, given = copy.copy(recipe), dict(recipe.given)
    for name, value in recipe.values.items():
        parameter, base = value.parameter, value.base
        if parameter.per == WEB or not (value.entries or value.is_random or base is None):
            continue

        def spelled(number: float, choices: tuple[str, ...] = parameter.choices) -> Any:
            return choices[int(number)] if choices else number

        given = {key: kept for key, kept in given.items() if split_key(key)[0] != name}
        if isinstance(base, Distribution):
            given[name] = {base.name: list(base.numbers)}
        elif base is not None:
            given[name] = spelled(base) if isinstance(base, float) else base
        each = zip(parameter.per.labels(web), numbers[name].tolist(), strict=True)
        entries = {f"{name}[{label}]": spelled(number) for label, number in each if not math.isnan(number)}
        given |= {name: list(entries.values())} if base is None else entries
    found.given = given
    return found
