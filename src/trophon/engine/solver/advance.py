"""One run's course. It pauses when it wants a step side by side with others, and goes on once that has been judged."""

import math

from trophon.engine.machine.arithmetic import WIDTH, copy, larger, load, smaller, splat, store, where
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.views import call_back
from trophon.engine.solver.course import room_in_strides
from trophon.engine.solver.extinction import (
    crossing_tolerance,
    first_crossing,
    has_crossed,
    is_plain,
    may_dip,
    note_local_losses,
    remove_below,
    rest_holds,
)
from trophon.engine.solver.frames import choose_precision, leave_seat, rates
from trophon.engine.solver.instability import (
    doubt,
    doubt_after_jump,
    ends_unstable,
    explicit_growth,
    feels_removals,
    forget_stability,
    limit_stiff_step,
    needs_digits,
)
from trophon.engine.solver.jacobian import assemble
from trophon.engine.solver.jumps import is_event_due, is_jump_due, next_stop, take_jumps
from trophon.engine.solver.lanes import is_small
from trophon.engine.solver.layout import fill_vectors, is_spent, lay_out
from trophon.engine.solver.noise import next_kick
from trophon.engine.solver.records import (
    EXPLICIT,
    FINISHED,
    GONE,
    LARGEST,
    LINK,
    NOT_A_NUMBER,
    OVERFLOW,
    RUNNING,
    STEP_TOO_SMALL,
    STIFF,
    STOPPED,
    TOO_MANY_STEPS,
    Run,
    Work,
)
from trophon.engine.solver.stepping import (
    estimate_costs,
    finish_step,
    first_step,
    growth,
    is_trial_due,
    method_between_kicks,
    note_error,
    step_alone,
    try_other_method,
    wants_company,
)
from trophon.engine.solver.switches import (
    find_angles,
    is_cut_at_a_switch,
    is_excused,
    is_instant,
    next_length,
    room_in_angles,
)
from trophon.engine.solver.watching import (
    keep_envelope,
    look_inside,
    open_envelope,
    record,
    snapshot,
    start_stretch,
    widen_envelope,
)

CHECK_EVERY = 32  # steps between looks for links that can be left out


@compiled
def begin(w: Work, run: Run) -> None:
    c = w.control
    w.run, w.species = run, 0
    c.unstable = c.missed_by = math.inf
    c.method, c.rejected, c.lost, c.has_removed = EXPLICIT if run.may_be_explicit else STIFF, 0, False, False
    c.since_trial, c.coupled, c.sparse_cycles = 0.0, len(run.state), 0.0
    c.accepted, c.failed_trials, c.fastest_decay, c.uncut_end = 0, 0, 0.0, 0.0
    while next_kick(run) <= run.t:
        run.kicks += 1
    forget_stability(w)
    start_stretch(w, 0)
    remove_below(w, run.floor - 1e-15 * abs(run.floor))
    _resume(w, True)
    widen_envelope(w, run.t)
    if is_jump_due(w):
        _jump(w)
    c.h, c.stop = first_step(w), next_stop(w)


@compiled
def _resume(w: Work, anew: bool) -> None:
    """Go on from the run's own state, in a new layout or in the old one."""
    keep_envelope(w)
    if anew:
        lay_out(w)
    fill_vectors(w)
    open_envelope(w.frame)
    find_angles(w)
    w.is_small = is_small(w)
    w.has_changed = True
    estimate_costs(w)
    _take_rates(w)


@compiled
def _take_rates(w: Work) -> None:
    frame = w.frame
    choose_precision(w, False)
    rates(frame, frame.y, frame.k[0])
    for r in range(w.moving):
        if not abs(frame.k[0][w.places[r]]) < math.inf:
            w.run.outcome = NOT_A_NUMBER
    w.control.is_assembled, w.control.aimed_at = False, -1


@compiled
def _jump(w: Work) -> None:
    run, c = w.run, w.control
    snapshot(w, w.frame.y, run.state)
    has_event, fits = is_event_due(run), take_jumps(w)
    if fits:
        _take_rates(w)
    else:
        remove_below(w, run.floor)
        _resume(w, True)
    widen_envelope(w, run.t)
    c.stop = next_stop(w)
    doubt_after_jump(w, has_event, not fits)


@compiled
def advance(w: Work) -> None:
    run, c = w.run, w.control
    while _goes_on(w):
        run.steps, c.wanted, c.h = run.steps + 1, c.h, smaller(c.h, c.stop - run.t)
        c.single = run.single and c.rejected < 2 and not needs_digits(w)  # else rounding may be to blame
        if not (is_trial_due(w) and try_other_method(w)):
            if wants_company(w):
                w.is_waiting = True
                return
            if c.method == STIFF:
                assemble(w)
                limit_stiff_step(w)
            step_alone(w)
        judge(w)
    leave_seat(w)
    record(w, run.t)
    keep_envelope(w)
    snapshot(w, w.frame.y, run.state)


@compiled
def _goes_on(w: Work) -> bool:
    run, c = w.run, w.control
    if run.outcome == RUNNING and c.has_removed and run.at_loss:
        c.has_removed = False
        call_back(run.at_loss, run.number)
    if run.outcome != RUNNING:
        return False
    if c.lost and run.stop_at_loss:
        run.outcome = STOPPED
    elif run.t >= run.t_end:
        run.outcome = FINISHED
    elif run.steps >= run.max_steps:
        run.outcome = TOO_MANY_STEPS
    elif run.t + c.h == run.t or c.h < 1e-290:
        run.outcome = STEP_TOO_SMALL
    return run.outcome == RUNNING


@compiled
def judge(w: Work) -> None:
    """Accept the step that was tried, or not, and set the length of the next."""
    c = w.control
    w.run.stiff_steps, w.is_waiting = w.run.stiff_steps + (c.method == STIFF), False
    choose_precision(w, c.single and c.method != STIFF)
    if c.is_extreme or len(w.places) > w.moving:
        leave_seat(w)
    if c.error > 1 and is_excused(w):
        note_error(w, 1.0)
        finish_step(w)
    factor = growth(w)
    if not c.error <= 1:
        c.h, c.rejected = c.h * factor, c.rejected + 1
        return
    limit = explicit_growth(w, factor) if c.method == EXPLICIT else factor
    room = math.inf if is_instant(w) else smaller(room_in_angles(w), room_in_strides(w))
    if limit < smaller(factor, 0.7):
        c.h, c.rejected = c.h * limit, c.rejected + 1
    elif room < 1:
        c.h *= 0.9 * room
    elif (not is_instant(w) and (c.may_bloom or (c.is_extreme and may_dip(w)))) or ends_unstable(w):
        c.h, c.rejected = c.h / 2, c.rejected + 1
    elif not is_cut_at_a_switch(w):
        following = next_length(w, c.h * smaller(limit, 0.95 * room))
        method = method_between_kicks(w) if w.run.noise_end and c.method != STIFF else c.method
        if not (_passes_in_lane(w) or _accept(w)):
            c.h, c.rejected = c.h / 2, c.rejected + 1
            return
        _finish_cut_step(w)
        store(w.frame.unit, 0, splat(c.unit))
        c.h, c.method, c.rejected = following, method, 0
        if is_jump_due(w):
            c.h = larger(c.h, c.wanted)
            _jump(w)


@compiled
def _finish_cut_step(w: Work) -> None:
    """Go on to where a step ended before a removal cut it short, unless the removal is felt."""
    run, c = w.run, w.control
    while c.uncut_end > run.t and _goes_on(w):
        c.h, c.uncut_end = c.uncut_end - run.t, 0.0
        if rest_holds(w, c.h):
            _accept(w)


@compiled
def _passes_in_lane(w: Work) -> bool:
    """Most steps side by side need no more than this, and the run's own frame is left behind."""
    seat, end = w.seat, _end(w, w.control.h)
    if not (seat.holds_step and end < seat.until) or _may_shrink(w):
        return False
    w.run.t, w.control.is_assembled, seat.has_passed, seat.holds_state = end, False, True, True
    return True


@compiled
def _end(w: Work, h: float) -> float:
    t, stop = w.run.t, w.control.stop
    return stop if h == stop - t else smaller(t + h, stop)


@compiled
def _may_shrink(w: Work) -> bool:
    return w.control.lost and w.control.accepted % CHECK_EVERY == 0


@compiled
def _accept(w: Work) -> bool:
    run, frame, c = w.run, w.frame, w.control
    leave_seat(w)
    crossed = c.is_extreme and run.floor > GONE and has_crossed(w)
    taken = first_crossing(w) if crossed else c.h
    if not taken:
        return False
    end = _end(w, taken)
    for i in range(0, frame.n if frame.has_open else 0, WIDTH):
        y_next, ceiling = load(frame.y_next, i), load(frame.ceiling, i)
        store(frame.y_next, i, where(larger(ceiling, 0.0), smaller(larger(y_next, 0.0), ceiling), y_next))
    if end > run.window or run.recorded < len(run.times):
        look_inside(w, end)
    widen_envelope(w, end)
    note_local_losses(w, taken)
    uncut_end, run.t, c.is_assembled = _end(w, c.h), end, False
    copy(frame.y, frame.y_next)
    copy(frame.k[0], frame.f_next)
    threshold = math.exp(run.floor) if frame.has_open else 0.0
    for r in range(w.species if c.is_extreme else 0):
        y, is_open = frame.y[w.places[r]], frame.ceiling[w.places[r]] > 0
        if y > (math.exp(LARGEST) if is_open else LARGEST):
            run.outcome = OVERFLOW
        elif frame.has_open and y > (threshold if is_open else larger(run.floor, GONE)):
            run.extinction_time[w.origins[r]] = math.nan
    may_shrink = _may_shrink(w)
    if crossed or may_shrink:
        snapshot(w, frame.y, run.state)
    is_felt = crossed and feels_removals(run)
    if is_felt:
        doubt(w, True, False)
    if crossed:
        copy(frame.f_kept, frame.k[0])
        remove_below(w, run.floor + 2 * crossing_tolerance(w))
    shrinks = may_shrink and _has_spent_links(w)
    if crossed or shrinks:
        _resume(w, shrinks)
    c.uncut_end = uncut_end if crossed and is_plain(w) and not (is_felt or shrinks) else 0.0
    return True


@compiled
def _has_spent_links(w: Work) -> bool:
    links = w.frame.tables[LINK].members
    for rank in range(len(links)):  # noqa: SIM110
        if is_spent(w, links[rank]):
            return True
    return False
