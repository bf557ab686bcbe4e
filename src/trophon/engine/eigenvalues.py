"""All the modes of a Jacobian, through LAPACK. The solver asks for them only where its cheaper tests are in doubt."""

import numpy as np

from trophon.engine.machine.arena import Arena


def eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Or none, if it is not finite."""
    try:
        return np.linalg.eigvals(matrix)
    except np.linalg.LinAlgError:
        return np.empty(0)


def rounded(rate: float) -> float:
    """The last digits may depend on LAPACK's threads, and a run must not."""
    return float(f"{rate:.2g}")


def fastest_growing(modes: np.ndarray, least_growth: float) -> float:
    """The largest speed of those that grow, or 0."""
    return rounded(np.abs(modes[(modes.real > least_growth) & np.isfinite(modes)]).max(initial=0))


def find_fastest_growing(arena: Arena, linear: np.void, size: int) -> None:
    """Serves a `Linear` record, whose `diagonal` is then the least growth that counts."""
    matrix = arena.array(linear["slopes"])[: size * size].reshape(size, size)
    linear["speed"] = fastest_growing(eigenvalues(matrix), linear["diagonal"])
