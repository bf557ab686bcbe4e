"""Explicit steps of four small webs at once, one in each lane of the processor's vectors.

A small web alone leaves the processor waiting on each result. Side by side, the webs share the union of their links,
in an order that does not depend on the webs. A link that a web lacks adds exactly 0, so no lane can affect another.
"""

from typing import NamedTuple

import numpy as np

from trophon.engine.native import compiled
from trophon.engine.solver.dop853 import explicit_error, step_lanes
from trophon.engine.solver.machine import Pointer, load, pointer, shift, store
from trophon.engine.solver.plan import LINK, RESOURCE, SIDE_BY_SIDE, SPECIES, WEB, Plan
from trophon.engine.solver.work import Memory, Work, allocate, ends_of, rates, slot_of, write_offsets

MOST_SPECIES = 10  # larger webs have too few links in common, and fill the vectors alone


class Lanes(NamedTuple):
    work: Work
    places: Pointer  # for each lane, where its run's moving states lie; lanes are work.n apart
    scratch: Pointer


@compiled
def fits_a_lane(w: Work, plan: Plan) -> bool:
    return w.size[SPECIES] <= MOST_SPECIES and len(plan.domains) == LINK + 1


@compiled
def side_by_side(works: list[Work], plan: Plan) -> tuple[Lanes, Memory, np.ndarray]:
    """Lay the waiting runs out together."""
    size, group = np.zeros(len(plan.domains), np.int64), np.zeros(MOST_SPECIES**2, np.int64)
    size[WEB] = 4
    for w in works:
        if w.run.waiting:
            size[SPECIES] = max(size[SPECIES], 4 * w.size[SPECIES])
            for link in range(w.size[LINK]):
                if ends_of(w, RESOURCE)[link] >= 0:
                    group[_key(w, plan, link)] = 1
    for key in range(len(group)):
        group[key], size[LINK] = size[LINK], size[LINK] + 4 * group[key]
    all_four, memory = allocate(works[0].run, works[0].job, plan, SIDE_BY_SIDE, size, 0)
    places = np.zeros(4 * all_four.n, np.int64)
    for lane, w in enumerate(works):
        if w.run.waiting:
            _enter(all_four, w, plan, lane, group, shift(pointer(places), lane * all_four.n))
    write_offsets(all_four, plan)
    return Lanes(all_four, pointer(places), all_four.side), memory, places


@compiled
def _key(w: Work, plan: Plan, link: int) -> int:
    by = plan.domains[LINK].owner
    return ends_of(w, by)[link] * MOST_SPECIES + ends_of(w, by ^ 1)[link]


@compiled
def _enter(all_four: Work, w: Work, plan: Plan, lane: int, group: np.ndarray, places: Pointer) -> None:
    for d in range(LINK + 1):
        for place in range(w.size[d]):
            own = slot_of(w, plan, d, place)
            if not own[0]:
                continue
            shared = lane + (group[_key(w, plan, place)] if d == LINK else 4 * place)
            for slot in range(0, 4 * (plan.domains[d].constants + 1), 4):
                slot_of(all_four, plan, d, shared)[slot] = own[slot]
            for end in range(2 * (d == LINK)):
                ends_of(all_four, end)[shared] = 4 * ends_of(w, end)[place] + lane
            for state in range(plan.states):
                if plan.rows[state].domain == d:
                    i, j = w.state_start[state] + place, all_four.state_start[state] + shared
                    all_four.y[j], all_four.active[j] = w.y[i], w.active[i]
                    if w.active[i]:
                        places[w.rank[i]] = j


@compiled
def step_side_by_side(works: list[Work], lanes: Lanes) -> None:
    """Take each waiting run's step, and leave its end, the rates there and its error with the run."""
    all_four, scratch = lanes.work, lanes.scratch
    for lane in range(4):
        w, places = works[lane], shift(lanes.places, lane * all_four.n)
        scratch[lane] = w.run.h if w.run.waiting else 0.0
        for r in range(w.moving * w.run.waiting):
            all_four.y[places[r]], all_four.f[places[r]] = w.y[w.movers[r]], w.f[w.movers[r]]
    fifth, third = step_lanes(all_four, load(scratch, 0), all_four.y_next)
    rates(all_four, all_four.y_next, all_four.f_next)
    store(scratch, 0, fifth)
    store(all_four.stage, 0, third)
    for lane in range(4):
        w, places = works[lane], shift(lanes.places, lane * all_four.n)
        if w.run.waiting:
            w.run.error = explicit_error(w, scratch[lane], all_four.stage[lane])
            for r in range(w.moving):
                w.y_next[w.movers[r]], w.f_next[w.movers[r]] = all_four.y_next[places[r]], all_four.f_next[places[r]]
