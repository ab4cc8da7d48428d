"""Starting the process that reads a file, without harm to the program that asked for it."""

import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from klmodes.errors import UnavailableError
from klmodes.read.sandbox.fork_server import ForkServer, socket_pair
from klmodes.read.sandbox.forks import Serve, end, fork
from solver.threads import has_other_threads

_SERVER = ForkServer()
os.register_at_fork(after_in_child=_SERVER.forget)


@contextmanager
def child(serve: Serve, libraries: Sequence[str]) -> Iterator[socket.socket]:
    """A socket to a process that runs `serve` on the other end, until the block ends."""
    with ExitStack() as ending:
        try:
            ours, theirs = map(ending.enter_context, socket_pair())
            if has_other_threads():
                ending.enter_context(_SERVER.fork(serve, libraries, theirs))
            else:
                ending.callback(end, fork(serve, libraries, theirs))
        except OSError as error:
            raise UnavailableError(
                f"No process could be started to read the file ({error.strerror}). Try again."
            ) from error
        theirs.close()
        yield ours
