"""Reading rows from a log of any length, while it grows. The service needs no heavy import."""

import csv
import os
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from klmodes.monitor.log_format import (
    COLUMNS,
    LOG_FORMAT,
    NEEDED_COLUMNS,
    VERDICTS,
    LogError,
    Row,
    cells_of,
    parse_row,
    parse_utc,
    verdict_of,
)

_BLOCK = 2**14
_LONGEST_HEADER = 2**14


class LogReader(AbstractContextManager["LogReader"]):
    """The whole rows that a log had when it was opened. Raises OSError and LogError.

    They lie between the byte offsets `begin` and `end`. A last line without its end is no row.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self.file = Path(path).open("rb", buffering=_BLOCK)  # noqa: SIM115
        try:
            self.status = os.fstat(self.file.fileno())
            header = self.file.readline(_LONGEST_HEADER) if self.status.st_size else b""
            self.columns = self._columns(header) if header else COLUMNS
            self.begin = len(header)
            self.end = self._after_last_line_end(self.begin, self.status.st_size)
        except BaseException:
            self.file.close()
            raise

    def __exit__(self, *_: object) -> None:
        self.file.close()

    def rows(
        self,
        since: datetime | None = None,
        until: datetime | None = None,
        last: int | None = None,
        verdict: str | None = None,
    ) -> Iterator[Row]:
        """Oldest first. Both times are included, and `last` counts the rows that match the rest."""
        begin, end = self.span(since, until)
        if last is not None:
            newest = self._having(verdict, self.lines_backward(begin, end))
            begin = min((offset for offset, _ in islice(newest, last)), default=end)
        return (self.row(line) for _, line in self._having(verdict, self.lines(begin, end)))

    def span(self, since: datetime | None, until: datetime | None) -> tuple[int, int]:
        """The offsets between which the rows of these times lie."""

        def time_of(row: Row) -> datetime:
            return parse_utc(row["utc"])

        begin = self.find(time_of, since) if since else self.begin
        return begin, self.find(lambda row: time_of(row) > until, True) if until else self.end

    def lines(self, begin: int, end: int) -> Iterator[tuple[int, bytes]]:
        """The lines between two offsets, each with its own offset."""
        while begin < end:
            self.file.seek(begin)
            if not (lines := self.file.readlines(min(end - begin, _BLOCK))):
                return
            for line in lines:
                if begin < end and not line.isspace():
                    yield begin, line
                begin += len(line)

    def lines_backward(self, begin: int, end: int) -> Iterator[tuple[int, bytes]]:
        while end > begin:
            start = self._after_last_line_end(begin, max(end - _BLOCK, begin))
            yield from reversed([*self.lines(start, end)])
            end = start

    def find(self, key: Callable[[Row], Any], least: Any) -> int:
        """The offset of the first row whose key is `least` or more. Keys must not fall."""

        def line_from(offset: int) -> tuple[int, bytes]:
            self.file.seek(offset - 1)
            offset += len(self.file.readline()) - 1
            while offset < self.end and (line := self.file.readline()):
                if not line.isspace():
                    return offset, line
                offset += len(line)
            return self.end, b""

        def is_reached_from(offset: int) -> bool:
            _, line = line_from(offset)
            return not line or key(self.row(line)) >= least

        if self.begin == self.end:
            return self.end
        offset = bisect_left(range(self.end), True, self.begin, key=is_reached_from)
        return line_from(offset)[0]

    def row(self, line: bytes) -> Row:
        try:
            row = parse_row(self.columns, line)
            if (row["log_format"] or 0) > LOG_FORMAT:
                raise LogError(
                    f"The log {self._path} has the format {row['log_format']}, which is newer "
                    f"than this klmodes knows ({LOG_FORMAT}). Upgrade klmodes."
                )
            parse_utc(row["utc"] or "")
            VERDICTS.index(verdict_of(row))
        except LogError:
            raise
        except (ValueError, OverflowError, csv.Error):
            raise self.damaged(line) from None
        return row

    def damaged(self, line: bytes) -> LogError:
        return LogError(
            f"The log {self._path} has a line that is no row, which begins with "
            f"{line[:60].decode(errors='replace')!r}. Delete that line, or restore the log."
        )

    def _columns(self, header: bytes) -> tuple[str, ...]:
        try:
            columns = tuple(cells_of(header.removeprefix(b"\xef\xbb\xbf")))
        except csv.Error:
            columns = ()
        lacking = [name for name in NEEDED_COLUMNS if name not in columns]
        if lacking or not header.endswith(b"\n"):
            fault = f"it has no column {lacking[-1]}" if lacking else "its header is cut short"
            raise LogError(
                f"{self._path} is no log of klmodes monitor: {fault}. Name another file."
            )
        return columns

    def _after_last_line_end(self, begin: int, end: int) -> int:
        for stop in range(end, begin, -_BLOCK):
            start = self.file.seek(max(stop - _BLOCK, begin))
            if length := self.file.read(stop - start).rfind(b"\n") + 1:
                return start + length
        return begin

    def _having(
        self, verdict: str | None, lines: Iterator[tuple[int, bytes]]
    ) -> Iterator[tuple[int, bytes]]:
        if verdict is None:
            return lines
        # Most lines that do not match are known without being parsed. A failure has no figures.
        word = b",,," if verdict == "failed" else verdict.encode()
        return (
            (offset, line)
            for offset, line in lines
            if word in line and verdict_of(self.row(line)) == verdict
        )


def latest_accepted(path: str | os.PathLike[str]) -> Row | None:
    with LogReader(path) as log:
        return next(log.rows(last=1, verdict="accepted"), None)
