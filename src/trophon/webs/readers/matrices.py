"""Matrices of who eats whom: which rows and columns are species, and which row goes with which column."""

import re
from collections import Counter
from difflib import get_close_matches
from functools import partial

from trophon.errors import InputError, listed
from trophon.inputs.limits import MAX_SPECIES, check_limit
from trophon.webs.options import ReadOptions
from trophon.webs.readers import spelling, words
from trophon.webs.readers.cells import read_cells
from trophon.webs.readers.claims import Claim, Evidence
from trophon.webs.readers.draft import Draft, NoWeb
from trophon.webs.readers.frames import Frame, is_generic, is_text, labelled_frame, numbered_frame, overlap
from trophon.webs.readers.tables import Row, Table
from trophon.webs.readers.traits import read_traits

_BY_POSITION = "If the columns are in the order of the rows, give --match position."


def claim_labelled(table: Table, options: ReadOptions) -> Claim | None:
    """Labels on both axes, around a block of values."""
    check_limit(max(row.width for row in table), MAX_SPECIES, "columns")
    frame, numbered = labelled_frame(table, int("layout" in options)), numbered_frame(table)
    if numbered and not (frame and (frame.labels > 1 or frame.header.line < numbered.header.line)):
        frame = numbered
    if not frame or not frame.labels:
        return None
    evidence = Evidence.SHAPE if "layout" in options else _evidence(frame, frame is numbered)
    return Claim("matrix", evidence, partial(_read_labelled, frame=frame)) if evidence else None


def _evidence(frame: Frame, is_numbered: bool) -> Evidence | None:
    cells, header = frame.cells, frame.header
    has_gaps = any(not cell or words.says_no(cell) for cell in cells)
    values = sum(n for cell, n in cells.items() if cell and (words.is_value(cell) or (has_gaps and len(cell) < 3)))
    if 2 * values <= cells.total() - cells[""] or frame.is_list:
        return None
    if not all(map(words.is_value, header.cells)):
        if frame.shared > 1:
            return Evidence.LABELS
        # With a column of weights, it is an edge list that has lost one of its ends.
        return (
            None if any(words.word(cell) in words.WEIGHT for cell in header.cells[frame.labels :]) else Evidence.SHAPE
        )
    # Labels that are numbers could as well be cells, or the ends of links.
    skipped = [row for row in frame.above if row.width > 1 and all(map(words.is_value, row.cells))]
    if len(skipped) > 1 or any(row.width >= header.width for row in skipped):
        return None
    if header.width < 3:
        return Evidence.CELLS if frame.is_binary else None
    is_apart = header.at(0) not in {*header.cells[1:], *(row.at(0) for row in frame.body)}
    is_full = all(row.width == header.width for row in frame.body)
    if has_gaps or (frame.is_binary and is_full and (header.width > 3 or is_apart)):
        return Evidence.LABELS
    return Evidence.CELLS if frame.is_binary or is_numbered or not header.at(0) else None


def claim_square(table: Table, options: ReadOptions) -> Claim | None:
    """A block of values with labels on one axis at most."""
    frame = labelled_frame(table)
    header = frame.header if frame and not frame.labels else None
    start = table.index(header) + 1 if header in table else 0
    data = [i for i in range(start, len(table)) if _is_data(table[i])]
    if len(data) > 3 and table[data[0]].width == 2 < table[data[1]].width:  # its size, written above it
        data.pop(0)
    if len(data) < 2:
        return None
    rows = table[data[0] : data[-1] + 1]
    around = [row for row in table[: data[0]] + table[data[-1] + 1 :] if row is not header]
    if frame and frame.labels and not all(map(words.is_value, frame.header.cells)) and "layout" not in options:
        return None  # it would skip the labels of the columns
    is_bare = header is None and all(row.width == len(rows) and words.is_value(row.at(0)) for row in rows)
    read = partial(_read_square, rows=rows, header=header, around=around)
    return Claim("square", Evidence.CELLS if is_bare else Evidence.SHAPE, read)


def _is_data(row: Row) -> bool:
    is_values = len(row.cells) > 1 and row.width > 1 and all(map(words.is_value, set(row.cells[1:])))
    return is_values and not row.is_note and words.word(row.at(0)) not in words.TOTAL


def _read_square(draft: Draft, rows: Table, header: Row | None, around: Table) -> None:
    draft.tail = "the rows"
    draft.warn("Skipped around the matrix", map(str, around))
    width = header.width if header else Counter(row.width for row in rows).most_common(1)[0][0]
    first = [row.at(0) for row in rows]
    distinct = len(set(first)) == len(first) and width == len(rows) + 1 and set(first) != {"0", "1"}
    labels = int(
        header is None and (is_text(first) or (distinct and not any("." in x for x in first if words.numeral(x))))
    )
    if width - labels != len(rows):
        raise NoWeb(
            f"The matrix has {len(rows)} rows and {width - labels} columns, and no labels to match them by. "
            "Label both the rows and the columns."
        )
    names = first if labels else header.cells[:width] if header else []
    if not names or (header and is_generic(names)):
        names = [str(i + 1) for i in range(width)]
    if "" in names:
        raise InputError(f"Species {names.index('') + 1} of the matrix has no label. Name it.")
    nodes = draft.axis([draft.renamed(name) for name in names])
    read_cells(draft, rows, nodes, dict(enumerate(nodes, start=labels)), width)
    draft.used.add("match")
    draft.notes.append(f"a square matrix of {len(rows)} rows, with rows and columns taken to be in the same order")


def _read_labelled(draft: Draft, frame: Frame) -> None:
    above, header, body, labels = frame
    draft.tail = "the rows"
    draft.warn("Skipped above the matrix", map(str, above))
    key = max(range(labels), key=lambda i: (overlap(header.cells[labels:], body, [i]), len({r.at(i) for r in body})))
    name = key if is_text([row.at(key) for row in body]) else labels - 1
    _read_corner(draft, header.cells[:labels])

    columns = _species_columns(draft, frame, key)
    rows = _species_rows(draft, frame, columns, key, name)
    if not rows or not columns:
        raise NoWeb("The matrix has no rows or no columns of species. Check that the export finished.")
    row_labels = [draft.renamed(row.at(key)) for row in rows]
    column_labels = [draft.renamed(header.at(column)) for column in columns]
    names = row_labels if name == key else [draft.renamed(row.at(name)) for row in rows]
    if by_position := _is_in_order(draft, row_labels, column_labels):
        named_above = all(map(str.isdigit, names)) and not is_generic(column_labels)
        row_nodes = column_nodes = draft.axis(column_labels) if named_above else draft.axis(row_labels, names)
    else:
        row_nodes = draft.axis(row_labels, names)
        column_nodes = draft.axis(_matched(draft, row_labels, column_labels))
    # ECOWeB numbers each web in its corner. GlobalWeb, which took its webs over, cites each above the matrix.
    is_ecoweb = header.at(0).isdigit() or any(re.search(r"\((?:18|19|20)\d\d\w?\)", row.at(0)) for row in above)
    read_cells(draft, rows, row_nodes, dict(zip(columns, column_nodes, strict=True)), header.width, is_ecoweb)
    taken = {key, name, *columns}
    traits = {i: cell for i, cell in enumerate(header.cells) if i not in taken and words.word(cell) not in words.TOTAL}
    read_traits(draft, traits, list(zip(row_nodes, rows, strict=True)))
    way = "position" if by_position else "label"
    draft.notes.append(f"a matrix of {len(rows)} rows and {len(columns)} columns, matched by {way}")


def _read_corner(draft: Draft, corner: list[str]) -> None:
    r"""Ecopath's "Prey \ predator" names the rows, then the columns."""
    for cell in corner:
        roles = [words.role_of(part.strip()) for part in cell.split("\\")]
        if roles == [("resource", ""), ("consumer", "")]:
            draft.stated = "resource-first"
        elif roles == [("consumer", ""), ("resource", "")]:
            draft.stated = "consumer-first"


def _is_extra(label: str, on_both_axes: bool) -> bool:
    reduced = words.word(label)
    bare = words.without_unit(label)
    described = bare in words.ATTRIBUTE or (words.is_mass(reduced) and reduced != "m") or words.is_statistic(label)
    return reduced in words.TOTAL or reduced == "abundance" or label == "(blank)" or (described and not on_both_axes)


def _species_columns(draft: Draft, frame: Frame, key: int) -> list[int]:
    _, header, body, labels = frame
    named = {spelling.key(row.at(key)) for row in body}
    body = [row for row in body if not row.is_note] or body
    columns, extras = [], []
    for column in range(labels, header.width):
        label = header.at(column)
        known = spelling.key(label) in named
        if not label:
            if filled := next((row for row in body if row.at(column)), None):
                raise InputError(f"Column {column + 1} has no label, but line {filled.line} fills it. Label it.")
        elif _is_extra(label, known) or (not known and _is_prose([row.at(column) for row in body])):
            extras.append(label)
        else:
            columns.append(column)
    draft.warn("Columns that are not species", extras)
    return columns


def _is_prose(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return sum(len(cell) > 3 and not words.is_value(cell) for cell in filled) > len(filled) / 2


def _species_rows(draft: Draft, frame: Frame, columns: list[int], key: int, name: int) -> Table:
    _, header, body, _ = frame
    named = {spelling.key(header.at(column)) for column in columns}
    plain = [row for row in body if row.width > 2 and not row.is_note]
    blanks_are_zeros = any(not all(map(row.at, columns)) for row in plain)
    rows, skipped = [], []
    for row in body:
        label = row.at(name) or row.at(key) or row.at(0)
        known = spelling.key(row.at(key)) in named
        filled = [cell for column in columns if (cell := row.at(column))]
        is_note = words.is_marked(label) and 2 * len(filled) <= len(columns)
        is_note |= words.is_remark(label) and not (filled and all(map(words.is_value, filled)))
        remark = is_note or (not filled and not (blanks_are_zeros and row.at(key)))
        if _is_extra(label, known) or row.cells == header.cells or (remark and not known):
            skipped.append(row)
        elif not row.at(key):
            raise InputError(f"Line {row.line} has values but no label. Name its species, or remove the line.")
        else:
            rows.append(row)
    draft.warn("Rows that are not species", map(str, skipped))
    return rows


def _is_in_order(draft: Draft, rows: list[str], columns: list[str]) -> bool:
    """Whether each column is the species of the row in its place, although their labels differ."""
    draft.used.add("match")
    if (match := draft.options.get("match")) == "position" and len(rows) != len(columns):
        raise InputError(
            f'match = "position" needs a square matrix, but this has {len(rows)} rows and {len(columns)} columns. '
            "Leave it out, and give rename."
        )
    if match or len(rows) != len(columns):
        return match == "position"
    odd = [(row, column) for row, column in zip(rows, columns, strict=True) if not spelling.same(row, column)]
    if not odd or {spelling.key(row) for row, _ in odd} & {spelling.key(column) for _, column in odd}:
        return False  # the labels agree, or show that the order differs
    if len(odd) == len(rows):
        counted = rows in ([str(i + first) for i in range(len(rows))] for first in (0, 1))  # by R, or by pandas
        if is_generic(columns) or (counted and len(rows) > 1 and not any(map(str.isdigit, columns))):
            return True
    alike = [f"column '{column}' and row '{row}'" for row, column in odd if spelling.resembles(row, column)]
    if len(rows) - len(odd) >= 3 and 3 * len(alike) >= 2 * len(odd):
        pairs = (f"'{column}' to '{row}'" for row, column in odd)
        draft.warn("Columns matched to rows by their place", pairs, "If they are other species, give --match label.")
        return True
    if alike and (len(odd) < len(rows) or 2 * len(alike) > len(odd)):
        raise InputError(
            f"The matrix is square, but some labels differ, such as {alike[0]}. Choose one:\n"
            f"  --match position: {len(rows)} species, with each column the species of the row in its place\n"
            f"  --match label: {len(rows) + len(odd)} species\n"
            'In a study file or in Python, write it as match = "position".'
        )
    return False


def _matched(draft: Draft, rows: list[str], columns: list[str]) -> list[str]:
    """The label of each column as the rows spell it. A column with no row is one more species."""
    in_rows = Counter(rows)
    may_be_in_order = len(rows) == len(columns) and all(
        row == column or in_rows[column] != 1 for row, column in zip(rows, columns, strict=True)
    )
    fix = f" {_BY_POSITION}" * may_be_in_order
    respelled = spelling.matched(draft, columns, in_rows)
    pairs = (f"'{column}' to '{row}'" for column, row in respelled.items())
    draft.warn("Columns matched to rows spelled otherwise", pairs, "To prevent it, give --match exact.")
    in_columns = Counter(columns := [respelled.get(label, label) for label in columns])
    for label, count in in_columns.items():
        if in_rows[label] not in (0, count) and draft.options.get("match") != "label":
            raise InputError(
                f"'{label}' labels {in_rows[label]} rows and {count} columns. Give each its own name, "
                f"or give --match label to pair them in order and keep the rest apart.{fix}"
            )

    only_columns = [label for label in columns if label not in in_rows]
    only_rows = [label for label in in_rows if label not in in_columns]
    if 2 * sum(len(label) > 2 for label in rows) > len(rows):
        sizes = (label for label in only_rows if label in ("n", "N"))
        draft.warn("Rows that may be sample sizes are read as species", sizes, "Remove any that are not, with drop.")
    # Two separate sets of species make a web of two levels, unless just one set is numbers, or is a lone trait.
    numbered = [all(map(str.isdigit, axis)) for axis in (rows, columns)]
    is_doubtful = numbered[0] != numbered[1] or (len(columns) == 1 and not numbered[1])
    if len(only_columns) == len(columns) and is_doubtful and "match" not in draft.options:
        raise InputError(
            f"No column label ({listed(columns, 3)}) matches a row label ({listed(rows, 3)}). Use the same on both. "
            f"If the columns are other species than the rows, give --match label.{fix}"
        )
    for label in only_columns[:50]:
        for near in get_close_matches(label, only_rows[:1000], n=1, cutoff=0.8):
            if spelling.resembles(label, near):
                draft.warnings.append(
                    f"Column '{label}' and row '{near}' are read as two species. If one, give rename."
                )
    if not all(numbered):
        draft.warn("Columns with no row are read as species", only_columns, f"Remove any that are not, with drop.{fix}")
    return columns
