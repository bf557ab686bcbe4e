"""One run, from its first step to its last."""

from typing import Any, NamedTuple

import numpy as np

from trophon.engine.native import entry_point
from trophon.engine.solver import dop853
from trophon.engine.solver.events import (
    NODES,
    WEIGHTS,
    crossing_tolerance,
    first_crossing,
    lowest,
    may_dip,
    observe,
    snapshot,
)
from trophon.engine.solver.linear import Linear
from trophon.engine.solver.links import is_spent, rearrange, remove_species
from trophon.engine.solver.machine import Pointer, compiled, copy, pointer, shift
from trophon.engine.solver.plan import LINK, SPECIES, Plan
from trophon.engine.solver.stepping import MARGIN, TRIAL_SHARE, cost_ratio, first_step, step, step_factor
from trophon.engine.solver.work import (
    FINISHED,
    GONE,
    NOT_A_NUMBER,
    OVERFLOW,
    STEP_TOO_SMALL,
    STOPPED,
    TOO_MANY_STEPS,
    Work,
    rates,
)

VECTORS = 7 + dop853.STAGES  # y, active, f, stage, a step's end and its rates, a side step; then the stages
LARGEST = 690.0  # the logarithm of a density that counts as overflow
CHECK_EVERY = 16  # steps between looks for spent links


class Memory(NamedTuple):
    """What the caller allocates; `engine.solve` fills it."""

    run: np.ndarray
    vectors: np.ndarray
    origin: np.ndarray
    tables: np.ndarray
    ends: np.ndarray
    offsets: np.ndarray
    layout: np.ndarray
    matrices: np.ndarray
    orders: np.ndarray


class Results(NamedTuple):
    final: np.ndarray
    extinction_time: np.ndarray
    times: np.ndarray
    trajectory: np.ndarray
    moments: np.ndarray


@entry_point
def integrate(plan: Plan, memory: Memory, results: Results) -> None:
    run, domains = memory.run[0], len(plan.domains)
    n, room, vectors, layout = run.n, run.room, pointer(memory.vectors), pointer(memory.layout)
    w = Work(
        run,
        pointer(plan.functions),
        y=vectors,
        active=shift(vectors, n),
        f=shift(vectors, 2 * n),
        stage=shift(vectors, 3 * n),
        k=shift(vectors, 7 * n),
        origin=pointer(memory.origin),
        tables=pointer(memory.tables),
        ends=pointer(memory.ends),
        offsets=pointer(memory.offsets),
        size=layout,
        table_start=shift(layout, domains),
        map_start=shift(layout, 2 * domains),
        state_start=shift(layout, 2 * domains + len(plan.maps)),
    )
    matrices, orders = pointer(memory.matrices), pointer(memory.orders)
    s = Linear(
        influence=matrices,
        pivots=shift(matrices, room),
        x=shift(matrices, 2 * room),
        lower=shift(matrices, 3 * room),
        upper=shift(matrices, (3 + room) * room),
        jacobian=shift(matrices, (3 + 2 * room) * room),
        rows=orders,
        columns=shift(orders, room),
        row_start=shift(orders, 2 * room),
    )
    run.outcome = _advance(w, plan, s, results, shift(vectors, 4 * n), shift(vectors, 5 * n), shift(vectors, 6 * n))
    snapshot(w, w.y, pointer(results.final))


@compiled
def _advance(w: Work, plan: Plan, s: Linear, results: Results, y: Pointer, f: Pointer, side: Pointer) -> int:
    """Take steps until the run ends, and say how it did. `y` and `f` hold the end of the step being tried."""
    run = w.run
    if _settle(w, plan, results, max(run.floor, GONE / 2)) and run.stop_at_loss:
        return STOPPED
    for i in range(run.n):
        if not abs(w.f[i]) < np.inf:
            return NOT_A_NUMBER
    stiff, h, since_trial, was_rejected = not run.may_be_explicit, first_step(w), 0.0, False
    ratio = cost_ratio(w, plan)
    while run.t < run.t_end:
        if run.steps >= run.max_steps:
            return TOO_MANY_STEPS
        if run.t + h == run.t or h < 1e-290:
            return STEP_TOO_SMALL
        run.steps += 1
        left = run.t_end - run.t

        error = np.inf
        since_trial += TRIAL_SHARE * (ratio if stiff else 1 / ratio)
        if since_trial >= 1 and run.may_be_explicit and run.may_be_stiff and run.n <= run.room:
            since_trial, other = 0.0, min(left, h * MARGIN * (1 / ratio if stiff else ratio))
            error = step(w, plan, s, not stiff, other, y)
            ratio = cost_ratio(w, plan)
            if error <= 1:
                stiff, h = not stiff, other
        if not error <= 1:
            h = min(h, left)
            error = step(w, plan, s, stiff, h, y)
        run.stiff_steps += stiff
        factor = step_factor(error, stiff)
        if error <= 1:
            rates(w, y, f)
            if run.floor > GONE and may_dip(w, h, y, f):
                error, factor = np.inf, 0.5
        if not error <= 1:
            h, was_rejected = h * min(factor, 0.9), True
            continue

        rarest = lowest(w, y) if run.floor > GONE else -1
        crossed = rarest >= 0 and y[rarest] < run.floor
        taken = first_crossing(w, plan, s, stiff, h, y, f) if crossed else h
        end = run.t_end if taken == left else run.t + taken
        if end > run.window or run.recorded < len(results.times):
            _look_inside(w, plan, s, stiff, end, side, results)
        run.t, run.fresh = end, False
        copy(w.y, y, run.n)
        copy(w.f, f, run.n)
        h, was_rejected = h * (min(factor, 1.0) if was_rejected else factor), False

        for i in range(w.size[SPECIES]):
            if w.y[i] > LARGEST:
                return OVERFLOW
        if crossed or (run.floor > GONE and run.steps % CHECK_EVERY == 0 and _has_spent_links(w, plan)):
            if _settle(w, plan, results, run.floor + crossing_tolerance(w) * crossed) and run.stop_at_loss:
                return STOPPED
            ratio = cost_ratio(w, plan)
    return FINISHED


@compiled
def _settle(w: Work, plan: Plan, results: Results, floor: float) -> bool:
    """Remove the species below `floor` and their links, and say whether there were any."""
    lost = False
    for i in range(w.size[SPECIES]):
        if w.y[i] < floor and np.isnan(results.extinction_time[i]):
            remove_species(w, plan, i)
            results.extinction_time[i], lost = w.run.t, True
    snapshot(w, w.y, pointer(results.final))
    rearrange(w, plan, pointer(plan.pruning))
    rates(w, w.y, w.f)
    return lost


@compiled
def _has_spent_links(w: Work, plan: Plan) -> bool:
    spent = 0
    for link in range(w.size[LINK]):
        spent += is_spent(w, pointer(plan.pruning), link)
    return spent > 0


@compiled
def _look_inside(w: Work, plan: Plan, s: Linear, stiff: bool, end: float, side: Pointer, results: Results) -> None:
    """Record the times, and average over the part of the window, that fall between now and `end`."""
    run: Any = w.run
    while run.recorded < len(results.times) and results.times[run.recorded] <= end:
        h, row = results.times[run.recorded] - run.t, results.trajectory[run.recorded]
        if h > 0:
            step(w, plan, s, stiff, h, side)
        for i in range(len(row)):
            row[i] = results.final[i]
        snapshot(w, side if h > 0 else w.y, pointer(row))
        run.recorded += 1
    if end > run.window:
        start = max(run.t, run.window)
        for node in range(len(NODES)):
            step(w, plan, s, stiff, start - run.t + NODES[node] * (end - start), side)
            observe(w, plan, side, WEIGHTS[node] * (end - start), results.moments)
