"""Keeping a damaged file from harming the process that reads it.

HDF5, astropy and SciPy trust their input: a few wrong bytes can make them crash, loop for ever
or inflate without bound. So they read in a forked child, with caps on its memory and time. A fork
takes milliseconds, and the child sends back plain JSON and numbers.
"""

import faulthandler
import gc
import json
import os
import resource
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

import numpy as np

from klmodes.errors import ProblemError, TooLargeError, UnavailableError
from klmodes.limits import Limits
from klmodes.read.size import too_large
from klmodes.read.table import Table, shorten

_MEMORY_PER_BYTE = 4
_SPARE_MEMORY = 2**27
_LEAST_SECONDS = 3
_SLOWEST_BYTES_PER_SECOND = 2**23
_BEST_COMPRESSION = 100
_WALL_PER_CPU_SECOND = 10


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
        f"The {title} file is damaged or cut short ({reason}). Copy or export it again. "
        "With curl, send it as --data-binary @FILE."
    )


def read_isolated(title: str, read: Callable[[], Table], file_size: int, limits: Limits) -> Table:
    unpacked = min(file_size * _BEST_COMPRESSION, limits.max_body_bytes)
    seconds = _LEAST_SECONDS + unpacked // _SLOWEST_BYTES_PER_SECOND
    reading_end, writing_end = os.pipe()
    with os.fdopen(reading_end, "rb") as receiver:
        with os.fdopen(writing_end, "wb") as sender:
            child = _fork()
            if not child:
                receiver.close()
                _serve(title, read, sender, seconds, limits)
        try:
            table = _receive(receiver)
        finally:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
    if table is None:
        raise _damaged(title, f"its reader crashed, or passed the limit of {seconds} s")
    return table


def _fork() -> int:
    try:
        # Python warns that a thread may hold a lock. If one does, the alarm ends the child.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return os.fork()
    except OSError as error:
        raise UnavailableError(
            f"No process could be started to read the file ({error.strerror}). Try again."
        ) from error


def _serve(
    title: str, read: Callable[[], Table], sender: BinaryIO, seconds: int, limits: Limits
) -> NoReturn:
    try:
        _confine(seconds, limits)
        try:
            with damage_refused(title, limits):
                table = read()
                values = np.ascontiguousarray(table.values)
        except ProblemError as problem:
            reply = {"refusal": [problem.detail, problem.parameter], "status": problem.status}
            sender.write(json.dumps(reply).encode() + b"\n")
        else:
            fields = vars(table) | {"values": values.shape, "faults": list(table.faults.items())}
            sender.write(json.dumps(fields).encode() + b"\n")
            sender.write(values.data)
        sender.flush()
    finally:
        os._exit(0)  # without running anything that belongs to the parent


def _confine(seconds: int, limits: Limits) -> None:
    gc.freeze()  # the parent's garbage may own open files
    faulthandler.disable()
    warnings.simplefilter("ignore")
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGALRM, signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)
    signal.alarm(seconds * _WALL_PER_CPU_SECOND)
    _cap(resource.RLIMIT_CPU, seconds)
    _cap(resource.RLIMIT_CORE, 0)
    with suppress(OSError):  # only Linux tells the size, and only Linux enforces the cap
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        _cap(resource.RLIMIT_AS, in_use + _MEMORY_PER_BYTE * limits.max_body_bytes + _SPARE_MEMORY)


def _cap(kind: int, value: int) -> None:
    present = [limit for limit in resource.getrlimit(kind) if limit != resource.RLIM_INFINITY]
    lowest = min([value, *present])
    resource.setrlimit(kind, (lowest, lowest))


def _receive(receiver: BinaryIO) -> Table | None:
    """The child's table, or None if the child died. Its refusal is raised here."""
    line = receiver.readline()
    if not line.endswith(b"\n"):
        return None
    fields: dict[str, Any] = json.loads(line)
    if "refusal" in fields:
        kind = TooLargeError if fields["status"] == TooLargeError.status else ProblemError
        raise kind(*fields["refusal"])
    n_rows, n_columns = fields["values"]
    numbers = receiver.read(8 * n_rows * n_columns)
    if len(numbers) < 8 * n_rows * n_columns:
        return None
    fields = {key: tuple(v) if isinstance(v, list) else v for key, v in fields.items()}
    fields["values"] = np.frombuffer(numbers).reshape(n_rows, n_columns)
    fields["faults"] = {column: tuple(fault) for column, fault in fields["faults"]}
    return Table(**fields)
