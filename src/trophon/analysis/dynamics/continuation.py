"""Pseudo-arclength continuation: following the curve on which some functions of a vector are zero.

Steps are solved by least squares, so an equation may repeat what the others say, as one in a budget of shares does.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

LONGEST, SHORTEST = 0.1, 1e-7  # steps, in units of the problem's scale
STRAIGHT = np.cos(0.2)  # the sharpest turn in one step
CORNER = 1e-4  # a turn that is still sharp at this step is a kink in the equations
MOST_STEPS = 2000
SINGULAR = 1e-11
UNBOUNDED = 1e6  # growth in an entry, since the start, at which the curve is taken to leave for infinity


class Problem(Protocol):
    """Equations with a curve of roots. The curve ends at the bounds of the entries marked in `stops`."""

    lower: np.ndarray
    upper: np.ndarray
    stops: np.ndarray

    def scale(self, u: np.ndarray) -> np.ndarray: ...
    def residual(self, u: np.ndarray) -> np.ndarray: ...
    def jacobian(self, u: np.ndarray) -> np.ndarray: ...


class Path(NamedTuple):
    nodes: list[np.ndarray]
    failures: list[np.ndarray]  # the ends at which it could not be followed any further


def inverse(matrix: np.ndarray) -> np.ndarray:
    """The pseudo-inverse. Equations are scaled to be of order 1, so a whole matrix may be nothing but rounding."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > SINGULAR * max(1, values.max(initial=0))
    return (right[kept].T / values[kept]) @ left[:, kept].T


def correct(problem: Problem, u: np.ndarray, normal: np.ndarray) -> np.ndarray | None:
    """The point of the curve on the plane through `u` with this normal, or None if Newton's method fails."""
    scale, solver, last = problem.scale(u), None, np.inf
    row, held = normal * scale / np.linalg.norm(normal * scale), (normal != 0) & (np.count_nonzero(normal) == 1)
    start = u = np.clip(u, problem.lower, problem.upper)
    for _ in range(16):
        residual = np.append(problem.residual(u), row @ ((u - start) / scale))
        if not np.isfinite(residual).all():
            return None
        if solver is None:
            if not np.isfinite(matrix := np.vstack([problem.jacobian(u) * scale, row]) * ~held).all():
                return None
            solver = inverse(matrix)
        step = solver @ residual
        u, size = np.clip(u - step * scale * ~held, problem.lower, problem.upper), np.abs(step).max()
        if size < 1e-10:
            return u if np.abs(residual).max() < 1e-8 else None
        if size > min(2, 1.5 * last):
            return None
        solver, last = solver if size < 0.1 * last else None, size
    return None


def directions(problem: Problem, u: np.ndarray) -> np.ndarray:
    """Rows of changes in `u`, ordered by how little they change the residual. The first is the tangent."""
    scale = problem.scale(u)
    matrix = np.vstack([np.nan_to_num(problem.jacobian(u)) * scale, np.zeros(len(u))])
    return np.linalg.svd(matrix)[2][::-1] * scale


def follow(problem: Problem, start: np.ndarray, visit: Callable[[np.ndarray], None] = lambda _: None) -> Path:
    """The whole curve through `start`. `visit` is told of each point from which a step is about to be taken."""
    tangent = directions(problem, start)[0]
    ahead, ended = _march(problem, start, tangent, visit)
    if len(ahead) > 1 and ahead[-1] is start:
        return Path(ahead, [])
    behind, began = _march(problem, start, -tangent, visit)
    return Path(behind[:0:-1] + ahead, [nodes[-1] for nodes, done in ((behind, began), (ahead, ended)) if not done])


def _march(
    problem: Problem, start: np.ndarray, tangent: np.ndarray, visit: Callable[[np.ndarray], None]
) -> tuple[list[np.ndarray], bool]:
    """The points in one direction, and whether they reach a proper end: a bound, infinity, or the start again."""
    nodes, length = [start], LONGEST / 4
    while length > SHORTEST and len(nodes) < MOST_STEPS:
        visit(u := nodes[-1])
        scale = problem.scale(u)
        tangent = tangent / np.linalg.norm(tangent / scale)
        bound = np.where(tangent > 0, problem.upper, problem.lower)
        with np.errstate(all="ignore"):
            room = np.where(problem.stops & (np.abs(tangent / scale) > 1e-12), (bound - u) / tangent, np.inf)
        if room[first := np.argmin(room)] == 0:
            return nodes, True
        if room[first] <= length:
            only = np.arange(len(u)) == first
            end = correct(problem, np.where(only, bound, u + room[first] * tangent), only)
            # A rate such as X^0.2 makes the curve meet its bound at a tangent, further on than a straight line would.
            if end is not None and cosine(end - u, tangent, scale) > STRAIGHT and _far(end - u, scale) < 2 * LONGEST:
                return [*nodes, end], True
            length = min(length, room[first]) / 2
            continue
        found = correct(problem, u + length * tangent, tangent / scale**2)
        if found is None and length < CORNER:
            found = _round_corner(problem, u, tangent, length)
        if found is None or _strays(found - u, tangent, scale, length):
            length /= 2
            continue
        onward = directions(problem, found)[0]
        onward *= np.sign(cosine(onward, found - u, scale))
        if (turn := cosine(onward, tangent, scale)) < STRAIGHT and length > CORNER:
            length /= 2
            continue
        if len(nodes) > 3 and passes_through(problem, [u, found], start):
            return [*nodes, start], True
        nodes.append(found)
        if (np.abs(found) > UNBOUNDED * problem.scale(start)).any():
            return nodes, True
        tangent, length = onward, min(LONGEST, length * (2 if 1 - turn < (1 - STRAIGHT) / 5 else 1))
    return nodes, False


def _strays(step: np.ndarray, tangent: np.ndarray, scale: np.ndarray, length: float) -> bool:
    """Whether a step may have landed on another curve. A short one can turn a corner, but not jump a gap."""
    return cosine(step, tangent, scale) < STRAIGHT if length > CORNER else _far(step, scale) > 100 * CORNER


def _round_corner(problem: Problem, u: np.ndarray, tangent: np.ndarray, length: float) -> np.ndarray | None:
    """A point past a kink at which the curve turns by more than a right angle, found with the far side's tangent."""
    beyond, scale = np.clip(u + 2 * length * tangent, problem.lower, problem.upper), problem.scale(u)
    other = directions(problem, beyond)[0]
    for sign in (1, -1):
        found = correct(problem, beyond + sign * 10 * length * other, other / scale**2)
        if found is not None and abs(cosine(directions(problem, found)[0], tangent, scale)) < STRAIGHT:
            return found
    return None


def between(problem: Problem, a: np.ndarray, b: np.ndarray, share: float) -> np.ndarray | None:
    """The point of the curve that lies this share of the way between two neighbouring ones."""
    return correct(problem, a + share * (b - a), (b - a) / problem.scale(a) ** 2)


def passes_through(problem: Problem, nodes: list[np.ndarray], u: np.ndarray) -> bool:
    scale = problem.scale(u)
    for a, b in pairwise(nodes):
        chord, offset = (b - a) / scale, (u - a) / scale
        if min(_far(u - a, scale), _far(u - b, scale)) < 1e-7:
            return True
        share = offset @ chord / (chord @ chord) if chord.any() else -1
        if 0 <= share <= 1 and _far(offset - share * chord, 1) < LONGEST / 5:
            found = correct(problem, a + share * (b - a), chord / scale)
            if found is not None and _far(found - u, scale) < 1e-6:
                return True
    return False


def _far(change: np.ndarray, scale: np.ndarray | float) -> float:
    return float(np.linalg.norm(change / scale))


def cosine(a: np.ndarray, b: np.ndarray, scale: np.ndarray) -> float:
    return float((a / scale) @ (b / scale)) / (_far(a, scale) * _far(b, scale) or np.inf)
