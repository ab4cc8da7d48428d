"""Workers on this machine.

They are fresh interpreters, fed through pipes. Those of `multiprocessing` would import the
caller's script again, and start the job anew where that has no `__main__` guard.
"""

import gc
import os
import pickle
import pkgutil
import subprocess
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any
from weakref import WeakSet

from precompute.children import answer_parent, how_it_ended, python_command
from precompute.errors import LostWorkerError, OverdueWorkerError
from precompute.workers import Item, Result, Workers
from solver.threads import usable_cores

_LEAVE_CTRL_C_TO_THE_JOB = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
# A process's first task also loads the libraries, and gets so much more time.
_LOADING_SECONDS = 30


class LocalWorkers(Workers):
    """Up to `count` processes, or one for each core that this process may use."""

    def __init__(self, count: int | None) -> None:
        self._count = count or usable_cores()
        self._threads = ThreadPoolExecutor(self._count, "klmodes-worker")
        self._processes = WorkerProcesses()

    def __exit__(self, *_: object) -> None:
        self._processes.close()
        self._threads.shutdown(cancel_futures=True)

    def capacity(self) -> int:
        return self._count + 1

    def submit(
        self, function: Callable[[Item], Result], item: Item, seconds: float | None = None
    ) -> Future[Result]:
        return self._threads.submit(self._processes.call, function, item, seconds)

    def warm_up(self, function: Callable[[], None], n_tasks: int) -> None:
        self._processes.start(
            min(n_tasks, self._count), f"{function.__module__}:{function.__name__}"
        )


class WorkerProcesses:
    """As many processes as threads call at once. They stay alive, and a lost one is replaced."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: set[subprocess.Popen[bytes]] = set()
        self._used: WeakSet[subprocess.Popen[bytes]] = WeakSet()
        self._is_closed = False

    def start(self, count: int, *warm_ups: str) -> None:
        """Start idle processes, until there are `count` in all."""
        with self._lock:
            for _ in range(count - len(self._idle) - len(self._busy)):
                self._idle.insert(0, _start(*warm_ups))

    def call(self, function: Callable[[Item], Any], item: Item, seconds: float | None) -> Any:
        """`function(item)` in one of the processes. Raises what that does, or LostWorkerError."""
        task, process = pickle.dumps((function, item)), self._borrow()
        try:
            grace = 0 if process in self._used else _LOADING_SECONDS
            self._used.add(process)
            outcome = _exchange(process, task, seconds, grace)
        finally:
            with self._lock:
                self._busy.remove(process)
                if self._is_closed:
                    _end(process)
                else:
                    self._idle.append(process)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._busy:
                process.kill()
            while self._idle:
                _end(self._idle.pop())

    def _borrow(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_closed:
                raise CancelledError
            while self._idle and self._idle[-1].poll() is not None:
                _end(self._idle.pop())
            process = self._idle.pop() if self._idle else _start()
            self._busy.add(process)
            return process


def _start(*warm_ups: str) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            python_command(work, *warm_ups, first=_LEAVE_CTRL_C_TO_THE_JOB),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError as error:
        raise LostWorkerError(f"could not be started ({error.strerror})") from None


def _exchange(
    process: subprocess.Popen[bytes], task: bytes, seconds: float | None, grace: float
) -> Any:
    assert process.stdin
    assert process.stdout
    is_overdue = threading.Event()

    def interrupt() -> None:
        is_overdue.set()
        process.kill()

    timer = threading.Timer(min((seconds or 0) + grace, threading.TIMEOUT_MAX), interrupt)
    if seconds:
        timer.start()
    try:
        process.stdin.write(task)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        _end(process)
        if is_overdue.is_set():
            raise OverdueWorkerError(f"passed the limit of {seconds:g} s") from None
        raise LostWorkerError(how_it_ended(process.returncode)) from None
    finally:
        timer.cancel()


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(BrokenPipeError), process:
        pass


def work(*warm_ups: str) -> None:
    """A worker's whole life. It first calls the functions with these names."""
    for name in warm_ups:
        pkgutil.resolve_name(name)()
    answer_parent(_answer)


def _answer(task: tuple[Callable[[object], object], object]) -> list[bytes]:
    outcome = _outcome(*task)
    # Python collects by the count of objects, so cycles that hold a task's arrays would pile up.
    gc.collect()
    _spare_libraries_from_collection()
    return [outcome]


@cache
def _spare_libraries_from_collection() -> None:
    """Once, after the first task has loaded them. A collection then takes no time, not 30 ms."""
    gc.freeze()


def _outcome(function: Callable[[object], object], item: object) -> bytes:
    try:
        return pickle.dumps(function(item))
    except Exception as error:
        error.add_note(traceback.format_exc())
        return pickle.dumps(error)
