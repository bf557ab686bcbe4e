"""Lays several runs out together, one in each lane of the processor's vectors.

A small web alone leaves the processor waiting on each result, and a large one has to gather its values from all over.
Side by side, the runs share the union of their links. A link that a run lacks adds exactly 0, and every sum keeps its
order, so the rates have the same digits in any lane as they do alone.
"""

from trophon.engine.machine.arithmetic import WIDTH, larger, smaller
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import empty, take_grid, take_ints
from trophon.engine.machine.records import Ints, Pool, View
from trophon.engine.machine.views import as_grid, part
from trophon.engine.solver.frames import cell, make_room
from trophon.engine.solver.layout import put_constants
from trophon.engine.solver.matrices import fill_matrices
from trophon.engine.solver.records import LINK, OTHER, OWNER, SPECIES, WEB, Lanes, Table, Work
from trophon.engine.solver.watching import open_envelope

FEW_SPECIES, MOST_SPECIES = 8, 10  # larger webs, sparse and dense, have too few links in common
SHIFT = 32  # a link's key is its owner's group, shifted by this, and its other end's
LAST = 1 << 62


@compiled
def is_small(w: Work) -> bool:
    """Patches are left out, and so are pairs of links: small webs have too few of them in common."""
    for d in range(len(w.plan.domains)):
        if w.plan.domains[d].target >= LINK:
            return False
    species, links = len(w.frame.tables[SPECIES].members), len(w.frame.tables[LINK].members)
    return (
        species <= (MOST_SPECIES if 4 * links >= species * species else FEW_SPECIES)
        and len(w.run.domains[WEB].ends) == 1
    )


@compiled
def lay_out_lanes(lanes: Lanes, works: View[Work]) -> None:
    """Of the runs that have seats."""
    plan, pool = works[0].plan, lanes.pool
    empty(pool)
    for d in range(len(plan.domains)):
        for lane in range(lanes.taken):
            table = works[lanes.seats[lane]].frame.tables[d]
            table.shared = take_ints(pool, len(table.ranks), 0)
        groups = _share_species(lanes, works, d) if d < LINK else _share_links(lanes, works, d)
        _number(lanes.frame.tables[d], groups, pool)
    make_room(lanes.frame, plan, pool)
    for d in range(LINK, len(plan.domains)):
        table, target = lanes.frame.tables[d], lanes.frame.tables[plan.domains[d].target]
        table.row_ends, table.others = take_ints(pool, len(target.members), 0), take_ints(pool, len(table.members), 0)
        for group in range(len(table.members)):
            ends = lanes.domains[d].ends[group]
            table.row_ends[ends[OWNER]] = WIDTH * (group + 1)
            table.others[group] = cell(target, WIDTH * ends[OTHER], 0)
        for owner in range(1, len(table.row_ends)):
            table.row_ends[owner] = larger(table.row_ends[owner], table.row_ends[owner - 1])
    more = take_grid(pool, 7, WIDTH)
    lanes.rtols, lanes.moving, lanes.floors, lanes.steps, lanes.slacks = more[0], more[1], more[2], more[3], more[4]
    lanes.multipliers, lanes.has_passed = more[5], more[6]
    lanes.frame.is_density = part(lanes.frame.active, 0, len(lanes.frame.is_density))
    open_envelope(lanes.frame)
    for lane in range(lanes.taken):
        _enter(lanes, works[lanes.seats[lane]], lane)
    fill_matrices(lanes.frame, plan, lanes.domains, WIDTH, pool)


@compiled
def _number(table: Table, groups: int, pool: Pool) -> None:
    """The union is a web of its own, whose elements are the groups."""
    table.size, table.members, table.places = WIDTH * groups, take_ints(pool, groups, 0), take_ints(pool, groups, 0)
    table.ranks = table.members
    for group in range(groups):
        table.members[group], table.places[group] = group, WIDTH * group


@compiled
def _share_species(lanes: Lanes, works: View[Work], d: int) -> int:
    """Runs on one web keep each species in the same group. Others close up. Returns the number of groups."""
    groups = 0
    for lane in range(lanes.taken):
        w = works[lanes.seats[lane]]
        table = w.frame.tables[d]
        for rank in range(len(table.members)):
            group = table.members[rank] if w.run.shares_web else rank
            table.shared[table.members[rank]], groups = group, larger(groups, group + 1)
    return groups


@compiled
def _key(w: Work, d: int, element: int) -> int:
    ends, shared = w.run.domains[d].ends[element], w.frame.tables[w.plan.domains[d].target].shared
    return (shared[ends[OWNER]] << SHIFT) + shared[ends[OTHER]]


@compiled
def _share_links(lanes: Lanes, works: View[Work], d: int) -> int:
    """The groups are in the order of their keys, as each run's own members are."""
    keys = take_ints(lanes.pool, 0, 0)
    for lane in range(lanes.taken):
        keys = _merged(lanes.pool, keys, works[lanes.seats[lane]], d)
    ends = lanes.domains[d].ends = as_grid(take_ints(lanes.pool, 2 * len(keys), 0), len(keys), 2)
    for group in range(len(keys)):
        ends[group][OWNER], ends[group][OTHER] = keys[group] >> SHIFT, keys[group] & ((1 << SHIFT) - 1)
    for lane in range(lanes.taken):
        w, group = works[lanes.seats[lane]], 0
        table = w.frame.tables[d]
        for rank in range(len(table.members)):
            key = _key(w, d, table.members[rank])
            while keys[group] < key:
                group += 1
            table.shared[table.members[rank]] = group
    return len(keys)


@compiled
def _merged(pool: Pool, keys: Ints, w: Work, d: int) -> Ints:
    members = w.frame.tables[d].members
    found = take_ints(pool, len(keys) + len(members), 0)
    count = i = j = 0
    while i < len(keys) or j < len(members):
        known, new = keys[i] if i < len(keys) else LAST, _key(w, d, members[j]) if j < len(members) else LAST
        found[count] = smaller(known, new)
        count, i, j = count + 1, i + (known <= new), j + (new <= known)
    return part(found, 0, count)


@compiled
def _enter(lanes: Lanes, w: Work, lane: int) -> None:
    shared, own = lanes.frame, w.frame
    for d in range(len(own.tables)):
        table = own.tables[d]
        for rank in range(len(table.members)):
            put_constants(shared.tables[d], WIDTH * table.shared[table.members[rank]] + lane, w, d, table.members[rank])
    w.seat.frame, w.seat.places, w.has_changed = shared, take_ints(lanes.pool, len(w.places), 0), False
    shared.has_open, shared.blur[lane] = shared.has_open or own.has_open, own.blur[0]
    lanes.rtols[lane], lanes.moving[lane], lanes.floors[lane] = w.run.rtol, w.moving, w.run.floor
    put_states(lanes, w, lane)


@compiled
def put_states(lanes: Lanes, w: Work, lane: int) -> None:
    """Also those that do not move."""
    shared, own, count, w.control.has_jumped = lanes.frame, w.frame, 0, False
    for result in range(len(w.plan.results)):
        table = own.tables[w.plan.results[result].domain]
        for rank in range(len(table.members)):
            i = own.starts[result] + table.places[table.members[rank]]
            place = shared.starts[result] + WIDTH * table.shared[table.members[rank]] + lane
            shared.y[place], shared.active[place], shared.ceiling[place] = own.y[i], own.active[i], own.ceiling[i]
            if own.active[i]:
                w.seat.places[count] = place
                count += 1
