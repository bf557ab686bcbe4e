"""Lists the terms of a layout's Jacobian, row by row.

Each says that a target depends on a source, by a slope that the kernel works out. Both are *nodes*: first the sums,
each after those that it reads, and then the places of the frame. The chain rule can therefore take the rows in order.
"""

from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import take_ints
from trophon.engine.machine.records import Ints, Pool, View
from trophon.engine.machine.views import part
from trophon.engine.solver.frames import cell
from trophon.engine.solver.plan import Block, Plan
from trophon.engine.solver.records import WEB, Elements, Frame, Terms


@compiled
def list_terms(terms: Terms, plan: Plan, frame: Frame, domains: View[Elements], pool: Pool) -> None:
    firsts, count = _first_nodes(terms, plan, frame, pool), 0
    for b in range(len(plan.blocks)):
        count += len(frame.tables[plan.blocks[b].over].members)
    terms.cells, terms.sources = take_ints(pool, count, 0), take_ints(pool, count, 0)
    terms.numbers = take_ints(pool, terms.sums + frame.n, -1)
    terms.starts = take_ints(pool, 2 * len(terms.numbers) + 2, 0)
    used, term = pool.ints_used, 0
    keys, cells, sources = take_ints(pool, count, 0), take_ints(pool, count, 0), take_ints(pool, count, 0)
    for b in range(len(plan.blocks)):
        block = plan.blocks[b]
        table = frame.tables[block.over]
        _follow(plan, frame, domains, block, True, part(keys, term, len(table.members)))
        _follow(plan, frame, domains, block, False, part(sources, term, len(table.members)))
        for rank in range(len(table.members)):
            keys[term] = 2 * (firsts[block.target] + keys[term]) + (block.source < plan.states)
            cells[term] = table.offset + cell(table, table.places[table.members[rank]], block.slot)
            sources[term] += firsts[block.source]
            term += 1
    _sort(terms, keys, cells, sources)
    pool.ints_used, terms.is_listed = used, True


@compiled
def _first_nodes(terms: Terms, plan: Plan, frame: Frame, pool: Pool) -> Ints:
    """Of each state and sum."""
    firsts, terms.sums = take_ints(pool, len(plan.rows), 0), 0
    for r in range(plan.states, len(plan.rows)):
        firsts[r] = terms.sums
        terms.sums += len(frame.tables[plan.rows[r].domain].members)
    for state in range(plan.states):
        firsts[state] = terms.sums + frame.starts[state]
    return firsts


@compiled
def _sort(terms: Terms, keys: Ints, cells: Ints, sources: Ints) -> None:
    """By counting. Each start moves on as its terms are placed, and ends up as that of the next key."""
    starts = terms.starts
    for term in range(len(keys)):
        starts[keys[term] + 2] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    for term in range(len(keys)):
        i = starts[keys[term] + 1]
        terms.cells[i], terms.sources[i], starts[keys[term] + 1] = cells[term], sources[term], i + 1


@compiled
def _follow(plan: Plan, frame: Frame, domains: View[Elements], block: Block, to_target: bool, out: Ints) -> None:
    """From each member to its target, or else its source: the place of a state, or the rank of a sum."""
    d, row = block.over, block.target if to_target else block.source
    elements = frame.tables[d].members
    for end in (block.into, -1) if to_target else (block.first, block.second):
        if end >= 0:
            ends = domains[d].ends
            for i in range(len(out)):
                out[i] = ends[elements[i]][end]
            elements, d = out, plan.domains[d].target
    table = frame.tables[plan.rows[row].domain]
    positions, homes = table.places if row < plan.states else table.ranks, domains[d].homes
    if plan.rows[row].domain == WEB:
        for i in range(len(out)):
            out[i] = homes[elements[i]] if len(homes) else 0
        elements = out
    for i in range(len(out)):
        out[i] = positions[elements[i]]


@compiled
def through_sums(terms: Terms, node: int) -> range:
    """A node's terms whose sources are sums."""
    return range(terms.starts[2 * node], terms.starts[2 * node + 1])


@compiled
def direct(terms: Terms, node: int) -> range:
    """Those whose sources are places."""
    return range(terms.starts[2 * node + 1], terms.starts[2 * node + 2])
