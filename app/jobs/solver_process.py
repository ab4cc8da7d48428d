"""A solver process: jobs in on standard input, replies out on standard output.

Both ends of the pipes are ours. A reply is frames, each behind its length: the pickled outcome,
and then the bytes of the body, which are never pickled and so never copied.
"""

import os
import pickle
import queue
import struct
import sys
import threading
import traceback
from typing import BinaryIO

from app.jobs.job import Job, Rendered
from app.log import Log
from klmodes.errors import ProblemError, UnavailableError
from solver import solve
from solver.threads import use_one_thread

LENGTH = struct.Struct("!Q")


def main(log_format: str) -> None:
    Log(log_format).capture_libraries()
    # A library that prints must not write into a reply.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(jobs,), daemon=True).start()
    use_one_thread()
    solve(0.1, 0.1, n_modes=1)
    try:
        while True:
            _send(replies, _outcome(jobs.get()))
    finally:
        os._exit(1)


def _receive(jobs: "queue.SimpleQueue[Job]") -> None:
    """On a thread, so that the end of the service is noticed in the middle of a job too."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _outcome(job: Job) -> Rendered | Exception:
    try:
        return job.render()
    except ProblemError as problem:
        return problem
    except MemoryError:
        return UnavailableError("The service ran out of memory. Ask for less, or try again later.")
    except Exception:
        return RuntimeError(traceback.format_exc())


def _send(replies: BinaryIO, outcome: Rendered | Exception) -> None:
    chunks = outcome.chunks if isinstance(outcome, Rendered) else []
    head = pickle.dumps(outcome._replace(chunks=[]) if isinstance(outcome, Rendered) else outcome)
    replies.writelines([LENGTH.pack(len(head)), head, *chunks])
    replies.flush()
