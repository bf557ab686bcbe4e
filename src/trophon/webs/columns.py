"""What was measured: named columns of numbers, with one value for each species or for each link."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from trophon.errors import InputError, listed, suggest
from trophon.inputs.labels import Labels, is_pandas
from trophon.webs.paths import Floats
from trophon.webs.readers.words import WEIGHT, without_unit, word

Columns = Mapping[str, Floats]


def checked_columns(given: Any, labels: Labels, key: str) -> dict[str, Floats]:
    """Each column in the order of `labels`, with NaN for what is missing. One with no number at all is left out."""
    if not (isinstance(given, Mapping) or is_pandas(given)):
        raise InputError(f"{key} must be a table of columns by name, not {given!r}.")
    columns = {}
    for name, values in given.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{key}: {name!r} is not a name. Give each column some text, in quotes.")
        if not np.isnan(column := checked_column(values, labels, f"{key}.{name}")).all():
            columns[name] = column
    return columns


def checked_column(values: Any, labels: Labels, key: str) -> Floats:
    if not (isinstance(values, np.ndarray) and values.shape == (labels.size,) and values.dtype.kind == "f"):
        values = labels.in_order(values, key, np.nan)
        for label, value in zip(labels.names, values, strict=True):
            if not isinstance(value, Real):
                raise InputError(f"{key}: '{label}' has {value!r}. Give a number, or nan if unknown.")
    column = np.array(values, dtype=np.float64)
    if np.isinf(column).any():
        raise InputError(f"{key}: '{labels.names[int(np.isinf(column).argmax())]}' is infinite. Give a number, or nan.")
    column.setflags(write=False)
    return column


def inline(column: Floats, names: tuple[str, ...]) -> list[float] | dict[str, float]:
    """A column as TOML and JSON can hold it. JSON has no NaN, so one with gaps goes by name."""
    if not np.isnan(column).any():
        return column.tolist()
    return {name: value for name, value in zip(names, column.tolist(), strict=True) if not math.isnan(value)}


def find_column(columns: Columns, name: str, kind: str) -> Floats:
    """The column of that name. Case, punctuation and a unit in brackets may differ, if only one column then fits."""
    ways: list[Callable[[str], bool]] = [
        lambda known: known == name,
        lambda known: word(known) == word(name),
        lambda known: without_unit(known) == word(name),
        lambda known: name == "weight" and kind == "link" and word(known) in WEIGHT,
    ]
    for fits in ways:
        if len(found := list(filter(fits, columns))) == 1:
            return columns[found[0]]
    fix = suggest(name, columns) if columns else f"It has no numbers by {kind}: read it from a file that has."
    if word(name) == "biomass" and "mass" in columns:  # which is near in spelling alone
        others = [known for known in columns if known != "mass"]
        fix = "'mass' is that of one body: add a column of numbers times mass."
        fix += f" Its other columns are {listed(others, 20)}." * bool(others)
    raise InputError(f"The web has no {kind} column '{name}'. {fix}")
