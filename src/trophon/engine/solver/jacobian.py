"""Assembles the exact Jacobian from the kernel's sparse blocks, by the chain rule through each sum."""

import numpy as np

from trophon.engine.solver.machine import Pointer, clear, compiled, fma, load, shift, store
from trophon.engine.solver.plan import Plan
from trophon.engine.solver.work import Work, fill_slots, offset


@compiled
def assemble(w: Work, plan: Plan, matrix: Pointer, row_start: Pointer) -> None:
    """Fill `matrix` with rows of length n: first the Jacobian's, then the gradient of each sum."""
    n = rows = w.run.n
    for r in range(len(plan.rows)):
        row_start[r] = w.state_start[r] if r < plan.states else rows
        rows += 0 if r < plan.states else w.size[plan.rows[r].domain]
    clear(matrix, rows * n)
    fill_slots(w, 1, w.y)
    for b in range(len(plan.blocks)):
        block = plan.blocks[b]
        slopes, width = shift(w.tables, w.table_start[block.over] + 4 * block.slot), plan.domains[block.over].width
        into, first, second = _map(w, block.into), _map(w, block.first), _map(w, block.second)
        is_single = plan.rows[block.source].domain == 0
        has_into, has_first, has_second = block.into >= 0, block.first >= 0, block.second >= 0
        target_start, source_start, is_state = (
            row_start[block.target],
            row_start[block.source],
            block.source < plan.states,
        )
        for e in range(w.size[block.over]):
            slope = slopes[offset(width, e)]
            # Infinite slopes belong to empty sums and to absent species, which have no effect.
            if not 0.0 < abs(slope) < np.inf:
                continue
            source = first[e] if has_first else 0 if is_single else e
            source = source_start + (second[source] if has_second else source)
            row = shift(matrix, n * (target_start + (into[e] if has_into else e)))
            if is_state:
                row[source] += slope
            else:
                gradient = shift(matrix, n * source)
                for i in range(0, n, 4):
                    store(row, i, fma(slope, load(gradient, i), load(row, i)))


@compiled
def _map(w: Work, by: int) -> Pointer:
    return shift(w.ends, w.map_start[max(by, 0)])
