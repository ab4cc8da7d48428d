"""Which separator and decimal mark a text table uses, and how its lines split."""

import csv
import re
from dataclasses import dataclass

from klmodes.errors import ProblemError, TooLargeError
from klmodes.read.cells import SPREADSHEET_ERROR, could_be_thousands, is_timestamp, read_cell
from klmodes.read.reading import shorten

MOST_COLUMNS = 2**20
SPACES = " "
SPACES_OR_COMMAS = ", "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLED_CHARACTERS = 600
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR})(?:#+|%+|!|//|```|~~~|;+(?= ?[A-Za-z]{{2}})|sep=)")
_END_COMMENT = re.compile(
    rf"(?<=[^,;\s])\s{{1,80}}(?!{SPREADSHEET_ERROR}|(?<=[a-z] )#\d)(?:#|//)\s?[^\s,;].*"
)
_QUOTED_OR_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_SPACED_INDEX = re.compile(r"(?i)\b(noll|ansi|osa|fringe|zernike|z|a|kl|mode) (?=\d+(?:\s|$))")
_SPACED_UNIT = re.compile(r"(?<=\w) (?=[(\[][^\W\d])")


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str = "."
    n_cells: int | None = None
    """How many cells count, where a row may end with a remark beyond them."""

    def split(self, line: str) -> list[str]:
        if "#" in line or "//" in line:
            line = _END_COMMENT.sub("", line)
        if line.count('"') == 2 and line[0] == line[-1] == '"' and "." in line:
            line = line[1:-1]  # a spreadsheet took the whole line for one cell
        cells = self._cells(line)
        if len(cells) > MOST_COLUMNS:
            raise TooLargeError(
                f"A row has more than the limit of {MOST_COLUMNS} cells. "
                "Write one frame in each row."
            )
        return cells[: self.n_cells]

    def _cells(self, line: str) -> list[str]:
        if self.separator == SPACES_OR_COMMAS:
            return line.replace(",", " ").replace(";", " ").split(None, MOST_COLUMNS)
        if self.separator == SPACES:
            return _words(line.strip().rstrip(",;"))
        if self.separator == "|":
            line = line.strip().removeprefix("|")
        if '"' in line and line.count(self.separator) < MOST_COLUMNS:
            try:
                return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                pass  # an open quote, which is then reported as part of its cell
        return line.split(self.separator, MOST_COLUMNS)


def _words(line: str) -> list[str]:
    if line[:1].isalpha():
        line = _SPACED_UNIT.sub("", _SPACED_INDEX.sub(r"\1_", line))
    if '"' in line and line.count(" ") + line.count("\t") + line.count('"') < MOST_COLUMNS:
        return [quoted or word for quoted, word in _QUOTED_OR_WORD.findall(line)]
    return line.split(None, MOST_COLUMNS)


def comment_text(line: str) -> str | None:
    """What a comment line says, or None if the line is not a comment."""
    text = line.lstrip(" ")
    match = _COMMENT.match(text)
    if match and text.lower().startswith((";nan", ";null", ";inf", ";na;")):
        return None  # an empty first cell, not IDL's comment mark
    return text[match.end() :] if match else None


def detect_dialect(lines: list[str]) -> Dialect:
    """The dialect in which the most of these lines' cells are numbers."""
    sample = [_beginning(line) for line in lines]
    present = [s for s in _SEPARATORS if s == SPACES or 2 * _lines_with(s, sample) >= len(sample)]
    dialects = [Dialect(separator, decimal) for separator in present for decimal in ".,"]
    shares: list[float] = []
    for dialect in dialects:
        shares.append(_share_of_numbers(dialect, sample))
        if shares[-1] == 1:
            break
    best = dialects[shares.index(max(shares))]
    mixed = Dialect(SPACES_OR_COMMAS)
    has_marks = _lines_with(",", sample) or _lines_with(";", sample)
    if has_marks and max(shares) < 0.51 and _share_of_numbers(mixed, sample) > max(shares) + 0.1:
        # Without points in the numbers, the commas might be decimal ones.
        best = mixed if 2 * _lines_with(".", sample) > len(sample) else best
    rows = [best.split(line) for line in sample]
    if best.decimal == ",":
        _refuse_doubtful_thousands(rows)
    elif best.separator == ",":
        _refuse_commas_of_both_kinds(rows)
    return best


def _beginning(line: str) -> str:
    if len(line) <= _SAMPLED_CHARACTERS:
        return line
    return line[:_SAMPLED_CHARACTERS].rstrip("0123456789.+-eEdD")


def _lines_with(mark: str, lines: list[str]) -> int:
    return sum(mark in line for line in lines)


def _share_of_numbers(dialect: Dialect, lines: list[str]) -> float:
    total = 0.0
    for line in lines:
        cells = [cell for cell in dialect.split(line) if cell.strip()]
        good = [c for c in cells if read_cell(c, dialect.decimal) is not None or is_timestamp(c)]
        total += len(good) / max(len(cells), 1)
    return total / len(lines)


def _refuse_doubtful_thousands(rows: list[list[str]]) -> None:
    """A column of 1,234 and 567 may hold whole numbers, unless another cell shows otherwise."""
    with_comma = [cell for row in rows for cell in row if "," in cell]
    if not all(map(could_be_thousands, with_comma)):
        return
    for column in zip(*rows, strict=False):
        doubtful = [cell for cell in column if "," in cell]
        if doubtful and any(re.fullmatch(r"\s*-?\d{2,3}\s*", cell) for cell in column):
            raise ProblemError(
                f"The comma in '{shorten(doubtful[0])}' could mark thousands or decimals. "
                "Save the file without thousands separators, or with decimal points."
            )


def _refuse_commas_of_both_kinds(rows: list[list[str]]) -> None:
    """1,5,-2,25 splits into whole numbers of which every second one has no sign."""
    rows = [row for row in rows if all(re.fullmatch(r"-?\d+", cell) for cell in row)]
    if len(rows) < 8 or any(len(row) % 2 for row in rows):
        return
    signed = [any(cell[0] == "-" for cell in column) for column in zip(*rows, strict=False)]
    padded = any(re.match(r"0\d", cell) for row in rows for cell in row[1::2])
    if not any(signed[1::2]) and (padded or sum(signed[::2]) > 1):
        raise ProblemError(
            f"The commas in '{shorten(','.join(rows[0]))}' seem to mark decimals as well as to "
            "separate cells. Save the file with decimal points, or with semicolons between cells."
        )
