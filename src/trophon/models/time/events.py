"""Events: densities that change at an instant, as in a cull or a stocking."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophon.engine.solver.records import Jump
from trophon.equations.domains import SPECIES
from trophon.equations.patches import matched
from trophon.errors import InputError, listed, prefixed
from trophon.inputs.checks import check_keys, finite, from_zero, number, positive
from trophon.models.time.forcing import repeats
from trophon.webs import FoodWeb

ACTIONS = {"multiply": "multiplied by", "add": "changed by", "set": "set to"}  # in the order in which they act


@dataclass(frozen=True, eq=False)
class Event:
    name: str
    at: tuple[float, ...]
    every: float | None
    start: float
    end: float
    actions: dict[str, float | dict[str, float]]  # for all species, or by name

    @property
    def key(self) -> str:
        return f"events.{self.name}"

    @property
    def numbers(self) -> dict[str, float]:
        """Its keys that hold one number, by their full names."""
        found = {f"{self.key}.every": self.every} if self.every else {}
        for action, given in self.actions.items():
            key = f"{self.key}.{action}"
            found |= {key: given} if isinstance(given, float) else {f"{key}.{name}": x for name, x in given.items()}
        return found

    @property
    def is_idle(self) -> bool:
        """Whether it only multiplies by 1 or adds 0."""
        neutral = {"multiply": {1}, "add": {0}}
        return all(
            ({given} if isinstance(given, float) else set(given.values())) == neutral.get(action)
            for action, given in self.actions.items()
        )

    def times(self, end: float) -> np.ndarray:
        if self.every:
            return repeats(self.key, self.start, self.every, min(self.end, end))
        return np.array([time for time in self.at if time <= end])

    def changes(self, web: FoodWeb) -> np.ndarray:
        """The jumps of one occurrence, but for their time."""
        found = []
        for action, given in self.actions.items():
            for entry, label in self._reached(web, action).items():
                x = given if isinstance(given, float) else given[label]
                found.append((0, entry, *{"multiply": (x, 0), "add": (1, x), "set": (0, x)}[action]))
        return np.array(found, Jump.dtype)

    def check(self, web: FoodWeb) -> None:
        """A number for all species, or for all patches, may well have exceptions that are set."""
        reached = {action: self._reached(web, action) for action in self.actions}
        is_set = reached.pop("set", {})
        for action, labels in reached.items():
            if set(labels.values()) - {label for entry, label in labels.items() if entry not in is_set}:
                raise InputError(f"{self.key}.set undoes what {self.key}.{action} does to the same species. Keep one.")

    def _reached(self, web: FoodWeb, action: str) -> dict[int, str]:
        """The label that holds for each species that an action changes, or "" if it has one number for all."""
        if isinstance(given := self.actions[action], float):
            return dict.fromkeys(range(web.n_species), "")
        return matched(web, SPECIES, given, f"{self.key}.{action}")

    @property
    def words(self) -> str:
        when = f"At t = {listed((f'{time:.12g}' for time in self.at), 8)}"
        if self.every:
            when = f"Every {self.every:g} from t = {self.start:g}" + f" to {self.end:g}" * (self.end < math.inf)
        done = [
            f"{'every density' if name is None else f'the density of {name}'} was {ACTIONS[action]} {value:g}"
            for action, given in self.actions.items()
            for name, value in ([(None, given)] if isinstance(given, float) else given.items())
        ]
        return f"{when}, {', and '.join(done[:8])}{f', with {len(done) - 8} more changes' * (len(done) > 8)}."


def read_event(name: str, table: Mapping[str, Any]) -> Event:
    key = f"events.{name}"
    with prefixed(f"{key}."):
        check_keys(table, ("at", "every", "start", "end", *ACTIONS), (), "an event")
    if ("at" in table) == ("every" in table) or ("at" in table and {"start", "end"} & set(table)):
        raise InputError(f"{key} needs its times: either `at`, or else `every`, with `start` and `end` if you wish.")
    actions = {action: _amounts(f"{key}.{action}", table[action], action) for action in ACTIONS if action in table}
    if not actions:
        raise InputError(f"{key} does nothing. Add multiply, add or set, as in multiply = {{ hare = 0.5 }}.")
    if "every" in table:
        every = positive(f"{key}.every", table["every"])
        start = from_zero(f"{key}.start", table.get("start", every))
        end = number(f"{key}.end", table.get("end", math.inf), f"{start:g}, its start, or later", lambda x: x >= start)
        return Event(name, (), every, start, end, actions)
    at = [from_zero(f"{key}.at", time) for time in (table["at"] if isinstance(table["at"], list) else [table["at"]])]
    if not at:
        raise InputError(f"{key}.at is empty. Give a time, or remove the event.")
    for i in np.flatnonzero(np.diff(at) <= 0)[:1]:
        raise InputError(f"{key}.at has {at[i + 1]:g} after {at[i]:g}. Put the times in rising order, each once.")
    return Event(name, tuple(at), None, 0.0, math.inf, actions)


def _amounts(key: str, given: Any, action: str) -> float | dict[str, float]:
    check = finite if action == "add" else from_zero
    if isinstance(given, dict) and given:
        return {name: check(f"{key}.{name}", value) for name, value in given.items()}
    if isinstance(given, dict | list | str):
        raise InputError(
            f"{key} must be one number for all species, or a table such as {{ hare = 0.5 }}, not {given!r}."
        )
    return check(key, given)
