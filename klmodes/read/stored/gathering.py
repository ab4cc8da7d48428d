"""One plain array from several: the columns of a table, or numbered images that make a cube."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.arrays import Array
from klmodes.read.meaning.names import LAST_NUMBER, by_number, is_clock, numbered_sets
from klmodes.read.reading import listing, shorten
from klmodes.read.stored.contents import Entry, join
from klmodes.read.table import Table
from klmodes.read.units import unit_in_remarks, unit_of

_FEWEST_IN_A_STACK = 3


def plain_columns(table: Table) -> tuple[Array, tuple[str, ...], str, tuple[str, ...]]:
    """A table's numbers [row, column], with the columns' names, their unit, and warnings."""
    others = {c for c in range(table.width) if _is_label(table, c) or _is_clock(table, c)}
    kept = [c for c in range(table.width) if c not in others] or sorted(others)
    table.require_numbers(kept)
    warnings = []
    if ignored := listing(map(table.column_place, sorted(others.difference(kept)))):
        warnings.append(f"Ignored, as labels or a clock: {ignored}.")
    if table.names and (ordered := by_number(table.names, kept)) != kept:
        kept = ordered
        shown = listing(shorten(table.names[column]) for column in kept)
        warnings.append(f"The columns were put in the order of their numbers: {shown}.")
    header = table.names or _words_above(table)
    names = tuple(header[column] for column in kept) if header else ()
    return _with_lost_rows(table, kept), names, _common_unit(table, kept), tuple(warnings)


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


def _words_above(table: Table) -> list[str]:
    """The last remark, if it has a word for each column, as `# y x` has."""
    words = table.remarks.rpartition("\n")[2].replace(",", " ").split()
    return words if len(words) == table.width > 1 else []


def _is_label(table: Table, column: int) -> bool:
    return column in table.faults and bool(np.isnan(table.values[:, column]).all())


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
    stated = table.units if any(table.units) else [unit_of(name) or "" for name in table.names]
    units = sorted({stated[column] for column in kept if stated} - {""})
    if len(units) > 1:
        raise ProblemError(
            f"The columns have several units: {listing(map(shorten, units))}. Convert them to one."
        )
    return units[0] if units else table.read.unit or unit_in_remarks(table.remarks)
