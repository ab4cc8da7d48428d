"""The lists of times that lie beside an array, or among a table's columns."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.arrays import NUMBER_KINDS, Array, texts
from klmodes.read.cells import is_timestamp, read_instant
from klmodes.read.meaning.times import is_time, timing_of
from klmodes.read.stored.contents import Contents, Entry
from klmodes.read.table import MOST_TIME_COLUMNS, Table, TimeColumn
from klmodes.read.timing import Timing


def timing_beside(contents: Contents, entry: Entry, cells: Table | None = None) -> Timing:
    """That of a plain array, whose frames run along its first or last axis.

    `cells` is the table of text that the array was made of, if it was.
    """
    columns = cells.times if cells else times_beside(contents, entry)
    lengths = [len(column.values) for column in columns]
    n_frames = next((length for length in entry.shape[:1] if length in lengths), max([0, *lengths]))
    return timing_of(columns, contents.header_near(entry), n_frames)


def times_beside(contents: Contents, entry: Entry) -> list[TimeColumn]:
    """Those in the entry's own group, or else in the only other group that has any."""
    lengths = [length for length in entry.shape if length > 1]
    lists = [
        each
        for each in contents.entries
        if each.rank == 1 and each.size in (*lengths[:1], *lengths[-1:])
        if is_time(each.name) or (each.is_column and not each.is_numeric)
    ]
    own = [each for each in lists if each.group in (entry.group, entry.path.strip("/"))]
    if not own and len({each.group for each in lists}) == 1:
        own = lists
    own.sort(key=lambda each: not is_time(each.name))
    return list(_loaded(own))


def _loaded(entries: list[Entry]) -> Iterator[TimeColumn]:
    for entry in islice(entries, MOST_TIME_COLUMNS):
        with suppress(ProblemError):  # a list that cannot be read spoils no numbers
            yield from time_columns(entry.name, entry.load().reshape(-1), entry.unit)


def time_columns(name: str, values: Array, unit: str = "") -> list[TimeColumn]:
    """The list as a column of times, if it holds dates, durations, or numbers of such a name."""
    kind = values.dtype.kind
    if kind in "Mm":
        with suppress(TypeError, OverflowError):  # months and years have no fixed length
            second = np.timedelta64(1, "s")
            if kind == "m":
                return [TimeColumn(name, values / second, "s")]
            return [TimeColumn.of_stamps(name, (values - np.datetime64(0, "s")) / second)]
    elif kind in "OUS" and any(map(is_timestamp, texts(values[:3]))):
        return [TimeColumn.of_stamps(name, np.array(list(map(read_instant, texts(values)))))]
    elif kind in NUMBER_KINDS + "O" and is_time(name):
        with suppress(TypeError, ValueError, OverflowError), np.errstate(all="ignore"):
            numbers = values.astype(float) if kind != "O" else np.array(texts(values), float)
            return [TimeColumn(name, numbers, unit)]
    return []
