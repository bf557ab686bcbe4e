"""Keeps the stiff method from resting on an unstable equilibrium.

Its long steps damp every disturbance that is smaller than the tolerance, even one that should grow. A web that
drifts slowly through a Hopf point would then look settled for ever. So, as the state drifts, the Jacobian is tested.
"""

from typing import Any

import numpy as np

from trophon.engine.native import compiled
from trophon.engine.solver.linear import Linear, factorise, four_columns, linear_space, solve
from trophon.engine.solver.machine import Pointer, clear, fma, load, pointer, splat, store
from trophon.engine.solver.work import Work

TESTS = 8  # at most, in a run
DRIFT = 0.02  # in the coordinates, between tests
GROWTH = 1e12  # of a disturbance before the run's end, that counts as instability


@compiled
def stiff_step_is_unsafe(w: Work) -> bool:
    """If so, the run goes on with the explicit method for as long as a disturbance needs to grow."""
    run, s = w.run, linear_space(w)
    fastest, moved = 1e-300, 0.0
    for r in range(w.moving):
        fastest = max(fastest, s.influence[r])
        moved = max(moved, abs(w.y_next[w.movers[r]] - w.y[w.movers[r]]) * min(1.0, s.influence[r] * run.h))
    run.drift += moved
    is_first = run.tested == 0
    if run.t + run.h < run.tested + run.t_end / TESTS or (run.drift < DRIFT and not is_first):
        return False
    run.tested, run.drift = run.t + run.h, 0.0
    needed = _time_to_grow(w, s, 2 / fastest, run.t_end - run.t)
    if needed < np.inf:
        run.stiff, run.h, run.explicit_until, run.tested = False, min(run.h, 1 / fastest), run.t + needed, 0.0
    return needed < np.inf


@compiled
def _time_to_grow(w: Work, s: Linear, delta: float, horizon: float) -> float:
    """Squares (I - delta J)^-1 (I + delta J), a step of 2 delta that grows exactly when J is unstable."""
    factorise(w, s, delta)
    m, height = w.run.coupled, (w.run.coupled + 7) & -8
    power, square = np.zeros(height**2), np.zeros(height**2)
    for j in range(m):
        clear(w.k, w.n)
        w.k[w.movers[s.columns[j]]] = 2 / delta
        solve(w, s, w.k)
        for i in range(m):
            power[j * height + i] = w.k[w.movers[s.columns[i]]] - (i == j)
    span, weights = 2 * delta, np.ones(height)
    while 2 * span < horizon:
        _square(pointer(power), pointer(square), height)
        power, square, span = square, power, 2 * span
        if _radius_bound(power, np.ones(height)) > GROWTH:
            return span
        for _ in range(3):
            if _radius_bound(power, weights) < 1:
                return np.inf
    return np.inf


@compiled
def _radius_bound(matrix: np.ndarray, weights: np.ndarray) -> float:
    """No eigenvalue is larger, for any positive weights (Collatz-Wielandt). Each call improves the weights."""
    n = len(weights)
    sizes, bound, largest = np.zeros(n), 0.0, 1e-300
    for j in range(n):
        for k in range(n):
            sizes[k] += abs(matrix[j * n + k]) * weights[j]
    for k in range(n):
        bound, largest = max(bound, sizes[k] / weights[k]), max(largest, sizes[k])
    for k in range(n):
        weights[k] = sizes[k] / largest + 1e-9
    return bound


@compiled
def _square(matrix: Pointer, out: Pointer, n: int) -> None:
    for j in range(0, n, 4):
        a, b, c, d = four_columns(matrix, j, n)
        for i in range(0, n, 8):  # eight sums at once keep the multipliers busy
            upper = lower = (splat(0.0), splat(0.0), splat(0.0), splat(0.0))
            for k in range(n):
                row = (a[k], b[k], c[k], d[k])
                upper, lower = _add(upper, row, load(matrix, k * n + i)), _add(lower, row, load(matrix, k * n + i + 4))
            for column in range(4):
                store(out, (j + column) * n + i, upper[column])
                store(out, (j + column) * n + i + 4, lower[column])


@compiled
def _add(sums: Any, row: Any, x: Any) -> Any:
    return fma(row[0], x, sums[0]), fma(row[1], x, sums[1]), fma(row[2], x, sums[2]), fma(row[3], x, sums[3])
