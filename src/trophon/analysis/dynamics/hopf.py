"""Whether the cycle at a Hopf point is born stable, by the first Lyapunov coefficient (Kuznetsov 2004, section 5.4)."""

from __future__ import annotations

import numpy as np

from trophon.analysis.dynamics.faces import Face
from trophon.analysis.dynamics.spectrum import NEUTRAL
from trophon.equations.dynamics import Dynamics

STEP = 1e-3  # as a share of the way to a bound


def critical_pair(
    face: Face, dynamics: Dynamics, frequency: float
) -> tuple[np.ndarray, np.ndarray, complex, np.ndarray]:
    """Rows that span the changes allowed at `face.x`; the Jacobian in those; and the pair's eigenvalue and vector."""
    basis = face.space.basis(dynamics, face.x, face.free)
    matrix = face.space.linearised(dynamics, face.seen(face.x), face.free)
    values, vectors = np.linalg.eig(matrix)
    which = np.argmin(np.abs(values - 1j * frequency))
    return basis, matrix, values[which], vectors[:, which]


def criticality(face: Face, dynamics: Dynamics, frequency: float) -> str:
    """The word "supercritical" or "subcritical"; or "undecided", if the terms up to the third order do not tell."""
    space, x = face.space, face.seen(face.x)
    basis, matrix, value, q = critical_pair(face, dynamics, frequency)
    values, left = np.linalg.eig(matrix.T)
    p = left[:, np.argmin(np.abs(values - value))]
    p, omega, conserved = p / (p @ q), value.imag, left[:, np.abs(values) <= NEUTRAL].T
    room = space.room(x)

    def slopes(change: np.ndarray) -> np.ndarray:
        return space.linearised(dynamics, x + change @ basis * (room < np.inf), face.free, moving=True)

    def coefficient(step: float) -> tuple[float, float]:
        """Its value, and the size of the terms that it is the sum of."""
        h = step / np.abs(q @ basis / room).max()
        (a, b), (c, d) = ((slopes(h * part), slopes(-h * part)) for part in (q.real, q.imag))
        second = ((a - b) + 1j * (c - d)) / (2 * h)  # the Jacobian's change along q
        third = (a + b + c + d - 4 * slopes(0 * q.real)) / h**2  # and its second change, along q and its conjugate
        shift = np.append(-(second @ q.conj()).real, np.zeros(len(conserved)))
        mean = np.linalg.lstsq(np.vstack([matrix, conserved]), shift, rcond=1e-15)[0]
        double = np.linalg.lstsq(2j * omega * np.eye(len(q)) - matrix, second @ q)[0]
        terms = np.array([p @ third @ q, 2 * p @ second @ mean, p @ second.conj() @ double])
        return float(terms.real.sum()), float(np.abs(terms).sum())

    with np.errstate(all="ignore"):
        # A quantity that is conserved picks the equilibrium that the cycle goes round. That is known if it is linear.
        away = STEP * 10 * (q.real + q.imag) / np.abs(q @ basis / room).max()
        if np.abs(conserved @ slopes(away) @ away).max(initial=0) > 1e-7 * np.abs(matrix @ away).max():
            return "undecided"
        (rough, _), (fine, size) = coefficient(2 * STEP), coefficient(STEP)
    if not abs(fine) > 3 * abs(rough - fine) + 1e-8 * size:
        return "undecided"
    return "subcritical" if fine > 0 else "supercritical"
