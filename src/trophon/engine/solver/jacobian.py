"""Assembles the exact Jacobian from the kernel's sparse blocks, by the chain rule through each sum."""

import numpy as np

from trophon.engine.solver.linear import Linear
from trophon.engine.solver.machine import clear, compiled, fma, load, shift, store
from trophon.engine.solver.plan import SLOPES, WEB, Plan
from trophon.engine.solver.work import Work, ends_of, fill_slots, offset, slot_of


@compiled
def assemble(w: Work, plan: Plan, s: Linear) -> None:
    """Fill `s.jacobian`: first a row for each moving state, then the gradient of each sum."""
    rows = w.moving
    for r in range(len(plan.rows)):
        w.row_start[r] = w.state_start[r] if r < plan.states else rows
        rows += 0 if r < plan.states else w.size[plan.rows[r].domain]
    clear(s.jacobian, rows * s.height)
    fill_slots(w, SLOPES, w.y)
    for b in range(len(plan.blocks)):
        block = plan.blocks[b]
        table, width, slot = slot_of(w, plan, block.over, 0), plan.domains[block.over].width, 4 * block.slot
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
            slope = table[offset(width, e) + slot]
            # Infinite slopes belong to empty sums and to absent species, which have no effect.
            if not (table[offset(width, e)] and 0.0 < abs(slope) < np.inf):
                continue
            target = target_start + (into[e] if has_into else 0 if to_web else e)
            source = first[e] if has_first else 0 if from_web else e
            source = source_start + (second[source] if has_second else source)
            target, source = w.rank[target] if to_state else target, w.rank[source] if from_state else source
            if target < 0 or source < 0:
                continue
            row = shift(s.jacobian, s.height * target)
            if from_state:
                row[source] += slope
            else:
                gradient = shift(s.jacobian, s.height * source)
                for i in range(0, s.height, 4):
                    store(row, i, fma(slope, load(gradient, i), load(row, i)))
