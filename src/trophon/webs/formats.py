"""Write a web as CSV, as a cheddar folder or as GraphML. `read_web` reads each back."""

import csv
import math
import os
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Literal

from trophon.errors import InputError, listed, warn
from trophon.inputs.checks import one_of
from trophon.inputs.saving import replacing
from trophon.webs.convert import to_networkx
from trophon.webs.foodweb import FoodWeb
from trophon.webs.paths import Floats
from trophon.webs.readers.files import read_draft
from trophon.webs.readers.words import numeral

Format = Literal["csv", "cheddar", "graphml"]

_BY_SUFFIX = {".csv": "csv", ".graphml": "graphml", "": "cheddar"}
_CHEDDAR_CATEGORIES = {"ectotherm_vertebrate": "vert.ecto", "endotherm_vertebrate": "vert.endo"}


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula: an apostrophe goes before a leading =, +, - or @.

    Text that already looks escaped gets one more, so that the readers can always take exactly one off.
    """
    return "'" + text if re.match(r"'*\s*[=+\-@]|[\t\r]", text) else text


def write_web(web: FoodWeb, path: str | os.PathLike[str], *, format: Format | None = None, mass_unit: str = "") -> None:
    """Save a web. By default `.csv` gives an edge list, `.graphml` GraphML, and no suffix a cheddar folder.

    `mass_unit` is recorded in a cheddar folder, which must have one if it has masses.
    """
    path = Path(path)
    chosen = format or _BY_SUFFIX.get(path.suffix.lower())
    if chosen is None:
        raise InputError(
            f"{path}: cannot write '{path.suffix}'. Use .csv, .graphml, or no suffix for a cheddar folder."
        )
    one_of("format", chosen, _BY_SUFFIX.values())
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}. Choose another path.")
    try:
        if chosen == "csv":
            _write_edge_list(web, path)
        elif chosen == "cheddar":
            _write_cheddar(web, path, mass_unit or "unknown")
        else:
            import networkx

            with replacing(path) as temporary:
                networkx.write_graphml(to_networkx(web, orientation="resource-first"), temporary)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another path.") from None
    if web.species_columns or web.link_columns:
        _check_columns(web, path)


def _check_columns(web: FoodWeb, path: Path) -> None:
    """A column with a name such as "id" or "mass" means something else to the readers."""
    draft = read_draft(path, {})
    lost = [name for name in web.species_columns if name not in draft.species_columns]
    if lost := lost + [name for name in web.link_columns if name not in draft.link_columns]:
        warn(f"{path} has the columns {listed(lost)}, but they will not be read back as such. Give them other names.")


def _write_edge_list(web: FoodWeb, path: Path) -> None:
    """Every species is declared on a row with no resource, which keeps their order, traits and isolated ones."""
    traits, links = _traits(web), _links(web)
    species = [
        ("", name, *[""] * (len(links) - 2), *row) for name, *row in zip(web.names, *traits.values(), strict=True)
    ]
    rows = species + [(*row, *[""] * len(traits)) for row in zip(*links.values(), strict=True)]
    # Without the byte-order mark, Excel takes UTF-8 for a local code page.
    _write_csv(path, [*links, *(f"consumer_{name}" for name in traits)], rows, "utf-8-sig")


def _write_cheddar(web: FoodWeb, folder: Path, mass_unit: str) -> None:
    traits = _traits(web)
    if "metabolic_type" in traits:
        traits["metabolic_type"] = [_CHEDDAR_CATEGORIES.get(kind, kind) for kind in traits["metabolic_type"]]
    header = [{"mass": "M", "metabolic_type": "category"}.get(name, name) for name in traits]
    properties = {"title": folder.resolve().name} | ({"M.units": mass_unit} if "mass" in traits else {})
    folder.mkdir(exist_ok=True)
    _write_csv(folder / "nodes.csv", ["node", *header], zip(web.names, *traits.values(), strict=True))
    links = _links(web)
    _write_csv(folder / "trophic.links.csv", list(links), zip(*links.values(), strict=True))
    _write_csv(folder / "properties.csv", list(properties), [list(properties.values())])


def _traits(web: FoodWeb) -> dict[str, list[str]]:
    traits = {}
    if web.masses is not None:
        traits["mass"] = _cells(web.masses)
    if web.metabolic_types is not None:
        traits["metabolic_type"] = list(web.metabolic_types)
    if web.nonliving.any():
        traits["nonliving"] = ["TRUE" if marked else "FALSE" for marked in web.nonliving]
    return traits | {name: _cells(column) for name, column in web.species_columns.items() if name not in traits}


def _links(web: FoodWeb) -> dict[str, list[str]]:
    links = {"resource": [web.names[i] for i in web.resources], "consumer": [web.names[i] for i in web.consumers]}
    if any((column == 0).any() for column in web.link_columns.values()):
        links["present"] = ["1"] * web.n_links  # or a weight of zero would be read as no link
    return links | {name: _cells(column) for name, column in web.link_columns.items() if name not in links}


def _cells(column: Floats) -> list[str]:
    return ["" if math.isnan(value) else repr(value) for value in column.tolist()]


def _write_csv(path: Path, header: list[str], rows: Iterable[Sequence[str]], encoding: str = "utf-8") -> None:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding=encoding) as file:
        # Quoted throughout, so that a spreadsheet that splits at semicolons cannot start a formula inside a name.
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        for row in chain([header], rows):
            writer.writerow(
                cell if cell.startswith("-") and numeral(cell) == cell else spreadsheet_text(cell) for cell in row
            )
