"""Several tables in one text file: where each begins, and which is meant."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import chain, islice, pairwise

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.cells import read_time
from klmodes.read.encoding import decode
from klmodes.read.meaning.choices import meant, undecided
from klmodes.read.meaning.clocks import runs_like_clock
from klmodes.read.meaning.names import JUDGED, is_term
from klmodes.read.reading import shorten
from klmodes.read.size import MOST_ARRAYS
from klmodes.read.table import Table
from klmodes.read.text.dialect import Dialect
from klmodes.read.text.heading import is_numbered_header, read_heading
from klmodes.read.text.lines import TextLine, survey
from klmodes.read.text.rows import read_rows
from klmodes.read.text.spans import Span
from klmodes.read.units import unit_in_remarks
from solver.spelling import typed

ALL = "all"
_NUMBER_FIRST = rb'[ \t"|]{0,99}[-+(]?\.?\d'
_NUMBERS_SOON = rb"(?![#%!/; ])[^\n]{0,40}?[,;\t |]-?\d{1,20}\.\d{1,30}[,;\t |]{1,20}-?\d"
_OTHER_LINE = rb"(?!%b|%b)" % (_NUMBER_FIRST, _NUMBERS_SOON)
_WORDS = re.compile(r"[^\s,;|\"']+").findall
_DIGITS = re.compile(r"\d")
_LONGEST_JUDGED = 2**14
_FEWEST_ROWS = 3
_MOST_CLOCKS = 8  # where more columns rise, the table is a made-up one
_LONGEST_PAUSE = 1000  # in frames


@dataclass
class _Gap:
    """The lines between two runs of rows, and the run below."""

    start: int
    end: int
    header: tuple[str, ...] = ()
    titles: list[str] = field(default_factory=list)
    n_blank: int = 0
    n_rows: int = 0
    width: int = 0
    ends_in_comment: bool = False
    repeats: bool = False
    """Whether these lines are those of the first heading, but for a date or a number."""
    clock: int = 0
    """1 if a clock or a counter runs on across the gap, and −1 if it goes back."""

    def add(self, line: TextLine, is_header: bool) -> None:
        words = _WORDS(line.text)
        if is_header:
            self.header = tuple(words)
        elif words or line.is_comment:
            self.titles.append(" ".join(words)[:JUDGED])
            self.ends_in_comment = line.is_comment
        else:  # a row of bare separators may be a frame that was lost
            self.n_blank += not line.text.strip(" \f")

    @property
    def is_break(self) -> bool:
        return bool(self.header or self.n_blank or self.titles)

    def begins_table(self, top: "_Gap") -> bool:
        """Whether these lines do for the rows below what those at the top did for the first."""
        if self.header not in ((), top.header):
            return True
        if not self.is_break:
            return False
        if self.clock < 0 or (not self.header and self.width != top.width and self.n_rows > 1):
            return True
        if self.clock > 0 and (self.repeats or not self.titles):
            return False  # a logger wrote them
        if self.header:
            return self.n_blank > 0 or self.titles not in ([], top.titles)
        if top.header:
            return bool(self.n_blank and self.titles and top.titles)
        if not self.titles:
            return self.n_blank > 1 and (top.ends_in_comment or not top.titles)
        is_alike = bool(top.titles) and self.ends_in_comment == top.ends_in_comment
        return self.n_blank > 0 or (is_alike and self.titles != top.titles)


def read_tables(whole: Span, dataset: str, limits: Limits) -> Table:
    """The file's one table, or the one that `dataset` chooses, or all as one."""
    top, *gaps = _gaps(whole)
    parts = [[top]]
    for gap in gaps:
        # Whoever asks for a table by its number means every break to part two.
        if gap.begins_table(top) or (dataset.isdigit() and (gap.n_blank or gap.repeats)):
            parts.append([])
        parts[-1].append(gap)
    firsts = [part[0] for part in parts]
    spans = list(whole.parted(pairwise([0, *(gap.start for gap in firsts[1:]), whole.end])))
    named = [place for place, gap in enumerate(firsts) if gap.header]
    is_alone = len(named) == 1 == [gap.width for gap in firsts].count(firsts[named[0]].width)
    if len(parts) == 1 and dataset != ALL:
        chosen, name, rest = [0], "", dataset
    elif is_alone and not dataset:
        chosen, name, rest = named, str(named[0] + 1), ""
    else:
        titles = [" ".join(gap.titles[-_FEWEST_ROWS:] or gap.header) for gap in firsts]
        chosen, name, rest = choose_parts(spans, titles, dataset)
    table = _joined([(spans[place], parts[place][1:]) for place in chosen], limits)
    table.read.array, table.dataset = name, rest
    if name and not dataset:
        table.warn_of_guess(
            "several_tables",
            f"Of the file's {len(spans)} tables, the only one that names terms was read.",
        )
    if name != ALL:
        _note_break(table, whole, parts[chosen[0]][1:])
    return table


def _note_break(table: Table, whole: Span, gaps: list[_Gap]) -> None:
    """Only a clock that runs on, or one header over all, shows that the rows are one record."""
    breaks = [gap for gap in gaps if gap.is_break]
    doubtful = [gap for gap in breaks if not gap.clock and (gap.repeats or not table.names)]
    for gap in (doubtful or breaks)[:1]:
        row = whole.text.count(b"\n", 0, gap.start) + 1
        remedy = f"If they are two, choose one, as with {typed(dataset=1)}."
        guess = f"The rows above and below row {row} were read as one table."
        can_part = bool(gap.n_blank or gap.repeats)
        table.warn_of_guess("several_tables", guess, remedy * can_part, warns=bool(doubtful))


def choose_parts(
    spans: Sequence[Span], titles: Sequence[str], dataset: str
) -> tuple[list[int], str, str]:
    """The tables that `dataset` numbers or names, their name, and what is left of `dataset`."""
    name, _, rest = dataset.partition("/")
    options = [(title, str(number)) for number, title in enumerate(titles, 1)]
    found = list(range(len(spans))) if name == ALL else meant(name, options)
    if len(found) == 1 or name == ALL:
        return found, name, rest
    shown = (
        f"{number} (from row {span.first_line}{': ' * bool(title)}{shorten(title)})"
        for span, (title, number) in zip(spans, options, strict=True)
    )
    advice = f"A word of its title will do too. If they are one record, set {typed(dataset=ALL)}."
    raise undecided(f"{len(spans)} tables", shown, "1", advice)


def _joined(parts: list[tuple[Span, list[_Gap]]], limits: Limits) -> Table:
    """One table of these, each of which comes with the gaps among its rows."""
    headings, runs = [read_heading(span) for span, _ in parts], list[Span]()
    table, dialect, _ = headings[0]
    for (other, _, span), (_, gaps) in zip(headings, parts, strict=True):
        is_alike = other.names in ((), table.names) and other.width == table.width
        own, first = ({*t.units, unit_in_remarks(t.remarks)} - {""} for t in (other, table))
        if not is_alike or (own and first and own != first):
            raise other_columns(span)
        cuts = [span.start, *(at for g in gaps if g.repeats for at in (g.start, g.end)), span.end]
        runs += span.parted(zip(cuts[::2], cuts[1::2], strict=True))
    return read_rows(table, dialect, runs, limits)


def other_columns(span: Span) -> ProblemError:
    return ProblemError(
        f"The table from row {span.first_line} has other columns or units than the first, so they "
        "cannot be joined. Choose one with `dataset`.",
        "dataset",
    )


def _scanned(whole: Span, dialect: Dialect, top: list[TextLine]) -> list[_Gap]:
    """The lines above the first row, and every gap between rows."""
    text, gaps = whole.text, [_Gap(0, 0)]
    # Most files have next to no lines that do not begin with a number, or count the columns.
    rows = [line for line in top if line.has_numbers]
    counts = (
        rows[0].text[:_LONGEST_JUDGED] if rows and is_numbered_header(rows[0], rows[1:4]) else ""
    )
    again = b"|(?=%b\n)" % re.escape(counts.encode()) if counts else b""
    others = re.finditer(b"\n(?:%b%b)" % (_OTHER_LINE, again), text)
    judged = lru_cache(8)(partial(_judged, dialect=dialect))  # a header may stand above each frame
    for start in chain([0], (other.end() for other in islice(others, 2 * MOST_ARRAYS))):
        line, is_header = judged(_line_at(text, start))
        if not line.is_row or line.text == counts:
            gaps += [_Gap(start, start)] * (start > gaps[-1].end)
            gaps[-1].add(line, is_header)
            gaps[-1].end = text.find(b"\n", start) + 1 or whole.end + 1
    for gap, end in zip(gaps, [*(gap.start for gap in gaps[1:]), whole.end + 1], strict=True):
        gap.n_rows = text.count(b"\n", gap.end, end - 1) + (gap.end < end - 1)
        first = _line_at(text, gap.end)
        # Rows that are too long to count are taken to be equally wide.
        gap.width = len(dialect.split(first)) if len(first) < _LONGEST_JUDGED else 0
    return gaps[:1] + [gap for gap in gaps[1:] if gap.n_rows]


def _gaps(whole: Span) -> list[_Gap]:
    """The heading of the first table, and the later gaps as they compare with it."""
    dialect, top_lines = survey(whole)
    gaps = _scanned(whole, dialect, top_lines)
    # A line or two of numbers above the header, such as sizes or a date, are no table.
    tables = (
        place
        for place, (gap, below) in enumerate(pairwise(gaps))
        if gap.header
        or gap.n_rows >= _FEWEST_ROWS
        or not (below.header or below.width != gap.width)
    )
    gaps = gaps[next(tables, -1) :]
    later = gaps[1:]
    if 2 * sum(gap.n_rows == 1 for gap in gaps) > len(later):  # a blank line after each row
        spacing = min((g.n_blank for g in later if not g.header and not g.titles), default=0)
        for gap in later:
            gap.n_blank = max(gap.n_blank - spacing, 0)
    known = {_DIGITS.sub("", title) for title in gaps[0].titles}
    for gap in later:
        own = {_DIGITS.sub("", title) for title in gap.titles}
        gap.repeats = bool(gap.header or own) and own <= known
    _follow_clocks(whole.text, [gap for gap in later if gap.is_break], dialect, top_lines)
    return gaps


def _judged(text: str, dialect: Dialect) -> tuple[TextLine, bool]:
    """The line, and whether it is a header that names terms. A comment must show that plainly."""
    line = TextLine(0, text, dialect)
    names = line.cells[: line.filled] if line.filled > 1 else _WORDS(line.text)[:JUDGED]
    n_terms = 0 if line.is_row else len(line.terms(names, dialect.separator))
    signs = (n_terms > 1, 2 * n_terms >= len(names) > 0)
    return line, all(signs) if line.is_comment else any(signs)


def _follow_clocks(text: bytes, gaps: list[_Gap], dialect: Dialect, top: list[TextLine]) -> None:
    """Compare the times on either side of each gap, in the columns that rise in the first rows."""
    rows, steps = [line for line in top if line.is_row and line.has_numbers], {}
    headers = (line.cells for line in top if not line.is_row and line.width > 1)
    terms = {column for names in headers for column, name in enumerate(names) if is_term(name)}
    for column in set(range(len(rows[-1].cells) if rows and gaps else 0)) - terms:
        times = np.array([read_time(row.cells, column, dialect.decimal) for row in rows])
        if runs_like_clock(times):
            steps[column] = np.median([step for step in np.diff(times) if step > 0])
    for gap in gaps if 0 < len(steps) <= _MOST_CLOCKS else ():
        starts = (text.rfind(b"\n", 0, gap.start - 1) + 1, gap.end)
        above, below = (dialect.split(_line_at(text, start)) for start in starts)
        frames = [
            (read_time(below, c, dialect.decimal) - read_time(above, c, dialect.decimal)) / step
            for c, step in steps.items()
        ]
        gap.clock = any(0 < n <= _LONGEST_PAUSE for n in frames) or -any(n < 0 for n in frames)


def _line_at(text: bytes, start: int) -> str:
    return decode(text[start : start + _LONGEST_JUDGED].partition(b"\n")[0])
