"""Random numbers. Each quantity of each replicate has a stream of its own, so that nothing else can disturb it."""

import threading
from collections.abc import Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np

BLOCK, FIRST = 128, 64  # the first uniform numbers of a stream are kept, for this many replicates at a time
STEP = 4  # Philox makes this many numbers at each count
_threads = threading.local()


def stream(seed: int, replicate: int, name: str) -> np.random.Generator:
    """The stream, from its start. It is good until this thread asks for the next: a new generator costs 20 us."""
    if not hasattr(_threads, "generator"):
        _threads.generator = np.random.Generator(np.random.Philox(0))
        _threads.state = dict(_threads.generator.bit_generator.state, buffer=(0,) * STEP)  # an array is slow to read
    _threads.state["state"] = {"counter": (0, 0, 0, replicate), "key": (seed, _key(name))}
    _threads.generator.bit_generator.state = _threads.state
    return _threads.generator


def uniform_rows(seed: int, name: str, replicates: Sequence[int], start: int, count: int) -> np.ndarray:
    """For each replicate, `count` uniform numbers of its stream, after the first `start`."""
    counted, skipped = divmod(start, STEP)
    generator, rows = stream(seed, 0, name), np.empty((len(replicates), skipped + count))
    bits, state = generator.bit_generator, _threads.state
    for replicate, row in zip(replicates, rows, strict=True):
        state["state"]["counter"] = counted, 0, 0, replicate
        bits.state = state
        generator.random(out=row)
    return rows[:, skipped:]


def uniforms(seed: int, replicates: range, name: str, counts: np.ndarray) -> np.ndarray:
    """`stream(seed, replicate, name).random(count)` for each, joined. Every point of a sweep asks for the same."""
    if (most := int(counts.max())) > FIRST:
        rows = uniform_rows(seed, name, replicates, 0, most)
    else:
        (first, skipped), width = divmod(replicates.start, BLOCK), FIRST if most > FIRST // 4 else FIRST // 4
        blocks = [_block(seed, block, name, width)[:, :most] for block in range(first, replicates[-1] // BLOCK + 1)]
        rows = np.concatenate(blocks)[skipped : skipped + len(counts)]
    return rows[np.arange(most) < counts[:, None]]


@lru_cache(maxsize=512)  # at most 34 MB
def _block(seed: int, block: int, name: str, width: int) -> np.ndarray:
    return uniform_rows(seed, name, range(BLOCK * block, BLOCK * (block + 1)), 0, width)


def run_seed(seed: int, replicate: int) -> int:
    """For what a run draws on its way: the first replicate of this seed draws the same, so it can stand alone."""
    return int(stream(seed, replicate, "[noise seed]").integers(2**63)) if replicate else seed


class OwnStreams:
    """For a function that is called again and again in a run, and may ask for other streams meanwhile."""

    def __init__(self, seed: int) -> None:
        self._seed, self._generator = seed, np.random.Generator(np.random.Philox(0))
        self._state: Any = self._generator.bit_generator.state

    def at(self, name: str, call: int) -> np.random.Generator:
        self._state["state"] = {"counter": (0, 0, call, 0), "key": (self._seed, _key(name))}
        self._generator.bit_generator.state = self._state
        return self._generator


@lru_cache(maxsize=4096)
def _key(name: str) -> int:
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), "little")
