"""Step sizes, and the choice of method.

No estimate of stiffness is needed. Now and then the other method tries a step just long enough to be the cheaper
one, and takes over if its error allows. Costs come from counts, never from a clock, so runs repeat exactly.
"""

import math

from trophon.engine.machine.arithmetic import copy, larger, smaller, splat
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.records import Floats
from trophon.engine.solver import dop853, kutta, rodas
from trophon.engine.solver.course import note_course, survey
from trophon.engine.solver.dop853 import explicit_step
from trophon.engine.solver.frames import choose_precision, error_norm, leave_seat, rates, slack
from trophon.engine.solver.instability import may_turn_stiff
from trophon.engine.solver.kutta import rates_at_end, short_step
from trophon.engine.solver.records import EXPLICIT, MOST_DENSE, SHORT, STIFF, Work
from trophon.engine.solver.rodas import stiff_step

TRIAL_SHARE = 0.06  # of the stiff method's time goes into trials of the explicit one
LIKELY_SHARE, UNLIKELY_SHARE = 0.2, 0.02  # and the other way round, as the explicit method looks held back or not
MARGIN = 1.25  # by which the other method must be cheaper
LANE_GAIN, STIFF_LANE_GAIN = 2.2, 1.3  # how much cheaper a small web's step is side by side
FIRST_ALONE = 16  # stiff steps of a run. Most runs need few more, and would not repay a new layout of the lanes
RETURN = 1.03  # the rate, for each step, at which longer ones are allowed again
LENIENCE, MOST_PARTS = 10.0, 200  # tolerances that a part of a step may be off by, and the steps that may replace it
TO_SHORT, FROM_SHORT = 4.0, 40.0  # the error of one short step from kick to kick. Two such steps allow 16


@compiled
def _attempt(w: Work, method: int, h: float, out: Floats) -> float:
    """Step to `out`, and return the error over its tolerance."""
    leave_seat(w)
    choose_precision(w, w.control.single and method != STIFF)
    if method == STIFF:
        stiff_step(w, h, out)
    elif method == SHORT:
        short_step(w.frame, splat(h), splat(slack(w, h)), out)
    else:
        explicit_step(w.frame, splat(h), splat(slack(w, h)), out)
    return error_norm(w)


@compiled
def part_of_step(w: Work, h: float, out: Floats) -> bool:
    """The first `h` of a step that passed. Returns False if it went astray all the same, as it can across a kink."""
    return _attempt(w, w.control.method, h, out) * w.run.rtol < 1


@compiled
def reach_within_step(w: Work, length: float) -> bool:
    """Leave the state after the first `length` of a step that passed in `side`, if that can be done.

    A stiff step may rightly pass over a fast change, as after an event. A part of it is then too rough, and is divided.
    """
    frame, c, h, whole = w.frame, w.control, length, length
    error = _attempt(w, c.method, h, frame.side)
    if error < LENIENCE:
        return True
    copy(frame.y_kept, frame.y)
    copy(frame.f_kept, frame.k[0])
    for _ in range(MOST_PARTS):
        h = smaller(h * step_factor(c.method, error), length)
        error = _attempt(w, c.method, h, frame.side)
        if error <= 1:
            length, c.is_assembled = length - h, False
            if not length:
                break
            copy(frame.y, frame.side)
            rates(frame, frame.y, frame.k[0])
    copy(frame.y, frame.y_kept)
    copy(frame.k[0], frame.f_kept)
    c.is_assembled = False
    return not length or part_of_step(w, whole, frame.side)


@compiled
def step_alone(w: Work) -> None:
    c = w.control
    note_error(w, _attempt(w, c.method, c.h, w.frame.y_next))
    if c.method == STIFF:
        c.coupled = w.linear.coupled
    if c.error <= 1:
        finish_step(w)


@compiled
def finish_step(w: Work) -> None:
    """One that was taken alone, and may pass."""
    frame, c = w.frame, w.control
    rates_at_end(frame, c.method == SHORT)
    survey(frame, splat(c.h), splat(w.run.floor), True)
    note_course(w, frame, 0)


@compiled
def wants_company(w: Work) -> bool:
    """For its next step. The two kinds of stiff algebra round differently, so that choice rests on the run alone."""
    if w.control.method == STIFF:
        return w.is_small and w.run.stiff_steps >= FIRST_ALONE
    return (w.is_small or w.run.shares_web) and w.control.single == (w.plan.single_rates != 0)


@compiled
def is_trial_due(w: Work) -> bool:
    """A trial is taken alone, and costs accordingly."""
    c = w.control
    share = UNLIKELY_SHARE + (LIKELY_SHARE / (1 + c.failed_trials) if c.is_held_back else 0.0)
    c.since_trial += TRIAL_SHARE * c.ratio if c.method == STIFF else share * c.cycles / c.stiff_cycles
    return c.since_trial >= 1 and w.run.may_be_explicit and w.run.may_be_stiff


@compiled
def try_other_method(w: Work) -> bool:
    """If the trial succeeds, it is the next step."""
    c = w.control
    other = EXPLICIT if c.method == STIFF else STIFF
    h = c.h * MARGIN * (c.ratio if other == STIFF else 1 / c.ratio)
    if h > c.stop - w.run.t and c.stop < w.run.t_end:
        return False  # it would have no room to show that it is the cheaper
    h = smaller(h, c.stop - w.run.t)
    if other == EXPLICIT and h * c.fastest_decay > dop853.STABLE_UP_TO:
        return False  # one such step can pass, but the next would not
    error = _attempt(w, other, h, w.frame.y_next)
    c.since_trial = 0.0
    if other == STIFF:
        c.coupled = w.linear.coupled
    estimate_costs(w)
    if not error <= 1 or (other == STIFF and not may_turn_stiff(w, h)):
        c.failed_trials += other == STIFF
        return False
    c.method, c.h, c.failed_trials = other, h, 0
    note_error(w, error)
    finish_step(w)
    return True


@compiled
def method_between_kicks(w: Work) -> int:
    """After an explicit or a short step. Both have an estimate of order 3, which tells what the short method can do."""
    c, run = w.control, w.run
    steps = run.noise_step / c.h
    scale = steps * steps * steps * steps
    if c.method == SHORT:
        return SHORT if c.error * scale < FROM_SHORT else EXPLICIT
    error = kutta.ROUGHNESS * math.sqrt(c.rough_squares / larger(w.moving, 1)) / run.rtol
    return SHORT if steps < 2 and error * scale < TO_SHORT else EXPLICIT


@compiled
def growth(w: Work) -> float:
    """The factor on the step's length. It does not grow straight after a rejection.

    At the edge of its stability, the explicit method would have every third step rejected. So it stays below the last
    length that failed, until its error shows that the edge has gone.
    """
    c = w.control
    if c.method != EXPLICIT or c.factor > 4:
        c.unstable = math.inf
    elif c.error > 1 and c.is_held_back:
        c.unstable = c.h
    c.unstable *= RETURN
    return smaller(c.factor, 1.0 if c.rejected else larger(1.0, 0.8 * c.unstable / c.h))


@compiled
def step_factor(method: int, error: float) -> float:
    """On a step's length, as its error asks for."""
    fourth = math.sqrt(math.sqrt(smaller(error + 1e-12, 1e9)))
    if method == STIFF:
        factor = rodas.SAFETY * math.sqrt(math.sqrt(fourth)) / fourth  # the power 3/16 is near enough to 1/5
    elif method == SHORT:
        factor = kutta.SAFETY / fourth
    else:
        factor = dop853.SAFETY / math.sqrt(fourth)
    return larger(0.2, smaller(factor, 6.0))


@compiled
def note_error(w: Work, error: float) -> None:
    w.control.error, w.control.factor = error, step_factor(w.control.method, error)


@compiled
def first_step(w: Work) -> float:
    fastest = 1e-3
    for r in range(w.moving):
        fastest = larger(abs(w.frame.k[0][w.places[r]]), fastest)
    return 0.05 / fastest


@compiled
def estimate_costs(w: Work) -> None:
    """Of a step of each method, in rough processor cycles."""
    plan, tables = w.plan, w.frame.tables
    n, m = float(w.moving), float(smaller(w.control.coupled, w.moving))
    evaluation = 150.0 + w.frame.n
    for d in range(len(plan.domains)):
        evaluation += plan.domains[d].cycles * tables[d].size / 8
    for matrix in range(len(plan.weights)):
        evaluation += 2 * len(w.frame.matrices[matrix].sources)
    assembly = n * n / 2
    for b in range(len(plan.blocks)):
        block = plan.blocks[b]
        assembly += len(tables[block.over].members) * (3 + (n / 4 if block.source >= plan.states else 0))
    algebra = m * (40 + 2 * n + m * n / 12) + rodas.STAGES * (3 * n + m * n / 5)
    if w.moving > MOST_DENSE:  # a guess, until there has been a factorisation
        assembly, algebra = 0.0, w.control.sparse_cycles or 1e6 + 500 * evaluation
    c = w.control
    c.cycles = dop853.STAGES * evaluation / (LANE_GAIN if w.is_small else 1.0)
    c.stiff_cycles = (rodas.STAGES + 2) * evaluation + assembly + algebra
    c.ratio = c.stiff_cycles / (STIFF_LANE_GAIN if w.is_small else 1.0) / c.cycles
