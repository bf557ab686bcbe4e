"""From a study file, or the same tables in Python, to plain tables with known keys."""

import os
import re
import tomllib
import warnings
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from trophon.engine.settings import KEYS as RUN_KEYS
from trophon.errors import InputError, listed, suggest, warn
from trophon.inputs.labels import is_pandas, plain
from trophon.inputs.text import decode, read_bytes
from trophon.study.rows import with_records, written_out
from trophon.study.sensitivity import SENSITIVITY
from trophon.study.sweep import NESTED, TABLES, WHOLE
from trophon.webs import FoodWeb
from trophon.webs.changed import first_levels, has_changed
from trophon.webs.layered import relations_of

KEYS = (*WHOLE, "replicates", "measures", "interval_width", *TABLES, "sweep")
StudySource = str | os.PathLike[str] | Mapping[str, Any]


def read_study(source: StudySource, base: Path) -> dict[str, Any]:
    """`base` is where its paths start from."""
    given = source if isinstance(source, Mapping) else _read(Path(source))
    study = written_out(_plain(with_records(given)), base)
    for key, value in study.items():
        if key not in (*KEYS, SENSITIVITY):
            hint = "It belongs in [run]." if key in RUN_KEYS else suggest(key, (*KEYS, SENSITIVITY))
            raise InputError(f"Unknown key '{key}'. {hint}")
        if key in TABLES:
            _check_table(key, value)
    return study


def _check_table(key: str, table: object) -> None:
    """In TOML, a line that is meant for the top belongs to any table that stands above it."""
    if not isinstance(table, Mapping):
        raise InputError(f"{key} must be a table, written [{key}], not {table!r}.")
    for name in KEYS:
        if name in table and not (key in NESTED and isinstance(table[name], Mapping)):
            raise InputError(f"'{name}' is under [{key}]. Move it to the top of the file, above every [table].")


def _read(path: Path) -> dict[str, Any]:
    data, guesses = read_bytes(path), list[str]()
    try:
        text = decode(data, guesses)
    except InputError:
        raise InputError("This is not a text file that can be read. Save the study as TOML, in UTF-8.") from None
    if guesses:
        warnings.warn(f"{path} is not UTF-8, so its encoding was guessed. Save it as UTF-8.", stacklevel=1)
    try:
        table = tomllib.loads(text.replace("\u00a0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if line := re.search(r"(?:Unescaped|[Ee]scaped|Invalid hex).*line (\d+)", str(error)):
            _refuse_backslashes(text.split("\n")[int(line[1]) - 1], r'"([^"]*\\[^"]*)"')
        hint = 'Put text, and keys such as "mortality[prey]", in straight quotes, and write decimals with a point.'
        raise InputError(f"This is not valid TOML: {error}. {hint}") from None
    # "data\new.csv" is valid TOML, with a line break in it.
    _refuse_backslashes(text, r'(?m)^[^#\n]*"([^"\n]*(?<!\\)\\[bfnrt][^"\n]*\.[A-Za-z]\w*(?::\w+)?)"')
    return table


def _refuse_backslashes(text: str, pattern: str) -> None:
    if found := re.search(pattern, text):
        path = re.sub(r"\\+", "/", found[1])
        raise InputError(f'TOML reads a backslash in "{found[1]}" as the start of a code. Write "{path}".')


def _plain(value: Any) -> Any:
    """Python callers may use arrays, ranges, paths and webs where a file has lists, text and tables."""
    if isinstance(value, FoodWeb):
        return _web_table(value)
    if is_pandas(value) or (isinstance(value, Mapping) and any(isinstance(key, tuple) for key in value)):
        return plain(value, "A table in the study")
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, date):
        return str(value)
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":  # dates
        return np.asarray(value.astype(str)).tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _web_table(web: FoodWeb) -> dict[str, Any]:
    """A model's own web can hold more than a `[web]` table does."""
    table, fix = web.to_table(), "give FoodWeb(**web.to_table())"
    if relations_of(web):
        raise InputError(
            "The web has a model's relations or patches, which a study takes only as [relations] and [space]. Give "
            f"those tables, and the web that the model was made from. For its feeding links alone, {fix}."
        )
    if has_changed(web) and (lost := FoodWeb(**table).producers & ~web.producers).any():
        raise InputError(
            f"A rule left {listed(web.names[i] for i in lost.nonzero()[0])} with no resource, and a study would take "
            f"them for producers. Leave them out with subweb, or if that is meant, {fix}."
        )
    levels = web.levels if has_changed(web) and web.masses is None else None
    if levels is not None and not np.allclose(levels, first_levels(FoodWeb(**table)), equal_nan=True):
        warn(
            "A rule changed this web's trophic levels. A study takes them, and any masses that follow from them, "
            "from the links as they are now. To keep the masses of the run, give them as parameters.mass."
        )
    return table
