"""Delimited text as a table of clean cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from trophon.errors import InputError
from trophon.inputs.limits import MAX_CELLS, MAX_LINKS, MAX_SPECIES, check_limit
from trophon.inputs.text import clean, clean_field
from trophon.webs.readers import words

HEADER_DEPTH = 60  # a header is looked for in this many rows
# In order of how rarely each occurs inside a cell: commas also mark decimals, and spaces are everywhere.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_MARKDOWN = re.compile(r"```.*|\|[ :|]*---[-:| ]*")

_PROSE = re.compile(r"[*#%\u2020\u2021]+ |\w+(?: \w+)?: |(?:Table|Fig\.?|Figure|Appendix) [A-Z]?\d")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """Up to the last cell that is filled."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    @property
    def is_note(self) -> bool:
        """Whether it reads like a title or a footnote. A long name is no sentence if values follow it."""
        first = self.at(0)
        if words.is_marked(first) or not words.is_remark(first):
            return words.is_marked(first)
        return self.width < 2 or not all(map(words.is_value, self.cells[1:]))

    def __str__(self) -> str:
        return f"line {self.line} ('{next(filter(None, self.cells), '')[:40]}')"


Table = list[Row]


def split(text: str, separator: str) -> Table:
    """The rows that are not blank."""
    check_size(text, separator)
    return trimmed(rows_of(text, separator))


def sample(text: str, separator: str) -> Table:
    """The first rows, up to any fault."""
    rows = []
    with suppress(InputError):
        for row in islice((row for row in rows_of(text[:500_000], separator) if any(row.cells)), 2 * HEADER_DEPTH):
            rows.append(row)
    return trimmed(rows)


def declared_separator(text: str) -> tuple[str, str | None]:
    """The text without Excel's first line "sep=;", and the separator that it names."""
    if found := re.match(r'"?sep=([\t;,| ])"?[;,]*\n', text):
        return text[found.end() - 1 :], next(name for name, mark in SEPARATORS.items() if mark == found[1])
    return text, None


def regular_separator(text: str) -> str | None:
    """The rarest separator, other than the space, that splits most rows alike, or else that splits half of them."""
    samples = {name: sample(text, name) for name in SEPARATORS if name != "space" and SEPARATORS[name] in text}
    samples = {name: [row for row in rows if not words.is_marked(row.at(0))] or rows for name, rows in samples.items()}
    widths = {name: Counter(len(row.cells) for row in rows if len(row.cells) > 1) for name, rows in samples.items()}
    alike = (name for name, counts in widths.items() if max(counts.values(), default=-1) >= 0.7 * len(samples[name]))
    split = (name for name, counts in widths.items() if counts and counts.total() >= 0.5 * len(samples[name]))
    return next(alike, None) or next(split, None)


def plain_table(text: str, has_header: Callable[[Table], bool] | None = None) -> Table:
    """A table that is not a web, and so has no layout to judge it by. `has_header` tells the right separator."""
    text, separator = declared_separator(text)
    if has_header and not separator:
        separator = next((name for name in SEPARATORS if has_header(sample(text, name))), None)
    if (separator := separator or regular_separator(text)) is None:
        # One column of names must not be split at their spaces.
        rows = sample(text, "space")
        is_table = rows and rows[0].width > 1 and any(words.numeral(cell) for row in rows for cell in row.cells[1:])
        aligned = len({row.width for row in rows[1:]}) == 1
        is_quoted = re.search(r'(?m)" "|^"[^"]*" -?\d', text[:1000])  # as R's write.table gives it
        separator = "space" if (is_table and aligned) or is_quoted else "tab" if "\t" in text else "comma"
    return split(text, separator)


def under_headers(titles: Row, rows: Table) -> Row:
    """The header, moved right if it is one of R's, which has no cell above the rows' names."""
    is_short = rows and titles.at(0) and all(len(row.cells) == len(titles.cells) + 1 for row in rows)
    return Row(titles.line, ["", *titles.cells]) if is_short and any(row.cells[-1] for row in rows) else titles


def fitted_header(text: str, titles: Row, rows: Table) -> Row:
    """The header of a table of numbers, which is moved right only if the rows' names are surely R's.

    A decimal comma, or a column with no name, also gives each row one cell too many.
    """
    if (moved := under_headers(titles, rows)) is not titles:
        line, names = next(islice(_lines(text), rows[0].line - 1, None)).lstrip(), [row.at(0) for row in rows]
        is_quoted = line.startswith('"') and (titles.width == 1 or all(map(str.isdigit, names)))
        if is_quoted or (is_counted(names, 1) and not line.startswith("1,")):
            return moved
    for row in (row for row in rows if row.width > len(titles.cells)):
        raise InputError(
            f"There are more cells than column names in {row}. Name every column, and put decimal commas in quotes."
            + " From R, write it with row.names = FALSE." * (moved is not titles)
        )
    return titles


def is_counted(cells: list[str], first: int) -> bool:
    """Whether they only number the rows."""
    return all(cell == str(i) for i, cell in enumerate(cells, first))


def without_footnotes(table: Table) -> tuple[Table, Table]:
    """The table, and the notes at its foot: rows that begin as notes do, and share no word with the rest."""
    end = len(table)
    while end > 1 and words.is_marked(table[end - 1].at(0)):
        end -= 1
    if end == len(table):
        return table, []
    known = {cell for row in table[:end] for cell in row.cells}
    known |= {cell for cell, uses in Counter(row.at(0) for row in table[end:] if row.width > 1).items() if uses > 1}
    width = Counter(len(row.cells) for row in table[:end]).most_common(1)[0][0]

    def is_data(row: Row) -> bool:
        rest = [cell for cell in row.cells[1:] if cell]
        has_values = bool(rest) and all(map(words.is_value, rest)) and not re.fullmatch(r"\d{4}", rest[-1])
        return any(cell in known and not words.is_value(cell) for cell in row.cells) or (
            len(row.cells) >= width and has_values
        )

    end = max((i + 1 for i in range(end, len(table)) if is_data(table[i])), default=end)
    return table[:end], table[end:]


def check_size(text: str, separator: str) -> None:
    """The limits, checked a line at a time, before the text is split."""
    mark, lines = SEPARATORS[separator], text.count("\n")
    check_limit(lines, MAX_LINKS + MAX_SPECIES, "lines")
    if len(text) < 2 * MAX_LINKS:
        return
    cells = links = 0
    for line in _lines(text):
        parts = line.split(None if mark == " " else mark)
        cells += len(parts)
        check_limit(cells, MAX_CELLS, "cells")
        if len(parts) > MAX_LINKS // MAX_SPECIES and lines <= MAX_SPECIES + HEADER_DEPTH:  # as only a matrix is
            links += sum(count for cell, count in Counter(parts).items() if words.says_yes(cell.strip('" ')))
            check_limit(links, MAX_LINKS, "links")


def cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else clean(str(value))


def rows_of(text: str, separator: str) -> Iterator[Row]:
    mark, pending = SEPARATORS[separator], list[str]()

    def lines() -> Iterator[str]:
        for line in _lines(text):
            line = "" if _MARKDOWN.fullmatch(line) else _spaced(line) if mark == " " else line
            pending.append(line)
            yield line + "\n"

    reader = csv.reader(lines(), delimiter=mark, skipinitialspace=True)
    tidy = lru_cache(maxsize=MAX_SPECIES)(clean_field)  # names and zeros repeat, so this saves both time and memory
    start = 0
    try:
        for cells in reader:
            if len(pending) > 1:  # a line break inside quotes, or a stray quote that swallows rows
                list(csv.reader(pending, delimiter=mark, skipinitialspace=True, strict=True))
                if any(cell.count("\n") > 1 and cell.count(mark) > 1 for cell in cells):
                    raise csv.Error
            yield Row(start + 1, [tidy(cell) for cell in cells])
            start = reader.line_num
            pending.clear()
    except csv.Error:
        raise InputError(
            f"Line {start + 1} has a cell that does not end. Close or remove its quotation mark."
        ) from None


def trimmed(rows: Iterable[Row]) -> Table:
    """Without blank rows, or the blank columns to the left of everything."""
    table = [row for row in rows if any(row.cells)]
    if not table or table[0].cells[0]:
        return table
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in table)
    return [Row(row.line, row.cells[margin:]) for row in table] if margin else table


def _spaced(line: str) -> str:
    """A line that is to be split at spaces. A title or a note stays one cell."""
    line = line.replace("\t", " ").strip()
    is_prose = _PROSE.match(line) and not all(map(words.is_value, line.split()[1:]))
    return '"{}"'.format(line.replace('"', "'")) if is_prose else line


def _lines(text: str) -> Iterator[str]:
    """As `split("\\n")`, without a second copy of the text."""
    return (found[0] for found in re.finditer(r"(?m)^.*", text))
