"""Set times at which the solver stops, and states jump."""

import math

from trophon.engine.machine.arithmetic import larger, smaller
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.views import call_back
from trophon.engine.solver.extinction import log_density
from trophon.engine.solver.frames import set_entry
from trophon.engine.solver.noise import kick, next_kick
from trophon.engine.solver.records import GONE, VISIT, Jump, Run, Work


@compiled
def _next_jump(run: Run) -> float:
    return run.jumps[run.jumped].time if run.jumped < len(run.jumps) else math.inf


@compiled
def is_jump_due(w: Work) -> bool:
    return smaller(_next_jump(w.run), next_kick(w.run)) <= w.run.t


@compiled
def is_event_due(run: Run) -> bool:
    """Whether any of the jumps that are due may change a density."""
    i = run.jumped
    while i < len(run.jumps) and run.jumps[i].time <= run.t:
        if run.jumps[i].entry < len(run.extinction_time):
            return True
        i += 1
    return False


@compiled
def next_stop(w: Work) -> float:
    return smaller(smaller(_next_jump(w.run), next_kick(w.run)), w.run.t_end)


@compiled
def take_jumps(w: Work) -> bool:
    """Change the run's own state, and the frame's. Returns whether that is enough, or else it needs a new layout."""
    run = w.run
    fits = next_kick(run) > run.t or kick(w)
    while _next_jump(run) <= run.t:
        jump = run.jumps[run.jumped]
        entry, run.jumped = jump.entry, run.jumped + 1
        if entry == VISIT:
            call_back(run.at_visit, run.number)
            fits = False
            continue
        before, after = run.state[entry], _jumped(w, jump)
        if entry < len(run.extinction_time):
            if log_density(after, run.ceiling[entry]) > larger(run.floor, GONE):
                run.extinction_time[entry] = math.nan
            else:
                fits = False
                if before == GONE:  # too few came to count
                    after = GONE
        fits = fits and abs(before) < -GONE and abs(after) < -GONE
        set_entry(w, entry, after)
    return fits


@compiled
def _jumped(w: Work, jump: Jump) -> float:
    """Of a density, or of a signal, which is a plain value."""
    y = w.run.state[jump.entry]
    if jump.entry >= len(w.run.extinction_time):
        return jump.factor * y + jump.addend
    if w.run.ceiling[jump.entry]:
        return larger(jump.factor * larger(y, 0.0) + jump.addend, 0.0)
    if jump.factor > 0 and not jump.addend:
        return y + math.log(jump.factor)  # with no digit lost, however rare it is
    x = jump.factor * math.exp(y) + jump.addend
    return math.log(x) if x > 0 else GONE
