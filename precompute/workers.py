"""Where the tasks run: on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from precompute.errors import GridError


@dataclass(frozen=True)
class Workers:
    executor: Executor
    in_flight: int  # tasks to keep submitted, which bounds the results held in memory


@contextmanager
def local_workers(count: int | None) -> Iterator[Workers]:
    """`count` processes, or one for each core that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processes = count or cores or 1
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(processes, context, initializer=_follow_parent) as executor:
        try:
            yield Workers(executor, processes + 1)
        except BrokenExecutor:
            raise GridError(
                "A worker process died, perhaps for want of memory. Run the job again to resume "
                "it, with fewer --workers if need be."
            ) from None
        except BaseException:
            # Otherwise the pool would first finish its tasks, which can take minutes.
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise


def _follow_parent() -> None:
    """Leave Ctrl-C to the job, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The workers of a Dask scheduler, which itself reruns the tasks of a worker that dies."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise GridError(
            "A scheduler needs Dask: install klmodes with its extra, as in "
            "pip install '.[cluster]'."
        ) from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GridError(f"Cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        threads = sum(client.nthreads().values())
        try:
            yield Workers(client.get_executor(pure=False), max(threads, 2) + 2)
        except CancelledError:
            raise GridError(
                f"The Dask scheduler at {address} was lost. Run the job again to resume it."
            ) from None
        except KilledWorker as error:
            raise GridError(
                f"A task killed every worker that tried it. Give them more memory. {error}"
            ) from None
