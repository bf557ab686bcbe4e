"""One step of each run in the lanes, all by the same method, and each of its own length."""

from trophon.engine.machine.arithmetic import WIDTH, load, smaller, store, where
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import empty, take_floats
from trophon.engine.machine.records import View
from trophon.engine.solver.course import note_course, survey
from trophon.engine.solver.dop853 import explicit_step
from trophon.engine.solver.elimination import assemble_side_by_side
from trophon.engine.solver.frames import error_in_lane, fill_slots, measure_errors, slack
from trophon.engine.solver.instability import limit_stiff_step
from trophon.engine.solver.kutta import rates_at_end, short_step
from trophon.engine.solver.lanes import put_states
from trophon.engine.solver.linear import effect
from trophon.engine.solver.records import EXPLICIT, SHORT, SMALLEST_PIVOT, STIFF, Elimination, Lanes, Work
from trophon.engine.solver.rodas import GAMMA, NEGLIGIBLE, stiff_step_side_by_side
from trophon.engine.solver.stepping import note_error, step_alone
from trophon.engine.solver.watching import next_look, widen


@compiled
def step_side_by_side(lanes: Lanes, works: View[Work]) -> None:
    """Tell each run its step's error. The step's end stays in the lane until the run asks for it."""
    frame, e, method = lanes.frame, lanes.elimination, lanes.method
    for lane in range(lanes.taken):
        if not works[lanes.seats[lane]].seat.holds_step:
            _load(lanes, works[lanes.seats[lane]], lane)
    if method == STIFF:
        fill_slots(frame, lanes.slopes[0], frame.y)
        assemble_side_by_side(e, frame, lanes.pool.floats)
    for lane in range(lanes.taken):
        w = works[lanes.seats[lane]]
        if method == STIFF:
            _limit(e, w)
        lanes.steps[lane], lanes.slacks[lane] = w.control.h, slack(w, w.control.h) if w.frame.has_open else 0.0
        frame.unit[lane] = w.frame.unit[0]
    for lane in range(lanes.taken, WIDTH):
        lanes.steps[lane] = 1.0
    h, slacks = load(lanes.steps, 0), load(lanes.slacks, 0)
    if method == EXPLICIT:
        explicit_step(frame, h, slacks, frame.y_next)
    elif method == SHORT:
        short_step(frame, h, slacks, frame.y_next)
    else:
        store(lanes.multipliers, 0, stiff_step_side_by_side(e, frame, h, slacks))
    rates_at_end(frame, method == SHORT)
    measure_errors(frame, load(lanes.rtols, 0), load(lanes.moving, 0), False)
    survey(frame, h, load(lanes.floors, 0), False)
    for lane in range(lanes.taken):
        w = works[lanes.seats[lane]]
        if method == STIFF and lanes.multipliers[lane] * SMALLEST_PIVOT > 1:
            step_alone(w)
            w.control.is_assembled = False
        else:
            note_error(w, error_in_lane(w, frame, lane))
            note_course(w, frame, lane)
            w.seat.holds_step = True


@compiled
def move_on(lanes: Lanes, works: View[Work]) -> None:
    """To the ends of the steps that passed in their lanes."""
    frame = lanes.frame
    for lane in range(lanes.taken):
        seat = works[lanes.seats[lane]].seat
        lanes.has_passed[lane], seat.has_passed = seat.has_passed, False
    has_passed = load(lanes.has_passed, 0)
    widen(frame, frame.y_next, has_passed)
    for i in range(0, frame.n, WIDTH):
        moves = has_passed * load(frame.active, i)
        store(frame.y, i, where(moves, load(frame.y_next, i), load(frame.y, i)))
        store(frame.k[0], i, where(moves, load(frame.f_next, i), load(frame.k[0], i)))


@compiled
def _load(lanes: Lanes, w: Work, lane: int) -> None:
    y, f, own_y, own_f = lanes.frame.y, lanes.frame.k[0], w.frame.y, w.frame.k[0]
    if w.control.has_jumped:
        put_states(lanes, w, lane)
    for r in range(w.moving):
        own, shared = w.places[r], w.seat.places[r]
        y[shared], f[shared] = own_y[own], own_f[own]
    w.seat.until = smaller(next_look(w), w.control.stop)


@compiled
def _limit(e: Elimination, w: Work) -> None:
    """Tell a run what it would have learnt from its own Jacobian."""
    s, c, coupled = w.linear, w.control, 0
    empty(s.pool)
    s.user = -1
    s.influence, s.own_slopes = take_floats(s.pool, w.moving), take_floats(s.pool, w.moving)
    for r in range(w.moving):
        i = w.seat.places[r]
        s.influence[r], s.own_slopes[r] = e.influence[i], e.own_slopes[i]
        coupled += GAMMA * c.h * effect(s.influence[r], w.seat.frame.y[i]) > NEGLIGIBLE
    c.coupled = coupled
    limit_stiff_step(w)
    c.is_assembled = False  # the step is not taken with it
