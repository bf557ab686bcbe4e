"""When a species falls through the threshold. It is set to 0, and is gone for good unless it is open."""

import math

from trophon.engine.machine.arithmetic import WIDTH, copy, larger, load, smaller, splat, store, where
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.records import Floats
from trophon.engine.solver.course import cubic, inner_points
from trophon.engine.solver.frames import FELT, along_tangent, error_norm, error_weight, rates
from trophon.engine.solver.records import GONE, Work
from trophon.engine.solver.rodas import interpolate, may_interpolate
from trophon.engine.solver.stepping import part_of_step

NEAR = 0.01  # of a step: a correction that small may not need the step to be taken again


@compiled
def log_density(y: float, ceiling: float) -> float:
    return y if not ceiling else math.log(y) if y > 0 else GONE


@compiled
def _per_capita(f: float, y: float, ceiling: float) -> float:
    return f / y if ceiling else f


@compiled
def _is_present(w: Work, r: int) -> bool:
    """An open species that was removed still moves, and cannot be removed again until it is above the threshold."""
    if not w.frame.has_open:
        return True
    unit = _unit(w, w.origins[r])
    return w.run.leaders[unit] == r if unit >= 0 else math.isnan(w.run.extinction_time[w.origins[r]])


@compiled
def _unit(w: Work, species: int) -> int:
    return w.run.units[species] if len(w.run.units) else -1


@compiled
def _find_leaders(w: Work) -> None:
    """A unit falls through the threshold when its commonest member, at the end of the step, does."""
    run, y = w.run, w.frame.y_next
    for unit in range(len(run.leaders)):
        run.leaders[unit] = -1
    for r in range(w.species if len(run.units) else 0):
        if _unit(w, w.origins[r]) >= 0 and math.isnan(run.extinction_time[w.origins[r]]):
            run.leaders[run.units[w.origins[r]]] = r
    for r in range(w.species if len(run.units) else 0):
        unit = run.units[w.origins[r]]
        if unit >= 0 and run.leaders[unit] >= 0 and y[w.places[r]] > y[w.places[run.leaders[unit]]]:
            run.leaders[unit] = r


@compiled
def _estimated_crossing(w: Work, i: int, h: float) -> float:
    """How far into a step a log density meets the floor, by the cubic through its ends and their slopes."""
    frame, ceiling, low, high = w.frame, w.frame.ceiling[i], 0.0, 1.0
    start, end = log_density(frame.y[i], ceiling), log_density(frame.y_next[i], ceiling)
    if start > GONE and end > GONE:
        first = h * _per_capita(frame.k[0][i], frame.y[i], ceiling)
        last = h * _per_capita(frame.f_next[i], frame.y_next[i], ceiling)
        for _ in range(40):
            s = (low + high) / 2
            low, high = (s, high) if cubic(start, end, first, last, s) > w.run.floor else (low, s)
    return high * h


@compiled
def note_local_losses(w: Work, h: float) -> None:
    """Members of a unit that sank below the threshold in a step."""
    run = w.run
    for r in range(w.species if len(run.units) else 0):
        i, species = w.places[r], w.origins[r]
        is_below = run.units[species] >= 0 and w.frame.y_next[i] < math.exp(run.floor)
        if is_below and math.isnan(run.extinction_time[species]):
            run.extinction_time[species] = run.t + _estimated_crossing(w, i, h)


@compiled
def remove_below(w: Work, floor: float) -> None:
    run = w.run
    for i in range(len(run.extinction_time)):
        if log_density(run.state[i], run.ceiling[i]) <= larger(floor, GONE) and math.isnan(run.extinction_time[i]):
            may_return = run.ceiling[i] > 0 and run.state[i] > GONE
            if _unit(w, i) < 0:
                run.state[i] = 0.0 if may_return else GONE
            run.extinction_time[i] = run.t
            w.control.lost |= not may_return
            w.control.has_removed = True
    if len(run.supplies):
        _clear_remnants(w, floor)


@compiled
def _clear_remnants(w: Work, floor: float) -> None:
    """What no present species supplies, however remotely, is 0. `engine/supplies.py` says why."""
    run, has_spread = w.run, True
    for i in range(len(run.is_supplied)):
        run.is_supplied[i] = log_density(run.state[i], run.ceiling[i]) > larger(floor, GONE)
    while has_spread:
        has_spread = False
        for row in range(len(run.supplies)):
            source, target = run.supplies[row][0], run.supplies[row][1]
            if not run.is_supplied[target] and run.state[target] > GONE and (source < 0 or run.is_supplied[source]):
                run.is_supplied[target], has_spread = 1, True
    for i in range(len(run.is_supplied)):
        if not run.is_supplied[i] and run.ceiling[i] > 0 and run.state[i] > GONE:
            run.state[i] = 0.0


@compiled
def _rarest(w: Work) -> tuple[int, float]:
    """At the end of the step: its place, and how far its log density is above the floor."""
    found, lowest = -1, math.inf
    _find_leaders(w)
    for r in range(w.species):
        if _is_present(w, r):
            level = log_density(w.frame.y_next[w.places[r]], w.frame.ceiling[w.places[r]])
            if level < lowest:
                found, lowest = w.places[r], level
    return found, lowest - w.run.floor


@compiled
def has_crossed(w: Work) -> bool:
    return _rarest(w)[1] < 0


@compiled
def may_dip(w: Work) -> bool:
    """Whether a species could go below the threshold and return within the step."""
    frame, h, floor = w.frame, w.control.h, w.run.floor
    _find_leaders(w)
    for r in range(w.species if floor > GONE else 0):
        i = w.places[r]
        ceiling, turns = frame.ceiling[i], frame.k[0][i] < 0.0 < frame.f_next[i]
        if (turns or not ceiling) and _is_present(w, r):
            start, end = log_density(frame.y[i], ceiling), log_density(frame.y_next[i], ceiling)
            fall = _per_capita(frame.k[0][i], frame.y[i], ceiling)
            rise = _per_capita(frame.f_next[i], frame.y_next[i], ceiling)
            low = floor - w.run.rtol
            if turns and end >= floor:  # do its tangents meet there?
                meeting = smaller(h, larger(0.0, (end - h * rise - start) / (fall - rise)))
                if start + meeting * fall < low:
                    return True
            # Its cubic crosses the floor no more often than the path from end to end through these two points.
            early, late = inner_points(start, end, h * fall, h * rise)
            if not ceiling and ((early < low and larger(late, end) >= floor) or (late < low and end >= floor)):
                return True
    return False


@compiled
def is_plain(w: Work) -> bool:
    """With no switch and no open state, a removal is all that can happen within a step."""
    return len(w.places) == w.moving and not w.frame.has_open


@compiled
def first_crossing(w: Work) -> float:
    """Shorten a step that ends below the threshold so that it ends on it: Newton's method, inside a bracket.

    Returns its length, or 0 if that is not to be trusted.
    """
    frame, h = w.frame, w.control.h
    copy(frame.y_uncut, frame.y_next)
    copy(frame.f_uncut, frame.f_next)
    low, high, is_smooth = 0.0, h, is_plain(w) and may_interpolate(w)
    for turn in range(100):
        i, gap = _rarest(w)
        low, high = (h, high) if gap > 0 else (low, h)
        is_narrow = high - low < 1e-15 * (w.run.t + high)
        if abs(gap) < crossing_tolerance(w) or (is_narrow and gap < 0):
            break
        last, slope = h, _per_capita(frame.f_next[i], frame.y_next[i], frame.ceiling[i])
        h = last - gap / slope if turn else _estimated_crossing(w, i, last)
        if is_narrow or not low < h < high:
            h = high if is_narrow else (low + high) / 2
        if is_smooth:
            interpolate(frame, h / w.control.h, frame.y_next)
        elif abs(h - last) < NEAR * h and _slides(w, h - last):
            continue
        elif not part_of_step(w, h, frame.y_next):
            return 0.0
        rates(frame, frame.y_next, frame.f_next)
    return h


@compiled
def _slides(w: Work, h: float) -> bool:
    """Move the end of a step along its tangent, if the error of that is far within the tolerance."""
    frame, f = w.frame, w.frame.k[1]
    along_tangent(frame, frame.y_next, frame.f_next, h, f)
    if _is_felt(w, h, frame.side, f, frame.f_next):
        return False
    copy(frame.y_next, frame.side)
    copy(frame.f_next, f)
    return True


@compiled
def _is_felt(w: Work, h: float, y: Floats, f: Floats, other: Floats) -> bool:
    """Whether these two rates at y, for so long, would part by more than a small share of the tolerance."""
    frame = w.frame
    for i in range(0, frame.n, WIDTH):
        weight = h * error_weight(frame, i, load(y, i), splat(0.0))
        store(frame.error, i, where(load(frame.active, i), weight * (load(f, i) - load(other, i)), 0.0))
        store(frame.rough_error, i, splat(0.0))
    return not error_norm(w) < FELT


@compiled
def rest_holds(w: Work, h: float) -> bool:
    """Whether the rest of a step that was cut at a removal can be the next step, since no rate at either end feels it.

    The rates from before the removal are in `f_kept`.
    """
    frame = w.frame
    if _is_felt(w, h, frame.y, frame.k[0], frame.f_kept):
        return False
    for i in range(0, frame.n, WIDTH):
        store(frame.y_next, i, where(load(frame.active, i), load(frame.y_uncut, i), load(frame.y, i)))
    rates(frame, frame.y_next, frame.f_next)
    return not _is_felt(w, h, frame.y_next, frame.f_next, frame.f_uncut)


@compiled
def crossing_tolerance(w: Work) -> float:
    return larger(1e-2 * w.run.rtol, 1e-12)
