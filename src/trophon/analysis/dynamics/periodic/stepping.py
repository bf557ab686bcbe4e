"""Pseudo-arclength continuation of cycles.

It differs from that of equilibria, in `continuation.py`, in two ways. Segments are cut afresh as a cycle changes shape,
so the number of unknowns changes between steps. And slopes cost many runs, so Broyden's method updates old ones.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trophon.analysis.dynamics.continuation import cosine
from trophon.analysis.dynamics.periodic.floquet import multipliers
from trophon.analysis.dynamics.periodic.shooting import Cycle, Node, Shooting

LONGEST, SHORTEST, MOST_STEPS = 0.4, 1e-6, 400
STRAIGHT, CORNER = np.cos(0.35), 1e-3  # the sharpest turn in one step; a turn still sharp at this step is a kink
CLOSED = 1e-9  # a gap between segments that is small enough for one last Newton step
GROWTH, MOST_SEGMENTS = 12, 160  # of a disturbance along one segment
SHRUNK = 5e-3  # a cycle that differs by less from itself half a period later has reached its end
FADED = 1e-4  # an entry is at its bound when this near it, and when all else has as little way left to go
LONGER = 100  # a branch is left when its period has grown by this factor
SAME = 1e-3  # between the signatures of one cycle


class Step(NamedTuple):
    """Two neighbours on a branch, which are cut into segments alike."""

    a: Node
    b: Node

    @property
    def chord(self) -> np.ndarray:
        return self.b.cycle.packed - self.a.cycle.packed

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.chord / self.a.shooting.scale(self.a.cycle)))

    def at(self, share: float) -> Node | None:
        """The cycle that lies this share of the way."""
        shooting, chord, scale = self.a.shooting, self.chord, self.a.shooting.scale(self.a.cycle)
        first, last = (end.tangent / (end.tangent @ (chord / scale**2)) * self.length**2 - chord for end in self)
        bend = share * (1 - share) * ((1 - share) * first - share * last)
        near = self.b if share > 0.5 else self.a
        found = correct(shooting, self.a.cycle.moved(share * chord + bend), chord / scale**2, near)
        if found is not None:
            found.tangent = chord + (1 - share) * (1 - 3 * share) * first + share * (3 * share - 2) * last
        return found

    def holds(self, node: Node, slack: float = 0) -> bool:
        """Whether a cycle lies on it, or no further off than a share of its length."""
        ends, along = {0.0: self.a, 1.0: self.b}, self.b.signature - self.a.signature
        for turn in range(5):
            if min(np.abs(end.signature - node.signature).max() for end in ends.values()) < SAME:
                return True
            (s, a), (t, b) = sorted(ends.items())
            before, after = ((end.signature - node.signature) @ along for end in (a, b))
            if not before <= 0 < after:
                return False
            part, chord = before / (before - after), b.signature - a.signature
            off, length = np.abs(a.signature + part * chord - node.signature).max(), np.abs(chord).max()
            if not SAME + slack * length < off < SAME + length / 2:
                return bool(off <= SAME + slack * length)
            if turn == 4 or (found := self.at(share := s + part * (t - s))) is None:
                return False
            ends = {share: found} | ({t: b} if (found.signature - node.signature) @ along <= 0 else {s: a})
        return False


def along_first(cycle: Cycle, parameter: int = 0) -> np.ndarray:
    """The direction of a parameter alone."""
    return 1.0 * (np.arange(size := len(cycle.packed)) == size - len(cycle.values) + parameter)


def _system(node: Node) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian in scaled unknowns, with a row for each slide; and that scale."""
    scale = node.shooting.scale(node.cycle)
    slides = node.shooting.slides(node) / scale
    return np.vstack([node.matrix * scale, slides / np.linalg.norm(slides, axis=1, keepdims=True)]), scale


def _inverse(node: Node, normal: np.ndarray) -> np.ndarray | None:
    """From the residual to Newton's step on the plane with this normal. A last column gives the tangent."""
    with np.errstate(invalid="ignore"):
        (matrix, scale), (count, size) = _system(node), node.cycle.y.shape
    if not np.isfinite(matrix).all():
        return None
    if neutral := node.shooting.neutral:
        # Each conserved quantity makes one equation idle. The gap may open in its direction, and no step may change it.
        idle = np.linalg.svd(matrix)[0][:, -neutral:]
        kept = np.zeros((neutral, len(scale)))
        kept[:, :size] = idle[(count - 1) * size : count * size].T * scale[:size]
        matrix = np.block([[matrix, idle], [kept, np.zeros((neutral, neutral))]])
    row = np.append(normal * scale / np.linalg.norm(normal * scale), np.zeros(neutral))
    try:
        inverse = np.linalg.inv(np.vstack([matrix, row]))[: len(scale)] * scale[:, None]
    except np.linalg.LinAlgError:
        return None
    return np.column_stack([inverse[:, : len(node.matrix)], inverse[:, -1]])


def directions(node: Node, *across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Changes at right angles to any given, in order of how little they open the cycle; and how much each does."""
    matrix, scale = _system(node)
    rows = np.vstack([matrix, *(row / scale / np.linalg.norm(row / scale) for row in across)])
    _, values, right = np.linalg.svd(np.nan_to_num(rows))
    return right[::-1] * scale, np.append(values, np.zeros(len(scale)))[: len(scale)][::-1]


def correct(
    shooting: Shooting, guess: Cycle, normal: np.ndarray, near: Node | None = None, tries: int = 2
) -> Node | None:
    """The cycle on the plane through a guess with this normal, by Broyden's method; or None.

    The first slopes are those of a node `near` by, if there is one. Fresh ones are taken at most `tries` times.
    """
    scale, family = shooting.scale(guess), shooting.family

    def inside(cycle: Cycle) -> Node:
        y, values = np.clip(cycle.y, shooting.lower, shooting.upper), np.clip(cycle.values, family.low, family.high)
        return Node(shooting, Cycle(y, guess.durations if shooting.is_forced else cycle.durations, values))

    node, inverse = inside(guess), None if near is None else _inverse(near, normal)
    step, before = np.zeros(len(scale)), np.empty(0)
    for _ in range(12 + 3 * tries):
        if not np.isfinite(residual := shooting.residual(node)).all():
            return None
        gap, last = np.abs(residual).max(initial=0), np.abs(before).max(initial=0) or np.inf
        stalls = gap > 0.6 * last
        if inverse is not None and step.any() and not stalls:
            effect = inverse[:, :-1] @ (residual - before)
            if weight := (step / scale**2) @ effect:
                inverse += np.outer(step - effect, (step / scale**2) @ inverse) / weight
        elif stalls and gap < 100 * CLOSED:  # the solver's own error, where the equations have a switch
            return node
        elif inverse is None or stalls:
            inverse, tries = _inverse(node, normal) if tries else None, tries - 1
        if inverse is None:
            return None
        step, before = -inverse[:, :-1] @ residual, residual
        step /= max(1, size := np.linalg.norm(step / scale))
        node = inside(node.cycle.moved(step))
        if gap < CLOSED and size < 1e-5:
            return node
    return None


def oriented(node: Node, toward: np.ndarray) -> Node | None:
    """The node with its tangent, on the side of a rough one."""
    scale = node.shooting.scale(node.cycle)
    if (inverse := _inverse(node, toward / scale**2)) is None:
        return None
    node.tangent = inverse[:, -1] / np.linalg.norm(inverse[:, -1] / scale)
    return node


def recut(node: Node) -> tuple[Node, np.ndarray]:
    """The same cycle in segments along which no disturbance grows much, and the segment that each came from."""
    shooting, sources = node.shooting, np.arange(len(node.cycle.y))
    for turn in range(8):
        (y, durations, values), factors = node.cycle, node.slopes.by_state
        if not (factors.size and np.isfinite(factors).all()):
            break
        # The plain norm would also count a fast variable that merely follows a slow one steeply.
        earlier = np.roll(factors, 1, axis=0)
        carried = np.linalg.norm(factors @ earlier, axis=(1, 2)) / (np.linalg.norm(earlier, axis=(1, 2)) + 1e-6)
        growth = np.max([carried, np.abs(np.linalg.eigvals(factors)).max(axis=1), np.ones(len(y))], axis=0)
        shares = durations / durations.sum()
        halved = ((growth > GROWTH) | (shares > 0.3)) & (len(y) < MOST_SEGMENTS)
        joined = np.zeros(len(y), dtype=bool)  # to the one before
        for i in range(1, len(y)) if turn == 0 else ():
            is_mild = growth[i - 1] * growth[i] < GROWTH / 3 and shares[i - 1 : i + 1].sum() < 0.2
            joined[i] = is_mild and not joined[i - 1]
        if not halved.any() and joined.mean() < 0.2 and shares[joined].min(initial=1) > 1e-4:
            break
        kept = np.repeat(np.arange(len(y)), 1 + halved - joined)
        lengths = (durations + np.roll(durations * joined, -1)) / (1 + halved)
        middles = shooting.ends([node.cycle], 0.5)[0]
        starts = np.where((np.diff(kept, prepend=-1) == 0)[:, None], middles[kept], y[kept])
        node, sources = Node(shooting, Cycle(starts, lengths[kept], values)), sources[kept]
    return node, sources


def _recut_with_tangent(node: Node) -> Node:
    other, sources = recut(node)
    if other is node:
        return node
    y, durations, values = node.cycle.parts(node.tangent)
    y = y[sources] * (np.diff(sources, prepend=-1) != 0)[:, None]
    if oriented(other, np.concatenate([y.ravel(), durations[sources], values])) is None:
        return node
    other.within = node.within  # two steps must agree on the side of a crossing that their common node is on
    return other


class Walk(NamedTuple):
    steps: list[Step]
    end: str  # "bound", "loop", "shrunk", "faded", "infinite", "long", "lost", or what the caller's test gave


def walk(start: Node, stop: Callable[[Node], str] = lambda _: "") -> Walk:
    """The steps from a node in the direction of its tangent, and why they end."""
    shooting, family, a, steps = start.shooting, start.shooting.family, _recut_with_tangent(start), list[Step]()
    length, bend = min(LONGEST / 4, 2 * _size(start)), None
    crawl = 0  # how many steps in a row were hardly longer than one round a kink
    while length > SHORTEST and len(steps) < MOST_STEPS and crawl < MOST_STEPS / 10:
        scale, rates = shooting.scale(a.cycle), a.cycle.parts(a.tangent)[2]
        left = np.where(rates > 0, family.high - a.cycle.values, a.cycle.values - family.low)
        moves = np.abs(rates) > 1e-9 * scale[-len(rates) :]
        if (moves & (left < 1e-12 * scale[-len(rates) :])).any():
            return Walk(steps, "bound")
        room = np.where(moves, left / np.where(moves, np.abs(rates), 1), np.inf)
        if room.min() <= length:
            length = room.min()
            guess, normal = a.cycle.moved(length * a.tangent), along_first(a.cycle, int(np.argmin(room)))
        else:
            change = length * a.tangent + (0 if bend is None else bend * length**2 / 2)
            guess, normal = a.cycle.moved(change), a.tangent / scale**2
        b = correct(shooting, guess, normal, a, tries=1)
        if b is None or oriented(b, a.tangent) is None or (strain := _strain(step := Step(a, b), length)) > 1:
            length, bend = length / 2, None
            continue
        steps.append(step)
        crawl = (crawl + 1) * (length < 3 * CORNER)
        if end := stop(b) or _end(start, steps):
            return Walk(steps, end)
        length = min(LONGEST, length * np.clip(0.65 / (strain + 1e-9), 0.7, 2))
        if (loss := _size(a) - _size(b)) > 0:  # close in on a cycle of no size, and never step through it
            length = min(length, 0.7 * step.length * _size(b) / loss)
        a = _recut_with_tangent(b)
        bend = (b.tangent - step.a.tangent) / step.length if a is b else None
        for done in step:
            vars(done).pop("matrix", None)  # it is large, and soon made again from the slopes
    return Walk(steps, "infinite" if _lingers(steps, 1e-3) else "lost")


def _size(node: Node) -> float:
    return float(np.abs(node.odd).max())


def _strain(step: Step, length: float) -> float:
    """Above 1 if a step may have landed on another branch, or passed over two bifurcations."""
    a, b = step
    if a.odd @ b.odd <= 0 or step.length > 3 * max(length, CORNER):
        return np.inf
    scale = a.shooting.scale(a.cycle)
    turn = min(cosine(a.tangent, other, scale) for other in (b.tangent, step.chord))
    before, after = (found / (1 + np.abs(found)) for found in (multipliers(a.within), multipliers(b.within)))
    apart = np.abs(before[:, None] - after)
    shift = max(apart.min(axis=0).max(), apart.min(axis=1).max()) if apart.size else 0
    strain = max(np.arccos(min(turn, 1)) / np.arccos(STRAIGHT), shift / 0.4)
    return float(strain if length > CORNER else min(strain, 0.5))


def _end(start: Node, steps: list[Step]) -> str:
    a, b = steps[-1]
    if _size(b) < min(SHRUNK, _size(start) / 4, _size(a)):
        return "shrunk"
    if fading(b).any():
        return "faded"
    if len(steps) > 5 and np.abs(a.signature - start.signature).max() > 2 * SAME and steps[-1].holds(start):
        far = max(np.abs(step.b.signature - start.signature).max() for step in steps)
        if far > 2 * np.abs(b.signature - start.signature).max():
            return "loop"
    if _lingers(steps, 1e-6):
        return "infinite"
    is_long = not b.shooting.is_forced and b.period > LONGER * min(step.a.period for step in steps)
    return "long" if is_long else ""


def _lingers(steps: list[Step], within: float) -> bool:
    """Whether the period grows while the parameters and the cycle's range stay, as it does near a homoclinic orbit."""
    if not steps or (last := steps[-1].b).shooting.is_forced:
        return False
    scale, width = last.shooting.family.scale(last.cycle.values), np.ptp(last.extremes, axis=0)
    for node in (step.a for step in reversed(steps)):
        moved = np.abs(node.extremes - last.extremes) > 0.01 * width + 1e-6 * last.shooting.space.typical
        if moved.any() or (np.abs(node.cycle.values - last.cycle.values) > within * scale).any():
            return False
        if node.period < 0.85 * last.period:
            return True
    return False


def fading(node: Node) -> np.ndarray:
    """The free entries that are on their way to a bound all along the cycle, while nothing else changes any more."""
    shooting, cycle, space = node.shooting, node.cycle, node.shooting.space
    y, durations, values = cycle.parts(node.tangent)
    deeper = np.where(space.fraction[shooting.free], np.sign(cycle.y), -1) * y
    deep = shooting.depth(cycle.y) * space.power[shooting.free] > -np.log(FADED)
    found = (deep & (deeper > 0.01 * np.abs(y).max(initial=0))).all(axis=0) & space.may_rest[shooting.free]
    if found.any():
        others = np.concatenate([y[:, ~found].ravel(), durations, values / shooting.family.scale(cycle.values)])
        found &= np.abs(others).max() < FADED * deeper[:, found].max()
    return found
