"""Starting the process that reads a file, without harm to the program that asked for it."""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import NoReturn

from threadpoolctl import threadpool_info

from klmodes.errors import UnavailableError

Serve = Callable[[socket.socket], NoReturn]


@contextmanager
def child(serve: Serve, libraries: Sequence[str]) -> Iterator[socket.socket]:
    """A socket to a process that runs `serve` on the other end, until the block ends."""
    for name in libraries:
        import_module(name)
    ours, theirs = socket.socketpair()
    with ours, theirs, ExitStack() as ending:
        for end in (ours, theirs):
            end.setblocking(True)  # whatever default timeout the program has set
        try:
            if _fork_could_hang():
                _start_fresh(serve, ours, theirs, ending)
            else:
                ending.callback(_end, _fork(serve, theirs))
        except OSError as error:
            raise UnavailableError(
                f"No process could be started to read the file ({error.strerror}). Try again."
            ) from error
        theirs.close()
        yield ours


def _fork_could_hang() -> bool:
    """A fork stops OpenBLAS's workers, so another thread's matrix product would never end."""
    return threading.active_count() > 1 and any(
        pool["internal_api"] == "openblas" and pool["num_threads"] > 1 for pool in threadpool_info()
    )


def _fork(serve: Serve, theirs: socket.socket) -> int:
    """This takes milliseconds, since the libraries are loaded already."""
    # Python warns that a thread may hold a lock. If one does, the child's alarm ends it.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    return pid or serve(theirs)


def _end(pid: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # the program may reap all children
        if not os.waitpid(pid, os.WNOHANG)[0]:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def _start_fresh(
    serve: Serve, ours: socket.socket, theirs: socket.socket, ending: ExitStack
) -> None:
    """A new interpreter, which must load the library again."""
    from precompute.children import python_command

    command, environment = python_command(_begin), os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.Popen(
        command, stdin=theirs.fileno(), stdout=subprocess.DEVNULL, env=environment
    )
    ending.enter_context(process)
    ending.callback(process.kill)
    theirs.close()
    with ours.makefile("wb") as stream:
        pickle.dump(serve, stream, 5)
    # Whatever was sent before this answer could be lost in the buffer of `load`.
    if not ours.recv(1):
        raise ConnectionResetError(0, "it could not load klmodes")


def _begin() -> NoReturn:
    serve: Serve = pickle.load(sys.stdin.buffer)
    parent = socket.socket(fileno=sys.stdin.fileno())
    parent.send(b".")
    serve(parent)
