"""Lays out the constant matrices by which a kernel multiplies.

A group of species reads each value that any of them needs once, and adds it to all its lanes, times a vector of
weights. Each sum is kept in `BUNDLE` parts, so that the processor need not wait for the last addition. A source's rank
says to which it goes, and a weight of 0 adds nothing, so the digits are the same alone and side by side.
"""

from trophon.engine.machine.arithmetic import WIDTH, larger, store_single
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.pools import sorted_by, take_floats, take_ints
from trophon.engine.machine.records import Grid, Ints, Pool, View
from trophon.engine.solver.frames import cell
from trophon.engine.solver.plan import Plan
from trophon.engine.solver.records import BUNDLE, OTHER, OWNER, SPECIES, Elements, Frame, Matrix, Table


@compiled
def fill_matrices(frame: Frame, plan: Plan, domains: View[Elements], lanes: int, pool: Pool) -> None:
    """From the constants in the frame's tables, where each element has `lanes` places."""
    species = frame.tables[SPECIES]
    for m in range(len(plan.weights)):
        weight, matrix = plan.weights[m], frame.matrices[m]
        table, ends, end = frame.tables[weight.domain], domains[weight.domain].ends, weight.end
        rows = _find_rows(matrix, table, ends, end, species, pool)
        matrix.values = take_floats(pool, WIDTH * len(matrix.sources))
        matrix.singles = take_floats(pool, len(matrix.values) // 2 if plan.single_rates else 0)
        for rank in range(len(table.members)):
            link = table.members[rank]
            first = WIDTH * rows[link] + species.places[ends[link][end]] % WIDTH
            constants = cell(table, table.places[link], weight.slot)
            for lane in range(lanes):
                value = matrix.values[first + lane] = table.values[constants + lane]
                if len(matrix.singles):
                    store_single(matrix.singles, first + lane, value)


@compiled
def _find_rows(matrix: Matrix, table: Table, ends: Grid[int], end: int, species: Table, pool: Pool) -> Ints:
    """Give the matrix its starts and sources, and return each link's row."""
    links, groups, far = table.members, species.size // WIDTH, OWNER + OTHER - end
    sources, rows = take_ints(pool, len(ends), 0), take_ints(pool, len(ends), 0)
    for rank in range(len(links)):
        sources[links[rank]] = species.ranks[ends[links[rank]][far]]
    if far != OWNER:
        links = sorted_by(pool, links, sources, len(species.members))
    counts, latest = take_ints(pool, BUNDLE * groups, 0), take_ints(pool, groups, -1)
    for i in range(len(links)):
        source, group = sources[links[i]], species.places[ends[links[i]][end]] // WIDTH
        chain = BUNDLE * group + source % BUNDLE
        counts[chain] += latest[group] != source
        latest[group], rows[links[i]] = source, BUNDLE * (counts[chain] - 1) + source % BUNDLE
    matrix.starts = take_ints(pool, groups + 1, 0)
    for group in range(groups):
        longest = 0
        for chain in range(BUNDLE * group, BUNDLE * (group + 1)):
            longest = larger(counts[chain], longest)
        matrix.starts[group + 1] = matrix.starts[group] + BUNDLE * longest
    matrix.sources = take_ints(pool, matrix.starts[groups], cell(species, species.size, 0))
    for i in range(len(links)):
        link = links[i]
        rows[link] += matrix.starts[species.places[ends[link][end]] // WIDTH]
        matrix.sources[rows[link]] = cell(species, species.places[ends[link][far]], 0)
    return rows
