"""Lays a run out in a frame, leaving out what can no longer matter. It is done again as species are removed."""

import math

from trophon.engine.machine.arithmetic import clear, larger, store_single
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import empty, sorted_by, take_ints
from trophon.engine.machine.records import Ints, Pool
from trophon.engine.machine.views import as_grid, part
from trophon.engine.solver.frames import blur, cell, make_room
from trophon.engine.solver.matrices import fill_matrices
from trophon.engine.solver.records import (
    AT_ONCE,
    BUNDLE,
    GONE,
    LINK,
    NEVER,
    OTHER,
    OWNER,
    SPECIES,
    USED,
    WEB,
    Collection,
    Table,
    Work,
)

FADED = 1e-4  # of rtol: a share that is this small, and shrinks, changes far less than the error of one step


@compiled
def lay_out(w: Work) -> None:
    plan, pool = w.plan, w.pool
    empty(pool)
    w.control.faded = math.log(FADED * w.run.rtol)
    w.entries, length = take_ints(pool, plan.states, 0), 0
    for state in range(plan.states):
        w.entries[state] = length
        length += len(w.run.domains[plan.results[state].domain].ends)
    _choose_members(w)
    _place_by_load(w)
    for d in range(LINK, len(plan.domains)):
        _place_by_owner(w, d)
    make_room(w.frame, plan, pool)
    for lane in range(len(w.frame.blur)):
        w.frame.blur[lane] = blur(w.run)
    for d in range(len(plan.domains)):
        _fill_table(w, d)
    fill_matrices(w.frame, plan, w.run.domains, 1, pool)
    w.room, w.origins = take_ints(pool, len(w.frame.y), 0), take_ints(pool, w.frame.n, 0)
    w.entry_places, w.terms.is_listed = take_ints(pool, len(w.run.state), -1), False


@compiled
def is_spent(w: Work, link: int) -> bool:
    """Whether a link can be forgotten, by the run's own state."""
    state, ends = w.run.state, w.run.domains[LINK].ends[link]
    for end in range(2):
        rule = w.plan.forget_links[end]
        if state[ends[end]] == GONE and rule != NEVER:
            if rule == AT_ONCE or state[ends[1 - end]] == GONE:
                return True
            if not w.run.restocks and state[w.entries[rule] + link] < w.control.faded:
                return True
    return False


@compiled
def _choose_members(w: Work) -> None:
    run, tables = w.run, w.frame.tables
    for d in range(len(tables)):
        count = len(run.domains[d].ends)
        tables[d].ranks, tables[d].places = take_ints(w.pool, count, 0), take_ints(w.pool, count, -1)
    species, links = tables[SPECIES].ranks, tables[LINK].ranks  # so far 0 for a member, else -1
    for i in range(len(species)):
        species[i] = -1 if run.state[i] == GONE and w.plan.forget_species else 0
    for link in range(len(links)):
        if is_spent(w, link):
            links[link] = -1
        else:
            ends = run.domains[LINK].ends[link]
            species[ends[OWNER]] = species[ends[OTHER]] = 0
    for d in range(len(tables)):
        _rank(w, d)


@compiled
def _rank(w: Work, d: int) -> None:
    table, ends, target = w.frame.tables[d], w.run.domains[d].ends, w.frame.tables[w.plan.domains[d].target]
    members, count = take_ints(w.pool, len(ends), 0), 0
    owners, others = take_ints(w.pool, len(ends), 0), take_ints(w.pool, len(ends), 0)
    for e in range(len(ends)):
        if d >= LINK:
            owners[e], others[e] = target.ranks[ends[e][OWNER]], target.ranks[ends[e][OTHER]]
        if table.ranks[e] >= 0 and owners[e] >= 0 and others[e] >= 0:
            members[count] = e
            count += 1
        table.ranks[e] = -1
    table.members = part(members, 0, count)
    if d >= LINK:
        limit = len(target.members)
        table.members = sorted_by(w.pool, sorted_by(w.pool, table.members, others, limit), owners, limit)
    for rank in range(count):
        table.ranks[table.members[rank]] = rank


@compiled
def _heaviest_first(pool: Pool, items: Ints, loads: Ints) -> Ints:
    most = 0
    for i in range(len(loads)):
        most = larger(most, loads[i])
    keys = take_ints(pool, len(loads), 0)
    for i in range(len(loads)):
        keys[i] = most - loads[i]
    return sorted_by(pool, items, keys, most + 1)


@compiled
def _place_by_load(w: Work) -> None:
    """Species that own the most links come first, so that those in a group have about as many each.

    Rates that only multiply by matrices keep the web's order, in which neighbours tend to have sources in common.
    """
    tables, ends, width = w.frame.tables, w.run.domains[LINK].ends, w.frame.width
    owned = take_ints(w.pool, len(tables[SPECIES].ranks), 0)
    for rank in range(len(tables[LINK].members) if not len(w.plan.weights) else 0):
        owned[ends[tables[LINK].members[rank]][OWNER]] += 1
    for d in range(LINK):
        order = tables[d].members if d == WEB else _heaviest_first(w.pool, tables[d].members, owned)
        tables[d].size = (len(order) + width - 1) & -width
        for place in range(len(order)):
            tables[d].places[order[place]] = place


@compiled
def _place_by_owner(w: Work, d: int) -> None:
    """Each element gets the next place in its owner's lane."""
    table, ends, target = w.frame.tables[d], w.run.domains[d].ends, w.frame.tables[w.plan.domains[d].target]
    owned, width = take_ints(w.pool, target.size, 0), w.frame.width
    for rank in range(len(table.members)):
        owned[target.places[ends[table.members[rank]][OWNER]]] += 1
    table.row_ends, table.size = take_ints(w.pool, target.size // width, 0), 0
    following = take_ints(w.pool, target.size, 0)
    for group in range(len(table.row_ends)):
        rows = 0
        for lane in range(width):
            rows, following[width * group + lane] = larger(rows, owned[width * group + lane]), table.size + lane
        table.size += width * rows
        table.row_ends[group] = table.size
    for rank in range(len(table.members)):
        owner = target.places[ends[table.members[rank]][OWNER]]
        table.places[table.members[rank]] = following[owner]
        following[owner] += width


@compiled
def put_constants(table: Table, place: int, w: Work, d: int, element: int) -> None:
    constants, first = w.run.domains[d].constants[element], cell(table, place, USED)
    for slot in range(1 + len(constants)):
        value = table.values[first + table.width * slot] = constants[slot - 1] if slot else 1.0
        if len(table.singles):
            store_single(table.singles, first + table.width * slot, value)


@compiled
def _fill_table(w: Work, d: int) -> None:
    table, ends, domain = w.frame.tables[d], w.run.domains[d].ends, w.plan.domains[d]
    target, others = w.frame.tables[domain.target], take_ints(w.pool, len(ends), 0)
    homes, web = w.run.domains[d].homes, w.frame.tables[WEB]
    table.others, table.homes = take_ints(w.pool, table.size, 0), take_ints(w.pool, table.size * (len(homes) > 0), 0)
    for rank in range(len(table.members)):
        e = table.members[rank]
        put_constants(table, table.places[e], w, d, e)
        if len(homes):
            table.homes[table.places[e]] = cell(web, homes[e], 0)
        if d >= LINK:
            others[e] = ends[e][OTHER]
            table.others[table.places[e]] = cell(target, target.places[others[e]], 0)
    if domain.sums_to_others:
        _collect(w.pool, table.to_others, table, target, others)
    if domain.sums_to_web:
        _collect(w.pool, table.to_web, table, web, homes if len(homes) else take_ints(w.pool, len(ends), 0))


@compiled
def _collect(pool: Pool, sums: Collection, table: Table, target: Table, goes_to: Ints) -> None:
    """List the terms of each target's sum in the members' order. Short lists are filled up with the spare group's 0."""
    counts = take_ints(pool, len(target.ranks), 0)
    for rank in range(len(table.members)):
        counts[goes_to[table.members[rank]]] += 1
    order, wanted = _heaviest_first(pool, target.members, counts), 0
    while wanted < len(order) and counts[order[wanted]]:
        wanted += 1
    bundles, rows = (wanted + BUNDLE - 1) // BUNDLE, 0
    sums.targets = as_grid(take_ints(pool, bundles * BUNDLE, cell(target, target.size, 0)), bundles, BUNDLE)
    sums.row_ends = take_ints(pool, bundles, 0)
    next_row, columns = take_ints(pool, len(counts), 0), take_ints(pool, len(counts), 0)
    for position in range(wanted):
        e, bundle, column = order[position], position // BUNDLE, position % BUNDLE
        if column == 0:
            sums.row_ends[bundle] = rows + counts[e]
        sums.targets[bundle][column], next_row[e], columns[e] = cell(target, target.places[e], 0), rows, column
        if column == BUNDLE - 1 or position == wanted - 1:
            rows = sums.row_ends[bundle]
    sums.terms = as_grid(take_ints(pool, rows * BUNDLE, cell(table, table.size, 0)), rows, BUNDLE)
    for rank in range(len(table.members)):
        e = goes_to[table.members[rank]]
        sums.terms[next_row[e]][columns[e]] = cell(table, table.places[table.members[rank]], 0)
        next_row[e] += 1


@compiled
def _can_move(w: Work, state: int, element: int) -> bool:
    quantity = w.plan.results[state]
    if quantity.is_held or not abs(w.run.state[w.entries[state] + element]) < -GONE:
        return False
    if quantity.domain == LINK and is_spent(w, element):
        return False
    if quantity.domain == WEB or not w.plan.freeze_the_dead:
        return True
    owner = element if quantity.domain == SPECIES else w.run.domains[quantity.domain].ends[element][quantity.within]
    return w.run.state[owner] > GONE


@compiled
def fill_vectors(w: Work) -> None:
    """From the run's own state. The layout may still hold what has been removed since it was made."""
    frame, run, count = w.frame, w.run, 0
    places, frame.has_open = w.room, False
    for stale in (frame.is_density, frame.active, frame.ceiling, frame.f_next):  # lanes write only what moves
        clear(stale)
    for result in range(len(w.plan.results)):
        table = frame.tables[w.plan.results[result].domain]
        for rank in range(len(table.members)):
            e = table.members[rank]
            place = frame.starts[result] + table.places[e]
            if result < w.plan.states:
                entry = w.entries[result] + e
                frame.y[place] = frame.y_next[place] = run.state[entry]
                w.entry_places[entry] = place
                if not _can_move(w, result, e):
                    continue
                w.origins[count], frame.ceiling[place] = entry, run.ceiling[entry]
                frame.has_open |= run.ceiling[entry] != 0
            frame.active[place], places[count] = 1.0, place
            count += 1
        if result == 0:
            w.species = count
        if result < w.plan.states:
            w.moving = count
    w.places = part(places, 0, count)
    for r in range(w.species):
        frame.is_density[places[r]] = 1.0
