"""What stands above the numbers: titles, comments, the header and a row of units."""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median_low, multimode

from klmodes.errors import ProblemError
from klmodes.read.indexing import PISTON
from klmodes.read.meaning.families import term_like
from klmodes.read.meaning.names import is_clock, is_term
from klmodes.read.table import Notes, counted, shorten
from klmodes.read.text.cells import is_timestamp, read_cell
from klmodes.read.text.dialect import SPACES, Dialect, comment_text
from klmodes.read.text.prose import is_prose
from klmodes.read.units import unit_of

_CELLS_JUDGED = 200
_ROWS_JUDGED = 20
_LABEL = re.compile(r"^\s*[A-Za-z ]{2,30}:\s")
_UNIT_LINE = re.compile(r"\W*units?\s*[:=]\s*([^\s,;]+)[\s,;]*", re.I)
_WHOLE = re.compile(r"\d{1,9}")


@dataclass(frozen=True)
class Heading:
    names: tuple[str, ...]
    first_row: int
    """The line on which the numbers begin."""
    width: int
    units: tuple[str, ...] = ()
    remarks: str = ""
    has_remarks: bool = False
    """Whether a row may end with a remark, beyond its columns."""
    notes: Notes = field(default_factory=Notes)


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    is_comment: bool
    cells: list[str]
    """The first few."""
    width: int
    filled: int
    """The width without empty cells at the end."""
    n_numbers: int
    n_words: int


def read_heading(top: list[tuple[int, str]], dialect: Dialect) -> Heading:
    """Judge the file's first lines, which come with their numbers."""
    lines = [judge(number, text, dialect) for number, text in top]
    rows = [line for line in lines if line.n_numbers and not line.is_comment]
    if not rows:
        last = lines[-1]
        raise ProblemError(
            f"The file has no rows of numbers: row {last.number} is '{shorten(last.text)}'. "
            "Send a table with one frame in each row."
        )
    rows = rows[max(len(rows) // 2, len(rows) - _ROWS_JUDGED) :]
    width = multimode(row.width for row in rows)[0]
    filled = max(row.filled for row in rows if row.width == width)
    n_words = median_low(row.n_words for row in rows)
    start = next(
        place
        for place, line in enumerate(lines)
        if line is rows[0] or _is_row(line, n_words, filled)
    )
    if _is_numbered_header(lines[start], lines[start + 1 : start + 4]):
        start += 1
    above = lines[:start]
    header, names = _find_header(above, lines[start:], dialect, width, filled)
    # A damaged first row must be reported as one, not passed over as a title.
    below = [line for line in above if not header or line.number > header.number]
    damaged = [
        line
        for line in below
        if line.n_numbers and not line.is_comment and (header or line.filled >= filled)
    ]
    first, width = damaged[0] if damaged else lines[start], len(names) or filled
    remarks = " ".join(line.text[:200] for line in above[-_ROWS_JUDGED:] if line is not header)
    units = _row_units(below, width) or _labelled_units(above, width)
    heading = Heading(names, first.number, width, units, remarks)
    numbers = (line for line in below if line.n_numbers and not (line.n_words or line.is_comment))
    if header and names[0].isdigit() and len(lines) > start + 1:
        heading.notes.doubt(f"Row {header.number} only counts upward, and was taken for a header.")
    elif header and header.is_comment:
        guess = f"The comment in row {header.number} was taken for the header."
        heading.notes.guess(guess, is_doubtful=width == 1)
    elif not damaged and (short := next(numbers, None)):
        heading.notes.doubt(
            f"Row {short.number} ('{shorten(short.text)}') is shorter than the rows below it, "
            "and was taken for a title."
        )
    return heading


def _labelled_units(lines: list[Line], width: int) -> tuple[str, ...]:
    """The one unit of a line that says no more than that, such as `# units: um`."""
    labelled = (_UNIT_LINE.fullmatch(line.text[:100]) for line in lines)
    units = {unit_of(found[1]) for found in labelled if found}
    return (units.pop() or "",) * width if len(units) == 1 else ()


def _row_units(lines: list[Line], width: int) -> tuple[str, ...]:
    """Each column's unit, from a row of units. In a row that is not as wide, the usual one."""
    for line in lines:
        units = [unit_of(cell) or "" for cell in line.cells]
        if len(units) > 1 and (unit := multimode(units[::-1])[0]) and units.count(unit) > 1:
            return tuple(units) if len(units) == width else (unit,) * width
    return ()


def judge(number: int, text: str, dialect: Dialect) -> Line:
    comment = comment_text(text)
    text = text if comment is None else comment
    cells = dialect.split(text)
    first = [cell.strip() for cell in cells[:_CELLS_JUDGED]]
    values = [read_cell(cell, dialect.decimal) for cell in first]
    n_numbers = sum(
        value is not None and (not math.isnan(value) or "nan" in cell.lower())
        for value, cell in zip(values, first, strict=True)
    )
    filled = len(without_empty_end(cells))
    return Line(
        number, text, comment is not None, first, len(cells), filled, n_numbers, values.count(None)
    )


def without_empty_end(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _is_row(line: Line, n_words: int, filled: int) -> bool:
    if line.is_comment or not line.n_numbers:
        return False
    return line.n_words <= n_words and line.width >= filled


def _is_numbered_header(line: Line, below: list[Line]) -> bool:
    """Whether the line counts the columns, as 0,1,2 or time,4,5,6 do, above rows of decimals."""
    cells = without_empty_end(line.cells)
    titled = bool(cells) and not _WHOLE.fullmatch(cells[0])
    if titled and (is_term(cells[0]) or is_timestamp(cells[0]) or any(map(str.isdigit, cells[0]))):
        return False
    counts = cells[titled:]
    if cells == ["", "0"]:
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
    above: list[Line], rows: list[Line], dialect: Dialect, width: int, filled: int
) -> tuple[Line | None, tuple[str, ...]]:
    """The lowest line that names terms, or else the best one that has a name for each column."""
    misfit = None
    for line in reversed(above):
        for separator in dict.fromkeys((dialect.separator, ",", ";", "\t", SPACES)):
            names = _names(line, Dialect(separator))
            terms = [] if is_prose(names, line.is_comment, separator) else term_like(names)
            n_terms = len(terms)
            if not n_terms or line.n_numbers > n_terms:
                continue
            n_known = n_terms + sum(not n or is_clock(n) for n in names[:_CELLS_JUDGED])
            is_foreign = 3 * n_known < 2 * min(len(names), _CELLS_JUDGED)
            if n_terms == 1 and is_clock(names[0]):
                is_foreign |= not _heads_rows(names, rows)
            own_separator = separator == dialect.separator and not line.is_comment
            is_sure = own_separator or not is_foreign or sum(not t.isalpha() for t in terms) > 1
            if filled <= len(names) <= width and is_sure:
                return line, names
            if line.is_comment and not any(map(is_term, terms)):
                continue
            if n_terms > 1 and n_known == min(len(names), _CELLS_JUDGED):
                if len(names) == filled - 1 and _begins_with_labels(rows):
                    return line, ("", *names)  # R gives its row names no header
                misfit = misfit or (line, len(names))
            elif n_terms > 2 and own_separator and not is_foreign:
                misfit = misfit or (line, len(names))
    if misfit:
        raise ProblemError(
            f"The header in row {misfit[0].number} has {counted(misfit[1], 'name')}, but row "
            f"{rows[0].number} has {counted(filled, 'cell')}. Give each column one name, and do "
            "not use the separator as a decimal mark."
        )
    fitting = [
        (line, names)
        for line in above
        if filled <= len(names := _names(line, dialect)) <= width
        and (not line.n_numbers or _is_numbered_header(line, rows[:3]))
        and (not line.is_comment or (line is above[-1] and _heads_rows(names, rows)))
        and not is_prose(names, line.is_comment, dialect.separator)
        and not (line is above[-1] and _is_title(line, names, rows))
    ]
    # Of a title, a header and a row of units, the header has the most different names.
    return max(reversed(fitting), key=lambda found: len(set(found[1])), default=(None, ()))


def _names(line: Line, dialect: Dialect) -> tuple[str, ...]:
    text = _LABEL.sub("", line.text) if line.is_comment else line.text
    return tuple(cell.strip(" \t\"',;") for cell in without_empty_end(dialect.split(text)))


def _is_title(line: Line, names: tuple[str, ...], rows: list[Line]) -> bool:
    """Whether these are plain words, set apart from the rows by a blank line."""
    is_apart = len(rows) > 1 and rows[0].number - line.number > rows[1].number - rows[0].number
    is_plain = all(name.isalpha() and not is_term(name) for name in names)
    return is_apart and is_plain and len(names) > 1 and not _heads_rows(names, rows)


def _heads_rows(names: tuple[str, ...], rows: list[Line]) -> bool:
    """Whether the first name is that of a clock or an index, and its column rises."""
    firsts = [row.cells[0] for row in rows[:10] if row.cells and not row.is_comment]
    times = [read_cell(cell.replace(",", ".")) or 0 for cell in firsts]
    return (is_clock(names[0]) or names[0].lower() in PISTON) and times == sorted(times)


def _begins_with_labels(rows: list[Line]) -> bool:
    firsts = [row.cells[0] for row in rows[:10] if row.cells and not row.is_comment]
    if all(map(_WHOLE.fullmatch, firsts)):
        return len(firsts) > 1 and all(int(a) < int(b) for a, b in pairwise(firsts))
    return all(is_term(cell) or is_timestamp(cell) for cell in firsts)
