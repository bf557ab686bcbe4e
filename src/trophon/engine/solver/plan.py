"""The description of a kernel that the integrator reads, as arrays of records. Numbers index the other arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SPECIES, LINK = 1, 2  # domains; any later one is made of pairs
RESOURCE, CONSUMER = 0, 1  # maps


class Plan(NamedTuple):
    functions: np.ndarray  # addresses of the rates, the slopes and the outputs
    pruning: np.ndarray  # for each end of a link, the rule for dropping it
    domains: np.ndarray
    maps: np.ndarray
    rows: np.ndarray  # the states, then the sums
    states: int
    blocks: np.ndarray
    outputs: np.ndarray  # slots in the species table


def encode(
    *, functions: Sequence[int], pruning: Sequence[int], outputs: Sequence[int], states: int, **tables: Sequence[tuple]
) -> Plan:
    def records(table: str, fields: str) -> np.ndarray:
        names = fields.split()
        rows = [row + (-1,) * (len(names) - len(row)) for row in tables[table]]
        return np.array(rows, dtype=[(name, np.int64) for name in names])

    return Plan(
        np.array(functions, dtype=np.int64),
        np.array(pruning, dtype=np.int64),
        records("domains", "width constants cycles"),
        records("maps", "source target"),
        records("rows", "domain owner"),
        states,
        records("blocks", "target source over slot into first second"),
        np.array(outputs, dtype=np.int64),
    )
