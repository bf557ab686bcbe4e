"""Keeps long steps from damping a disturbance that ought to grow.

Error control ignores what is smaller than the tolerance. Near an equilibrium, steps then grow longer than the period
of any oscillation, and both methods damp it. A web at an unstable equilibrium would look settled for ever.
"""

import math

from trophon.engine.machine.arithmetic import larger, smaller
from trophon.engine.machine.jit import compiled
from trophon.engine.solver.jacobian import assemble
from trophon.engine.solver.records import MOST_DENSE, REACH, Work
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


@compiled
def forget_stability(w: Work) -> None:
    c = w.control
    c.is_held_back, c.quiet_steps, c.was_hidden, c.followed_until = False, SETTLING, False, 0.0
    c.careful, c.trusted_until, c.growing = False, 0.0, 0.0
    c.margin, c.reach, c.credit, c.next_test = -1.0, math.inf, FREE_CYCLES, 0.0


@compiled
def doubt_stability(w: Work, has_event: bool) -> None:
    """After a jump. The next long step is tested at any cost if much time follows, or if an event changed much."""
    c, run = w.control, w.run
    is_long = (c.stop - run.t) * LONG_STRETCHES > run.t_end - run.t
    c.trusted_until = 0.0
    if is_long or has_event:
        c.next_test, c.margin = 0.0, -1.0 if is_long else c.margin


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
    if run.t < c.trusted_until:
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
    c.credit += TEST_SHARE * c.stiff_cycles
    if _needs_test(w, c.h):
        if _may_test(w):
            _test(w, c.h)
        c.h = smaller(c.h, larger(1.001 * (c.next_test - run.t), run.t_end / (2 * TESTS)))  # up to the next test
    if c.h * c.growing > STIFF_RADIANS:
        c.credit += c.stiff_cycles / 2
        c.h = STIFF_RADIANS / c.growing


@compiled
def _needs_test(w: Work, h: float) -> bool:
    c = w.control
    if h > c.reach:
        c.next_test, c.margin = 0.0, -1.0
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
            w.control.margin = -1.0  # the species that shows it may be removed before there is a test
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
    if growing and s.coupled > 2 and w.moving <= MOST_DENSE and (is_free or c.was_hidden):
        fastest = exact_growing_speed(w, run.t_end)
        growing, c.was_hidden = larger(fastest, growing), fastest > 2 * growing
    # Near a Hopf point, a small cycle moves the Jacobian across it and back in each period.
    if growing > c.growing / 2 or run.t >= c.followed_until:
        c.growing, c.followed_until = growing, run.t + (HOLD / growing if growing else 0.0)
    else:
        c.margin = -1.0
