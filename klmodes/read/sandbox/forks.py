"""Forking a child that serves one socket, in a process that has no other threads."""

import os
import signal
import socket
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

Serve = Callable[[socket.socket], NoReturn]


def fork(serve: Serve, libraries: Sequence[str], peer: socket.socket) -> int:
    """The child's process id. Once the libraries are loaded, this takes milliseconds."""
    for name in libraries:
        with suppress(Exception):  # the child then fails alike, and tells why
            import_module(name)
    # Python warns of BLAS's idle threads too. With no other thread of its own, this is safe.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    return pid or serve(peer)


def end(pid: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # the program may reap all children
        if not os.waitpid(pid, os.WNOHANG)[0]:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
