"""BLAS threading, for processes that klmodes owns. The library functions leave it alone."""

import importlib
from functools import cache


@cache
def use_one_thread() -> None:
    """On matrices this small one thread is several times faster, and gives repeatable bits."""
    from threadpoolctl import threadpool_limits

    # SciPy brings its own BLAS, which must be loaded to be limited.
    importlib.import_module("scipy.linalg")
    threadpool_limits(1)
