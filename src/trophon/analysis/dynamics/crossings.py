"""Where the real part of an eigenvalue, or of a Floquet exponent, changes sign between the nodes of a branch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

Node = TypeVar("Node")  # an equilibrium or a cycle


class LostError(Exception):
    """The corrector failed between two nodes of a branch."""


def close_in(
    a: Node, b: Node, between: Callable[[float], Node | None], test: Callable[[Node], float], xtol: float
) -> tuple[dict[float, Node], bool]:
    """Brent's method along a step: the nodes that it tried, by their share of the way, and whether it got lost."""
    from scipy.optimize import brentq

    nodes = {0.0: a, 1.0: b}

    def at(share: float) -> float:
        if share not in nodes:
            if (node := between(share)) is None:
                raise LostError
            nodes[share] = node
        return test(nodes[share])

    try:
        brentq(at, 0, 1, xtol=xtol, disp=False)
    except LostError:
        return nodes, True
    return nodes, False


def idle_in(before: np.ndarray, after: np.ndarray, zero: float) -> np.ndarray:
    """Those that have no real part at either end of a step, such as the pair of an undamped oscillator."""
    return min((found[np.abs(found.real) <= zero] for found in (before, after)), key=len)


def without(found: np.ndarray, idle: np.ndarray, zero: float) -> np.ndarray:
    """All but the idle ones, which would otherwise be taken for those that cross."""
    for one in idle[: len(found)]:
        apart = np.abs(found.imag - one.imag) + np.abs(found.real) + np.maximum(np.abs(found.real) / zero - 1, 0)
        found = np.delete(found, np.argmin(apart))
    return found


def to_halve(parts: Sequence[Sequence[np.ndarray]], lengths: Sequence[float], zero: float) -> list[int]:
    """The steps in which two crossings could hide, since only their sum shows at the ends. The last comes first.

    For each two steps in a row, `parts` has the real parts at their three nodes.
    """
    found = set()
    for i, three in enumerate(parts):
        if _dips(three, two := lengths[i : i + 2], zero):
            found |= {j for j in (i, i + 1) if lengths[j] > max(two) / 3}
    return sorted(found, reverse=True)


def _dips(parts: Sequence[np.ndarray], lengths: Sequence[float], zero: float) -> bool:
    """Whether some real part turns back at the middle of three nodes, so near zero that it may have crossed."""
    if len(set(map(len, parts))) > 1 or not min(lengths):
        return False
    before, at, after = (rows := np.array(parts))[:, np.isfinite(rows).all(axis=0)]
    slopes = np.sign(at) * np.array([(before - at) / lengths[0], (after - at) / lengths[1]])
    return bool(((slopes > 0).all(axis=0) & (np.abs(at) > zero) & (np.abs(at) < slopes.max(0) * max(lengths))).any())
