"""Random numbers. Each quantity of each replicate has a stream of its own, so that nothing else can disturb it."""

import threading
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np

BLOCK, FIRST = 128, 64  # the first uniform numbers of a stream are kept, for this many replicates at a time
_threads = threading.local()


def stream(seed: int, replicate: int, name: str) -> np.random.Generator:
    """The stream, from its start. It is good until this thread asks for the next: a new generator costs 20 us."""
    if not hasattr(_threads, "generator"):
        _threads.generator = np.random.Generator(np.random.Philox(0))
        _threads.state = _threads.generator.bit_generator.state
    _threads.state["state"] = {"counter": (0, 0, 0, replicate), "key": (seed, _key(name))}
    _threads.generator.bit_generator.state = _threads.state
    return _threads.generator


def uniforms(seed: int, replicates: range, name: str, counts: np.ndarray) -> np.ndarray:
    """`stream(seed, replicate, name).random(count)` for each, joined. Every point of a sweep asks for the same."""
    if (most := counts.max()) > FIRST:
        pairs = zip(replicates, counts.tolist(), strict=True)
        return np.concatenate([stream(seed, replicate, name).random(count) for replicate, count in pairs])
    first, skipped = divmod(replicates.start, BLOCK)
    blocks = [_block(seed, block, name)[:, :most] for block in range(first, replicates[-1] // BLOCK + 1)]
    return np.concatenate(blocks)[skipped : skipped + len(counts)][np.arange(most) < counts[:, None]]


@lru_cache(maxsize=512)  # 34 MB
def _block(seed: int, block: int, name: str) -> np.ndarray:
    return np.array([stream(seed, BLOCK * block + row, name).random(FIRST) for row in range(BLOCK)])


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
