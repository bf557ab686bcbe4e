"""To and from NumPy, pandas and NetworkX. The orientation is always named, since conventions differ."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trophon.errors import InputError, WebWarning, suggest, warn
from trophon.inputs.labels import aligned, is_pandas
from trophon.inputs.limits import MAX_LINKS, check_limit
from trophon.webs.columns import Columns
from trophon.webs.foodweb import FoodWeb
from trophon.webs.generators import numbered
from trophon.webs.options import Orientation, checked_orientation
from trophon.webs.paths import Floats, Indices
from trophon.webs.readers.draft import Draft
from trophon.webs.readers.graphs import read_graph
from trophon.webs.readers.tables import cell_text
from trophon.webs.readers.words import WEIGHT, is_measurement, word
from trophon.webs.repairs import repaired

if TYPE_CHECKING:
    import networkx
    import pandas


def to_numpy(web: FoodWeb, *, orientation: Orientation) -> NDArray[np.int64]:
    """The matrix of zeros and ones. "resource-first" has the resources in the rows."""
    matrix = np.zeros((web.n_species, web.n_species), dtype=np.int64)
    matrix[_ordered(web.resources, web.consumers, orientation)] = 1
    return matrix


def from_numpy(matrix: ArrayLike, *, orientation: Orientation, names: Iterable[str] | None = None) -> FoodWeb:
    """The web with a link for each positive entry of a square matrix, and that entry as its weight.

    Species are s1, s2, ... unless named.
    """
    links = _amounts(aligned(matrix, "The matrix"))
    if links.ndim != 2 or links.shape[0] != links.shape[1]:
        raise InputError(f"The matrix has shape {links.shape}. Give a square one, or a labelled one to from_pandas.")
    names = numbered(len(links)) if names is None else tuple(names)
    if is_pandas(matrix) and sorted(labels := list(map(str, cast(Any, matrix).index))) == sorted(map(str, names)):
        order = [labels.index(str(name)) for name in names]
        links = links[np.ix_(order, order)]
    if len(names) != len(links):
        raise InputError(f"names has {len(names)} entries for {len(links)} species. Give one per species.")
    check_limit(int(np.count_nonzero(links)), MAX_LINKS, "links")
    rows, columns = links.nonzero()
    return FoodWeb(names, *_ordered(rows, columns, orientation), link_columns=_weights(links[rows, columns]))


def to_pandas(web: FoodWeb, *, orientation: Orientation | None = None) -> pandas.DataFrame:
    """A row per link, with columns `resource` and `consumer`. With an `orientation`, the labelled matrix."""
    import pandas

    if orientation is None:
        table = web.to_table()
        return pandas.DataFrame({"resource": table["resources"], "consumer": table["consumers"]})
    axes = ["resource", "consumer"] if orientation == "resource-first" else ["consumer", "resource"]
    index, columns = (pandas.Index(web.names, name=axis) for axis in axes)
    return pandas.DataFrame(to_numpy(web, orientation=orientation), index=index, columns=columns)


def from_pandas(
    frame: pandas.DataFrame,
    *,
    orientation: Orientation | None = None,
    resource: str = "resource",
    consumer: str = "consumer",
) -> FoodWeb:
    """The web of the links in columns `resource` and `consumer`. With an `orientation`, of a labelled matrix."""
    draft = Draft({})
    if orientation is None:
        for column in (resource, consumer):
            if column not in frame.columns:
                raise InputError(
                    f"The table has no column '{column}'. Name the columns with resource= and consumer=, "
                    f"or give the orientation of a matrix. {suggest(column, frame.columns)}"
                )
        ends = frame[[resource, consumer]]
        numeric = frame.drop(columns=[resource, consumer]).select_dtypes("number")
        measured = {
            str(name): x.to_numpy(float, na_value=np.nan) for name, x in numeric.items() if is_measurement(str(name))
        }
        for i, (pair, present) in enumerate(zip(ends.to_numpy(dtype=object), ends.notna().to_numpy(), strict=True)):
            nodes = [draft.node(name) for name in map(cell_text, pair[present]) if name]
            if len(nodes) == 2:
                draft.link(*nodes)
                for name, values in measured.items():
                    draft.link_columns[name].add(tuple(nodes), values[i] if np.isfinite(values[i]) else np.nan)
        web = draft.web("resource-first")
        for name, values in web.link_columns.items():
            if word(name) in WEIGHT:
                zeros = (web.link_names[i] for i in np.flatnonzero(values == 0))
                draft.warn(f"These rows are links, though their {name} is 0", zeros, "Leave out any that are not.")
        _pass_on_warnings(draft)
        return web
    first = checked_orientation(orientation).removesuffix("-first")
    if {frame.index.name, frame.columns.name} == {"resource", "consumer"} and frame.index.name != first:
        warn(f'The rows are labelled {frame.index.name}, but orientation="{orientation}" reads them as {first}s.')
    rows, columns = ([draft.node(cell_text(label)) for label in axis] for axis in frame.axes)
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise InputError("The matrix repeats a label. Give each species a name of its own.")
    if set(rows).isdisjoint(columns) and frame.index.dtype.kind == "i":
        raise InputError("The rows are numbered but the columns are named. Put the rows' names in the index.")
    amounts = _amounts(frame.fillna(0))
    check_limit(int(np.count_nonzero(amounts)), MAX_LINKS, "links")
    for i, j in np.argwhere(amounts):
        draft.link(rows[i], columns[j])
    for name, weights in (_weights(amounts[amounts > 0]) or {}).items():
        draft.link_columns[name].first.update(zip(draft.links, weights.tolist(), strict=True))
    return draft.web(checked_orientation(orientation))


def to_networkx(web: FoodWeb, *, orientation: Orientation) -> networkx.DiGraph:
    """A graph whose arrows leave the resources ("resource-first") or the consumers. Nodes carry their traits."""
    import networkx

    tails, heads = _ordered(web.resources, web.consumers, orientation)
    graph = networkx.DiGraph(orientation=orientation)
    for i, name in enumerate(web.names):
        traits: dict[str, Any] = {"nonliving": True} if web.nonliving[i] else {}
        if web.masses is not None and not math.isnan(web.masses[i]):
            traits["mass"] = float(web.masses[i])
        if web.metabolic_types is not None and web.metabolic_types[i]:
            traits["metabolic_type"] = web.metabolic_types[i]
        graph.add_nodes_from([(name, _measured(web.species_columns, i) | traits)])
    # Graphs regroup their edges, and lists of parameters depend on the order of the links.
    for order, (tail, head) in enumerate(zip(tails.tolist(), heads.tolist(), strict=True)):
        graph.add_edges_from(
            [(web.names[tail], web.names[head], _measured(web.link_columns, order) | {"order": order})]
        )
    return graph


def from_networkx(graph: networkx.DiGraph, *, orientation: Orientation) -> FoodWeb:
    """The web of a directed graph, with the nodes' `name`, `mass`, `metabolic_type` and `nonliving` if present."""
    draft = Draft({})
    read_graph(draft, graph)
    draft.separate_namesakes()
    web = repaired(draft, checked_orientation(orientation))
    _pass_on_warnings(draft)
    return web


def _pass_on_warnings(draft: Draft) -> None:
    for message in draft.warnings:
        warnings.warn(message, WebWarning, stacklevel=3)


def _ordered(first: Indices, second: Indices, orientation: Orientation) -> tuple[Indices, Indices]:
    return (first, second) if checked_orientation(orientation) == "resource-first" else (second, first)


def _measured(columns: Columns, i: int) -> dict[str, Any]:
    return {name: float(column[i]) for name, column in columns.items() if not math.isnan(column[i])}


def _weights(entries: Floats) -> dict[str, Floats] | None:
    """A matrix of zeros and ones measures nothing."""
    return None if (entries == 1).all() else {"weight": np.where(np.isfinite(entries), entries, np.nan)}


def _amounts(matrix: ArrayLike) -> Floats:
    try:
        values = np.asarray(matrix, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("The matrix must hold only numbers. Move any labels out of its cells.") from None
    if not (values >= 0).all():
        raise InputError("The matrix has negative or missing entries. Give a positive number for a link, 0 for none.")
    return values
