"""Cores, threads, and the number of threads of BLAS, which is one setting for a whole process."""

import importlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
    from threadpoolctl import threadpool_limits

    # SciPy brings its own BLAS, which must be loaded to be limited.
    importlib.import_module("scipy.linalg")
    threadpool_limits(1)


class BlasThreads:
    """Limits that calls on several threads may hold at once, and give up in any order.

    The lowest applies. When the last is given up, the program has its own setting back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limits: list[int] = []
        self._own: list[int] = []
        self._applied: list[int] = []

    def own(self) -> int:
        """The program's own setting."""
        with self._lock:
            self._note_own()
            return max(self._own, default=1)

    @contextmanager
    def limited(self, threads: int) -> Iterator[None]:
        try:
            with self._lock:
                self._limits.append(threads)
                self._apply()
            yield
        finally:
            with self._lock:
                self._limits.remove(threads)
                self._apply()

    def _note_own(self) -> None:
        """A setting that was not made here is the program's, even one made during a call."""
        if (present := [library.num_threads for library in _blas()]) != self._applied:
            self._own = present

    def _apply(self) -> None:
        self._note_own()
        for library, own in zip(_blas(), self._own, strict=True):
            library.set_num_threads(min(self._limits, default=own))
        self._applied = [library.num_threads for library in _blas()] if self._limits else []


BLAS_THREADS = BlasThreads()


@cache
def _blas() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    importlib.import_module("scipy.linalg")
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
