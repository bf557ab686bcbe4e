"""Walks along feeding links, on bare index arrays: who reaches a producer, pieces, trophic levels."""

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

_SWEEPS = 30  # whole-array sweeps beat SciPy's set-up cost on shallow webs, and real webs are shallow
DENSE_SPECIES = 600


def reached(start: Mask, tails: Indices, heads: Indices) -> Mask:
    """The species that can be reached from those in `start` along links from tail to head."""
    seen = start.copy()
    count = np.count_nonzero(seen)
    for _ in range(_SWEEPS):
        seen[heads[seen[tails]]] = True
        before, count = count, np.count_nonzero(seen)
        if count in (before, seen.size):
            return seen

    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    graph = csr_matrix((np.ones(tails.size), (tails, heads)), shape=(seen.size, seen.size))
    return np.isfinite(dijkstra(graph, indices=np.flatnonzero(seen), min_only=True))


def has_loop(n: int, resources: Indices, consumers: Indices) -> bool:
    """Whether a chain of two links or more comes back to its start: if so, peeling off the basal species stalls."""
    left = resources != consumers
    while (peeled := left & (np.bincount(consumers[left], minlength=n) == 0)[resources]).any():
        left &= ~peeled
    return bool(left.any())


def count_pieces(present: Mask, resources: Indices, consumers: Indices) -> int:
    """The number of connected groups among the species in `present`."""
    parent = list(range(present.size))

    def root(i: int) -> int:
        while parent[i] != i:
            parent[i] = parent[parent[i]]
            i = parent[i]
        return i

    pieces = int(np.count_nonzero(present))
    among = present[resources] & present[consumers]
    for resource, consumer in zip(resources[among].tolist(), consumers[among].tolist(), strict=True):
        a, b = root(resource), root(consumer)
        if a != b:
            parent[a] = b
            pieces -= 1
            if pieces == 1:
                break
    return pieces


def prey_averaged_levels(n: int, resources: Indices, consumers: Indices, diet: Floats | None = None) -> Floats:
    """Solve level = 1 + mean level of the resources. Every species must have a path to one with no resource."""
    if n <= DENSE_SPECIES:
        return dense_levels(1, n, resources, consumers, diet)

    from scipy.sparse import csc_matrix, identity
    from scipy.sparse.linalg import gmres, spsolve

    shares, is_basal = _diet_shares(n, consumers, diet)
    sparse = identity(n, format="csc") - csc_matrix((shares, (consumers, resources)), shape=(n, n))
    # Factorising a tangled web fills the matrix in; iterating stalls only on long chains, which factorise well.
    levels, stalled = gmres(sparse, np.ones(n), rtol=1e-13, restart=60, maxiter=5)
    return np.where(is_basal, 1.0, spsolve(sparse, np.ones(n)) if stalled else levels)


def dense_levels(webs: int, n: int, resources: Indices, consumers: Indices, diet: Floats | None = None) -> Floats:
    """Of some webs of `n` species each, which are numbered one web after another."""
    shares, is_basal = _diet_shares(webs * n, consumers, diet)
    systems = np.zeros((webs, n * n))
    systems[:, :: n + 1] = 1
    systems.ravel()[n * (consumers - consumers // n) + resources] -= shares
    return np.where(is_basal, 1.0, np.linalg.solve(systems.reshape(webs, n, n), np.ones(n)).ravel())


def _diet_shares(n: int, consumers: Indices, diet: Floats | None) -> tuple[Floats, Mask]:
    """Each link's share in its consumer's diet, and which species have no diet."""
    diet_size = np.bincount(consumers, diet, minlength=n)
    return (1.0 if diet is None else diet) / diet_size[consumers], diet_size == 0
