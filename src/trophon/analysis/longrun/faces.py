"""Equilibria on one face of the state space, and the search through the faces."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from trophon.analysis.longrun.continuation import inverse
from trophon.analysis.longrun.space import Space, Spectrum
from trophon.equations.dynamics import Dynamics
from trophon.models.model import Model
from trophon.models.simulation import advance

MOST_CUTS = 7  # successive Newton steps that want to leave the face, before it is given up
SEED_STEPS = 1e5  # budget of a run that only looks for a place to start


class Face:
    """The states that share with `x` its entries at rest, and any others that are `held`."""

    def __init__(self, space: Space, x: np.ndarray, held: np.ndarray | bool = False) -> None:
        self.space, self.x, self.free = space, x, ~(space.resting(x) | space.fixed | held)
        self.key = np.where(self.free, -1, x).tobytes()
        self._budgets = space.budgets[(space.budgets * self.free).any(axis=1)]

    def residual(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self.space.rates(dynamics, x)[self.free], self._budgets @ x - 1])

    def jacobian(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        return np.vstack([self.space.slopes(dynamics, x)[self.free], self._budgets])

    def solve(self, dynamics: Dynamics) -> tuple[np.ndarray, bool]:
        """Newton's method, kept inside the face: its last state, and whether that is an equilibrium."""
        space, free, x, cuts = self.space, self.free, self.x.copy(), 0
        gap = np.where(space.can_rest, 0.9, 1)
        for _ in range(50):
            residual, scale = self.residual(dynamics, x), space.step(x)[free]
            matrix = self.jacobian(dynamics, x)[:, free] * scale
            if not (np.isfinite(residual).all() and np.isfinite(matrix).all()):
                break
            step = inverse(matrix) @ residual
            size, wanted = np.abs(step).max(initial=0), x.copy()
            wanted[free] -= step * scale / max(1, size / 3)
            x = np.where(free, np.clip(wanted, x - gap * (x - space.lower), x + gap * (space.upper - x)), x)
            if size < 1e-10:
                return x, np.abs(residual).max(initial=0) < 1e-9 and not space.resting(x, 1e-13)[free].any()
            if (cuts := cuts + 1 if (x != wanted)[space.can_rest].any() or size > 3 else 0) == MOST_CUTS:
                break
        return x, False

    def neutral(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        """One entry for each direction in which the equilibrium `x` can move and stay one; a trait, if possible."""
        matrix = (self.jacobian(dynamics, x) * self.space.step(x))[:, self.free]
        null, held = np.eye(matrix.shape[1]) - inverse(matrix) @ matrix, np.zeros(len(x), dtype=bool)
        entries = np.flatnonzero(self.free)
        for _ in range(round(np.trace(null))):
            i = np.argmax(np.diag(null) * np.where(entries < self.space.species, 1e-3, 1))
            held[entries[i]], null = True, null - np.outer(null[i], null[i]) / null[i, i]
        return held


class Root(NamedTuple):
    face: Face
    x: np.ndarray
    neutral: np.ndarray
    spectrum: Spectrum

    @classmethod
    def at(cls, face: Face, dynamics: Dynamics, x: np.ndarray) -> Root:
        neutral = face.neutral(dynamics, x)
        return cls(face, x, neutral, face.space.spectrum(dynamics, x, face.free, neutral.sum()))


def count_faces(space: Space) -> int:
    movable = space.can_rest & ~space.fixed
    ways = [2 ** int(row[movable].sum()) - (not row[~space.can_rest].any()) for row in space.budgets]
    return math.prod(ways) * math.prod((2 + space.fraction[movable & ~space.share]).tolist())


def search(model: Model, space: Space, *, max_faces: int, starts: int) -> list[Root]:
    """Equilibria on every face, or, if there are too many, on those next to the least unstable ones found so far."""
    found = _Search(model._dynamics, space)
    if len(late := _late_in_a_run(model, space)):
        found.descend(space.snapped(mean := late.mean(axis=0), space.resting(mean, 1e-6)))  # a run may circle one
    if count_faces(space) <= max_faces:
        for x in late[-starts:]:
            found.look(space.snapped(x, space.resting(x, 1e-6)))
        random = np.random.default_rng(0)
        for x in _every_face(space):
            if not found.look(x)[1] and (later := _moved_on(model, space, x)) is not None:
                found.look(later)
            for _ in range(starts - 1):
                signs = np.where(np.isinf(space.lower), random.choice([-1, 1], space.size), 1)
                found.look(space.tidy(np.where(space.resting(x), x, signs * space.random(random))))
        return _without_inner_lines(space, found.roots)
    found.descend(_centre(space))
    found.descend(space.snapped(_centre(space), np.arange(space.size) < space.species))
    while found.frontier and len(found.faces) < max_faces:
        for x in _neighbours(found.roots[heapq.heappop(found.frontier)[-1]]):
            if len(found.faces) < max_faces and Face(space, x).key not in found.faces:
                found.descend(x)
    return found.roots


class _Search:
    def __init__(self, dynamics: Dynamics, space: Space) -> None:
        self.dynamics, self.space = dynamics, space
        self.roots: list[Root] = []
        self.faces: dict[bytes, list[Root]] = {}
        self.frontier: list[tuple[int, int]] = []  # roots whose neighbours are still to be tried

    def look(self, x: np.ndarray) -> tuple[np.ndarray, bool]:
        face = Face(self.space, x)
        known, (x, converged) = self.faces.setdefault(face.key, []), face.solve(self.dynamics)
        if converged and not any(root.neutral.any() or same_state(self.space, root.x, x) for root in known):
            known.append(root := Root.at(face, self.dynamics, x))
            heapq.heappush(self.frontier, (root.spectrum.unstable, len(self.roots)))
            self.roots.append(root)
        return x, converged

    def descend(self, x: np.ndarray) -> None:
        """Put to rest, one by one, the entries that Newton's method drives out, until it converges."""
        space = self.space
        while _whole_budgets(space, x):
            last, converged = self.look(x)
            if converged or not (candidates := space.can_rest & ~space.resting(x) & ~space.fixed).any():
                return
            # A trait whose pay-off nothing can balance is left where it was by Newton's method, but not by time.
            rates = np.nan_to_num(space.rates(self.dynamics, last))
            room = np.where(space.fraction & (rates > 0), 1 - last, last) / space.typical
            speed = np.where(space.fraction, np.abs(rates), -rates) / np.maximum(room, 1e-12)
            entry = np.argmax(np.where(candidates, speed, -np.inf))
            x = x.copy()
            x[entry] = space.fraction[entry] and rates[entry] > 0
            x = space.tidy(x)


def _without_inner_lines(space: Space, roots: list[Root]) -> list[Root]:
    """A neutral trait makes a line of equilibria between two faces. Its ends stand for it, unless only it is stable."""

    def inner(root: Root) -> bool:
        traits = not root.neutral[: space.species].any()
        return bool(root.neutral.any() and traits and space.can_rest[root.neutral].all())

    def species(root: Root) -> bytes:
        return (root.x[: space.species] > 0).tobytes()

    stable = {species(root) for root in roots if not inner(root) and not root.spectrum.unstable}
    return [root for root in roots if not inner(root) or not (root.spectrum.unstable or species(root) in stable)]


def same_state(space: Space, a: np.ndarray, b: np.ndarray) -> bool:
    return bool((np.abs(a - b) <= 1e-6 * space.scale(a)).all())


def released(space: Space, x: np.ndarray, entry: int, by: float) -> np.ndarray:
    """`x` with an entry moved off its bound by this share of its typical size."""
    x = x.copy()
    x[entry] += by * space.typical[entry] * (-1 if x[entry] else 1)
    return space.tidy(x)


def _centre(space: Space) -> np.ndarray:
    """The initial state, but for entries at rest and densities of quite another size than the typical one."""
    far = (np.arange(space.size) < space.species) & (space.initial > 1e3 * space.typical)
    return space.tidy(np.where(space.resting(space.initial, 1e-3) | far, space.typical / 2, space.initial))


def _whole_budgets(space: Space, x: np.ndarray) -> bool:
    return bool((space.budgets @ x > 0).all())


def _every_face(space: Space) -> Iterator[np.ndarray]:
    centre, entries = _centre(space), np.flatnonzero(space.can_rest & ~space.fixed)
    for values in product(*([0, centre[i], 1] if space.fraction[i] else [0, centre[i]] for i in entries)):
        x = centre.copy()
        x[entries] = values
        if _whole_budgets(space, x):
            yield space.tidy(x)


def _neighbours(root: Root) -> Iterator[np.ndarray]:
    """States with one entry more or fewer at rest: first the invaders, fastest first, then the losses."""
    space, invasion = root.face.space, root.spectrum.invasion
    for entry in np.argsort(-np.where(root.face.free, 0, invasion), kind="stable"):
        if invasion[entry] > -np.inf:
            yield released(space, root.x, entry, 0.1)
        elif root.face.free[entry] and space.can_rest[entry]:
            x = space.snapped(root.x, np.arange(space.size) == entry)
            if _whole_budgets(space, x):
                yield x


def _moved_on(model: Model, space: Space, x: np.ndarray) -> np.ndarray | None:
    """Where a short run takes `x`, if it stays inside its face. Newton's method alone is lost on a steep switch."""
    settings = model._recipe.settings.updated(extinction="at_end", max_steps=SEED_STEPS / 200)
    later = space.values(space.canonical(advance(model, settings, model._dynamics.start(x))._solution.final))
    inside = np.isfinite(later).all() and np.array_equal(space.resting(later, 1e-6), space.resting(x))
    return space.tidy(later) if inside else None


def _late_in_a_run(model: Model, space: Space) -> np.ndarray:
    """States from the last quarter of a run, or of as much of it as succeeded."""
    settings = model._recipe.settings.updated(extinction="at_end", max_steps=SEED_STEPS)
    run = advance(model, settings, model._dynamics.start(), times=np.linspace(0, settings.t_end, 200))
    states = space.values(space.canonical(run._solution.trajectory))
    return states[-1 - len(states) // 4 :]
