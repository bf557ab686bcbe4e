"""Write a web as CSV, as a cheddar folder or as GraphML. `read_web` reads each back."""

import csv
import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

from trophon.errors import InputError, suggest
from trophon.webs.convert import to_networkx
from trophon.webs.foodweb import FoodWeb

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
    if chosen not in _BY_SUFFIX.values():
        raise InputError(f"format cannot be '{chosen}'. {suggest(chosen, _BY_SUFFIX.values())}")
    try:
        if chosen == "csv":
            _write_edge_list(web, path)
        elif chosen == "cheddar":
            _write_cheddar(web, path, mass_unit or "unknown")
        else:
            import networkx

            networkx.write_graphml(to_networkx(web, orientation="resource-first"), path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another path.") from None


def _write_edge_list(web: FoodWeb, path: Path) -> None:
    """Every species is declared on a row with no resource, which keeps their order, traits and isolated ones."""
    traits = _traits(web)
    species = [("", *row) for row in zip(web.names, *traits.values(), strict=True)]
    links = [(*link, *[""] * len(traits)) for link in _links(web)]
    # Without the byte-order mark, Excel takes UTF-8 for a local code page.
    _write_csv(path, ["resource", "consumer", *(f"consumer_{name}" for name in traits)], species + links, "utf-8-sig")


def _write_cheddar(web: FoodWeb, folder: Path, mass_unit: str) -> None:
    traits = _traits(web)
    if "metabolic_type" in traits:
        traits["metabolic_type"] = [_CHEDDAR_CATEGORIES.get(kind, kind) for kind in traits["metabolic_type"]]
    header = [{"mass": "M", "metabolic_type": "category"}.get(name, name) for name in traits]
    properties = {"title": folder.resolve().name} | ({"M.units": mass_unit} if "mass" in traits else {})
    folder.mkdir(exist_ok=True)
    _write_csv(folder / "nodes.csv", ["node", *header], zip(web.names, *traits.values(), strict=True))
    _write_csv(folder / "trophic.links.csv", ["resource", "consumer"], _links(web))
    _write_csv(folder / "properties.csv", list(properties), [list(properties.values())])


def _traits(web: FoodWeb) -> dict[str, list[str]]:
    traits = {}
    if web.masses is not None:
        traits["mass"] = ["" if math.isnan(mass) else repr(mass) for mass in web.masses.tolist()]
    if web.metabolic_types is not None:
        traits["metabolic_type"] = list(web.metabolic_types)
    if web.nonliving.any():
        traits["nonliving"] = ["TRUE" if marked else "FALSE" for marked in web.nonliving]
    return traits


def _links(web: FoodWeb) -> list[tuple[str, str]]:
    return [(web.names[i], web.names[j]) for i, j in zip(web.resources.tolist(), web.consumers.tolist(), strict=True)]


def _write_csv(path: Path, header: list[str], rows: Iterable[Sequence[str]], encoding: str = "utf-8") -> None:
    with path.open("w", newline="", encoding=encoding) as file:
        # Quoted throughout, so that a spreadsheet that splits at semicolons cannot start a formula inside a name.
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        writer.writerow(header)
        writer.writerows([spreadsheet_text(cell) for cell in row] for row in rows)
