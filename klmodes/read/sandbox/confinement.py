"""What a reading child may do, and what may pass between it and its parent."""

import faulthandler
import gc
import io
import logging
import os
import pickle
import resource
import signal
import socket
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_BUILDERS = {
    "numpy": {"_frombuffer", "_reconstruct", "dtype", "empty", "ndarray", "scalar"},
    "builtins": {"Ellipsis", "complex", "range", "slice"},
}
NO_SIGNAL = getattr(socket, "MSG_NOSIGNAL", 0)


def confine(parent: socket.socket, seconds: int, memory: int) -> None:
    """Cut a new child off from the program that it was forked from, and from the network."""
    gc.freeze()  # the parent's garbage may own open files
    faulthandler.disable()
    logging.disable()
    warnings.simplefilter("ignore")
    sys.stdout = sys.stderr = io.StringIO()
    sys.addaudithook(_refuse_network)
    signal.set_wakeup_fd(-1)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    for number in (signal.SIGALRM, signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)
    # The program's files, locks and sockets must close when it closes them.
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(path.name) for path in Path("/dev/fd").glob("*")} - {parent.fileno()}:
        os.dup2(nothing, descriptor)
    _cap(resource.RLIMIT_CPU, seconds + round(time.process_time()))
    _cap(resource.RLIMIT_CORE, 0)
    with suppress(OSError):  # only Linux tells the size, and only Linux enforces the cap
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        _cap(resource.RLIMIT_AS, in_use + memory)


def _refuse_network(event: str, _: object) -> None:
    if event in ("socket.connect", "socket.getaddrinfo", "urllib.Request"):
        raise PermissionError("it names a URL, which is never followed")


def _cap(kind: int, value: int) -> None:
    present = [limit for limit in resource.getrlimit(kind) if limit != resource.RLIM_INFINITY]
    lowest = min([value, sys.maxsize, *present])
    resource.setrlimit(kind, (lowest, lowest))


def send(peer: socket.socket, message: object) -> None:
    """The number of parts, their sizes, the message, and its arrays straight from their memory."""
    arrays: list[pickle.PickleBuffer] = []
    parts = [memoryview(pickle.dumps(message, 5, buffer_callback=arrays.append))]
    parts += [array.raw() for array in arrays]
    for part in (np.array([len(parts), *map(len, parts)], np.int64).data, *parts):
        peer.sendall(part, NO_SIGNAL)


def receive(peer: socket.socket, types: tuple[type, ...]) -> Any:
    """A message of plain values, arrays and those classes. Nothing else can be built from it."""

    class Plain(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            is_given = (module, name) in ((kind.__module__, kind.__qualname__) for kind in types)
            if not is_given and name not in _BUILDERS.get(module.partition(".")[0], ()):
                raise pickle.UnpicklingError(f"{module}.{name} is not a plain value")
            return super().find_class(module, name)

    sizes = _bytes(peer, 8 * _bytes(peer, 8).view(np.int64).item()).view(np.int64)
    message, *arrays = (_bytes(peer, size) for size in sizes.tolist())
    return Plain(io.BytesIO(message), buffers=arrays).load()


def _bytes(peer: socket.socket, count: int) -> Any:
    buffer, filled = np.empty(count, np.uint8), 0
    while filled < count:
        if not (received := peer.recv_into(buffer[filled:].data)):
            raise EOFError
        filled += received
    return buffer
