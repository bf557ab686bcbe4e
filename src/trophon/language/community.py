"""What a rule that changes the web is written with."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from trophon.equations.domains import LINK, SPECIES, Domain
from trophon.equations.system import ZERO
from trophon.errors import InputError
from trophon.inputs.checks import flag, number, text
from trophon.inputs.labels import Labels
from trophon.webs import FoodWeb
from trophon.webs.changed import first_levels


class Newcomer(NamedTuple):
    name: str
    density: float
    resources: np.ndarray
    consumers: np.ndarray
    is_cannibal: bool
    parent: int | None
    values: dict[str, float]


@dataclass
class Edits:
    """What a rule has asked for. Species are positions in the web that it saw."""

    linked: dict[tuple[int, int], dict[str, float]] = field(default_factory=dict)
    unlinked: dict[tuple[int, int], int] = field(default_factory=dict)  # the position of each link
    introduced: dict[int, float] = field(default_factory=dict)
    created: list[Newcomer] = field(default_factory=list)
    attack_factor: float = 1  # on the new links

    def __bool__(self) -> bool:
        return self.is_structural or bool(self.introduced)

    @property
    def is_structural(self) -> bool:
        return bool(self.linked or self.unlinked or self.created)


class Run(Protocol):
    """What a community needs of the run that it is in."""

    threshold: float
    pool: tuple[str, ...]
    names_used: set[str]

    def value(self, name: str) -> np.ndarray: ...
    def checked(self, name: str, value: Any, per: Domain) -> float: ...
    def initial(self, species: int) -> float: ...
    def extinct(self) -> np.ndarray: ...


class Community:
    """A run at one moment. All that can be read stays as it was until the rule returns, and then its changes are made.

    Attributes:
        time: The time.
        web: The web, with its absent species too. Arrays are in the order of its names.
        present: Which species are there.
        density: Their densities.
        lost: The names of those that have just died out.
        pool: The names in the web that the run began with.
    """

    def __init__(self, run: Run, edits: Edits, web: FoodWeb, time: float, logs: np.ndarray, lost: list[str]) -> None:
        self._run, self._edits, self.web, self.time, self.lost, self.pool = run, edits, web, time, lost, run.pool
        self.present, self.density = logs > ZERO, np.exp(logs)
        self.present.flags.writeable = self.density.flags.writeable = False

    @property
    def extinct(self) -> np.ndarray:
        """Which species have died out. One that has yet to arrive has not."""
        return self._run.extinct()

    @property
    def levels(self) -> np.ndarray:
        """Each species' trophic level in the web that it joined, or NaN if it had none."""
        return first_levels(self.web).copy()

    @cached_property
    def eats(self) -> np.ndarray:
        """The web as a matrix of truth values: `eats[consumer, resource]`."""
        matrix = np.zeros((self.web.n_species,) * 2, bool)
        matrix[self.web.consumers, self.web.resources] = True
        matrix.flags.writeable = False
        return matrix

    def value(self, name: str) -> np.ndarray:
        """A parameter's values, such as "mass" for each species or "attack" for each link."""
        found = self._run.value(name)
        found.flags.writeable = False  # a rule that wrote here would change nothing
        return found

    def link(self, resource: str | int, consumer: str | int, **values: Any) -> None:
        """Let a consumer eat a resource. `values` take the place of the model's own on that link."""
        ends = self._position(resource, "resource"), self._position(consumer, "consumer")
        if self.web.basal[ends[1]] or (self.web.producers[ends[1]] and ends[0] != ends[1]):
            raise InputError(f"'{self.web.names[ends[1]]}' came as a producer, so it cannot take a resource.")
        if not self.eats[ends[::-1]]:
            self._edits.linked[ends] = {name: self._run.checked(name, x, LINK) for name, x in values.items()}
        elif values:
            raise InputError("The link {}->{} exists, and keeps its values.".format(*(self.web.names[i] for i in ends)))
        else:
            self._edits.unlinked.pop(ends, None)

    def unlink(self, resource: str | int, consumer: str | int) -> None:
        """Take a link away."""
        ends = self._position(resource, "resource"), self._position(consumer, "consumer")
        if self.eats[ends[::-1]]:
            is_it = (self.web.resources == ends[0]) & (self.web.consumers == ends[1])
            self._edits.unlinked[ends] = int(is_it.argmax())
        elif self._edits.linked.pop(ends, None) is None:
            raise InputError("The web has no link {}->{} to take away.".format(*(self.web.names[i] for i in ends)))

    def introduce(self, species: str | int, density: float | None = None) -> None:
        """Bring in an absent species of the web, by default at its `initial` density."""
        i = self._position(species, "species")
        if self.present[i] or i in self._edits.introduced:
            raise InputError(f"'{self.web.names[i]}' is present already. Introduce a species that is absent.")
        self._edits.introduced[i] = self._density(self._run.initial(i) if density is None else density)

    def create(
        self,
        density: float,
        *,
        resources: Any = (),
        consumers: Any = (),
        cannibal: bool = False,
        parent: str | int | None = None,
        name: str | None = None,
        **values: Any,
    ) -> str:
        """Make a new species, and return its name. With no resources it is a producer, unless its parent is a consumer.

        Args:
            density: Its density.
            resources: What it eats: names, positions or a mask.
            consumers: What eats it.
            cannibal: Whether it eats itself.
            parent: The species that it splits from. That loses this density, and passes on its own values.
            name: By default "n1", "n2" and so on.
            values: Its own values of parameters, such as `mass`.
        """
        taken = [newcomer.name for newcomer in self._edits.created]
        if name is None:
            count = len(self._run.names_used) - len(self.pool) + 1
            while f"n{count}" in self._run.names_used or f"n{count}" in taken:
                count += 1
            name = f"n{count}"
        elif not text("name", name).strip() or name in self._run.names_used or name in taken:
            raise InputError(f"name: '{name}' is blank, or has been used in this run. Give another.")
        eaten, eaters = self._positions(resources, "resources"), self._positions(consumers, "consumers")
        for i in eaters[self.web.producers[eaters]][:1]:
            raise InputError(f"consumers: '{self.web.names[i]}' came as a producer, so it cannot take a resource.")
        source = None if parent is None else self._position(parent, "parent")
        if source is not None and not self.present[source]:
            raise InputError(f"parent: '{self.web.names[source]}' is absent. Name a species that is present.")
        own = {key: self._run.checked(key, value, SPECIES) for key, value in values.items()}
        newcomer = Newcomer(name, self._density(density), eaten, eaters, flag("cannibal", cannibal), source, own)
        self._edits.created.append(newcomer)
        return name

    @cached_property
    def _labels(self) -> Labels:
        return Labels(self.web.names)

    def _position(self, species: Any, key: str) -> int:
        is_position = type(species) is int and 0 <= species < len(self.present)
        return species if is_position else self._labels.position(species, key)

    def _positions(self, species: Any, key: str) -> np.ndarray:
        is_mask = isinstance(species, np.ndarray) and species.dtype == bool and species.shape == self.present.shape
        return np.flatnonzero(species if is_mask else self._labels.mask(species, key))

    def _density(self, value: object) -> float:
        least = self._run.threshold
        wanted = f"above 0, and no less than run.threshold ({least:g})"
        return number("The density of an arrival", value, wanted, lambda x: 0 < x < 1e100 and x >= least)
