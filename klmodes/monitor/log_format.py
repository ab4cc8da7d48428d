"""The log's columns and cells. Every later release must go on from a log in this format.

A log is plain CSV in UTF-8: a header, and then one line for each row, in order of time. It has no
comments and needs no file beside it, so what the monitor must remember stands in columns.
"""

import csv
import os
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from klmodes.errors import ProblemError
from klmodes.write.estimate_rows import ENDS, column_names
from klmodes.write.estimate_rows import UNITS as UNITS

Row = dict[str, Any]
"""Cells by column: numbers, text, lists for `left_out` and `notices`, and None where empty."""

LOG_FORMAT = 1
VERDICTS = ("accepted", "rejected", "untested", "failed")
FIGURES = ("r0", "outer_scale", "seeing", "gamma", "wind_speed", "tau0", "fwhm")
_OWN_COLUMNS = ("file", "error", "parameters", "log_format", "file_stamp")
# A later release may add columns, so a log needs no others than these.
NEEDED_COLUMNS = ("start", "verdict", "seeing", "utc", *_OWN_COLUMNS)


def columns_of(*, with_gamma: bool) -> tuple[str, ...]:
    """Those of a new log: the columns of an estimate's CSV, and then the log's own."""
    return (*column_names(with_gamma), *_OWN_COLUMNS)


COLUMNS = columns_of(with_gamma=False)


class LogError(ProblemError):
    """A file is no log that this release can read, or cannot be gone on from."""


def _whole(text: str) -> int:
    """pandas writes whole numbers as 4000.0 in a column that has empty cells."""
    return int(float(text))


NUMBERS: dict[str, Callable[[str], float]] = {
    **dict.fromkeys(("start", "end", "p_value", "airmass"), float),
    **{name + end: float for name in FIGURES for end in ENDS.values()},
    **dict.fromkeys(("frames", "effective_frames", "log_format"), _whole),
}
LISTS: dict[str, Callable[[str], object]] = {"left_out": _whole, "notices": str}


def cells_of(line: bytes) -> list[str]:
    text = line.decode(errors="replace").rstrip("\r\n")
    return next(csv.reader([text])) if '"' in text else text.split(",")


def parse_row(columns: Sequence[str], line: bytes) -> Row:
    """Raises ValueError or OverflowError for a line that is no row."""
    row: Row = dict.fromkeys(COLUMNS)
    for name, cell in zip(columns, cells_of(line), strict=True):
        if name in LISTS:
            row[name] = [*map(LISTS[name], cell.split())]
        else:
            row[name] = NUMBERS.get(name, str)(cell) if cell else None
    return row


def csv_line(columns: Sequence[str], row: Row | None = None) -> bytes:
    """A row with every digit, or without one the header."""
    cells = columns if row is None else (cell_of(row.get(name)) for name in columns)
    quoted = ('"' + c.replace('"', '""') + '"' if '"' in c or "," in c else c for c in cells)
    return ",".join(quoted).encode() + b"\r\n"


def cell_of(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value)


def verdict_of(row: Row) -> str:
    return str(row.get("verdict") or "failed")


def parse_utc(text: str) -> datetime:
    """A time in ISO 8601. One without a zone is UTC. Raises ValueError."""
    time = datetime.fromisoformat(text)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def utc_array(rows: Sequence[Row]) -> Any:
    """The rows' times as NumPy's datetime64."""
    import numpy as np

    return np.array([round(1000 * parse_utc(row["utc"]).timestamp()) for row in rows], "M8[ms]")


def path_cell(path: str) -> str:
    r"""An absolute path as one line of text, which no other path shares.

    Its leading / keeps a spreadsheet from taking any name for a number, a date or a formula.
    Bytes that are no printable UTF-8 are written as \xNN, and so is the backslash.
    """
    return path if path.isprintable() and "\\" not in path else "".join(map(_escaped, path))


def _escaped(character: str) -> str:
    if character.isprintable() and character != "\\":
        return character
    return "".join(f"\\x{byte:02x}" for byte in os.fsencode(character))


def path_of(cell: str) -> str:
    """The inverse of `path_cell`."""
    return os.fsdecode(
        cell.encode().decode("unicode_escape", "replace").encode("latin-1", "replace")
    )


def message_cell(message: str) -> str:
    """An error as one short line that is no formula. It may quote a user's file."""
    line = " ".join(message.split())[:1000]
    line = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)
    return line if line[:1].isalpha() else f"Failed: {line}"
