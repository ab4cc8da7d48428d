"""What a worker does with one file."""

import importlib
import resource
import warnings
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from klmodes.limits import Limits
from klmodes.monitor.finding import FoundFile
from klmodes.monitor.log_format import Row, message_cell, parse_utc
from klmodes.monitor.name_times import time_in_name
from klmodes.operations.base import Context
from klmodes.operations.estimate import ESTIMATE
from klmodes.query.signature import Values
from klmodes.write.estimate_rows import estimate_rows, utc_text
from solver.errors import InputError
from solver.notices import Notice
from solver.spelling import Style, spelled_as, typed

_YEAR_9000 = 2.2e11
_LONGEST_HEADER = 100 * 2880


class FileOutcome(NamedTuple):
    rows: list[Row]
    """With the columns of an estimate's CSV, or else one row with an `error`."""
    notices: list[Notice]
    is_unreadable: bool = False
    """The system refused the file, which may be sound and may open at another time."""

    @property
    def error(self) -> str | None:
        return self.rows[0].get("error")


@dataclass(frozen=True)
class FileEstimator:
    """All that the estimates of a run have in common. It is sent to a worker with each file."""

    values: Values
    parts: dict[str, Any]
    time_pattern: str | None
    limits: Limits
    style: Style

    def __call__(self, file: FoundFile) -> FileOutcome:
        warm_up()  # first, so that the limit does not count the libraries
        _limit_memory(self.limits.max_memory_bytes)
        try:
            with spelled_as(self.style):
                return self._estimate(file)
        except Exception as error:
            reason = self._reason(error)
            is_refused = any(getattr(each, "errno", None) for each in (error, error.__cause__))
        outcome = self.failure(file, reason, _time_in_header(file.path))
        return outcome._replace(is_unreadable=is_refused)

    def failure(self, file: FoundFile, reason: str, start: datetime | None = None) -> FileOutcome:
        """This does not open the file, so the monitor's own process may call it."""
        start, notices = (start, []) if start else self._time_from_outside(file)
        codes = [each.code for each in notices]
        row = {"utc": utc_text(start), "notices": codes, "error": message_cell(reason)}
        return FileOutcome([row], notices)

    def _reason(self, error: Exception) -> str:
        if isinstance(error, InputError):
            return str(error)
        if isinstance(error, OSError):
            return f"Cannot read the file: {error.strerror or error}."
        if isinstance(error, MemoryError):
            return (
                f"Its estimate needs more than {self.limits.max_memory_bytes / 2**30:.3g} GiB of "
                "memory (KLMODES_MAX_MEMORY_BYTES). Cut it into shorter records."
            )
        return f"Its estimate met a fault in klmodes: {error!r}. Please report that."

    def _estimate(self, file: FoundFile) -> FileOutcome:
        context = Context(self.limits, is_text=False)
        request = ESTIMATE.request(self.values, {"data": Path(file.path), **self.parts}, context)
        facts = request.reply(None, context).facts
        if not facts["parameters"]["start"]:
            start, notices = self._time_from_outside(file)
            facts["parameters"]["start"] = start.isoformat()
            facts["notices"] = [*facts.get("notices", ()), *(each.as_dict() for each in notices)]
            if "common_notices" in facts:
                facts["common_notices"] += [each.code for each in notices]
        rows = estimate_rows(facts)
        if not rows[-1]["utc"]:
            return self.failure(file, "Its windows run past the end of the calendar.")
        return FileOutcome(rows, [Notice(**each) for each in facts.get("notices", ())])

    def _time_from_outside(self, file: FoundFile) -> tuple[datetime, list[Notice]]:
        """For a file that does not say when it began: its name, and last its date on the disk."""
        if self.time_pattern and (start := time_in_name(file.path, self.time_pattern)):
            return start, []
        remedy = "Its name does not fit `time_pattern`"
        if not self.time_pattern:
            remedy = f"If its name has the time, give {typed(time_pattern='%Y%m%d_%H%M%S')} or such"
        text = f"No time was read from the file, so `utc` is when it was last written. {remedy}."
        seconds = min(max(file.modified_ns / 1e9, 0), _YEAR_9000)
        return datetime.fromtimestamp(seconds, UTC), [Notice("time_from_file_date", text)]


def _time_in_header(path: str) -> datetime | None:
    """A FITS file that fails, as one cut short does, may still tell its place in the night."""
    with suppress(Exception), Path(path).open("rb") as stream:  # astropy raises all kinds
        if (head := stream.read(_LONGEST_HEADER)).startswith(b"SIMPLE  ="):
            from astropy.io import fits

            from klmodes.read.meaning.times import timing_of
            from klmodes.read.stored.contents import header_of

            # The filters are nobody else's: a worker is a process of its own, on a cluster too.
            with warnings.catch_warnings(action="ignore"):
                start = timing_of([], header_of(fits.Header.fromstring(head)), 0).start
            return parse_utc(start) if start else None
    return None


def warm_up() -> None:
    """Load the estimator, which takes several times as long as a file does."""
    importlib.import_module("klmodes.operations.estimate.work")


@cache
def _limit_memory(most_bytes: int) -> None:
    """Make a huge file fail in its own worker. Only Linux offers either means."""
    with suppress(OSError, ValueError):
        # Where several workers together exhaust the memory, the kernel is to end one of them.
        Path("/proc/self/oom_score_adj").write_text("1000")
    with suppress(OSError, ValueError, OverflowError):
        in_use = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (in_use + most_bytes, hard))
