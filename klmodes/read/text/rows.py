"""The rows of a text table as numbers: in bulk where they are plain, else one by one."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import orjson

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.cells import is_timestamp, read_cell, read_instant
from klmodes.read.meaning.families import term_like
from klmodes.read.meaning.names import is_term
from klmodes.read.meaning.times import is_time
from klmodes.read.reading import counted, shorten
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_bytes
from klmodes.read.table import MOST_ROW_NAMES, MOST_TIME_COLUMNS, Table, TimeColumn
from klmodes.read.text.dialect import MOST_COLUMNS, SPACES, Dialect, comment_text
from klmodes.read.text.lines import without_empty_end
from klmodes.read.text.spans import Span
from solver.arrays import Floats

_BYTES_PER_LINE = 4 * BYTES_PER_NUMBER
_FAULTS_OF_A_TEXT_COLUMN = 20
_MOST_TEXT_COLUMNS = 10_000
_HAS_CONTENT = re.compile(r"[^\s,;|\"]")


def read_rows(table: Table, dialect: Dialect, spans: Sequence[Span], limits: Limits) -> Table:
    """Fill a table that has no rows yet with those in these spans."""
    n_lines = sum(span.n_lines for span in spans)
    check_bytes(n_lines * _BYTES_PER_LINE, f"A table of {n_lines} rows", limits)
    # A row takes at least a byte for each cell, however many of the lines are blank.
    most_rows = min(n_lines, sum((span.end - span.start + 1) // table.width + 1 for span in spans))
    check_array((most_rows, table.width), BYTES_PER_NUMBER, limits)
    values, lines = np.empty((most_rows, table.width)), np.empty(most_rows, dtype=np.int64)
    reader, end = _RowReader(table, dialect), 0
    for block in (block for span in spans for block in span.blocks()):
        numbers, rows = reader.read(*block, end)
        start, end = end, end + len(numbers)
        lines[start:end], values[start:end] = numbers, rows
    if not end:
        raise ProblemError("The file has no rows of numbers. Send one frame in each row.")
    table.values, table.lines, table.is_scratch = values[:end], lines[:end], True
    table.read.format = "CSV" if dialect.separator in ",;" else "text"
    if reader.label_column in table.faults and len(reader.labels) == end:
        table.row_names = tuple(reader.labels) if term_like(reader.labels) else ()
    # Between frames, a row of empty cells is a frame that was lost. At the end it is nothing.
    if len(lost := np.extract(np.less(reader.empty_rows, lines[end - 1]), reader.empty_rows)):
        table.lost_lines = lost
    table.times = _time_columns(table, reader.stamps)
    if reader.short_row:
        if any(map(is_term, table.row_names)):
            raise reader.short_row
        last = f"The last row (row {lines[end - 1]})"
        table.warn("last_row_cut", f"{last} is cut short, so its numbers were not used.")
    return table


def _time_columns(table: Table, stamps: dict[int, "array[float]"]) -> list[TimeColumn]:
    """The columns of timestamps, and those of numbers that are named as times."""
    found = [
        TimeColumn.of_stamps(table.name(c), np.array(seconds)) for c, seconds in stamps.items()
    ]
    named = (c for c, name in enumerate(table.names) if c not in stamps and is_time(name))
    for column in islice(named, MOST_TIME_COLUMNS):
        unit = table.units[column] if table.units else ""
        found.append(TimeColumn(table.names[column], table.values[:, column].copy(), unit))
    if table.lines is None or table.lost_lines is None:
        return found
    places = np.searchsorted(table.lines, table.lost_lines)
    return [replace(each, values=np.insert(each.values, places, np.nan)) for each in found]


class _RowReader:
    """Reads blocks of lines, and remembers what it could not read."""

    def __init__(self, table: Table, dialect: Dialect) -> None:
        self.dialect, self.names, self.width = dialect, table.names, table.width
        self.faults = table.faults
        self.empty_rows = array("q")
        self.stamps: dict[int, array[float]] = {}
        """The seconds in each column that begins with timestamps."""
        self.labels: list[str] = []
        self.label_column = 0
        self.short_row: ProblemError | None = None
        """The refusal of a row with too few cells, which is forgiven if no other follows."""
        self._fault_counts: Counter[int] = Counter()
        self._text_columns: list[int] = []

    def read(self, first_number: int, block: list[str], first_row: int) -> tuple[list[int], Floats]:
        """The numbers of the lines that are rows, and their values."""
        lines, separator = {}, self.dialect.separator
        for number, line in enumerate(block, first_number):
            if _HAS_CONTENT.search(line):
                lines[number] = line
            elif separator != SPACES and line.count(separator) >= max(self.width - 1, 1):
                self.empty_rows.append(number)  # how pandas and spreadsheets write a frame of NaN
        if lines and (values := self._read_plain(list(lines.values()))) is not None:
            self._read_stamps(list(lines.values()))
            return list(lines), values
        rows: dict[int, list[float]] = {}
        for number, line in lines.items():
            if row := self._read_row(line, number, first_row + len(rows)):
                rows[number] = row
        if not first_row:
            stamped = (
                c for c, (row, text) in self.faults.items() if row < 3 and is_timestamp(text)
            )
            self.stamps = {column: array("d") for column in islice(stamped, MOST_TIME_COLUMNS)}
        self._read_stamps([lines[number] for number in rows])
        return list(rows), np.array(list(rows.values())).reshape(-1, self.width)

    def _read_stamps(self, lines: list[str]) -> None:
        for line in lines if self.stamps else ():
            cells = self.dialect.split(line)
            for column, seconds in self.stamps.items():
                # A row that was cut short may end within its timestamp.
                seconds.append(
                    read_instant(cells[column]) if len(cells) >= self.width else math.nan
                )

    def _read_plain(self, lines: list[str]) -> Floats | None:
        """The lines' numbers, or None if any line needs a closer look."""
        separator, decimal = self.dialect.separator, self.dialect.decimal
        if self.short_row or len(separator) > 1 or max(map(len, lines)) > 2 * MOST_COLUMNS:
            return None
        block = "\n".join(lines)
        if decimal == ",":
            if separator == "," or "." in block:
                return None
            block = block.replace(",", ".")
        if 0 in self._text_columns and not all(line[0].isdigit() for line in lines):
            return None  # skipping that column could hide a comment or a term's name
        block = block.replace("D", "e").replace("d", "e")
        if (bare := _bare_numbers(block, lines, separator, self.width)) is not None:
            return bare
        if separator != SPACES:
            for _ in range(2):  # neighbouring empty cells share a separator
                block = block.replace(2 * separator, f"{separator}nan{separator}")
        try:
            values = np.loadtxt(
                block.split("\n"),
                delimiter=None if separator == SPACES else separator,
                comments=None,
                quotechar='"' if '"' in block else None,
                converters=dict.fromkeys(self._text_columns, lambda _: math.nan),
                ndmin=2,
            )
        except ValueError:
            return None
        return values if values.shape == (len(lines), self.width) else None

    def _read_row(self, line: str, number: int, row: int) -> list[float] | None:
        cells, width = self.dialect.split(line) if comment_text(line) is None else [], self.width
        if not cells or self._repeats_header(cells):
            return None
        if self.short_row:
            raise self.short_row
        if len(cells) < width or len(without_empty_end(cells)) > width:
            refusal = ProblemError(
                f"Row {number} ('{shorten(line)}') has {counted(len(cells), 'cell')}, but the "
                f"table has {counted(width, 'column')}. Correct the row, or begin it with # to "
                "make it a comment."
            )
            if len(cells) > width or not row:
                raise refusal
            self.short_row = refusal
            return [math.nan] * width
        del cells[width:]
        if not row:
            self.label_column = next((c for c, cell in enumerate(cells[:8]) if is_term(cell)), 0)
        if row < MOST_ROW_NAMES:
            self.labels.append(cells[self.label_column].strip())
        for column in self._text_columns:
            cells[column] = "nan"
        with suppress(ValueError):
            if self.dialect.decimal == "." and "_" not in line:
                return list(map(float, cells))
            if "_" not in line and "." not in "".join(cells):
                return [float(cell.replace(",", ".")) for cell in cells]
        return [self._read_cell(cell, row, column) for column, cell in enumerate(cells)]

    def _repeats_header(self, cells: list[str]) -> bool:
        """Files that were joined end to end each bring their header."""
        names = self.names
        if not names or len(cells) < len(names) or cells[len(names) - 1].strip() != names[-1]:
            return False
        return not names[-1].isdigit() and tuple(c.strip() for c in cells[: len(names)]) == names

    def _read_cell(self, cell: str, row: int, column: int) -> float:
        value = read_cell(cell, self.dialect.decimal)
        if value is not None:
            return value
        self.faults.setdefault(column, (row, cell.strip()[:100]))
        if len(self.faults) > _MOST_TEXT_COLUMNS:
            raise ProblemError(
                f"Over {_MOST_TEXT_COLUMNS} columns hold text, such as '{shorten(cell)}' in column "
                f"{column + 1}. Send a table of numbers, with one frame in each row."
            )
        self._fault_counts[column] += 1
        if self._fault_counts[column] == _FAULTS_OF_A_TEXT_COLUMN:
            self._text_columns.append(column)
        return math.nan


def _bare_numbers(block: str, lines: list[str], separator: str, width: int) -> Floats | None:
    """Numbers and single separators alone are nearly JSON, which orjson reads fastest by far."""
    text, mark = block.encode(), separator.encode()
    if text.translate(None, b"0123456789.eE+-\n" + mark):
        return None
    if any(line.count(separator) != width - 1 for line in lines):
        return None
    try:
        numbers = orjson.loads(b"[%b]" % text.translate(bytes.maketrans(b"\n" + mark, b",,")))
    except orjson.JSONDecodeError:
        return None
    return np.fromiter(numbers, np.float64, len(numbers)).reshape(-1, width)
