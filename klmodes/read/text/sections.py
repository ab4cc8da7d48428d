"""Several tables in one text file: where each begins, and which is meant."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.meaning.families import term_like
from klmodes.read.meaning.names import has_phrase, is_term, words_of
from klmodes.read.size import MOST_ARRAYS
from klmodes.read.table import Table, listing, shorten
from klmodes.read.text.delimited import dialect_of, read_rows, survey, top_lines
from klmodes.read.text.dialect import SPACES, Dialect
from klmodes.read.text.encoding import Span, decode
from klmodes.read.text.heading import Line, judge
from klmodes.read.text.prose import is_prose
from solver.spelling import typed

ALL = "all"
_NUMBER_FIRST = rb'[ \t"|]{0,99}[-+(]?\.?\d'
_NUMBERS_SOON = rb"(?![#%!/; ])[^\n]{0,40}?[,;\t |]-?\d{1,20}\.\d{1,30}[,;\t |]{1,20}-?\d"
_OTHER_LINE = re.compile(rb"\n(?!%b|%b)" % (_NUMBER_FIRST, _NUMBERS_SOON))
_LONGEST_JUDGED = 2**14
_JUDGED_NAMES = 200
_FEWEST_ROWS = 3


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

    def add(self, line: Line, dialect: Dialect) -> None:
        words = tuple(filter(None, re.split(r"[\s,;|\"']+", line.text)))
        names = line.cells[: line.filled] if line.filled > 1 else words[:_JUDGED_NAMES]
        n_terms = len(term_like(names))
        separator = SPACES if line.is_comment else dialect.separator
        if line.is_comment:
            is_header = n_terms > 1 and 2 * n_terms >= len(names)
        else:
            is_header = n_terms > 1 or 2 * n_terms >= len(names) > 0
        if is_header and not is_prose(names, line.is_comment, separator):
            self.header = words
        elif not words:
            # A row of bare separators may be a frame that was lost.
            self.n_blank += not line.is_comment and not line.text.strip(" ")
        else:
            self.titles.append(" ".join(words)[:_JUDGED_NAMES])
            self.ends_in_comment = line.is_comment


def read_tables(whole: Span, dataset: str | None, limits: Limits) -> Table:
    """The file's one table, or the one that `dataset` chooses, or all as one."""
    top, *gaps = _without_preamble(_gaps(whole, dialect_of(top_lines(whole))))
    spacing = min((gap.n_blank for gap in gaps if not gap.header and not gap.titles), default=0)
    if 2 * sum(gap.n_rows == 1 for gap in (top, *gaps)) > len(gaps):  # a blank line after each row
        gaps = [replace(gap, n_blank=gap.n_blank - spacing) for gap in gaps]
    # Whoever asks for a table by its number means every break to part two.
    is_asked = (dataset or "").isdigit()
    firsts = [top]
    firsts += (
        g for g in gaps if _begins_table(g, top) or (is_asked and (g.n_blank > 0 or g.header))
    )
    starts = [0, *(gap.start for gap in firsts[1:])]
    spans = list(whole.parted(zip(starts, [*starts[1:], whole.end], strict=True)))
    if len(spans) == 1:
        table = replace(_joined(spans, limits), unused_dataset=dataset or "")
        _note_break(table, whole, gaps)
        return table
    named = [place for place, gap in enumerate(firsts) if gap.header]
    widths = [gap.width for gap in firsts]
    if not dataset and len(named) == 1 and widths.count(widths[named[0]]) == 1:
        table = replace(_joined([spans[named[0]]], limits), array=str(named[0] + 1))
        table.notes.doubt(
            f"Of the file's {len(spans)} tables, the only one that names terms was read."
        )
        return table
    titles = [" ".join(gap.titles[-_FEWEST_ROWS:] or gap.header) for gap in firsts]
    chosen, name, rest = choose_parts(spans, titles, dataset)
    return replace(_joined([spans[p] for p in chosen], limits), array=name, unused_dataset=rest)


def _note_break(table: Table, whole: Span, gaps: list[_Gap]) -> None:
    """Without a header, nothing shows that the rows after a break are of the same terms."""
    if gap := next((gap for gap in gaps if gap.n_blank > 0 or gap.titles or gap.header), None):
        row = whole.text.count(b"\n", 0, gap.start) + 1
        guess = f"The rows above and below row {row} were read as one table."
        remedy = f"If they are two, choose one, as with {typed(dataset=1)}." if gap.n_blank else ""
        table.notes.guess(guess, remedy, is_doubtful=not table.names)


def choose_parts(
    spans: Sequence[Span], titles: Sequence[str], dataset: str | None
) -> tuple[list[int], str, str]:
    """The tables that `dataset` numbers or names, their name, and what is left of `dataset`."""
    name, _, rest = (dataset or "").partition("/")
    found = [place for place in range(len(spans)) if name in (ALL, str(place + 1))]
    if not found and name and not name.isdigit():
        found = [p for p, title in enumerate(titles) if words_of(title) == words_of(name)]
        found = found or [p for p, t in enumerate(titles) if has_phrase(t, name)]
    if len(found) == 1 or name == ALL:
        return found, name, rest
    shown = (
        f"{number} (from row {span.first_line}{': ' * bool(title)}{shorten(title)})"
        for number, (span, title) in enumerate(zip(spans, titles, strict=True), 1)
    )
    raise ProblemError(
        f"The file holds {len(spans)} tables: {listing(shown)}. Choose one with `dataset`, by its "
        f"number or a word of its title. If they are one record, set {typed(dataset=ALL)}.",
        "dataset",
    )


def _joined(spans: list[Span], limits: Limits) -> Table:
    surveys = [survey(span) for span in spans]
    _, dialect, first = surveys[0]
    for span, _, heading in surveys:
        if heading.width != first.width or heading.names not in ((), first.names):
            raise other_columns(span)
    return read_rows([(s, heading.first_row) for s, _, heading in surveys], dialect, first, limits)


def other_columns(span: Span) -> ProblemError:
    return ProblemError(
        f"The table from row {span.first_line} has other columns than the first, so they cannot "
        "be joined. Choose one with `dataset`.",
        "dataset",
    )


def _begins_table(gap: _Gap, top: _Gap) -> bool:
    """Whether these lines do for the rows below what those at the top did for the first rows."""
    if gap.header:
        # Files that were joined end to end repeat their header, and that alone parts nothing.
        return gap.header != top.header or gap.n_blank > 0 or gap.titles not in ([], top.titles)
    if gap.width != top.width and gap.n_rows > 1:
        return bool(gap.n_blank or gap.titles)
    if top.header:
        return bool(gap.n_blank and gap.titles and top.titles)
    if not gap.titles:
        return gap.n_blank > 1 and (top.ends_in_comment or not top.titles)
    is_alike = bool(top.titles) and gap.ends_in_comment == top.ends_in_comment
    return gap.n_blank > 0 or (is_alike and gap.titles != top.titles)


def _without_preamble(gaps: list[_Gap]) -> list[_Gap]:
    """A line or two of numbers above the header, such as sizes or a date, are no table."""
    for place, (gap, following) in enumerate(pairwise(gaps)):
        is_other = following.header or following.width != gap.width
        if gap.header or gap.n_rows >= _FEWEST_ROWS or not is_other:
            return gaps[place:]
    return gaps[-1:]


def _gaps(whole: Span, dialect: Dialect) -> list[_Gap]:
    text, gaps = whole.text, [_Gap(0, 0)]
    for start, end in _other_lines(whole):
        line = judge(0, decode(text[start : min(end, start + _LONGEST_JUDGED)]), dialect)
        if _is_row(line):
            continue
        if start > gaps[-1].end:
            if len(gaps) == MOST_ARRAYS:
                break
            gaps.append(_Gap(start, start))
        gaps[-1].add(line, dialect)
        gaps[-1].end = end + 1
    for gap, end in zip(gaps, [*(gap.start for gap in gaps[1:]), whole.end + 1], strict=True):
        gap.n_rows = text.count(b"\n", gap.end, end - 1) + (gap.end < end - 1)
        first = decode(text[gap.end : gap.end + _LONGEST_JUDGED].partition(b"\n")[0])
        # Rows that are too long to count are taken to be equally wide.
        gap.width = len(dialect.split(first)) if len(first) < _LONGEST_JUDGED else 0
    return gaps[:1] + [gap for gap in gaps[1:] if gap.n_rows]


def _is_row(line: Line) -> bool:
    if line.is_comment or not any(line.cells):
        return False
    is_named = line.n_numbers and is_term(line.cells[0]) and not is_term(line.cells[-1])
    return bool(is_named or not line.n_words or line.n_numbers > line.n_words)


def _other_lines(whole: Span) -> Iterator[tuple[int, int]]:
    """The bounds of the lines that do not begin with a number. Most files have next to none."""
    text = whole.text
    starts = (found.end() for found in _OTHER_LINE.finditer(text))
    for start in chain(
        [] if re.match(_NUMBER_FIRST, text) else [0], islice(starts, 2 * MOST_ARRAYS)
    ):
        end = text.find(b"\n", start)
        yield start, whole.end if end < 0 else end
