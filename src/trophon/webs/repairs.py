"""The options that make a web from a file fit to simulate."""

from collections.abc import Callable, Iterable
from statistics import geometric_mean

import numpy as np

from trophon.errors import InputError, listed, prefixed
from trophon.webs.foodweb import FoodWeb
from trophon.webs.options import Orientation
from trophon.webs.paths import Floats, Mask
from trophon.webs.readers.draft import Draft
from trophon.webs.readers.words import sounds_nonliving

_MASS_RULES: dict[str, Callable[[list[float]], float]] = {
    "geometric_mean": geometric_mean,
    "smallest": min,
    "largest": max,
    "first": lambda masses: masses[0],
}
_MASS_RATIO = 10.0  # between trophic levels, where the known masses cannot give one


def seems_nonliving(draft: Draft) -> Mask:
    """The nodes that the file marks as non-living, or that are named like detritus."""
    return np.array([i in draft.nonliving or sounds_nonliving(name) for i, name in enumerate(draft.names)])


def repaired(draft: Draft, orientation: Orientation) -> FoodWeb:
    """The draft's web with its traits, after each repair that the options ask for. Each leaves a note."""
    options = draft.options
    web = draft.web(orientation)
    names = np.array(web.names, dtype=object)

    asked = options.get("nonliving") or ()
    marked = _mask(web, "nonliving", (name for name in asked if name != "auto"))
    if "auto" in asked:
        marked |= seems_nonliving(draft)
    links = ~marked[web.consumers]
    if marked.any():
        draft.notes.append(f"non-living, without the {np.sum(~links)} flows into them: {listed(names[marked])}")
    marked |= web.basal & np.isin(np.arange(web.n_species), list(draft.nonliving))
    if options.get("drop_cannibalism"):
        links &= web.resources != web.consumers
        draft.notes.append("without cannibalism")
    web = FoodWeb(
        web.names,
        web.resources[links],
        web.consumers[links],
        masses=None if options.get("ignore_masses") else _masses(draft, web),
        metabolic_types=[draft.types.get(i, "") for i in range(web.n_species)] if draft.types else None,
        nonliving=marked,
        species_columns=web.species_columns,
        link_columns={name: column[links] for name, column in web.link_columns.items()} or None,
    )

    # Judged before anything goes: a consumer that loses all its resources must not pass for a producer.
    consumers = set(names[~web.producers])
    web = _without(draft, web, "drop", _mask(web, "drop", options.get("drop") or ()))
    orphans = [name for name, producer in zip(web.names, web.producers, strict=True) if producer and name in consumers]
    draft.warn("Left with no resource by drop, and so now producers", orphans, "Drop any that are not.")
    if options.get("drop_unrooted"):
        web = _without(draft, web, "drop_unrooted", web.unrooted)
    if options.get("drop_isolated"):
        web = _without(draft, web, "drop_isolated", web.isolated)
    return _with_filled_masses(draft, web) if options.get("fill_masses") else web


def _mask(web: FoodWeb, key: str, names: Iterable[str]) -> Mask:
    mask = np.zeros(web.n_species, dtype=bool)
    with prefixed(f"{key}: "):
        mask[[web.index(name) for name in names]] = True
    return mask


def _without(draft: Draft, web: FoodWeb, key: str, gone: Mask) -> FoodWeb:
    if gone.all():
        raise InputError(f"{key} leaves no species. Leave it out, or check the orientation.")
    if not gone.any():
        return web
    draft.notes.append(f"{key} removed {listed(web.names[i] for i in np.flatnonzero(gone))}")
    return web.subweb(~gone)


def _masses(draft: Draft, web: FoodWeb) -> Floats | None:
    masses = np.full(web.n_species, np.nan)
    rule = _MASS_RULES[draft.options.get("conflicting_masses") or "geometric_mean"]
    for node, values in draft.masses.items():
        masses[node] = rule(list(values)) if len(values) > 1 else next(iter(values))
    given = draft.options.get("masses") or {}
    with prefixed("masses: "):
        masses[[web.index(name) for name in given]] = list(given.values())
    return None if np.isnan(masses).all() else masses


def _with_filled_masses(draft: Draft, web: FoodWeb) -> FoodWeb:
    """Fit log mass to trophic level over the living species that have a mass, and read the rest off the line."""
    masses = np.full(web.n_species, np.nan) if web.masses is None else web.masses
    missing = np.isnan(masses)
    if not missing.any():
        return web
    with prefixed("fill_masses: "):
        height = web.trophic_levels() - 1
    known = ~missing & ~web.nonliving
    x, y = height[known], np.log10(masses[known])
    slope = np.polyfit(x, y, 1)[0] if x.size and np.ptp(x) >= 0.5 else np.log10(_MASS_RATIO)
    intercept = np.mean(y - slope * x) if x.size else 0.0
    draft.notes.append(f"{missing.sum()} masses filled as {10**intercept:.3g} x {10**slope:.3g}^(trophic level - 1)")
    filled = np.where(missing, 10 ** np.clip(intercept + slope * height, -100, 100), masses)
    return FoodWeb(
        web.names,
        web.resources,
        web.consumers,
        masses=filled,
        metabolic_types=web.metabolic_types,
        nonliving=web.nonliving,
        species_columns=web.species_columns,
        link_columns=web.link_columns,
    )
