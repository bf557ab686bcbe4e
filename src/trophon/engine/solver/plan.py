"""The description of a kernel that the integrator reads, as arrays of records. Numbers index the other arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

WEB, SPECIES, LINK = range(3)  # domains; any later one is made of pairs
RESOURCE, CONSUMER = range(2)  # maps; each domain from LINK on has two, in the same order
RATES, SLOPES, OUTPUTS, SIDE_BY_SIDE = range(4)  # functions


class Plan(NamedTuple):
    functions: np.ndarray  # addresses
    pruning: np.ndarray  # when to drop a link that has lost its resource, one that has lost its consumer, a species
    domains: np.ndarray
    maps: np.ndarray
    rows: np.ndarray  # the states, then the sums
    states: int
    blocks: np.ndarray
    outputs: np.ndarray


def encode(*, functions: Sequence[int], pruning: Sequence[int], states: int, **tables: Sequence[tuple]) -> Plan:
    def records(table: str, fields: str) -> np.ndarray:
        names = fields.split()
        rows = [row + (-1,) * (len(names) - len(row)) for row in tables[table]]
        return np.array(rows, dtype=[(name, np.int64) for name in names])

    return Plan(
        np.array(functions, dtype=np.int64),
        np.array(pruning, dtype=np.int64),
        records("domains", "width constants cycles owner"),
        records("maps", "source target"),
        records("rows", "domain owner"),
        states,
        records("blocks", "target source over slot into first second"),
        records("outputs", "domain slot"),
    )
