"""Where tasks run: on local threads, unless `cluster.py` sends them away."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from trophon.analysis.arguments import worker_count
from trophon.study.point import Point
from trophon.study.spec import Study
from trophon.study.tasks import run_stretch


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Point, int, int], Future]
    count: Callable[[], int]  # asked again and again, since a cluster grows and shrinks


@contextmanager
def threads(study: Study, workers: int | None) -> Iterator[Workers]:
    count, cancelled = worker_count(workers), threading.Event()
    # Once glibc has freed so large a block, it keeps a batch's memory for the next. Fetching that from the system
    # again would take a third of the time outside the solver. The block is never touched, and so takes no room.
    np.empty(31 << 20, np.uint8)
    pool = ThreadPoolExecutor(count)
    try:
        yield Workers(
            lambda point, start, stop: pool.submit(run_stretch, study, point, start, stop, cancelled), lambda: count
        )
    finally:
        cancelled.set()
        pool.shutdown(wait=False, cancel_futures=True)
