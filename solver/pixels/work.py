"""Sharing work among threads, and telling how far it has come."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from solver.arguments import whole_number
from solver.errors import InputError
from solver.threads import BLAS_THREADS

Progress = Callable[[int, int], None]

_Item = TypeVar("_Item")
_TICKS = 1000


class Meter:
    """A stretch of the work. It reports thousandths of the whole, and never goes back."""

    def __init__(self, progress: Progress | None = None) -> None:
        self._progress, self._done = progress, -1
        self._start, self._span, self._whole = 0.0, 1.0, self

    def split(self, *shares: float) -> list["Meter"]:
        """Consecutive stretches of this one, in proportion to `shares`."""
        parts, start = [Meter() for _ in shares], self._start
        for part, share in zip(parts, shares, strict=True):
            part._start, part._whole = start, self._whole
            part._span = self._span * share / sum(shares)
            start += part._span
        return parts

    def reach(self, share: float = 1.0) -> None:
        whole = self._whole
        done = int(_TICKS * (self._start + self._span * min(share, 1)))
        done = done if self is whole else min(done, _TICKS - 1)
        if whole._progress and done > whole._done:
            whole._done = done
            whole._progress(done, _TICKS)


@contextmanager
def cores(workers: int | None) -> Iterator[int]:
    """Gives BLAS `workers` threads for a while. None leaves it alone, and yields what it has."""
    if workers is None:
        yield BLAS_THREADS.present()
        return
    workers = whole_number("workers", workers)
    if workers < 1:
        raise InputError(f"workers = {workers} is out of range: use 1 or more.", "workers")
    with BLAS_THREADS.limited(workers):
        yield workers


def spread(
    task: Callable[[_Item], None], items: Sequence[_Item], workers: int, meter: Meter | None = None
) -> None:
    """Runs `task` on every item. Each task must write to a place of its own."""
    meter = meter or Meter()
    if workers == 1 or len(items) < 2:
        for done, item in enumerate(items, 1):
            task(item)
            meter.reach(done / len(items))
        return
    pool = ThreadPoolExecutor(workers)
    with BLAS_THREADS.limited(1):
        try:
            for done, _ in enumerate(pool.map(task, items), 1):
                meter.reach(done / len(items))
        finally:
            pool.shutdown(cancel_futures=True)


def batches(count: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
