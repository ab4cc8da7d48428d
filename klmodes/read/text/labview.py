"""LabVIEW's measurement files (.lvm): a header, and then segments that may each have their own."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.cells import read_cell
from klmodes.read.encoding import decode
from klmodes.read.table import Table
from klmodes.read.text.dialect import Dialect
from klmodes.read.text.lines import top_lines, without_empty_end
from klmodes.read.text.rows import read_rows
from klmodes.read.text.sections import ALL, choose_parts, other_columns, read_tables
from klmodes.read.text.spans import Span

SIGNATURE = re.compile(rb'\n"?\*\*\*End_of_Header\*\*\*')
_NAMES = re.compile(rb'\n"?(X_Value"?(.?)[^\n]*)')
_TAG = re.compile(rb'\n"?(?:\*\*\*|(?!NaN|Inf|X_Value)[A-Za-z]\w+"?[\t,; ])')
_UNITS = re.compile(rb'\n("?Y_Unit_Label[^\n]*)')
_ROW = re.compile(rb"[^\n]*\d[^\n]*")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+(?:E[-+]?\d+)?", re.I).fullmatch
_SEARCHED = 2**16
_MOST_SEGMENTS = 200_000


def read(whole: Span, dataset: str, limits: Limits) -> Table:
    text, heads = whole.text, []
    for head in _NAMES.finditer(text):
        heads.append(head)
        if len(heads) > _MOST_SEGMENTS:
            raise ProblemError(
                f"The file has more than the limit of {_MOST_SEGMENTS} segment headers. "
                "Have LabVIEW write one header only."
            )
    if not heads:
        return read_tables(whole, dataset, limits)
    ends = [head.start() for head in heads[1:]] + [whole.end]
    tags = (_TAG.search(text, head.end(), end) for head, end in zip(heads, ends, strict=True))
    # Between segments there is a line of one separator, which holds no frame.
    bounds = [
        (head.end(), _last_row_end(text, head.end(), tag.start() if tag else end))
        for head, tag, end in zip(heads, tags, ends, strict=True)
    ]
    spans = list(whole.parted(bounds))
    dialect = _dialect(heads[0], spans[0])
    names = [decode(head[1]) for head in heads]
    chosen, name, rest = list(range(len(spans))), "", dataset
    is_run = len(set(names)) == 1 and _times_rise(spans, dialect)
    if len(spans) > 1 and (not is_run or rest[:1].isdigit() or rest.startswith(ALL)):
        titles = [" ".join(dialect.split(header)[1:]).strip() for header in names]
        chosen, name, rest = choose_parts(spans, titles, dataset)
    if odd := [spans[place] for place in chosen if names[place] != names[chosen[0]]]:
        raise other_columns(odd[0])
    above = bounds[chosen[0] - 1][1] if chosen[0] else 0
    table = _heading(names[chosen[0]], _UNITS.search(text, above, spans[chosen[0]].start), dialect)
    read_rows(table, replace(dialect, n_cells=table.width), [spans[p] for p in chosen], limits)
    if len(chosen) > 1 and not name:
        table.guess(f"The file's {len(spans)} segments were read as one record.")
    table.read.format, table.read.array, table.dataset = "LabVIEW", name, rest
    return table


def _last_row_end(text: bytes, start: int, end: int) -> int:
    tail = max(start, end - _SEARCHED)
    last = text.find(b"\n", tail + len(text[tail:end].rstrip(b"\n\t,; ")), end)
    return end if last < 0 else last


def _dialect(head: re.Match[bytes], first: Span) -> Dialect:
    """The separator follows X_Value. The rows show the decimal mark, which old files omit."""
    if not (top := top_lines(first)):
        raise ProblemError("The LabVIEW file has names but no rows of numbers.")
    separator = decode(head[2]) or "\t"
    cells = (cell for _, line in top for cell in Dialect(separator).split(line))
    return Dialect(separator, "," if any(map(_DECIMAL_COMMA, cells)) else ".")


def _times_rise(spans: list[Span], dialect: Dialect) -> bool:
    """Whether each segment goes on from the one before. Without a column of times, it may."""
    rows = (_ROW.search(s.text, s.start, min(s.end, s.start + _SEARCHED)) for s in spans)
    times = [read_cell(dialect.split(decode(row[0]))[0], dialect.decimal) for row in rows if row]
    return not any(a is not None and b is not None and b <= a for a, b in pairwise(times))


def _heading(header: str, units: re.Match[bytes] | None, dialect: Dialect) -> Table:
    names = [name.strip() for name in without_empty_end(dialect.split(header))]
    names = names[:-1] if names[-1] == "Comment" else names
    stated = ["", *dialect.split(decode(units[1]))[1:]] if units else []
    stated = (stated + [""] * len(names))[: len(names)]
    return Table(np.empty((0, len(names))), tuple(names), tuple(stated))
