"""A solver process: jobs in on standard input, replies out on standard output.

Both ends of the pipes are ours. A reply is frames, each behind its length: the pickled outcome,
and then the bytes of the body, which are never pickled and so never copied.
"""

import pickle
import struct
import traceback

from app.jobs.job import Job, Rendered
from app.log import Log
from klmodes.errors import ProblemError, UnavailableError
from klmodes.write.reply import Chunk
from precompute.children import answer_parent
from solver import solve
from solver.threads import use_one_thread

LENGTH = struct.Struct("!Q")


def main(log_format: str) -> None:
    Log(log_format).capture_libraries()
    use_one_thread()
    solve(0.1, 0.1, n_modes=1)
    answer_parent(lambda job: _frames(_outcome(job)))


def _outcome(job: Job) -> Rendered | Exception:
    try:
        return job.render()
    except ProblemError as problem:
        return problem
    except MemoryError:
        return UnavailableError("The service ran out of memory. Ask for less, or try again later.")
    except Exception:
        return RuntimeError(traceback.format_exc())


def _frames(outcome: Rendered | Exception) -> list[Chunk]:
    chunks = outcome.chunks if isinstance(outcome, Rendered) else []
    head = pickle.dumps(outcome._replace(chunks=[]) if isinstance(outcome, Rendered) else outcome)
    return [LENGTH.pack(len(head)), head, *chunks]
