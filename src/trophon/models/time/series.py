"""A measured series, from two lists or from a table, with numbers or dates for times."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from trophon.errors import InputError, listed, prefixed, suggest, warn
from trophon.inputs.checks import text
from trophon.inputs.text import decode, read_bytes, unpacked
from trophon.models.code.loading import Code
from trophon.webs.readers.tables import HEADER_DEPTH, Table, fitted_header, is_counted, plain_table
from trophon.webs.readers.words import is_code_for_missing
from trophon.webs.readers.workbooks import XLS, XLSX, workbook_tables

MOST_VALUES = 1_000_000
MISSING = ("", "na", "nan", "n/a", "#n/a", "null", "none", "-", ".")
TIME_WORDS = ("time", "t", "date", "datetime", "timestamp", "day", "days", "week", "month", "year")
FINER_WORDS = ("doy", "hour", "hr", "minute")  # which often stand beside a year or a day
DAY = 86_400  # seconds
DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})(?:[ T](\d{1,2})(:.*))?|(\d{4})-(\d\d)")
PACKED_DATE = re.compile(
    r"((?:1[89]|2[01])\d\d)(0[1-9]|1[0-2])(?:([0-3]\d)(?:([0-2]\d)([0-5]\d)?([0-5]\d)?)?)?(?:\.0)?"
)
CLOCK = re.compile(r"\d{1,2}:\d\d(:[\d.]+)?")


class Measured(NamedTuple):
    times: np.ndarray  # from the start of the run, in rising order
    values: np.ndarray
    is_dated: bool  # and so counted in days
    origin: str  # its own date or time at which the run starts, unless that is 0
    column: str = ""  # of its file, in words


def read_series(key: str, table: Mapping[str, Any], code: Code) -> Measured:
    if "file" in table and not {"times", "values"} & set(table):
        names = [text(f"{key}.{name}", table[name]) if name in table else None for name in ("column", "time_column")]
        file = text(f"{key}.file", table["file"])
        with prefixed(f"{key}: {file}: "):
            return _from_file(f"{key}: {file}", _text_of(file, code), *names, str(table.get("origin", "")))
    times, values = table.get("times"), table.get("values")
    if times is None and isinstance(values, dict):  # a pandas Series
        times = list(values)
    elif isinstance(times, dict) and isinstance(values, dict) and times.keys() == values.keys():
        values = {label: values[label] for label in times}
    times, values = (list(given.values()) if isinstance(given, dict) else given for given in (times, values))
    if not (isinstance(times, list) and isinstance(values, list)) or {"file", "column", "time_column"} & set(table):
        raise InputError(f"{key} needs two lists, `times` and `values`, or else a `file` and its `column`.")
    if len(times) != len(values):
        raise InputError(f"{key} has {len(times):,} times but {len(values):,} values. Give one value for each time.")
    with prefixed(f"{key}: "):
        return _series(key, times, values, str(table.get("origin", "")))


def _text_of(file: str, code: Code) -> str:
    """It is kept as text with the study, whatever its encoding. Of a workbook, that is the first sheet with cells."""
    if file not in code.texts:
        data = unpacked(read_bytes(code.base / file))
        if data.startswith((XLSX, XLS)):
            sheet, written = next(filter(None, workbook_tables(data).values()), []), io.StringIO()
            csv.writer(written, delimiter="\t", lineterminator="\n").writerows(row.cells for row in sheet)
            code.texts[file] = written.getvalue()
        else:
            code.texts[file] = decode(data, warnings=[])  # a guess of the code page changes no number
    return code.texts[file]


@lru_cache(maxsize=4)
def _from_file(key: str, content: str, column: str | None, time_column: str | None, origin: str) -> Measured:
    names, body, has_header = _table(content, column or time_column)
    folded = [name.casefold() for name in names]

    def place(name: str) -> int:
        if folded.count(name.casefold()) != 1:
            has = "more than one" if name.casefold() in folded else "no"
            raise InputError(f"It has {has} column '{name}'. {suggest(name, names) if has == 'no' else 'Rename one.'}")
        return folded.index(name.casefold())

    others = [i for i, name in enumerate(names) if name and not (column and i == place(column))]
    timely = [i for word in TIME_WORDS for i in others if re.split(r"[\W_]", folded[i])[0] == word]
    # R and pandas put no name above the rows' own names, which are the times if they are dates or nothing else can be.
    row_names = [0] if body and not names[0] and body[0].at(0) else []
    if row_names and not timely and (_is_date(body[0].at(0)) or len(others) <= (column is None)):
        timely = row_names
    if not (likely := timely or others):
        raise InputError("It needs a column of times beside the values.")
    when = [place(time_column)] if time_column else _time_columns(likely, folded, body)
    if column is None and len(others := [i for i in others if i not in when]) != 1:
        raise InputError(f"Say which `column` holds the values. {suggest('', (names[i] for i in others))}")
    what = place(column) if column else others[0]
    sample = body[0].at(when[-1]) if body else ""
    is_guess, shown = not (timely or _is_date(sample)), [repr(name) if name else "the rows' names" for name in names]
    is_numbered = row_names and any(is_counted([row.at(0) for row in body], first) for first in (0, 1))
    spare = [i for i in others + ([] if is_numbered else row_names) if is_guess or folded[i] in FINER_WORDS]
    if (spare := [i for i in spare if i not in (*when, what)]) and not time_column and not CLOCK.search(sample):
        warn(
            f"{key}: the times are taken from {listed(shown[i] for i in when)}, without "
            f"{listed(shown[i] for i in spare)}. Give time_column, with the whole time in that column."
        )
    elif is_numbered and when == row_names:
        warn(f"{key}: the times are taken from the rows' numbers, so values are 1 apart. Add a column of times.")
    pattern = {1: "{}", 2: "{}-{}-01" if folded[when[0]] == "year" else "{} {}", 3: "{}-{}-{}"}[len(when)]
    times = [pattern.format(*map(row.at, when)) if row.at(when[0]) else "" for row in body]
    found = _series(key, times, [row.at(what) for row in body], origin)
    return found._replace(column=f"the column '{names[what]}'" if has_header else names[what])


def _table(content: str, known: str | None) -> tuple[list[str], Table, bool]:
    """The columns' names, the rows below them, and whether the file gave those names. `known` is one of them."""

    def header_of(rows: Table) -> int | None:
        top = rows[:HEADER_DEPTH]
        named = [i for i, row in enumerate(top) if known and known.casefold() in map(str.casefold, row.cells)]
        # R's header for one column of values has no other cell.
        alone = [i for i in named if [row.width for row in rows[i + 1 : i + 2]] == [2]]
        return next((i for i in named if rows[i].width > 1), alone[0] if alone else None)

    content = re.sub(r"(?m)^#.*$", "", content)
    rows = plain_table(content, lambda sample: header_of(sample) is not None)
    first = header_of(rows)
    first = next((i for i, row in enumerate(rows) if row.width > 1), None) if first is None else first
    if first is None:
        raise InputError("It needs a column of times and a column of values.")
    header = fitted_header(content, rows[first], rows[first + 1 :])
    names = header.cells[: header.width]
    if not known and re.fullmatch(r"[-+.,\deE]*\d", names[-1]):
        return [f"column {i + 1}" for i in range(len(names))], rows[first:], False
    return names, rows[first + 1 :], True


def _is_date(cell: str) -> bool:
    return bool(DATE.fullmatch(cell) or PACKED_DATE.fullmatch(cell))


def _time_columns(likely: list[int], names: list[str], body: Table) -> list[int]:
    """One column; or a date and a time of day; or a year and a month, with or without a day."""
    dates, clocks = ([i for i in likely if body and form.fullmatch(body[0].at(i))] for form in (DATE, CLOCK))
    if dates and clocks:
        return [dates[0], clocks[0]]
    if names[likely[0]] == "day" and {"year", "month"} <= set(names):
        return [names.index(part) for part in ("year", "month", "day")]
    if names[likely[0]] == "month" and "year" in names and body:
        year, month = names.index("year"), likely[0]
        if DATE.fullmatch(f"{body[0].at(year)}-{body[0].at(month)}-01") and len(body[0].at(year)) == 4:
            return [year, month]
    return likely[:1]


def _series(key: str, cells: Sequence[Any], values: Sequence[Any], origin: str) -> Measured:
    if len(cells) > MOST_VALUES:
        raise InputError(f"{len(cells):,} values is past the limit of {MOST_VALUES:,}. Use means over longer times.")
    numbers = _numbers(
        key, [None if is_code_for_missing(str(x).replace("\u2212", "-")) else x for x in values], "value"
    )
    kept, gaps = np.flatnonzero(~np.isnan(numbers)), np.flatnonzero(np.isnan(numbers))
    if len(kept) < 2:
        raise InputError("A series needs at least two values.")
    if all(PACKED_DATE.fullmatch(str(cells[i])) for i in kept.tolist()):
        # As numbers, they would leap at each month's end.
        cells, origin = list(map(_unpacked_date, cells)), _unpacked_date(origin)
    if is_dated := bool(DATE.fullmatch(str(cells[kept[0]]))):
        seconds = _dates([str(cell) for cell in cells])
        if origin and not re.match(r"\d{4}-\d\d-\d\d", origin):
            raise InputError(f'`origin` must be a date such as "2020-01-31", since the times are dates, not {origin}.')
        times = (seconds - (_dates([origin])[0] if origin else seconds[kept[0]])) / DAY
    else:
        times = _numbers(key, cells, "time") - _numbers(key, [origin or 0], "origin")[0]
    for i in kept[np.isnan(times[kept])][:1]:
        raise InputError(f"The value {values[i]} has no time. Give it one, or remove it.")
    for i in np.flatnonzero(np.diff(times[kept]) <= 0)[:1]:
        raise InputError(
            f"The time {cells[kept[i + 1]]} comes after {cells[kept[i]]}. Put the times in rising order, each once."
        )
    if times[kept[0]] > 0:
        raise InputError(
            f"The series begins at t = {times[kept[0]]:g}, after the run does. Add a value at 0, or say which of its "
            f"times is the run's start, as in origin = {cells[kept[0]]}."
        )
    if len(gaps):
        warn(f"{key} has no value at {listed(str(cells[i]) for i in gaps.tolist())}. Those times are left out.")
    return Measured(times[kept], numbers[kept], is_dated, origin or str(cells[kept[0]]) * is_dated)


def _numbers(key: str, cells: Sequence[Any], what: str) -> np.ndarray:
    """NaN where a cell is empty."""
    written = [cell for cell in cells if isinstance(cell, str)]
    commas = [cell for cell in written if "," in cell]
    is_decimal = not any("." in cell.strip(".") for cell in written)
    if commas and is_decimal and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas):
        warn(f"{key}: the comma in {commas[0]} is read as a decimal point. If it marks thousands, take it out.")

    def number(cell: Any) -> float:
        if cell is None or (isinstance(cell, str) and cell.casefold() in MISSING):
            return np.nan
        plain = cell.replace("\u2212", "-").replace(",", "." if is_decimal else ",") if isinstance(cell, str) else cell
        with suppress(ValueError):
            if isinstance(plain, str | Real) and not isinstance(plain, bool) and not abs(float(plain)) > 1e100:
                return float(plain)
        raise InputError(f"The {what} {cell!r} is not a number. Correct it, or leave it out.")

    return np.array([number(cell) for cell in cells])


def _unpacked_date(cell: Any) -> str:
    """20200131 as 2020-01-31."""
    if not (found := PACKED_DATE.fullmatch(str(cell))):
        return str(cell)
    year, month, day, *clock = found.groups("00")
    return f"{year}-{month}-{day if found[3] else '01'}" + f" {':'.join(clock)}" * bool(found[4])


def _dates(cells: list[str]) -> np.ndarray:
    """In seconds. Day and month may come in either order, if only one gives dates that rise."""
    readings, faults = [], []
    for day_first in (True, False):
        try:
            readings.append(np.array([_date(cell, day_first) for cell in cells]))
        except InputError as error:
            faults.append(error)
    if not readings:
        raise faults[0]
    rising = [seconds for seconds in readings if (np.diff(seconds[~np.isnan(seconds)]) > 0).all()] or readings[:1]
    if len(rising) == 2 and not np.array_equal(rising[0], rising[1], equal_nan=True):
        raise InputError(f"In dates such as {cells[1]}, the day or the month could be first. Write year-month-day.")
    return rising[0]


def _date(cell: str, day_first: bool) -> float:
    if not cell:
        return np.nan
    with suppress(ValueError):
        if found := DATE.fullmatch(cell):
            a, b, c = (found[6], found[7], "1") if found[6] else found.group(1, 2, 3)
            year, month, day = (a, b, c) if len(a) == 4 else (c, b, a) if day_first or "." in cell[:3] else (c, a, b)
            clock = f"T{found[4]:0>2}{found[5]}" if found[4] else ""
            moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{clock}")
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    raise InputError(f"The time {cell!r} is not a date that can be read. Write year-month-day, as in 2020-01-31.")
