"""What one line of text is: a row of numbers, a header, or a remark."""

import math
import re
from collections.abc import Sequence

from klmodes.errors import ProblemError
from klmodes.read.cells import read_cell
from klmodes.read.meaning.families import term_like
from klmodes.read.meaning.names import JUDGED, is_term, readings, says
from klmodes.read.text.dialect import SPACES, Dialect, comment_text, detect_dialect
from klmodes.read.text.spans import Span

_TOP_COMMENTS = 50
_TOP_LINES = 2000
_TOP_CHARACTERS = 2**22
_TOP_ROWS = 40
_SAMPLED_ROWS = 16
_NUMERIC = str.maketrans("", "", '0123456789.,;|+-eE \t"')
_JOINING_WORDS = {
    *("to", "and", "of", "the", "from", "with", "without", "for", "through", "thru", "until"),
    *("is", "are", "was", "were", "not", "only", "removed", "bis", "und", "et", "de"),
}
_LONE_WORDS = {"in", "at", "-", "–", "...", "..", "…", "&", "=", ":", *_JOINING_WORDS}
_RANGE_OR_SETTING = re.compile(r"\d ?(?:[-–:…]|\.{2,3}) ?[A-Za-z]*\d|= ?-?\d*\.\d").search


class TextLine:
    """A line that is judged by its first `cells`. `filled` is its width less an empty end."""

    def __init__(self, number: int, text: str, dialect: Dialect) -> None:
        comment = comment_text(text)
        self.number, self.is_comment = number, comment is not None
        self.text = text if comment is None else comment
        cells = dialect.split(self.text)
        self.width, self.filled = len(cells), len(without_empty_end(cells))
        self.cells = [cell.strip() for cell in cells[:JUDGED]]
        values = [read_cell(cell, dialect.decimal) for cell in self.cells]
        self.n_words = values.count(None)
        self.n_numbers = sum(
            value is not None and (not math.isnan(value) or "nan" in cell.lower())
            for value, cell in zip(values, self.cells, strict=True)
        )

    @property
    def has_numbers(self) -> bool:
        return self.n_numbers > 0 and not self.is_comment

    @property
    def is_row(self) -> bool:
        """Whether it is a row of a table on its own showing, as a row of `n/a` or `Z4 1.5` is."""
        if self.is_comment or not any(self.cells):
            return False
        is_named = self.n_numbers and is_term(self.cells[0]) and not is_term(self.cells[-1])
        return bool(is_named or not self.n_words or self.n_numbers > self.n_words)

    def is_prose(self, names: Sequence[str], separator: str) -> bool:
        """Whether, split into these names, it is a remark, even with a word for each column."""
        if len(names) == 1:  # above a single column any line fits, so it must be just a name
            is_bare = any(not found.before and not found.after for found in readings(names[0]))
            if self.is_comment:
                return not is_bare or len(names[0].split()) > 2
            return bool(_RANGE_OR_SETTING(names[0][:100])) or (" " in names[0] and not is_bare)
        # Whoever writes cells means columns.
        return (self.is_comment or separator == SPACES) and any(
            name.lower().strip(",;") in _LONE_WORDS
            or (self.is_comment and _RANGE_OR_SETTING(name[:100]))
            or (" " in name and says(name, _JOINING_WORDS))
            for name in names[:JUDGED]
        )

    def terms(self, names: Sequence[str], separator: str) -> list[str]:
        """Those of the names that look like terms, unless it is a remark."""
        return [] if self.is_prose(names, separator) else term_like(names)


def without_empty_end(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def survey(span: Span) -> tuple[Dialect, list[TextLine]]:
    """How a table is written, and its first lines."""
    top = top_lines(span)
    if not (content := [line for _, line in top if comment_text(line) is None]):
        raise ProblemError("The file is empty, or holds only comments. Send a table of numbers.")
    # Titles and the header come first, so the later lines show the table best.
    dialect = detect_dialect(content[max(len(content) // 3, len(content) - _SAMPLED_ROWS) :])
    return dialect, [TextLine(number, text, dialect) for number, text in top]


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
