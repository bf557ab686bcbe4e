"""What a run keeps of its changes: their list, from which the web at any time follows, and its recorded states."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from trophon.engine.settings import Settings, Solution
from trophon.errors import InputError
from trophon.models.model import Model
from trophon.webs import FoodWeb
from trophon.webs.changed import unit_mass

if TYPE_CHECKING:
    import pandas as pd

EXTINCTION, ARRIVAL, NEW_LINK, LOST_LINK = "extinction", "arrival", "new_link", "lost_link"


class Change(NamedTuple):
    """For a link, `species` is its consumer."""

    time: float
    change: str
    species: str
    resource: str | None = None
    parent: str | None = None
    values: Mapping[str, float] | None = None


class Made(NamedTuple):
    """A species that a rule made. Its partners are bits over the names that the web then had, to save memory."""

    among: tuple[str, ...]
    resources: bytes
    consumers: bytes
    is_cannibal: bool
    mass: float
    metabolic_type: str

    def partners(self, bits: bytes) -> list[str]:
        return [self.among[i] for i in np.flatnonzero(np.unpackbits(np.frombuffer(bits, np.uint8)))]


def as_bits(positions: np.ndarray) -> bytes:
    return np.packbits(np.bincount(positions) > 0).tobytes()


class Piece(NamedTuple):
    """The states recorded on one web. Only traits need the `model` to be read."""

    names: tuple[str, ...]
    rows: np.ndarray
    model: Model | None


@dataclass
class History:
    web: FoodWeb  # the first
    founders: np.ndarray  # which of its species were there at the start
    changes: list[Change] = field(default_factory=list)
    made: dict[str, Made] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)  # empty if all were recorded on the last web
    mourned: Sequence[str] = ()  # the extinct at the end, of whom a rewiring rule has been told

    @classmethod
    def without_rules(cls, web: FoodWeb, solution: Solution) -> History:
        times = solution.extinction_time
        lost = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
        return cls(web, np.ones(web.n_species, bool), [Change(times[i], EXTINCTION, web.names[i]) for i in lost])

    def close(self, web: FoodWeb, solution: Solution, settings: Settings) -> History:
        """Species that are never removed count as extinct if they end below the threshold."""
        is_lost = (solution.final[: web.n_species] < settings.log_threshold) & np.isnan(solution.extinction_time)
        if not solution.failure and is_lost.any():
            present = self.present(math.inf)
            names = [web.names[i] for i in np.flatnonzero(is_lost) if web.names[i] in present]
            self.changes += [Change(solution.t, EXTINCTION, name) for name in names]
        return self

    def count(self, kind: str) -> int:
        return sum(change.change == kind for change in self.changes)

    def seen(self) -> int:
        """How many species have ever been there."""
        return len(self.present(-math.inf).keys() | {c.species for c in self.changes if c.change == ARRIVAL})

    def present(self, time: float) -> dict[str, None]:
        found = dict.fromkeys(self.web.names[i] for i in np.flatnonzero(self.founders))
        for change in self._until(time):
            if change.change == ARRIVAL:
                found[change.species] = None
            elif change.change == EXTINCTION:
                del found[change.species]
        return found

    def table(self) -> pd.DataFrame:
        import pandas as pd

        table = pd.DataFrame([change[:-1] for change in self.changes], columns=Change._fields[:-1])
        values = pd.DataFrame([change.values or {} for change in self.changes], index=table.index)
        values = values.rename(columns={name: f"{name}_value" for name in table})
        return pd.concat([table.astype({"time": float}), values], axis=1)

    def web_at(self, time: float) -> FoodWeb:
        first, present = self.web, self.present(time)
        if not present:
            raise InputError(f"No species is present at t = {time:g}, and a web needs one.")
        old = [i for i, name in enumerate(first.names) if name in present]
        made = {name: one for name, one in self.made.items() if name in present}
        ends = zip(first.resources.tolist(), first.consumers.tolist(), strict=True)
        links = dict.fromkeys((first.names[resource], first.names[consumer]) for resource, consumer in ends)
        for name, one in made.items():
            links |= dict.fromkeys((other, name) for other in one.partners(one.resources) + [name] * one.is_cannibal)
            links |= dict.fromkeys((name, other) for other in one.partners(one.consumers))
        for change in self._until(time):
            if change.change == NEW_LINK:
                links[str(change.resource), change.species] = None
            elif change.change == LOST_LINK:
                links.pop((str(change.resource), change.species), None)
        kept, types = [link for link in links if link[0] in present and link[1] in present], first.metabolic_types
        masses = [one.mass * unit_mass(first) for one in made.values()]
        return FoodWeb(
            [*(first.names[i] for i in old), *made],
            [resource for resource, _ in kept],
            [consumer for _, consumer in kept],
            masses=None if first.masses is None else [*first.masses[old], *masses],
            metabolic_types=types and [*(types[i] for i in old), *(one.metabolic_type for one in made.values())],
            nonliving=[first.names[i] for i in old if first.nonliving[i]],
            species_columns=_carried(first.species_columns, first.names, [*(first.names[i] for i in old), *made]),
            link_columns=_carried(first.link_columns, first.link_names, list(map("->".join, kept))) or None,
        )

    def logs(self, last: Model) -> tuple[list[str], np.ndarray]:
        """The names of the last web's species and then of all others that were recorded, and their log densities."""
        return _joined(last.web.names, [(names, rows[:, : len(names)]) for names, rows, _ in self.pieces], -np.inf)

    def traits(self, last: Model) -> tuple[list[str], np.ndarray, list[str | None]]:
        """Likewise the traits' labels and values, and the names of their owners."""
        blocks, owners = [], dict[str, str | None]()
        for names, rows, model in [*self.pieces, Piece(last.web.names, np.empty((0, 0)), last)]:
            labels, values = list[str](), np.empty((len(rows), 0))
            if model is not None:
                dynamics, n = model._dynamics, len(names)
                labels = dynamics.labels[n:]
                values = np.array([dynamics.values(y)[n:] for y in rows]).reshape(len(rows), len(labels))
                owners |= {k: names[i] if i >= 0 else None for k, i in zip(labels, dynamics.owners[n:], strict=True)}
            blocks.append((labels, values))
        labels, values = _joined(blocks[-1][0], blocks, np.nan)
        return labels, values, [owners[label] for label in labels]

    def _until(self, time: float) -> Iterable[Change]:
        return (change for change in self.changes if change.time <= time)


def _carried(columns: Mapping[str, np.ndarray], before: Sequence[str], now: list[str]) -> dict[str, np.ndarray]:
    """Measured columns for the species or links of a later web. What is new was never measured."""
    places = {label: i for i, label in enumerate(before)} if columns else {}
    return {
        name: np.append(column, np.nan)[[places.get(label, -1) for label in now]] for name, column in columns.items()
    }


def _joined(first: Iterable[str], blocks: list, absent: float) -> tuple[list[str], np.ndarray]:
    columns = {label: i for i, label in enumerate(dict.fromkeys([*first, *(k for keys, _ in blocks for k in keys)]))}
    table, row = np.full((sum(len(rows) for _, rows in blocks), len(columns)), absent), 0
    for labels, rows in blocks:
        table[row : row + len(rows), [columns[label] for label in labels]] = rows
        row += len(rows)
    return list(columns), table
