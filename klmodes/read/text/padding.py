"""Telling tabs that line the columns up from tabs around an empty cell."""

from klmodes.read.families import term_like
from klmodes.read.text.dialect import Dialect
from klmodes.read.text.heading import judge, without_empty_end

_GUESS = "Leading and repeated tabs were taken for padding, not for empty cells."


def padding_guess(top: list[tuple[int, str]], dialect: Dialect) -> str | None:
    """The guess, if these first lines make a table only once their empty cells are closed up."""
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
        return None
    if header:
        # A header that stands over the same cells needs no guess, whichever are empty.
        is_padding = sum(header) == sum(rows[0]) and any(row != header for row in rows)
    else:
        # One cell that is always empty, between others, is rather a dead term.
        inner = rows[0][rows[0].index(True) :]
        is_regular = all(row == rows[0] for row in rows)
        is_padding = not is_regular or all(inner) or inner.count(False) > max(sum(inner) / 4, 1)
        is_padding |= inner == [True, False, True]
    return _GUESS if is_padding else None
