"""The search for branches of cycles: from Hopf points, from runs, and from the bifurcations of those found."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from trophon.analysis.dynamics.attractors import Attractor
from trophon.analysis.dynamics.branches import Point
from trophon.analysis.dynamics.family import Family
from trophon.analysis.dynamics.periodic import seeds
from trophon.analysis.dynamics.periodic.branch import CycleBranch, CyclePoint, unstable
from trophon.analysis.dynamics.periodic.shooting import Node, Shooting
from trophon.analysis.dynamics.periodic.stepping import LONGER, SHRUNK
from trophon.analysis.dynamics.seasons import period_of
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.engine.settings import Settings
from trophon.errors import RunFailed

MOST_LAPS = 8  # of a cycle whose period has doubled again and again
SLACK = 0.05  # a rough cycle this near a step, as a share of its length, is not worth polishing


class Seed(NamedTuple):
    make: Callable[[], Node | None]
    origin: str  # for a note, if it fails; a mere guess has none
    laps: int = 1
    is_rough: bool = False  # it needs polishing
    both_ways: bool = False


class CycleSearch:
    """Follows the branches that are least unstable where they are met first, and of those the simplest."""

    def __init__(self, family: Family, space: StateSpace, settings: Settings) -> None:
        self.family, self.key, self._on = family, family.keys[0], partial(Shooting, family, space, settings)
        self.branches: list[CycleBranch] = []
        self.points: list[CyclePoint] = []
        self.notes: list[str] = []
        self._waiting: list[tuple[int, int, int, Seed]] = []
        self._order = count()

    def add_hopf(self, point: Point) -> None:
        shooting = self._on(point.x, int(point.held.sum()))
        make = partial(seeds.from_hopf, shooting, point.value, point.frequency)
        self._add(point.unstable, Seed(make, self._named("Hopf point", point.value)))

    def add_run(self, found: Attractor, value: float, instability: int) -> None:
        """A cycle, or under a forcing a state of rest, that a run has settled on."""
        if (laps := found._laps) > MOST_LAPS:
            return self._too_many_laps()
        start, period = found._start, found.period if found.kind == "cycle" else period_of(found.model)
        assert start is not None and period is not None
        make = partial(seeds.from_run, self._on(found._states[0]), start, period, value)
        self._add(
            instability,
            Seed(make, self._named("cycle that a run found", value), laps, is_rough=True, both_ways=True),
            late=True,
        )

    def add_guess(self, x: np.ndarray, value: float, instability: int) -> None:
        self._add(instability, Seed(partial(seeds.from_state, self._on(x), value), "", both_ways=True), late=True)

    def follow(self, most: int) -> None:
        while self._waiting:
            seed = heapq.heappop(self._waiting)[-1]
            try:
                node = seed.make()
                if node is not None and seed.is_rough:
                    if any(branch.holds(node, SLACK) for branch in self.branches):
                        continue
                    node = seeds.polished(node)
            except RunFailed:
                node = None
            if node is None:
                if seed.origin:
                    self._note(f"No branch of cycles could be started from the {seed.origin}.")
            elif not any(branch.holds(node) for branch in self.branches):
                if len(self.branches) == most:
                    return self._note(f"Only {most} branches of cycles were followed. Raise max_cycles for more.")
                self.branches.append(branch := CycleBranch(node, seed.both_ways))
                self._branch_off(branch, seed.laps)

    def _branch_off(self, branch: CycleBranch, laps: int) -> None:
        name = f"branch {len(self.branches) - 1} of cycles"
        for point in branch.points:
            origin = self._named(f"{point.kind} point", point.value)
            if not self._record(point) and point.kind != "cycle_transcritical":
                continue
            if point.kind == "period_doubling" and 2 * laps > MOST_LAPS:
                self._too_many_laps()
            elif point.kind == "period_doubling":
                self._add(point.unstable, Seed(partial(seeds.from_fork, point), origin, 2 * laps))
            elif point.kind == "cycle_branch":
                for sign in (1, -1):
                    self._add(point.unstable, Seed(partial(seeds.from_fork, point, sign), origin, laps))
            elif point.kind == "cycle_transcritical" and self.family.within(point.value):
                self._add(point.unstable, Seed(partial(seeds.from_invasion, point), origin, laps))
        for end, node in branch.ends:
            where = f"{self.key} = {node.value:.6g}"
            if end == "faded":
                self._leave(node, laps)
            elif end == "shrunk" and (node.shooting.is_forced or np.ptp(node.cycle.y, axis=0).max() > 4 * SHRUNK):
                origin, make = self._named("halving of a period", node.value), partial(seeds.halved, node)
                self._add(
                    max(0, unstable(node) - 1), Seed(make, origin, max(1, laps // 2), is_rough=True, both_ways=True)
                )
            elif end == "infinite":
                self._note(f"The period grows without bound on {name} at {where}, where the cycle meets a saddle.")
            elif end == "long":
                self._note(f"The period had grown {LONGER}-fold on {name} at {where}, so it was followed no further.")
            elif end == "lost":
                branch.failures.append(node.value)
        for value in filter(self.family.within, branch.failures):
            self._note(f"Continuation did not converge on {name} near {self.key} = {value:.6g}.")
        if branch.shooting.neutral:
            self._note(f"The model conserves something on {name}, so each of its cycles stands for a whole family.")

    def _leave(self, node: Node, laps: int) -> None:
        guess, entry = seeds.on_the_face(node)
        others = unstable(node, 0.01)
        self._record(CyclePoint("cycle_transcritical", guess, others, entry))
        origin = self._named("cycle_transcritical point", guess.value)
        self._add(others, Seed(lambda: guess, origin, laps, is_rough=True, both_ways=True))

    def _record(self, point: CyclePoint) -> bool:
        """Whether the point is new."""
        scale, node = self.family.scale(np.array([point.value]))[0], point.node

        def is_same(other: CyclePoint) -> bool:
            near = abs(other.value - point.value) < 1e-6 * scale and abs(other.node.period / node.period - 1) < 1e-4
            size = node.shooting.space.scale(node.extremes[1])
            is_alike = (np.abs(other.node.extremes - node.extremes) < 1e-3 * size).all()
            return near and is_alike and other.kind == point.kind

        is_new = self.family.within(point.value) and not any(map(is_same, self.points))
        if is_new:
            self.points.append(point)
        return is_new

    def _add(self, instability: int, seed: Seed, late: bool = False) -> None:
        heapq.heappush(self._waiting, (instability, seed.laps + MOST_LAPS * late, next(self._order), seed))

    def _named(self, what: str, value: float) -> str:
        return f"{what} at {self.key} = {value:.6g}"

    def _too_many_laps(self) -> None:
        self._note(f"Cycles of more than {MOST_LAPS} laps, as late in a cascade of doublings, were not followed.")

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
