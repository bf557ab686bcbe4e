"""Hands a batch of runs to the compiled integrator."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from trophon.engine.batch import Batch
from trophon.engine.kernel import Kernel
from trophon.engine.machine.arena import OutOfRoom
from trophon.engine.machine.native import Library, versions
from trophon.engine.machine.records import CHECKED
from trophon.engine.machine.vectors import WIDTH
from trophon.engine.settings import Request
from trophon.engine.solutions import Solutions
from trophon.engine.solver import records
from trophon.equations.dynamics import Dynamics

_LOCK = threading.Lock()


def solve(
    kernel: Kernel, dynamics: Sequence[Dynamics], starts: Sequence[np.ndarray], requests: Sequence[Request]
) -> Solutions:
    """Integrate each from its coordinates in `starts`, in which an infinite entry is absent for good."""
    with _LOCK:
        integrator = _integrator()
    room = 1
    while True:
        batch = Batch(kernel, dynamics, starts, requests, room)
        with suppress(OutOfRoom):
            batch.arena.call(integrator, "integrate", batch.record)
            return batch.solutions()
        room *= 4


@cache
def _integrator() -> Library:
    """One for all models. Numba is imported only if the cache does not have it."""

    def write() -> list[str]:
        from trophon.engine.machine.jit import translate
        from trophon.engine.machine.views import type_of
        from trophon.engine.solver.integrate import integrate

        return translate(integrate, type_of(records.Batch))

    folders = [Path(__file__).parent / name for name in ("machine", "solver")]
    sources = [path.read_text("utf-8") for folder in folders for path in sorted(folder.glob("*.py"))]
    return Library(f"{versions()} {WIDTH} {CHECKED} {sources}", write, ["integrate"])
