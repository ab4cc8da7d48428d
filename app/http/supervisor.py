"""Keeping several worker processes on one port.

uvicorn's own supervisor is not among its public names. It also keeps the port open while workers
finish, which leaves new clients waiting, and its workers outlive it when it is killed.
"""

import signal
import socket
import subprocess
import time

from app.log import Log
from klmodes.errors import ProblemError
from precompute.children import how_it_ended

_POLL_SECONDS = 0.2


def supervise(command: list[str], count: int, listener: socket.socket, log: Log) -> None:
    """Run `count` copies of `command` until SIGTERM or Ctrl-C, and replace those that are killed.

    A worker must end when its standard input closes, which happens however this process ends.
    """

    def start() -> subprocess.Popen[bytes]:
        return subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])

    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: signals.append(number))
    workers = [start() for _ in range(count)]
    try:
        while not signals:
            for place, worker in enumerate(workers):
                if worker.poll() is None or signals:
                    continue
                if worker.returncode > 0:
                    # Another would fail in the same way.
                    raise ProblemError("A worker could not start, or failed. The log says why.")
                cause = how_it_ended(worker.returncode)
                log.event("worker_lost", "warning", pid=worker.pid, cause=cause)
                workers[place] = start()
            time.sleep(_POLL_SECONDS)
    finally:
        listener.close()
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.wait()
