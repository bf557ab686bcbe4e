"""Keeps a long step from passing over a pulse, a window or a threshold that none of its stages happens to meet.

The kernel gives each *switch*: a quantity that changes sign where the equations may do something sudden. If one has
changed sign during a step that passed, the step is cut to end just before. An instant's step then crosses it, and the
steps that follow start short.
"""

import math

from trophon.engine.machine.arithmetic import WIDTH, copy, larger, load, smaller, splat, store, where
from trophon.engine.machine.jit import compiled
from trophon.engine.solver.frames import INSTANT, along_tangent, error_weight, rates
from trophon.engine.solver.records import STIFF, Work

RESTART = 1e-6  # of the step that was cut: what follows a switch may be over in far less time than that took
CHATTER = 3  # steps. A switch that flips again this soon is left to error control, or the run would never get on
NOISE, UNEVEN = 10.0, 0.618034  # tolerances; and what gives each state an error of another size
NUDGE = 1e-4  # of a step, over which a switch's slope is taken
MOST_RADIANS = 2.5  # of any sine or cosine in a step, which could otherwise meet every period at the same point
SEASON = 0.5  # radians in a stiff step, which could otherwise pass over a spell of instability
BRIEF = 200.0  # or it may span this many of the fastest decay times, in which little could grow


@compiled
def find_angles(w: Work) -> None:
    w.angles = len(w.places)
    first = w.frame.starts[len(w.plan.results) - w.plan.angles] if w.plan.angles else len(w.frame.y)
    while w.angles > w.moving and w.places[w.angles - 1] >= first:
        w.angles -= 1


@compiled
def room_in_angles(w: Work) -> float:
    """How many times as long the step could have been."""
    c, turn = w.control, 1e-9
    for r in range(w.angles, len(w.places)):
        turn = larger(abs(w.frame.f_next[w.places[r]] - w.frame.k[0][w.places[r]]), turn)
    room = MOST_RADIANS / turn
    if c.method == STIFF and w.angles < len(w.places):
        room = smaller(larger(SEASON / turn, BRIEF / (c.h * c.fastest_decay)), room)
    return larger(room, 1e-3)


@compiled
def is_instant(w: Work) -> bool:
    """What jumps in so short a step is followed to its end, and sets no limit but that of its error."""
    return w.control.h <= 1e3 * INSTANT * w.run.t


@compiled
def is_cut_at_a_switch(w: Work) -> bool:
    c, after = w.control, w.frame.f_next
    first, earliest, turn = _first_flip(w)
    if c.aimed_at < 0 and (first >= 0 or turn < 1):
        _overlook_noise(w)
        first, earliest, turn = _first_flip(w)
    instant = 10 * INSTANT * (w.run.t + c.h)
    if turn < earliest and instant < turn * c.h < c.h - instant:
        c.h, c.since_trial = c.h * turn, 0.0
        return True
    if first < 0 or c.h < 4 * instant:
        return False
    c.uncut = c.h if c.aimed_at < 0 else c.uncut
    if abs(after[first]) > c.missed_by / 2:  # the last aim came no nearer, as when a density levels off beyond it
        earliest = smaller(earliest, 0.5)
    distance, c.aimed_at, c.missed_by = earliest * c.h, first, abs(after[first])
    c.since_trial = 0.0  # a trial of the other method would lengthen the step again
    # From afar it stops short, since the last stage of a long step is too rough to tell which side it is on.
    short = 1e-3 * distance if distance > 0.01 * c.uncut else 0.0
    c.h = distance - short - instant / 2 if distance > instant else 2 * instant
    return True


@compiled
def _first_flip(w: Work) -> tuple[int, float, float]:
    """The switch that flips first, or -1; the share of the step at which it does; and that at which one turns back."""
    before, after = w.frame.k[0], w.frame.f_next
    first, earliest, is_any_live = -1, 1.0, False
    for r in range(w.moving, w.angles):
        i = w.places[r]
        is_any_live = is_any_live or before[i] != 0
        if _has_flipped(w, i) and w.control.accepted >= w.frame.calm_from[i]:
            share = before[i] / (before[i] - after[i])
            first, earliest = (i, share) if share <= earliest else (first, earliest)
    return first, earliest, _first_turn(w) if is_any_live and w.plan.switches_may_turn else 1.0


@compiled
def _overlook_noise(w: Work) -> None:
    """An equilibrium can lie on a switch, whose sign is then the solver's own error. That would cut every step.

    Such a switch is smaller, at both ends of the step, than what an error in the states does to it. Clocks have none.
    """
    frame, before, after = w.frame, w.frame.k[0], w.frame.f_next
    for i in range(0, frame.n, WIDTH):
        scale = 1.0 / error_weight(frame, i, load(frame.y_next, i), splat(0.0))
        store(frame.stage, i, where(load(after, i) - load(before, i), w.run.rtol * scale, 0.0))
    copy(frame.side, frame.y_next)
    for r in range(w.moving):
        frame.side[w.places[r]] += (UNEVEN * r % 1 * 2 - 1) * frame.stage[w.places[r]]
    rates(frame, frame.side, frame.k[1])
    for r in range(w.moving, w.angles):
        i = w.places[r]
        if larger(abs(before[i]), abs(after[i])) < NOISE * abs(frame.k[1][i] - after[i]):
            before[i] = 0.0


@compiled
def is_excused(w: Work) -> bool:
    """At a tight tolerance, even an instant's step across a switch has too large an error, and none can be shorter."""
    return w.angles > w.moving and w.control.h < 40 * INSTANT * w.run.t and w.control.error * w.run.rtol < 1e-6


@compiled
def _has_flipped(w: Work, i: int) -> bool:
    before, after = w.frame.k[0][i], w.frame.f_next[i]
    return before < 0.0 < after or after < 0.0 < before


@compiled
def _first_turn(w: Work) -> float:
    """The share of the step at which a switch turns back, if its tangents say that it may have crossed 0; or 1."""
    frame, earliest, has_start = w.frame, 1.0, False
    before, after, just_after, just_before = frame.k[0], frame.f_next, frame.k[1], frame.k[2]
    along_tangent(frame, frame.y_next, after, -NUDGE * w.control.h, just_before)
    for r in range(w.moving, w.angles):
        i = w.places[r]
        back = (1 - just_before[i] / after[i]) / NUDGE  # 1 over the share of the step in which the tangent reaches 0
        if before[i] * after[i] > 0 and back > 1:
            if not has_start:
                along_tangent(frame, frame.y, before, NUDGE * w.control.h, just_after)
            ahead, has_start = (1 - just_after[i] / before[i]) / NUDGE, True
            if ahead > 1 and 1 / ahead + 1 / back < 1:
                earliest = smaller(ahead * before[i] / (ahead * before[i] + back * after[i]), earliest)
    return earliest


@compiled
def next_length(w: Work, usual: float) -> float:
    """Of the step after one that is accepted."""
    c, aim = w.control, w.control.aimed_at
    c.accepted, c.missed_by = c.accepted + 1, math.inf
    for r in range(w.moving, w.angles):
        if _has_flipped(w, w.places[r]):
            w.frame.calm_from[w.places[r]] = c.accepted + CHATTER
    if aim < 0 or w.frame.k[0][aim] * w.frame.f_next[aim] > 0:
        return usual
    c.aimed_at = -1
    return RESTART * c.uncut + 100 * INSTANT * (w.run.t + c.h)
