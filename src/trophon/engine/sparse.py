"""The stiff method's algebra for large models, through SciPy's SuperLU. The compiled solver calls back into this.

The Jacobian itself is dense, since every sum couples all its terms. With each sum as one more unknown it has about as
many entries as there are links, and eliminating links first leaves little fill.
"""

import math

import numpy as np

from trophon.engine.eigenvalues import eigenvalues, fastest_growing, rounded
from trophon.engine.machine.arena import Arena
from trophon.engine.solver.records import FACTORISE, HARMLESS, REACH, SMALLEST_PIVOT, SOLVE

KRYLOV = 48  # vectors in which growing modes are looked for, at each time scale
SCALES_APART = 10
WEAKLY_DAMPED = 3  # radians that a mode turns while it decays by a factor e
MOST_EXACT = 1000  # states, whose eigenvalues take about a second. In larger models, a doubtful mode is followed


class SparseAlgebra:
    """Serves the requests written in a `Linear` record."""

    def __init__(self, arena: Arena, linear: np.ndarray) -> None:
        self._arena, self._linear, self._pattern = arena, linear[0], b""

    def __call__(self, request: int) -> None:
        linear = self._linear
        x = self._arena.array(linear["x"])[: linear["coupled"]]
        if request == SOLVE:
            x[:] = self._solve(x)
        elif request == FACTORISE:
            self._factorise(linear["diagonal"])
            linear["cycles"] = self._cycles
        else:
            x[0], x[1] = self._probe(*x[:3])

    def _factorise(self, diagonal: float) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        slopes, rows, columns = (self._arena.array(self._linear[name]) for name in ("slopes", "targets", "sources"))
        self._states, size = self._linear["coupled"], self._linear["unknowns"]
        every, pattern = np.arange(size), rows.tobytes() + columns.tobytes() + size.tobytes()
        rows, columns = np.concatenate([rows, every]), np.concatenate([columns, every])
        entries = np.concatenate([-slopes[: len(rows) - size], np.where(every < self._states, diagonal, 1)])

        def factors(entries: np.ndarray, order: np.ndarray, ordering: str) -> object:
            matrix = csc_array((entries, (order[rows], order[columns])), (size, size))
            return splu(matrix, ordering, SMALLEST_PIVOT, options={"SymmetricMode": True})

        if pattern != self._pattern:  # the order comes from the pattern alone, so a run cannot depend on another
            dominant = np.concatenate([np.ones(len(rows) - size), np.full(size, float(len(rows)))])
            found = factors(dominant, every, "MMD_AT_PLUS_A")
            below, beside = np.diff(found.L.indptr), np.diff(found.U.tocsr().indptr)  # type: ignore[attr-defined]
            self._pattern, self._order = pattern, found.perm_c  # type: ignore[attr-defined]
            self._cycles = 5e5 + 0.3 * float(below @ beside.astype(float)) + 80 * float(below.sum() + beside.sum())
        try:
            self._factors = factors(entries, self._order, "NATURAL")
        except RuntimeError:  # singular: the step fails, and a shorter one is tried
            self._factors = None

    def _solve(self, b: np.ndarray) -> np.ndarray:
        if self._factors is None:
            return np.full(len(b), np.nan)
        whole, states = np.zeros(len(self._order)), self._order[: self._states]
        whole[states] = b
        return self._factors.solve(whole)[states]  # type: ignore[attr-defined]

    def _probe(self, h: float, horizon: float, fastest: float) -> tuple[float, float]:
        """As `probe_stability`. Arnoldi's method on (1 / delta - J)^-1 finds the modes near the speed 1 / delta."""
        growing, margin = 0.0, math.inf
        scales = 1 + math.ceil(math.log(max(REACH * h * fastest / 2, 1), SCALES_APART))
        for delta in np.geomspace(2 / fastest, REACH * h, scales):
            self._factorise(1 / delta)
            rates, errors = self._ritz_values(1 / delta)
            # Among many modes that turn and hardly decay, it cannot single out one that grows.
            doubtful = rates[(errors > -rates.real) & (np.abs(rates.imag) > WEAKLY_DAMPED * np.abs(rates.real))]
            is_exact = len(doubtful) and self._states <= MOST_EXACT
            found = self._eigenvalues(1 / delta) if is_exact else rates[errors < 0.02 * np.abs(rates)]
            growing = max(growing, fastest_growing(found, HARMLESS / horizon))
            margin = min(margin, rounded(np.abs(found.real[np.abs(found) * h > 1]).min(initial=1 / h)))
            if is_exact:
                break
            growing = max(growing, np.abs(doubtful).max(initial=0))
        return growing, max(margin, 1 / horizon)

    def _eigenvalues(self, shift: float) -> np.ndarray:
        """All of them, once shift - J is factorised."""
        inverse = np.array([self._solve(unit) for unit in np.eye(self._states)])
        with np.errstate(all="ignore"):
            return shift - 1 / eigenvalues(inverse)

    def _ritz_values(self, shift: float) -> tuple[np.ndarray, np.ndarray]:
        """Estimates of eigenvalues of J, and of their errors."""
        basis, projected = np.zeros((KRYLOV + 1, self._states)), np.zeros((KRYLOV + 1, KRYLOV))
        image = np.random.default_rng(0).standard_normal(self._states)
        basis[0] = image / np.linalg.norm(image)
        for n in range(1, KRYLOV + 1):
            image = self._solve(basis[n - 1])
            if not np.isfinite(image).all():
                return np.array([shift]), np.zeros(1)
            for _ in range(2):
                overlap = np.einsum("ij,j", basis[:n], image)  # not BLAS, whose digits depend on its threads
                image -= np.einsum("i,ij", overlap, basis[:n])
                projected[:n, n - 1] += overlap
            projected[n, n - 1] = rest = math.sqrt((image**2).sum())
            if rest < 1e-12 / shift:
                break
            basis[n] = image / rest
        values, vectors = np.linalg.eig(projected[:n, :n])
        with np.errstate(all="ignore"):
            return shift - 1 / values, rest * np.abs(vectors[-1] / values**2)
