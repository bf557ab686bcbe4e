"""Whether the Jacobian has a mode that grows, without finding its eigenvalues.

The Cayley transform (I - delta J)^-1 (I + delta J) is a step of 2 delta that grows exactly when J is unstable. A few
squarings show whether it does.
"""

import math
from typing import Any

from trophon.engine.machine.arithmetic import WIDTH, clear, fma, larger, load, size, smaller, splat, store
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import take_floats, take_grid
from trophon.engine.machine.records import Floats, Grid
from trophon.engine.machine.views import call_back
from trophon.engine.solver.linear import PANEL, apply_to_four, factorise
from trophon.engine.solver.records import HARMLESS, MOST_DENSE, PROBE, Work

SPARSE_STEPS = 8  # stiff steps that cost as much as a test of a large model
DOMINANT = 1e20  # a power this large holds the fastest-growing mode alone


@compiled
def probe_stability(w: Work, h: float, horizon: float) -> tuple[float, float]:
    """The speed |eigenvalue| of a mode that grows, or 0; and roughly how far J is from giving the other answer."""
    s, fastest = w.linear, 0.0
    for r in range(w.moving):
        fastest = larger(s.influence[r], fastest)
    if w.moving > MOST_DENSE:
        s.x[0], s.x[1], s.x[2] = h, horizon, larger(fastest, 2 / h)
        call_back(s.sparse, PROBE)
        s.diagonal = 0.0  # the factors are no longer those of a step
        w.control.credit -= SPARSE_STEPS * w.control.stiff_cycles
        return s.x[0], s.x[1]
    fastest = larger(fastest, 1 / h)
    delta = math.sqrt(h / fastest)  # between the fastest and the slowest modes, so that both are quickly done with
    factorise(w, 1 / delta + HARMLESS / horizon, 1e-3 / horizon)
    m, used = s.coupled, s.pool.floats_used
    rows = (m + PANEL - 1) & -PANEL
    power, square = take_grid(s.pool, rows, rows), take_grid(s.pool, rows, rows)
    weights, image = take_floats(s.pool, rows), take_floats(s.pool, rows)
    units = take_grid(s.pool, PANEL, len(s.x))
    for first in range(0, m, PANEL):
        for j in range(first, smaller(first + PANEL, m)):
            clear(units[j - first])
            units[j - first][s.columns[j]], weights[j] = 2 / delta, 1.0
        for panel in range(0, m, PANEL):
            apply_to_four(s, panel, units, 0)
        for j in range(first, smaller(first + PANEL, m)):
            for i in range(m):
                power[j][i] = units[j - first][s.rows[i]] * s.scales[i]
            power[j][j] -= 1.0
    w.control.credit -= 3 * squaring_cycles(m)
    span, growing, radius = 2 * delta, 0.0, 1.0
    while span < 1e3 * horizon * (1 + h * fastest):
        radius, trace = _radius(power, weights, image, m), 0.0
        if radius < 1:
            break
        for i in range(m):
            trace += power[i][i]
        if not abs(trace) < DOMINANT:
            growing = _speed(w, power, weights, image)
            break
        _square(power, square)
        power, square, span = square, power, 2 * span
        w.control.credit -= squaring_cycles(m)
    s.pool.floats_used = used
    change = math.log(DOMINANT) if growing else smaller(-math.log(radius), 1.0)  # of the leading mode, over the span
    return growing, larger(change / span, 1 / horizon)


@compiled
def exact_growing_speed(w: Work, horizon: float) -> float:
    """After a probe, which sees only the mode that grows most. Another that grows less may turn much faster."""
    s, m, used = w.linear, w.linear.coupled, w.linear.pool.floats_used
    s.slopes, s.diagonal = take_floats(s.pool, m * m), HARMLESS / horizon
    for i in range(m):
        for j in range(m):
            s.slopes[m * i + j] = s.jacobian[s.columns[i]][s.columns[j]]
    call_back(s.eigenvalues, m)
    s.pool.floats_used = used
    return s.speed


@compiled
def squaring_cycles(m: int) -> float:
    return 200 + m * m * (3 + m / 8)


@compiled
def _radius(matrix: Grid[float], weights: Floats, image: Floats, m: int) -> float:
    """No eigenvalue is larger than |matrix| makes any positive weights (Collatz-Wielandt). This improves them too."""
    best = math.inf
    for _ in range(3):
        for i in range(0, len(image), WIDTH):
            total = splat(0.0)
            for j in range(m):
                total = fma(weights[j], size(load(matrix[j], i)), total)
            store(image, i, total)
        bound, largest, total_size = 0.0, 1e-300, 0.0
        for i in range(m):
            bound, largest = larger(image[i] / weights[i], bound), larger(image[i], largest)
            total_size += image[i]
        best = smaller(bound, best) if total_size < math.inf else best
        if best < 1 / math.e:
            break
        for i in range(m):
            weights[i] = image[i] / largest + 1e-9
    return best


@compiled
def _speed(w: Work, power: Grid[float], mode: Floats, image: Floats) -> float:
    """J twice over stretches a real mode, or one that mostly turns, by the square of its speed."""
    s, m = w.linear, w.linear.coupled
    clear(mode)
    for j in range(m):
        for i in range(m):
            mode[i] += power[j][i] / (j + 1.5)
    before = after = 0.0
    for i in range(m):
        before += abs(mode[i])
    for _ in range(2):
        after = 0.0
        for i in range(m):
            image[i] = 0.0
            for j in range(m):
                image[i] += s.jacobian[s.columns[i]][s.columns[j]] * mode[j]
            after += abs(image[i])
        mode, image = image, mode
    return math.sqrt(after / before)


@compiled
def _square(matrix: Grid[float], out: Grid[float]) -> None:
    for j in range(0, len(matrix), PANEL):
        a, b, c, d = matrix[j], matrix[j + 1], matrix[j + 2], matrix[j + 3]
        for i in range(0, len(a), WIDTH):
            even = odd = (splat(0.0), splat(0.0), splat(0.0), splat(0.0))  # eight sums keep the multipliers busy
            for k in range(0, len(matrix), 2):
                even = _add(even, (a[k], b[k], c[k], d[k]), load(matrix[k], i))
                odd = _add(odd, (a[k + 1], b[k + 1], c[k + 1], d[k + 1]), load(matrix[k + 1], i))
            for column in range(PANEL):  # rounding at 1e-100 keeps out subnormal numbers, which are slow
                store(out[j + column], i, (even[column] + odd[column] + 1e-100) - 1e-100)


@compiled
def _add(sums: Any, row: Any, x: Any) -> Any:
    return fma(row[0], x, sums[0]), fma(row[1], x, sums[1]), fma(row[2], x, sums[2]), fma(row[3], x, sums[3])
