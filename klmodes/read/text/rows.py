"""The rows of a text table as numbers: in bulk where they are plain, else one by one."""

import math
import re
from array import array
from collections import Counter
from contextlib import suppress

import numpy as np
import orjson

from klmodes.errors import ProblemError
from klmodes.read.meaning.names import is_term
from klmodes.read.table import MOST_ROW_NAMES, counted, shorten
from klmodes.read.text.cells import read_cell
from klmodes.read.text.dialect import MOST_COLUMNS, SPACES, Dialect, comment_text
from klmodes.read.text.heading import Heading, without_empty_end
from solver.arrays import Floats

_FAULTS_OF_A_TEXT_COLUMN = 20
_MOST_TEXT_COLUMNS = 10_000
_HAS_CONTENT = re.compile(r"[^\s,;|\"]")


class RowReader:
    """Collects blocks of lines, and remembers what it could not read."""

    def __init__(self, dialect: Dialect, heading: Heading, most_rows: int) -> None:
        self.dialect = dialect
        self.heading = heading
        self.values = np.empty((most_rows, heading.width))
        self.line_numbers = np.empty(most_rows, dtype=np.int64)
        self.empty_rows = array("q")
        self.n_rows = 0
        self.faults: dict[int, tuple[int, str]] = {}
        self.labels: list[str] = []
        self.label_column = 0
        self.short_row: ProblemError | None = None
        """The refusal of a row with too few cells, which is forgiven if no other follows."""
        self._fault_counts: Counter[int] = Counter()
        self._text_columns: list[int] = []

    def add(self, first_number: int, lines: list[str]) -> None:
        kept = [place for place, line in enumerate(lines) if _HAS_CONTENT.search(line)]
        if len(kept) < len(lines):
            self._note_empty_rows(first_number, lines)
        if not kept:
            return
        values = self._read_plain([lines[place] for place in kept])
        if values is None:
            kept = [place for place in kept if comment_text(lines[place]) is None]
            rows: dict[int, list[float]] = {}
            for place in kept:
                row = self._read_row(lines[place], first_number + place, self.n_rows + len(rows))
                if row is not None:
                    rows[place] = row
            kept = list(rows)
            values = np.array(list(rows.values())).reshape(-1, self.heading.width)
        self.values[self.n_rows :][: len(values)] = values
        self.line_numbers[self.n_rows :][: len(values)] = np.add(first_number, kept)
        self.n_rows += len(values)

    def _note_empty_rows(self, first_number: int, lines: list[str]) -> None:
        """A row of bare separators is how pandas and spreadsheets write a frame of NaN."""
        separator, needed = self.dialect.separator, max(self.heading.width - 1, 1)
        if separator != SPACES:
            self.empty_rows.extend(
                number
                for number, line in enumerate(lines, first_number)
                if line.count(separator) >= needed and not _HAS_CONTENT.search(line)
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
        if not self._may_skip_text(lines):
            return None
        block = block.replace("D", "e").replace("d", "e")
        if (bare := _bare_numbers(block, lines, separator, self.heading.width)) is not None:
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
        return values if values.shape == (len(lines), self.heading.width) else None

    def _may_skip_text(self, lines: list[str]) -> bool:
        """Whether skipping a first column of text can hide no comment and no term's name."""
        return 0 not in self._text_columns or all(line[0].isdigit() for line in lines)

    def _read_row(self, line: str, number: int, row: int) -> list[float] | None:
        cells, width = self.dialect.split(line), self.heading.width
        if not cells or self._repeats_header(cells):
            return None
        if self.short_row:
            raise self.short_row
        if self.heading.has_remarks:
            del cells[width:]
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
        names = self.heading.names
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
