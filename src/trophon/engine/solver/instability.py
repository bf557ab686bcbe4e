"""Keeps the stiff method from resting on an unstable equilibrium.

Its long steps damp every disturbance that is smaller than the tolerance, even one that should grow. A web that
drifts slowly through a Hopf point would then look settled for ever. So, as the state drifts, the Jacobian is tested.
"""

import numpy as np

from trophon.engine.solver.linear import Linear, factorise, four_columns, linear_space, solve
from trophon.engine.solver.machine import Pointer, clear, compiled, fma, load, padded, pointer, splat, store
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
    m, height = w.run.coupled, padded(w.run.coupled)
    power, square = np.zeros(height**2), np.zeros(height**2)
    for j in range(m):
        clear(w.k, w.n)
        w.k[w.movers[s.columns[j]]] = 2 / delta
        solve(w, s, w.k)
        for i in range(m):
            power[j * height + i] = w.k[w.movers[s.columns[i]]] - (i == j)
    span = 2 * delta
    while span < horizon:
        norm = _square(pointer(power), pointer(square), height)
        if norm < 1 or norm > GROWTH:
            return span if norm > 1 else np.inf
        power, square, span = square, power, 2 * span
    return np.inf


@compiled
def _square(matrix: Pointer, out: Pointer, n: int) -> float:
    """Also returns the matrix's norm, which bounds its eigenvalues."""
    norm = 0.0
    for j in range(0, n, 4):
        a, b, c, d = four_columns(matrix, j, n)
        for i in range(0, n, 4):
            first = second = third = fourth = splat(0.0)
            for k in range(n):
                x = load(matrix, k * n + i)
                first, second = fma(a[k], x, first), fma(b[k], x, second)
                third, fourth = fma(c[k], x, third), fma(d[k], x, fourth)
            for column, found in enumerate((first, second, third, fourth)):
                store(out, (j + column) * n + i, found)
    for j in range(n):
        size = 0.0
        for k in range(n):
            size += abs(matrix[j * n + k])
        norm = max(norm, size)
    return norm
