"""What a table's columns are, decided here alone and from the whole header.

The terms are one family of names. Where there is none, they are the columns that are left once
clocks, remarks and errors are set aside.
"""

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.meaning.families import Family, choose_family, families_of, named_family
from klmodes.read.meaning.names import is_clock, is_error, readings
from klmodes.read.table import Table, is_whole, listing, shorten
from klmodes.read.terms import Layout
from klmodes.read.text.cells import is_timestamp
from solver.arrays import Floats
from solver.spelling import typed

_FEWEST_COUNTS = 5
_FEWEST_EVEN_STEPS = 8
_FEWEST_UNEVEN_STEPS = 30
_JUDGED_FRAMES = 100_000
_MOST_CLOCKS = 3
_SIDES = {"zernike": "Zernike terms", "kl": "KL modes"}


def term_family(table: Table, side: str, layout: Layout) -> Family | None:
    """The columns that are named as the terms. `side` is zernike or kl."""
    every = families_of(table.names)
    asked = named_family(table.names, table.unused_dataset) if table.unused_dataset else []
    if table.unused_dataset and not asked:
        if len(every) > 1 or table.array:
            sets = f" Its sets of columns are {listing(shorten(f.label) for f in every)}."
            raise ProblemError(
                f"The file has no dataset '{shorten(table.unused_dataset)}'.{sets * bool(every)}",
                "dataset",
            )
        table.notes.warnings.append("`dataset` was ignored, because the file holds one table.")
    families = asked or every
    own = [family for family in families if _side(family) in (side, None)]
    if len(own) < len(families) and not any(map(_side, own)):
        stranger = next(family for family in families if _side(family))
        raise wrong_side(f"The header of {table.column_place(min(stranger.members))} says", side)
    if not own:
        return None
    family = choose_family(own, table.names, layout.kind)
    if not asked and (others := [f for f in own if f is not family and len(f) > 1]):
        table.notes.guess(
            f"The columns {shorten(family.label)} were taken for the terms. `dataset` can choose "
            f"{listing(shorten(other.label) for other in others)}."
        )
    return family


def _side(family: Family) -> str | None:
    return {"zernike": "zernike", "aberration": "zernike", "kl": "kl"}.get(family.kind)


def wrong_side(evidence: str, side: str) -> ProblemError:
    (other,) = _SIDES.keys() - {side}
    return ProblemError(
        f"{evidence} that the columns are {_SIDES[other]}, where {_SIDES[side]} are needed. "
        f"Send those, or project these with {typed(direction=f'to_{side}')}."
    )


def term_steps(table: Table, family: Family | None, layout: Layout) -> dict[int, int]:
    """For columns that do not name their terms: how many terms each lies after the first."""
    is_series = layout.kind == "series"
    if family and family.kind != "aberration":
        numbers = {column: name.index for column, name in family.members.items()}
        if len(set(numbers.values())) < len(numbers):
            raise ProblemError(
                f"Two columns of {shorten(family.label)} have one number. Rename one."
            )
        positions = _trimmed(table, sorted(numbers, key=numbers.__getitem__), is_series)
        lowest = numbers[positions[0]]
        if lowest > max(positions[0] + 1, 2) and layout.first_index is None:
            raise ProblemError(
                f"The numbers in the header begin at {table.column_place(positions[0])}, and may "
                f"or may not be the terms' indices. Set {typed(first_index=lowest)} if they are, "
                "or else the first term's true index.",
                "first_index",
            )
        return {column: numbers[column] - lowest for column in positions}
    positions = list(range(table.values.shape[1]))
    if family:  # a name that is not known may stand among the aberrations
        positions = positions[min(family.members) : max(family.members) + 1]
    if any(table.names):
        positions = [c for c in positions if not _is_aside(table, c, family, is_series)]
    return {c: step for step, c in enumerate(_trimmed(table, positions, is_series))}


def _is_aside(table: Table, column: int, family: Family | None, is_series: bool) -> bool:
    name = table.names[column]
    if family and column in family.members:
        return False
    if is_series and (is_clock(name) or is_error(name) or not (name or column)):
        return True  # pandas gives its index no name
    return any(found.kind in _SIDES or (family and found.shape) for found in readings(name))


def _trimmed(table: Table, positions: list[int], is_series: bool) -> list[int]:
    """These columns without the remarks and clocks at either end."""
    for end in (0, -1):
        while positions and is_text(table, positions[end]):
            column = positions.pop(end)
            text = table.faults[column][1]
            if any(map(str.isdigit, text)) and not is_timestamp(text):
                table.notes.doubt(f"The text in {table.column_place(column)} was ignored.")
        for _ in range(_MOST_CLOCKS if is_series else 0):
            if not _ends_with_clock(table, positions, end):
                break
            table.notes.doubt(
                f"The values in {table.column_place(positions.pop(end))} rise steadily, so they "
                "were taken for a time or a counter, not a term."
            )
    if not positions:
        table.require_numbers(table.faults)
        raise ProblemError("The file has no column of coefficients. Name them Z2, Z3, and so on.")
    return positions


def is_text(table: Table, column: int) -> bool:
    """Whether the column holds times or words. Numbers that are badly written are neither."""
    if column not in table.faults or not np.isnan(table.values[:, column]).all():
        return False
    text = table.faults[column][1]
    return is_timestamp(text) or text in "=:" or (text[:1].isalpha() and len(table.values) > 1)


def _ends_with_clock(table: Table, positions: list[int], end: int) -> bool:
    if len(positions) < 2 or not _runs_like_clock(table.values[:, positions[end]]):
        return False
    # A table in which everything rises is a made-up one, not a row of clocks.
    nearest = positions[:: 1 if end == 0 else -1][: _MOST_CLOCKS + 1]
    return not all(_runs_like_clock(table.values[:, column]) for column in nearest)


def note_ignored(table: Table, positions: list[int]) -> None:
    """List the other columns, with one warning about those that hold numbers and are no clocks."""
    others = sorted(set(range(table.values.shape[1])).difference(positions))
    table.notes.ignored.extend(map(table.column_place, others))
    doubtful = [
        table.column_place(column)
        for column in (others if table.names else ())
        if not is_clock(table.names[column])
        and (table.names[column] or column)
        and not np.isnan(table.values[:, column]).all()
    ]
    if doubtful:
        table.notes.warnings.append(
            f"Ignored, as the header names no term there: {listing(doubtful)}."
        )


def _runs_like_clock(column: Floats) -> bool:
    """Whether the values rise as only a clock's or a counter's do."""
    values = column[:_JUDGED_FRAMES].astype(float)
    values = values[np.abs(values) < 1e100]
    if len(values) < _FEWEST_COUNTS:
        return False
    steps = np.diff(values)
    step = np.sort(steps)[len(steps) // 2]
    n_even = np.count_nonzero(np.abs(steps - step) < 1e-3 * step)
    if n_even == len(steps) and step == 1 and is_whole(values):
        return True
    if n_even >= max(_FEWEST_EVEN_STEPS, 0.9 * len(steps)):
        return True  # even if it wraps round or skips now and then
    if values[0] == 0 and np.all(np.abs(steps - step) < 0.3 * step):
        return True  # times from the start, rounded
    if len(steps) < _FEWEST_UNEVEN_STEPS or steps.min() < 0 or np.count_nonzero(steps) < 3:
        return False
    # Tip too can rise throughout a short record, but smoothly. A clock's steps jitter.
    return bool(np.diff(steps).std() > 0.5 * steps.std())
