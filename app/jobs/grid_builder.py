"""The child process that builds a missing grid. Why it failed goes to standard output."""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path

from app.log import Log
from precompute import Grid, GridError, GridSpec
from precompute.build import build_lock, build_while_locked
from precompute.errors import DamagedGridError


def main(path: str, spec: str, log_format: str) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=_end_with_service, daemon=True).start()
    log, target, tenths_logged = Log(log_format), Path(path), -1
    log.capture_libraries()

    def progress(done: int, planned: int) -> None:
        nonlocal tenths_logged
        if 10 * done // planned != tenths_logged:
            tenths_logged = 10 * done // planned
            log.event("grid_build_progress", nodes_done=done, nodes_planned=planned)

    try:
        with build_lock(target):
            # Another service may have built it while this one waited for the lock.
            if target.exists():
                with contextlib.suppress(DamagedGridError):
                    Grid.open(target)
                    return
            log.event("grid_build_started", path=path)
            build_while_locked(target, GridSpec.load(spec or None), None, None, progress)
            log.event("grid_build_finished", path=path)
    except GridError as error:
        print(error)
        sys.exit(1)


def _end_with_service() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
