"""Assembles the exact Jacobian from the kernel's sparse blocks, by the chain rule through each sum."""

import numpy as np

from trophon.engine.native import compiled
from trophon.engine.solver.linear import Linear
from trophon.engine.solver.machine import clear, fma, load, shift, store
from trophon.engine.solver.plan import SLOPES, WEB, Plan
from trophon.engine.solver.work import Work, ends_of, fill_slots, offset


@compiled
def assemble(w: Work, plan: Plan, s: Linear) -> None:
    """Fill `s.jacobian`: first a row for each moving state, then the gradient of each sum."""
    if w.run.terms < 0:
        _list_terms(w, plan, s.height)
    clear(s.jacobian, w.run.rows * s.height)
    fill_slots(w, SLOPES, w.y)
    for term in range(0, 3 * w.run.terms, 3):
        slope, row, source = w.tables[w.terms[term]], shift(s.jacobian, w.terms[term + 1]), w.terms[term + 2]
        # Infinite slopes belong to empty sums and to absent species, which have no effect.
        if source < s.height:
            row[source] += slope if abs(slope) < np.inf else 0.0
        elif 0.0 < abs(slope) < np.inf:
            for i in range(0, s.height, 4):
                store(row, i, fma(slope, load(s.jacobian, source + i), load(row, i)))


@compiled
def _list_terms(w: Work, plan: Plan, height: int) -> None:
    """For each: where its slope lies, where its row starts, and its column or else the start of a sum's gradient."""
    rows, count = w.moving, 0
    for r in range(len(plan.rows)):
        w.row_start[r] = w.state_start[r] if r < plan.states else rows
        rows += 0 if r < plan.states else w.size[plan.rows[r].domain]
    for b in range(len(plan.blocks)):
        block = plan.blocks[b]
        table, width = w.table_start[block.over], plan.domains[block.over].width
        into, first, second = (
            ends_of(w, max(block.into, 0)),
            ends_of(w, max(block.first, 0)),
            ends_of(w, max(block.second, 0)),
        )
        has_into, has_first, has_second = block.into >= 0, block.first >= 0, block.second >= 0
        to_web, from_web = plan.rows[block.target].domain == WEB, plan.rows[block.source].domain == WEB
        to_state, from_state = block.target < plan.states, block.source < plan.states
        target_start, source_start = w.row_start[block.target], w.row_start[block.source]
        for e in range(w.size[block.over]):
            if not w.tables[table + offset(width, e)]:
                continue
            target = target_start + (into[e] if has_into else 0 if to_web else e)
            source = first[e] if has_first else 0 if from_web else e
            source = source_start + (second[source] if has_second else source)
            target, source = w.rank[target] if to_state else target, w.rank[source] if from_state else source
            if target >= 0 and source >= 0:
                term, count = shift(w.terms, 3 * count), count + 1
                term[0], term[1] = table + offset(width, e) + 4 * block.slot, target * height
                term[2] = source if from_state else source * height
    w.run.rows, w.run.terms = rows, count
