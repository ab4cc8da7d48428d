"""Keeping a log: one writer, each file's rows once, and all rows in order of time."""

import csv
import math
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, suppress
from datetime import datetime
from itertools import islice
from pathlib import Path

from klmodes.monitor.finding import FoundFile
from klmodes.monitor.log_edits import Edit, apply_edits, create_log, hidden_beside
from klmodes.monitor.log_format import (
    LOG_FORMAT,
    LogError,
    Row,
    cells_of,
    csv_line,
    parse_utc,
    path_cell,
    path_of,
)
from klmodes.monitor.log_parameters import differences
from klmodes.monitor.log_reader import LogReader
from precompute.lock import beside, take_lock
from solver.spelling import typed

_ROWS_CHECKED_FOR_ORDER = 100
_QUOTE = ord('"')


class LogWriter(AbstractContextManager["LogWriter"]):
    """Rows are added in memory, and reach the log with `commit`. Raises LogError and OSError.

    The log is its own index: it is read through once, for a hash of each file's name and stamp.
    `columns` are those of a new log, and `paths` are the files whose rows `own_rows` gives.
    """

    def __init__(
        self, path: Path, columns: tuple[str, ...], parameters: str, paths: Collection[str]
    ) -> None:
        self.path = Path(os.path.realpath(path))
        self._columns, self._parameters = columns, parameters
        self._own_names = {_name(each) for each in paths}
        self._own_times: list[datetime] = []  # the earliest and the latest
        self._stamps: dict[int, int] = {}
        self._lock = ExitStack()
        self._locked_inode: int | None = None
        self.version: tuple[int, ...] | None = None
        """Changes whenever the log does."""
        self.pending: dict[bytes, list[Row]] = {}
        """The rows of each file that has been added and not yet committed."""

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def refresh(self) -> None:
        """Lock and read the log, unless it is as this writer left it. It may have been removed."""
        lock = beside(hidden_beside(self.path), "lock")
        if not lock.exists() or lock.stat().st_ino != self._locked_inode:
            self._lock.close()
            try:
                self._lock = take_lock(hidden_beside(self.path))
            except BlockingIOError:
                raise LogError(
                    f"Another monitor is writing {self.path}. Stop that one, or name another log."
                ) from None
            self._locked_inode = lock.stat().st_ino
        if not self.path.exists():
            create_log(self.path, csv_line(self._columns))
        if _version(self.path) != self.version:
            self._load()

    def has(self, file: FoundFile) -> bool:
        """Whether the rows of the file as it is now have been added."""
        if rows := self.pending.get(name := _name(file.path)):
            return bool(rows[-1]["file_stamp"] == file.stamp)
        return self._stamps.get(hash(name)) == hash(file.stamp.encode())

    def add(self, file: FoundFile, rows: list[Row], *, is_final: bool) -> None:
        """In place of the file's earlier rows. Unless they are final, the log still lacks it."""
        own = {"file": path_cell(file.path), "parameters": self._parameters}
        own_rows = [row | own | {"log_format": LOG_FORMAT, "file_stamp": ""} for row in rows]
        # Only the last row has the stamp, so a log that was cut short lacks that too.
        own_rows[-1]["file_stamp"] = file.stamp if is_final else ""
        self.pending[_name(file.path)] = own_rows

    def commit(self) -> None:
        """After any error the rows are still pending, and a second commit repeats none."""
        self.refresh()
        if not self.pending:
            return
        rows = sorted((row for rows in self.pending.values() for row in rows), key=_order)
        with LogReader(self.path) as log:
            outdated = {name for name in self.pending if hash(name) in self._stamps}
            outdated |= self._moved_away(log)
            edits = [*_removals(log, outdated), *_insertions(log, rows)]
            self.version = None  # until the index agrees with the log again
            apply_edits(self.path, log, sorted(edits, key=lambda edit: edit[:2]))
        for name in outdated:
            self._stamps.pop(hash(name), None)
        for name, (*_, last) in self.pending.items():
            self._stamps[hash(name)] = hash(last["file_stamp"].encode())
        self._span(rows[0], rows[-1])
        self.pending, self.version = {}, _version(self.path)

    def own_rows(self, log: LogReader) -> Iterator[Row]:
        """Those of the files in `paths`, whichever run made them."""
        if self._own_times:
            rows = log.rows(self._own_times[0], self._own_times[1])
            yield from (row for row in rows if (row["file"] or "").encode() in self._own_names)

    def _span(self, *rows: Row) -> None:
        times = [*self._own_times, *(parse_utc(row["utc"]) for row in rows)]
        self._own_times = [min(times), max(times)]

    def _load(self) -> None:
        self.version = None
        with LogReader(self.path) as log:
            if edit := self._first_edit(log):
                apply_edits(self.path, log, [edit])
        version, stamps, own_names = _version(self.path), {}, self._own_names
        first = last = b""
        with LogReader(self.path) as log:
            file_of = _file_reader(log)
            log.file.seek(log.begin)
            for line in log.file:
                name, stamp = file_of(line)
                stamps[hash(name)] = hash(stamp)
                if name in own_names:
                    first, last = first or line, line
            if first:
                self._span(log.row(first), log.row(last))
        self._stamps, self.version = stamps, version

    def _first_edit(self, log: LogReader) -> Edit | None:
        """What makes the log fit to go on from, if it lacks a header or its end was cut."""
        size, fresh = log.status.st_size, csv_line(self._columns)
        early = list(islice(log.rows(), _ROWS_CHECKED_FOR_ORDER))
        rows = [*early, *log.rows(last=1)]
        unlike = next(filter(None, map(self._differences, rows)), None)
        if not rows or (unlike and not any(row["verdict"] for row in log.rows())):
            # Failures alone are no reason to keep the parameters that may have caused them.
            return Edit(0, size, fresh)
        if unlike:
            raise LogError(
                f"The log {self.path} was begun {' and '.join(unlike)}, so new rows would not mean "
                "the same. Give the parameters as they were, or begin another log, as in "
                f"{typed(out=f'{self.path.stem}-2.csv')}."
            )
        if (times := [parse_utc(row["utc"]) for row in rows]) != sorted(times):
            raise LogError(f"The log {self.path} is not in order of time. Sort it by utc again.")
        if log.end == size:
            return None
        log.file.seek(log.end)
        with suppress(LogError):
            log.row(rest := log.file.read())  # an editor may have dropped only the line's end
            return Edit(size, 0, b"\n" if rest.endswith(b"\r") else b"\r\n")
        return Edit(log.end, size - log.end, b"")

    def _differences(self, row: Row) -> list[str]:
        return differences(row["parameters"] or "", self._parameters)

    def _moved_away(self, log: LogReader) -> set[bytes]:
        """The former paths of pending files that were moved or renamed."""
        # By time, and then by what such a file has kept: its last name, or its stamp.
        last_rows: dict[datetime, dict[bytes, Row]] = {}
        for name, (*_, row) in self.pending.items():
            kept = (name.rpartition(b"/")[2], row["file_stamp"].encode())
            last_rows.setdefault(parse_utc(row["utc"]), {}).update({k: row for k in kept if k})
        latest = [parse_utc(row["utc"]) for row in log.rows(last=1)]
        names, file_of = set(), _file_reader(log)
        for time, rows in last_rows.items():
            for _, line in log.lines(*log.span(time, time)) if latest and time <= latest[0] else ():
                name, stamp = file_of(line)
                new = rows.get(name.rpartition(b"/")[2]) or rows.get(stamp)
                is_gone = new and not os.path.lexists(path_of(name.decode(errors="replace")))
                if new and is_gone and _is_alike(log.row(line), new):
                    names.add(name)
        return names


def _is_alike(old: Row, new: Row) -> bool:
    """Two sensors may give their files the same names and times, but not the same figures."""
    return math.isclose(old["seeing"] or 0, new.get("seeing") or 0, rel_tol=1e-6)


def _name(path: str) -> bytes:
    return path_cell(path).encode()


def _order(row: Row) -> tuple[datetime, str, float]:
    """Ties are broken, so that the log does not depend on the order in which files came."""
    return parse_utc(row["utc"]), row["file"] or "", row.get("start") or 0


def _version(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _file_reader(log: LogReader) -> Callable[[bytes], tuple[bytes, bytes]]:
    """A function that gives a line's `file` and `file_stamp`, ten times faster than its row."""
    name, stamp = (log.columns.index(each) - len(log.columns) for each in ("file", "file_stamp"))
    n_splits = -min(name, stamp)

    def file_of(line: bytes) -> tuple[bytes, bytes]:
        try:
            if _QUOTE in line:
                cells = [cell.encode() for cell in cells_of(line)[-n_splits:]]
            else:
                cells = line.rsplit(b",", n_splits)
            return cells[name], cells[stamp].rstrip()
        except (IndexError, csv.Error):
            if line.isspace():
                return b"", b""
            raise log.damaged(line) from None

    return file_of


def _removals(log: LogReader, names: set[bytes]) -> Iterator[Edit]:
    """Files that change are mostly recent, so the search goes back only as far as they began."""
    file_of, unseen, begin = _file_reader(log), set(names), log.end
    for offset, line in log.lines_backward(log.begin, log.end):
        if offset < begin and not unseen:
            return
        if (name := file_of(line)[0]) in unseen:
            unseen.remove(name)
            row = log.row(line)
            began = parse_utc(row["utc"]).timestamp() - (row["start"] or 0) - 1
            begin = min(begin, log.find(lambda row: parse_utc(row["utc"]).timestamp(), began))
        if name in names:
            yield Edit(offset, len(line), b"")


def _insertions(log: LogReader, rows: list[Row]) -> Iterator[Edit]:
    offset = log.begin
    for row in rows:
        if offset < log.end:
            offset = log.find(_order, _order(row))
        yield Edit(offset, 0, csv_line(log.columns, row))
