"""Workers on this machine.

They are fresh interpreters, fed through pipes. Those of `multiprocessing` would import the
caller's script again, and start the job anew where that has no `__main__` guard.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from precompute.children import answer_parent, how_it_ended, python_command
from precompute.errors import GridError
from precompute.workers import Item, Result, Workers
from solver.threads import usable_cores

_LEAVE_CTRL_C_TO_THE_JOB = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


class LocalWorkers(Workers):
    """Up to `count` processes, or one for each core that this process may use."""

    def __init__(self, count: int | None) -> None:
        self._count = count or usable_cores()
        self._threads = ThreadPoolExecutor(self._count, "grid")
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()

    def __exit__(self, *_: object) -> None:
        for process in self._started:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._started:
            with contextlib.suppress(BrokenPipeError), process:
                pass

    def _capacity(self) -> int:
        return self._count + 1

    def _submit(self, function: Callable[[Item], Result], item: Item) -> Future[Result]:
        if len(self._started) < self._count:
            self._started.append(_start())
            self._idle.put(self._started[-1])
        return self._threads.submit(self._exchange, (function, item))

    def _exchange(self, task: object) -> Any:
        process = self._idle.get()
        assert process.stdin
        assert process.stdout
        try:
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            outcome = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            process.kill()
            raise GridError(
                f"A worker process {how_it_ended(process.wait())}. Run the job again to resume "
                "it, with fewer workers if need be."
            ) from None
        finally:
            self._idle.put(process)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        python_command(work, first=_LEAVE_CTRL_C_TO_THE_JOB),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )


def work() -> None:
    """A worker's whole life."""
    answer_parent(_outcome)


def _outcome(task: tuple[Callable[[object], object], object]) -> list[bytes]:
    function, item = task
    try:
        return [pickle.dumps(function(item))]
    except Exception as error:
        error.add_note(traceback.format_exc())
        return [pickle.dumps(error)]
