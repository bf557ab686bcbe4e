"""First cycles of branches: beside a bifurcation, from a run, or from a guess. Each comes with its tangent."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from trophon.analysis.dynamics.hopf import critical_pair
from trophon.analysis.dynamics.periodic.branch import CyclePoint, met_by
from trophon.analysis.dynamics.periodic.shooting import Cycle, Node, Shooting
from trophon.analysis.dynamics.periodic.stepping import (
    MOST_SEGMENTS,
    along_first,
    correct,
    directions,
    fading,
    oriented,
    recut,
)
from trophon.analysis.dynamics.seasons import period_of
from trophon.analysis.dynamics.tracks import Flow
from trophon.models import dynamics_of

SEGMENTS = 8
OFFSETS = (1e-2, 1e-3, 1e-4)  # from a bifurcation to the first cycle, in its coordinates
TRACES = (1e-3, 1e-5, 1e-7, 1e-9)  # likewise, as a share of an invader's typical size
SKIPPED = 2e-3  # the most that the parameter may move on the way, as a share of its scale
GHOST = -1e6  # the log density of a species that stays far too rare to matter through a long run


def from_hopf(shooting: Shooting, value: float, frequency: float) -> Node | None:
    """The small cycle around the equilibrium `shooting.x`. The frequency is in typical rates."""
    space, x, dynamics = shooting.space, shooting.x, dynamics_of(shooting.family.at(value))
    basis, matrix, _, wave = critical_pair(shooting.face, dynamics, frequency)
    growth = np.linalg.eigvals(matrix).real.max() * 2 * np.pi / frequency
    count = int(np.clip(growth / 2, SEGMENTS, MOST_SEGMENTS))
    waves = np.outer(np.exp(2j * np.pi * np.arange(count) / count), basis.T @ wave).real
    room = space.room(x)
    waves *= 1e-6 / np.abs(waves / room).max()
    centre = shooting.own(dynamics.start(x))
    change = shooting.own(np.array([dynamics.start(x + one * (room < np.inf)) for one in waves])) - centre
    durations = np.full(count, 2 * np.pi / (frequency * space.rate * count))
    base = Cycle(np.tile(centre, (count, 1)), durations, np.array([value]))
    return _offshoot(shooting, base, np.append(change, np.zeros(count + 1)))


def from_fork(point: CyclePoint, sign: int = 1) -> Node | None:
    """The cycle of twice the period beside a doubling, or one on the other branch where two cross."""
    node, laps = point.node, 1 + (point.kind == "period_doubling")
    assert point.along is not None
    y, durations, values = node.cycle.parts(point.along)
    base = Cycle(np.tile(node.cycle.y, (laps, 1)), np.tile(node.cycle.durations, laps), node.cycle.values)
    along = np.concatenate([np.tile(y.ravel(), laps), np.tile(durations, laps), values])
    found = directions(Node(node.shooting, base), along)[0][: 1 + node.shooting.neutral]
    if laps == 2:  # the new direction has opposite signs in the two laps, unlike any neutral one
        swapped = [
            np.append(np.roll(a, len(y), axis=0), np.append(np.roll(b, len(y)), c))
            for a, b, c in map(base.parts, found)
        ]
        found = found - swapped
    return _offshoot(node.shooting, base, sign * max(found, key=lambda row: np.abs(row).max()))


def _offshoot(shooting: Shooting, base: Cycle, direction: np.ndarray) -> Node | None:
    direction = direction / np.abs(base.parts(direction)[0]).max()
    return _nearest(shooting, (base.moved(offset * direction) for offset in OFFSETS), direction)


def _nearest(shooting: Shooting, guesses: Iterable[Cycle], direction: np.ndarray) -> Node | None:
    """The first cycle that is so close to its bifurcation that no other is likely to lie between."""
    best = None
    for guess in guesses:
        if node := correct(shooting, guess, direction / shooting.scale(guess) ** 2, tries=4):
            best, moved = node, abs(node.value - guess.values[0]) / shooting.family.scale(guess.values)[0]
            if moved < SKIPPED and np.abs(node.within).min(initial=np.inf) < 0.1:  # one multiplier was 1 there
                break
    return best and oriented(best, direction)


def from_invasion(point: CyclePoint) -> Node | None:
    """The cycle on which an entry has just left its bound, with any others that it feeds."""
    node, entry = met_by(point.node, point.entry), point.entry
    shooting, cycle, space = node.shooting, node.cycle, node.shooting.space
    y, outward = shooting.with_trace(cycle, entry), np.where(shooting.x, -1, 1)
    rare = (np.arange(space.size) == entry) | (space.dry & shooting.resting)
    for i in range(len(y) * (4 if space.dry.any() else 1) - 1):  # those that feed each other find their proportions
        y[(i + 1) % len(y), rare] = shooting.finals([(cycle, y)])[0, i % len(y), rare]
    rare &= (np.abs(y) < 1e9).all(axis=0)
    top = (y[:, entry] * outward[entry]).max() - np.log(space.typical[entry])

    def lifted(trace: float) -> np.ndarray:
        return np.where(rare, y + outward * (np.log(trace) / space.power[entry] - top), y)

    x = np.where(rare, np.where(shooting.x, 1 - 1e-9, 1e-9 * space.typical), node.state)
    wider = shooting.on(x)
    direction = np.append(np.tile((outward * rare)[wider.free], len(y)), np.zeros(len(y) + 1))
    return _nearest(wider, (cycle._replace(y=wider.own(lifted(trace))) for trace in TRACES), direction)


def on_the_face(node: Node) -> tuple[Node, int]:
    """A guess at the cycle on which the entries that are fading have reached their bounds, and the first of them."""
    shooting, cycle, space = node.shooting, node.cycle, node.shooting.space
    gone = np.zeros(space.size, dtype=bool)
    gone[shooting.free] = fading(node)
    # What is left of the way shrinks as the exponential of their coordinate.
    speeds = np.abs(cycle.parts(node.tangent)[0]).mean(axis=0) * space.power[shooting.free]
    limit = cycle.moved(node.tangent / speeds[gone[shooting.free]].min())
    narrower = shooting.on(x := space.snapped(node.state, gone))
    y = np.where(gone, dynamics_of(shooting.family.at(node.value)).start(x), shooting.usual(limit.y))
    values = np.clip(limit.values, shooting.family.low, shooting.family.high)
    durations = cycle.durations if shooting.is_forced else limit.durations
    return Node(narrower, Cycle(narrower.own(y), durations, values)), int(np.argmax(gone))


def halved(node: Node) -> Node:
    """A guess at the cycle of half the period, from one that is all but two laps of it."""
    y, durations, values = node.cycle
    edges = np.minimum(np.append(0, durations.cumsum()), durations.sum() / 2)
    kept = np.diff(edges) > 1e-9 * edges[-1]
    return Node(node.shooting, Cycle(y[kept], np.diff(edges)[kept], values))


def from_run(shooting: Shooting, y: np.ndarray, period: float, value: float) -> Node:
    """The cycle through the solver's coordinates `y`, once the traits of absent species have found their place."""
    space, model = shooting.space, shooting.family.at(value)
    flow, dynamics = Flow(model, space, shooting.settings), dynamics_of(model)
    if (orphans := shooting.orphans & ~space.fixed & ~space.open).any() and not space.senses_absence:
        y = np.where(orphans, dynamics.start(), np.where(shooting.free, y, shooting.rest))
        y[dynamics.owners[orphans]] = GHOST
        long = Flow(model, space, replace(shooting.settings, rtol=1e-9, max_steps=1e6))
        *_, earlier, before, y = long.track(y, 120 * period, 4).y
        with np.errstate(invalid="ignore"):
            drifts = orphans & (np.abs(y - before) > np.maximum(1e-4, np.abs(before - earlier) / 2))
            x = np.where(orphans, space.values(y), shooting.x)
            x = np.where(drifts & (y < before), 0, np.where(drifts & space.fraction, 1, x))
        shooting = shooting.on(space.tidy(x))
    track = flow.track(np.where(shooting.free, y, shooting.rest), period, SEGMENTS + 1, shooting.settings.rtol)
    durations = np.full(SEGMENTS, (round(period / unit) if (unit := period_of(model)) else period) / SEGMENTS)
    return Node(shooting, Cycle(shooting.own(track.y[:-1]), durations, np.array([value])))


def from_state(shooting: Shooting, value: float) -> Node | None:
    """The cycle of one period of the forcing to which Newton's method leads from the constant state `shooting.x`."""
    y = shooting.own(dynamics_of(shooting.family.at(value)).start(shooting.x))
    guess = Cycle(np.tile(y, (SEGMENTS, 1)), np.full(SEGMENTS, 1 / SEGMENTS), np.array([value]))
    node = polished(Node(shooting, guess), tries=10)
    # Far enough from a face an entry's growth no longer depends on it, so Newton's method can seem to have converged.
    return None if node is None or (shooting.depth(node.cycle.y) > 16).all(axis=0).any() else node


def polished(node: Node, tries: int = 4) -> Node | None:
    """The cycle beside a guess, with the number of its neutral directions found."""
    node = recut(node)[0]
    shooting, cycle, normal = node.shooting.on(node.shooting.x), node.cycle, along_first(node.cycle)
    changes, openings = directions(node)
    shooting.neutral = max(0, int((openings < 1e-6).sum()) - 1)
    scale = shooting.scale(cycle)
    if np.abs(changes[: 1 + shooting.neutral, -1]).max() < 1e-5 * scale[-1]:  # a line of cycles at this value alone
        normal = changes[0] / scale**2
    found = correct(shooting, cycle, normal, tries=tries)
    return found and oriented(found, normal * scale**2)
