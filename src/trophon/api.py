"""The top-level verbs."""

from __future__ import annotations

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from trophon.analysis.arguments import worker_count
from trophon.errors import KEPT, InputError
from trophon.report import findings
from trophon.report.check import Check
from trophon.report.page import write_report
from trophon.study.check import compare
from trophon.study.cluster import cluster
from trophon.study.export import write_run, write_tables
from trophon.study.files import Scratch, write_csv
from trophon.study.folder import open_for
from trophon.study.reading import StudySource
from trophon.study.results import Results, precision_of, single_run, study_of
from trophon.study.runner import Estimate, Progress, estimate_time, fill
from trophon.study.spec import Study
from trophon.study.store import Store
from trophon.study.workers import threads


def run(
    study: StudySource,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = True,
) -> Results:
    """Run a study, or carry on with it if `out` holds a part of it.

    Args:
        study: The path of a study file, or the same tables as a dict.
        out: The result folder. Without one, results last as long as the returned object.
        workers: How many threads; by default one for each core.
        scheduler: A Dask scheduler's address, or a `Client`, to use in place of threads.
        overwrite: Discard what `out` holds.
        report: Write `report.html` into `out`.
        progress: Show a progress bar, in a terminal or a notebook.
    """
    checked = Study(study)
    if scheduler is not None and workers is not None:
        raise InputError("workers counts local threads, and a scheduler brings its own. Give only one of the two.")
    temporary = Scratch() if out is None else None
    folder = Path(temporary.folder if temporary else out or ".")
    with (
        _ending_on_sigterm(),
        threads(checked, workers) if scheduler is None else cluster(checked, scheduler) as pool,
        open_for(checked, folder, overwrite=overwrite) as store,
    ):
        with checked.blamed(), _progress_bar(progress) as show:
            fill(checked, store, pool, show)
        results = Results(store, checked, temporary)
        if out is not None:
            write_tables(results)
            if single := single_run(results):
                write_run(single, folder)
            if report:
                write_report(results, single)
    if (found := precision_of(results)) and (found.matters or not found.compared):
        warnings.warn(" ".join(findings.precision(results)[:3]), stacklevel=2)
    return results


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a result folder, finished or not. This runs no code from it."""
    return Results(Store(Path(folder)))


def estimate(study: StudySource, *, workers: int | None = None) -> Estimate:
    """How many runs a study has, and about how long they will take. It times a few, and writes nothing."""
    return estimate_time(Study(study), worker_count(workers))


def check(
    results: Results | str | os.PathLike[str],
    *,
    runs: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Check:
    """Repeat a sample of a study's runs at a much tighter tolerance, and for ten times as long. Writes `check.csv`.

    This runs the code of any part stored in the folder.

    Args:
        results: A result folder, or what `run` or `load` returned.
        runs: How many to repeat at every point. By default up to 50, and up to 1,000 in all.
        workers: How many threads; by default one for each core.
        progress: Show a progress bar, in a terminal or a notebook.
    """
    if not isinstance(results, Results | str | os.PathLike):
        raise InputError(f"check needs a result folder, or what trophon.run returned, not {type(results).__name__}.")
    results = results if isinstance(results, Results) else load(results)
    with threads(study_of(results), workers) as pool, _progress_bar(progress) as show:
        found = Check(results, compare(results, runs, pool, show))
    try:
        write_csv(found.table, results.folder / "check.csv")
    except InputError as error:  # the verdict may have taken hours
        warnings.warn(f"check.csv does not hold this check. {error}", stacklevel=2)
    return found


class _Terminated(BaseException):
    pass


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """At a walltime limit the process still ends, but first unlocks its folder. A program's own handler is left be."""

    def terminate(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a queue may send it more than once
        raise _Terminated

    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    except _Terminated:
        print(f"trophon: terminated. {KEPT}", file=sys.stderr, flush=True)
        os._exit(128 + signal.SIGTERM)  # a thread inside a long run cannot be interrupted
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _progress_bar(wanted: bool) -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter and not (wanted and find_spec("ipywidgets")):  # without it, Rich warns at each redrawing
        yield lambda done, total: print(f"\r{done:,} of {total:,} runs" * wanted, end="\n" * (wanted and done == total))
        return
    columns = bars.BarColumn(), bars.MofNCompleteColumn(), "runs,", bars.TimeRemainingColumn(), "left"
    hidden = not (wanted and (console.is_terminal or console.is_jupyter))
    with bars.Progress(*columns, console=console, transient=True, disable=hidden, refresh_per_second=4) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
