"""A web that has changed during a run. Its species keep the nature that they came with."""

from collections.abc import Sequence
from typing import NamedTuple, TypeGuard

import numpy as np

from trophon.webs.columns import Columns
from trophon.webs.foodweb import FoodWeb
from trophon.webs.paths import Floats, Indices, Mask


class Addition(NamedTuple):
    """A new species. Its links are to species of the web that it joins, and perhaps to itself."""

    name: str
    resources: Indices
    consumers: Indices
    is_cannibal: bool
    mass: float  # over `unit_mass`, or NaN
    metabolic_type: str
    parent: int | None


class ChangedWeb(FoodWeb):
    """A consumer stays one when its last link goes, and no body mass moves with a diet or with a lighter newcomer."""

    levels: Floats
    unit: float


def has_changed(web: FoodWeb) -> TypeGuard[ChangedWeb]:
    """Also when it has since been given relations or patches, and so another class."""
    return "levels" in vars(web)


def first_levels(web: FoodWeb) -> Floats:
    """Each species' trophic level when it joined the web, or NaN if it had no path to a producer."""
    if has_changed(web):
        return web.levels
    if not web.unrooted.any():
        return web.trophic_levels()
    levels = np.full(web.n_species, np.nan)
    if web.producers.any():
        levels[~web.unrooted] = web.subweb(~web.unrooted).trophic_levels()
    return levels


def unit_mass(web: FoodWeb) -> float:
    """The mass of the lightest producer that the web began with."""
    if has_changed(web):
        return web.unit
    living = web.producers & ~web.nonliving
    return np.nan if web.masses is None else float(web.masses[living if living.any() else slice(None)].min())


def changed_web(
    web: FoodWeb, species: Mask, links: Mask, linked: Sequence[tuple[int, int]], added: Sequence[Addition]
) -> tuple[ChangedWeb, Indices, Indices]:
    """The web with only these `species` and `links`, and with more. Also where each of its own was before, or -1."""
    ends = [np.stack([web.resources[links], web.consumers[links]]), np.array(linked, np.int64).reshape(-1, 2).T]
    for i, new in enumerate(added, web.n_species):
        ends += [np.stack([new.resources, np.full_like(new.resources, i)]), np.full((2, int(new.is_cannibal)), i)]
        ends += [np.stack([np.full_like(new.consumers, i), new.consumers])]
    kept = np.append(species, np.ones(len(added), bool))
    resources, consumers = np.concatenate(ends, axis=1)
    stay, position = kept[resources] & kept[consumers], kept.cumsum() - 1
    link_origins = np.full(len(stay), -1)
    link_origins[: ends[0].shape[1]] = np.flatnonzero(links)
    origins = np.append(np.flatnonzero(species), np.full(len(added), -1))

    def words(old: Sequence[str], new: list[str]) -> tuple[str, ...]:
        return (*(old[i] for i in np.flatnonzero(species).tolist()), *new)

    def values(old: np.ndarray, new: list) -> np.ndarray:
        return np.append(old[species], np.array(new, old.dtype))

    def nature(new: Addition) -> tuple[bool, bool, float]:
        """Whether it is basal and a producer, and its level. A consumer's child with nothing to eat is no plant."""
        if len(new.resources):
            return False, False, 1 + levels[new.resources].sum() / len(new.resources)
        if new.parent is not None and not web.producers[new.parent]:
            return False, False, levels[new.parent]
        return not new.is_cannibal, True, 1

    def measured(columns: Columns, places: Indices) -> dict[str, Floats]:
        return {name: np.append(column, np.nan)[places] for name, column in columns.items()}

    levels, unit, found = first_levels(web), unit_mass(web), object.__new__(ChangedWeb)
    natures = list(map(nature, added))
    state = {
        "names": words(web.names, [new.name for new in added]),
        "resources": position[resources[stay]],
        "consumers": position[consumers[stay]],
        "masses": None if web.masses is None else values(web.masses, [new.mass * unit for new in added]),
        "metabolic_types": web.metabolic_types and words(web.metabolic_types, [new.metabolic_type for new in added]),
        "nonliving": values(web.nonliving, [False] * len(added)),
        "basal": values(web.basal, [is_basal for is_basal, _, _ in natures]),
        "producers": values(web.producers, [is_producer for _, is_producer, _ in natures]),
        "levels": values(levels, [level for _, _, level in natures]),
        "_species_columns": measured(web.species_columns, origins),
        "_link_columns": measured(web.link_columns, link_origins[stay]),
    }
    found.__setstate__(state | {"unit": unit})
    return found, origins, link_origins[stay]
