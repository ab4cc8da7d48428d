"""The workers of a Dask scheduler, which itself reruns the tasks of a worker that dies."""

import hashlib
import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import solver
from precompute.errors import GridError, LostWorkerError
from precompute.local_workers import WorkerProcesses
from precompute.workers import Item, Result, Workers
from solver.threads import has_other_threads

_CONNECT_SECONDS = 15
_CENSUS_SECONDS = 0.5
_REMINDER_SECONDS = 300
_REMEDY = "Install the same klmodes, with its extra `cluster`, there and here."

# On a Dask worker, by job: the processes for tasks with a limit of time. A thread cannot be ended.
_PROCESSES: dict[str, WorkerProcesses] = {}


class ClusterWorkers(Workers):
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise GridError(
                "A scheduler needs Dask: install klmodes with its extra, as in "
                "pip install '.[cluster]'."
            ) from None

        class Client(distributed.Client):  # type: ignore[misc]
            def __del__(self) -> None:
                """Dask's own waits 30 s to close a client that failed to start, and then raises."""

        self._address, self._dask = address, distributed
        try:
            # The versions that matter are checked later.
            with _without_warnings(distributed.versions.VersionMismatchWarning):
                self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise GridError(f"Cannot reach the Dask scheduler at {address}: {error}") from None
        except Exception as error:
            raise GridError(
                f"The Dask scheduler at {address} does not understand this job: {error}. Install "
                f"the same version of distributed, {distributed.__version__}, on every machine."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._threads: dict[str, int] | None = None
        self._next_census = self._next_reminder = 0.0
        self._job: str | None = None

    def __exit__(self, *_: object) -> None:
        # Dask logs a long traceback when it gives up on a lost scheduler.
        log, silence = logging.getLogger("distributed.client"), logging.Filter("nothing")
        log.addFilter(silence)
        try:
            if self._job and self._client.status == "running":
                with suppress(OSError, CancelledError):
                    ending = _packed(_end_processes, self._job)
                    self._client.run(pickle.loads, ending, on_error="ignore")
            self._client.close()
        finally:
            log.removeFilter(silence)

    def capacity(self) -> int:
        """Counted again and again, since under a batch queue workers come late."""
        if self._client.status != "running":
            raise CancelledError
        now = time.monotonic()
        if now >= self._next_census:
            threads = self._client.nthreads()
            if self._threads is None or threads.keys() - self._threads.keys():
                self._check_dask()
                self._check_klmodes(list(threads.keys() - (self._threads or {}).keys()))
            self._threads, self._next_census = threads, now + _CENSUS_SECONDS
        if not self._threads and now >= self._next_reminder:
            self._next_reminder = now + _REMINDER_SECONDS
            logging.getLogger("precompute").warning(
                "The Dask scheduler has no workers. Waiting for some: start them with "
                "dask worker %s",
                self._address,
            )
        return sum((self._threads or {}).values()) + 2

    def submit(
        self, function: Callable[[Item], Result], item: Item, seconds: float | None = None
    ) -> Future[Result]:
        if seconds:
            self._job = self._job or uuid.uuid4().hex
            function = partial(_call_in_process, self._job, function, seconds)
        future: Future[Result] = self._executor.submit(pickle.loads, _packed(function, item))
        return future

    def warm_up(self, function: Callable[[], None], n_tasks: int) -> None:
        """Which workers will get the tasks is for the scheduler to say."""

    def _check_dask(self) -> None:
        """Dask's releases do not understand each other, and may then hang."""
        found, ours = self._client.get_versions(), self._dask.__version__
        members = {f"scheduler at {self._address}": found["scheduler"]}
        members |= {f"worker at {address}": each for address, each in found["workers"].items()}
        for name, versions in members.items():
            theirs = versions["packages"]["distributed"]
            if theirs != ours:
                raise GridError(
                    f"The Dask {name} runs distributed {theirs}, and this job runs {ours}. "
                    "Install the same version on every machine."
                )

    def _check_klmodes(self, workers: list[str] | None) -> None:
        """Name a worker among these, or among all, that could not do a task."""
        if workers == []:
            return
        outcomes = self._client.run(
            pickle.loads, _packed(bool, None), workers=workers, on_error="return"
        )
        for address, outcome in outcomes.items():
            if isinstance(outcome, _OtherCodeError):
                raise GridError(f"The Dask worker at {address} runs another klmodes. {_REMEDY}")
            # A worker that has just left is no fault.
            if isinstance(outcome, Exception) and not isinstance(outcome, OSError):
                raise GridError(
                    f"The Dask worker at {address} cannot import this klmodes: {outcome}. "
                    f"{_REMEDY} A solver.py or precompute.py in the worker's folder would hide it."
                )

    def _explained(self, error: Exception) -> GridError:
        if isinstance(error, self._dask.KilledWorker):
            return LostWorkerError("died with its task, each time that Dask tried it")
        if isinstance(error, CancelledError | OSError) or self._client.status != "running":
            return GridError(
                f"The Dask scheduler at {self._address} was lost. Run the job again to resume it."
            )
        # A worker may have taken a task before it was counted.
        self._check_klmodes(None)
        return super()._explained(error)


@contextmanager
def _without_warnings(category: type[Warning]) -> Iterator[None]:
    """Unless there are other threads, since the filters are theirs too."""
    if has_other_threads():
        yield
        return
    with warnings.catch_warnings(action="ignore", category=category):
        yield


class _Call(NamedTuple):
    """Unpickling this makes the call."""

    function: Callable[..., object]
    arguments: tuple[object, ...]

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return self.function, self.arguments


def _packed(function: Callable[[Item], object], item: Item) -> bytes:
    """A task for `pickle.loads`. The scheduler sees only bytes, and so needs no klmodes."""
    return pickle.dumps(_Call(_run_if_same, (_fingerprint(), pickle.dumps((function, item)))))


def _run_if_same(fingerprint: str, task: bytes) -> object:
    if fingerprint != _fingerprint():
        raise _OtherCodeError
    function, item = pickle.loads(task)
    return function(item)


def _call_in_process(job: str, function: Callable[[Item], Any], seconds: float, item: Item) -> Any:
    return _PROCESSES.setdefault(job, WorkerProcesses()).call(function, item, seconds)


def _end_processes(job: str) -> None:
    """The closed entry stays, so that a task that was still queued starts no process."""
    _PROCESSES.setdefault(job, WorkerProcesses()).close()


class _OtherCodeError(Exception):
    """The worker's klmodes is not the job's, and might give other numbers."""


@cache
def _fingerprint() -> str:
    """A digest of the code that tasks run, which tells apart even two commits of one version."""
    here = Path(__file__).parent
    folders = Path(solver.__file__).parent, here, here.with_name("klmodes")
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    return hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()
