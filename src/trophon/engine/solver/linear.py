"""Solves (I / gamma - J) x = b.

In log coordinates a rare species or an abandoned link has a column of zeros in J: it follows the others and moves
none. Only the `coupled` states are factorised, and the followers come out of the forward substitution.
"""

from typing import NamedTuple

from trophon.engine.solver.machine import Pointer, clear, compiled, fma, load, padded, shift, store
from trophon.engine.solver.work import Work

NEGLIGIBLE = 1e-13  # of an entry beside the diagonal's 1 / gamma


class Linear(NamedTuple):
    """Rows and columns stand for the moving states only, and are `height` long."""

    height: int
    jacobian: Pointer  # by rows
    influence: Pointer  # the largest entry of each column of J
    lower: Pointer  # by columns, with zeros on and above the diagonal
    upper: Pointer  # by columns, with zeros on and below it
    pivots: Pointer  # the inverses of the diagonal
    x: Pointer
    rows: Pointer  # the row of J in each row of the factors
    columns: Pointer  # and likewise its columns: the coupled ones first


@compiled
def linear_space(w: Work) -> Linear:
    height, start = padded(w.moving), w.matrices
    return Linear(
        height,
        influence=start,
        pivots=shift(start, height),
        x=shift(start, 2 * height),
        lower=shift(start, 3 * height),
        upper=shift(start, (3 + height) * height),
        jacobian=shift(start, (3 + 2 * height) * height),
        rows=w.orders,
        columns=shift(w.orders, height),
    )


@compiled
def measure_influence(w: Work, s: Linear) -> None:
    clear(s.influence, s.height)
    for i in range(w.moving):
        row = shift(s.jacobian, i * s.height)
        for j in range(s.height):
            s.influence[j] = abs(row[j]) if abs(row[j]) > s.influence[j] else s.influence[j]


@compiled
def factorise(w: Work, s: Linear, gamma: float) -> None:
    """LU with partial pivoting, a column at a time."""
    size = 0
    for coupled in (True, False):
        for i in range(w.moving):
            if (s.influence[i] * gamma > NEGLIGIBLE) == coupled:
                s.rows[size] = s.columns[size] = i
                size += 1
        if coupled:
            w.run.coupled = size
    m, height = w.run.coupled, s.height
    clear(s.lower, padded(m) * height)
    clear(s.upper, padded(m) * height)
    for j in range(height):
        s.pivots[j] = gamma
    for j in range(m):
        state, x = s.columns[j], s.x
        for i in range(size):
            x[i] = (1 / gamma if s.rows[i] == state else 0.0) - s.jacobian[s.rows[i] * height + state]
        for i in range(size, height):
            x[i] = 0.0
        _forward(s, j, height)
        best, largest = j, 4 * abs(x[j])  # a swap is slow, so it must be worth it
        for i in range(j + 1, m):
            if abs(x[i]) > largest:
                best, largest = i, abs(x[i])
        if best != j:
            x[j], x[best] = x[best], x[j]
            s.rows[j], s.rows[best] = s.rows[best], s.rows[j]
            for column in range(0, j * height, height):
                s.lower[column + j], s.lower[column + best] = s.lower[column + best], s.lower[column + j]
        s.pivots[j] = pivot = 1 / x[j]
        for i in range(j):
            s.upper[j * height + i] = x[i]
        for i in range(j + 1, size):
            s.lower[j * height + i] = x[i] * pivot


@compiled
def solve(w: Work, s: Linear, b: Pointer) -> None:
    """Replace b by the solution."""
    m, size, height, x = w.run.coupled, w.moving, s.height, s.x
    for i in range(size):
        x[i] = b[w.movers[s.rows[i]]]
    for i in range(size, height):
        x[i] = 0.0
    _forward(s, m, height)
    for i in range(padded(m), size):
        x[i] *= s.pivots[i]
    for k in range(padded(m) - 4, -1, -4):
        u0, u1, u2, u3 = four_columns(s.upper, k, height)
        x3 = x[k + 3] * s.pivots[k + 3]
        x2 = (x[k + 2] - u3[k + 2] * x3) * s.pivots[k + 2]
        x1 = (x[k + 1] - u3[k + 1] * x3 - u2[k + 1] * x2) * s.pivots[k + 1]
        x0 = (x[k] - u3[k] * x3 - u2[k] * x2 - u1[k] * x1) * s.pivots[k]
        x[k], x[k + 1], x[k + 2], x[k + 3] = x0, x1, x2, x3
        for i in range(k - 4, -1, -4):
            rest = fma(-x2, load(u2, i), fma(-x3, load(u3, i), load(x, i)))
            store(x, i, fma(-x0, load(u0, i), fma(-x1, load(u1, i), rest)))
    for i in range(size):
        b[w.movers[s.columns[i]]] = x[i]


@compiled
def _forward(s: Linear, columns: int, height: int) -> None:
    x = s.x
    for k in range(0, columns, 4):
        l0, l1, l2, l3 = four_columns(s.lower, k, height)
        x0 = x[k]
        x1 = x[k + 1] - l0[k + 1] * x0
        x2 = x[k + 2] - l0[k + 2] * x0 - l1[k + 2] * x1
        x3 = x[k + 3] - l0[k + 3] * x0 - l1[k + 3] * x1 - l2[k + 3] * x2
        x[k + 1], x[k + 2], x[k + 3] = x1, x2, x3
        for i in range(k + 4, height, 4):
            rest = fma(-x1, load(l1, i), fma(-x0, load(l0, i), load(x, i)))
            store(x, i, fma(-x3, load(l3, i), fma(-x2, load(l2, i), rest)))


@compiled
def four_columns(matrix: Pointer, k: int, height: int) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    first = shift(matrix, k * height)
    return first, shift(first, height), shift(first, 2 * height), shift(first, 3 * height)
