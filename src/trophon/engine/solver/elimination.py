"""Solves (d I - J) x = b for runs side by side, by a sparse LU factorisation in which each number is a vector.

States of links are eliminated first. Those of one species touch few others, so little fills in. No rows are exchanged,
since each run would want its own exchanges; a run with a poor pivot takes that step alone. An entry that a run lacks is
exactly 0, and the others keep their order, so its digits do not depend on its company.
"""

from typing import Any

from trophon.engine.machine.arithmetic import WIDTH, clear, fma, larger, largest_lane, load, size, splat, store, where
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import take_floats, take_ints, take_scrap
from trophon.engine.machine.records import Floats, Ints
from trophon.engine.machine.views import as_grid, part
from trophon.engine.solver.linear import effect
from trophon.engine.solver.plan import Plan
from trophon.engine.solver.records import LINK, Elimination, Frame, Lanes
from trophon.engine.solver.terms import direct, list_terms, through_sums


@compiled
def prepare_elimination(lanes: Lanes, plan: Plan) -> None:
    """Work out which entries can be other than 0 in this layout."""
    e, terms, pool = lanes.elimination, lanes.elimination.terms, lanes.pool
    list_terms(terms, plan, lanes.frame, lanes.domains, pool)
    _number_rows(lanes, plan)
    n, height = len(e.places), len(e.places) + terms.sums
    is_used = as_grid(take_ints(pool, height * n, 0), height, n)
    for k in range(height):
        node = _node(e, k)
        row = is_used[terms.numbers[node]]
        for term in through_sums(terms, node):
            _spread(is_used[n + terms.sources[term]], row, 0)
        for term in direct(terms, node):
            column = terms.numbers[terms.sources[term]]
            if column >= 0:
                row[column] = 1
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
    width = WIDTH * (n | 1)  # rows of an even length would compete for the same part of the cache
    e.matrix = as_grid(take_scrap(pool, height * width), height, width)
    e.x, e.is_coupled = take_floats(pool, WIDTH * n), take_floats(pool, WIDTH * n)
    e.influence, e.own_slopes = take_floats(pool, lanes.frame.n), take_floats(pool, lanes.frame.n)


@compiled
def _number_rows(lanes: Lanes, plan: Plan) -> None:
    e, frame, terms = lanes.elimination, lanes.frame, lanes.elimination.terms
    places, n = take_ints(lanes.pool, frame.n // WIDTH, 0), 0
    for turn in range(2):
        for state in range(plan.states):
            d, start = plan.results[state].domain, frame.starts[state]
            for place in range(start, start + frame.tables[d].size, WIDTH):
                if (d < LINK) == turn and largest_lane(load(frame.active, place)):
                    places[n], terms.numbers[terms.sums + place] = place, n
                    n += 1
    e.places = part(places, 0, n)
    for node in range(terms.sums):
        terms.numbers[node] = n + node


@compiled
def _node(e: Elimination, k: int) -> int:
    """The k-th that has a row."""
    return k if k < e.terms.sums else e.terms.sums + e.places[k - e.terms.sums]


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
def assemble_side_by_side(e: Elimination, frame: Frame, slopes: Floats) -> None:
    """From the slopes in the frame's tables, as `assemble` does. A state that does not move has a row of zeros."""
    terms, n = e.terms, len(e.places)
    clear(e.x)
    for k in range(n + terms.sums):
        node = _node(e, k)
        i = terms.numbers[node]
        row, moves = e.matrix[i], load(frame.active, e.places[i]) if i < n else splat(1.0)
        for entry in range(e.row_starts[i], e.row_starts[i + 1]):
            store(row, e.columns[entry], splat(0.0))
        for term in through_sums(terms, node):
            source = n + terms.sources[term]
            _add_row(e, row, moves * load(slopes, terms.cells[term]), source, e.row_starts[source])
        for term in direct(terms, node):
            j = WIDTH * terms.numbers[terms.sources[term]]
            if j >= 0:
                store(row, j, fma(moves, load(slopes, terms.cells[term]), load(row, j)))
        for entry in range(e.row_starts[i], e.row_starts[i + 1] if i < n else 0):
            j = e.columns[entry]
            store(e.x, j, load(e.x, j) + size(load(row, j)))
    for i in range(n):
        store(e.influence, e.places[i], where(load(frame.active, e.places[i]), load(e.x, WIDTH * i), 0.0))
        store(e.own_slopes, e.places[i], load(e.matrix[i], WIDTH * i))


@compiled
def factorise_side_by_side(e: Elimination, y: Floats, diagonal: Any, negligible: Any) -> Any:
    """Leave the factors of J - d I, with minus the inverses of the pivots. Returns the largest multiplier."""
    largest = splat(0.0)
    for i in range(len(e.places)):
        excess = effect(load(e.influence, e.places[i]), load(y, e.places[i])) - negligible
        store(e.is_coupled, WIDTH * i, larger(excess, 0.0))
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
