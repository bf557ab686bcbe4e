"""Tell a file's format from its content, hand it to the right reader, and join its species table."""

import re
from pathlib import Path

from trophon.errors import InputError, prefixed, suggest
from trophon.inputs.text import decode, read_bytes, unpacked
from trophon.webs.options import ReadOptions
from trophon.webs.readers.draft import Draft
from trophon.webs.readers.flows import is_scor, read_eiixml, read_scor
from trophon.webs.readers.graphs import read_gml, read_graphml, read_pajek
from trophon.webs.readers.judging import read_text
from trophon.webs.readers.r_objects import R_STARTS, r_tables
from trophon.webs.readers.records import json_tables
from trophon.webs.readers.sheets import declare_nodes, read_sheets
from trophon.webs.readers.species_tables import numbered_names, read_species_table
from trophon.webs.readers.tables import Table, plain_table
from trophon.webs.readers.workbooks import XLS, XLSX, workbook_tables

_FOR_SOME_FILES = (
    "layout",
    "separator",
    "skip_lines",
    "negatives",
    "interactions",
    "select",
    "sheet",
    "resource_column",
)


def read_draft(path: Path, options: ReadOptions) -> Draft:
    draft = _read_cheddar(Draft(options), path) if path.is_dir() else _read_file(Draft(options), path)
    _rename(draft)
    if species_table := options.get("species_table"):
        _join(draft, Path(species_table))
        _rename(draft)
    if not draft.names:
        raise InputError("The file holds no species. Check that the export finished.")
    draft.separate_namesakes()
    _account(draft)
    return draft


def read_rows(path: Path, warnings: list[str], encoding: str | None = None) -> Table:
    """Any file's table, whatever it holds: text with any separator, or the first sheet of a workbook or the like."""
    content = _opened(path, warnings, encoding)
    return plain_table(content) if isinstance(content, str) else next(filter(None, content.values()), [])


def _opened(path: Path, warnings: list[str], encoding: str | None) -> str | dict[str, Table]:
    """A file's text, or its tables by name if it is a container of them."""
    data = unpacked(read_bytes(path))
    if data.startswith((XLSX, XLS)):
        return workbook_tables(data)
    if data.startswith(R_STARTS):
        return r_tables(data)
    text = decode(data, warnings, encoding)
    return json_tables(text) if re.match(r'\s*(?:\{\s*"|\[\s*[{\[])', text[:20_000]) else text


def _read_file(draft: Draft, path: Path) -> Draft:
    text = _opened(path, draft.warnings, draft.options.get("encoding"))
    if not isinstance(text, str):
        return read_sheets(draft, text)
    if "sheet" in draft.options:
        raise InputError("This is not a workbook, so it has no sheets. Leave sheet out.")
    start = text[:20_000].lstrip()
    if start.startswith("<") and "<graphml" in start:
        read_graphml(draft, text)
    elif start.startswith("<") and "<EwEModel" in start:
        read_eiixml(draft, text)
    elif re.match(r"<\?xml|<!doctype|<html", start, re.I):
        raise InputError("This is a web page or XML, not a food web. Save it as CSV, xlsx or GraphML.")
    elif start.startswith("version https://git-lfs"):
        raise InputError("This is only Git LFS's pointer to the file. Download the file itself.")
    elif re.match(r"%+MatrixMarket matrix coordinate", start):  # its first line of numbers is the matrix's size
        if "general" not in start.partition("\n")[0]:
            raise InputError("This matrix is symmetric, so it does not say who eats whom. Save it as a general one.")
        return read_text(draft, re.sub(r"(?m)^[ \t]*\d.*", "", text, count=1))
    elif "layout" in draft.options:
        return read_text(draft, text)
    elif re.search(r"^[ \t]*graph\s*\[", start, re.M):
        read_gml(draft, text)
    elif re.search(r"^[ \t]*\*vertices\b", start, re.M | re.I):
        read_pajek(draft, text)
    elif is_scor(text):
        read_scor(draft, text)
    else:
        return read_text(draft, text)
    return draft


def _read_cheddar(draft: Draft, folder: Path) -> Draft:
    nodes, links = folder / "nodes.csv", folder / "trophic.links.csv"
    if not (nodes.is_file() and links.is_file()):
        raise InputError("This folder is not a cheddar community (nodes.csv and trophic.links.csv). Name a file in it.")
    encoding = draft.options.get("encoding")
    declare_nodes(draft, table := read_rows(nodes, draft.warnings, encoding))
    draft = read_text(draft, decode(read_bytes(links), draft.warnings, encoding))
    read_species_table(draft, table, required=True)
    return draft


def _join(draft: Draft, path: Path) -> None:
    with prefixed(f"species_table {path}: "):
        content = _opened(path, draft.warnings, draft.options.get("encoding"))
        if isinstance(content, str):
            is_numbered = all(map(str.isdigit, draft.names))
            table = (is_numbered and numbered_names(content)) or plain_table(content)
        else:  # the sheet that names the most species
            names = {*draft.names, *draft.nodes}
            table = max(content.values(), key=lambda t: len(names & {x for row in t for x in row.cells}), default=[])
        read_species_table(draft, table, required=True)
    draft.notes.append(f"species from {path.name}")


def _rename(draft: Draft) -> None:
    """Tables are renamed as they are read, so that spellings can meet. This renames whatever is left."""
    left = {name for name in draft.options.get("rename") or () if ("rename", name) not in draft.used}
    draft.names = [draft.renamed(name) if name in left else name for name in draft.names]


def _account(draft: Draft) -> None:
    """Say what was kept, and what did not act."""
    for name in draft.options.get("rename") or ():
        if ("rename", name) not in draft.used:
            raise InputError(f"rename: the file has no species '{name}'. {suggest(name, draft.names)}")
    idle = [key for key in _FOR_SOME_FILES if key in draft.options and key not in draft.used]
    if draft.options.get("match") == "position" and "match" not in draft.used:
        idle.append("match")
    draft.warn("These options do not apply to a file of this kind, and are not used", idle)
    if not draft.links and len(draft.names) > 1:
        draft.warnings.append("The web has no links. If it should have, give layout or separator.")
    if draft.repeats:
        draft.warnings.append(f"Repeated links count once: {draft.repeats} repeats.")
    for kind, columns in (("species", draft.species_columns), ("link", draft.link_columns)):
        if kept := [name for name, column in columns.items() if column.first]:
            draft.notes.append(f"numbers kept for each {kind}: {', '.join(kept)}")
        several = (f"'{name}'" for name, column in columns.items() if column.others)
        draft.warn(f"Where one {kind} has several values, their mean is kept, in the columns", several)
