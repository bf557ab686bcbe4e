"""What happens inside a step: extinctions, recorded times and averages.

Each is found with further steps from the same start, so it is as accurate as the method, and asking for a
trajectory or a measure never changes the run.
"""

import numpy as np

from trophon.engine.solver.linear import Linear
from trophon.engine.solver.machine import Pointer, compiled, shift
from trophon.engine.solver.plan import SPECIES, Plan
from trophon.engine.solver.stepping import step
from trophon.engine.solver.work import Work, fill_slots, offset, rates

# Three-point Gauss-Legendre quadrature on (0, 1)
NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
MEAN, SQUARES, LOWEST, HIGHEST = range(4)


@compiled
def lowest(w: Work, y: Pointer) -> int:
    """The rarest species still present, or -1."""
    found = -1
    for i in range(w.size[SPECIES]):
        if w.active[i] and (found < 0 or y[i] < y[found]):
            found = i
    return found


@compiled
def may_dip(w: Work, h: float, y: Pointer, f: Pointer) -> bool:
    """Whether a species could go below the threshold and return within the step: do its tangents meet there?"""
    for i in range(w.size[SPECIES]):
        if w.f[i] < 0.0 < f[i] and y[i] >= w.run.floor:
            meeting = min(h, max(0.0, (y[i] - h * f[i] - w.y[i]) / (w.f[i] - f[i])))
            if w.y[i] + meeting * w.f[i] < w.run.floor - w.run.rtol:
                return True
    return False


@compiled
def first_crossing(w: Work, plan: Plan, s: Linear, stiff: bool, h: float, y: Pointer, f: Pointer) -> float:
    """Shorten a step that ends below the threshold so that it ends on it: Newton's method, inside a bracket."""
    low, high = 0.0, h
    for _ in range(60):
        i = lowest(w, y)
        gap = y[i] - w.run.floor
        if abs(gap) < crossing_tolerance(w):
            break
        low, high = (h, high) if gap > 0 else (low, h)
        h -= gap / f[i]
        if not low < h < high:
            h = (low + high) / 2
        step(w, plan, s, stiff, h, y)
        rates(w, y, f)
    return h


@compiled
def crossing_tolerance(w: Work) -> float:
    return max(1e-2 * w.run.rtol, 1e-12)


@compiled
def snapshot(w: Work, y: Pointer, out: Pointer) -> None:
    """Write the states in the caller's order. Dropped links keep what was last written."""
    for i in range(w.run.n):
        if w.origin[i] >= 0:
            out[w.origin[i]] = y[i]


@compiled
def observe(w: Work, plan: Plan, y: Pointer, weight: float, moments: np.ndarray) -> None:
    """Add one weighted sample of every output (Welford's update)."""
    fill_slots(w, 2, y)
    w.run.observed += weight
    for output in range(len(plan.outputs)):
        values = shift(w.tables, w.table_start[SPECIES] + 4 * plan.outputs[output])
        for i in range(w.size[SPECIES]):
            value = values[offset(plan.domains[SPECIES].width, i)]
            change = value - moments[output, MEAN, i]
            moments[output, MEAN, i] += change * (weight / w.run.observed)
            moments[output, SQUARES, i] += weight * change * (value - moments[output, MEAN, i])
            moments[output, LOWEST, i] = min(moments[output, LOWEST, i], value)
            moments[output, HIGHEST, i] = max(moments[output, HIGHEST, i], value)
