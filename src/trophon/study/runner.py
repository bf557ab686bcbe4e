"""Hands a study's missing runs to workers, and stores them as they come back."""

import math
import time
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pyarrow as pa

from trophon.errors import command, printable
from trophon.study.point import Point
from trophon.study.precision import unchecked
from trophon.study.repeats import FULL, repeated
from trophon.study.spec import Study
from trophon.study.store import Store
from trophon.study.summary import wanted
from trophon.study.tasks import is_users_fault, reads_of, run_stretch
from trophon.study.workers import Workers

CHUNK_SECONDS = 1.5  # about this much work per worker is lost in a crash
FIRST_CHUNK, LARGEST_CHUNK = 2, 20_000
FORESIGHT = 64  # a chunk has at most this many runs for each that has been timed
Progress = Callable[[int, int], None]


def fill(study: Study, store: Store, workers: Workers, progress: Progress) -> None:
    """One round, unless the study stops by precision: then each round goes as far as the next look.

    A fast study has a last round, in which it repeats a sample in full precision.
    """
    pace, alarm = _Pace(), _Alarm(store)
    alike: dict[int, list[Point]] = {}  # points that share their webs go in turn, while those are still at hand
    for point in study.points:
        alike.setdefault(id(point.source), []).append(point)
    points = {point.key: point for same in alike.values() for point in same}  # a repeated row has the same runs
    while True:
        targets = {key: wanted(store, key) for key in points}
        gaps = deque((points[key], *gap) for key, target in targets.items() for gap in store.missing(key, target))
        if not gaps:
            break
        _round(gaps, sum(targets.values()), pace, store, workers, progress, alarm)
    if gaps := deque((repeated(points[key], FULL), start, stop) for key, start, stop in unchecked(store)):
        total = sum(targets.values()) + sum(stop - start for _, start, stop in gaps)
        pace.size = max(pace.size // 3, 1)
        _round(gaps, total, pace, store, workers, progress, lambda *_: None)


@dataclass
class _Pace:
    """Chunks are sized by the time that the last one took. That cannot change a result.

    Each ends with idle lanes, which costs about as much as a run in each lane, so they are as few as may be.
    """

    size: int = FIRST_CHUNK
    timed: int = 0
    is_growing: bool = True

    def note(self, runs: int, seconds: float) -> None:
        self.timed += runs
        fitting = int(np.clip(CHUNK_SECONDS * runs / seconds, 1, LARGEST_CHUNK))
        self.size = min(fitting, FORESIGHT * self.timed)
        self.is_growing = self.size < fitting

    def next_of(self, gap: int, unsent: int, workers: int) -> int:
        """They shrink toward the end only for workers to finish together. A gap is cut evenly, to leave no scrap."""
        size = min(self.size, max(unsent // (2 * workers), self.size // 8, 1)) if workers > 1 else self.size
        return math.ceil(gap / max(round(gap / size), 1))


class _Alarm:
    """Says at once, and once, that a user's function has failed: it may do so in every run of a long study."""

    def __init__(self, store: Store) -> None:
        self.store, self.has_rung = store, False

    def __call__(self, key: str, runs: pa.Table) -> None:
        for run in () if self.has_rung else runs.filter(runs["failed"]).to_pylist():
            if is_users_fault(run["failure"]):
                self.has_rung, point = True, self.store.manifest["points"].index(key)
                cause = printable(run["failure"])
                again = command("replay", self.store.folder, "--point", point, "--replicate", run["replicate"])
                warnings.warn(
                    f"{cause}{'.' * (cause[-1] not in '.?')} That run counts as failed and is in no mean, as will any "
                    "like it, and the study goes on. "
                    f"To look at it: {again}, or results.replay({point}, {run['replicate']})",
                    stacklevel=1,
                )
                return


def _round(
    gaps: deque[tuple[Point, int, int]],
    total: int,
    pace: _Pace,
    store: Store,
    workers: Workers,
    progress: Progress,
    alarm: Callable[[str, pa.Table], None],
) -> None:
    unsent = sum(stop - start for _, start, stop in gaps)
    done, flying = total - unsent, dict[Future, tuple[Point, int]]()
    progress(done, total)
    while gaps or flying:
        count = workers.count()
        while gaps and len(flying) < (count if pace.is_growing else 2 * count):  # one that waited would be too small
            point, start, stop = gaps.popleft()
            end = start + pace.next_of(stop - start, unsent, count)
            if end < stop:
                gaps.appendleft((point, end, stop))
            flying[workers.submit(point, start, end)] = point, start
            unsent -= end - start
        over = wait(flying, timeout=5, return_when=FIRST_COMPLETED).done
        good = [future for future in over if not future.cancelled() and future.exception() is None]
        if finished := [(flying[future][0].key, flying.pop(future)[1], future.result()[0]) for future in good]:
            for _, _, runs in finished:
                store.note_reads(reads_of(runs))
            store.add(finished)
            for key, _, runs in finished:
                alarm(key, runs)
        for runs, seconds in (future.result() for future in good):
            pace.note(len(runs), seconds)
            progress(done := done + len(runs), total)
        for future in over.difference(good):
            future.result()  # raises its error, now that the others' runs are safe


@dataclass(frozen=True)
class Estimate:
    """How large a study is. With `interval_width`, the runs and the seconds are upper bounds."""

    points: int
    runs: int
    workers: int
    seconds: float

    def __str__(self) -> str:
        duration = timedelta(seconds=max(1, round(self.seconds)))
        return f"{self.runs:,} runs at {self.points:,} points: about {duration} (h:mm:ss) on {self.workers} workers."


def estimate_time(study: Study, workers: int, budget: float = 3.0) -> Estimate:
    """Times a few runs at points picked evenly from the sweep."""
    points = study.points
    picked = [points[i] for i in np.random.default_rng(0).permutation(len(points))[:24]]
    times: list[float] = []
    spent = 0.0
    for point in picked:
        if spent > 5 * budget:
            break
        began = time.perf_counter()
        once = run_stretch(study, point, 0, 1)[1]  # this one may have to compile
        once = run_stretch(study, point, 0, 1)[1] if once < 60 else once
        count = int(np.clip(budget / len(picked) / once, 1, study.replicates))
        times.append(run_stretch(study, point, 0, count)[1] / count if count > 1 else once)
        spent += (time.perf_counter() - began) * (len(times) > 1)
    runs = len(points) * study.replicates
    return Estimate(len(points), runs, workers, float(np.mean(times)) * runs / min(workers, runs))
