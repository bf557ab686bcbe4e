"""The equations of a cycle: it is cut into segments, and a run along each must end where the next begins.

The runs are the compiled solver's, so whatever it can follow can be part of a cycle: stiff stretches, switches, and
events. Slopes are central differences between runs, all of which go side by side.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from trophon.analysis.dynamics.faces import Face
from trophon.analysis.dynamics.family import Family
from trophon.analysis.dynamics.periodic import floquet
from trophon.analysis.dynamics.seasons import around_jumps, period_of, phases, runs
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.analysis.dynamics.tracks import PRECISE, Flow
from trophon.engine.settings import Settings, Solution
from trophon.models import dynamics_of

NUDGE = 2e-5  # of a coordinate, and of the logarithm of a duration
DEEP, DEEP_PLAIN = 5000.0, 300.0  # e-folds below 1 at which an entry has no effect; for one held as a plain value
MOST_STEPS = 2e5  # of one run, since a wild guess may need any number
SAMPLES = 150  # of each segment, for its extremes


class Cycle(NamedTuple):
    """Where each segment begins, and how long it lasts: under a forcing, in periods of that."""

    y: np.ndarray
    durations: np.ndarray
    values: np.ndarray  # of the parameters

    @property
    def packed(self) -> np.ndarray:
        return np.concatenate([self.y.ravel(), np.log(self.durations), self.values])

    def parts(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What belongs to `y`, `durations` and `values`, of a vector that is laid out like `packed`."""
        y, durations, values = np.split(u, [self.y.size, self.y.size + len(self.y)])
        return y.reshape(self.y.shape), durations, values

    def moved(self, change: np.ndarray) -> Cycle:
        y, durations, values = self.parts(change)
        return Cycle(self.y + y, self.durations * np.exp(durations), self.values + values)


class Slopes(NamedTuple):
    """Of the end of each segment."""

    by_state: np.ndarray
    by_duration: np.ndarray  # by its logarithm
    by_value: np.ndarray


class Shooting:
    """The cycles on the face of `x`. Their coordinates are those of the solver, for the entries that are `free`.

    `neutral` counts the directions in which a cycle can move and stay one, as when the model conserves something.
    """

    def __init__(self, family: Family, space: StateSpace, settings: Settings, x: np.ndarray, neutral: int = 0) -> None:
        self.family, self.x, self.neutral, self.face = family, x, neutral, Face(space, x)
        self.space = space = self.face.space
        model, entries = family.at(*family.inside), np.arange(space.size)
        dynamics, self.is_forced = dynamics_of(model), period_of(model) is not None
        self.settings = replace(settings, extinction="at_end", max_steps=MOST_STEPS, rtol=min(PRECISE, settings.rtol))
        self._absent = (entries < space.species) & ~self.face.free & ~space.dry
        self.orphans = (entries >= space.species) & (dynamics.owners >= 0) & self._absent[dynamics.owners]
        frozen = self.orphans & space.senses_absence & ~space.open
        self.free = self.face.free & ~frozen
        self.resting = space.resting(x) & ~space.fixed & ~frozen
        # The solver drops the traits of a species that is gone, so one whose traits move is only very rare.
        self.rest = dynamics.start(x)
        self.rest[dynamics.owners[self.orphans & self.free & ~space.open]] = -DEEP
        self.plain = self.free & _runs_out(space, family, x)
        self._flow = Flow(model, space, self.settings, self.plain)
        self._unit = np.where(np.isinf(space.lower), space.typical, 1)[self.free]
        bounded = self.plain | space.level
        self.lower = np.where(bounded, 0, -np.inf)[self.free]
        self.upper = np.where(bounded, space.upper, np.inf)[self.free]
        self.logarithmic = ((space.positive | space.fraction) & ~self.plain)[self.free]

    def on(self, x: np.ndarray) -> Shooting:
        return Shooting(self.family, self.space, self.settings, x, self.neutral)

    def own(self, y: np.ndarray) -> np.ndarray:
        """Rows of the solver's coordinates, as those of a cycle."""
        return self._flow.own(self.space.canonical(y))[..., self.free] / self._unit

    def usual(self, y: np.ndarray) -> np.ndarray:
        """The reverse of `own`."""
        whole = np.tile(self.rest, (*y.shape[:-1], 1))
        whole[..., self.free] = y * self._unit
        return self._flow.usual(whole)

    def states(self, y: np.ndarray) -> np.ndarray:
        return np.where(self.free, self.space.from_solver(self.usual(y)), self.x)

    def depth(self, y: np.ndarray) -> np.ndarray:
        """How many e-folds each free entry lies below its typical distance from a bound."""
        space = self.space
        return np.where(space.fraction[self.free], np.abs(y), np.log(space.typical[self.free]) - y) * self.logarithmic

    def scale(self, cycle: Cycle) -> np.ndarray:
        """A large change in each unknown, such that a step's length does not depend on the number of segments."""
        by_state = np.maximum(1, np.where(self.logarithmic, self.depth(cycle.y) / 2, np.abs(cycle.y)))
        by_segment = np.append(by_state, np.ones(len(cycle.y))) * np.sqrt(len(cycle.y))
        return np.append(by_segment, self.family.scale(cycle.values) / 2)

    def spans(self, cycle: Cycle) -> np.ndarray:
        """The times at which the run along each segment begins and ends. Without a forcing, all begin at 0."""
        if not self.is_forced:
            return np.column_stack([0 * cycle.durations, cycle.durations])
        edges = np.append(0, cycle.durations.cumsum()).round(12)  # so that no event falls between two laps
        return np.column_stack([edges[:-1], edges[1:]]) * period_of(self.family.at(*cycle.values))

    def run(
        self, jobs: list[tuple[Cycle, np.ndarray]], share: float = 1, times: list[np.ndarray] | None = None
    ) -> list[Solution]:
        """Each job is a cycle, and the solver's coordinates from which to run along a share of each segment."""
        models = [model for cycle, y in jobs for model in [self.family.at(*cycle.values)] * len(y)]
        spans = np.vstack([self.spans(cycle) for cycle, _ in jobs])
        spans[:, 1] -= (1 - share) * (spans[:, 1] - spans[:, 0])
        return runs(models, self.settings, np.vstack([y for _, y in jobs]), spans, times)

    def finals(self, jobs: list[tuple[Cycle, np.ndarray]], share: float = 1) -> np.ndarray:
        """Where the runs end, by job and segment. It is NaN for one that fails."""
        found = np.array([one.final * (np.nan if one.failure else 1) for one in self.run(jobs, share)])
        with np.errstate(invalid="ignore"):
            return self.space.canonical(found).reshape(len(jobs), -1, self.space.size)

    def ends(self, cycles: list[Cycle], share: float = 1) -> np.ndarray:
        starts = self.usual(np.array([cycle.y for cycle in cycles]))
        finals = self.finals(list(zip(cycles, starts, strict=True)), share)
        with np.errstate(invalid="ignore"):
            # A pulse of immigrants can take a run off a face that the equations alone would keep it on.
            left = (np.abs(self.space.values(finals) - self.x) > 1e-9 * self.space.typical)[..., self.resting]
            return np.where(left.any(axis=-1, keepdims=True), np.nan, self.own(finals))

    def slopes(self, cycle: Cycle) -> Slopes:
        size, steps = cycle.y.shape[1], 1e-6 * self.family.scale(cycle.values)
        steps[cycle.values + steps > self.family.high] *= -1
        nudges = NUDGE * np.eye(size)[:, None]
        up, down = (np.clip(cycle.y + sign * nudges, self.lower, self.upper) for sign in (1, -1))
        others = [cycle._replace(y=y) for y in (*up, *down)]
        others += [cycle, *(cycle._replace(values=cycle.values + step) for step in np.diag(steps))]
        if not self.is_forced:
            others += [cycle._replace(durations=cycle.durations * np.exp(sign * NUDGE)) for sign in (1, -1)]
        above, below, (here,), varied, timed = np.split(self.ends(others), np.cumsum([size, size, 1, len(steps)]))
        with np.errstate(invalid="ignore"):
            return Slopes(
                ((above - below) / (up - down).sum(axis=2, keepdims=True)).transpose(1, 2, 0),
                0 * here if self.is_forced else (timed[0] - timed[1]) / (2 * NUDGE),
                (varied - here).transpose(1, 2, 0) / steps,
            )

    def residual(self, node: Node) -> np.ndarray:
        return (self.ends([node.cycle])[0] - np.roll(node.cycle.y, -1, axis=0)).ravel()

    def matrix(self, node: Node) -> np.ndarray:
        """The Jacobian of the residual."""
        (count, size), slopes = node.cycle.y.shape, node.slopes
        each = np.arange(count)
        by_state, by_duration = np.zeros((count, size, count, size)), np.zeros((count, size, count))
        by_state[each, :, each], by_duration[each, :, each] = slopes.by_state, slopes.by_duration
        by_state[each, :, np.roll(each, -1)] -= np.eye(size)
        blocks = by_state.reshape(count, size, count * size), by_duration, slopes.by_value
        return np.concatenate(blocks, axis=2).reshape(count * size, len(node.cycle.packed))

    def slides(self, node: Node) -> np.ndarray:
        """Rows of changes that no step makes: those that slide a segment's start along the cycle.

        A start in a fast stretch so keeps its place, and one in a slow stretch its time. Under a forcing all keep
        their times.
        """
        cycle, count = node.cycle, len(node.cycle.y)
        by_state, by_duration = np.zeros((count, *cycle.y.shape)), np.eye(count)
        if not self.is_forced:
            by_state[np.arange(count), np.arange(count)] = node.velocity
            by_duration = (np.roll(by_duration, -1, axis=1) - by_duration) / cycle.durations
        return np.hstack([by_state.reshape(count, -1), by_duration, np.zeros((count, len(cycle.values)))])

    def with_trace(self, cycle: Cycle, entry: int) -> np.ndarray:
        """The starts of the segments, with an entry that is at rest moved off its bound by too little to matter."""
        y, space = self.usual(cycle.y), self.space
        if entry >= space.species and not space.senses_absence:
            y[:, self._absent] = -DEEP
        y[:, entry] = (DEEP_PLAIN if space.dry[entry] else DEEP) * (1 if self.x[entry] else -1)
        return y

    def invasion(self, cycle: Cycle, entries: np.ndarray) -> np.ndarray:
        """The logarithm of the factor by which each of some entries at rest leaves its bound in one period."""
        starts = np.array([self.with_trace(cycle, entry) for entry in entries.tolist()])
        outward, each = np.where(self.x[entries], -1, 1), np.arange(len(entries))
        ends = self.finals([(cycle, y) for y in starts])[:, :, entries] * outward
        gains = ends - (starts[each, 0, entries] * outward)[:, None, None]
        found = np.maximum(gains[each, :, each].sum(axis=1), floquet.LEAST)
        if (dry := self.space.dry[entries]).any() and not np.isnan(block := gains[dry][:, :, dry]).any():
            found[dry] = floquet.growth_together(np.exp(block).transpose(1, 2, 0))
        return found


class Node:
    """A cycle, or a guess at one, and what is worked out about it when asked for."""

    tangent: np.ndarray  # of its branch
    invasion: np.ndarray | None = None  # kept by the function of that name in `branch.py`

    def __init__(self, shooting: Shooting, cycle: Cycle) -> None:
        self.shooting, self.cycle, self.value = shooting, cycle, float(cycle.values[0])

    @cached_property
    def period(self) -> float:
        spans = self.shooting.spans(self.cycle)
        return float(spans[-1, 1] if self.shooting.is_forced else spans.sum())

    @cached_property
    def state(self) -> np.ndarray:
        """One on the cycle: under a forcing, that at the start of a period."""
        return self.shooting.states(self.cycle.y[0])

    @cached_property
    def slopes(self) -> Slopes:
        return self.shooting.slopes(self.cycle)

    @cached_property
    def matrix(self) -> np.ndarray:
        return self.shooting.matrix(self)

    @property
    def velocity(self) -> np.ndarray:
        """At the start of each segment. It is taken from the end of the last, where stiff transients have died."""
        return np.roll(self.slopes.by_duration / self.cycle.durations[:, None], 1, axis=0)

    @cached_property
    def within(self) -> np.ndarray:
        """The exponents along its face, but for those of a shift along the cycle and of the sum of a budget."""
        shooting, y = self.shooting, self.cycle.y
        budgets = [row for row in shooting.space.budgets[:, shooting.free] if row.any()]
        idle = [row * np.where(shooting.logarithmic, 1, y) for row in budgets]
        if not shooting.is_forced:
            idle.append(self.velocity)
        columns = np.stack(idle, axis=2) if idle else np.empty((*y.shape, 0))
        return floquet.exponents(floquet.transverse(self.slopes.by_state, columns))

    @cached_property
    def _samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates all along the cycle, and those half a period after the start of each segment."""
        shooting, cycle = self.shooting, self.cycle
        spans = shooting.spans(cycle)
        edges = np.append(0, np.diff(spans).cumsum())
        opposite = (edges[:-1] + self.period / 2) % self.period
        segments = np.searchsorted(edges[:-1], opposite, "right") - 1
        opposite = np.minimum(opposite - edges[segments] + spans[segments, 0], spans[segments, 1])
        jumps = around_jumps(shooting.family.at(*cycle.values), self.period) if shooting.is_forced else edges[:0]
        times = [
            np.sort(np.r_[np.linspace(a, b, SAMPLES), opposite[segments == i], jumps[(a < jumps) & (jumps < b)]])
            for i, (a, b) in enumerate(spans)
        ]
        solutions = shooting.run([(cycle, shooting.usual(cycle.y))], times=times)
        tracks = [np.vstack([one.trajectory, one.final]) for one in solutions]
        rows = [min(np.searchsorted(times[i], t), len(tracks[i]) - 1) for i, t in zip(segments, opposite, strict=True)]
        along, across = np.vstack(tracks), np.array([tracks[i][row] for i, row in zip(segments, rows, strict=True)])
        along = shooting.own(along)
        return np.array([along.min(axis=0), along.max(axis=0)]), shooting.own(across)

    @cached_property
    def extremes(self) -> np.ndarray:
        """The lowest and the highest value of each entry, as two rows."""
        shooting = self.shooting
        return np.where(shooting.free, shooting.space.values(shooting.usual(self._samples[0])), shooting.x)

    @cached_property
    def odd(self) -> np.ndarray:
        """How the cycle differs from itself half a period later. That vanishes at a Hopf point and at a doubling."""
        if self.shooting.is_forced and round(self.cycle.durations.sum()) % 2:
            return np.ones(1)
        return (self.cycle.y - self._samples[1]).ravel()

    @cached_property
    def signature(self) -> np.ndarray:
        """What tells cycles apart, however they are cut into segments."""
        family = self.shooting.family
        places = 3 * self.cycle.values / (family.high - family.low)
        return np.concatenate([places, [np.log(self.period)], np.arcsinh(self._samples[0]).ravel()])


def _runs_out(space: StateSpace, family: Family, x: np.ndarray) -> np.ndarray:
    """The open entries that an outflow can take to a bound, where they would have no logarithm."""
    found = space.open & (space.fraction | space.near(x, 0))
    if (entries := np.flatnonzero(space.open & ~found)).size:
        random = np.random.default_rng(0)
        states = x, space.random(random), space.random(random, (-4, 1))
        every = [one for values in (family.low, family.high) for one in phases(family.at(*values))]
        for entry, dynamics, state in product(entries, every, states):
            found[entry] |= dynamics.flows(np.where(np.arange(space.size) == entry, 0, state))[entry] < 0
    return found
