"""Finds sweeps that cannot act, since something else has the last word on what they set."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from trophon.errors import InputError, listed, warn
from trophon.inputs.tables import is_by_name, warn_of_twice
from trophon.models import dynamics_of, is_hidden
from trophon.study.point import Point
from trophon.study.sweep import NESTED, at_point

SAMPLED = 20  # settings of the other axes at which an axis must be flat

PointAt = Callable[[dict[str, Any]], Point]


def warn_of_flat(table: Mapping[str, Any], axes: Mapping[str, list[Any]], point_at: PointAt) -> None:
    warn_of_twice(table.get("parameters", {}))
    for key, values in axes.items():
        if key.startswith("parameters"):
            _warn_of_replaced(table, key, values)
        elif key.partition(".")[0] in NESTED:
            _warn_of_dropped(table, key, values)
        random, why = np.random.default_rng(0), None
        if not (rest := [value for value in values if value != values[0]]):
            continue
        # Two values settle it for an axis that acts. One that seems flat is tried whole, and then elsewhere.
        for tried in ([values[0], rest[-1]], values, *[[values[0], rest[-1]]] * SAMPLED * (len(axes) > 1)):
            others = {name: axis[random.integers(len(axis))] for name, axis in axes.items()}
            if not (why := _why_flat(table, [others | {key: value} for value in tried], point_at)):
                break
        if why:
            warn(f"sweep: '{key}' has no effect, since {why}")


def _why_flat(table: Mapping[str, Any], line: list[dict[str, Any]], point_at: PointAt) -> str | None:
    tables = [at_point(table, values) for values in line]
    parameters = [found.pop("parameters") for found in tables]
    if any(found != tables[0] for found in tables):
        return None
    keys = {key for found in parameters for key in found}
    if not (keys := {key for key in keys if any(found.get(key) != parameters[0].get(key) for found in parameters)}):
        return "another axis sets the same keys, and prevails. Sweep each key on one axis."
    if _are_hidden(keys, line, point_at):
        return 'entries by name prevail wherever it would act. Remove them, or sweep one as "parameters.key[name]".'
    return None


def _are_hidden(names: set[str], line: list[dict[str, Any]], point_at: PointAt) -> bool:
    """Whether entries by name hide all that differs in these parameters, between the points with these values."""
    with suppress(InputError):  # values from different rows of a table need not fit together
        points = [point_at(values) for values in line]
        if points[0].source.web is not None and all(names <= point.recipe.values.keys() for point in points):
            cases = [(point.recipe, dynamics_of(point.model(0))) for point in points]
            return all(is_hidden(cases, name) for name in names)
    return False


def _warn_of_dropped(table: Mapping[str, Any], key: str, values: list[Any]) -> None:
    """As `_warn_of_replaced`, for an event's amounts and a relation's weights."""
    section = key.partition(".")[0]
    swept = [at_point(table, {key: value})[section] for value in values[:SAMPLED]]
    for name, own in table.get(section, {}).items():
        for field in ("multiply", "add", "set", "weights") if isinstance(own, Mapping) else ():
            if is_by_name(own.get(field)):
                named = {entry for one in swept if is_by_name(one[name][field]) for entry in one[name][field]}
                if lost := [entry for entry in own[field] if entry not in named]:
                    whole = f"{section}.{name}.{field}"
                    warn(
                        f"sweep: '{key}' replaces all of {whole}, so its entries for {listed(lost)} are not used. "
                        f'To vary one alone, sweep "{whole}.{lost[0]}".'
                    )


def _warn_of_replaced(table: Mapping[str, Any], key: str, values: list[Any]) -> None:
    """A swept value takes the place of its key, and so of a table of entries, but not of keys such as "mass[pike]"."""
    swept = [value if key == "parameters" else {key.removeprefix("parameters."): value} for value in values]
    entries = {name: given for name, given in table.get("parameters", {}).items() if "[" in name}
    for point in swept[:SAMPLED]:
        warn_of_twice(entries | point)
    for name, given in table.get("parameters", {}).items():
        if is_by_name(given) and all(name in point for point in swept):
            named = {entry for point in swept if is_by_name(point[name]) for entry in point[name]}
            if lost := [entry for entry in given if entry not in named]:
                warn(
                    f"sweep: '{key}' replaces all of parameters.{name}, so its entries for {listed(lost)} are not "
                    f'used. To hold one fixed, write it as "{name}[{lost[0]}]".'
                )
