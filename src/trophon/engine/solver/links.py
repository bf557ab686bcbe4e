"""Removes species, forgets the links that no longer matter, and keeps the rest in a fast order."""

import numpy as np

from trophon.engine.pruning import AT_ONCE, NEVER
from trophon.engine.solver.machine import Pointer, compiled, padded, shift
from trophon.engine.solver.plan import CONSUMER, LINK, RESOURCE, SPECIES, Plan
from trophon.engine.solver.work import GONE, Work, offset

FADED = float(np.log(1e-18))  # a smaller share changes no sum of shares, in double precision


@compiled
def remove_species(w: Work, plan: Plan, species: int) -> None:
    """Its density becomes 0, and its traits keep their values."""
    w.y[species] = GONE
    for state in range(plan.states):
        row, active = plan.rows[state], shift(w.active, w.state_start[state])
        if row.domain == SPECIES:
            active[species] = 0.0
        elif row.domain == LINK:
            for link in range(w.size[LINK]):
                if w.ends[w.map_start[row.owner] + link] == species:
                    active[link] = 0.0


@compiled
def is_spent(w: Work, pruning: Pointer, link: int) -> bool:
    resource_gone = not w.active[w.ends[w.map_start[RESOURCE] + link]]
    consumer_gone = not w.active[w.ends[w.map_start[CONSUMER] + link]]
    for end in (RESOURCE, CONSUMER):
        rule = pruning[end]
        if rule == NEVER or not (consumer_gone if end == CONSUMER else resource_gone):
            continue
        if rule == AT_ONCE or (resource_gone and consumer_gone) or w.y[w.state_start[rule] + link] < FADED:
            return True
    return False


@compiled
def rearrange(w: Work, plan: Plan, pruning: Pointer) -> None:
    """Drop spent links, and order the rest so that neighbours share no species and their sums can overlap in time."""
    domains = len(plan.domains)
    first = np.zeros(domains + 1, np.int64)
    for d in range(domains):
        first[d + 1] = first[d] + w.size[d]
    place = np.zeros(first[domains], np.int64)  # each element's new number, or -1
    for d in range(domains):
        _renumber(w, plan, pruning, d, first, place)

    for d in range(LINK, domains):
        table, width = shift(w.tables, w.table_start[d]), plan.domains[d].width
        moved = np.zeros(w.size[d])
        for slot in range(0, 4 * plan.domains[d].constants, 4):
            for e in range(len(moved)):
                moved[e] = table[offset(width, e) + slot]
            for e in range(len(moved)):
                if place[first[d] + e] >= 0:
                    table[offset(width, place[first[d] + e]) + slot] = moved[e]
        w.size[d] = 0
        for e in range(first[d], first[d + 1]):
            w.size[d] += place[e] >= 0
    _move_maps(w, plan, first, place)
    _move_states(w, plan, first, place)


@compiled
def _renumber(w: Work, plan: Plan, pruning: Pointer, d: int, first: np.ndarray, place: np.ndarray) -> None:
    """A counting sort by diagonal: the difference between an element's two ends."""
    count, sign, span = w.size[d], 1, 1
    diagonal = np.zeros(count, np.int64)
    for m in range(len(plan.maps)):
        target = plan.maps[m].target
        if plan.maps[m].source == d and d >= LINK and target >= SPECIES:
            for e in range(count):
                end = w.ends[w.map_start[m] + e]
                diagonal[e] += sign * end
                if place[first[target] + end] < 0 or (m == RESOURCE and is_spent(w, pruning, e)):
                    place[first[d] + e] = -1
            sign, span = -sign, max(span, w.size[target])
    starts = np.zeros(span + 1, np.int64)
    for e in range(count):
        starts[diagonal[e] % span + 1] += place[first[d] + e] >= 0
    for key in range(span):
        starts[key + 1] += starts[key]
    for e in range(count):
        if place[first[d] + e] >= 0:
            place[first[d] + e] = starts[diagonal[e] % span]
            starts[diagonal[e] % span] += 1


@compiled
def _move_maps(w: Work, plan: Plan, first: np.ndarray, place: np.ndarray) -> None:
    for m in range(len(plan.maps)):
        source, target = plan.maps[m].source, plan.maps[m].target
        index, offsets = shift(w.ends, w.map_start[m]), shift(w.offsets, w.map_start[m])
        moved = np.zeros(w.size[source], np.int64)
        for e in range(first[source + 1] - first[source]):
            if place[first[source] + e] >= 0:
                moved[place[first[source] + e]] = place[first[target] + index[e]]
        for e in range(padded(len(moved))):
            index[e] = moved[e] if e < len(moved) else padded(w.size[target])
            offsets[e] = offset(plan.domains[target].width, index[e])


@compiled
def _move_states(w: Work, plan: Plan, first: np.ndarray, place: np.ndarray) -> None:
    y, active, origin = np.zeros(w.run.n), np.zeros(w.run.n), np.zeros(w.run.n, np.int64)
    for i in range(w.run.n):
        y[i], active[i], origin[i] = w.y[i], w.active[i], w.origin[i]
        w.y[i], w.active[i], w.origin[i] = 0.0, 0.0, -1
    n = 0
    for state in range(plan.states):
        d, old = plan.rows[state].domain, w.state_start[state]
        for e in range(first[d + 1] - first[d]):
            if place[first[d] + e] >= 0:
                i = n + place[first[d] + e]
                w.y[i], w.active[i], w.origin[i] = y[old + e], active[old + e], origin[old + e]
        w.state_start[state] = n
        n += padded(w.size[d])
    w.run.n = n
