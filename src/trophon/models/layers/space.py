"""From a `[space]` table to patches and the routes between them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from trophon.errors import InputError
from trophon.inputs.checks import check_keys, flag, from_zero, number, one_of, positive, probability, whole_number
from trophon.inputs.labels import Labels, as_list
from trophon.webs.layered import Pairs, Patches

MAX_PATCHES = 3_000
# Each way of joining patches, and the keys that it takes
LAYOUTS = {"complete": (), "ring": (), "grid": ("columns",), "random": ("link_probability",)}
LISTED, NEAR = ("routes", "weights", "one_way"), ("radius",)
JOINING = ("layout", "columns", "link_probability", *LISTED, *NEAR)


class SpaceTable:
    """A checked `[space]` table. Its messages begin with a key, to which the caller adds "space."."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        check_keys(table, ["patches", "coordinates", "vary", *JOINING], (), "[space]")
        self.table, self.names = table, _names(table)
        self.layout = one_of("layout", table.get("layout", "complete"), LAYOUTS)
        way, own = f"the {self.layout} layout", ("layout", *LAYOUTS[self.layout], *NEAR)
        way, own = ("a list of routes", LISTED) if "routes" in table else (way, own)
        for key in (key for key in JOINING if key in table and key not in own):
            raise InputError(f"{key} has no meaning with {way}. Leave one of them out.")
        if "radius" in table and "coordinates" not in table:
            raise InputError("radius is the length of the longest route, so it needs coordinates. Add them.")
        self.places = self._places(table["coordinates"]) if "coordinates" in table else None
        self.varied = tuple(map(str, as_list(table.get("vary", []), "vary")))

    def patches(self, rng: Generator) -> Patches:
        routes = self._listed() if "routes" in self.table else self._laid_out(rng)
        distances = np.zeros(len(routes.sources))
        if self.places is not None:
            distances = np.linalg.norm(self.places[routes.sources] - self.places[routes.targets], axis=1)
        near = distances <= positive("radius", self.table.get("radius", 1e99))
        return Patches(self.names, routes.among(near), distances[near], self.places, self.varied)

    def _places(self, given: Any) -> np.ndarray:
        rows = Labels(self.names, "patch", "space").in_order(given, "coordinates")
        rows = [as_list(row, "coordinates: each") for row in rows]
        if {len(row) for row in rows} not in ({1}, {2}, {3}):
            raise InputError("coordinates must be one, two or three numbers for each patch, as many for all.")
        finite = "a finite number", lambda x: abs(x) < 1e98
        return np.array([[number("coordinates: each", x, *finite) for x in row] for row in rows])

    def _laid_out(self, rng: Generator) -> Pairs:
        n = len(self.names)
        first, second = np.triu_indices(n, 1)
        match self.layout:
            case "ring":
                joined = (second - first == 1) | (second - first == n - 1)
            case "grid":
                columns = whole_number("columns", self.table.get("columns", math.isqrt(n - 1) + 1), 1)
                joined = (second - first == columns) | ((second - first == 1) & (second % columns > 0))
            case "random":
                chance = probability("link_probability", self.table.get("link_probability", 0.5))
                joined = rng.random(len(first)) < chance
            case _:
                joined = np.ones(len(first), bool)
        return _both_ways(Pairs(first, second, np.ones(len(first))).among(joined))

    def _listed(self) -> Pairs:
        labels, routes = Labels(self.names, "patch", "space"), as_list(self.table["routes"], "routes")
        if not all(isinstance(route, list | tuple) and len(route) == 2 for route in routes):
            raise InputError('routes must be a list of pairs of patches, such as [["north", "south"]].')
        ends = np.array([[labels.find(str(end), "routes") for end in route] for route in routes], dtype=np.int64)
        weights = self.table.get("weights", 1)
        weights = weights if isinstance(weights, list) else [weights] * len(routes)
        if len(weights) != len(routes):
            raise InputError(
                f"weights has {len(weights)} values for {len(routes)} routes. Give one each, or one in all."
            )
        weights = [from_zero("weights: each", x) for x in weights]
        found = Pairs(ends.ravel()[::2], ends.ravel()[1::2], np.array(weights, dtype=float))
        found = found if flag("one_way", self.table.get("one_way", False)) else _both_ways(found)
        seen = set()
        for source, target in zip(found.sources.tolist(), found.targets.tolist(), strict=True):
            if source == target:
                raise InputError(f"routes joins '{self.names[source]}' to itself. Take that out.")
            if (source, target) in seen:
                raise InputError(
                    f"routes joins '{self.names[source]}' to '{self.names[target]}' twice. Give it once: a route goes "
                    "both ways, unless one_way = true."
                )
            seen.add((source, target))
        return found


def _names(table: Mapping[str, Any]) -> tuple[str, ...]:
    given = table.get("patches")
    if given is None and isinstance(places := table.get("coordinates"), Mapping | list):
        given = list(places) if isinstance(places, Mapping) else len(places)
    if given is None:
        raise InputError('patches is missing. Give their number, or names such as ["north", "south"].')
    if not isinstance(given, list | tuple):
        return tuple(f"p{i + 1}" for i in range(whole_number("patches", given, 1, MAX_PATCHES)))
    whole_number("patches: their number", len(given), 1, MAX_PATCHES)
    for name in given:
        if not isinstance(name, str) or not name.strip() or "@" in name or given.count(name) > 1:
            raise InputError(f"patches: {name!r} will not do. Give each patch a name of its own, in quotes, without @.")
    return tuple(given)


def _both_ways(routes: Pairs) -> Pairs:
    sources, targets, weights = routes
    return Pairs(np.append(sources, targets), np.append(targets, sources), np.append(weights, weights))
