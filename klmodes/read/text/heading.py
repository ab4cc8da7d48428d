"""What stands above the numbers: titles, comments, the header and a row of units."""

import re
from dataclasses import replace
from itertools import pairwise
from statistics import median_low, multimode

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.cells import is_timestamp, read_cell
from klmodes.read.indexing import PISTON
from klmodes.read.meaning.families import term_like
from klmodes.read.meaning.names import JUDGED, is_clock, is_index_name, is_term
from klmodes.read.reading import counted, shorten
from klmodes.read.table import Table
from klmodes.read.text.dialect import SPACES, Dialect
from klmodes.read.text.lines import TextLine, survey, top_lines, without_empty_end
from klmodes.read.text.spans import Span
from klmodes.read.units import seconds_in, units_in_names

_ROWS_JUDGED = 20
_LABEL = re.compile(r"^\s*[A-Za-z ]{2,30}:\s")
_WHOLE = re.compile(r"\d{1,9}")


def read_heading(span: Span) -> tuple[Table, Dialect, Span]:
    """A table that has all but its rows, how those are written, and where they are."""
    dialect, lines = survey(span)
    if dialect.separator == "\t" and _is_padded(lines):
        span = replace(span, is_padded=True)
        lines = [TextLine(number, text, dialect) for number, text in top_lines(span)]
    if not (rows := [line for line in lines if line.has_numbers]):
        raise ProblemError(
            f"The file has no rows of numbers: row {lines[-1].number} is "
            f"'{shorten(lines[-1].text)}'. Send a table of numbers."
        )
    rows = rows[max(len(rows) // 2, len(rows) - _ROWS_JUDGED) :]
    width = multimode(row.width for row in rows)[0]
    filled = max(row.filled for row in rows if row.width == width)
    n_words = median_low(row.n_words for row in rows)
    alike = (x for x in lines if x.has_numbers and x.n_words <= n_words and x.width >= filled)
    start = min(lines.index(rows[0]), lines.index(next(alike, rows[0])))
    start += is_numbered_header(lines[start], lines[start + 1 : start + 4])
    above = lines[:start]
    header, names = _find_header(above, lines[start:], dialect, range(filled, width + 1))
    below = [line for line in above if not header or line.number > header.number]
    # A damaged first row must be reported as one, not passed over as a title.
    damaged = [line for line in below if line.has_numbers and (header or line.filled >= filled)]
    table = Table(np.empty((0, len(names) or filled)), names)
    table.remarks = "\n".join(line.text[:200] for line in above if line is not header)
    table.units = _row_units(below, table.width)
    numbers = (line for line in below if line.has_numbers and not line.n_words)
    if header and names[0].isdigit() and len(lines) > start + 1:
        table.warn_of_guess(
            "header_guessed", f"Row {header.number} only counts upward, and was taken for a header."
        )
    elif header and header.is_comment:
        guess = f"The comment in row {header.number} was taken for the header."
        table.warn_of_guess("header_guessed", guess, warns=table.width == 1)
    elif not damaged and (short := next(numbers, None)):
        table.warn_of_guess(
            "header_guessed",
            f"Row {short.number} ('{shorten(short.text)}') is shorter than the rows below it, "
            "and was taken for a title.",
        )
    if span.is_padded:
        guess = "Leading and repeated tabs were taken for padding, not for empty cells."
        table.warn_of_guess("tabs_as_padding", guess, warns=not names)
    return table, dialect, replace(span, first_row=(damaged or lines[start:])[0].number)


def _is_padded(lines: list[TextLine]) -> bool:
    """Whether these first lines make a table only once their empty cells are closed up."""
    header: list[bool] = []
    rows: list[list[bool]] = []
    for line in lines:
        filled = [bool(cell.strip()) for cell in without_empty_end(Dialect("\t").split(line.text))]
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


def _row_units(lines: list[TextLine], width: int) -> tuple[str, ...]:
    """Each column's unit, from a row of units. In a row that is not as wide, the usual one."""
    for line in lines:
        units = units_in_names(line.cells)
        if len(units) > 1 and (unit := multimode(units[::-1])[0]) and units.count(unit) > 1:
            units = [u or c * bool(seconds_in(c)) for u, c in zip(units, line.cells, strict=True)]
            return tuple(units) if len(units) == width else (unit,) * width
    return ()


def is_numbered_header(line: TextLine, below: list[TextLine]) -> bool:
    """Whether the line counts the columns, as 0,1,2 or time,4,5,6 do, above rows of decimals."""
    cells = without_empty_end(line.cells)
    titled = bool(cells) and not _WHOLE.fullmatch(cells[0])
    if titled and (is_term(cells[0]) or is_timestamp(cells[0]) or any(map(str.isdigit, cells[0]))):
        return False
    counts = cells[titled:]
    if cells == ["", "0"] and below:
        return True  # as pandas heads a single list
    if len(counts) < 2 or not below or not all(map(_WHOLE.fullmatch, counts)):
        return False
    numbers = sorted(map(int, counts)) if counts == sorted(counts) else map(int, counts)
    steps = {after - before for before, after in pairwise(numbers)}
    if min(steps) < 1:
        return False
    under = [cell for row in below for cell in row.cells[titled:] if cell]
    n_whole = sum(cell.lstrip("+-").isdigit() for cell in under)
    if titled:
        return steps == {1} or is_clock(cells[0]) or cells[0].lower() in ("", *PISTON)
    if len(counts) > 7:
        return n_whole < len(under) or (steps == {1} and "-" in "".join(under))
    return len(below) > 2 and 4 * n_whole < len(under)


def _find_header(
    above: list[TextLine], rows: list[TextLine], dialect: Dialect, widths: range
) -> tuple[TextLine | None, tuple[str, ...]]:
    """The lowest line that names terms, or else the best one that has a name for each column."""
    misfit, firsts = None, [row.cells[0] for row in rows[:10] if row.cells and not row.is_comment]
    for line in reversed(above):
        for separator in dict.fromkeys((dialect.separator, ",", ";", "\t", SPACES)):
            names = _names(line, Dialect(separator))
            if not (terms := line.terms(names, separator)) or line.n_numbers > len(terms):
                continue
            n_odd = sum(bool(name) and not is_clock(name) for name in names[:JUDGED]) - len(terms)
            is_foreign = 3 * n_odd > min(len(names), JUDGED)
            is_foreign |= len(terms) == 1 and is_clock(names[0]) and not _heads(names[0], firsts)
            is_own = separator == dialect.separator and not line.is_comment
            is_sure = is_own or not is_foreign or sum(not term.isalpha() for term in terms) > 1
            if len(names) in widths and is_sure:
                return line, names
            if line.is_comment and not any(map(is_term, terms)):
                continue
            is_whole = len(terms) > 1 and not n_odd
            if is_whole and len(names) == widths[0] - 1 and _are_labels(firsts):
                return line, ("", *names)  # R gives its row names no header
            if is_whole or (len(terms) > 2 and is_own and not is_foreign):
                misfit = misfit or f"row {line.number} has {counted(len(names), 'name')}"
    if misfit:
        raise ProblemError(
            f"The header in {misfit}, but row {rows[0].number} has {counted(widths[0], 'cell')}. "
            "Give each column one name, and do not use the separator as a decimal mark."
        )
    fitting = [
        (line, names)
        for line in above
        if len(names := _names(line, dialect)) in widths
        and (not line.n_numbers or is_numbered_header(line, rows[:3]))
        and not line.is_prose(names, dialect.separator)
        and (
            (line is above[-1] and _heads(names[0], firsts))
            or not (line.is_comment or (line is above[-1] and _is_title(line, names, rows)))
        )
    ]
    # Of a title, a header and a row of units, the header has the most different names.
    return max(reversed(fitting), key=lambda found: len(set(found[1])), default=(None, ()))


def _names(line: TextLine, dialect: Dialect) -> tuple[str, ...]:
    text = _LABEL.sub("", line.text) if line.is_comment else line.text
    return tuple(cell.strip(" \t\"',;") for cell in without_empty_end(dialect.split(text)))


def _is_title(line: TextLine, names: tuple[str, ...], rows: list[TextLine]) -> bool:
    """Whether these are plain words, set apart from the rows by a blank line."""
    is_apart = len(rows) > 1 and rows[0].number - line.number > rows[1].number - rows[0].number
    return is_apart and len(names) > 1 and all(n.isalpha() and not is_term(n) for n in names)


def _heads(name: str, cells: list[str]) -> bool:
    """Whether the name is that of a clock above rising cells, or of an index above low counts."""
    times = [read_cell(cell.replace(",", ".")) or 0 for cell in cells]
    is_index = bool(name) and is_index_name(name) and all(time in range(100) for time in times)
    return is_index or (is_clock(name) and times == sorted(times))


def _are_labels(cells: list[str]) -> bool:
    if all(map(_WHOLE.fullmatch, cells)):
        return len(cells) > 1 and all(int(a) < int(b) for a, b in pairwise(cells))
    return all(is_term(cell) or is_timestamp(cell) for cell in cells)
