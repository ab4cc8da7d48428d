"""Letting one job at a time write a grid or a log, on any file system."""

import fcntl
import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from precompute.errors import GridError, cannot_write

# Longer than the minute for which NFS may show a file's old times.
_LEASE_SECONDS = 90
_RENEWAL_SECONDS = 5


def beside(target: Path, suffix: str) -> Path:
    return target.with_name(f"{target.name}.{suffix}")


@contextmanager
def build_lock(target: Path) -> Iterator[None]:
    """Wait until no other process builds `target`."""

    def tell_of_wait() -> None:
        log = logging.getLogger("precompute")
        log.warning("Another job is building %s. Waiting for it.", target)

    try:
        if target.is_dir():
            raise GridError(
                f"{target} is a folder. Name a file in it, such as {target / 'grid.h5'}."
            )
        target.parent.mkdir(parents=True, exist_ok=True)
        held = take_lock(target, tell_of_wait)
    except OSError as error:
        raise cannot_write(target, error) from None
    with held:
        yield


def take_lock(target: Path, before_waiting: Callable[[], None] | None = None) -> ExitStack:
    """Hold the file `target`.lock until the result is closed, or the process dies.

    If another holds it, wait for it after calling `before_waiting`, or else raise BlockingIOError.
    """
    with ExitStack() as held:
        lock = held.enter_context(beside(target, "lock").open("a"))
        try:
            _flock(lock.fileno(), before_waiting)
        except BlockingIOError:
            raise
        except OSError:  # some NFS and Lustre mounts have no such locks
            held.enter_context(_lease(target, before_waiting))
        return held.pop_all()


def is_being_built(target: Path) -> bool:
    """Whether some process is known to hold the lock. A lease shows only to one who waits."""
    try:
        with beside(target, "lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _flock(descriptor: int, before_waiting: Callable[[], None] | None) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        if not before_waiting:
            raise
        before_waiting()
        fcntl.flock(descriptor, fcntl.LOCK_EX)


def _lease(
    target: Path, before_waiting: Callable[[], None] | None
) -> AbstractContextManager[object]:
    """A file that its holder keeps renewing, which needs nothing of the file system."""
    from filelock import SoftFileLease, Timeout

    lease = SoftFileLease(
        beside(target, "lease"), lease_duration=_LEASE_SECONDS, heartbeat_interval=_RENEWAL_SECONDS
    )
    try:
        # A holder's death shows only to one who has watched for a whole lease.
        seconds = 0.5 if before_waiting else _LEASE_SECONDS + _RENEWAL_SECONDS
        return lease.acquire(timeout=seconds, poll_interval=0.25)
    except Timeout:
        if not before_waiting:
            raise BlockingIOError from None
        before_waiting()
        return lease.acquire(poll_interval=0.5)
