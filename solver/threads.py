"""Cores, threads, and the number of threads of BLAS, which is one setting for a whole process."""

import importlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any


def usable_cores() -> int:
    """The cores that this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def has_other_threads() -> bool:
    """Whether Python runs on another thread too, even on one that it did not start itself."""
    return threading.active_count() > 1 or len(sys._current_frames()) > 1


@cache
def use_one_thread() -> None:
    """For good, so only in a process that klmodes owns.

    On matrices this small one thread is several times faster, and gives repeatable bits.
    """
    _blas().limit(limits=1)


class BlasThreads:
    """Limits on BLAS, which only one thread at a time may set.

    A limit restores what it found. One that began under another thread's would find that, and
    leave it for good. So a call that overlaps another runs with the limit that is in force.
    """

    def __init__(self) -> None:
        self._turn = threading.RLock()

    def present(self) -> int:
        return max((int(library["num_threads"]) for library in _blas().info()), default=1)

    @contextmanager
    def limited(self, threads: int) -> Iterator[None]:
        with ExitStack() as held:
            if self._turn.acquire(blocking=False):
                held.callback(self._turn.release)
                held.enter_context(_blas().limit(limits=threads))
            yield


BLAS_THREADS = BlasThreads()


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    # SciPy brings its own BLAS, which must be loaded to be found.
    importlib.import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")
