"""Which way round a table is: frames down and terms across, or transposed."""

from dataclasses import replace
from typing import Literal

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.meaning.listings import as_rows, turned_listing
from klmodes.read.meaning.names import has_terms
from klmodes.read.size import shape_text
from klmodes.read.table import Table
from solver.arrays import Floats
from solver.spelling import typed

_PLAINLY_WIDE = 4
_VERY_WIDE = 10
_FEWEST_FRAMES = 20
_HANDFUL = 10
_SAMPLED = 500
_SHRINKING = "its values shrink from row to row as higher terms do"


def by_names(table: Table, kind: str, side: str = "zernike") -> Table:
    """Turn the table if its rows are named or numbered as terms, and give it their names."""
    if listing := turned_listing(table, kind, side):
        table = _noted(listing, "its rows are named as terms")
        if table.names:
            return table
    if has_terms(table.names) or not table.listed:
        return table
    n_rows, n_columns = table.values.shape
    if len(table.listed) not in (n_rows, n_columns):
        raise ProblemError(
            f"The file lists {len(table.listed)} terms beside an array of "
            f"{shape_text(table.values.shape)}. Give one index for each column. If the array "
            f"holds KL coefficients, project them with {typed(direction='to_zernike')}."
        )
    if len(table.listed) != n_columns:
        table = _noted(table.transposed(), "the file lists a term for each row")
    return replace(table, names=table.listed)


def by_content(table: Table, limits: Limits) -> Table:
    """Turn a series without names if its shape, or the fall of power with order, says so."""
    verdict = _verdict(table, limits)
    n_rows, n_columns = table.values.shape
    shape = f"it has {n_rows} rows and {n_columns} columns"
    if verdict == "unclear" or (verdict != "upright" and table.row_names):
        raise ProblemError(
            f"It is not clear whether the table's rows are frames or terms: {shape}. Send more "
            "frames than terms, one in each row, or name the terms Z2, Z3, and so on."
        )
    if verdict == "upright":
        return table
    turned = (
        as_rows(table, [*range(n_columns)], (), "series") if table.names else table.transposed()
    )
    return _noted(turned, shape if verdict == "wide" else _SHRINKING)


def doubt_if_turned(table: Table, limits: Limits) -> None:
    """Warn where `by_content` would turn the table."""
    n_rows, n_columns = table.values.shape
    # A handful of frames is an ordinary thing to project, and is wide by nature.
    verdict = _verdict(table, limits) if n_rows > 3 else "upright"
    if verdict == "shrinking" or (verdict == "wide" and n_rows > _HANDFUL):
        reason = _SHRINKING if verdict == "shrinking" else "it is far wider than long"
        table.notes.doubt(
            f"The table looks transposed, because {reason}. It was still read as {n_rows} frames "
            f"of {n_columns} columns. If its rows are terms or modes, transpose it."
        )


def _verdict(table: Table, limits: Limits) -> Literal["upright", "wide", "shrinking", "unclear"]:
    n_rows, n_columns = table.values.shape
    if table.turned or has_terms(table.names) or n_rows > limits.max_terms + 2:
        return "upright"
    if n_columns < _FEWEST_FRAMES or (table.faults and n_columns <= n_rows):
        return "upright"
    if n_columns > limits.max_terms + 2 and n_columns >= _PLAINLY_WIDE * n_rows:
        return "wide"
    down, across = _fall(table.values), _fall(table.values.T)
    if down > 3 and across < down**0.5 and (n_columns > n_rows or across < 1.5):
        return "shrinking"
    needed = 5 if n_columns >= _VERY_WIDE * n_rows else 2
    if n_columns <= n_rows or (across > needed and n_rows > 3):
        return "upright"
    return "wide" if n_columns >= _PLAINLY_WIDE * n_rows else "unclear"


def _fall(values: Floats) -> float:
    """The typical size of the first tenth of the rows over that of the last half."""
    first, last = (
        _typical(values[: max(len(values) // 10, 2)]),
        _typical(values[len(values) // 2 :]),
    )
    return first / last if first and last else 1.0


def _typical(values: Floats) -> float:
    values = values[:: 1 + len(values) // _SAMPLED, :: 1 + values.shape[1] // _SAMPLED]
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.sort(sizes)[len(sizes) // 2]) if len(sizes) else 0.0


def _noted(turned: Table, reason: str) -> Table:
    if len(turned.values) > 1:  # a list of terms has no other way round
        turned.notes.doubt(
            f"The table was transposed, because {reason}: each row was read as a term, "
            "and each column as a frame."
        )
    return turned
