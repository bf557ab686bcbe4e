"""One branch of equilibria, and the bifurcations on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trophon.analysis.dynamics.continuation import between, correct, directions, follow, inverse, passes_through
from trophon.analysis.dynamics.crossings import LostError, close_in, idle_in, to_halve, without
from trophon.analysis.dynamics.faces import Face, released
from trophon.analysis.dynamics.family import Family
from trophon.analysis.dynamics.spectrum import NEUTRAL, Spectrum
from trophon.equations.dynamics import Dynamics
from trophon.models import dynamics_of

CRITICAL = 1e-7  # how near to zero an eigenvalue is at a located point, in typical rates
NEAR_END, HALVINGS = 1e-3, 12  # of a step


class Sheet:
    """The equilibria of one face as parameters vary. Its unknowns `u` are the free entries, then the parameters.

    One entry is `held` for each neutral direction, which picks one equilibrium out of each line of them. Each
    entry is raised to its `power`, since otherwise a branch on which it vanishes has no slope to follow there.
    """

    def __init__(self, family: Family, face: Face, held: np.ndarray) -> None:
        self.family, self.face, self.space, self.held = family, face, face.space, held
        self.unknown = unknown = face.free & ~held
        self.size = int(unknown.sum())
        self._power, self._typical = self.space.power[unknown], self.space.typical[unknown]
        self.lower = np.append(self.space.lower[unknown], family.low)
        self.upper = np.append(self.space.upper[unknown], family.high)
        self.stops = np.append((self.space.can_rest | face.mutual)[unknown], [True] * len(family.keys))

    def packed(self, x: np.ndarray, *values: float) -> np.ndarray:
        return np.append((x[self.unknown] / self._typical) ** self._power, values)

    def state(self, u: np.ndarray) -> np.ndarray:
        x = self.face.x.copy()
        x[self.unknown] = self._typical * u[: self.size] ** (1 / self._power)
        return x

    def reported(self, u: np.ndarray) -> np.ndarray:
        """The state, in which a pool that is used up is exactly 0."""
        return self.space.emptied(self.dynamics(u), self.state(u))

    def dynamics(self, u: np.ndarray) -> Dynamics:
        return dynamics_of(self.family.at(*u[self.size :]))

    def scale(self, u: np.ndarray) -> np.ndarray:
        by_state = np.maximum(self._power * np.abs(u[: self.size]), np.sqrt(self._power))
        return np.append(by_state, self.family.scale(u[self.size :]))

    def residual(self, u: np.ndarray) -> np.ndarray:
        return self.face.residual(self.dynamics(u), self.state(u))

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        """Exact in the state. The differences in the parameters steer the steps, and do not move the roots."""
        inside = u[: self.size].copy()
        inside[(inside == 0) & self.space.can_rest[self.unknown]] = 1e-12  # at 0, a power's slope is 0 x infinity
        by_state = self.face.jacobian(self.dynamics(u), self.state(inside))[:, self.unknown]
        by_state *= self._typical * inside ** (1 / self._power - 1) / self._power
        return np.column_stack([by_state, *self.differences(self.residual, u, self.size)])

    def differences(self, function: Callable[[np.ndarray], np.ndarray], u: np.ndarray, first: int) -> list[np.ndarray]:
        here, steps = function(u), 1e-7 * self.scale(u)
        steps[u + steps > self.upper] *= -1
        return [(function(u + change) - here) / change.sum() for change in np.diag(steps)[first:]]

    def spectrum(self, u: np.ndarray) -> Spectrum:
        return self.face.spectrum(self.dynamics(u), self.state(u), self.held.sum())


class Node(NamedTuple):
    u: np.ndarray
    spectrum: Spectrum


class Point(NamedTuple):
    kind: str
    x: np.ndarray
    value: float
    spectrum: Spectrum
    held: np.ndarray
    entry: int = -1  # that enters or leaves, at a transcritical point
    frequency: float = 0.0  # in typical rates, at a Hopf point

    @property
    def unstable(self) -> int:
        """How many of the other directions are unstable."""
        return int((self.spectrum.eigenvalues.real > CRITICAL).sum())

    @property
    def degenerate(self) -> bool:
        return bool((np.abs(self.spectrum.eigenvalues) < CRITICAL).sum() > 1)


class Branch:
    """The curve of equilibria through one of them, from end to end."""

    def __init__(self, sheet: Sheet, start: np.ndarray) -> None:
        self.sheet, path = sheet, follow(sheet, start)
        self.failures = [float(u[-1]) for u in path.failures]
        self.points: list[Point] = []
        self.seeds: list[tuple[Point, np.ndarray | None, float]] = []  # on the branches that cross this one
        nodes = self._refined([Node(u, sheet.spectrum(u)) for u in self._short_of_nothing(path.nodes)])
        self.nodes = nodes[:1]
        for a, b in pairwise(nodes):
            try:
                inside = [node for node in self._crossings(a, b) if node is not a and node is not b]
                self.nodes += sorted(inside, key=lambda node: (node.u - a.u) @ (b.u - a.u))
            except LostError:
                self.failures.append(float(a.u[-1]))
            self.nodes.append(b)
        for end in (nodes[0], nodes[-1]):
            if (left := self._left(end)).any():
                x = sheet.space.emptied(sheet.dynamics(end.u), sheet.space.snapped(sheet.state(end.u), left), 1e-9)
                seed: np.ndarray | None = x
                if sheet.space.senses_absence:  # the others may respond to the loss itself, and not only to rarity
                    found, converged = Face(sheet.space, x).solve(sheet.dynamics(end.u))
                    x, seed = (found, found) if converged else (x, None)
                point = Point("transcritical", x, float(end.u[-1]), end.spectrum, sheet.held, int(np.argmax(left)))
                self.points += [] if self._slides(end, left) else [point]
                self.seeds.append((point, seed, point.value))

    def holds(self, x: np.ndarray, value: float) -> bool:
        """Whether an equilibrium of this branch's face is on it, or on a line of equilibria that it stands for."""
        if self.sheet.held.any():
            values = [node.u[-1] for node in self.nodes]
            return bool(min(values) <= value <= max(values))
        return passes_through(self.sheet, [node.u for node in self.nodes], self.sheet.packed(x, value))

    def _short_of_nothing(self, nodes: list[np.ndarray]) -> list[np.ndarray]:
        """Entries that feed only each other are at rest at 0 for any parameter, so that end is found just before."""
        mutual = np.append(self.sheet.face.mutual[self.sheet.unknown], False)
        for end, before in ((0, 1), (-1, -2)) if len(nodes) > 1 else ():
            if (gone := mutual & (nodes[end] == 0)).any():
                found = nodes[before]
                for _ in range(3):
                    guess = nodes[end] + (found - nodes[end]) * np.where(gone | mutual, 1e-2, 1)
                    closer = correct(self.sheet, guess, np.arange(len(gone)) == np.argmax(gone))
                    found = found if closer is None else closer
                nodes[end] = found
        return nodes

    def _refined(self, nodes: list[Node]) -> list[Node]:
        """More nodes wherever a crossing could hide."""
        if len(nodes) > 1:  # the eigenvalue of an entry that leaves is zero at the end, so its sign is read just before
            first, last = self._inserted(nodes[0], nodes[1], NEAR_END), self._inserted(nodes[-1], nodes[-2], NEAR_END)
            nodes = [nodes[0], *first, *nodes[1:-1], *last, nodes[-1]]
        for _ in range(HALVINGS):
            lengths = [float(np.linalg.norm((b.u - a.u) / self.sheet.scale(a.u))) for a, b in pairwise(nodes)]
            parts = [np.append(node.spectrum.within.real, node.spectrum.invasion) for node in nodes]
            if not (steps := to_halve([parts[i : i + 3] for i in range(len(parts) - 2)], lengths, NEUTRAL)):
                break
            for step in steps:
                nodes[step + 1 : step + 1] = self._inserted(nodes[step], nodes[step + 1], 0.5)
        return nodes

    def _between(self, a: Node, b: Node, share: float) -> Node | None:
        u = between(self.sheet, a.u, b.u, share)
        return None if u is None else Node(u, self.sheet.spectrum(u))

    def _inserted(self, a: Node, b: Node, share: float) -> list[Node]:
        return [node] if (node := self._between(a, b, share)) else []

    def _left(self, node: Node) -> np.ndarray:
        """The free entries that have reached a bound."""
        space, unknown, x = self.sheet.space, self.sheet.unknown, self.sheet.state(node.u)
        has_arrived = space.resting(x)[unknown].any()  # others may then be only rounding error behind
        return space.resting(x, 1e-10 ** (1 / space.power)) & unknown & has_arrived

    def _slides(self, node: Node, left: np.ndarray) -> bool:
        """Whether a line of equilibria moves these entries, so that where they reach a bound is only our choice."""
        sheet, x = self.sheet, self.sheet.state(node.u)
        matrix = np.nan_to_num(sheet.face.jacobian(sheet.dynamics(node.u), x)) * sheet.space.scale(x)
        along = inverse(matrix[:, sheet.unknown]) @ matrix[:, sheet.held]
        return bool((np.abs(along[left[sheet.unknown]]) > 1e-6).any())

    def _point(self, kind: str, node: Node, entry: int = -1, frequency: float = 0.0) -> Point:
        x = self.sheet.reported(node.u)
        self.points.append(Point(kind, x, float(node.u[-1]), node.spectrum, self.sheet.held, entry, frequency))
        return self.points[-1]

    def _crossings(self, a: Node, b: Node) -> Iterator[Node]:
        """The points between two nodes at which an eigenvalue crosses the imaginary axis."""
        for entry in np.flatnonzero((a.spectrum.invasion > NEUTRAL) != (b.spectrum.invasion > NEUTRAL)).tolist():
            if node := self._locate(a, b, partial(_invasion, entry)):
                if abs(node.spectrum.invasion[entry]) > CRITICAL:
                    self._point("corner", node)
                else:
                    self._invade(self._point("transcritical", node, entry))
                yield node
        if abs(b.u[-1] - a.u[-1]) < 1e-12 * self.sheet.scale(a.u)[-1]:
            return  # a line of equilibria at one value of the parameter is critical all along
        counts = [(node.spectrum.within.real > NEUTRAL).sum() for node in (a, b)]
        ranks, idle = list(range(min(counts), max(counts))), idle_in(a.spectrum.within, b.spectrum.within, NEUTRAL)
        while ranks:
            rank = ranks.pop(0)
            if not (node := self._locate(a, b, partial(_real_part, idle, rank))):
                continue
            within = without(node.spectrum.within, idle, NEUTRAL)
            critical = within[min(rank, len(within) - 1)]
            if abs(critical.real) > CRITICAL:
                self._point("corner", node)
            elif abs(critical.imag) > 10 * CRITICAL:
                self._point("hopf", node, frequency=abs(critical.imag))
                del ranks[:1]  # its conjugate
            elif (node.u[-1] - a.u[-1]) * (b.u[-1] - node.u[-1]) <= 0 and not self._forks(node):
                self._point("fold", node)
            else:
                self._fork(self._point("branch", node), node, b.u - a.u)
            yield node

    def _locate(self, a: Node, b: Node, test: Callable[[Spectrum], float]) -> Node | None:
        for end in (a, b):
            if np.isnan(value := test(end.spectrum)) or (abs(value) <= NEUTRAL and self._left(end).any()):
                return None
        if test(a.spectrum) * test(b.spectrum) >= 0:  # one of the two is itself the crossing, but for rounding
            return min(a, b, key=lambda end: abs(test(end.spectrum)))
        nodes, is_lost = close_in(a, b, partial(self._between, a, b), lambda node: test(node.spectrum), 1e-11)
        at = {share: test(nodes[share].spectrum) for share in sorted(nodes)}
        s, t = min(((s, t) for s, t in pairwise(at) if at[s] * at[t] <= 0), key=lambda ends: ends[1] - ends[0])
        # Where two branches cross, or at a kink, the last digits are out of reach.
        if is_lost and t - s > 1e-6 and min(map(abs, at.values())) > CRITICAL:
            raise LostError
        return nodes[min(s, t, key=lambda share: abs(at[share]))]

    def _invade(self, point: Point) -> None:
        """Step onto the branch on which the entry has left its bound."""
        sheet = self.sheet
        met = sheet.face.met_by(dynamics_of(sheet.family.at(point.value)), point.x, point.entry)
        rates = point.spectrum.invasion
        together = sheet.space.dry & sheet.space.dry[point.entry] & (rates == rates[point.entry])
        for by in (1e-3, 1e-5, 1e-7):
            x = released(sheet.space, met, point.entry, by ** (1 / sheet.space.power[point.entry]))
            x[together] = by * sheet.space.typical[together]
            wider = Sheet(sheet.family, Face(sheet.space, x), sheet.held)
            u = correct(wider, wider.packed(x, point.value), wider.packed(np.arange(len(x)) == point.entry, 0))
            if u is not None and not wider.space.resting(wider.state(u))[wider.unknown].any():
                self.seeds.append((point, wider.state(u), u[-1]))
                return
        self.seeds.append((point, None, point.value))

    def _forks(self, node: Node) -> bool:
        """Whether a second branch passes through the node."""
        return bool(np.linalg.norm(self.sheet.jacobian(node.u) @ directions(self.sheet, node.u)[1]) < 1e-5)

    def _fork(self, point: Point, node: Node, along: np.ndarray) -> None:
        scale, (first, second) = self.sheet.scale(node.u), directions(self.sheet, node.u)[:2]
        across = first * (second @ (along / scale**2)) - second * (first @ (along / scale**2))
        u = correct(self.sheet, node.u + 1e-2 * across / np.linalg.norm(across / scale), across / scale**2)
        self.seeds.append((point, None, point.value) if u is None else (point, self.sheet.state(u), u[-1]))


def _invasion(entry: int, spectrum: Spectrum) -> float:
    return float(spectrum.invasion[entry])


def _real_part(idle: np.ndarray, rank: int, spectrum: Spectrum) -> float:
    within = without(spectrum.within, idle, NEUTRAL)
    return float(within[rank].real) if rank < len(within) else -1.0
