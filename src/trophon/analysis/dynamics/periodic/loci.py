"""Bifurcations of cycles, traced in two parameters."""

from __future__ import annotations

from copy import copy
from functools import partial

import numpy as np

from trophon.analysis.dynamics.family import Family
from trophon.analysis.dynamics.periodic.branch import CyclePoint, invasion
from trophon.analysis.dynamics.periodic.floquet import is_real, multipliers
from trophon.analysis.dynamics.periodic.shooting import Cycle, Node, Shooting
from trophon.analysis.dynamics.periodic.stepping import Walk, along_first, correct, directions, oriented, walk
from trophon.analysis.dynamics.state_space import StateSpace

KINDS = ("cycle_fold", "period_doubling", "torus", "cycle_transcritical")
WEIGHT = 3e-3  # of the test beside the gaps between segments, which are known to more digits
NUDGE = 2e-4
SMALL = 0.1
ON_CIRCLE = 1e-3  # the greatest exponent of a multiplier that is taken to be the critical one
ENDS = {
    "resonance": "its pair of multipliers becomes real",
    "infinite": "its period grows without bound",
    "long": "its period has grown too long to follow",
    "lost": "continuation did not converge",
}


class CycleLocus(Shooting):
    """The cycles at which one more equation holds: that which defines a kind of bifurcation."""

    kind: str
    entry: int

    def residual(self, node: Node) -> np.ndarray:
        return np.append(super().residual(node), self._test(node))

    def matrix(self, node: Node) -> np.ndarray:
        """The cycles form a surface, and the test's slope is needed only along that."""
        plain = copy(node)
        plain.matrix, scale = super().matrix(node), self.scale(node.cycle)
        if not np.isfinite(plain.matrix).all():
            return np.vstack([plain.matrix, scale])
        row = np.zeros(len(scale))
        for change in directions(plain)[0][: 2 + self.neutral]:
            row += self._slope(node, change) * change / scale**2
        return np.vstack([plain.matrix, row])

    def _slope(self, node: Node, change: np.ndarray) -> float:
        others = [(step, node.cycle.moved(step * change)) for step in (NUDGE, -NUDGE)]
        step, cycle = min(others, key=lambda pair: (pair[1].values < self.family.low).sum())
        cycle = cycle._replace(durations=node.cycle.durations) if self.is_forced else cycle
        return (self._test(Node(self, cycle)) - self._test(node)) / step

    def _test(self, node: Node) -> float:
        """Each is a product over all multipliers, or all pairs, and so stays smooth where two of them meet."""
        if self.kind == "cycle_transcritical":
            return WEIGHT * float(invasion(node)[self.entry])
        if not all(np.isfinite(part).all() for part in node.slopes):
            return np.nan
        exponents = node.within
        if self.kind == "torus":
            exponents = np.add.outer(exponents, exponents)[np.triu_indices(len(exponents), 1)]
        found = multipliers(exponents)
        factors = (found + (1 if self.kind == "period_doubling" else -1)) / np.maximum(1, np.abs(found) / 4)
        sizes = np.abs(factors)
        # Only the least is left at its size, so that many small factors cannot pass for a zero.
        return WEIGHT * float(np.sign(np.prod(factors / np.where(sizes, sizes, 1)).real) * sizes.min())

    def end(self, start: Node, node: Node) -> str:
        """A curve of torus points ends where its pair of multipliers becomes real.

        One of folds ends on a curve of Hopf points or of doublings. Its test vanishes to the fourth order there, and
        so is lost in noise a little before.
        """
        if self.kind == "cycle_fold" and np.abs(node.odd).max() < min(SMALL, np.abs(start.odd).max() / 2):
            return "shrunk"
        on_circle = np.abs(node.within.real) < ON_CIRCLE
        return "resonance" if self.kind == "torus" and not (on_circle & ~is_real(node.within)).any() else ""


def first_node(point: CyclePoint, family: Family, space: StateSpace, places: list[int], second: float) -> Node | None:
    """The point as one of its curve. `places` are those of its entries in the state vector of this family."""
    old, cycle = point.node.shooting, point.node.cycle
    x = space.initial.copy()
    x[places] = old.x
    locus = CycleLocus(family, space, old.settings, x, old.neutral)
    locus.kind, locus.entry = point.kind, places[point.entry] if point.entry >= 0 else -1
    y = np.tile(locus.rest, (len(cycle.y), 1))
    y[:, places] = old.usual(cycle.y)
    guess = Cycle(locus.own(y), cycle.durations, np.append(cycle.values, second))
    found = correct(locus, guess, normal := along_first(guess, 1), tries=4)
    return found and oriented(found, normal)


def trace(start: Node) -> list[Walk]:
    """The curve through a node, in one direction and then in the other."""
    locus, back = start.shooting, copy(start)
    assert isinstance(locus, CycleLocus)
    back.tangent = -start.tangent
    ahead = walk(start, stop := partial(locus.end, start))
    return [ahead] if ahead.end == "loop" else [ahead, walk(back, stop)]
