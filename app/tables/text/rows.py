"""The rows of a text table as numbers: by NumPy where they are plain, else one by one."""

import math
import re
from collections import Counter
from contextlib import suppress

import numpy as np

from app.errors import ProblemError
from app.tables.cells import read_cell
from app.tables.table import counted, shorten
from app.tables.text.dialect import MOST_COLUMNS, SPACES, Dialect, comment_text
from app.tables.text.heading import Heading, without_empty_end
from solver.arrays import Floats, Ints

_MOST_ROW_NAMES = 20_000
_FAULTS_OF_A_TEXT_COLUMN = 20
_FORTRAN_AND_COMMA = {".": str.maketrans("dD", "ee"), ",": str.maketrans("dD,", "ee.")}
_HAS_CONTENT = re.compile(r"[^\s,;|\"]")


class RowReader:
    """Collects blocks of lines, and remembers what it could not read."""

    def __init__(self, dialect: Dialect, heading: Heading) -> None:
        self.dialect = dialect
        self.heading = heading
        self.blocks: list[Floats] = []
        self.line_numbers: list[Ints] = []
        self.n_rows = 0
        self.faults: dict[int, tuple[int, str]] = {}
        self.first_cells: list[str] = []
        self.short_row: ProblemError | None = None
        """The refusal of a row with too few cells, which is forgiven if no other follows."""
        self._fault_counts: Counter[int] = Counter()
        self._text_columns: list[int] = []

    def add(self, first_number: int, lines: list[str]) -> None:
        kept = [place for place, line in enumerate(lines) if _HAS_CONTENT.search(line)]
        if not kept:
            return
        values = self._read_plain([lines[place] for place in kept])
        if values is None:
            kept = [place for place in kept if comment_text(lines[place]) is None]
            rows = {}
            for place in kept:
                row = self._read_row(lines[place], first_number + place, self.n_rows + len(rows))
                if row is not None:
                    rows[place] = row
            kept = list(rows)
            values = np.array(list(rows.values())).reshape(-1, self.heading.width)
        self.blocks.append(values)
        self.line_numbers.append(first_number + np.array(kept, dtype=np.int64))
        self.n_rows += len(values)

    def _read_plain(self, lines: list[str]) -> Floats | None:
        separator, decimal = self.dialect.separator, self.dialect.decimal
        if self.short_row or len(separator) > 1 or max(map(len, lines)) > 2 * MOST_COLUMNS:
            return None
        if decimal == "," and (separator == "," or any("." in line for line in lines)):
            return None
        if decimal == "," or "d" in lines[0].lower():
            lines = [line.translate(_FORTRAN_AND_COMMA[decimal]) for line in lines]
        delimiter = None if separator == SPACES else separator
        try:
            values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return values if values.shape == (len(lines), self.heading.width) else None

    def _read_row(self, line: str, number: int, row: int) -> list[float] | None:
        cells, width = self.dialect.split(line), self.heading.width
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
        if row < _MOST_ROW_NAMES:
            self.first_cells.append(cells[0].strip())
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
        self._fault_counts[column] += 1
        if self._fault_counts[column] == _FAULTS_OF_A_TEXT_COLUMN:
            self._text_columns.append(column)
        return math.nan
