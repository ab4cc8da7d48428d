"""The memory of a solver process for the largest array that the service takes as each part.

    python -m benchmarks.largest_arrays [--only WORD ...]

One service, with its default limits, gets all the requests. Each part starts at the most numbers
that any array may have, and shrinks until the request is no longer refused for its size. The peak
is the kernel's high-water mark of resident memory over all those requests, so it needs Linux.
"""

import argparse
import itertools
import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.largest_cases import CASES, MOST_NUMBERS, Upload
from benchmarks.report import print_table
from klmodes.limits import Limits
from klmodes.read.size import shape_text
from tests.server import alive, running_server

_STEP = 0.8
# Address space beyond the limit, for the libraries' code and the buffers that they never touch.
_UNTOUCHED = 2**30


class Answer(NamedTuple):
    status: int
    detail: str
    peak: int
    """Bytes."""

    @property
    def is_too_large(self) -> bool:
        return self.status in (413, 422) and "KLMODES_MAX_" in self.detail


@contextmanager
def capped_solver(folder: Path) -> Iterator[Callable[[Upload], Answer]]:
    """A way to ask a service whose one solver process can take little more than its limit."""

    def ask(upload: Upload) -> Answer:
        # A small job first, since the service replaces a process that the last one left large.
        small = f"/v1/screens?diameter=8&outer_scale=25&size=8&seed={next(seeds)}"
        server.get(small).raise_for_status()
        (solver,) = alive(server.children("solver_process"))
        solver.rlimit(resource.RLIMIT_AS, (cap, cap))
        (process := Path("/proc", str(solver.pid))).joinpath("clear_refs").write_text("5")
        reply = server.post(f"/v1/{upload.route}", files=upload.parts, timeout=1800)
        peak = process.joinpath("status").read_text().partition("VmHWM:")[2].split()[0]
        detail = reply.json()["detail"] if reply.is_error else ""
        return Answer(reply.status_code, detail, 1024 * int(peak))

    # The time limit is only lengthened for a busy machine: what is foreseen keeps its default.
    defaults = {"solver_processes": 1, "time_limit": 1800, "max_seconds": Limits().max_seconds}
    cap, seeds = Limits().max_memory_bytes + _UNTOUCHED, itertools.count()
    with running_server(folder, **defaults) as server:
        yield ask


def _row(name: str, ask: Callable[[Upload], Answer]) -> list[str]:
    count, refusals, shape = MOST_NUMBERS, 0, None
    while True:
        if (upload := CASES[name](count)).shape != shape:
            if not (answer := ask(upload)).is_too_large:
                break
            refusals = max(refusals, answer.peak)
        count, shape = int(_STEP * count), upload.shape
    is_met = max(refusals, answer.peak) <= Limits().max_memory_bytes and answer.status < 500
    status = f"{answer.status} {answer.detail[:60]}".strip()
    peaks = [f"{peak / 2**20:.0f}" for peak in (answer.peak, refusals)]
    return [name, shape_text(upload.shape), status, *peaks, "yes" if is_met else "NO"]


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.largest_arrays", description=__doc__
    )
    parser.add_argument("--only", nargs="+", default=[""], help="words of the cases' names")
    words = parser.parse_args().only
    names = [name for name in CASES if any(word in name for word in words)]
    limit = f"Within {Limits().max_memory_bytes // 2**20} MiB"
    with tempfile.TemporaryDirectory() as folder, capped_solver(Path(folder)) as ask:
        header = ("Part", "Largest", "Status", "Peak (MiB)", "While refusing (MiB)", limit)
        rows = []
        for name in names:
            rows.append(_row(name, ask))
            print(*rows[-1], sep=", ", file=sys.stderr)  # the whole takes many minutes
    print_table(header, rows)


if __name__ == "__main__":
    main()
