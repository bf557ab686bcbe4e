"""All the modes of a small Jacobian, through LAPACK. The compiled solver calls back into this, now and then."""

import numpy as np

from trophon.engine.machine.arena import Arena


def find_fastest_growing(arena: Arena, linear: np.void, size: int) -> None:
    """Answer a `Linear` record with the largest speed of the modes that grow by more than its `diagonal`."""
    matrix = arena.array(linear["slopes"])[: size * size].reshape(size, size)
    try:
        modes = np.linalg.eigvals(matrix)
    except np.linalg.LinAlgError:
        modes = np.empty(0)
    speed = np.abs(modes[modes.real > linear["diagonal"]]).max(initial=0)
    linear["speed"] = float(f"{speed:.2g}")  # its last digits may depend on LAPACK's threads, and a run must not
