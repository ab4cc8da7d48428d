"""Keeping a damaged file from harming the process that reads it.

HDF5, astropy and SciPy trust their input: a few wrong bytes can make them crash, loop for ever
or inflate without bound. So they read in a child process, with caps on its memory and time, which
sends back plain facts and arrays. The child may come from another interpreter, so its work must
be a module's function, or a `partial` of one.
"""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from socket import socket
from typing import Any, NoReturn, TypeVar, cast

from klmodes.errors import ProblemError, TooLargeError
from klmodes.limits import Limits
from klmodes.read.reading import shorten
from klmodes.read.sandbox.children import child
from klmodes.read.sandbox.confinement import confine, receive, send
from klmodes.read.size import curl_advice, too_large
from solver.notices import Notice
from solver.spelling import Style, current_style, spelled_as

_MEMORY_PER_BYTE = 4
_SPARE_MEMORY = 2**27
_LEAST_SECONDS = 3
_SLOWEST_BYTES_PER_SECOND = 2**23
_BEST_COMPRESSION = 100
_MOST_SWELLING = 1000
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
        f"The {title} file is damaged or cut short ({reason}). Copy or export it again."
        + curl_advice()
    )


def read_isolated(
    title: str,
    work: Callable[[], _Result],
    file_size: int,
    limits: Limits,
    types: tuple[type, ...] = (),
    libraries: Sequence[str] = (),
) -> _Result:
    """What `work` returns in a child: Python's plain values, arrays, and classes among `types`."""
    with isolated(title, work, file_size, limits, types, libraries) as ask:
        return cast(_Result, ask())


@contextmanager
def isolated(
    title: str,
    work: Callable[..., Any],
    file_size: int,
    limits: Limits,
    types: tuple[type, ...] = (),
    libraries: Sequence[str] = (),
) -> Iterator[Callable[..., Any]]:
    """`work` as a function that runs in one child, which lasts until the block ends.

    `libraries` are the modules that it will import. They are loaded once, for all children.
    """
    unpacked = min(file_size * _BEST_COMPRESSION, limits.max_body_bytes)
    seconds = _LEAST_SECONDS + unpacked // _SLOWEST_BYTES_PER_SECOND
    # Where the limit is vast, a small damaged file must still not fill the machine's memory.
    content = min(limits.max_body_bytes, max(_MOST_SWELLING * file_size, Limits().max_body_bytes))
    memory = _MEMORY_PER_BYTE * content + _SPARE_MEMORY
    serve = partial(_serve, title, work, seconds, memory, limits, current_style())

    def ask(*arguments: Any) -> Any:
        try:
            send(reader, arguments)
            status, reply = receive(reader, (Notice, *types))
        except (EOFError, ConnectionError):
            reason = f"its reader crashed, or passed the limit of {seconds} s"
            raise _damaged(title, reason) from None
        if status:
            raise (TooLargeError if status == TooLargeError.status else ProblemError)(*reply)
        return reply

    with child(serve, libraries) as reader:
        yield ask


def _serve(
    title: str,
    work: Callable[..., Any],
    seconds: int,
    memory: int,
    limits: Limits,
    style: Style,
    parent: socket,
) -> NoReturn:
    try:
        confine(parent, seconds, memory)
        while True:
            arguments = receive(parent, ())
            signal.alarm(seconds * _WALL_PER_CPU_SECOND)
            try:
                with spelled_as(style), damage_refused(title, limits):
                    send(parent, (0, work(*arguments)))
            except ProblemError as problem:
                send(parent, (problem.status, (problem.detail, problem.parameter)))
            signal.alarm(0)  # the parent may take its time over each piece
    finally:
        os._exit(0)  # without running anything that belongs to the parent
