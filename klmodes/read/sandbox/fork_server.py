"""A process with one thread, which forks the children of a program that has several.

A fork copies every lock that another thread holds, an import's among them, and it stops the
workers of OpenBLAS under another thread's matrix product. The server is started once, keeps the
libraries loaded, and ends with the program. multiprocessing's own would run the program's script.

For each child the program sends two sockets: the one that the child is to serve, and a lifeline.
The work comes over the lifeline, and the child is ended when that closes.
"""

import os
import pickle
import selectors
import socket
import subprocess
import threading
import weakref
from array import array
from collections.abc import Sequence
from contextlib import suppress
from types import SimpleNamespace

from klmodes.read.sandbox.confinement import NO_SIGNAL
from klmodes.read.sandbox.forks import Serve, end, fork
from precompute.children import python_command


def socket_pair() -> tuple[socket.socket, socket.socket]:
    pair = socket.socketpair()
    for each in pair:
        each.setblocking(True)  # whatever default timeout the program has set
    return pair


class ForkServer:
    """The program's side. Any thread may use it."""

    def __init__(self) -> None:
        self._starting = threading.Lock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def fork(self, serve: Serve, libraries: Sequence[str], peer: socket.socket) -> socket.socket:
        """Start a child that serves `peer`. It lives until the socket that is returned closes."""
        lifeline, far_end = socket_pair()
        try:
            with far_end:
                sockets = array("i", [peer.fileno(), far_end.fileno()])
                rights = (socket.SOL_SOCKET, socket.SCM_RIGHTS, sockets)
                self._requests().sendmsg([b"."], [rights], NO_SIGNAL)
            # A file's bytes go straight from their memory.
            stream = SimpleNamespace(write=lambda data: lifeline.sendall(data, NO_SIGNAL))
            pickle.dump((serve, libraries), stream, 5)
            if not lifeline.recv(1):
                raise ConnectionResetError(0, "it could not load klmodes, or could not fork")
        except BaseException:
            lifeline.close()
            raise
        return lifeline

    def forget(self) -> None:
        """In a copy of the program that was forked from it, which needs a server of its own."""
        if self._running:
            self._running[1].close()
        self._starting, self._running = threading.Lock(), None

    def _requests(self) -> socket.socket:
        with self._starting:
            if self._running and self._running[0].poll() is not None:
                self._running[1].close()
                self._running = None
            if not self._running:
                self._running = _start()
                weakref.finalize(self, _stop, *self._running)
            return self._running[1]


def _start() -> tuple[subprocess.Popen[bytes], socket.socket]:
    ours, theirs = socket_pair()
    with theirs:
        process = subprocess.Popen(
            python_command(_serve_requests),
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is the program's to handle
        )
    return process, ours


def _stop(process: subprocess.Popen[bytes], requests: socket.socket) -> None:
    requests.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(timeout=1)


def _serve_requests() -> None:
    requests, waiting = socket.socket(fileno=0), selectors.DefaultSelector()
    waiting.register(requests, selectors.EVENT_READ)
    children: dict[socket.socket, int] = {}
    while True:
        for key, _ in waiting.select():
            if key.data:
                waiting.unregister(key.data)
                end(children.pop(key.data))
                key.data.close()
            elif descriptors := socket.recv_fds(requests, 1, 2)[1]:
                peer, lifeline = (socket.socket(fileno=each) for each in descriptors)
                if pid := _fork_for(peer, lifeline):
                    children[lifeline] = pid
                    waiting.register(lifeline, selectors.EVENT_READ, lifeline)
            else:
                for pid in children.values():
                    end(pid)
                os._exit(0)


def _fork_for(peer: socket.socket, lifeline: socket.socket) -> int:
    """The child's process id, or 0. A request that fails must not end those of other threads."""
    try:
        with peer, lifeline.makefile("rb") as stream:
            serve, libraries = pickle.load(stream)
            pid = fork(serve, libraries, peer)
    except Exception:
        lifeline.close()
        return 0
    with suppress(OSError):
        lifeline.send(b".")
    return pid
