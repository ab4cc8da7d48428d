"""One plain array from several: the columns of a table, or numbered images that make a cube."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.arrays import Array
from klmodes.read.cells import is_timestamp
from klmodes.read.meaning.names import LAST_NUMBER, by_number, is_clock, numbered_sets
from klmodes.read.meaning.times import is_time
from klmodes.read.reading import listing, shorten
from klmodes.read.stored.contents import Contents, Entry, join
from klmodes.read.table import Table
from klmodes.read.units import unit_in_remarks, units_in_names
from solver.notices import Notice

_FEWEST_IN_A_STACK = 3
# A line of so many numbers that count upward is taken for a counter: with a warning, and without.
_SHORTEST_COUNTER, _SURE_COUNTER = 4, 8


def plain_columns(table: Table) -> tuple[Array, tuple[str, ...], str, tuple[Notice, ...]]:
    """A table's numbers [row, column], with the columns' names, their unit, and warnings."""
    others = {c for c in range(table.width) if _is_label(table, c) or _is_clock(table, c)}
    kept = [c for c in range(table.width) if c not in others] or sorted(others)
    table.require_numbers(kept)
    warnings = []
    unused = [c for c in sorted(others.difference(kept)) if not _tells_time(table, c)]
    if ignored := listing(map(table.column_place, unused)):
        warnings.append(Notice("ignored_columns", f"Ignored, as labels or a clock: {ignored}."))
    if table.names and (ordered := by_number(table.names, kept)) != kept:
        kept = ordered
        shown = listing(shorten(table.names[column]) for column in kept)
        text = f"The columns were put in the order of their numbers: {shown}."
        warnings.append(Notice("columns_reordered", text))
    header = table.names or _words_above(table)
    names = tuple(header[column] for column in kept) if header else ()
    values = _with_lost_rows(table, kept)
    if all(map(str.isdigit, names[1:])):
        values, counters = _without_counters(values, has_header=bool(names))
        names, warnings = names[len(names) - values.shape[1] :], warnings + counters
    return values, names, _common_unit(table, kept), tuple(warnings)


def with_invalid_pixels(contents: Contents) -> Contents:
    """A masked array that was saved as two: its values, and then 1 where they are invalid."""
    if len(contents.entries) < 2:
        return contents
    data, flags, *others = contents.entries
    bits = [contents.headers.get(entry.path, {}).get("BITPIX") for entry in (data, flags)]
    # Arcetri's programs give the two no names in FITS. An image that is named `mask` is a pupil,
    # but a cube cannot be one.
    is_arcetris = flags.path.isdigit() and bits[0] in (-32, -64) and bits[1] in (8, 16, 32, 64)
    is_named = flags.name.lower() == "mask" and flags.rank == 3
    are_alike = (data.shape, data.axis) == (flags.shape, flags.axis)
    if not (are_alike and (is_arcetris or is_named)):
        return contents

    def load(*at: Any) -> Array:
        invalid = flags.load(*at)
        if not 0 <= invalid.min() <= invalid.max() <= 1:
            raise ProblemError(
                "The file holds two arrays of one shape, and the second is no mask of 0 and 1 for "
                "the first. Give each its name, or save the right one alone."
            )
        return np.where(invalid, np.nan, data.load(*at))

    return replace(
        contents, entries=[replace(data, load=load, grain=flags.grain and data.grain), *others]
    )


def stacks(entries: list[Entry]) -> Iterator[Entry]:
    """Images of one shape whose names differ only in a number, as a cube in that order."""
    images = [entry for entry in entries if entry.rank > 1]
    for family in numbered_sets(
        [f"{e.shape} {e.unit} {e.path}" for e in images], range(len(images))
    ):
        if len(family) >= _FEWEST_IN_A_STACK:
            yield _stack([images[place] for place in family])


def _stack(images: list[Entry]) -> Entry:
    def load(at: Any = ...) -> Array:
        return np.stack([image.load() for image in (images if at is ... else images[at[0]])])

    first, shape = images[0], (len(images), *images[0].shape)
    path = join(first.group, f"{first.name} to {images[-1].name}")
    return Entry(path, shape, load, unit=first.unit, grain=1)


def _without_counters(values: Array, has_header: bool) -> tuple[Array, list[Notice]]:
    """Less the 0, 1, 2, … that pandas writes above and before an array, and others do too."""
    top = not has_header and _counts(values)
    left = _counts(values[int(top) :].T)
    found = {"row": top and values.shape[1], "column": left and len(values)}
    warnings = [
        Notice("ignored_columns", f"The first {line} only counts upward, and was left out.")
        for line, length in found.items()
        if 0 < length < _SURE_COUNTER
    ]
    return values[int(top) :, int(left) :], warnings


def _counts(lines: Array) -> bool:
    """Whether the first line counts in ones, and the next does not go on as in a ramp or a map.

    It may lack a number, as in the corner between a header and an index.
    """
    if len(lines) < 3 or lines.shape[1] < _SHORTEST_COUNTER:
        return False
    places, lines = np.arange(lines.shape[1]), np.where(np.isfinite(lines[:2]), lines[:2], np.nan)
    starts = (lines[0] - places)[~np.isnan(lines[0])]
    if len(starts) < len(places) - 1 or np.ptp(starts) or starts[0] % 1:
        return False
    may_start = abs(starts[0]) <= 1 or len(places) >= _SURE_COUNTER
    return may_start and not any((np.diff(lines[1]) == step).all() for step in (1, -1))


def _words_above(table: Table) -> list[str]:
    """The last remark, if it has a word for each column, as `# y x` has."""
    words = table.remarks.rpartition("\n")[2].replace(",", " ").split()
    return words if len(words) == table.width > 1 else []


def _is_label(table: Table, column: int) -> bool:
    return column in table.faults and bool(np.isnan(table.values[:, column]).all())


def _tells_time(table: Table, column: int) -> bool:
    """Such a column gives a record its rate and its start, and so is not ignored."""
    return is_time(table.name(column)) or is_timestamp(table.faults.get(column, (0, ""))[1])


def _is_clock(table: Table, column: int) -> bool:
    """Whether the column is named as a clock, or is pandas' unnamed index, and rises as one."""
    if not table.names or not (is_clock(name := table.names[column]) or not (name or column)):
        return False
    values = table.values[:, column]
    least_step = np.fmin.reduce(np.diff(values), initial=np.inf)
    # Large times may be rounded to equal ones.
    is_rising = least_step > 0 or (least_step == 0 and values[0] > 2**15)
    return bool(is_rising) and (not column or not LAST_NUMBER.fullmatch(name[-200:]))


def _with_lost_rows(table: Table, kept: list[int]) -> Array:
    """Those columns, with NaN for each row of empty cells, so that later rows keep their place."""
    is_a_run = kept == list(range(kept[0], kept[-1] + 1))
    values = table.values[:, kept[0] : kept[-1] + 1] if is_a_run else table.values[:, kept]
    if table.lines is None or table.lost_lines is None:
        return values
    return np.insert(values, np.searchsorted(table.lines, table.lost_lines), np.nan, 0)


def _common_unit(table: Table, kept: list[int]) -> str:
    stated = table.units if any(table.units) else units_in_names(table.names)
    units = sorted({stated[column] for column in kept if stated} - {""})
    if len(units) > 1:
        raise ProblemError(
            f"The columns have several units: {listing(map(shorten, units))}. Convert them to one."
        )
    return units[0] if units else table.read.unit or unit_in_remarks(table.remarks)
