"""One run's memory. States lie one after another in `y`, each padded to a multiple of four."""

from typing import Any, NamedTuple

import numpy as np

from trophon.engine.solver.machine import Pointer, call, compiled

GONE = -1e300  # the logarithm of zero, kept finite so that 0 x GONE is 0

# What the caller asks for, what the solver keeps track of, and how the run ended.
RUN = np.dtype(
    [(name, np.float64) for name in ("t", "t_end", "rtol", "floor", "window", "observed")]
    + [(name, np.int64) for name in ("max_steps", "stop_at_loss", "may_be_stiff", "may_be_explicit", "room")]
    + [(name, np.int64) for name in ("n", "coupled", "fresh", "steps", "stiff_steps", "recorded", "outcome")]
)
FINISHED, STOPPED, TOO_MANY_STEPS, STEP_TOO_SMALL, OVERFLOW, NOT_A_NUMBER = range(6)


class Work(NamedTuple):
    run: Any
    functions: Pointer
    y: Pointer
    f: Pointer  # the rates at y
    active: Pointer  # 1, or 0 for padding and for what can no longer change
    origin: Pointer  # each entry's place in the caller's state vector
    stage: Pointer
    k: Pointer
    tables: Pointer
    ends: Pointer  # the maps, as element numbers
    offsets: Pointer  # the maps, as offsets into the tables
    size: Pointer  # the layout starts here
    table_start: Pointer
    map_start: Pointer
    state_start: Pointer


@compiled
def rates(w: Work, y: Pointer, out: Pointer) -> None:
    call(w.functions[0], y, out, w.active, w.tables, w.offsets, w.size)


@compiled
def fill_slots(w: Work, function: int, y: Pointer) -> None:
    """Run the slopes (1) or the outputs (2), which leave their results in the tables."""
    call(w.functions[function], y, w.k, w.active, w.tables, w.offsets, w.size)


@compiled
def offset(width: int, element: int) -> int:
    """Where an element's first slot lies in a table."""
    return (element & -4) * width + (element & 3)


@compiled
def scaled_error(w: Work, error: Pointer) -> float:
    """The largest error over its tolerance. An absolute error in a logarithm is a relative error in the density."""
    worst, check = 0.0, 0.0
    for i in range(w.run.n):
        size = abs(w.y[i])
        scaled = abs(error[i]) / (size if size > 1.0 else 1.0)
        worst = scaled if scaled > worst else worst
        check += scaled
    return worst / w.run.rtol if check < np.inf else np.inf
