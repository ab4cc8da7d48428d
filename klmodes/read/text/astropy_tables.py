"""ECSV and IPAC tables, through astropy, a few rows at a time and in a confined process."""

import gc
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from klmodes.errors import ProblemError, TooLargeError, UnavailableError
from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.sandbox.isolation import read_isolated
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_array_count
from klmodes.read.stored.contents import Contents, Header, entries_of, header_of
from klmodes.read.stored.objects import table_entries
from klmodes.read.table import Table
from klmodes.read.text.sections import read_tables
from klmodes.read.text.spans import Span

ECSV = re.compile(rb"\s{0,99}# ?%ECSV ")
# Bars mark the columns in the header alone, unlike those of a table in Markdown.
IPAC = re.compile(rb"(?:\\[^\n]*\n|[ \t]*\n)*+(?:\|[^\n]*\|[ \t]*\n){1,4}\s*[^|\s][^|\n]*(?:\n|\Z)")
_CHUNK = 2**19
_LIBRARIES = ("astropy.io.ascii", "astropy.io.misc.yaml")  # the second is for ECSV's header

Column = tuple[str, str, Array]
"""A name, a unit and the values."""


def read(title: str, whole: Span, dataset: str, limits: Limits) -> Table | Contents:
    try:
        work = partial(_columns, title, whole, limits)
        columns, header = read_isolated(title, work, whole.end, limits, (), _LIBRARIES)
    except (TooLargeError, UnavailableError):
        raise
    except ProblemError as refusal:
        # A spreadsheet or an editor keeps the header's first line, but not what it promises.
        try:
            table = read_tables(whole, dataset, limits)
        except ProblemError:
            raise refusal from None
        table.warn_of_guess(
            "invalid_format",
            f"The file is not valid {title}, so it was read as plain text, without the units and "
            "the marks of missing values that its header may state.",
        )
        return table
    entries = [e for path, unit, values in columns for e in entries_of(path, values, unit, True)]
    return Contents(title, entries, header)


def _columns(title: str, whole: Span, limits: Limits) -> tuple[list[Column], Header]:
    from astropy.io import ascii

    pieces: dict[tuple[str, str], list[Array]] = {}
    n_numbers = 0
    for lines in _chunks(title, whole):
        table = ascii.read(lines, format=title.lower(), guess=False)
        for name in [name for name in table.colnames if hasattr(table[name], "mjd")]:
            table[name] = table[name].mjd  # a Time, which would become an object for each row
        for entry in table_entries(table):
            n_numbers += entry.size
            check_array((n_numbers,), BYTES_PER_NUMBER, limits)
            pieces.setdefault((entry.path, entry.unit), []).append(entry.load())
        check_array_count(len(pieces))
        gc.collect()  # astropy's reader holds every cell's text, in a cycle
    facts = table.meta
    if title == "IPAC":
        facts = {name: keyword["value"] for name, keyword in facts.get("keywords", {}).items()}
    return [(*key, _joined(pieces.pop(key))) for key in list(pieces)], header_of(facts)


def _joined(pieces: list[Array]) -> Array:
    values = np.concatenate(pieces)
    if values.dtype.kind != "O":
        return values
    if len({np.shape(item) for item in values}) == 1 and np.ndim(values[0]):
        return np.ma.filled(np.ma.stack(list(values)).astype(float), np.nan)  # lists of one length
    return np.array([str(item)[:100] for item in values])


def _chunks(title: str, whole: Span) -> Iterator[list[str]]:
    """The header with each run of rows. astropy takes many times the memory of its text."""
    header: list[str] = []
    rows: list[str] = []
    size, has_names = 0, False
    for _, lines in whole.blocks():
        for line in filter(str.strip, lines):
            if title == "ECSV" and not has_names:
                header.append(line)
                has_names = not line.lstrip().startswith("#")
            elif title == "IPAC" and not size and line.startswith(("\\", "|")):
                header.append(line)
            else:
                rows.append(line)
                size += len(line)
        # The header is parsed each time, so a long one earns more rows.
        if sum(map(len, rows)) > _CHUNK + 50 * sum(map(len, header)):
            yield header + rows
            rows = []
    if rows or not size:
        yield header + rows
