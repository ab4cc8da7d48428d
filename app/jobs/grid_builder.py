"""The child process that builds a missing grid. Why it failed goes to standard output."""

import contextlib
import os
import signal
import sys
import threading
import traceback
from pathlib import Path

from app.log import Log
from precompute import Grid, GridError, GridSpec
from precompute.build import build_while_locked
from precompute.errors import DamagedGridError
from precompute.lock import build_lock


def main(path: str, spec: str, log_format: str) -> None:
    signal.signal(signal.SIGTERM, _stop)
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
    except Exception as error:
        log.event("bug", "error", traceback=traceback.format_exc())
        print(f"The build of {path} failed with {error!r}.")
        sys.exit(1)


def _stop(*_: object) -> None:
    """Unwind, so that the workers end and the lock is freed, and leave the reason."""
    with contextlib.suppress(OSError):
        os.write(1, b"The grid's build was stopped by SIGTERM.")
    sys.exit(1)


def _end_with_service() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
