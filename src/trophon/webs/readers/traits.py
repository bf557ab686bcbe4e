"""What a file says of each species: body mass, metabolic type, and whether it lives."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from trophon.errors import InputError
from trophon.webs.readers import words
from trophon.webs.readers.draft import Draft
from trophon.webs.readers.tables import HEADER_DEPTH, Row, Table

_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:[.,]\d+)?") for mark in ".,"}


def read_traits(draft: Draft, headers: Mapping[int, str], rows: Sequence[tuple[int, Row]], scale: float = 1) -> None:
    """Take the traits of each (node, row) from the columns whose reduced `headers` name one."""
    masses = [column for column, header in headers.items() if words.is_mass(header)]
    if masses:
        _read_masses(draft, [(node, row, row.at(masses[0])) for node, row in rows], scale)
    for column, header in headers.items():
        cells = dict.fromkeys((node, row.at(column)) for node, row in rows) if _is_trait(header) else {}
        for node, cell in cells:
            if header in words.METABOLIC_TYPE and (kind := words.metabolic_type(cell)):
                draft.types.setdefault(node, kind)
            if _marks_nonliving(header, cell):
                draft.nonliving.add(node)


def decimal_mark(draft: Draft, cells: Iterable[str]) -> str:
    """Whether these numbers use a decimal point or comma. "1,250" alone could be either, so it is refused."""
    if mark := draft.options.get("decimal"):
        return mark
    numbers = [number for cell in cells if (number := words.numeral(cell))]
    for mark in ",.":
        for number in numbers:
            last = mark in number and number.rfind(mark) == max(number.rfind(","), number.rfind("."))
            if last and (not _GROUPED[mark].fullmatch(number) or ("," in number and "." in number)):
                return mark
    for number in numbers:
        if number.count(",") == 1:
            raise InputError(
                f"The mass '{number}' could have a decimal or a thousands comma. Give decimal: ',' or '.'."
            )
    return "."


def read_species_table(draft: Draft, table: Table, *, required: bool) -> bool:
    """Join a table of species to the web, on the column that names the most nodes. Say whether it had one.

    A table that is not `required` (another sheet of a workbook) adds species only if it lists every node.
    """
    known = {key: node for key, node in draft.nodes.items() if isinstance(key, str)}
    known |= {name: node for node, name in enumerate(draft.names) if name not in known}
    found: dict[int, set[str]] = {}
    for row in table:
        for column, cell in enumerate(row.cells):
            if cell in known:
                found.setdefault(column, set()).add(cell)
    key = max(found, key=lambda column: (len(found[column]), -column), default=None)
    if key is None or len(found[key]) < (1 if required else len(draft.names) / 2):
        if required:
            raise InputError("No column of the species table has the web's names or codes. Use the same in both.")
        return False

    first = next(i for i, row in enumerate(table) if row.at(key) in known)
    above = range(min(first, HEADER_DEPTH))
    top = max(above, key=lambda i: sum(_is_known(words.word(cell)) for cell in table[i].cells), default=None)
    if top is None:
        if required:
            raise InputError("The species table has no header. Add one, such as: species, mass, metabolic_type.")
        return False
    headers = {column: words.word(cell) for column, cell in enumerate(table[top].cells) if column != key}
    if draft.masses and not required:
        headers = {column: header for column, header in headers.items() if not words.is_mass(header)}

    complete = len({known[cell] for cell in found[key]}) == len(draft.names)
    listed = [row for row in table[top + 1 :] if row.at(key)]
    remarks = [row for row in listed if row.at(key) not in known and row.width == 1 and words.is_remark(row.at(key))]
    draft.warn("Skipped as notes in the species table", map(str, remarks))
    rows, strangers, skipped = [], [], {row.line for row in remarks}
    for row in listed:
        if row.at(key) in known:
            rows.append((known[row.at(key)], row))
        elif row.line not in skipped and (required or complete):
            rows.append((draft.node(row.at(key)), row))
        elif row.line not in skipped:
            strangers.append(row.at(key))
    if required and not complete:
        absent = set(known.values()) - {node for node, _ in rows}
        draft.warn("Not in the species table", (draft.names[i] for i in sorted(absent)), "Check their spelling.")
    if any(map(_is_trait, headers.values())):
        draft.warn("Rows of the species table that match no species are left out", strangers, "Check their spelling.")

    coded = words.word(table[top].at(key)) in words.ID or all(cell.isdigit() for cell in found[key])
    name = next((column for column, header in headers.items() if header in words.NAME), None)
    if coded and name is not None:
        for node, row in rows:
            draft.names[node] = row.at(name) or draft.names[node]
    read_traits(draft, headers, rows)
    return required or complete or any(map(_is_trait, headers.values()))


def _read_masses(draft: Draft, cells: Sequence[tuple[int, Row, str]], scale: float) -> None:
    distinct = dict.fromkeys(cell for _, _, cell in cells)
    mark = decimal_mark(draft, distinct)
    values = {cell: _mass(cell, mark) for cell in distinct}
    unreadable = []
    for node, row, cell in cells:
        if (mass := values[cell]) is None:
            unreadable.append(f"'{cell}' on line {row.line}")
        elif not math.isnan(mass):
            draft.masses[node][mass * scale] = None
    draft.warn("Masses that are not positive numbers count as missing", unreadable)


def _mass(cell: str, mark: str) -> float | None:
    """NaN if the cell says that the mass is missing, and None if it makes no sense."""
    if cell.casefold() in words.MISSING or re.fullmatch(r"-999+(?:[.,]0*)?", cell):
        return math.nan
    number = re.sub(r"(?<=\d)[ '](?=\d{3})", "", unicodedata.normalize("NFKC", cell))
    grouping = "," if mark == "." else "."
    if _GROUPED[grouping].fullmatch(number):
        number = number.replace(grouping, "")
    try:
        mass = float(number.replace(mark, "."))
    except ValueError:
        return None
    return mass if 1e-100 < mass < 1e100 else None


def _marks_nonliving(header: str, cell: str) -> bool:
    if header in words.METABOLIC_TYPE:
        return words.word(cell) in ("detritus", "nonliving", "deadorganicmaterial")
    return (
        (header in words.ALIVE and words.says_no(cell))
        or (header in words.NONLIVING and words.says_yes(cell))
        or (header == "eco" and cell == "2")  # the code of the Pajek food-web collection
    )


def _is_trait(header: str) -> bool:
    marks = header == "eco" or header in words.ALIVE or header in words.NONLIVING
    return marks or header in words.METABOLIC_TYPE or words.is_mass(header)


def _is_known(header: str) -> bool:
    return header in words.NAME or header in words.ID or _is_trait(header)
