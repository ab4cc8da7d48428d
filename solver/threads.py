"""Cores, and BLAS threading for processes that klmodes owns. Library functions leave it alone."""

import importlib
import os
from functools import cache


def usable_cores() -> int:
    """The cores that this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


@cache
def use_one_thread() -> None:
    """On matrices this small one thread is several times faster, and gives repeatable bits."""
    from threadpoolctl import threadpool_limits

    # SciPy brings its own BLAS, which must be loaded to be limited.
    importlib.import_module("scipy.linalg")
    threadpool_limits(1)
