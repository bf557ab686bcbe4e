"""One branch of cycles, and the bifurcations on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trophon.analysis.dynamics.crossings import LostError, close_in, idle_in, to_halve, without
from trophon.analysis.dynamics.periodic.floquet import LEAST, NOISE, is_real
from trophon.analysis.dynamics.periodic.shooting import DEEP, Node, Shooting
from trophon.analysis.dynamics.periodic.stepping import Step, Walk, along_first, correct, walk

KINDS = ("cycle_fold", "period_doubling", "torus")  # as a multiplier leaves the unit circle at 1, at -1, or elsewhere
HALVINGS = 24  # of a step in which several multipliers cross
DIPS = 6  # halvings of a step in which two crossings could hide
DIRECTIONS = [1, 1, 2]  # that a multiplier of each kind stands for: a complex pair is two


class CyclePoint(NamedTuple):
    kind: str
    node: Node
    unstable: int  # how many of the other directions are
    entry: int = -1  # that enters or leaves, at a transcritical point
    along: np.ndarray | None = None  # the direction of its branch

    @property
    def value(self) -> float:
        return self.node.value


def met_by(node: Node, invader: int) -> Node:
    """The cycle that a rare invader meets: another, if the residents heed whether it is living."""
    shooting = node.shooting
    if not (shooting.space.senses_absence and invader < shooting.space.species and not shooting.space.dry[invader]):
        return node
    if len(values := node.cycle.values) > 1:  # the equation of a curve in two parameters need not hold for that cycle
        family = shooting.family.section(values[1])
        shooting = Shooting(family, shooting.space, shooting.settings, shooting.x, shooting.neutral)
        node = Node(shooting, node.cycle._replace(values=values[:1]))
    living = copy(shooting)
    living.rest = np.where(np.arange(len(shooting.rest)) == invader, -DEEP, shooting.rest)
    return correct(living, node.cycle, along_first(node.cycle), node, tries=8) or node


def invasion(node: Node) -> np.ndarray:
    """For each entry that rests at a bound, the exponent at which it leaves; elsewhere -inf.

    Entries that feed each other share one, which the first of them has.
    """
    if node.invasion is None:
        shooting = node.shooting
        found = np.full(shooting.space.size, -np.inf)
        if len(entries := np.flatnonzero(shooting.resting)):
            found[entries] = shooting.invasion(node.cycle, entries)
        for entry in entries.tolist():
            if (met := met_by(node, entry)) is not node:
                (found[entry],) = met.shooting.invasion(met.cycle, np.array([entry]))
        node.invasion = found
    return node.invasion


def real_parts(node: Node) -> np.ndarray:
    return np.append(node.within.real, invasion(node))


def unstable(node: Node, margin: float = NOISE) -> int:
    return int((~(real_parts(node) <= margin)).sum())


class CycleBranch:
    """The cycles in the direction of one's tangent, or in both directions."""

    def __init__(self, start: Node, both_ways: bool) -> None:
        self.shooting: Shooting = start.shooting
        self.walks: list[Walk] = [walk(start)]
        if both_ways and self.walks[0].end != "loop":
            self.walks.append(walk(reverse(start)))
        self._start, self.failures = start, list[float]()
        self.points: list[CyclePoint] = []
        steps = [Step(reverse(b), reverse(a)) for other in self.walks[1:] for a, b in other.steps[::-1]]
        steps = _refined(self._clear_of_noise(steps + self.walks[0].steps))
        self.nodes = [steps[0].a if steps else start]
        for step in steps:
            try:
                inside = [*self._invasions(step), *self._crossings(step, HALVINGS)]
                inside.sort(key=lambda node, step=step: node.cycle.packed @ step.chord)  # type: ignore[misc]
                self.nodes += [node for node in inside if node not in step]
            except LostError:
                self.failures.append(step.a.value)
            self.nodes.append(step.b)

    @property
    def ends(self) -> list[tuple[str, Node]]:
        return [(one.end, one.steps[-1].b if one.steps else self._start) for one in self.walks]

    def holds(self, node: Node, slack: float = 0) -> bool:
        if node.shooting.face.key != self.shooting.face.key:
            return False
        if self.shooting.neutral and node.shooting.neutral:  # one stands for its whole family
            same = [other.value for other in self.nodes if 0.7 < other.period / node.period < 1.4]
            return bool(same) and min(same) - 1e-9 <= node.value <= max(same) + 1e-9
        steps = [step for one in self.walks for step in one.steps] or [Step(self._start, self._start)]
        return any(step.holds(node, slack) for step in steps)

    def _clear_of_noise(self, steps: list[Step]) -> list[Step]:
        """Where a branch ends on another, one exponent goes to 0. Its sign is then lost, and it crosses nothing."""
        nodes = [*(step.a for step in steps), *(step.b for step in steps[-1:])]
        zeros = [int((np.abs(node.within.real) <= 3 * NOISE).sum()) for node in nodes]
        first, last, family = 0, len(steps), self.shooting.family
        while first < last and zeros[first] > min(zeros) and family.within(steps[first].a.value):
            first += 1
        while first < last and zeros[last] > min(zeros) and family.within(steps[last - 1].b.value):
            last -= 1
        return steps[first:last]

    def _invasions(self, step: Step) -> Iterator[Node]:
        before, after = map(invasion, step)
        changed = np.flatnonzero((before > NOISE) != (after > NOISE))
        for entry in changed[np.isfinite(before + after)[changed]].tolist():
            node = _locate(step, partial(_invasion, entry))
            others = unstable(node, max(NOISE, 2 * abs(invasion(node)[entry])))
            self.points.append(CyclePoint("cycle_transcritical", node, others, entry))
            yield node

    def _crossings(self, step: Step, halvings: int) -> Iterator[Node]:
        """The points of a step at which a multiplier crosses the unit circle."""
        idle = idle_in(step.a.within, step.b.within, NOISE)
        before, after = (_outside(without(end.within, idle, NOISE)) for end in step)
        change = after - before
        if change @ DIRECTIONS == 0 and not (change[:2] % 2).any():
            return  # at most, two have met outside the circle
        if np.abs(change).sum() == 1 or not halvings:
            rank = int(min(before @ DIRECTIONS, after @ DIRECTIONS))
            node = _locate(step, partial(_modulus, idle, rank)) if halvings else step.a
            within = without(node.within, idle, NOISE)
            critical = within[min(rank, len(within) - 1), None]
            expected = int(np.argmax(change[:2] % 2) if (change[:2] % 2).any() else np.argmax(change != 0))
            if not halvings or _outside(1 + 1j * critical.imag, either=True)[expected]:
                others = rank + unstable(node) - int((node.within.real > NOISE).sum())
                kind = KINDS[expected] if expected or _turns(step) else "cycle_branch"
                self.points.append(CyclePoint(kind, node, others, along=step.chord))
                yield node
                return
        if (middle := step.at(0.5)) is None:
            raise LostError
        for half in (Step(step.a, middle), Step(middle, step.b)):
            yield from self._crossings(half, halvings - 1)


def reverse(node: Node) -> Node:
    other = copy(node)
    other.tangent, other.invasion = -node.tangent, invasion(node)
    return other


def _outside(exponents: np.ndarray, either: bool = False) -> np.ndarray:
    """How many multipliers are above 1, and below -1; and how many complex pairs are outside the unit circle."""
    found = exponents[exponents.real > NOISE]
    real, positive = is_real(found), np.cos(found.imag) > 0
    return np.array([(real & positive).sum(), (real & ~positive).sum(), (~real & (either | (found.imag > 0))).sum()])


def _turns(step: Step) -> bool:
    """Whether the parameter turns back, or stands so nearly still that one cannot tell."""
    scale = step.a.shooting.scale(step.a.cycle)
    first, last = (end.tangent[-1] / scale[-1] / np.linalg.norm(end.tangent / scale) for end in step)
    return bool(first * last <= 0 or min(abs(first), abs(last)) < 1e-4)


def _invasion(entry: int, node: Node) -> float:
    return float(invasion(node)[entry])


def _modulus(idle: np.ndarray, rank: int, node: Node) -> float:
    return float(np.expm1(min(without(node.within, idle, NOISE)[rank].real, -LEAST / 10)))


def _locate(step: Step, test: Callable[[Node], float]) -> Node:
    def beyond_noise(node: Node) -> float:
        return found if abs(found := test(node)) > 1e-8 else 0.0

    tried, is_lost = [step.a, step.b], False
    if beyond_noise(step.a) * beyond_noise(step.b) < 0:  # otherwise one of the two is itself the crossing
        nodes, is_lost = close_in(step.a, step.b, step.at, beyond_noise, 1e-8)
        tried = list(nodes.values())
    nearest = min(tried, key=lambda node: abs(beyond_noise(node)))
    if is_lost and abs(test(nearest)) > 1e-3:  # where two branches cross, the last digits are out of reach
        raise LostError
    return nearest


def _refined(steps: list[Step]) -> list[Step]:
    """More nodes wherever a crossing could hide."""
    for _ in range(DIPS):
        parts = [
            [np.append(np.maximum(node.within.real, -3), invasion(node)) for node in (one.a, one.b, two.b)]
            for one, two in pairwise(steps)
        ]
        if not (halved := to_halve(parts, [step.length for step in steps], 10 * NOISE)):
            break
        for i in halved:
            if (middle := steps[i].at(0.5)) is not None:
                steps[i : i + 1] = Step(steps[i].a, middle), Step(middle, steps[i].b)
    return steps
