"""What is kept of a run besides its end: recorded times, averages and ranges.

Times and averages come from further steps from the same start, so they are as accurate as the method, and asking for
them never changes the run.
"""

import math
from typing import Any

from trophon.engine.machine.arithmetic import WIDTH, larger, load, smaller, splat, store, where
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.records import Floats
from trophon.engine.solver.course import cubic, inner_points
from trophon.engine.solver.extinction import log_density
from trophon.engine.solver.frames import cell, fill_slots
from trophon.engine.solver.records import GONE, LARGEST, SPECIES, STIFF, WEB, Frame, Moments, Work
from trophon.engine.solver.stepping import reach_within_step

GAUSS = math.sqrt(0.15)  # the outer nodes of three-point Gauss-Legendre quadrature lie this far from the middle
PIECE = 1.5  # the change in a logarithm within each piece of a step
STEEPEST = 48.0  # of changes along a tangent: a steeper one soon levels off, as after an event
COARSE = 8  # pieces of the window, at least
FINE = 500  # pieces of the window, for outputs that can change suddenly while the states do not


@compiled
def snapshot(w: Work, y: Floats, out: Floats) -> None:
    """Write the states that move, in the run's order."""
    for r in range(w.moving):
        out[w.origins[r]] = y[w.places[r]]


@compiled
def _state_at(w: Work, time: float, end: float) -> Floats:
    if time <= w.run.t:
        return w.frame.y
    frame = w.frame
    if not reach_within_step(w, time - w.run.t):
        share = (time - w.run.t) / (end - w.run.t)
        for i in range(len(frame.side)):
            frame.side[i] = frame.y[i] + share * (frame.y_next[i] - frame.y[i])
    return frame.side


@compiled
def look_inside(w: Work, end: float) -> None:
    """Record the times, and average over the part of the window, that fall between now and `end`."""
    record(w, end)
    if end > w.run.window:
        _average(w, end)


@compiled
def record(w: Work, end: float) -> None:
    """The times before `end`. That time itself waits, since the state may jump then."""
    run = w.run
    while run.recorded < len(run.times) and (run.times[run.recorded] < end or run.times[run.recorded] <= run.t):
        row = run.trajectory[run.recorded]
        for i in range(len(row)):
            row[i] = run.state[i]
        snapshot(w, _state_at(w, run.times[run.recorded], end), row)
        run.recorded += 1


@compiled
def _average(w: Work, end: float) -> None:
    run = w.run
    start, pieces = larger(run.t, run.window), _pieces(w, end - run.t)
    if w.plan.sudden_outputs:
        pieces = larger(pieces, int(FINE * (end - start) / (run.t_end - run.window)) + 1)
    elif w.control.method != STIFF:  # its step can span a whole curve that is nearly a polynomial
        pieces = larger(pieces, int(COARSE * (end - start) / (run.t_end - run.window)) + 1)
    length = (end - start) / pieces
    if run.observed == 0 or len(run.jumps) or run.noise_end:
        _observe(w, _state_at(w, start, end), 0.0)
    for piece in range(pieces):
        for node in range(-1, 2):
            time = start + (piece + 0.5 + node * GAUSS) * length
            _observe(w, _state_at(w, time, end), length * (5 if node else 8) / 18)
    _observe(w, w.frame.y_next, 0.0)


@compiled
def _pieces(w: Work, h: float) -> int:
    """A survivor's density is averaged to a share of itself, however small it is, and a trait to a share of 1."""
    frame, pieces = w.frame, 0.0
    for r in range(w.moving):
        i = w.places[r]
        start, end, first, last = frame.y[i], frame.y_next[i], h * frame.k[0][i], h * frame.f_next[i]
        early, late = inner_points(start, end, first, last)
        top = larger(larger(start, end), larger(early, late))
        bottom = smaller(smaller(start, end), smaller(early, late))
        if frame.ceiling[i] or (r < w.species and top < larger(w.run.rarest, -LARGEST)):
            continue
        own = larger(abs(end - start), smaller(larger(abs(first), abs(last)), STEEPEST)) / PIECE
        if r >= w.species and own > pieces:  # the rule's error goes with the sixth power of a piece's length
            own *= math.exp(-larger(larger(bottom, -top), 0.0) / 6) / 2
        elif r < w.species and first * last < 0:  # a peak or a trough is then met to within 0.5%
            own = larger(own, math.sqrt(4 * smaller(abs(last - first), STEEPEST)))
        pieces = larger(own, pieces)
    return int(smaller(1 + pieces, FINE))


@compiled
def _observe(w: Work, y: Floats, weight: float) -> None:
    """Add one sample of every output (Welford's update); with no weight, to its range only."""
    run, tables = w.run, w.frame.tables
    fill_slots(w.frame, w.plan.observe, y)
    run.observed += weight
    share = weight / run.observed if weight else 0.0
    outputs, patches = len(w.plan.outputs), len(run.domains[WEB].ends)
    each = len(run.extinction_time) // patches
    for o in range(outputs):
        output = w.plan.outputs[o]
        table = tables[output.domain]
        for species in range(each):
            in_all = 0.0
            for patch in range(patches):
                i = patch * each + species
                place = patch if output.domain == WEB else tables[SPECIES].places[i]
                is_forgotten = output.domain != WEB and w.plan.forget_species and run.state[i] == GONE
                value = 0.0 if is_forgotten else table.values[cell(table, place, output.slot)]
                _add_sample(run.moments[o][i], value, weight, share)
                in_all += value
            if patches > 1:
                _add_sample(run.moments[outputs + o][species], in_all, weight, share)


@compiled
def _add_sample(moments: Moments, value: float, weight: float, share: float) -> None:
    if weight:
        change = value - moments.mean
        moments.mean += change * share
        moments.squares += weight * change * (value - moments.mean)
    moments.lowest, moments.highest = smaller(value, moments.lowest), larger(value, moments.highest)


@compiled
def next_look(w: Work) -> float:
    """Steps that end before this time only widen the envelope."""
    run = w.run
    time = run.times[run.recorded] if run.recorded < len(run.times) else math.inf
    return smaller(smaller(time, run.window), w.control.border)


@compiled
def start_stretch(w: Work, stretch: int) -> None:
    run, c = w.run, w.control
    border = run.watched_from + (stretch + 1) * (run.t_end - run.watched_from) / len(run.lowest)
    c.stretch, c.border = stretch, border if stretch + 1 < len(run.lowest) else math.inf


@compiled
def widen_envelope(w: Work, end: float) -> None:
    """Keep each species' lowest and highest log density in each stretch of the run."""
    run, frame, c = w.run, w.frame, w.control
    while end > c.border:
        _rough_densities(frame, end - run.t, (c.border - run.t) / (end - run.t) if c.border > run.t else 0.0)
        widen(frame, frame.side, splat(1.0))
        keep_envelope(w)
        open_envelope(frame)
        start_stretch(w, c.stretch + 1)
        widen(frame, frame.side, splat(1.0))
    widen(frame, frame.y_next, splat(1.0))


@compiled
def _rough_densities(frame: Frame, h: float, share: float) -> None:
    """Within a step, into `side`: by the cubic through its ends and their slopes, but never beyond the ends."""
    for i in range(0, len(frame.lowest), WIDTH):
        start, end = load(frame.y, i), load(frame.y_next, i)
        y = cubic(start, end, h * load(frame.k[0], i), h * load(frame.f_next, i), share)
        store(frame.side, i, smaller(larger(y, smaller(start, end)), larger(start, end)))


@compiled
def widen(frame: Frame, state: Floats, lanes: Any) -> None:
    """In those lanes that are not 0."""
    for i in range(0, len(frame.lowest), WIDTH):
        y = where(lanes, load(state, i), math.nan)
        store(frame.lowest, i, smaller(y, load(frame.lowest, i)))
        store(frame.highest, i, larger(y, load(frame.highest, i)))


@compiled
def open_envelope(frame: Frame) -> None:
    for i in range(0, len(frame.lowest), WIDTH):
        store(frame.lowest, i, splat(math.inf))
        store(frame.highest, i, splat(-math.inf))


@compiled
def keep_envelope(w: Work) -> None:
    """Hand it over to the run, before the stretch or the places change."""
    lowest, highest = w.run.lowest[w.control.stretch], w.run.highest[w.control.stretch]
    for r in range(w.species):
        i, species = w.places[r], w.origins[r]
        lowest[species] = smaller(log_density(w.frame.lowest[i], w.frame.ceiling[i]), lowest[species])
        highest[species] = larger(log_density(w.frame.highest[i], w.frame.ceiling[i]), highest[species])
