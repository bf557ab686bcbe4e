"""The one door for values of species or links: whatever has labels is matched by them, and the rest is in order."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trophon.errors import InputError, listed, suggest

Species = Iterable[str] | Iterable[int] | NDArray[Any]
"""Some species, by name or by index."""

ENDS = ["resource", "consumer"]


def plain(value: Any, key: str) -> Any:
    """Any container as the lists and tables of a study file. A label that is a pair becomes "resource->consumer"."""
    if isinstance(value, float | str):
        return value.item() if isinstance(value, np.generic) else value
    if hasattr(type(value), "to_series") and hasattr(value, "dims"):  # xarray
        value = value.to_pandas()
    if isinstance(value, Mapping) or is_pandas(value):
        items = [(_label(label), item) for label, item in _items(value, key)]
        if repeated := [label for label, count in Counter(label for label, _ in items).items() if count > 1]:
            raise InputError(f"{key} has {listed(repeated)} more than once. Give each label one value.")
        return {label: plain(item, f"{key}.{label}") for label, item in items}
    if hasattr(type(value), "tolist"):
        return value.tolist()
    return [plain(item, key) for item in value] if isinstance(value, list | tuple | range) else value


def is_pandas(value: object) -> bool:
    """Whether this is a Series or a DataFrame. Importing pandas to ask would slow every start."""
    return hasattr(type(value), "iloc")


def is_mask(species: Any) -> bool:
    """Whether species are chosen by truth values, and not by a list of their names."""
    if isinstance(species, Mapping):
        return True
    has_cells = isinstance(species, list | tuple) or (hasattr(species, "dtype") and np.ndim(species) == 1)
    return has_cells and len(species) > 0 and all(isinstance(cell, bool | np.bool_) for cell in species)


def ends_of(label: str) -> list[str]:
    """Of a link, with or without spaces around its arrow. A species' name is its one end."""
    return [end.strip() for end in label.split("->")]


def _label(label: object) -> str:
    return "->".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _items(table: Any, key: str) -> Iterable[tuple[Any, Any]]:
    if not is_pandas(table):
        return table.items()
    if table.ndim == 1:
        return (table.swaplevel() if list(table.index.names) == ENDS[::-1] else table).items()
    if set(ENDS) <= set(table.columns):
        if table.shape[1] != 3:
            raise InputError(f"{key}: a table of links needs the columns resource and consumer, and one of values.")
        return table.set_index(ENDS).iloc[:, 0].items()
    rows, columns = table.index.name, table.columns.name
    of_links = rows in ENDS or columns in ENDS
    if not of_links and 1 in table.shape and set(table.index) != set(table.columns):
        return _items(table.iloc[:, 0] if table.shape[1] == 1 else table.iloc[0], key)
    table = table.T if rows == "consumer" or columns == "resource" else table
    cells = zip(table.index, table.to_numpy(dtype=object), table.notna().to_numpy(), strict=True)
    return [
        (f"{row}{'->' if of_links else ','}{column}", value)
        for row, values, given in cells
        for column, value in zip(table.columns[given], values[given], strict=True)
    ]


class Labels:
    """The names of a web's species, of its links, or of a state's entries. Each `key` is what a message blames."""

    def __init__(self, names: Sequence[str], kind: str = "species", owner: str = "web") -> None:
        self.names, self.size, self.positions = names, len(names), {name: i for i, name in enumerate(names)}
        self.kind, self.owner = kind, owner

    def find(self, label: str, key: str) -> int:
        if (found := self._find(label)) is not None:
            return found
        hint = suggest(label, self.names)
        if label.isdigit():
            hint = "Label the values by name, or give a plain list in order."
        elif "," in label and self.kind == "link":
            hint = 'Say which way a matrix runs, as in rename_axis(index="resource", columns="consumer").'
        raise InputError(f"{key}: the {self.owner} has no {self.kind} '{label}'. {hint}")

    def _find(self, label: str) -> int | None:
        if label in self.positions:
            return self.positions[label]
        ends = ends_of(label)
        return self.positions.get("->".join(ends), self.positions.get(",".join(ends)))

    def matched(self, table: Mapping[str, Any], key: str) -> dict[int, str]:
        """The label in a `plain` table that stands for each position. It may leave positions out."""
        labels = list(table)
        is_numbered = len(labels) == self.size and all(label == str(i) for i, label in enumerate(labels))
        if is_numbered and not all(label in self.positions for label in labels):  # a Series never given labels
            return dict(enumerate(labels))
        found: dict[int, str] = {}
        is_matrix = self.kind != "species" and _is_matrix(labels)
        for label in labels:
            if is_matrix and table[label] == 0 and self._find(label) is None:
                continue  # a matrix has to hold something where there is no link
            if found.setdefault(position := self.find(label, key), label) != label:
                raise InputError(f"{key} has {self.names[position]} more than once. Give each label one value.")
        return found

    def in_order(self, values: Any, key: str, missing: Any = None) -> list[Any]:
        """One value for each name. Those left out of a table are `missing`: one value, or a list, or else refused."""
        if isinstance(values, Mapping):
            values = {self._name(label, key): value for label, value in values.items()}
        if isinstance(table := plain(values, key), dict):
            found = self.matched(table, key)
            if missing is None and (absent := [name for i, name in enumerate(self.names) if i not in found]):
                raise InputError(f"{key} has no value for {listed(absent)}. Give one for each {self.kind}.")
            usual = missing if isinstance(missing, list) else [missing] * self.size
            return [table[found[i]] if i in found else usual[i] for i in range(self.size)]
        if isinstance(values, Set):
            raise InputError(f"{key} is a set, which has no order. Give a list, or a table by name.")
        items = as_list(table, key)
        if len(items) != self.size:
            raise InputError(f"{key} has {len(items)} values for {self.size} {self.kind}. Give one per {self.kind}.")
        return items

    def _name(self, label: object, key: str) -> object:
        """A whole number as the key of a dict is an index, unless it could as well be a name."""
        if not isinstance(label, Integral):
            return label
        if self.positions.get(str(label), label) != label:
            raise InputError(f"{key}: {label} could be an index or the name '{label}'. Give names, in quotes.")
        return self.names[self.position(label, key)]

    def indices(self, species: Species, key: str) -> NDArray[np.int64]:
        if isinstance(species, np.ndarray) and species.ndim == 1 and species.dtype.kind in "iu":
            indices = species.astype(np.int64)
        else:
            indices = np.array([self.position(item, key) for item in as_list(species, key)], dtype=np.int64)
        for outside in indices[(indices < 0) | (indices >= self.size)][:1]:
            self.position(int(outside), key)
        return indices

    def position(self, item: object, key: str) -> int:
        if isinstance(item, str):
            if item not in self.positions:
                raise InputError(f"{key}: '{item}' is not among the names. {suggest(item, self.names)}")
            return self.positions[item]
        if isinstance(item, Integral) and not isinstance(item, bool) and 0 <= int(item) < self.size:
            return int(item)
        raise InputError(f"{key}: {item!r} is not a species. Give a name, or an index from 0 to {self.size - 1}.")

    def mask(self, species: Any, key: str) -> NDArray[np.bool_]:
        """From names or indices, or from truth values in order or by name."""
        table = plain(species, key)
        items = list(table.values()) if isinstance(table, dict) else as_list(table, key)
        if items and all(isinstance(item, bool | np.bool_) for item in items):
            return np.array(self.in_order(species if isinstance(table, dict) else items, key, False))
        is_labelled = isinstance(table, dict) and any(label in self.positions for label in table)
        if isinstance(species, Mapping) or (is_labelled and not all(isinstance(item, str) for item in items)):
            raise InputError(f"{key} has values by name, so each must be true or false.")
        mask = np.zeros(self.size, dtype=bool)
        mask[self.indices(items, key)] = True
        return mask


def _is_matrix(labels: list[str]) -> bool:
    cells = [re.split("->" if "->" in label else ",", label, maxsplit=1) for label in labels]
    rows, columns = {cell[0] for cell in cells}, {cell[-1] for cell in cells}
    return len(rows) > 1 and len(columns) > 1 and len(rows) * len(columns) == len(labels)


def as_list(values: object, key: str) -> list[Any]:
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{key} must be a list, not {values!r}.")
    return list(values)


def aligned(matrix: Any, key: str) -> Any:
    """A square DataFrame with its columns in the order of its rows. Anything else is left as it is."""
    if not is_pandas(matrix) or matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        return matrix
    rows, columns = ([str(label) for label in axis] for axis in matrix.axes)
    if len(set(rows)) == len(rows) and set(rows) == set(columns):
        return matrix.iloc[:, [columns.index(row) for row in rows]]
    if [str(i) for i in range(len(rows))] in (rows, columns):
        return matrix
    odd = sorted(set(rows) ^ set(columns)) or [row for row in rows if rows.count(row) > 1]
    raise InputError(f"{key} needs each species once as a row and once as a column. Check {listed(odd)}.")
