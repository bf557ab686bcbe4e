"""A web with more than its feeding links: other relations, and perhaps a copy of it all in each of several patches."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from trophon.errors import InputError, suggest
from trophon.inputs.limits import MAX_LINKS, MAX_SPECIES
from trophon.webs.changed import has_changed
from trophon.webs.foodweb import FoodWeb
from trophon.webs.paths import Floats, Indices

ROUTES = "route"  # the relation that joins each population to those of its species in neighbouring patches


class Pairs(NamedTuple):
    """Ordered pairs of species, or of patches, each once."""

    sources: Indices
    targets: Indices
    weights: Floats

    def among(self, kept: np.ndarray) -> Pairs:
        return Pairs(self.sources[kept], self.targets[kept], self.weights[kept])


class Patches(NamedTuple):
    names: tuple[str, ...]
    routes: Pairs
    distances: Floats  # along each route
    places: Floats | None = None  # coordinates
    varied: tuple[str, ...] = ()  # the random parameters that are drawn anew in each patch


class Layered(FoodWeb):
    """A web and its other relations."""

    relations: Mapping[str, Pairs]

    def __repr__(self) -> str:
        counts = "".join(f", {len(pairs.sources)} pairs of {name}" for name, pairs in self.relations.items())
        return f"{super().__repr__()[:-1]}{counts}>"


class Landscape(Layered):
    """The `local` web in each patch, one after another. Its species are populations, named as in "kelp@north"."""

    local: Layered
    patches: Patches

    @cached_property
    def link_names(self) -> tuple[str, ...]:
        return self.everywhere(self.local.link_names)

    def everywhere(self, labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{label}@{patch}" for patch in self.patches.names for label in labels)

    def patch(self, name: str, key: str) -> int:
        if name not in self.patches.names:
            raise InputError(f"{key}: there is no patch '{name}'. {suggest(name, self.patches.names)}")
        return self.patches.names.index(name)

    def trophic_levels(self, self_links: bool = False, *, weights: Any = None) -> Floats:
        return np.tile(self.local.trophic_levels(self_links, weights=weights), len(self.patches.names))

    def __repr__(self) -> str:
        return f"{self.local!r}"[:-1] + f", in each of {len(self.patches.names)} patches>"


def layered(web: FoodWeb, relations: Mapping[str, Pairs]) -> Layered:
    found = object.__new__(Layered)
    vars(found).update(vars(web), relations=dict(relations))
    return found


def in_patches(local: Layered, patches: Patches) -> Landscape:
    n, copies, routes = local.n_species, len(patches.names), patches.routes
    check_size(local, copies, len(routes.sources))

    def repeated(index: Indices) -> Indices:
        return (index + n * np.arange(copies)[:, None]).ravel()

    def for_each_species(patch: Indices) -> Indices:
        return (n * patch[:, None] + np.arange(n)).ravel()

    relations = {
        name: Pairs(repeated(pairs.sources), repeated(pairs.targets), np.tile(pairs.weights, copies))
        for name, pairs in local.relations.items()
    }
    relations[ROUTES] = Pairs(
        for_each_species(routes.sources), for_each_species(routes.targets), np.repeat(routes.weights, n)
    )
    web = object.__new__(Landscape)
    vars(web).update(local=local, patches=patches, relations=relations)
    # In a web that has changed, the links no longer tell who is a producer.
    web.__setstate__({"basal": np.tile(local.basal, copies), "producers": np.tile(local.producers, copies)})
    if has_changed(first := local):
        web.__setstate__({"levels": np.tile(first.levels, copies), "unit": first.unit})
    FoodWeb.__init__(
        web,
        web.everywhere(local.names),
        repeated(local.resources),
        repeated(local.consumers),
        masses=None if local.masses is None else np.tile(local.masses, copies),
        metabolic_types=None if local.metabolic_types is None else local.metabolic_types * copies,
        nonliving=np.flatnonzero(np.tile(local.nonliving, copies)),
        species_columns={name: np.tile(column, copies) for name, column in local.species_columns.items()} or None,
        link_columns={name: np.tile(column, copies) for name, column in local.link_columns.items()} or None,
    )
    return web


def check_size(local: Layered, patches: int, routes: int) -> None:
    pairs = local.n_links + sum(len(pairs.sources) for pairs in local.relations.values())
    sizes = {
        "populations": (local.n_species * patches, MAX_SPECIES),
        "links, pairs and routes": (pairs * patches + local.n_species * routes, MAX_LINKS),
    }
    for things, (count, limit) in sizes.items():
        if count > limit:
            raise InputError(
                f"space: {local.n_species:,} species in {patches:,} patches make {count:,} {things}, and the limit is "
                f"{limit:,}. Use fewer species or patches, or a layout with fewer routes."
            )


def relations_of(web: FoodWeb) -> Mapping[str, Pairs]:
    return web.relations if isinstance(web, Layered) else {}


def count_patches(web: FoodWeb) -> int:
    return len(web.patches.names) if isinstance(web, Landscape) else 1


def local_web(web: FoodWeb) -> FoodWeb:
    """The web of any one patch."""
    return web.local if isinstance(web, Landscape) else web


def by_patch(web: FoodWeb, values: np.ndarray) -> np.ndarray:
    """Values of populations or links, with a row for each patch."""
    return values.reshape(count_patches(web), -1)
