"""Keeps long steps from damping a disturbance that ought to grow.

Error control ignores what is smaller than the tolerance. Near an equilibrium, steps then grow longer than the period
of any oscillation, and both methods damp it. A web at an unstable equilibrium would look settled for ever.
"""

import math

from trophon.engine.machine.arithmetic import larger, smaller
from trophon.engine.machine.jit import compiled
from trophon.engine.solver.frames import leave_seat
from trophon.engine.solver.jacobian import assemble
from trophon.engine.solver.records import MOST_DENSE, REACH, STIFF, Run, Work
from trophon.engine.solver.spectrum import SPARSE_STEPS, exact_growing_speed, probe_stability, squaring_cycles

# The explicit method. Its two error estimates are in the ratio RESOLVED when a step spans 2 radians of the mode that
# makes the error. It then gets that mode's growth right to 3e-5 a step.
EXPLICIT_RADIANS, RESOLVED = 2.0, 0.016
LIVELY = 0.03  # the unrest of a step whose length is set by accuracy is above this
ROUNDING, SINGLE_ROUNDING = 1e-13, 1e-5
SETTLING = 50  # quiet steps in a row, after which a lively run counts as quiet
QUIET = 300  # tolerances: error control alone resolves an oscillation that is larger

# The stiff method
STIFF_RADIANS = 0.5  # of a growing mode, in a step
USUAL_SQUARINGS = 10
HOLD = 7.0  # radians, for which a mode that grew is still followed
TESTS = 8  # in a run, that are made whatever they cost
LONG_STRETCHES = 100  # between jumps, that would fit into the rest of a run
FREE_CYCLES, TEST_SHARE = 5e4, 0.04  # further tests may use these, and this share of the stiff steps' time
FORCED_CYCLES, FORCED_SHARE = 5e6, 0.5  # or these, where a forcing can change stability however still the web is
NO_MARGIN = -1.0  # any Jacobian has changed by more than this
FELT_REMOVAL = 100  # tolerances: above this threshold, a removal may change stability at once, as an event may


@compiled
def _is_forced(w: Work) -> bool:
    """Noise keeps every mode above the tolerance, and so needs no more than error control."""
    return w.plan.has_signed and not w.run.noise_end


@compiled
def forget_stability(w: Work) -> None:
    c = w.control
    c.is_held_back, c.quiet_steps, c.was_hidden, c.followed_until = False, SETTLING, False, 0.0
    c.careful, c.growing, c.reach, c.credit = False, 0.0, math.inf, FORCED_CYCLES if _is_forced(w) else FREE_CYCLES
    doubt(w, True, True)


@compiled
def doubt(w: Work, at_any_cost: bool, however_alike: bool) -> None:
    """Have the next long step tested: whatever that costs, and however like the last one its Jacobian looks."""
    c = w.control
    c.trusted_until = 0.0
    if at_any_cost:
        c.next_test = 0.0
    if however_alike:
        c.margin = NO_MARGIN


@compiled
def doubt_after_jump(w: Work, has_event: bool, has_new_states: bool) -> None:
    """Frequent jumps that leave the densities alone would cost too many tests."""
    is_long = (w.control.stop - w.run.t) * LONG_STRETCHES > w.run.t_end - w.run.t
    doubt(w, is_long or has_event, is_long or has_new_states)


@compiled
def feels_removals(run: Run) -> bool:
    return run.floor > math.log(FELT_REMOVAL * run.rtol)


@compiled
def needs_digits(w: Work) -> bool:
    """Single precision would hide a small oscillation, or the distance of a quiet start from an equilibrium."""
    return w.control.careful or w.control.quiet_steps > w.control.accepted


@compiled
def explicit_growth(w: Work, wanted: float) -> float:
    """The factor on the next step. In a quiet web, steps resolve what makes their error, unless that decays."""
    c, run = w.control, w.run
    c.is_held_back = c.unrest < LIVELY
    c.quiet_steps = c.quiet_steps + 1 if c.unrest < smaller(QUIET * run.rtol, LIVELY) else 0
    if c.quiet_steps < SETTLING:
        c.careful = False
        return wanted
    if run.t < c.trusted_until and run.steps < c.trusted_steps:
        return smaller(wanted, EXPLICIT_RADIANS / (c.h * c.growing))
    noise = SINGLE_ROUNDING if c.single else ROUNDING
    room = math.inf if c.squares < noise * noise else RESOLVED * RESOLVED * c.rough_squares / c.squares
    c.careful |= room < wanted * wanted * wanted * wanted
    if not c.careful:
        return wanted
    c.credit += c.cycles / 4  # a test is worth its cost once short steps have wasted a few times as much
    ahead = c.cycles / 4 * smaller(c.stop - run.t, run.t_end / TESTS) / c.h  # or are about to
    if larger(c.credit, ahead if run.t >= c.next_test else 0.0) >= _test_cycles(w):
        assemble(w)
        if _has_changed(w):
            _test(w, c.h)
        c.trusted_until, c.careful = run.t + run.t_end / TESTS, False
        if c.growing:
            c.trusted_until = smaller(c.trusted_until, run.t + 100 / c.growing)
        c.trusted_steps = run.steps + SETTLING + 40 * _test_cycles(w) / c.cycles if _is_forced(w) else math.inf
    # The ratio of the estimates grows as the square of the step.
    return smaller(larger(0.2, math.sqrt(math.sqrt(room))), smaller(wanted, 1.2))


@compiled
def may_turn_stiff(w: Work, h: float) -> bool:
    """After a stiff trial that passed."""
    w.control.credit += 2 * w.control.stiff_cycles
    if _needs_test(w, h) and ((w.control.growing > 0 and w.control.credit >= 0) or _may_test(w)):
        _test(w, h)
    return h * w.control.growing <= STIFF_RADIANS


@compiled
def limit_stiff_step(w: Work) -> None:
    """Given the Jacobian's influences and own slopes."""
    c, run, fastest = w.control, w.run, 0.0
    for r in range(w.moving):
        fastest = larger(-w.linear.own_slopes[r], fastest)
    c.fastest_decay = fastest
    c.credit += (FORCED_SHARE if _is_forced(w) else TEST_SHARE) * c.stiff_cycles
    needs_test = _needs_test(w, c.h)
    if needs_test and _may_test(w):
        _test(w, c.h)
    if needs_test or _is_forced(w):
        c.h = smaller(c.h, larger(1.001 * (c.next_test - run.t), run.t_end / (2 * TESTS)))  # up to the next test
    if c.h * c.growing > STIFF_RADIANS:
        c.credit += c.stiff_cycles / 2
        c.h = STIFF_RADIANS / c.growing


@compiled
def ends_unstable(w: Work) -> bool:
    """Whether a forcing has made a mode grow within a stiff step, which may then have ended on the wrong side of it."""
    c, frame, growing = w.control, w.frame, w.control.growing
    if not (c.method == STIFF and _is_forced(w) and _may_test(w)):
        return False
    leave_seat(w)
    frame.y, frame.y_next, c.is_assembled = frame.y_next, frame.y, False
    assemble(w)
    if _needs_test(w, c.h):
        _test(w, c.h)
    frame.y, frame.y_next, c.is_assembled = frame.y_next, frame.y, False
    if c.h * c.growing <= 2 * STIFF_RADIANS:
        return False
    c.growing = growing
    doubt(w, False, True)
    return True


@compiled
def _needs_test(w: Work, h: float) -> bool:
    c = w.control
    if h > c.reach:
        doubt(w, True, True)
    return _is_long(w, h) and _has_changed(w)


@compiled
def _is_long(w: Work, h: float) -> bool:
    for r in range(w.moving):  # noqa: SIM110
        if h * w.linear.influence[r] > 1:
            return True
    return False


@compiled
def _has_changed(w: Work) -> bool:
    """Whether the Jacobian has changed enough, since the last test, to change its result."""
    s, influence, diagonal = w.linear, w.run.tested[0], w.run.tested[1]
    for r in range(w.moving):
        entry = w.origins[r]
        if larger(abs(s.influence[r] - influence[entry]), abs(s.own_slopes[r] - diagonal[entry])) > w.control.margin:
            w.control.margin = NO_MARGIN  # the species that shows it may be removed before there is a test
            return True
    return False


@compiled
def _may_test(w: Work) -> bool:
    return w.run.t >= w.control.next_test or w.control.credit >= _test_cycles(w)


@compiled
def _test_cycles(w: Work) -> float:
    if w.moving > MOST_DENSE:
        return SPARSE_STEPS * w.control.stiff_cycles
    return USUAL_SQUARINGS * squaring_cycles(smaller(w.control.coupled, w.moving))


@compiled
def _test(w: Work, h: float) -> None:
    c, run, s = w.control, w.run, w.linear
    assemble(w)
    for r in range(w.moving):
        run.tested[0][w.origins[r]], run.tested[1][w.origins[r]] = s.influence[r], s.own_slopes[r]
    is_free, c.next_test = run.t >= c.next_test, run.t + run.t_end / TESTS
    c.reach = REACH * h if w.moving > MOST_DENSE else math.inf
    growing, c.margin = probe_stability(w, h, run.t_end)
    if _is_forced(w):  # the columns' sums can hide much of a change, but hardly all
        c.margin = 1 / run.t_end
    if growing and s.coupled > 2 and w.moving <= MOST_DENSE and (is_free or c.was_hidden):
        fastest = exact_growing_speed(w, run.t_end)
        growing, c.was_hidden = larger(fastest, growing), fastest > 2 * growing
    # Near a Hopf point, a small cycle moves the Jacobian across it and back in each period.
    if growing > c.growing / 2 or run.t >= c.followed_until:
        c.growing, c.followed_until = growing, run.t + (HOLD / growing if growing else 0.0)
    else:
        c.margin = NO_MARGIN
