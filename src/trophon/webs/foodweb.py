"""The food web: named species, and links from resources to their consumers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from functools import cached_property
from html import escape
from numbers import Real
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from trophon.errors import InputError, listed, suggest
from trophon.inputs.labels import Labels, Species, as_list
from trophon.inputs.limits import MAX_LINKS, MAX_SPECIES, check_limit
from trophon.inputs.tables import is_column
from trophon.webs.columns import Columns, checked_column, checked_columns, find_column, inline
from trophon.webs.paths import Floats, Indices, Mask, prey_averaged_levels, reached

_Array = TypeVar("_Array", bound=NDArray[Any])


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FoodWeb:
    """Who eats whom. Link `i` runs from `resources[i]` to `consumers[i]`. A web cannot be changed once made.

    Args:
        names: The species, each named once.
        resources: The species eaten on each link, by name or index.
        consumers: The species that eats on each link, by name or index.
        masses: Body masses in any one unit, as a list or by name. NaN, or a name left out, is a missing mass.
        metabolic_types: Such as "invertebrate", as a list or by name. "" is an unknown type.
        nonliving: Detritus and the like, as names, indices or a mask. They have no resources.
        species_columns: What else was measured of the species, as in `{"biomass": [20, 5]}`. NaN is missing.
        link_columns: The same for the links, as in `{"weight": {"alga->snail": 0.4}}`.
    """

    names: tuple[str, ...]
    resources: Indices
    consumers: Indices
    masses: Floats | None
    metabolic_types: tuple[str, ...] | None

    def __init__(
        self,
        names: Iterable[str],
        resources: Species,
        consumers: Species,
        *,
        masses: Iterable[float] | Mapping[str, float] | None = None,
        metabolic_types: Iterable[str] | Mapping[str, str] | None = None,
        nonliving: Species | None = None,
        species_columns: Mapping[str, Any] | None = None,
        link_columns: Mapping[str, Any] | None = None,
    ) -> None:
        state = vars(self)
        state["names"] = _checked_names(names)
        check_limit(len(resources) if isinstance(resources, Sized) else 0, MAX_LINKS, "links")
        state["resources"] = _frozen(self._labels.indices(resources, "resources"))
        state["consumers"] = _frozen(self._labels.indices(consumers, "consumers"))
        self._check_links()
        state["masses"] = None if masses is None else _frozen(self._checked_masses(masses))
        state["metabolic_types"] = None if metabolic_types is None else self._checked_types(metabolic_types)
        if nonliving is not None:
            state["nonliving"] = _frozen(self._labels.mask(nonliving, "nonliving"))
            if (fed := self.nonliving & ~self.basal).any():
                raise InputError(f"nonliving: {self._listed(fed)} cannot feed. Remove the links into them.")
        if species_columns is not None:
            state["_species_columns"] = checked_columns(species_columns, self._labels, "species_columns")
        if link_columns is not None:
            state["_link_columns"] = checked_columns(link_columns, Labels(self.link_names, "link"), "link_columns")

    @classmethod
    def _unchecked(
        cls, names: tuple[str, ...], resources: Indices, consumers: Indices, masses: Floats | None = None
    ) -> FoodWeb:
        """For generators: their webs are valid by construction, and checking would cost more than drawing."""
        web = object.__new__(cls)
        vars(web).update(
            names=names,
            resources=_frozen(resources),
            consumers=_frozen(consumers),
            masses=None if masses is None else _frozen(masses),
            metabolic_types=None,
        )
        return web

    @property
    def n_species(self) -> int:
        return len(self.names)

    @property
    def n_links(self) -> int:
        return self.resources.size

    @property
    def connectance(self) -> float:
        """Links / species^2."""
        return self.n_links / self.n_species**2

    @property
    def species_columns(self) -> Columns:
        """What was measured of each species, such as "biomass", apart from its mass. NaN is missing."""
        return MappingProxyType(vars(self).get("_species_columns", {}))

    @property
    def link_columns(self) -> Columns:
        """What was measured of each link, such as "weight". NaN is missing."""
        return MappingProxyType(vars(self).get("_link_columns", {}))

    @cached_property
    def link_names(self) -> tuple[str, ...]:
        """Each link as "resource->consumer"."""
        pairs = zip(self.resources.tolist(), self.consumers.tolist(), strict=True)
        return tuple(f"{self.names[resource]}->{self.names[consumer]}" for resource, consumer in pairs)

    @cached_property
    def nonliving(self) -> Mask:
        """The nodes marked as detritus or the like."""
        return _frozen(np.zeros(self.n_species, dtype=bool))

    @cached_property
    def basal(self) -> Mask:
        """The species with no resource at all. One that eats only itself is not basal."""
        return _frozen(np.bincount(self.consumers, minlength=self.n_species) == 0)

    @cached_property
    def producers(self) -> Mask:
        """The species with no resource but themselves."""
        return _frozen(np.bincount(self.consumers[self.consumers != self.resources], minlength=self.n_species) == 0)

    @cached_property
    def isolated(self) -> Mask:
        """The species on no link."""
        return _frozen(self.basal & (np.bincount(self.resources, minlength=self.n_species) == 0))

    @cached_property
    def unrooted(self) -> Mask:
        """The consumers with no path to a producer. They have no trophic level."""
        return _frozen(~reached(self.producers, self.resources, self.consumers))

    def index(self, name: str) -> int:
        """The position of a species in `names`."""
        if name not in self._labels.positions:
            raise InputError(f"The web has no species '{name}'. {suggest(name, self.names)}")
        return self._labels.positions[name]

    def trophic_levels(self, self_links: bool = False, *, weights: Any = None) -> Floats:
        """1 + the mean level of each species' resources. Cannibalism counts only with `self_links`.

        `weights` weighs that mean by diet. It is the name of a link column, such as "weight", or a value for each link.
        """
        if weights is not None:
            return self._weighted_levels(self_links, weights)
        stranded = ~reached(self.basal, self.resources, self.consumers) if self_links else self.unrooted
        if stranded.any():
            fix = "Leave self_links off, or give" if not self.unrooted.any() else "Give"
            raise InputError(
                f"Trophic levels are undefined: no path leads to a producer from {self._listed(stranded)}. "
                f"{fix} them a resource that has one, or drop them (for a file, with drop_unrooted = true)."
            )
        return (
            prey_averaged_levels(self.n_species, self.resources, self.consumers) if self_links else self._levels.copy()
        )

    def subweb(self, keep: Species) -> FoodWeb:
        """The species in `keep` (names, indices or a mask) and the links among them, in their present order."""
        kept = self._labels.mask(keep, "keep")
        links = kept[self.resources] & kept[self.consumers]
        position = np.cumsum(kept) - 1
        chosen = np.flatnonzero(kept).tolist()
        return FoodWeb(
            [self.names[i] for i in chosen],
            position[self.resources[links]],
            position[self.consumers[links]],
            masses=None if self.masses is None else self.masses[kept],
            metabolic_types=None if self.metabolic_types is None else [self.metabolic_types[i] for i in chosen],
            nonliving=self.nonliving[kept],
            species_columns={name: column[kept] for name, column in self.species_columns.items()},
            link_columns={name: column[links] for name, column in self.link_columns.items()} or None,
        )

    def to_table(self) -> dict[str, Any]:
        """The web as a study file's inline `[web]` table, safe to write as TOML or JSON."""
        table: dict[str, Any] = {
            "names": list(self.names),
            "resources": [self.names[i] for i in self.resources.tolist()],
            "consumers": [self.names[i] for i in self.consumers.tolist()],
        }
        if self.masses is not None:
            table["masses"] = inline(self.masses, self.names)
        if self.metabolic_types is not None:
            table["metabolic_types"] = list(self.metabolic_types)
        if self.nonliving.any():
            table["nonliving"] = [self.names[i] for i in np.flatnonzero(self.nonliving)]
        if self.species_columns:
            table["species_columns"] = {key: inline(x, self.names) for key, x in self.species_columns.items()}
        if self.link_columns:
            table["link_columns"] = {key: inline(x, self.link_names) for key, x in self.link_columns.items()}
        return table

    def __eq__(self, other: object) -> bool:
        """Measured columns do not count. What depends on them must compare `to_table()`."""
        if not isinstance(other, FoodWeb):
            return NotImplemented
        unmeasured = {"species_columns": None, "link_columns": None}
        return self.to_table() | unmeasured == other.to_table() | unmeasured

    def __hash__(self) -> int:
        return hash((self.names, self.resources.tobytes(), self.consumers.tobytes()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling makes arrays writable again.
        vars(self).update({key: _frozen(v) if isinstance(v, np.ndarray) else v for key, v in state.items()})
        for column in (*self.species_columns.values(), *self.link_columns.values()):
            _frozen(column)

    def __repr__(self) -> str:
        return f"<FoodWeb: {self.n_species} species, {self.n_links} links>"

    def _repr_html_(self) -> str:
        shown = min(self.n_species, 30)
        rows = [
            f"<tr><td>{escape(self.names[i])}</td>"
            f"<td>{escape(self._listed(self.resources[self.consumers == i]))}</td></tr>"
            for i in range(shown)
        ]
        if shown < self.n_species:
            rows.append(f'<tr><td colspan="2">and {self.n_species - shown} more species</td></tr>')
        return (
            f"<table><caption>FoodWeb: {self.n_species} species, {self.n_links} links, "
            f"connectance {self.connectance:.3g}</caption>"
            f"<tr><th>species</th><th>resources</th></tr>{''.join(rows)}</table>"
        )

    @cached_property
    def _labels(self) -> Labels:
        return Labels(self.names)

    @cached_property
    def _levels(self) -> Floats:
        counted = self.resources != self.consumers
        return _frozen(prey_averaged_levels(self.n_species, self.resources[counted], self.consumers[counted]))

    def _listed(self, which: Mask | Indices) -> str:
        return listed([self.names[i] for i in np.arange(self.n_species)[which]])

    def _weighted_levels(self, self_links: bool, weights: Any) -> Floats:
        name = weights["column"] if is_column(weights) else weights
        given = find_column(self.link_columns, name, "link") if isinstance(name, str) else weights
        diet = checked_column(given, Labels(self.link_names, "link"), "weights")
        counted = (self.resources != self.consumers) | self_links
        if (unfit := counted & ~(diet >= 0)).any():
            links = listed(self.link_names[i] for i in np.flatnonzero(unfit))
            raise InputError(f"weights are missing or negative for {links}. Give each link 0 or more.")
        counted &= diet > 0
        resources, consumers = self.resources[counted], self.consumers[counted]
        if (stranded := ~reached(self.basal if self_links else self.producers, resources, consumers)).any():
            raise InputError(
                f"Trophic levels are undefined: no path of positive weights leads to a producer from "
                f"{self._listed(stranded)}. Give them a resource that has one, or drop them."
            )
        return prey_averaged_levels(self.n_species, resources, consumers, diet[counted])

    def _check_links(self) -> None:
        if self.resources.size != self.consumers.size:
            raise InputError(
                f"consumers has {self.consumers.size} entries but resources has {self.resources.size}. "
                "Give one of each per link."
            )
        check_limit(self.n_links, MAX_LINKS, "links")
        codes = np.sort(self.resources * self.n_species + self.consumers)
        for code in codes[1:][codes[1:] == codes[:-1]][:1]:
            resource, consumer = (self.names[i] for i in divmod(code, self.n_species))
            raise InputError(f"resources and consumers give the link {resource}->{consumer} twice. Give it once.")

    def _checked_masses(self, masses: Iterable[Any]) -> Floats:
        values = self._labels.in_order(masses, "masses", np.nan)
        for name, mass in zip(self.names, values, strict=True):
            if isinstance(mass, bool) or not isinstance(mass, Real) or mass <= 0 or not (mass < 1e300 or mass != mass):
                raise InputError(f"masses: '{name}' has mass {mass!r}. Give a positive number, or nan if unknown.")
        return np.array(values, dtype=np.float64)

    def _checked_types(self, metabolic_types: Iterable[Any]) -> tuple[str, ...]:
        values = self._labels.in_order(metabolic_types, "metabolic_types", "")
        for name, value in zip(self.names, values, strict=True):
            if not isinstance(value, str):
                raise InputError(f"metabolic_types: '{name}' has {value!r}. Give text, such as \"invertebrate\".")
        return tuple(values)


def column_of(web: FoodWeb, name: str, kind: str) -> Floats:
    """A column of the web's "species" or "link"s, by its name or nearly. The masses are the column "mass"."""
    if kind == "link":
        return find_column(web.link_columns, name, kind)
    masses = {} if web.masses is None else {"mass": web.masses}
    return find_column({**masses, **web.species_columns}, name, kind)


def _frozen(array: _Array) -> _Array:
    array.setflags(write=False)
    return array


def _checked_names(names: Iterable[str]) -> tuple[str, ...]:
    items = as_list(names, "names")
    if not items:
        raise InputError("names is empty. A web needs at least one species.")
    check_limit(len(items), MAX_SPECIES, "species")
    for name in items:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"names: {name!r} is not a name. Give each species some text, in quotes.")
    if len(set(items)) < len(items):
        repeated = [name for name, count in Counter(items).items() if count > 1]
        raise InputError(f"names repeats {listed(repeated)}. Give each species a name of its own.")
    return tuple(map(str, items))
