"""The options for reading a file. They have the same names in Python, in a `[web]` table and on the command line."""

import codecs
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypedDict, cast, get_args

from trophon.errors import InputError
from trophon.inputs.checks import check_keys, flag, one_of, positive, text, whole_number

Orientation = Literal["resource-first", "consumer-first"]
Layout = Literal["edge_list", "pairs", "lists", "matrix", "square"]
Separator = Literal["tab", "semicolon", "bar", "comma", "space"]
Match = Literal["label", "exact", "position"]
Negatives = Literal["ecoweb", "signed"]
MassRule = Literal["geometric_mean", "smallest", "largest", "first"]


class ReadOptions(TypedDict, total=False):
    """Everything but the orientation. `docs/data.md` explains each."""

    encoding: str | None
    decimal: str | None
    separator: str | None
    layout: Layout | None
    skip_lines: int | None
    match: Match | None
    rename: Mapping[str, str] | None
    negatives: Negatives | None
    interactions: str | Sequence[str] | None
    sheet: str | None
    select: str | None
    resource_column: str | None
    consumer_column: str | None
    species_table: str | os.PathLike[str] | None
    nonliving: str | Sequence[str] | None
    drop: str | Sequence[str] | None
    drop_cannibalism: bool
    drop_unrooted: bool
    drop_isolated: bool
    masses: Mapping[str, float] | None
    conflicting_masses: MassRule | None
    fill_masses: bool
    ignore_masses: bool


def checked_options(given: Mapping[str, Any]) -> ReadOptions:
    """The options that are set, with lists where one name was given."""
    check_keys(given, ["file", "orientation", *_CHECKS], (), "a web file")
    options = {key: _CHECKS[key](key, value) for key, value in given.items() if value is not None}
    if ("resource_column" in options) != ("consumer_column" in options):
        raise InputError("resource_column and consumer_column go together. Give both.")
    if "resource_column" in options and options.get("layout", "edge_list") != "edge_list":
        raise InputError('resource_column and consumer_column belong to layout = "edge_list". Leave layout out.')
    for key in ("masses", "fill_masses"):
        if options.get("ignore_masses") and options.get(key):
            raise InputError(f"ignore_masses and {key} contradict each other. Keep one.")
    return cast(ReadOptions, options)


def checked_orientation(value: object) -> Orientation:
    return one_of("orientation", value, get_args(Orientation))


def _encoding(key: str, value: object) -> str:
    name = text(key, value)
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"{key} '{name}' is unknown. Try utf-8, utf-16, cp1252, cp1251 or mac_roman.") from None
    return codecs.lookup(name).name


def _separator(key: str, value: object) -> str:
    marks = dict(zip("\t;|, ", get_args(Separator), strict=True)) | {"\\t": "tab"}
    return one_of(key, marks.get(text(key, value), value), get_args(Separator))


def _renaming(key: str, value: object) -> dict[str, str]:
    if not isinstance(value, Mapping) or not all(isinstance(x, str) and x.strip() for x in (*value, *value.values())):
        raise InputError(f'{key} must give each old name a new one, as in {{ "Cyclops" = "Cyclopoida" }}.')
    return dict(value)


def _names(key: str, value: object) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple | set) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{key} must be a list of names in quotes, not {value!r}.")
    return list(names)


def _masses(key: str, value: object) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise InputError(f'{key} must go by name, as in {{ "Daphnia" = 0.002 }}, not {value!r}.')
    return {name: positive(f"{key}.{name}", mass) for name, mass in value.items()}


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "encoding": _encoding,
    "decimal": partial(one_of, choices=(".", ",")),
    "separator": _separator,
    "layout": partial(one_of, choices=get_args(Layout)),
    "skip_lines": partial(whole_number, lowest=0),
    "match": partial(one_of, choices=get_args(Match)),
    "rename": _renaming,
    "negatives": partial(one_of, choices=get_args(Negatives)),
    "interactions": _names,
    "sheet": text,
    "select": text,
    "resource_column": text,
    "consumer_column": text,
    "species_table": lambda key, value: value if isinstance(value, os.PathLike) else text(key, value),
    "nonliving": _names,
    "drop": _names,
    "drop_cannibalism": flag,
    "drop_unrooted": flag,
    "drop_isolated": flag,
    "masses": _masses,
    "conflicting_masses": partial(one_of, choices=get_args(MassRule)),
    "fill_masses": flag,
    "ignore_masses": flag,
}
