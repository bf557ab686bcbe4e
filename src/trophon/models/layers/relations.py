"""From a `[relations.NAME]` table to the pairs on one web."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from trophon.equations.evaluate import Program, Setting
from trophon.equations.leaves import Parameter
from trophon.equations.relations import Relation
from trophon.errors import InputError, WebWarning, listed, prefixed, suggest
from trophon.inputs.checks import check_keys, finite, flag, probability, text
from trophon.inputs.labels import Labels, as_list
from trophon.inputs.limits import MAX_GENERATED_SPECIES, MAX_LINKS, check_limit
from trophon.models.values import Value
from trophon.webs import FoodWeb
from trophon.webs.layered import Pairs, layered
from trophon.webs.options import Orientation
from trophon.webs.reading import inspect_pairs

Streams = Callable[[str], Generator]
ORIENTATIONS: dict[str, Orientation] = {"source-first": "resource-first", "target-first": "consumer-first"}
READING = (
    "encoding",
    "decimal",
    "separator",
    "layout",
    "skip_lines",
    "sheet",
    "select",
    "interactions",
    "drop",
    "rename",
)
# The key that picks each form, what else that needs, and what it may have
FORMS = {
    "sources": (["targets"], []),
    "matrix": (["orientation"], ["names"]),
    "file": (["orientation"], ["column", *READING]),
    "link_probability": ([], []),
}
COMMON = ("weights", "drop_disallowed")


def read_file(table: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """What a file holds, as plain lists that a result folder can keep."""
    file = table["file"] if isinstance(table["file"], os.PathLike) else text("file", table["file"])
    options = {key: table[key] for key in READING if key in table}
    with prefixed("file: "):
        reading = inspect_pairs(base / file, ORIENTATIONS[table["orientation"]], negatives="signed", **options)
    for message in reading.warnings:
        if ": negatives." not in message:  # our own option, for which not every file has a use
            warnings.warn(f"{Path(file).name}: {message}", WebWarning, stacklevel=2)
    web = reading.web
    columns, column = web.link_columns, table.get("column", "weight")
    if column not in columns and ("column" in table or columns):
        hint = suggest(column, columns) if columns else "It has no numbers for its pairs."
        raise InputError(f"column: {file} has no column '{column}'. Say which holds the weights. {hint}")
    values = columns.get(column, np.ones(web.n_links))
    if np.isnan(values).any():
        raise InputError(f"file: {file} has no {column} for {web.link_names[np.isnan(values).argmax()]}. Add it.")
    ends = web.to_table()
    return {
        "names": ends["names"],
        "sources": ends["resources"],
        "targets": ends["consumers"],
        "values": values.tolist(),
    }


class RelationTable:
    """A checked table. `read` gives the content of its file, if it names one."""

    def __init__(self, name: str, table: object, read: Callable[[Mapping[str, Any]], dict[str, Any]]) -> None:
        self.key = f"relations.{name}"
        if not isinstance(table, Mapping):
            raise InputError(f"{self.key} must be a table, written [{self.key}], not {table!r}.")
        if len(forms := [key for key in FORMS if key in table]) > 1:
            raise InputError(f"{self.key} has both {forms[0]} and {forms[1]}. Keep one.")
        with prefixed(f"{self.key}."):
            if not forms:
                check_keys(table, [*FORMS, "targets", "orientation", "names", *COMMON], (), "a relation")
                raise InputError("sources is missing. Give sources and targets, a matrix, a file or link_probability.")
            needed, optional = FORMS[forms[0]]
            if "orientation" in needed and table.get("orientation") not in list(ORIENTATIONS):
                raise InputError(
                    'orientation must say who acts on whom: "source-first" if the rows, or the first column of a list, '
                    'hold the species that act, and "target-first" if they hold those acted on.'
                )
            check_keys(table, [*forms, *needed, *optional, *COMMON], needed, f"a relation given by {forms[0]}")
            self.table = {key: value for key, value in table.items() if key not in ("file", *READING)}
            self.table |= _as_columns(table)
            self.table |= read(table) if "file" in table else {}
            self.drops = flag("drop_disallowed", table.get("drop_disallowed", False))
            if "link_probability" in table:
                probability("link_probability", table["link_probability"])

    @property
    def names(self) -> list[str]:
        """The species that the table itself names, in order."""
        table = self.table
        with prefixed(f"{self.key}."):
            if "names" in table:
                found = as_list(table["names"], "names")
            elif isinstance(table.get("matrix"), Mapping):
                found = [cell.split(",", 1)[side] for side in (0, -1) for cell in table["matrix"]]
            else:
                found = [name for end in ("sources", "targets") for name in as_list(table.get(end, []), end)]
        return list(dict.fromkeys(name for name in found if isinstance(name, str)))

    def pairs(self, web: FoodWeb, relations: list[Relation], streams: Streams) -> Pairs:
        """`relations` are those of this name: two parts may each declare one."""
        with prefixed(f"{self.key}."):
            if "link_probability" in self.table:
                found = self._drawn(web, relations, streams(f"[{self.key}]"))
            else:
                found = self._matrix(web) if "matrix" in self.table else self._listed(web)
            found = self._weighted(web, relations[0], found, streams)
        for relation in relations:
            allowed = _allowed(relation, web, found.sources, found.targets)
            kept = allowed & (found.weights >= relation.minimum)
            if not (kept.all() or self.drops):
                wrong = ~kept if allowed.all() else ~allowed
                which = listed(f"{web.names[s]}->{web.names[t]}" for s, t in zip(*found.among(wrong)[:2], strict=True))
                rule = f"goes {relation.meaning}" if relation.meaning else "is declared for other pairs"
                rule = f"needs weights of at least {relation.minimum:g}" if allowed.all() else rule
                raise InputError(
                    f"{self.key} cannot hold {which}, since {relation.name} {rule}. Check which is the source, take "
                    "them out, or set drop_disallowed = true."
                )
            found = found.among(kept)
        return found

    def _listed(self, web: FoodWeb) -> Pairs:
        labels = Labels(web.names)
        sources, targets = (labels.indices(self.table[end], end) for end in ("sources", "targets"))
        if len(sources) != len(targets):
            raise InputError(f"targets has {len(targets)} entries but sources has {len(sources)}. Give one of each.")
        check_limit(len(sources), MAX_LINKS, "pairs")
        codes = np.sort(sources * web.n_species + targets)
        for code in codes[1:][codes[1:] == codes[:-1]][:1]:
            pair = "->".join(web.names[i] for i in divmod(code, web.n_species))
            raise InputError(f"sources and targets give the pair {pair} twice. Give it once.")
        return Pairs(sources, targets, np.array(self.table.get("values", np.ones(len(sources))), dtype=float))

    def _matrix(self, web: FoodWeb) -> Pairs:
        labels, matrix = Labels(web.names), self.table["matrix"]
        if isinstance(matrix, Mapping):  # a DataFrame's cells, as "row,column"
            if "names" in self.table:
                raise InputError("names is for a matrix without labels, and this one has its own. Leave it out.")
            rows, columns = np.array([_cell(labels, cell) for cell in matrix], dtype=np.int64).reshape(-1, 2).T
            cells = list(matrix.values())
        else:
            order = labels.indices(self.table.get("names", web.names), "names")
            lines = [as_list(line, "matrix: each row") for line in as_list(matrix, "matrix")]
            if len(set(order)) < len(order) or {len(lines), *map(len, lines)} != {len(order)}:
                raise InputError(
                    f"matrix must have {len(order)} rows of {len(order)} numbers: one for each species, in the order "
                    "of the web, or of `names`, which lists each once."
                )
            rows, columns = np.repeat(order, len(order)), np.tile(order, len(order))
            cells = [float(cell) if isinstance(cell, bool) else cell for line in lines for cell in line]
        values = np.array([finite("matrix: each cell", x) for x in cells])
        ends = (rows, columns) if self.table["orientation"] == "source-first" else (columns, rows)
        return Pairs(*ends, values).among(values != 0)

    def _drawn(self, web: FoodWeb, relations: list[Relation], rng: Generator) -> Pairs:
        if (n := web.n_species) > MAX_GENERATED_SPECIES:
            raise InputError(f"link_probability serves up to {MAX_GENERATED_SPECIES:,} species. List the pairs.")
        draws = rng.random((n, n))
        if any(relation.mutual for relation in relations):
            draws = np.triu(draws) + np.triu(draws, 1).T
        sources, targets = np.nonzero((draws < self.table["link_probability"]) & ~np.eye(n, dtype=bool))
        allowed = np.all([_allowed(relation, web, sources, targets) for relation in relations], axis=0)
        check_limit(int(allowed.sum()), MAX_LINKS, "pairs")
        return Pairs(sources, targets, np.ones(len(sources))).among(allowed)

    def _weighted(self, web: FoodWeb, relation: Relation, pairs: Pairs, streams: Streams) -> Pairs:
        """`weights` take any form that a parameter's values do."""
        if "weights" not in self.table:
            return pairs
        parameter = Parameter(per=relation, default=1, minimum=relation.minimum, name=f"[{self.key}.weights]")
        try:
            value = Value(parameter, 1, self.table["weights"], {})
            factors = value.numbers(layered(web, {relation.name: pairs}), streams)
        except InputError as error:
            message = str(error).replace(f"parameters.{parameter.name}", "weights")
            raise InputError(message.replace(f"for each {relation.name}", "for each pair")) from None
        return pairs._replace(weights=pairs.weights * factors)


def _as_columns(table: Mapping[str, Any]) -> dict[str, Any]:
    """A DataFrame's columns as lists, matched by the labels of its rows."""
    if not isinstance(rows := table.get("sources"), Mapping):
        return {}
    given = {key: table.get(key) for key in ("sources", "targets", "weights")}
    alike = {key: cells for key, cells in given.items() if isinstance(cells, Mapping) and cells.keys() == rows.keys()}
    if "targets" not in alike:
        raise InputError("sources and targets must be two lists, or two columns of one DataFrame.")
    if "weights" not in alike and isinstance(weights := given["weights"], Mapping) and all(map(str.isdigit, weights)):
        raise InputError("weights has other rows than sources and targets. Take all three from one DataFrame.")
    return {key: [cells[row] for row in rows] for key, cells in alike.items()}


def _cell(labels: Labels, cell: str) -> tuple[int, int]:
    """Names may hold commas themselves."""
    splits = [(cell[:i], cell[i + 1 :]) for i, letter in enumerate(cell) if letter == ","]
    if not splits:
        raise InputError("matrix must be a list of rows, or a DataFrame with the species as its index and columns.")
    row, column = max(splits, key=lambda ends: sum(end in labels.positions for end in ends))
    return labels.position(row, "matrix"), labels.position(column, "matrix")


def _allowed(relation: Relation, web: FoodWeb, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    may_act, may_feel = (
        np.broadcast_to(values, web.n_species) != 0 for values in Program(relation.conditions)(Setting(web, {}))
    )
    found = may_act[sources] & may_feel[targets] & ((sources != targets) | relation.itself)
    return found & np.asarray(relation.allows(web, sources, targets), bool) if relation.allows else found
