"""Making a frame, calling a kernel on it, and judging a step's error."""

import math
from typing import Any

from llvmlite import ir
from numba import types

from trophon.engine.machine.arithmetic import (
    WIDTH,
    all_lanes,
    fma,
    larger,
    largest_lane,
    load,
    padded,
    root,
    rough_log,
    size,
    smaller,
    splat,
    store,
    where,
)
from trophon.engine.machine.jit import compiled, stop_if
from trophon.engine.machine.pools import take_floats, take_grid, take_ints
from trophon.engine.machine.records import CHECKED, OUT_OF_BOUNDS, Floats, Pool
from trophon.engine.machine.vectors import WORD
from trophon.engine.machine.views import ADDRESS, LENGTH, POINTER, intrinsic
from trophon.engine.solver.plan import Plan
from trophon.engine.solver.records import SPECIES, Frame, Run, Table, Work

STAGES = 12  # the most that a method needs
TINY = 1e-200  # below this, an open state's error is no longer relative
INSTANT = 1e-13  # of the time: an error that amounts to so short a delay is as small as it can be made
ROUGHEST = 3e-5  # of tolerances for the rough estimate: in longer steps the finer one no longer shows the error
FELT = 0.01  # of the tolerance: a state with less error is quiet. At most half of those averaged over are so
MOST_HIDDEN = 64.0  # states, at most, over which the error of one is averaged
FALL = 0.05  # an open state's error is relative to where a step ends, or to this share of where it starts
ROUNDER = 2.0**28  # added and taken away, it leaves 24 binary places


@intrinsic
def _call(_: Any, address: Any, frame: Any, y: Any, out: Any, active: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        vectors = [builder.extract_value(view, field) for field in (ADDRESS, LENGTH) for view in args[2:]]
        kind = ir.FunctionType(WORD, [POINTER] * 4 + [WORD] * 3)
        strayed = builder.call(builder.inttoptr(args[0], kind.as_pointer()), [args[1], *vectors])
        if CHECKED:
            stop_if(builder, builder.icmp_signed("!=", strayed, WORD(0)), OUT_OF_BOUNDS)
        return context.get_dummy_value()

    return types.none(address, frame, y, out, active), emit


@compiled
def rates(frame: Frame, y: Floats, out: Floats) -> None:
    _call(frame.function, frame, y, out, frame.active)


@compiled
def along_tangent(frame: Frame, y: Floats, f: Floats, h: float, out: Floats) -> None:
    """The rates at y + h f, which is left in `side`."""
    for i in range(0, frame.n, WIDTH):
        store(frame.side, i, fma(h, load(f, i), load(y, i)))
    rates(frame, frame.side, out)


@compiled
def choose_precision(w: Work, single: bool) -> None:
    w.frame.function = w.plan.single_rates if single else w.plan.rates


@compiled
def fill_slots(frame: Frame, function: int, y: Floats) -> None:
    """Run a function that leaves its results in the tables."""
    _call(function, frame, y, frame.k[1], frame.active)


@compiled
def cell(table: Table, place: int, slot: int) -> int:
    """Where a place keeps a value."""
    return (place & -table.width) * table.slots + slot * table.width + (place & (table.width - 1))


@compiled
def set_entry(w: Work, entry: int, y: float) -> None:
    """Of the run's own state, and in its frame if it has a place there."""
    w.run.state[entry], place = y, w.entry_places[entry]
    if place >= 0:
        w.frame.y[place] = w.frame.y_next[place] = y
        w.control.has_jumped |= not w.frame.active[place]


@compiled
def make_room(frame: Frame, plan: Plan, pool: Pool) -> None:
    """Give empty tables and vectors to a frame whose tables have their sizes."""
    for d in range(len(plan.domains)):
        table = frame.tables[d]
        table.width, table.slots, table.offset = frame.width, plan.domains[d].slots, pool.floats_used
        table.values = take_floats(pool, (table.size + frame.width) * table.slots)
        table.singles = take_floats(pool, len(table.values) // 2 if plan.single_rates else 0)
    frame.starts, frame.has_open, frame.has_signed = take_ints(pool, len(plan.results), 0), False, plan.has_signed
    frame.norms, frame.course = take_grid(pool, 3, WIDTH), take_grid(pool, 5, WIDTH)
    frame.blur, frame.unit, length = take_floats(pool, WIDTH), take_floats(pool, WIDTH), 0
    for r in range(len(plan.results)):
        frame.starts[r] = length
        length += frame.tables[plan.results[r].domain].size
        if r == plan.states - 1:
            frame.n = length = padded(length)
    frame.k, more = take_grid(pool, STAGES, length), take_grid(pool, 16, length)
    frame.active, frame.ceiling, frame.y, frame.stage = more[0], more[1], more[2], more[3]
    frame.y_next, frame.f_next, frame.side = more[4], more[5], more[6]
    frame.error, frame.rough_error, frame.calm_from = more[7], more[8], more[9]
    frame.y_kept, frame.f_kept, frame.powers = more[10], more[11], more[12]
    frame.y_uncut, frame.f_uncut, frame.overshoot = more[13], more[14], more[15]
    more = take_grid(pool, 3, frame.tables[SPECIES].size)
    frame.is_density, frame.lowest, frame.highest = more[0], more[1], more[2]


@compiled
def blur(run: Run) -> float:
    return larger(1e-8, 1e-15 / run.rtol)


@compiled
def slack(w: Work, h: float) -> float:
    """The share of an open state's change in a step that is excused, as a multiple of the tolerance."""
    return INSTANT * (w.run.t + smaller(w.run.t_end, 1.0)) / (h * w.run.rtol)


@compiled
def error_weight(frame: Frame, i: int, y_next: Any, slack: Any) -> Any:
    """1 over the scale of a vector of places. An open state is held to what its logarithm would be."""
    y = load(frame.y, i)
    scale = _leeway(frame, y)
    if frame.has_open:
        ceiling = load(frame.ceiling, i)
        above = larger(where(larger(ceiling, 0.0), FALL, 1.0) * size(y), size(y_next))
        below = larger(FALL * size(ceiling - y), size(ceiling - y_next))
        x = smaller(above, below + load(frame.blur, 0)) + TINY
        own = where(larger(ceiling, 0.0), x * smaller(_leeway(frame, rough_log(x)), 30.0), above - ceiling)
        scale = where(ceiling, fma(slack, size(y_next - y), own), scale)
    return 1.0 / scale


@compiled
def _leeway(frame: Frame, logarithm: Any) -> Any:
    """What is very rare may err more. A common species may not, whatever the unit of density."""
    return 1.0 + smaller(size(logarithm), size(logarithm - load(frame.unit, 0)))


@compiled
def stage_rates(frame: Frame, out: Floats) -> None:
    """Those at `stage`, with a note of how far it has taken open states beyond their bounds."""
    rates(frame, frame.stage, out)
    for i in range(0, frame.n if frame.has_open else 0, WIDTH):
        store(frame.overshoot, i, _overshoot(frame, i, load(frame.stage, i)))


@compiled
def _overshoot(frame: Frame, i: int, y: Any) -> Any:
    return larger(larger(0.0 - y, y - load(frame.ceiling, i)), load(frame.overshoot, i))


@compiled
def end_step(frame: Frame, i: int, end: Any, error: Any, rough_error: Any, slack: Any, out: Floats) -> None:
    """Keep a vector of a step's end, and of its estimates of error over their scales.

    A rate has a kink at an open state's bound, across which an estimate is now and then near 0 by chance. So the error
    is at least as large as the way beyond the bound.
    """
    weight = error_weight(frame, i, end, slack)
    if frame.has_open:
        overshoot = where(larger(load(frame.ceiling, i), 0.0), _overshoot(frame, i, end), 0.0)
        error = larger(overshoot, size(error))
        store(frame.overshoot, i, splat(0.0))
    store(out, i, end)
    store(frame.error, i, error * weight)
    store(frame.rough_error, i, rough_error * weight)


@compiled
def error_norm(w: Work) -> float:
    """The error of a step that was taken alone, over the tolerance."""
    measure_errors(w.frame, splat(w.run.rtol), splat(float(w.moving)), True)
    return error_in_lane(w, w.frame, 0)


@compiled
def error_in_lane(w: Work, frame: Frame, lane: int) -> float:
    w.control.squares, w.control.rough_squares = frame.norms[1][lane], frame.norms[2][lane]
    return frame.norms[0][lane]


@compiled
def measure_errors(frame: Frame, rtol: Any, moving: Any, is_alone: bool) -> None:
    """Fill in the frame's norms. The terms are rounded so that their sums are exact, and the same in any order."""
    largest = rough_largest = splat(1e-300)
    squares = rough_squares = count = splat(0.0)
    for i in range(0, frame.n, WIDTH):
        error, rough = load(frame.error, i), load(frame.rough_error, i)
        largest, rough_largest = larger(error * error, largest), larger(rough * rough, rough_largest)
        count = count + where(larger(size(error) - FELT * rtol, 0.0), 1.0, 0.0)
    if is_alone:
        largest, rough_largest = splat(largest_lane(largest)), splat(largest_lane(rough_largest))
    scale, rough_scale = 1.0 / largest, 1.0 / rough_largest
    for i in range(0, frame.n, WIDTH):
        error, rough = load(frame.error, i), load(frame.rough_error, i)
        squares = squares + (fma(error * error, scale, ROUNDER) - ROUNDER)
        rough_squares = rough_squares + (fma(rough * rough, rough_scale, ROUNDER) - ROUNDER)
    if is_alone:
        squares, rough_squares, count = (
            splat(all_lanes(squares)),
            splat(all_lanes(rough_squares)),
            splat(all_lanes(count)),
        )
    share = 1.0 / larger(smaller(smaller(2.0 * count, moving), MOST_HIDDEN * squares), 1.0)
    squares, rough_squares = squares * largest, rough_squares * rough_largest
    error = squares * root(share / (squares + 0.01 * rough_squares + 1e-300))
    # The finer estimate can be 0 by chance. The rough one is of half the order, so its square is a floor.
    error = larger(rough_squares * share * (1e-3 / smaller(rtol, ROUGHEST)), error * (1.0 / rtol))
    store(frame.norms[0], 0, where(larger(1e150, squares + rough_squares) - 1e150, math.inf, error))
    store(frame.norms[1], 0, squares)
    store(frame.norms[2], 0, rough_squares)


@compiled
def leave_seat(w: Work) -> None:
    """Bring the run's own frame up to date. Whatever reads that frame after a step side by side calls this first."""
    seat, own = w.seat, w.frame
    for r in range(len(w.places) if seat.holds_step else 0):
        i, j = w.places[r], seat.places[r]
        own.y_next[i], own.f_next[i] = seat.frame.y_next[j], seat.frame.f_next[j]
    for r in range(w.moving if seat.holds_state else 0):
        i, j, shared = w.places[r], seat.places[r], seat.frame
        own.y[i], own.k[0][i] = shared.y[j], shared.k[0][j]
        if r < w.species:
            own.lowest[i], shared.lowest[j] = smaller(shared.lowest[j], own.lowest[i]), math.inf
            own.highest[i], shared.highest[j] = larger(shared.highest[j], own.highest[i]), -math.inf
    seat.holds_step = seat.holds_state = False
