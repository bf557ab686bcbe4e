"""Solves (d I - J) x = b for runs side by side, by a sparse LU factorisation in which each number is a vector.

States of links are eliminated first. Those of one species touch few others, so little fills in. No rows are exchanged,
since each run would want its own exchanges; a run with a poor pivot takes that step alone. An entry that a run lacks is
exactly 0, and the others keep their order, so its digits do not depend on its company.
"""

from typing import Any

from trophon.engine.machine.arithmetic import WIDTH, clear, fma, larger, largest_lane, load, size, splat, store, where
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import take_floats, take_grid, take_ints
from trophon.engine.machine.records import Floats, Grid, Ints
from trophon.engine.machine.views import as_grid, part
from trophon.engine.solver.jacobian import list_terms
from trophon.engine.solver.records import LINK, USED, Elimination, Frame, Lanes, Plan


@compiled
def prepare_elimination(lanes: Lanes, plan: Plan) -> None:
    """Work out which entries can be other than 0 in this layout."""
    e, frame, pool = lanes.elimination, lanes.frame, lanes.pool
    places, entries, n = take_ints(pool, frame.n // WIDTH, 0), take_ints(pool, frame.n // WIDTH, 0), 0
    for turn in range(2):
        for state in range(plan.states):
            d, start = plan.results[state].domain, frame.starts[state]
            for place in range(start, start + frame.tables[d].size, WIDTH):
                if (d < LINK) == turn and largest_lane(load(frame.active, place)):
                    places[n], entries[n] = place, place // WIDTH
                    n += 1
    e.places = part(places, 0, n)
    list_terms(e.terms, plan, frame, lanes.domains, part(entries, 0, n), pool)
    height = e.terms.height
    is_used = as_grid(take_ints(pool, height * n, 0), height, n)
    _mark_terms(lanes, plan, is_used)
    e.row_starts, e.diagonals = take_ints(pool, height + 1, 0), take_ints(pool, n, 0)
    e.columns, count = take_ints(pool, height * n, 0), 0
    for i in range(height):
        for j in range(n):
            if j == i:
                e.diagonals[i] = count
            if j == i or is_used[i][j]:
                e.columns[count] = WIDTH * j
                count += 1
                if j < i < n:
                    _spread(is_used[j], is_used[i], j + 1)
        e.row_starts[i + 1] = count
    e.matrix = take_grid(pool, height, WIDTH * n)
    e.x, e.is_coupled = take_floats(pool, WIDTH * n), take_floats(pool, WIDTH * n)
    e.influence, e.own_slopes = take_floats(pool, frame.n), take_floats(pool, frame.n)


@compiled
def _mark_terms(lanes: Lanes, plan: Plan, is_used: Grid[int]) -> None:
    """A run has a term if it has that element, and the states at both ends move."""
    e, frame, first = lanes.elimination, lanes.frame, 0
    terms, n = e.terms, len(e.places)
    e.lacks = take_floats(lanes.pool, WIDTH * len(terms.cells))
    for b in range(len(plan.blocks)):
        block = plan.blocks[b]
        for term in range(first, terms.block_ends[b]):
            target, source = terms.targets[term], terms.sources[term]
            has = load(frame.tables[block.over].values, terms.cells[term] + WIDTH * (USED - block.slot))
            if target < n:
                has = has * load(frame.active, e.places[target])
            if source < n:
                has, is_used[target][source] = has * load(frame.active, e.places[source]), 1
            else:
                _spread(is_used[source], is_used[target], 0)
            store(e.lacks, WIDTH * term, 1.0 - has)
        first = terms.block_ends[b]


@compiled
def _spread(source: Ints, target: Ints, first: int) -> None:
    for j in range(first, len(target)):
        target[j] |= source[j]


@compiled
def _add_row(e: Elimination, target: Floats, factor: Any, row: int, first: int) -> None:
    source = e.matrix[row]
    for entry in range(first, e.row_starts[row + 1]):
        j = e.columns[entry]
        store(target, j, fma(factor, load(source, j), load(target, j)))


@compiled
def assemble_side_by_side(e: Elimination, plan: Plan, frame: Frame) -> None:
    """From the slopes in the frame's tables, as `assemble` does."""
    terms, n, first = e.terms, len(e.places), 0
    for i in range(terms.height):
        for entry in range(e.row_starts[i], e.row_starts[i + 1]):
            store(e.matrix[i], e.columns[entry], splat(0.0))
    for b in range(len(plan.blocks)):
        slopes = frame.tables[plan.blocks[b].over].values
        for term in range(first, terms.block_ends[b]):
            slope, row, source = load(slopes, terms.cells[term]), e.matrix[terms.targets[term]], terms.sources[term]
            slope = where(fma(0.0, slope, load(e.lacks, WIDTH * term)), 0.0, slope)  # also if it is not finite
            if source < n:
                store(row, WIDTH * source, load(row, WIDTH * source) + slope)
            else:
                _add_row(e, row, slope, source, e.row_starts[source])
        first = terms.block_ends[b]
    clear(e.x)
    for i in range(n):
        for entry in range(e.row_starts[i], e.row_starts[i + 1]):
            j = e.columns[entry]
            store(e.x, j, load(e.x, j) + size(load(e.matrix[i], j)))
    for i in range(n):
        store(e.influence, e.places[i], load(e.x, WIDTH * i))
        store(e.own_slopes, e.places[i], load(e.matrix[i], WIDTH * i))


@compiled
def factorise_side_by_side(e: Elimination, y: Floats, diagonal: Any, negligible: Any) -> Any:
    """Leave the factors of J - d I, with minus the inverses of the pivots. Returns the largest multiplier."""
    largest = splat(0.0)
    for i in range(len(e.places)):
        effect = load(e.influence, e.places[i]) * larger(size(load(y, e.places[i])), 1.0)
        store(e.is_coupled, WIDTH * i, larger(effect - negligible, 0.0))
    for i in range(len(e.places)):
        row = e.matrix[i]
        for entry in range(e.row_starts[i], e.row_starts[i + 1]):  # this keeps out subnormal numbers, which are slow
            j = e.columns[entry]
            store(row, j, where(load(e.is_coupled, j), load(row, j), 0.0))
        for entry in range(e.row_starts[i], e.diagonals[i]):
            j = e.columns[entry]
            multiplier = load(row, j) * load(e.matrix[j // WIDTH], j)
            store(row, j, multiplier)
            _add_row(e, row, multiplier, j // WIDTH, e.diagonals[j // WIDTH] + 1)
            largest = larger(size(multiplier), largest)
        store(row, WIDTH * i, 1.0 / (diagonal - load(row, WIDTH * i)))
    return largest


@compiled
def _row_times_x(e: Elimination, i: int, first: int, last: int, by: int, total: Any) -> Any:
    """The entries of x that were found last come last, so that the processor need not wait for them."""
    row = e.matrix[i]
    while first != last:
        total = fma(load(row, e.columns[first]), load(e.x, e.columns[first]), total)
        first += by
    return total


@compiled
def solve_side_by_side(e: Elimination, b: Floats) -> None:
    """Replace b, a vector of the frame, by the solution."""
    for i in range(len(e.places)):
        store(e.x, WIDTH * i, _row_times_x(e, i, e.row_starts[i], e.diagonals[i], 1, load(b, e.places[i])))
    for i in range(len(e.places) - 1, -1, -1):
        total = _row_times_x(e, i, e.row_starts[i + 1] - 1, e.diagonals[i], -1, load(e.x, WIDTH * i))
        x = total * load(e.matrix[i], WIDTH * i)
        store(e.x, WIDTH * i, x)
        store(b, e.places[i], x)
