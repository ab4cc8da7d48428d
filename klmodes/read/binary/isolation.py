"""Keeping a damaged file from harming the process that reads it.

HDF5, astropy and SciPy trust their input: a few wrong bytes can make them crash, loop for ever
or inflate without bound. So they read in a forked child, with caps on its memory and time. A fork
takes milliseconds, and the child sends back plain facts and arrays.
"""

import os
import signal
import socket
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, TypeVar, cast

from klmodes.errors import ProblemError, TooLargeError, UnavailableError
from klmodes.limits import Limits
from klmodes.read.binary.confinement import confine, receive, send
from klmodes.read.size import too_large
from klmodes.read.table import shorten

_MEMORY_PER_BYTE = 4
_SPARE_MEMORY = 2**27
_LEAST_SECONDS = 3
_SLOWEST_BYTES_PER_SECOND = 2**23
_BEST_COMPRESSION = 100
_WALL_PER_CPU_SECOND = 10

_Result = TypeVar("_Result")


@contextmanager
def damage_refused(title: str, limits: Limits) -> Iterator[None]:
    """Make a refusal of whatever a decoder raises. None of them documents all that it can."""
    try:
        yield
    except ProblemError:
        raise
    except MemoryError:
        raise too_large(f"What the {title} file holds", limits) from None
    except Exception as error:
        raise _damaged(title, shorten(str(error) or type(error).__name__, 160)) from error


def _damaged(title: str, reason: str) -> ProblemError:
    return ProblemError(
        f"The {title} file is damaged or cut short ({reason}). Copy or export it again. "
        "With curl, send it as --data-binary @FILE."
    )


def read_isolated(
    title: str,
    work: Callable[[], _Result],
    file_size: int,
    limits: Limits,
    types: tuple[type, ...] = (),
) -> _Result:
    """What `work` returns in a child: Python's plain values, arrays, and classes among `types`."""
    with isolated(title, work, file_size, limits, types) as ask:
        return cast(_Result, ask())


@contextmanager
def isolated(
    title: str,
    work: Callable[..., Any],
    file_size: int,
    limits: Limits,
    types: tuple[type, ...] = (),
) -> Iterator[Callable[..., Any]]:
    """`work` as a function that runs in one child, which lasts until the block ends."""
    unpacked = min(file_size * _BEST_COMPRESSION, limits.max_body_bytes)
    seconds = _LEAST_SECONDS + unpacked // _SLOWEST_BYTES_PER_SECOND

    def ask(*arguments: Any) -> Any:
        try:
            send(ours, arguments)
            status, reply = receive(ours, types)
        except (EOFError, ConnectionError):
            reason = f"its reader crashed, or passed the limit of {seconds} s"
            raise _damaged(title, reason) from None
        if status:
            raise (TooLargeError if status == TooLargeError.status else ProblemError)(*reply)
        return reply

    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            if not (child := _fork()):
                _serve(title, work, theirs, seconds, limits)
        try:
            ours.setblocking(True)  # whatever default timeout the program has set
            yield ask
        finally:
            with suppress(ProcessLookupError, ChildProcessError):
                if not os.waitpid(child, os.WNOHANG)[0]:
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def _fork() -> int:
    try:
        # Python warns that a thread may hold a lock. If one does, the alarm ends the child.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return os.fork()
    except OSError as error:
        raise UnavailableError(
            f"No process could be started to read the file ({error.strerror}). Try again."
        ) from error


def _serve(
    title: str, work: Callable[..., Any], parent: socket.socket, seconds: int, limits: Limits
) -> NoReturn:
    try:
        confine(parent, seconds, _MEMORY_PER_BYTE * limits.max_body_bytes + _SPARE_MEMORY)
        while True:
            arguments = receive(parent, ())
            signal.alarm(seconds * _WALL_PER_CPU_SECOND)
            try:
                with damage_refused(title, limits):
                    send(parent, (0, work(*arguments)))
            except ProblemError as problem:
                send(parent, (problem.status, (problem.detail, problem.parameter)))
            signal.alarm(0)  # the parent may take its time over each piece
    finally:
        os._exit(0)  # without running anything that belongs to the parent
