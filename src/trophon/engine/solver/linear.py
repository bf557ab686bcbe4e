"""Solves (I / gamma - J) x = b, by Gauss-Jordan elimination kept as a product of panels of four columns.

That is half as much arithmetic again as an LU factorisation, but all of it is in whole vectors, and so it is faster.

In log coordinates a rare species or an abandoned link has a column of zeros in J: it follows the others and moves
none. Only the columns of the `coupled` states are eliminated.
"""

from typing import NamedTuple

from trophon.engine.native import compiled
from trophon.engine.solver.machine import Pointer, clear, fma, larger_size, load, padded, shift, splat, store
from trophon.engine.solver.work import Work

NEGLIGIBLE = 1e-13  # of an entry beside the diagonal's 1 / gamma


class Linear(NamedTuple):
    """Rows and columns stand for the moving states only, and are `height` long."""

    height: int
    jacobian: Pointer  # by rows
    influence: Pointer  # the largest entry of each column of J
    panels: Pointer  # a panel adds each of its columns to a vector, times the vector's entry in that column's pivot row
    scales: Pointer  # the inverses of the pivots
    x: Pointer
    columns: Pointer  # the states, the coupled ones first
    rows: Pointer  # and the pivot row of each


@compiled
def linear_space(w: Work) -> Linear:
    height, start = padded(w.moving), w.matrices
    return Linear(
        height,
        influence=start,
        scales=shift(start, height),
        x=shift(start, 2 * height),
        panels=shift(start, 3 * height),
        jacobian=shift(start, (3 + height) * height),
        rows=w.orders,
        columns=shift(w.orders, height),
    )


@compiled
def measure_influence(w: Work, s: Linear) -> None:
    for j in range(0, s.height, 4):
        largest = splat(0.0)
        for i in range(w.moving):
            largest = larger_size(load(s.jacobian, i * s.height + j), largest)
        store(s.influence, j, largest)


@compiled
def fastest_decay(w: Work) -> float:
    """Judged from the diagonal of the last Jacobian, if this layout has had one."""
    s, fastest = linear_space(w), 0.0
    for i in range(w.moving * (w.run.terms >= 0)):
        fastest = max(fastest, -s.jacobian[i * s.height + i])
    return fastest


@compiled
def factorise(w: Work, s: Linear, gamma: float) -> None:
    m, last, height = 0, w.moving, s.height
    for i in range(height):
        s.rows[i], s.scales[i] = 0, gamma
    for i in range(w.moving):
        if s.influence[i] * gamma > NEGLIGIBLE:
            s.rows[m] = s.columns[m] = i
            m += 1
        else:
            last -= 1
            s.rows[last] = s.columns[last] = i
    w.run.coupled = m
    clear(s.panels, padded(m) * height)
    for j in range(m):
        column, state = shift(s.panels, j * height), s.columns[j]
        for i in range(w.moving):
            column[i] = -s.jacobian[i * height + state]
        column[state] += 1 / gamma
    for first in range(0, m, 4):
        stop = min(first + 4, m)
        for earlier in range(0, first, 4):
            for j in range(first, stop):
                _apply(s, earlier, shift(s.panels, j * height))
        for j in range(first, stop):
            _eliminate(s, j, m)


@compiled
def _eliminate(s: Linear, j: int, m: int) -> None:
    """Choose column j's pivot, turn the column into multipliers, and apply them to the rest of its panel."""
    column, best = shift(s.panels, j * s.height), j
    largest = abs(column[s.rows[j]])
    for i in range(j + 1, m):
        if abs(column[s.rows[i]]) > largest:
            best, largest = i, abs(column[s.rows[i]])
    s.rows[j], s.rows[best] = s.rows[best], s.rows[j]
    row = s.rows[j]
    s.scales[j] = scale = 1 / column[row]
    column[row] = 0.0
    a, b, c = (
        shift(s.panels, (j ^ 1) * s.height),
        shift(s.panels, (j ^ 2) * s.height),
        shift(s.panels, (j ^ 3) * s.height),
    )
    fa, fb, fc = a[row], b[row], c[row]
    for i in range(0, s.height, 4):
        multipliers = fma(-scale, load(column, i), splat(0.0))
        store(column, i, multipliers)
        store(a, i, fma(fa, multipliers, load(a, i)))
        store(b, i, fma(fb, multipliers, load(b, i)))
        store(c, i, fma(fc, multipliers, load(c, i)))


@compiled
def _apply(s: Linear, first: int, x: Pointer) -> None:
    a, b, c, d = four_columns(s.panels, first, s.height)
    fa, fb, fc, fd = x[s.rows[first]], x[s.rows[first + 1]], x[s.rows[first + 2]], x[s.rows[first + 3]]
    for i in range(0, s.height, 4):
        half = fma(fb, load(b, i), fma(fa, load(a, i), load(x, i)))
        store(x, i, fma(fd, load(d, i), fma(fc, load(c, i), half)))


@compiled
def solve(w: Work, s: Linear, b: Pointer) -> None:
    """Replace b by the solution."""
    clear(s.x, s.height)
    for i in range(w.moving):
        s.x[i] = b[w.movers[i]]
    for first in range(0, w.run.coupled, 4):
        _apply(s, first, s.x)
    for j in range(w.moving):
        b[w.movers[s.columns[j]]] = s.x[s.rows[j]] * s.scales[j]


@compiled
def four_columns(matrix: Pointer, k: int, height: int) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    first = shift(matrix, k * height)
    return first, shift(first, height), shift(first, 2 * height), shift(first, 3 * height)
