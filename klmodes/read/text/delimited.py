"""CSV and its many relatives, as a table."""

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.names import is_term
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_bytes
from klmodes.read.table import Table
from klmodes.read.text.dialect import comment_text, detect_dialect
from klmodes.read.text.encoding import line_blocks
from klmodes.read.text.heading import read_heading
from klmodes.read.text.rows import RowReader

_TOP_COMMENTS = 50
_TOP_LINES = 2000
_TOP_CHARACTERS = 2**22
_TOP_ROWS = 40
_SAMPLED_ROWS = 16
_BYTES_PER_LINE = 4 * BYTES_PER_NUMBER
_NUMERIC = str.maketrans("", "", '0123456789.,;|+-eE \t"')


def read_delimited(text: bytes, limits: Limits) -> Table:
    n_lines = text.count(b"\n")
    check_bytes(n_lines * _BYTES_PER_LINE, f"A table of {n_lines} rows", limits)
    top = _top_lines(text)
    content = [line for _, line in top if comment_text(line) is None]
    if not content:
        raise ProblemError("The file is empty, or holds only comments. Send a table of numbers.")
    # Titles and the header come first, so the later lines show the table best.
    dialect = detect_dialect(content[max(len(content) // 3, len(content) - _SAMPLED_ROWS) :])
    heading = read_heading(top, dialect)
    # A row takes at least a byte for each cell, however many of the lines are blank.
    most_rows = min(n_lines + 1, len(text) // heading.width + 1)
    check_array((most_rows, heading.width), BYTES_PER_NUMBER, limits)
    reader = RowReader(dialect, heading)
    for number, lines in line_blocks(text):
        skipped = max(heading.first_row - number, 0)
        reader.add(number + skipped, lines[skipped:])
    if not reader.n_rows:
        raise ProblemError("The file has no rows of numbers. Send one frame in each row.")
    names_rows = len(reader.first_cells) == reader.n_rows and 0 in reader.faults
    table = Table(
        np.concatenate(reader.blocks),
        names=heading.names,
        row_names=tuple(reader.first_cells)
        if names_rows and any(map(is_term, reader.first_cells))
        else (),
        faults=reader.faults,
        lines=np.concatenate(reader.line_numbers),
        empty_lines=np.concatenate(reader.empty_rows),
        flat=heading.width == 1 and not any(map(is_term, heading.names)),
        unit=heading.unit,
        warnings=heading.warnings,
    )
    if reader.short_row:
        if names_rows and any(map(is_term, reader.first_cells)):
            raise reader.short_row
        last = table.row_place(reader.n_rows - 1)
        table = table.warn(f"The last row ({last}) is cut short, so its numbers were not used.")
    return table


def _top_lines(text: bytes) -> list[tuple[int, str]]:
    """The first lines that are not blank, with their numbers, down to well within the table."""
    top: list[tuple[int, str]] = []
    n_rows = n_characters = n_comments = 0
    for first, lines in line_blocks(text):
        for number, line in enumerate(lines, first):
            if not line.strip(' \t,;|"\f\v\xa0'):
                continue
            if comment_text(line) is not None:
                n_comments += 1
                if n_rows and n_comments > _TOP_COMMENTS:
                    continue
                if n_comments > _TOP_COMMENTS:
                    del top[-_TOP_COMMENTS]  # a header is among the last of them
            else:
                n_rows += 4 * len(line[:200].translate(_NUMERIC)) < len(line[:200])
            top.append((number, line))
            n_characters += len(line)
            is_enough = (n_rows > 2 or len(top) > 8) and n_characters > _TOP_CHARACTERS
            if is_enough or n_rows >= _TOP_ROWS or len(top) >= _TOP_LINES:
                return top
    return top
