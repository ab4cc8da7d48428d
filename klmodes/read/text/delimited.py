"""CSV and its many relatives, as a table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.meaning.families import term_like
from klmodes.read.meaning.names import is_term
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_bytes
from klmodes.read.table import Table
from klmodes.read.text.dialect import Dialect, comment_text, detect_dialect
from klmodes.read.text.encoding import Span
from klmodes.read.text.heading import Heading, judge, read_heading, without_empty_end
from klmodes.read.text.rows import RowReader

_TOP_COMMENTS = 50
_TOP_LINES = 2000
_TOP_CHARACTERS = 2**22
_TOP_ROWS = 40
_SAMPLED_ROWS = 16
_BYTES_PER_LINE = 4 * BYTES_PER_NUMBER
_NUMERIC = str.maketrans("", "", '0123456789.,;|+-eE \t"')


def survey(span: Span) -> tuple[Span, Dialect, Heading]:
    """How the table is written, judged by its first lines."""
    top = top_lines(span)
    dialect = dialect_of(top)
    if dialect.separator == "\t" and _is_padded(top, dialect):
        span = replace(span, is_padded=True)
        heading = read_heading(top_lines(span), dialect)
        guess = "Leading and repeated tabs were taken for padding, not for empty cells."
        heading.notes.guess(guess, is_doubtful=not heading.names)
        return span, dialect, heading
    return span, dialect, read_heading(top, dialect)


def dialect_of(top: list[tuple[int, str]]) -> Dialect:
    content = [line for _, line in top if comment_text(line) is None]
    if not content:
        raise ProblemError("The file is empty, or holds only comments. Send a table of numbers.")
    # Titles and the header come first, so the later lines show the table best.
    return detect_dialect(content[max(len(content) // 3, len(content) - _SAMPLED_ROWS) :])


def read_rows(
    parts: Sequence[tuple[Span, int]], dialect: Dialect, heading: Heading, limits: Limits
) -> Table:
    """One table of the rows in these spans. Each comes with the line on which its rows begin."""
    n_lines = sum(span.n_lines for span, _ in parts)
    check_bytes(n_lines * _BYTES_PER_LINE, f"A table of {n_lines} rows", limits)
    # A row takes at least a byte for each cell, however many of the lines are blank.
    most_rows = min(n_lines, sum((s.end - s.start + 1) // heading.width + 1 for s, _ in parts))
    check_array((most_rows, heading.width), BYTES_PER_NUMBER, limits)
    reader = RowReader(dialect, heading, most_rows)
    for span, first_row in parts:
        for number, lines in span.blocks():
            skipped = max(first_row - number, 0)
            reader.add(number + skipped, lines[skipped:])
    if not reader.n_rows:
        raise ProblemError("The file has no rows of numbers. Send one frame in each row.")
    labels = reader.labels if reader.label_column in reader.faults else []
    names_rows = len(labels) == reader.n_rows and term_like(labels)
    # Between frames, a row of empty cells is a frame that was lost. At the end it is nothing.
    lost = np.array(reader.empty_rows, dtype=np.int64)
    lost = lost[lost < reader.line_numbers[reader.n_rows - 1]]
    table = Table(
        reader.values[: reader.n_rows],
        names=heading.names,
        row_names=tuple(labels) if names_rows else (),
        faults=reader.faults,
        lines=reader.line_numbers[: reader.n_rows],
        lost_lines=lost if len(lost) else None,
        is_scratch=True,
        units=heading.units,
        format="CSV" if dialect.separator in ",;" else "text",
        remarks=heading.remarks,
        notes=heading.notes,
    )
    if reader.short_row:
        if names_rows and any(map(is_term, labels)):
            raise reader.short_row
        last = table.row_place(reader.n_rows - 1)
        table.notes.warnings.append(
            f"The last row ({last}) is cut short, so its numbers were not used."
        )
    return table


def top_lines(span: Span) -> list[tuple[int, str]]:
    """The first lines that are not blank, with their numbers, down to well within the table."""
    top: list[tuple[int, str]] = []
    n_rows = n_characters = n_comments = 0
    for first, lines in span.blocks():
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


def _is_padded(top: list[tuple[int, str]], dialect: Dialect) -> bool:
    """Whether these first lines make a table only once their empty cells are closed up."""
    header: list[bool] = []
    rows: list[list[bool]] = []
    for number, text in top:
        line = judge(number, text, dialect)
        filled = [bool(cell.strip()) for cell in without_empty_end(dialect.split(line.text))]
        if line.n_numbers > line.n_words or (line.n_numbers and rows):
            rows += [filled] * (not line.is_comment)
        elif len(rows) < 3 and "\t" in line.text.strip():
            is_header = term_like(line.cells) or not (header or line.is_comment)
            header, rows = (filled, []) if is_header else (header, rows)
    rows = rows[:-1] or rows  # the last may be cut short
    if len({sum(row) for row in rows}) != 1 or all(all(line) for line in (header, *rows)):
        return False
    if header:
        # A header that stands over the same cells needs no guess, whichever are empty.
        return sum(header) == sum(rows[0]) and any(row != header for row in rows)
    if any(row != rows[0] for row in rows):
        return True
    # One cell that is always empty, between others, is rather a dead term.
    inner = rows[0][rows[0].index(True) :]
    return all(inner) or inner.count(False) > max(sum(inner) / 4, 1) or inner == [True, False, True]
