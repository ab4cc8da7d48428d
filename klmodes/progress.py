"""A progress bar on standard error, for a person who is watching."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

Progress = Callable[[int, int], None]

_TICK_SECONDS = 0.5


@contextmanager
def progress_bar(label: str, unit: str, delay: float) -> Iterator[Progress | None]:
    """A function that takes steps done and their total, or None off a terminal or notebook.

    Nothing shows before the total is known, or for work shorter than `delay` seconds.
    """
    if not ("ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())):
        yield None
        return
    started, bar = time.monotonic(), None

    def report(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            wait = max(0, started + delay - time.monotonic())
            options = {"desc": label, "unit": unit, "total": total, "leave": not delay}
            bar = stack.enter_context(_ticking_bar(delay=wait, **options))
        bar.total = total
        bar.update(done - bar.n)

    with ExitStack() as stack:
        yield report


@contextmanager
def _ticking_bar(**options: Any) -> Iterator[Any]:
    """The clock runs on between steps, so that long ones do not look like a hang."""
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # or tqdm's own thread would outlive the work

    finished = threading.Event()

    def tick() -> None:
        while not finished.wait(_TICK_SECONDS):
            bar.update(0)

    with Bar(mininterval=_TICK_SECONDS, miniters=0, smoothing=0, **options) as bar:
        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield bar
        except BaseException:
            bar.leave = False
            raise
        finally:
            finished.set()
            ticker.join()
