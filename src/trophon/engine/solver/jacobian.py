"""Assembles the exact Jacobian from the kernel's sparse blocks, by the chain rule through each sum."""

import math

from trophon.engine.machine.arithmetic import WIDTH, fma, load, size, splat, store
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import empty, take_floats, take_grid, take_ints
from trophon.engine.machine.records import Ints, Pool, View
from trophon.engine.machine.views import part
from trophon.engine.solver.frames import cell, choose_precision, fill_slots, rates
from trophon.engine.solver.linear import make_room_to_solve
from trophon.engine.solver.records import MOST_DENSE, WEB, Elements, Frame, Plan, Terms, Work


@compiled
def assemble(w: Work) -> None:
    """The Jacobian at `y`, unless it is there already."""
    s, terms = w.linear, w.terms
    if w.control.is_assembled:
        return
    if not terms.is_listed:
        list_terms(terms, w.plan, w.frame, w.run.domains, part(w.origins, 0, w.moving), w.pool)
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
    w.control.is_assembled = True


@compiled
def _is_felt(slope: float) -> bool:
    """Infinite slopes belong to empty sums and to absent species, which have no effect."""
    return 0.0 < abs(slope) < math.inf


@compiled
def _multiply_out(w: Work) -> None:
    s, terms, first = w.linear, w.terms, 0
    s.jacobian, s.influence = take_grid(s.pool, terms.height, w.moving), take_floats(s.pool, w.moving)
    make_room_to_solve(w)
    for b in range(len(w.plan.blocks)):
        block = w.plan.blocks[b]
        slopes, is_direct = w.frame.tables[block.over].values, block.source < w.plan.states
        for term in range(first, terms.block_ends[b]):
            slope, row = slopes[terms.cells[term]], s.jacobian[terms.targets[term]]
            if _is_felt(slope) and is_direct:
                row[terms.sources[term]] += slope
            elif _is_felt(slope):
                gradient = s.jacobian[terms.sources[term]]
                for i in range(0, len(row), WIDTH):
                    store(row, i, fma(slope, load(gradient, i), load(row, i)))
        first = terms.block_ends[b]
    for j in range(0, len(s.influence), WIDTH):
        total = splat(0.0)
        for i in range(w.moving):
            total = total + size(load(s.jacobian[i], j))
        store(s.influence, j, total)
    for i in range(w.moving):
        s.own_slopes[i] = s.jacobian[i][i]


@compiled
def _list_slopes(w: Work) -> None:
    """For the sparse algebra. A column's influence is then a bound, and the diagonal leaves out what sums add."""
    s, terms = w.linear, w.terms
    count = terms.block_ends[len(w.plan.blocks) - 1] if len(w.plan.blocks) else 0
    s.targets, s.sources, s.unknowns = part(terms.targets, 0, count), part(terms.sources, 0, count), terms.height
    s.slopes, s.x, s.coupled = take_floats(s.pool, count + 1), take_floats(s.pool, w.moving), w.moving
    s.influence = take_floats(s.pool, terms.height)
    for b in range(len(w.plan.blocks) - 1, -1, -1):
        slopes = w.frame.tables[w.plan.blocks[b].over].values
        for term in range(terms.block_ends[b - 1] if b else 0, terms.block_ends[b]):
            slope, target, source = slopes[terms.cells[term]], terms.targets[term], terms.sources[term]
            if _is_felt(slope):
                s.slopes[term] = slope
                s.influence[source] += abs(slope) * (1.0 if target < w.moving else s.influence[target])
                if target == source:
                    s.own_slopes[source] += slope


@compiled
def list_terms(terms: Terms, plan: Plan, frame: Frame, domains: View[Elements], entries: Ints, pool: Pool) -> None:
    """For each: its slope's cell, its target's row and its source's. These `entries` get the first rows."""
    tables = frame.tables
    starts, length = take_ints(pool, len(plan.rows), 0), 0
    for r in range(len(plan.rows)):
        starts[r] = length
        length += len(tables[plan.rows[r].domain].ranks)
    rows = take_ints(pool, length, -1)  # of each element of each state and sum
    for r in range(len(entries)):
        rows[entries[r]] = r
    terms.height = len(entries)
    for r in range(plan.states, len(plan.rows)):
        members = tables[plan.rows[r].domain].members
        for rank in range(len(members)):
            rows[starts[r] + members[rank]] = terms.height + rank
        terms.height += len(members)

    most = count = 0
    for b in range(len(plan.blocks)):
        most += len(tables[plan.blocks[b].over].members)
    terms.block_ends, terms.cells = take_ints(pool, len(plan.blocks), 0), take_ints(pool, most, 0)
    terms.targets, terms.sources = take_ints(pool, most, 0), take_ints(pool, most, 0)
    for b in range(len(plan.blocks)):
        block = plan.blocks[b]
        table = tables[block.over]
        for rank in range(len(table.members)):
            e = table.members[rank]
            target = _follow(plan, domains, block.over, e, block.into, -1, block.target)
            source = _follow(plan, domains, block.over, e, block.first, block.second, block.source)
            target, source = rows[starts[block.target] + target], rows[starts[block.source] + source]
            if target >= 0 and source >= 0:
                terms.cells[count] = cell(table, table.places[e], block.slot)
                terms.targets[count], terms.sources[count] = target, source
                count += 1
        terms.block_ends[b] = count
    terms.is_listed = True


@compiled
def _follow(plan: Plan, domains: View[Elements], d: int, element: int, first: int, second: int, row: int) -> int:
    """The element of a state or a sum that up to two ends lead to."""
    if first >= 0:
        element, d = domains[d].ends[element][first], plan.domains[d].target
    if second >= 0:
        element, d = domains[d].ends[element][second], plan.domains[d].target
    if plan.rows[row].domain == WEB:
        homes = domains[d].homes
        return homes[element] if len(homes) else 0
    return element
