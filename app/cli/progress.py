"""A progress bar on standard error."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar(label: str, unit: str, delay: float) -> Iterator[Callable[[int, int], None]]:
    """A function that takes steps done and their total. Work shorter than `delay` shows nothing.

    The clock runs on between steps, so that long ones do not look like a hang.
    """
    interval = 0.5 if sys.stderr.isatty() else 5.0
    finished = threading.Event()
    bar = tqdm(
        desc=label,
        unit=unit,
        delay=delay,
        mininterval=interval,
        miniters=0,
        leave=not delay,
        smoothing=0,
    )

    def report(done: int, total: int) -> None:
        bar.total = total
        bar.update(done - bar.n)

    def tick() -> None:
        while not finished.wait(interval):
            bar.update(0)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    with bar:
        try:
            yield report
        except BaseException:
            bar.leave = False
            raise
        finally:
            finished.set()
            ticker.join()
