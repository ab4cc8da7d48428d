"""Columns that hold consecutive terms, because no header says otherwise."""

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.cells import is_timestamp
from klmodes.read.clock import runs_like_clock
from klmodes.read.indexing import HIGHEST_INDEX, PISTON, TITLES, to_noll
from klmodes.read.names import is_clock, numbered, plain_noll
from klmodes.read.table import Table, listing, shorten
from klmodes.read.terms import Layout
from solver.arrays import Ints

_MOST_CLOCKS = 3


def term_positions(table: Table, is_series: bool, warnings: list[str]) -> list[int]:
    """Every column but the clocks and remarks. Adds a warning for each that was a guess."""
    positions = list(range(table.values.shape[1]))
    if table.names and is_series:
        has_index = not table.names[0] and any(table.names)  # as pandas writes it
        positions = [c for c in positions[has_index:] if not is_clock(table.names[c])]
        # Beside col1, col2, … a column named otherwise is something else.
        alike = [c for c in positions if numbered(table.names[c])]
        families = {name.family for c in alike if (name := numbered(table.names[c]))}
        others = sorted(set(positions).difference(alike))
        has_plain = any(plain_noll(table.names[c]) for c in others)
        if others and len(families) == 1 and len(alike) > 2 * len(others) and not has_plain:
            places = listing(table.column_place(column) for column in others)
            warnings.append(f"Ignored, as the header names no term there: {places}.")
            positions = alike
    for end in (0, -1):
        while positions and _is_text(table, positions[end]):
            column = positions.pop(end)
            text = table.faults[column][1]
            if any(map(str.isdigit, text)) and not is_timestamp(text):
                warnings.append(f"The text in {table.column_place(column)} was ignored.")
        for _ in range(_MOST_CLOCKS if is_series else 0):
            if not _ends_with_clock(table, positions, end):
                break
            warnings.append(
                f"The values in {table.column_place(positions.pop(end))} rise steadily, so they "
                "were taken for a time or a counter, not a term."
            )
    if not positions:
        table.require_numbers(table.faults)
        raise ProblemError("The file has no column of coefficients. Name them Z2, Z3, and so on.")
    return positions


def _is_text(table: Table, column: int) -> bool:
    """Whether the column holds times or words. Numbers that are badly written are neither."""
    if column not in table.faults or not np.isnan(table.values[:, column]).all():
        return False
    text = table.faults[column][1]
    return is_timestamp(text) or (text[:1].isalpha() and len(table.values) > 1)


def _ends_with_clock(table: Table, positions: list[int], end: int) -> bool:
    if len(positions) < 2 or not runs_like_clock(table.values[:, positions[end]]):
        return False
    # A table in which everything rises is a made-up one, not a row of clocks.
    nearest = positions[:: 1 if end == 0 else -1][: _MOST_CLOCKS + 1]
    return not all(runs_like_clock(table.values[:, column]) for column in nearest)


def first_index(table: Table, positions: list[int], layout: Layout) -> int:
    piston = PISTON[layout.indexing]
    if layout.first_index is None:
        plain = plain_noll(table.names[positions[0]]) if table.names else None
        return piston + (plain - 1 if plain and layout.indexing != "ansi" else plain != 1)
    if not piston <= layout.first_index <= HIGHEST_INDEX:
        raise ProblemError(
            f"first_index is {layout.first_index}, but {TITLES[layout.indexing]} indices run from "
            f"{piston} (piston) to {HIGHEST_INDEX}.",
            "first_index",
        )
    return layout.first_index


def assumed_order(table: Table, positions: list[int], labels: Ints, layout: Layout) -> list[str]:
    """A warning where there is a header but it was of no help. It must not contradict."""
    if not table.names:
        return []
    noll = to_noll(labels, layout.indexing)
    for column, index in zip(positions, noll.tolist(), strict=True):
        plain = plain_noll(table.names[column])
        if plain not in (None, index) and {plain, index} != {2, 3}:
            raise ProblemError(
                f"By its place, {table.column_place(column)} would be Noll term {index}, which "
                "its name contradicts. Name the columns by index, such as Z2, Z3, Z4."
            )
    if layout.first_index is not None:
        return []
    shown = listing((shorten(table.names[column]) for column in positions), most=3)
    return [
        f"The header ({shown}) does not say which terms these are, so they were read as "
        f"{TITLES[layout.indexing]} {labels[0]} to {labels[-1]}. If that is wrong, set first_index."
    ]
