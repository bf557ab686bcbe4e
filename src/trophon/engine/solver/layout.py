"""Lays a job out for the kernel, leaving out what can no longer matter. It is done again as species are removed."""

from typing import Any

import numpy as np

from trophon.engine.pruning import AT_ONCE, NEVER
from trophon.engine.solver.machine import Pointer, compiled, pointer, shift
from trophon.engine.solver.plan import CONSUMER, LINK, RATES, RESOURCE, SPECIES, Plan
from trophon.engine.solver.work import GONE, Job, Memory, Work, allocate, ends_of, offset, slot_of

FADED = float(np.log(1e-18))  # a smaller share changes no sum of shares, in double precision


@compiled
def lay_out(run: Any, job: Job, plan: Plan) -> tuple[Work, Memory]:
    domains = len(plan.domains)
    first, size = np.zeros(domains + 1, np.int64), np.ones(domains, np.int64)
    for d in range(domains):
        first[d + 1] = first[d] + job.sizes[d]
    places = np.zeros(first[domains], np.int64)  # of every element of every domain; -1 if it is left out
    species, links = shift(pointer(places), first[SPECIES]), shift(pointer(places), first[LINK])
    mark_spent_links(job, plan, links)
    size[SPECIES] = _place_species(job, plan, species, links)
    for d in range(LINK, domains):
        size[d] = _tile(
            job, plan, d, places[first[d] : first[d + 1]], places[first[plan.maps[2 * (d - LINK)].target] :]
        )

    can_move, entry = np.zeros(run.length, np.bool_), 0
    for state in range(plan.states):
        row = plan.rows[state]
        owners = _job_ends(job, plan, max(row.owner, 0))
        for e in range(job.sizes[row.domain]):
            is_owned = row.domain < SPECIES or job.state[owners[e] if row.domain == LINK else e] > GONE
            can_move[entry] = is_owned and abs(job.state[entry]) < -GONE and places[first[row.domain] + e] >= 0
            entry += 1
    moving = 0
    for entry in range(run.length):
        moving += can_move[entry]

    w, memory = allocate(run, job, plan, RATES, size, moving)
    _fill_tables(w, plan, places, first)
    _fill_states(w, plan, places, first, can_move)
    for i in range(job.sizes[SPECIES]):
        w.species[i] = species[i]
    return w, memory


@compiled
def mark_spent_links(job: Job, plan: Plan, places: Pointer) -> int:
    """Put -1 for each link that can be forgotten and 0 for the others, and count those others."""
    kept = job.sizes[LINK]
    resources, consumers = _job_ends(job, plan, RESOURCE), _job_ends(job, plan, CONSUMER)
    for link in range(kept):
        places[link] = 0
    for end in (RESOURCE, CONSUMER):
        near, far = (resources, consumers) if end == RESOURCE else (consumers, resources)
        rule, shares = plan.pruning[end], job.state
        for state in range(rule):
            shares = shift(shares, job.sizes[plan.rows[state].domain])
        for link in range(job.sizes[LINK] * (rule != NEVER)):
            is_loose = places[link] == 0 and job.state[near[link]] == GONE
            if is_loose and (rule == AT_ONCE or job.state[far[link]] == GONE or shares[link] < FADED):
                places[link], kept = -1, kept - 1
    return kept


@compiled
def _job_ends(job: Job, plan: Plan, by: int) -> Pointer:
    start = 0
    for m in range(by):
        start += job.sizes[plan.maps[m].source]
    return shift(job.ends, start)


@compiled
def _place_species(job: Job, plan: Plan, species: Pointer, links: Pointer) -> int:
    for i in range(job.sizes[SPECIES]):
        species[i] = job.state[i] > GONE or plan.pruning[2] == NEVER
    for link in range(job.sizes[LINK]):
        if links[link] >= 0:
            species[job.ends[link]] = species[job.ends[job.sizes[LINK] + link]] = 1
    count = 0
    for i in range(job.sizes[SPECIES]):
        species[i], count = (count, count + 1) if species[i] else (-1, count)
    return count


@compiled
def _tile(job: Job, plan: Plan, d: int, places: np.ndarray, targets: np.ndarray) -> int:
    """Give each element its place, and return how many places there are.

    A tile joins a block of four at the first end to one element at the second. Tiles follow the diagonals, so that
    neighbours add to different sums and need not wait for each other.
    """
    firsts, seconds = _job_ends(job, plan, 2 * (d - LINK)), _job_ends(job, plan, 2 * (d - LINK) + 1)
    order, block, diagonal = (
        np.zeros(len(places), np.int64),
        np.zeros(len(places), np.int64),
        np.zeros(len(places), np.int64),
    )
    count = span = 0
    for e in range(len(places)):
        a, b = targets[firsts[e]], targets[seconds[e]]
        if places[e] < 0 or a < 0 or b < 0:
            places[e] = -1
        else:
            order[count], block[e], diagonal[e] = e, a // 4, b - a // 4
            count, span = count + 1, max(span, a + 1, b + 1)
    for e in order[:count]:
        diagonal[e] += span * (diagonal[e] < 0)
    tiles, last = 0, -1
    for e in _sorted(_sorted(order[:count], block, span), diagonal, span):
        tiles += last < 0 or block[e] != block[last] or diagonal[e] != diagonal[last]
        places[e], last = 4 * (tiles - 1) + targets[firsts[e]] % 4, e
    return 4 * tiles


@compiled
def _sorted(elements: np.ndarray, key: np.ndarray, span: int) -> np.ndarray:
    """A stable counting sort."""
    starts, found = np.zeros(span + 1, np.int64), np.zeros(len(elements), np.int64)
    for e in elements:
        starts[key[e] + 1] += 1
    for value in range(span):
        starts[value + 1] += starts[value]
    for e in elements:
        found[starts[key[e]]] = e
        starts[key[e]] += 1
    return found


@compiled
def _fill_tables(w: Work, plan: Plan, places: np.ndarray, first: np.ndarray) -> None:
    job, constants = w.job, w.job.constants
    for d in range(len(plan.domains)):
        for e in range(job.sizes[d]):
            if places[first[d] + e] >= 0:
                slots = slot_of(w, plan, d, places[first[d] + e])
                slots[0] = 1.0
                for c in range(plan.domains[d].constants):
                    slots[4 * (c + 1)] = constants[c * job.sizes[d] + e]
        constants = shift(constants, plan.domains[d].constants * job.sizes[d])
    for m in range(len(plan.maps)):
        source, target, given, ends = plan.maps[m].source, plan.maps[m].target, _job_ends(job, plan, m), ends_of(w, m)
        for e in range(job.sizes[source]):
            place, end = places[first[source] + e], places[first[target] + given[e]]
            if place >= 0:
                ends[place] = end
                w.offsets[w.map_start[m] + place // 4] = offset(plan.domains[target].width, end if m % 2 else end & -4)


@compiled
def _fill_states(w: Work, plan: Plan, places: np.ndarray, first: np.ndarray, can_move: np.ndarray) -> None:
    entry = moving = 0
    for state in range(plan.states):
        d = plan.rows[state].domain
        for place in places[first[d] : first[d + 1]]:
            if place >= 0:
                i = w.state_start[state] + place
                w.y[i], w.origin[i] = w.job.state[entry], entry
                if can_move[entry]:
                    w.active[i], w.rank[i], w.movers[moving] = 1.0, moving, i
                    moving += 1
            entry += 1
