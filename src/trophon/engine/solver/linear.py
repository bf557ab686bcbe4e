"""Solves (d I - J) x = b, by Gauss-Jordan elimination kept as a product of panels of four columns.

That is half as much arithmetic again as an LU factorisation, but all of it is in whole vectors, and so it is faster.

In log coordinates a rare species or an abandoned link has a column of zeros in J: it follows the others and moves
none. Only the columns of the `coupled` states are eliminated. Large systems go to `engine/sparse.py`.
"""

from typing import Any

from trophon.engine.machine.arithmetic import (
    WIDTH,
    clear,
    fma,
    larger,
    largest_lane,
    load,
    padded,
    size,
    splat,
    store,
    turn_square,
)
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import take_floats, take_ints, take_scrap
from trophon.engine.machine.records import Floats, Grid
from trophon.engine.machine.views import as_grid, call_back
from trophon.engine.solver.records import FACTORISE, MOST_DENSE, SMALLEST_PIVOT, SOLVE, Linear, Work

PANEL = 4


@compiled
def make_room_to_solve(w: Work) -> None:
    s, n = w.linear, padded(w.moving)
    count = (n + PANEL - 1) & -PANEL
    s.panels = as_grid(take_scrap(s.pool, count * n), count, n)
    s.scales, s.x = take_floats(s.pool, count), take_floats(s.pool, n)
    s.columns, s.rows, s.order = take_ints(s.pool, count, 0), take_ints(s.pool, count, 0), take_ints(s.pool, count, 0)


@compiled
def effect(influence: Any, y: Any) -> Any:
    """Of a state on all rates. It is coupled unless this is negligible."""
    return influence * larger(larger(y, 0.0 - y), 1.0)


@compiled
def factorise(w: Work, diagonal: float, negligible: float) -> None:
    s, m, last = w.linear, 0, w.moving
    s.diagonal = diagonal
    if w.moving > MOST_DENSE:
        call_back(s.sparse, FACTORISE)
        w.control.sparse_cycles = s.cycles
        return
    for i in range(w.moving):
        is_coupled = effect(s.influence[i], w.frame.y[w.places[i]]) > negligible
        m, last = m + is_coupled, last - (not is_coupled)
        j = s.order[i] = m - 1 if is_coupled else last
        s.rows[j], s.columns[j], s.scales[i] = i, i, 1 / diagonal
    for i in range(w.moving, len(s.order)):
        s.order[i] = i
    s.coupled = m
    for i in range(0, w.moving, WIDTH):  # it is J - d I that is factorised, and the scales turn the sign
        for j in range(0, w.moving, WIDTH):
            turn_square(s.panels, s.order, s.jacobian, i, j)
    for j in range(m):
        s.panels[j][s.columns[j]] -= diagonal
    for j in range(m, (m + PANEL - 1) & -PANEL):
        clear(s.panels[j])
    for first in range(0, m, PANEL):
        for earlier in range(0, first, PANEL):
            apply_to_four(s, earlier, s.panels, first)
        for j in range(first, first + PANEL if first + PANEL < m else m):
            _eliminate(s, j)


@compiled
def _eliminate(s: Linear, j: int) -> None:
    """Choose column j's pivot, turn the column into multipliers, and apply them to the rest of its panel."""
    column, sizes = s.panels[j], splat(0.0)
    for i in range(0, len(column), WIDTH):
        sizes = larger(size(load(column, i)), sizes)
    if not abs(column[s.rows[j]]) > SMALLEST_PIVOT * largest_lane(sizes):
        best, largest = j, abs(column[s.rows[j]]) / SMALLEST_PIVOT
        for i in range(j + 1, s.coupled):
            if abs(column[s.rows[i]]) > largest:
                best, largest = i, abs(column[s.rows[i]])
        s.rows[j], s.rows[best] = s.rows[best], s.rows[j]
    row = s.rows[j]
    s.scales[j] = scale = -1 / column[row]
    a, b, c = s.panels[j ^ 1], s.panels[j ^ 2], s.panels[j ^ 3]
    fa, fb, fc = a[row], b[row], c[row]
    column[row] = 0.0
    for i in range(0, len(column), WIDTH):
        multipliers = scale * load(column, i)
        store(column, i, multipliers)
        store(a, i, fma(fa, multipliers, load(a, i)))
        store(b, i, fma(fb, multipliers, load(b, i)))
        store(c, i, fma(fc, multipliers, load(c, i)))


@compiled
def _pivots(s: Linear, first: int, x: Floats) -> tuple[float, float, float, float]:
    return x[s.rows[first]], x[s.rows[first + 1]], x[s.rows[first + 2]], x[s.rows[first + 3]]


@compiled
def apply_to_four(s: Linear, first: int, grid: Grid[float], j: int) -> None:
    """A panel's eliminations, to the grid's vectors from the j-th."""
    a, b, c, d = grid[j], grid[j + 1], grid[j + 2], grid[j + 3]
    fa, fb, fc, fd = _pivots(s, first, a), _pivots(s, first, b), _pivots(s, first, c), _pivots(s, first, d)
    for i in range(0, len(a), WIDTH):
        p, q = load(s.panels[first], i), load(s.panels[first + 1], i)
        u, v = load(s.panels[first + 2], i), load(s.panels[first + 3], i)
        store(a, i, fma(fa[3], v, fma(fa[2], u, fma(fa[1], q, fma(fa[0], p, load(a, i))))))
        store(b, i, fma(fb[3], v, fma(fb[2], u, fma(fb[1], q, fma(fb[0], p, load(b, i))))))
        store(c, i, fma(fc[3], v, fma(fc[2], u, fma(fc[1], q, fma(fc[0], p, load(c, i))))))
        store(d, i, fma(fd[3], v, fma(fd[2], u, fma(fd[1], q, fma(fd[0], p, load(d, i))))))


@compiled
def _eliminate_in(s: Linear, x: Floats) -> None:
    """After this, the solution for the state `columns[j]` is `x[rows[j]] * scales[j]`."""
    for first in range(0, s.coupled, PANEL):
        p, q, u, v = s.panels[first], s.panels[first + 1], s.panels[first + 2], s.panels[first + 3]
        f = _pivots(s, first, x)
        for i in range(0, len(x), WIDTH):
            early = fma(f[1], load(q, i), fma(f[0], load(p, i), load(x, i)))
            store(x, i, early + fma(f[3], load(v, i), f[2] * load(u, i)))


@compiled
def solve(w: Work, b: Floats) -> None:
    """Replace b, a vector of the frame, by the solution."""
    s = w.linear
    clear(s.x)
    for i in range(w.moving):
        s.x[i] = b[w.places[i]]
    if w.moving > MOST_DENSE:
        call_back(s.sparse, SOLVE)
        for i in range(w.moving):
            b[w.places[i]] = s.x[i]
        return
    _eliminate_in(s, s.x)
    for j in range(w.moving):
        b[w.places[s.columns[j]]] = s.x[s.rows[j]] * s.scales[j]
