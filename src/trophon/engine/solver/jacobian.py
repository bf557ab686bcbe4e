"""Assembles the exact Jacobian from the kernel's slopes, by the chain rule through each sum."""

from trophon.engine.machine.arithmetic import WIDTH, clear, fma, load, padded, size, smaller, store
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import empty, take_floats, take_ints, take_scrap
from trophon.engine.machine.records import Floats, Grid
from trophon.engine.machine.views import as_grid, part
from trophon.engine.solver.frames import choose_precision, fill_slots, leave_seat, rates
from trophon.engine.solver.linear import make_room_to_solve
from trophon.engine.solver.records import MOST_DENSE, Work
from trophon.engine.solver.terms import direct, list_terms, through_sums


@compiled
def assemble(w: Work) -> None:
    """The Jacobian at `y`, unless it is there already."""
    s, terms = w.linear, w.terms
    if w.control.is_assembled and s.user == w.number:
        return
    leave_seat(w)
    if not terms.is_listed:
        list_terms(terms, w.plan, w.frame, w.run.domains, w.pool)
    for node in range(len(terms.numbers)):
        terms.numbers[node] = w.moving + node if node < terms.sums else -1
    for r in range(w.moving):
        terms.numbers[terms.sums + w.places[r]] = r
    empty(s.pool)
    s.own_slopes = take_floats(s.pool, w.moving)
    if w.run.single:
        choose_precision(w, False)
        rates(w.frame, w.frame.y, w.frame.k[0])  # long steps would enlarge the rounding in it
    fill_slots(w.frame, w.plan.slopes, w.frame.y)
    if w.moving > MOST_DENSE:
        _list_slopes(w)
    else:
        _multiply_out(w)
    w.control.is_assembled, s.user = True, w.number


@compiled
def _multiply_out(w: Work) -> None:
    s, terms, slopes, n = w.linear, w.terms, w.pool.floats, padded(w.moving)
    s.influence, s.jacobian = take_floats(s.pool, n), as_grid(take_scrap(s.pool, n * n), n, n)
    make_room_to_solve(w)
    gradients = as_grid(take_scrap(s.pool, terms.sums * n), terms.sums, n)
    for node in range(len(terms.numbers)):
        if terms.numbers[node] >= 0:
            out = gradients[node] if node < terms.sums else s.jacobian[terms.numbers[node]]
            clear(out)
            _add_gradients(w, through_sums(terms, node), out, gradients)
            for term in direct(terms, node):
                column = terms.numbers[terms.sources[term]]
                if column >= 0:
                    out[column] += slopes[terms.cells[term]]
    for r in range(w.moving):
        row = s.jacobian[r]
        s.own_slopes[r] = row[r]
        for i in range(0, n, WIDTH):
            store(s.influence, i, load(s.influence, i) + size(load(row, i)))
    for r in range(w.moving, n):
        clear(s.jacobian[r])


@compiled
def _add_gradients(w: Work, terms: range, row: Floats, gradients: Grid[float]) -> None:
    """Of the sums that these terms read, four at a time."""
    for first in range(terms.start, terms.stop, 4):
        (a, p), (b, q) = _term(w, first, terms, gradients), _term(w, first + 1, terms, gradients)
        (c, u), (d, v) = _term(w, first + 2, terms, gradients), _term(w, first + 3, terms, gradients)
        for i in range(0, len(row), WIDTH):
            half = fma(b, load(q, i), fma(a, load(p, i), load(row, i)))
            store(row, i, half + fma(d, load(v, i), c * load(u, i)))


@compiled
def _term(w: Work, term: int, terms: range, gradients: Grid[float]) -> tuple[float, Floats]:
    """Its slope, or 0 beyond the last, and the gradient of its source."""
    i = smaller(term, terms.stop - 1)
    return w.pool.floats[w.terms.cells[i]] * (i == term), gradients[w.terms.sources[i]]


@compiled
def _list_slopes(w: Work) -> None:
    """For the sparse algebra. A column's influence is then a bound, and the diagonal leaves out what sums add."""
    s, terms, count = w.linear, w.terms, 0
    targets, sources = take_ints(s.pool, len(terms.cells), 0), take_ints(s.pool, len(terms.cells), 0)
    s.unknowns, s.coupled = w.moving + terms.sums, w.moving
    s.slopes, s.x = take_floats(s.pool, len(terms.cells) + 1), take_floats(s.pool, w.moving)
    s.influence = take_floats(s.pool, s.unknowns)
    for node in range(len(terms.numbers) - 1, -1, -1):
        for term in range(through_sums(terms, node).start, direct(terms, node).stop):
            target, source = terms.numbers[node], terms.numbers[terms.sources[term]]
            if target >= 0 and source >= 0:
                slope = s.slopes[count] = w.pool.floats[terms.cells[term]]
                targets[count], sources[count], count = target, source, count + 1
                if slope:
                    s.influence[source] += abs(slope) * (1.0 if target < w.moving else s.influence[target])
                if target == source:
                    s.own_slopes[source] += slope
    s.targets, s.sources = part(targets, 0, count), part(sources, 0, count)
