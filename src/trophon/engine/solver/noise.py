"""Stochastic terms, by Strang splitting: the noise of each stretch of time acts as one kick, in its middle.

Between kicks the equations are ordinary ones, with all of the solver's accuracy. A kick solves dX = g dW with the form
of g held fixed, and so is exact if g is constant, or proportional to X or to its square root.
"""

import math

from trophon.engine.machine.arithmetic import WIDTH, larger, store
from trophon.engine.machine.chance import exponential, normals, scrambled
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import empty, take_floats
from trophon.engine.machine.records import Floats
from trophon.engine.solver.extinction import log_density
from trophon.engine.solver.frames import cell, fill_slots, set_entry
from trophon.engine.solver.plan import Noise
from trophon.engine.solver.records import ADDITIVE, BRANCHING, GONE, NOT_A_NUMBER, PROPORTIONAL, Run, Work


@compiled
def _stretch_end(run: Run) -> float:
    end = (run.kicks + 1) * run.noise_step
    return end if end < run.noise_end * (1 - 1e-14) else run.noise_end


@compiled
def next_kick(run: Run) -> float:
    start = run.kicks * run.noise_step
    return (start + _stretch_end(run)) / 2 if start < run.noise_end * (1 - 1e-14) else math.inf


@compiled
def kick(w: Work) -> bool:
    """As `take_jumps`. Terms take turns to be first, which keeps the method's order where two act on one state."""
    run, noises, fits = w.run, w.plan.noises, True
    for turn in range(len(noises)):
        fill_slots(w.frame, w.plan.amplitudes, w.frame.y)
        fits &= _kick_by(w, noises[len(noises) - 1 - turn if run.kicks & 1 else turn])
    run.kicks += 1
    return fits


@compiled
def _kick_by(w: Work, noise: Noise) -> bool:
    run, table, fits = w.run, w.frame.tables[w.plan.results[noise.state].domain], True
    root, term = math.sqrt(_stretch_end(run) - run.kicks * run.noise_step), scrambled(run.noise_key, noise.key)
    empty(w.linear.pool)  # the kick outdates the Jacobian
    z, across = take_floats(w.linear.pool, len(table.ranks)), take_floats(w.linear.pool, len(table.ranks))
    _draw_increments(run, term, z)
    families = scrambled(scrambled(term, -1), run.kicks)
    for i in range(0, len(z) if noise.form == BRANCHING else 0, WIDTH):
        store(across, i, normals(scrambled(scrambled(term, -2), run.kicks), i))
    first, floor = w.entries[noise.state], larger(run.floor, GONE)
    for rank in range(len(table.members)):
        element = table.members[rank]
        entry, spread = first + element, root * table.values[cell(table, table.places[element], noise.slot)]
        y, is_plain = run.state[entry], run.ceiling[entry] > 0
        if y == GONE or spread == 0 or (is_plain and y <= 0):
            continue
        if not abs(spread) < math.inf:
            run.outcome = NOT_A_NUMBER
            continue
        if noise.form == ADDITIVE:
            y += spread * z[element]
        elif noise.form == PROPORTIONAL:
            change = spread * (z[element] - spread / 2)
            y = y * math.exp(change) if is_plain else y + change
        else:
            x = y if is_plain else math.exp(y)
            x = _branched(x, spread, z[element], across[element], scrambled(families, element))
            y = x if is_plain else math.log(x) if x > 0 else GONE
        set_entry(w, entry, y)
        if noise.state == 0 and log_density(y, run.ceiling[entry]) > floor:
            run.extinction_time[entry] = math.nan
        elif y == GONE or (noise.state == 0 and math.isnan(run.extinction_time[entry])):
            fits = False
    return fits


@compiled
def _draw_increments(run: Run, key: int, out: Floats) -> None:
    """Of W over this stretch, in standard units. Halving a stretch splits its increment, and so refines one path."""
    for i in range(0, len(out), WIDTH):
        z = normals(scrambled(scrambled(key, 0), run.kicks >> run.halvings), i)
        for level in range(1, run.halvings + 1):
            number = run.kicks >> (run.halvings - level)
            detail = normals(scrambled(scrambled(key, level), number >> 1), i)
            z = (z - detail if number & 1 else z + detail) * math.sqrt(0.5)
        store(out, i, z)


@compiled
def _branched(x: float, spread: float, z: float, across: float, key: int) -> float:
    """Feller's diffusion: a Poisson number of families survives, each of an exponential size.

    Once the first family is drawn, the sum is a noncentral chi-square with 2 degrees of freedom, which needs only two
    normal numbers. So the result moves smoothly with the parameters, and runs stay paired across a sweep.
    """
    size = spread * spread / (2 * x)
    if not size > 1e-40 * x:
        return x
    others = x / size - exponential(key)
    if not others > 0:
        return 0.0
    along = math.sqrt(2 * others) + (z if spread > 0 else -z)
    return size * (along * along + across * across) / 2
