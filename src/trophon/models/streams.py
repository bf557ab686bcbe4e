"""Random numbers. Each quantity of each replicate has a stream of its own, so that nothing else can disturb it."""

import threading
from functools import cache
from hashlib import blake2b
from numbers import Integral

import numpy as np

from trophon.errors import InputError

_threads = threading.local()


def stream(seed: int, replicate: int, name: str) -> np.random.Generator:
    """The stream, from its start. It is good until this thread asks for the next: a new generator costs 20 us."""
    if not hasattr(_threads, "generator"):
        _threads.generator = np.random.Generator(np.random.Philox(0))
        _threads.state = _threads.generator.bit_generator.state
    _threads.state["state"] = {"counter": (0, 0, 0, replicate), "key": (seed, _key(name))}
    _threads.generator.bit_generator.state = _threads.state
    return _threads.generator


@cache
def _key(name: str) -> int:
    return int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), "little")


def whole_number(key: str, value: object, lowest: int, highest: int = 2**63 - 1) -> int:
    """Check a seed or a count. TOML's 1e4 is a float, and is welcome."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        span = f"from {lowest} to {highest:,}" if highest < 2**63 - 1 else f"of {lowest} or more (and below 2^63)"
        raise InputError(f"{key} must be a whole number {span}, not {value!r}.")
    return int(value)
