"""Letting one job at a time build a grid, on any file system."""

import fcntl
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from precompute.errors import GridError, cannot_write

# Longer than the minute for which NFS may show a file's old times.
_LEASE_SECONDS = 90
_RENEWAL_SECONDS = 5


def beside(target: Path, suffix: str) -> Path:
    return target.with_name(f"{target.name}.{suffix}")


@contextmanager
def build_lock(target: Path) -> Iterator[None]:
    """Wait until no other process builds `target`. The lock of one that dies comes free."""
    with ExitStack() as held:
        try:
            if target.is_dir():
                raise GridError(
                    f"{target} is a folder. Name a file in it, such as {target / 'grid.h5'}."
                )
            target.parent.mkdir(parents=True, exist_ok=True)
            if not _flock(target, held):
                _lease(target, held)
        except OSError as error:
            raise cannot_write(target, error) from None
        yield


def is_being_built(target: Path) -> bool:
    """Whether some process is known to hold the lock. A lease shows only to one who waits."""
    try:
        with beside(target, "lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _flock(target: Path, held: ExitStack) -> bool:
    """False where the file system has no such locks, as on some NFS and Lustre mounts."""
    lock = held.enter_context(beside(target, "lock").open("a"))
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _tell_of_wait(target)
            fcntl.flock(lock, fcntl.LOCK_EX)
    except OSError:
        return False
    return True


def _lease(target: Path, held: ExitStack) -> None:
    """A file that its holder keeps renewing, which needs nothing of the file system."""
    from filelock import SoftFileLease, Timeout

    lease = SoftFileLease(
        beside(target, "lease"), lease_duration=_LEASE_SECONDS, heartbeat_interval=_RENEWAL_SECONDS
    )
    try:
        held.enter_context(lease.acquire(timeout=0.5))
    except Timeout:
        _tell_of_wait(target)
        held.enter_context(lease.acquire(poll_interval=0.5))


def _tell_of_wait(target: Path) -> None:
    logging.getLogger("precompute").warning("Another job is building %s. Waiting for it.", target)
