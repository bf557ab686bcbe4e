"""The `[sweep]` table: its axes, and the study that each point stands for."""

import json
import math
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from types import FunctionType
from typing import Any

import numpy as np

from trophon.errors import InputError, suggest
from trophon.inputs.checks import whole_number
from trophon.inputs.tables import is_by_name
from trophon.study.rows import ROWS

MAX_POINTS = 250_000
NESTED = ("relations", "forcing", "events")  # tables of named tables
CHANGING = ("rewiring", "assembly")
TABLES, WHOLE = ("web", "space", "parameters", *NESTED, *CHANGING, "run"), ("model", "behaviours", "seed")


def read_axes(sweep: object) -> tuple[dict[str, list[Any]], list[str]]:
    """Each key's values, and the keys that are linked: they are the columns of a table of rows, and move together."""
    if not isinstance(sweep, Mapping):
        raise InputError(f'sweep must be a table, with lines such as "web.species" = [4, 8], not {sweep!r}.')
    linked = _columns(sweep[ROWS]) if ROWS in sweep else {}
    crossed = {key: _values(key, values) for key, values in flattened(sweep).items() if key != ROWS}
    for key in linked.keys() & crossed.keys():
        raise InputError(f"sweep: '{key}' is swept, and is also a column of the rows. Keep one.")
    if (points := math.prod(shape(linked | crossed, linked))) > MAX_POINTS:
        raise InputError(f"The sweep has {points:,} points, and the limit is {MAX_POINTS:,}. Use fewer values.")
    return linked | crossed, list(linked)


def shape(axes: Mapping[str, list[Any]], linked: Collection[str]) -> list[int]:
    """The linked keys come first, and count as one."""
    return [len(values) for values in axes.values()][max(len(linked) - 1, 0) :]


def combinations(axes: Mapping[str, list[Any]], linked: Collection[str] = ()) -> Iterator[dict[str, Any]]:
    crossed = product(_rows(axes, linked), *(values for key, values in axes.items() if key not in linked))
    return (dict(zip(axes, (*row, *others), strict=True)) for row, *others in crossed)


def as_table(axes: Mapping[str, list[Any]], linked: Collection[str]) -> dict[str, Any]:
    """What `read_axes` would read these from."""
    rows = {ROWS: [dict(zip(linked, row, strict=True)) for row in _rows(axes, linked)]} if linked else {}
    return rows | {key: values for key, values in axes.items() if key not in linked}


def _rows(axes: Mapping[str, list[Any]], linked: Collection[str]) -> list[tuple[Any, ...]]:
    return list(zip(*(axes[key] for key in linked), strict=True)) or [()]


def at_point(table: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The study with one point's values in place. A swept table changes the keys that it names."""
    found = {key: dict(table.get(key, {})) for key in TABLES} | {key: table[key] for key in WHOLE if key in table}
    for key, value in sorted(values.items(), key=lambda item: item[0].count(".")):
        section, _, name = key.partition(".")
        if section in NESTED:
            path = name.split(".", 2) if name else []
            _check_entry(key, found[section], path, value)
            found[section] = _changed(found[section], path, value, 2)
        elif section in TABLES:
            found[section].update({name: value} if name else value)
        else:
            found[key] = value
    return found


def _check_entry(key: str, tables: Mapping[str, Any], path: list[str], value: Any) -> None:
    """An entry by name cannot join one number for all, or a list, and would silently take its place."""
    if len(path) < 3 or not isinstance(table := tables.get(path[0]), Mapping):
        return
    if is_by_name({path[2]: value}) and not isinstance(table.get(path[1], {}), Mapping):
        raise InputError(
            f"sweep: '{key}' is one entry, but {key.removesuffix(f'.{path[2]}')} has no entries by name. "
            f'Give it as a table, as in {path[1]} = {{ "{path[2]}" = ... }}, with any others that it is for.'
        )


def _changed(table: Any, path: list[str], value: Any, depth: int) -> Any:
    """A copy with the value at the end of the path. To this depth, a table changes only the keys that it names."""
    table = dict(table) if isinstance(table, Mapping) else {}
    if path:
        inner = _changed(table.get(path[0]), path[1:], value, depth - 1)
        return table if inner == {} and path[0] not in table else table | {path[0]: inner}
    if depth <= 0 or not isinstance(value, Mapping):
        return value
    return table | {key: _changed(table.get(key), [], item, depth - 1) for key, item in value.items()}


def column(values: list[Any]) -> list[Any]:
    """An axis's values as cells of one type: numbers or truth values if all are, else text."""
    if all(type(value) is bool for value in values) or all(type(value) is int for value in values):
        return values
    if all(type(value) in (int, float) for value in values):
        return [float(value) for value in values]
    return [_text(value) for value in values]


def canonical(value: Any) -> Any:
    """Equal values look the same: 1, 1.0 and the order of a table's keys make no difference."""
    if isinstance(value, Mapping):
        return {key: canonical(value[key]) for key in sorted(value)}
    if isinstance(value, list):
        return [canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_text(item)}" for key, item in value.items()) or "default"
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return " + ".join(value) or "none"
    if isinstance(value, FunctionType):
        return value.__name__
    return value if isinstance(value, str) else json.dumps(value, default=lambda thing: type(thing).__name__)


def flattened(sweep: Mapping[str, Any]) -> dict[str, Any]:
    """TOML turns an unquoted web.species into a table."""
    found: dict[str, Any] = {}
    for key, values in _dotted(sweep):
        if key in found:
            raise InputError(f"'{key}' is varied twice: once in quotes, and once without. Keep one.")
        found[key] = values
    return found


def _dotted(sweep: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, values in sweep.items():
        if key.partition(".")[0] in NESTED and isinstance(values, Mapping) and not {"linear", "log"} & set(values):
            yield from _dotted({f"{key}.{name}": inner for name, inner in values.items()})
        elif key in TABLES and isinstance(values, Mapping):
            yield from ((f"{key}.{name}", inner) for name, inner in values.items())
        else:
            yield key, values


def _columns(rows: Any) -> dict[str, list[Any]]:
    if not isinstance(rows, list) or not rows or not all(isinstance(row, Mapping) and row for row in rows):
        raise InputError("sweep: rows must be a CSV file, a DataFrame or a list of tables, with at least one row.")
    rows = [flattened(row) for row in rows]
    for number, row in enumerate(rows, 1):
        for key in sorted(row.keys() ^ rows[0].keys()):
            raise InputError(f"sweep: only one of rows 1 and {number} has '{key}'. Give every row every value.")
    return {key: _values(key, [row[key] for row in rows], may_repeat=True) for key in rows[0]}


def _values(key: str, values: Any, *, may_repeat: bool = False) -> list[Any]:
    section, dot, name = key.partition(".")
    if key not in WHOLE and (section not in TABLES or (dot and not name)):
        hint = suggest(section, TABLES) if dot else f'Write "parameters.{key}", "web.{key}" or "run.{key}".'
        if key in ("replicates", "measures", "interval_width"):
            hint = "It cannot be swept: move it to the top of the file."
        raise InputError(f"sweep: '{key}' does not say which table it changes. {hint}")
    if isinstance(values, Mapping) and len(values) == 1 and {"linear", "log"} & set(values):
        values = _spaced(key, *next(iter(values.items())))
    if not isinstance(values, list) or not values:
        raise InputError(f"sweep: '{key}' needs a list of values, or {{ linear = [from, to, count] }}, not {values!r}.")
    if key in TABLES and not all(isinstance(value, Mapping) for value in values):
        raise InputError(f"sweep: '{key}' needs a list of tables. To sweep one key, write \"{key}.name\".")
    if not may_repeat and len(set(column(values))) < len(values):
        raise InputError(f"sweep: '{key}' has a value twice. Give each once; for more runs, raise replicates.")
    return values


def _spaced(key: str, kind: str, numbers: Any) -> list[float]:
    is_numbers = isinstance(numbers, list) and all(type(n) in (int, float) and math.isfinite(n) for n in numbers)
    if not is_numbers or len(numbers) != 3 or (kind == "log" and min(numbers) <= 0):
        raise InputError(f"sweep: '{key}' needs {kind} = [from, to, count]{', all above 0' * (kind == 'log')}.")
    count = whole_number(f"sweep: the count of '{key}'", numbers[2], 1, MAX_POINTS)
    space: Any = np.geomspace if kind == "log" else np.linspace
    return [float(f"{value:.12g}") for value in space(numbers[0], numbers[1], count)]  # 0.3, not 0.30000000000000004
