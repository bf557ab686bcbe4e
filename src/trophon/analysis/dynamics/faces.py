"""Equilibria on one face of the state space, and the search through the faces."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from trophon.analysis.dynamics.continuation import inverse
from trophon.analysis.dynamics.spectrum import Spectrum
from trophon.analysis.dynamics.state_space import StateSpace
from trophon.equations.dynamics import Dynamics
from trophon.models import Model, advance, dynamics_of, recipe_of, solution_of

MOST_CUTS = 7  # successive Newton steps that want to leave the face, before it is given up
SEED_STEPS = 1e5  # budget of a run that only looks for a place to start
NEAR = (1e-12, 1e-6, 1e-3)  # how close to a bound an entry may have come, on its way there in a run
TRACE = 1e-150  # a density that is above 0, and has no other effect

Mask = np.ndarray | bool


class Face:
    """The states that share with `x` its entries at rest, and any others that are `held`.

    Its free entries count as living even at 0, and so do those at rest that are named as `living`.
    """

    def __init__(self, space: StateSpace, x: np.ndarray, held: Mask = False, living: Mask = False) -> None:
        self.space = space = space.on(x)
        self.x, self.free = x, ~(space.resting(x) | space.fixed | held)
        self.key = np.where(self.free, -1, x).tobytes()
        self._budgets = space.budgets[(space.budgets * self.free).any(axis=1)]
        self._living = (self.free | living) & space.can_rest & space.senses_absence

    @cached_property
    def mutual(self) -> np.ndarray:
        """The open entries that are fed only by each other, as a plant and its seed bank are."""
        open_here = self.space.open & self.space.may_rest & self.free
        return open_here & self.space.on(np.where(open_here, 0, self.x)).dry

    def present(self, x: np.ndarray) -> np.ndarray:
        """The species that belong to a state of this face, though they may just have reached 0 in it."""
        return ((x > 0) | (self.free & self.space.can_rest))[: self.space.species]

    def seen(self, x: np.ndarray) -> np.ndarray:
        """The state at which to evaluate the equations."""
        return np.where(self._living & (x == 0), TRACE, x)

    def residual(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self.space.rates(dynamics, self.seen(x))[self.free], self._budgets @ x - 1])

    def jacobian(self, dynamics: Dynamics, x: np.ndarray) -> np.ndarray:
        return np.vstack([self.space.slopes(dynamics, self.seen(x))[self.free], self._budgets])

    def solve(self, dynamics: Dynamics, start: np.ndarray | None = None) -> tuple[np.ndarray, bool]:
        """Newton's method, kept inside the face: its last state, and whether that is an equilibrium."""
        space, free, x, cuts = self.space, self.free, (self.x if start is None else start).copy(), 0
        # A plain rate has a root at or below 0, which draws Newton's method. Divided by the entry, it has none.
        divided, was_close = self.mutual & (x > 0), False
        for _ in range(50):
            residual, scale = self.residual(dynamics, x), space.step(x)[free]
            matrix = self.jacobian(dynamics, x)[:, free]
            rows = np.flatnonzero(divided[free])
            matrix[rows, rows] -= residual[rows] / x[divided]
            if not (np.isfinite(residual).all() and np.isfinite(matrix).all()):
                break
            # A plain rate grows with its entry, and so does its rounding error.
            weight = np.where(space.can_rest, 1, space.typical / space.scale(x))[free]
            weight = np.append(weight, np.ones(len(self._budgets)))
            step = inverse(weight[:, None] * matrix * scale) @ (residual := weight * residual)
            size, wanted, before = np.abs(step).max(initial=0), x.copy(), x
            wanted[free] -= step * scale / max(1, size / 3)
            gap = np.where(space.can_rest | divided, 0.9, 1)
            x = np.where(free, np.clip(wanted, x - gap * (x - space.lower), x + gap * (space.upper - x)), x)
            has_stalled = np.abs((x - before)[free] / scale).max(initial=0) < 1e-3
            if has_stalled and (stuck := space.filling(dynamics, x) & free).any():
                stuck &= (x == before) & space.positive
                x[stuck], divided = space.typical[stuck] / 2, divided | stuck
            elif size < 1e-10:
                x = space.emptied(dynamics, x)
                gone = space.on(space.snapped(x, space.resting(x, 1e-13))).resting(x, 1e-13)
                # Near 0, the plain rates of entries that feed each other are small anyway.
                allowed = 1e-9 * np.where(self.mutual, x / space.scale(x), 1)[free]
                small = np.abs(residual).max(initial=0) < 1e-9 and (np.abs(residual[: len(allowed)]) <= allowed).all()
                # Where rates are steep, even so short a step can remove the residual, so look once more.
                if small or was_close or not x[divided].all():
                    return x, bool(small and not gone[free].any())
                was_close = True
            if (cuts := cuts + 1 if (x != wanted)[gap < 1].any() or size > 3 else 0) == MOST_CUTS:
                break
        return x, False

    def spectrum(self, dynamics: Dynamics, x: np.ndarray, neutral: int = 0) -> Spectrum:
        """The Jacobian is block triangular: the entries at rest have eigenvalues of their own."""
        within = np.linalg.eigvals(self.space.linearised(dynamics, self.seen(x), self.free)).astype(complex)
        within = within[np.argsort(np.abs(within))[neutral:]]
        invasion, across = self.invasion(dynamics, x)
        return Spectrum(within[np.argsort(-within.real, kind="stable")], invasion, int(neutral), across)

    def invasion(self, dynamics: Dynamics, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `invasion` and `across` of a spectrum."""
        space, resting = self.space, self.space.resting(x) & ~self.free & ~self.space.fixed
        rates = np.where(resting, space.leaving(dynamics, self.seen(x)), -np.inf) if resting.any() else resting - np.inf
        for entry in np.flatnonzero(resting & (x == 0) & ~space.share & space.senses_absence).tolist():
            met = self.seen(self.met_by(dynamics, x, entry))
            rates[entry] = space.leaving(dynamics, np.where(np.arange(len(x)) == entry, TRACE, met))[entry]
        across = rates.astype(complex)
        if (entries := resting & ~space.share & (space.dry | ~np.isfinite(rates))).any():
            matrix = dynamics.jacobian(self.seen(x), needed=entries)[np.ix_(entries, entries)] / space.rate
            if space.senses_absence:
                instant = space.leaving(dynamics, np.where(entries, TRACE, self.seen(x)))
                matrix += np.diag(np.nan_to_num(rates - instant)[entries])
            rates[entries], across[entries] = _growth_together(matrix)
        return rates, across

    def met_by(self, dynamics: Dynamics, x: np.ndarray, invader: int) -> np.ndarray:
        """The equilibrium that a rare invader meets: not `x`, if the residents heed whether it is living."""
        if not self.space.senses_absence:
            return x
        face = Face(self.space, self.x, ~self.free, self._living | (np.arange(len(x)) == invader))
        if np.abs(face.residual(dynamics, x) - self.residual(dynamics, x)).max(initial=0) < 1e-12:
            return x
        found, converged = face.solve(dynamics, x)
        return found if converged else x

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
        return cls(face, x, neutral, face.spectrum(dynamics, x, neutral.sum()))


def _growth_together(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each entry, the top eigenvalue of the group that feeds it and that it feeds; and all the eigenvalues."""
    from scipy.sparse.csgraph import connected_components

    count, groups = connected_components(matrix != 0, connection="strong")
    top, every = np.diag(matrix).copy(), np.diag(matrix).astype(complex)
    for members in (groups == group for group in range(count)):
        if len(block := matrix[np.ix_(members, members)]) > 1:
            every[members] = np.sort(np.linalg.eigvals(block))[::-1] if np.isfinite(block).all() else np.nan
            top[members] = every[members][0].real
    return top, every


def count_faces(space: StateSpace) -> int:
    movable = space.may_rest & ~space.fixed
    ways = [2 ** int(row[movable].sum()) - (not row[~space.can_rest].any()) for row in space.budgets]
    return math.prod(ways) * math.prod((2 + space.fraction[movable & ~space.share]).tolist())


def search(model: Model, space: StateSpace, *, max_faces: int, starts: int) -> list[Root]:
    """Equilibria on every face, or, if there are too many, on those next to the least unstable ones found so far."""
    found = _Search(dynamics_of(model), space)
    if len(late := _late_in_a_run(model, space)):
        found.descend(space.snapped(mean := late.mean(axis=0), space.near(mean, 1e-6)))  # a run may circle one
    if count_faces(space) <= max_faces:
        for x in late[:: -max(1, len(late) // starts)][:starts]:  # far apart, since a run may dwell near one
            found.look(space.snapped(x, space.near(x, 1e-6)))
        random = np.random.default_rng(0)
        for x in _every_face(space):
            if not found.look(x)[1] and (later := _moved_on(model, space.on(x), x)) is not None:
                found.look(later)
            for _ in range(starts - 1):
                signs = np.where(np.isinf(space.lower), random.choice([-1, 1], space.size), 1)
                found.look(space.tidy(np.where(space.on(x).resting(x), x, signs * space.random(random))))
        return _without_inner_lines(space, found.roots)
    found.descend(_centre(space))
    found.descend(space.snapped(_centre(space), np.arange(space.size) < space.species))
    while found.frontier and len(found.faces) < max_faces:
        for x in _neighbours(found.roots[heapq.heappop(found.frontier)[-1]]):
            if len(found.faces) < max_faces and Face(space, x).key not in found.faces:
                found.descend(x)
    return found.roots


class _Search:
    def __init__(self, dynamics: Dynamics, space: StateSpace) -> None:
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
        while _whole_budgets(space := self.space.on(x), x):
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


def _without_inner_lines(space: StateSpace, roots: list[Root]) -> list[Root]:
    """A neutral trait makes a line of equilibria between two faces. Its ends stand for it, unless only it is stable."""

    def inner(root: Root) -> bool:
        traits = not root.neutral[: space.species].any()
        return bool(root.neutral.any() and traits and space.can_rest[root.neutral].all())

    def species(root: Root) -> bytes:
        return (root.x[: space.species] > 0).tobytes()

    stable = {species(root) for root in roots if not inner(root) and not root.spectrum.unstable}
    return [root for root in roots if not inner(root) or not (root.spectrum.unstable or species(root) in stable)]


def same_state(space: StateSpace, a: np.ndarray, b: np.ndarray) -> bool:
    return bool((np.abs(a - b) <= 1e-6 * space.scale(a)).all())


def released(space: StateSpace, x: np.ndarray, entry: int, by: float) -> np.ndarray:
    """`x` with an entry moved off its bound by this share of its typical size."""
    x = x.copy()
    x[entry] += by * space.typical[entry] * (-1 if x[entry] else 1)
    return space.tidy(x)


def _centre(space: StateSpace) -> np.ndarray:
    """The initial state, but for entries at a bound and densities of quite another size than the typical one."""
    far = (np.arange(space.size) < space.species) & (space.initial > 1e3 * space.typical)
    return space.tidy(
        np.where(space.near(space.initial, 1e-3) & space.may_rest | far, space.typical / 2, space.initial)
    )


def _whole_budgets(space: StateSpace, x: np.ndarray) -> bool:
    return bool((space.budgets @ x > 0).all())


def _every_face(space: StateSpace) -> Iterator[np.ndarray]:
    centre, entries = _centre(space), np.flatnonzero(space.may_rest & ~space.fixed)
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
        elif root.face.free[entry] and space.may_rest[entry]:
            x = space.snapped(root.x, np.arange(space.size) == entry)
            if _whole_budgets(space, x):
                yield x


def _moved_on(model: Model, space: StateSpace, x: np.ndarray) -> np.ndarray | None:
    """Where a short run takes `x`, if it stays inside its face. Newton's method alone is lost on a steep switch."""
    settings = recipe_of(model).settings.updated(extinction="at_end", max_steps=SEED_STEPS / 200)
    later = space.from_solver(solution_of(advance(model, settings, dynamics_of(model).start(x))).final)
    inside = np.isfinite(later).all() and np.array_equal(space.resting(later, 1e-6), space.resting(x))
    return space.tidy(later) if inside else None


def _late_in_a_run(model: Model, space: StateSpace) -> np.ndarray:
    """States from the last quarter of a run, or of as much of it as succeeded."""
    settings = recipe_of(model).settings.updated(extinction="at_end", max_steps=SEED_STEPS)
    run = advance(model, settings, dynamics_of(model).start(), times=np.linspace(0, settings.t_end, 200))
    states = space.from_solver(solution_of(run).trajectory)
    return states[-1 - len(states) // 4 :]
