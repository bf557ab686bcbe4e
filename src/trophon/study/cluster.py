"""Tasks on a Dask cluster, whose workers and scheduler may be anything, and may go at any time."""

import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from trophon.errors import KEPT, InputError, RunFailed, printable
from trophon.study.identity import release
from trophon.study.spec import Study
from trophon.study.tasks import run_remotely
from trophon.study.workers import Workers


@contextmanager
def cluster(study: Study, scheduler: Any) -> Iterator[Workers]:
    _ = study.points  # so that it holds all its files and equations
    packed = pickle.dumps(study)
    with connected(scheduler) as (count, executor):
        yield Workers(
            lambda point, *span: executor.submit(run_remotely, packed, point.values, point.repeat, *span), count
        )


@contextmanager
def connected(scheduler: Any) -> Iterator[tuple[Callable[[], int], Executor]]:
    """A count of threads and an executor, from an address or a `distributed.Client`, which then stays open."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "trophon[dask]"') from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, Client):
            try:
                client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Check the address.") from None
        if client.status != "running":
            raise InputError("This Dask client is closed, or has lost its scheduler. Make a new one.")
        executor, address = _Checked(client.get_executor(pure=False)), client.scheduler.address

        @cache
        def say_once() -> None:
            print(f"trophon: waiting for workers to join the Dask scheduler at {address}.", file=sys.stderr, flush=True)

        def count() -> int:
            if client.status != "running":
                raise ConnectionError
            if not (threads := sum(client.nthreads().values())):
                say_once()
            return max(1, threads)

        try:
            count()
            yield count, executor
        except KilledWorker as error:
            raise RunFailed(
                f"A task killed each Dask worker that tried it, last {error.last_worker.address}. Give the workers "
                f"more memory, or run without a scheduler to see why. {KEPT}"
            ) from None
        except Exception as error:
            if isinstance(error, ImportError) and error.name == __name__:
                raise InputError(printable(error)) from None
            is_cut_off = isinstance(error, CancelledError) or type(error).__name__ == "CommClosedError"
            if not isinstance(error, InputError) and (is_cut_off or client.status != "running"):
                raise RunFailed(f"The Dask scheduler at {address} was lost, or dropped the tasks. {KEPT}") from None
            raise
        finally:
            if client.status == "running":
                executor.inner.shutdown(wait=False)


class _Checked(Executor):
    """Each task first looks at its worker's trophon, so a worker that joins later is checked too."""

    def __init__(self, inner: Executor) -> None:
        self.inner = inner

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        import cloudpickle

        ours, task, mark = release(), cloudpickle.dumps((function, arguments, options)), __name__

        def trophon_task() -> Any:
            """Being local, this travels as code. It names nothing of trophon, which the worker may lack."""
            from distributed import get_worker

            try:
                from trophon.study import identity

                theirs = f"trophon {identity.release()}"
            except ImportError:
                version = getattr(sys.modules.get("trophon"), "__version__", None)
                theirs = f"trophon {version}" if version else "no trophon"
            if theirs != f"trophon {ours}":
                worker = get_worker()
                raise ImportError(
                    f"The Dask worker {worker.name} at {worker.address} has {theirs}, but this is trophon {ours}. "
                    "Install the same one there and restart the worker, or stop it. None of its runs were kept.",
                    name=mark,
                )
            function, arguments, options = pickle.loads(task)
            return function(*arguments, **options)

        return self.inner.submit(trophon_task)
