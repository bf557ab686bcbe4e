"""Lays one run out in memory, hands it to the compiled integrator, and reads the result."""

from itertools import accumulate

import numpy as np

from trophon.engine.kernel import Kernel
from trophon.engine.settings import Settings, Solution
from trophon.engine.solver import work
from trophon.engine.solver.events import HIGHEST, LOWEST, SQUARES
from trophon.engine.solver.integrate import VECTORS, Memory, Results, integrate
from trophon.equations.evaluate import Setting
from trophon.errors import InputError

MOST_STIFF_STATES = 1500  # beyond this a factorisation costs more than thousands of explicit steps
FAILURES = {
    work.TOO_MANY_STEPS: "step budget used up: raise run.max_steps, or shorten run.t_end",
    work.STEP_TOO_SMALL: "step size fell to zero: a density grows without bound, or a rate is undefined",
    work.OVERFLOW: "overflow: a density grows without bound",
    work.NOT_A_NUMBER: "a rate is not a number at the start: look for a division by zero in the parameters",
}


def solve(
    kernel: Kernel,
    setting: Setting,
    start: np.ndarray,
    settings: Settings,
    *,
    times: np.ndarray | None = None,
    averages: bool = False,
    stop_at_loss: bool = False,
) -> Solution:
    """Integrate from the coordinates `start`, in which an infinite entry is absent for good."""
    memory, species = lay_out(kernel, setting, start), setting.web.n_species
    run = memory.run[0]
    if settings.solver == "stiff" and run["n"] > run["room"]:
        raise InputError(f'run.solver = "stiff" takes up to {MOST_STIFF_STATES} states, not {len(start)}. Use "auto".')
    run["t_end"], run["rtol"], run["max_steps"] = settings.t_end, settings.rtol, settings.max_steps
    run["floor"] = settings.log_threshold if settings.extinction == "remove" else -np.inf
    run["window"] = settings.t_end * (1 - settings.window) if averages else np.inf
    run["may_be_stiff"], run["may_be_explicit"] = settings.solver != "explicit", settings.solver != "stiff"
    run["stop_at_loss"] = stop_at_loss
    times = np.empty(0) if times is None else np.array(times, dtype=float)
    moments = np.zeros((len(kernel.outputs), 4, species))
    moments[:, LOWEST], moments[:, HIGHEST] = np.inf, -np.inf
    results = Results(start.copy(), np.full(species, np.nan), times, np.empty((len(times), len(start))), moments)

    integrate(kernel.plan, memory, results)

    trajectory = results.trajectory[: run["recorded"]]
    for values in (results.final, trajectory):
        values[np.abs(values) >= -work.GONE] *= np.inf
    if observed := run["observed"]:
        moments[:, SQUARES] /= observed
    return Solution(
        results.final,
        results.extinction_time,
        float(run["t"]),
        int(run["steps"]),
        int(run["stiff_steps"]),
        FAILURES.get(int(run["outcome"])),
        bool(run["outcome"] == work.STOPPED),
        trajectory,
        dict(zip(kernel.outputs, moments, strict=True)) if observed else {},
    )


def lay_out(kernel: Kernel, setting: Setting, start: np.ndarray) -> Memory:
    count = {domain: domain.size(setting.web) for domain in kernel.domains}
    padded = {domain: (size + 3) & -4 for domain, size in count.items()}
    table_start = [0, *accumulate((padded[d] + 4) * len(kernel.slots[d]) for d in kernel.domains)]
    map_start = [0, *accumulate(padded[by.source] for by in kernel.maps)]
    state_start = [0, *accumulate(padded[state.per] for state in kernel.system.states)]
    n = state_start[-1]

    tables = _aligned(np.zeros(table_start[-1] + 3))
    constants = list(zip(kernel.constants.roots, kernel.constants(setting), strict=True))
    for domain, begin in zip(kernel.domains, table_start, strict=False):
        if (values := [value for expr, value in constants if expr.per == domain]) and count[domain]:
            rows = np.ones((len(values), padded[domain]))
            for row, value in zip(rows, values, strict=True):
                row[: count[domain]] = value
            table = tables[begin : begin + padded[domain] * len(kernel.slots[domain])]
            table.reshape(padded[domain] // 4, -1, 4)[:, : len(rows)] = rows.reshape(len(rows), -1, 4).swapaxes(0, 1)

    index = np.zeros(map_start[-1], dtype=np.int64)
    for by, begin in zip(kernel.maps, map_start, strict=False):
        index[begin : begin + count[by.source]] = setting.index(by)

    origin, done = np.full(n, -1), 0
    for state, begin in zip(kernel.system.states, state_start, strict=False):
        origin[begin : begin + count[state.per]] = np.arange(done, done := done + count[state.per])
    vectors, used = _aligned(np.zeros(VECTORS * n + 3)), origin >= 0
    vectors[:n][used] = np.minimum(np.maximum(start, work.GONE), -work.GONE)
    vectors[n : 2 * n][used] = np.abs(start) != np.inf

    run, room = np.zeros(1, work.RUN), min(n, MOST_STIFF_STATES)
    run["n"], run["coupled"], run["room"] = n, n, room
    return Memory(
        run,
        vectors,
        origin,
        tables,
        index,
        np.zeros(len(index), dtype=np.int32),
        np.array([*count.values(), *table_start[:-1], *map_start[:-1], *state_start[:-1]]),
        _aligned(np.empty((3 + 3 * room + sum(count[expr.per] for expr in kernel.sums)) * room + 3)),
        np.empty(2 * room + len(kernel.plan.rows), dtype=np.int64),
    )


def _aligned(array: np.ndarray) -> np.ndarray:
    """Skip up to three numbers, so that no group of four straddles a cache line."""
    return array[-array.ctypes.data // 8 % 4 :]
