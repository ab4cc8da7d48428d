"""The numbers and names that a file holds, whatever its format, and what the user is told of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.reading import Reading, shorten
from klmodes.read.units import units_in_names
from solver.arrays import Floats, Ints
from solver.notices import Notice

MOST_ROW_NAMES = 20_000
MOST_TIME_COLUMNS = 4


@dataclass(frozen=True)
class TimeColumn:
    """A list that may give each frame's time, in double precision whatever the table's is."""

    name: str
    values: Floats
    unit: str = ""
    is_time_of_day: bool = False

    @classmethod
    def of_stamps(cls, name: str, seconds: Floats) -> Self:
        """Of dates as Unix times, or of times of day, as `read_instant` gives them."""
        is_time_of_day = not np.any(seconds > 2 * 86400)
        return cls(name, seconds, "s since 1970-01-01", is_time_of_day)


@dataclass
class Table:
    """Each step of the reader changes the one table in place, and adds to `read` and `warnings`."""

    values: Floats
    """[row, column], with NaN for whatever is not a number."""
    names: tuple[str, ...] = ()
    """The header of each column, if there is one."""
    units: tuple[str, ...] = ()
    """Each column's unit, where the file keeps it apart from the name. Else see `read.unit`."""
    row_names: tuple[str, ...] = ()
    """The text of a column that may name each row's term."""
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)
    """Row and text of a column's first unreadable cell. It matters only if the column is used."""
    lines: Ints | None = None
    """The line number of each row of a text file."""
    lost_lines: Ints | None = None
    """The same for frames that were lost: rows of empty cells, which are not among the values."""
    remarks: str = ""
    """The titles and comments above a text table."""
    header: Mapping[str, object] = field(default_factory=dict)
    """The keywords or attributes of the file and of the table."""
    times: list[TimeColumn] = field(default_factory=list)
    """Those among the columns or beside them, with a value for each row that was lost too."""
    dataset: str = ""
    """What is left of `dataset` to choose among the columns, once it has chosen the table."""
    is_scratch: bool = False
    """Whether `values` was made for this table alone, and may be overwritten."""
    is_list: bool = False
    """Whether its one column was stored as a plain list, with a single axis."""
    is_quantity: bool = False
    turned: bool = False
    skipped_columns: int = 0
    numbered_by: str = "file"
    read: Reading = field(default_factory=lambda: Reading(""))
    warnings: list[Notice] = field(default_factory=list)

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def guess(self, guess: str) -> None:
        self.read.guessed += (guess,)

    def warn_of_guess(self, code: str, guess: str, remedy: str = "", *, warns: bool = True) -> None:
        """A guess that may well be wrong, and so is a warning too."""
        self.guess(guess)
        if warns:
            self.warn(code, f"{guess} {remedy}".rstrip())

    def warn(self, code: str, text: str, terms: Iterable[str] = ()) -> None:
        self.warnings.append(Notice(code, text, terms))

    def column_place(self, column: int) -> str:
        """A column as the user sees it in the file, counted from 1."""
        place = self._file_row(column) if self.turned else self._file_column(column)
        return f"{place} ({shorten(name)})" if (name := self.name(column)) else place

    def place(self, row: int, column: int) -> str:
        if self.turned:
            return f"{self.column_place(column)}, {self._file_column(row)}"
        return f"{self._file_row(row)}, {self.column_place(column)}"

    def _file_row(self, row: int) -> str:
        return f"row {row + 1 if self.lines is None else self.lines[row]}"

    def _file_column(self, column: int) -> str:
        return f"column {column + 1 + self.skipped_columns}"

    def require_numbers(self, columns: Iterable[int]) -> None:
        """Refuse the first unreadable cell in these columns."""
        found = [(self.faults[c][0], c) for c in columns if c in self.faults]
        if found:
            row, column = min(found)
            text = shorten(self.faults[column][1])
            advice = "Correct it, or leave the cell empty."
            if any(mark in text for mark in ",.") and not any(map(str.isalpha, text)):
                advice = "Use one separator and one decimal mark throughout the file."
            raise ProblemError(f"'{text}' in {self.place(row, column)} is not a number. {advice}")

    def drop_first_column(self) -> None:
        if self.width == 1:
            raise ProblemError("The table has names but no numbers. Add a column of values.")
        self.values, self.names, self.units = self.values[:, 1:], self.names[1:], self.units[1:]
        self.faults = {column - 1: fault for column, fault in self.faults.items() if column}
        self.skipped_columns += 1

    def turn(self, names: tuple[str, ...], reason: str = "", columns: Sequence[int] = ()) -> None:
        """Make rows of these columns, or of all, under the header `names`."""
        self.require_numbers(columns or self.faults)
        first = columns[0] if columns else 0
        stated = (*units_in_names([self.name(first)]), *self.units[first : first + 1])
        self.read.unit = next(filter(None, stated), self.read.unit)
        if columns:
            is_run = list(columns) == list(range(first, first + len(columns)))
            self.values = self.values[:, slice(first, first + len(columns)) if is_run else columns]
        self.values, self.turned, self.skipped_columns = self.values.T, not self.turned, first
        self.names, self.units, self.row_names, self.faults = names, (), (), {}
        if reason and len(self.values) > 1:  # a list of terms has no other way round
            self.warn_of_guess(
                "table_transposed",
                f"The table was transposed, because {reason}: each row was read as a term, "
                "and each column as a frame.",
            )


def is_whole(values: Floats) -> bool:
    return bool(np.all(np.abs(values) < 2**53) and np.all(values == np.round(values)))
