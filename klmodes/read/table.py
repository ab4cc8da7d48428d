"""The numbers and names that a file holds, whatever its format, before they mean anything."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from klmodes.errors import ProblemError
from solver.arrays import Floats, Ints

MOST_ROW_NAMES = 20_000


@dataclass(frozen=True)
class Notes:
    """What the user is told. Every guess is listed, and a doubtful one is a warning too."""

    warnings: list[str] = field(default_factory=list)
    guessed: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    def guess(self, guess: str, remedy: str = "", *, is_doubtful: bool = False) -> None:
        self.guessed.append(guess)
        if is_doubtful:
            self.warnings.append(f"{guess} {remedy}".rstrip())

    def doubt(self, guess: str, remedy: str = "") -> None:
        self.guess(guess, remedy, is_doubtful=True)


@dataclass(frozen=True)
class Table:
    values: Floats
    """[row, column], with NaN for whatever is not a number."""
    names: tuple[str, ...] = ()
    """The header of each column, if there is one."""
    row_names: tuple[str, ...] = ()
    """The text of a column that may name each row's term."""
    listed: tuple[str, ...] = ()
    """Names of terms that lie beside the array, as a `noll` list does. They fit either axis."""
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)
    """Row and text of a column's first unreadable cell. It matters only if the column is used."""
    lines: Ints | None = None
    """The line number of each row of a text file."""
    lost_lines: Ints | None = None
    """The same for frames that were lost: rows of empty cells, which are not among the values."""
    is_scratch: bool = False
    """Whether `values` was made for this table alone, and may be overwritten."""
    unit: str = ""
    """What the file says the unit is, apart from the names of the columns."""
    units: tuple[str, ...] = ()
    """What it says of each column, where it keeps the columns apart."""
    is_quantity: bool = False
    """Whether the unit is that of an astropy object, which must be heeded."""
    format: str = ""
    array: str = ""
    """The path of the array or group that was chosen."""
    direction: str = ""
    """Which way the numbers were projected, if the file says so."""
    turned: bool = False
    skipped_columns: int = 0
    remarks: str = ""
    """The titles and comments above a text table."""
    normalization: str = ""
    """This and the next three are what the file states. The wavelength is in metres."""
    basis: str = ""
    epsilon: float | None = None
    wavelength: float | None = None
    unused_dataset: str = ""
    """What is left of `dataset` to choose among the columns, once it has chosen the table."""
    notes: Notes = field(default_factory=Notes)
    """Shared with every table that is made from this one."""

    def row_place(self, row: int) -> str:
        """A row as the user sees it in the file, counted from 1."""
        return self._file_column(row) if self.turned else self._file_row(row)

    def column_place(self, column: int) -> str:
        place = self._file_row(column) if self.turned else self._file_column(column)
        name = self.names[column] if self.names else ""
        return f"{place} ({shorten(name)})" if name else place

    def place(self, row: int, column: int) -> str:
        parts = [self.row_place(row), self.column_place(column)]
        return ", ".join(reversed(parts) if self.turned else parts)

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

    def without_first_column(self) -> "Table":
        if self.values.shape[1] == 1:
            raise ProblemError("The table has names but no numbers. Add a column of values.")
        return replace(
            self,
            values=self.values[:, 1:],
            names=self.names[1:],
            units=self.units[1:],
            faults={column - 1: fault for column, fault in self.faults.items() if column},
            skipped_columns=self.skipped_columns + 1,
        )

    def transposed(self) -> "Table":
        self.require_numbers(self.faults)
        return replace(self, values=self.values.T, names=(), units=(), turned=not self.turned)


def is_whole(values: Floats) -> bool:
    return bool(np.all(np.abs(values) < 2**53) and np.all(values == np.round(values)))


def shorten(text: str, length: int = 40) -> str:
    """A file's own text, made fit to quote in a message."""
    shown = "".join(c if c.isprintable() else " " for c in text[:length])
    return shown + "…" * (len(text) > length)


def listing(items: Iterable[object], most: int = 8) -> str:
    first = [str(item) for item in islice(items, most + 1)]
    return ", ".join(first[:most]) + ", …" * (len(first) > most)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
