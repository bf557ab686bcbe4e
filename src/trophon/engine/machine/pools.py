"""Taking room from a pool. Floats and integers never share room, so that LLVM may assume that they do not overlap."""

from trophon.engine.machine.arithmetic import clear, padded
from trophon.engine.machine.jit import compiled
from trophon.engine.machine.records import Floats, Grid, Ints, Pool
from trophon.engine.machine.views import as_grid, part, require_room


@compiled
def empty(pool: Pool) -> None:
    pool.floats_used = pool.ints_used = 0


@compiled
def take_scrap(pool: Pool, count: int) -> Floats:
    """Whole vectors, which hold whatever was left there."""
    start = pool.floats_used
    pool.floats_used += padded(count)
    require_room(pool.floats_used <= len(pool.floats))
    floats: Floats = part(pool.floats, start, padded(count))
    return floats


@compiled
def take_floats(pool: Pool, count: int) -> Floats:
    """Zeros, in whole vectors."""
    floats = take_scrap(pool, count)
    clear(floats)
    return floats


@compiled
def take_grid(pool: Pool, rows: int, width: int) -> Grid[float]:
    width = padded(width)
    return as_grid(take_floats(pool, rows * width), rows, width)


@compiled
def take_ints(pool: Pool, count: int, value: int) -> Ints:
    start = pool.ints_used
    pool.ints_used += count
    require_room(pool.ints_used <= len(pool.ints))
    ints: Ints = part(pool.ints, start, count)
    for i in range(count):
        ints[i] = value
    return ints


@compiled
def sorted_by(pool: Pool, items: Ints, keys: Ints, limit: int) -> Ints:
    """A stable sort by `keys[item]`, which lie below `limit`."""
    ahead, found = take_ints(pool, limit + 1, 0), take_ints(pool, len(items), 0)
    for i in range(len(items)):
        ahead[keys[items[i]] + 1] += 1
    for key in range(limit):
        ahead[key + 1] += ahead[key]
    for i in range(len(items)):
        key = keys[items[i]]
        found[ahead[key]] = items[i]
        ahead[key] += 1
    return found
