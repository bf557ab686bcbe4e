"""A model between two changes of its web, and how it and its state pass from one such stage to the next."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from trophon.equations.domains import LINK, SPECIES, WEB, Domain
from trophon.equations.dynamics import Dynamics
from trophon.equations.leaves import Shares
from trophon.equations.system import ZERO
from trophon.errors import InputError
from trophon.language.community import Edits, Newcomer
from trophon.language.parameters import INITIAL
from trophon.mechanisms.rewiring import NewLinks
from trophon.models.changing.numbers import carried, opened, restated
from trophon.models.changing.refusals import check_for_new
from trophon.models.model import Model, with_numbers
from trophon.models.recipe import Recipe
from trophon.models.streams import run_seed, stream
from trophon.webs import FoodWeb
from trophon.webs.changed import Addition, changed_web, unit_mass

NEW_LINKS, FACTOR = NewLinks(), NewLinks.attack_factor.name


@dataclass
class Stage:
    """`first` is the model that the run began with. Its species stay in every web, and in their places."""

    first: Model
    model: Model  # for the solver only, since its recipe does not hold its values

    @property
    def recipe(self) -> Recipe:
        return self.model._recipe

    @property
    def dynamics(self) -> Dynamics:
        return self.model._dynamics

    @cached_property
    def start(self) -> np.ndarray:
        return self.dynamics.start()

    def for_users(self) -> Model:
        """It holds none of the terms that were worked out for the solver, so many can be kept."""
        if self.model is self.first:
            return self.first
        web, numbers = self.model.web, self.dynamics.setting.parameters
        return with_numbers(self.first, restated(self.recipe, web, numbers), web, numbers)


def with_new_links(recipe: Recipe) -> Recipe:
    """The recipe with an `attack_factor` for each link."""
    if NEW_LINKS in recipe.added or FACTOR in recipe.values:
        return recipe
    found = recipe.but(added=(*recipe.added, NEW_LINKS))
    if FACTOR not in found.values:
        raise InputError(f"rewiring.{FACTOR} cannot act, since no equation of this model reads m.attack. Remove it.")
    return found


class Passage:
    """From a stage, by a rule's edits, to the next: `after`, whose state is `y`.

    `origins` are the places that its species had before, or -1, and `arrived` marks those that have just come.
    """

    def __init__(self, before: Stage, y: np.ndarray, edits: Edits) -> None:
        self.before, self.after, self._edits = before, before, edits
        web = before.dynamics.web
        self.origins, self._link_origins = np.arange(web.n_species), np.arange(web.n_links)
        self._position = self.origins
        if edits.is_structural:
            self.after = self._next_stage(y)
        self.arrived = self.origins < 0
        for species in edits.introduced:
            self.arrived[self._position[species]] = True
        self.y = self._state(y)

    def _next_stage(self, y: np.ndarray) -> Stage:
        edits, old, first = self._edits, self.before.dynamics, self.before.first
        check_for_new(first, (LINK, SPECIES) if edits.created else (LINK,))
        species, links = y[: old.web.n_species] > ZERO, np.ones(old.web.n_links, bool)
        species[: first.web.n_species] = species[list(edits.introduced)] = True  # others are forgotten once dead
        links[list(edits.unlinked.values())] = False
        linked = {ends: own for ends, own in edits.linked.items() if species[list(ends)].all()}
        added = [addition(old.web, newcomer) for newcomer in edits.created]
        web, self.origins, self._link_origins = changed_web(old.web, species, links, list(linked), added)
        self._position = species.cumsum() - 1

        own: dict[str, dict[int, float]] = defaultdict(dict)
        for link, (ends, values) in zip(np.flatnonzero(self._link_origins < 0).tolist(), linked.items(), strict=False):
            before = _values_of_link(first, *ends)
            for name, value in ((before if before is not None else _novel(edits.attack_factor)) | values).items():
                own[name][link] = value
        for i, newcomer in enumerate(edits.created, web.n_species - len(added)):
            for name, value in (self._inherited(newcomer) | newcomer.values).items():
                own[name][i] = value

        recipe = self.before.recipe
        if FACTOR in own and FACTOR not in recipe.values:
            were_open = [name for name, value in recipe.values.items() if value.entries]
            recipe = opened(with_new_links(first._recipe), were_open)
        recipe = opened(recipe, own.keys() & recipe.values)
        origins, streams = cache(partial(self._origins, web)), partial(stream, run_seed(*first._draws), 0)
        numbers = {
            name: carried(value, old.setting.parameters.get(name, value.base), origins, own[name], web, streams)
            for name, value in recipe.values.items()
        }
        return Stage(first, with_numbers(first, recipe, web, numbers))

    def _inherited(self, newcomer: Newcomer) -> dict[str, float]:
        recipe, numbers = self.before.recipe, self.before.dynamics.setting.parameters
        found = {} if newcomer.parent is None else _values_at(recipe, numbers, SPECIES, newcomer.parent)
        initial = recipe.values.get(INITIAL.name)
        if initial and (initial.entries or isinstance(initial.base, np.ndarray)):  # it may have no default to offer
            found[INITIAL.name] = newcomer.density
        return found

    def _origins(self, web: FoodWeb, domain: Domain) -> np.ndarray:
        if domain in (WEB, SPECIES, LINK):
            return {WEB: np.zeros(1, int), SPECIES: self.origins, LINK: self._link_origins}[domain]
        before = {label: i for i, label in enumerate(domain.labels(self.before.dynamics.web))}
        return np.array([before.get(label, -1) for label in domain.labels(web)], dtype=int)

    def _state(self, last: np.ndarray) -> np.ndarray:
        """Coordinates are copied, so no digit is lost. Traits of arrivals, and on their links, start afresh."""
        old, new, edits = self.before.dynamics, self.after.dynamics, self._edits
        logs = last[: old.web.n_species].copy()
        for newcomer in (newcomer for newcomer in edits.created if newcomer.parent is not None):
            rest = 1 - math.exp(min(math.log(newcomer.density) - logs[newcomer.parent], 0))
            logs[newcomer.parent] = logs[newcomer.parent] + math.log(rest) if rest > 0 else -math.inf
        for species, density in edits.introduced.items():
            logs[species] = math.log(density)
        if edits.is_structural:
            logs = np.append(logs[self.origins[self.origins >= 0]], [math.log(one.density) for one in edits.created])
        if len(new.system.states) == 1:
            return logs
        web, y = new.web, self.after.start.copy()
        y[: web.n_species] = logs
        fresh = {WEB: np.zeros(1, bool), SPECIES: self.arrived}
        fresh[LINK] = (self._link_origins < 0) | self.arrived[web.resources] | self.arrived[web.consumers]
        for state in (state for state in new.system.states[1:] if state.name in old.slices):
            ours, theirs = y[new.slices[state.name]], old.slices[state.name]
            kept = np.flatnonzero(~fresh[state.per])
            origins = self._origins(web, state.per)[kept]
            # A trait that starts at 0 is one that its species lacks, as it does a defence until something eats it.
            is_same = (ours[kept] <= ZERO) == (self.before.start[theirs][origins] <= ZERO)
            ours[kept[is_same]] = last[theirs][origins[is_same]]
        for shares in (state for state in new.system.states if isinstance(state, Shares)):
            self._share_out(shares, y, fresh[LINK])
        return y

    def _share_out(self, shares: Shares, y: np.ndarray, fresh: np.ndarray) -> None:
        """In a budget whose links have changed, a new link gets its starting share. The others keep their ratios."""
        old, new, start = self.before.dynamics, self.after.dynamics, self.after.start
        web, owners = new.web, new.setting.index(shares.within)
        present = y[: web.n_species] > ZERO
        is_live = present[web.resources] & present[web.consumers]
        kept = np.bincount(owners[self._link_origins >= 0], minlength=web.n_species)
        before = np.bincount(old.setting.index(shares.within), minlength=old.web.n_species)[self.origins]
        changed = self.arrived | (kept < before)
        changed[owners[fresh & (is_live | (self._link_origins < 0))]] = True
        idle = np.flatnonzero(fresh & ~is_live) + new.slices[shares.name].start
        for owner in np.flatnonzero(changed & present):
            links = np.flatnonzero(owners == owner)
            entries, is_new, in_use = links + new.slices[shares.name].start, fresh[links], is_live[links]
            if shares.reserve is not None and shares.reserve.name in new.slices:
                entries = np.append(entries, new.slices[shares.reserve.name].start + owner)
                is_new, in_use = np.append(is_new, self.arrived[owner]), np.append(in_use, True)
            idle = np.append(idle, entries[~in_use])
            held, used = entries[in_use & ~is_new], entries[in_use]
            weights, spent, whole = y[held], _log_sum(y[held]), _log_sum(start[used])
            y[used] = start[used] - (whole if whole > ZERO else 0)
            if spent > ZERO:
                rest = _log_sum(y[held]) if (is_new & in_use).any() and whole > ZERO else 0
                y[held] = weights + (rest - spent)
        y[idle] = np.where(new.open[idle], ZERO, -np.inf)


def _log_sum(logs: np.ndarray) -> float:
    return float(np.logaddexp.reduce(logs, initial=-np.inf))


def _novel(attack_factor: float) -> dict[str, float]:
    return {} if attack_factor == 1 else {FACTOR: attack_factor}


def addition(web: FoodWeb, newcomer: Newcomer) -> Addition:
    mass, kind, parent = math.nan, "", newcomer.parent
    if parent is not None:
        mass = math.nan if web.masses is None else web.masses[parent] / unit_mass(web)
        kind = web.metabolic_types[parent] if web.metabolic_types else ""
    mass = newcomer.values.get("mass", mass)
    return Addition(newcomer.name, newcomer.resources, newcomer.consumers, newcomer.is_cannibal, mass, kind, parent)


def _values_of_link(first: Model, resource: int, consumer: int) -> dict[str, float] | None:
    """Those that a link had in the first web, if it was there."""
    found = np.flatnonzero((first.web.resources == resource) & (first.web.consumers == consumer))
    return _values_at(first._recipe, first._dynamics.setting.parameters, LINK, found[0]) if len(found) else None


def _values_at(recipe: Recipe, numbers: Mapping[str, Any], per: Domain, element: int) -> dict[str, float]:
    """Those that are an element's own."""
    names = [name for name, value in recipe.values.items() if value.parameter.per == per]
    own = {name: numbers[name][element] for name in names if isinstance(numbers[name], np.ndarray)}
    return {name: value for name, value in own.items() if not math.isnan(value)}
