"""What a worker does, in a thread or on another machine: a stretch of one point's replicates."""

import ctypes
import json
import math
import pickle
import platform
import re
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from trophon.analysis.measures import UNSETTLED, Measures
from trophon.equations.evaluate import Setting
from trophon.equations.joined import Apart
from trophon.errors import KEPT, InputError
from trophon.models import (
    SAMPLES,
    Cohort,
    FunctionFailed,
    Model,
    Simulation,
    advance_all,
    count_unsettled,
    dynamics_of,
    may_join,
)
from trophon.study.point import Point
from trophon.study.repeats import repeated
from trophon.study.spec import Study
from trophon.webs import FoodWeb
from trophon.webs.source import WebSource

BATCH_STATES = 50_000  # runs are prepared in batches of about this many states
LINKS_A_STATE = 16  # count as one more, since they take room too
RECORDED_STATES = 3_200  # or this many, if they keep their trajectories
FEWEST_JOINED = 4
KEPT_LINKS = 1_000_000  # of one generator's webs, for the next point. A web itself takes the room of 80
LARGEST_TRAJECTORY = 3_000_000  # numbers
READS = b"reads"
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def schema(measures: list[str], drawn: Sequence[str] = ()) -> pa.Schema:
    """`unsettled` is a float so that it keeps its type in pandas, whether or not some runs leave it empty."""
    fixed = [("replicate", pa.int64()), ("failed", pa.bool_()), ("failure", pa.string()), ("steps", pa.int64())]
    return pa.schema([*fixed, *((name, pa.float64()) for name in (*measures, UNSETTLED, *drawn))])


def run_stretch(
    study: Study, point: Point, start: int, stop: int, cancelled: threading.Event | None = None
) -> tuple[pa.Table, float]:
    """A row for each replicate, and the seconds that they took."""
    began, tables = time.perf_counter(), [schema(study.measures.names, study.drawn).empty_table()]
    batch = _joined if stop - start >= FEWEST_JOINED and _may_join(point, study.measures) else _one_by_one
    while start < stop and not (cancelled and cancelled.is_set()):
        tables.append(batch(study, point, start, stop))
        start += len(tables[-1])
    runs = pa.concat_tables(tables).combine_chunks()
    return runs.replace_schema_metadata({READS: json.dumps(study.code.files_read())}), time.perf_counter() - began


def _may_join(point: Point, measures: Measures) -> bool:
    """Not if a user's function may fail a run, nor if runs have patches, or a course or a length of their own."""
    is_own = measures.own or point.source.is_users or point.rules or point.layers.space or point.schedule.lifetimes
    return not is_own and may_join(point.recipe, point.settings)


def _joined(study: Study, point: Point, start: int, stop: int) -> pa.Table:
    """The rows of a batch of the first of these replicates, exactly as `_one_by_one` gives them."""
    measures, cohort = study.measures, None
    options = {"averages": measures.need_averages, "stop_at_loss": measures.only_persistence}
    states, links = point.size
    most = BATCH_STATES // max(states + links // LINKS_A_STATE, 10) + 1
    replicates = range(start, start + math.ceil((stop - start) / math.ceil((stop - start) / most)))  # to leave no scrap
    with np.errstate(all="ignore"):
        with suppress(Apart, InputError):  # the first run that is at fault will say so
            webs = _webs(point, replicates, keep=bool(study.axes))
            cohort = Cohort(point.recipe, webs, point.seed, replicates, point.settings, **options)
        if cohort is None:
            return _one_by_one(study, point, start, stop)
        solutions = cohort.solutions
        columns = [np.arange(start, replicates.stop), solutions.failed, solutions.failures, solutions.runs["steps"]]
        columns += [*measures.of_all(cohort).T, pa.array(cohort.unsettled().astype(float), mask=cohort.ended_early)]
    settings = cohort.setting.each() if study.drawn else []
    columns += [[_draw(point, setting, name) for setting in settings] for name in study.drawn]
    return pa.Table.from_arrays(columns, schema=schema(measures.names, study.drawn))


def _webs(point: Point, replicates: range, *, keep: bool = False) -> list[FoodWeb]:
    if point.source.web is not None:
        webs = [point.source.web] * len(replicates)
    else:
        kept = _kept_webs(point.source, point.seed, point.recipe.variant.needs_levels)
        new = point.quick_webs([replicate for replicate in replicates if replicate not in kept])
        webs = [new.get(replicate) or kept.get(replicate) or point.web(replicate) for replicate in replicates]
        if keep and (len(kept) + len(webs)) * (webs[0].n_links + 80) < KEPT_LINKS:
            kept.update(zip(replicates, webs, strict=True))
    if not (point.layers or point.recipe.formulation.relations):
        return webs
    return [point.layers.on(web, point.recipe, point.seed, r) for web, r in zip(webs, replicates, strict=True)]


@lru_cache(maxsize=2)
def _kept_webs(source: WebSource, seed: int, needs_levels: bool) -> dict[int, FoodWeb]:
    """By replicate. Our generators' webs depend on nothing more, and cannot be changed."""
    return {}


def _one_by_one(study: Study, point: Point, start: int, stop: int) -> pa.Table:
    """The rows of a batch of the first of these replicates."""
    measures, rows, models, states = study.measures, list[tuple[Any, ...]](), dict[int, Model](), 0
    arrivals = point.rules.arrivals if point.rules and point.rules.assembly else 0  # each is kept in a run's history
    webs, most = dict[int, FoodWeb](), RECORDED_STATES if measures.own else BATCH_STATES
    while start < stop and states < most:
        if len(models) == 1:  # which tells about how many more there is room for
            webs = point.quick_webs(range(start, stop)[: most // states])
        try:
            models[start] = point.model(start, webs.get(start))
            states += max(dynamics_of(models[start]).size, 100) + arrivals
        except FunctionFailed as error:
            rows.append(_failed(start, error, measures) + (None,) * len(study.drawn))
        start += 1
    with np.errstate(all="ignore"):
        found = _rows(models, point, measures) if models else []
    for row in found:
        rows.append((*row, *(_draw(point, dynamics_of(models[row[0]]).setting, name) for name in study.drawn)))
    return pa.Table.from_arrays(list(zip(*sorted(rows), strict=True)), schema=schema(measures.names, study.drawn))


def reads_of(runs: pa.Table) -> dict[str, str]:
    """The files that users' functions had read, where `run_stretch` made these rows."""
    return dict(json.loads(runs.schema.metadata[READS]))


def is_users_fault(failure: str | None) -> bool:
    return bool(failure and re.search(r", line \d+: ", failure))


def sample_times(model: Model, t_end: float) -> np.ndarray:
    """When a study records a run, for a replay or for a user's measure."""
    return np.linspace(0, t_end, int(np.clip(LARGEST_TRAJECTORY // dynamics_of(model).size, 51, SAMPLES)))


def _rows(models: dict[int, Model], point: Point, measures: Measures) -> list[tuple[Any, ...]]:
    """An exception in a user's function fails that run alone."""
    try:
        runs = _advanced(list(models.values()), point, measures)
    except FunctionFailed as error:
        if len(models) == 1:
            return [_failed(next(iter(models)), error, measures)]
        return [row for replicate, model in models.items() for row in _rows({replicate: model}, point, measures)]
    rows = []
    for replicate, run, unsettled in zip(models, runs, count_unsettled(runs), strict=True):
        try:
            rows.append((replicate, run.failure is not None, run.failure, run.steps, *measures.of(run), unsettled))
        except FunctionFailed as error:
            rows.append(_failed(replicate, error, measures))
    return rows


def _advanced(models: list[Model], point: Point, measures: Measures) -> list[Simulation]:
    """Only a user's measure may want a trajectory. Runs then go together if they share its times."""
    options: dict[str, Any] = {"averages": measures.need_averages, "stop_at_loss": measures.only_persistence}
    options["rules"] = point.rules
    settings, runs = list(map(point.schedule.settings_for, models)), list[Simulation]()
    if not measures.own:
        return advance_all(models, settings, **options)
    times = [sample_times(model, one.t_end) for model, one in zip(models, settings, strict=True)]
    for _, alike in groupby(times, np.ndarray.tobytes):
        span = slice(len(runs), len(runs) + len(list(alike)))
        runs += advance_all(models[span], settings[span], times=times[span.start], **options)
    return runs


def _draw(point: Point, setting: Setting, column: str) -> float | None:
    if column not in point.drawn:
        return None
    name, entry = point.drawn[column]
    position = 0 if entry is None else point.recipe.values[name].position(setting.web, entry)
    return float(setting.parameters[name][position])


def _failed(replicate: int, error: FunctionFailed, measures: Measures) -> tuple[Any, ...]:
    """A fault of the machine says nothing of the run, which must not be stored as failed for good."""
    if isinstance(error.__cause__, OSError | ImportError | MemoryError):
        raise InputError(
            f"{error}, in replicate {replicate}. Put that file or module where the run is made, on each worker too, "
            f"or free some memory. {KEPT}"
        ) from error.__cause__
    return replicate, True, str(error), 0, *[np.nan] * len(measures.names), None


def run_remotely(study: bytes, values: dict[str, Any], repeat: str, start: int, stop: int) -> tuple[pa.Table, float]:
    """The study comes whole with each task, so that workers need no disk and can join or die at any time."""
    unpacked = _unpack(study)
    return run_stretch(unpacked, repeated(unpacked.point(values), repeat), start, stop)


@lru_cache(maxsize=4)
def _unpack(study: bytes) -> Study:
    _keep_freed_memory()
    return pickle.loads(study)


def _keep_freed_memory() -> None:
    """Dask tells glibc to hand freed memory back at once. The solver then spends up to half its time on page faults."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_TRIM_THRESHOLD, 64 << 20)
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
