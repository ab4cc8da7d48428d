"""Which way round a table is, and whether its shape suits its `kind`."""

from typing import Literal

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.meaning.listings import index_names, is_index, turn_columns, turn_listing
from klmodes.read.meaning.names import has_terms, readings
from klmodes.read.reading import counted
from klmodes.read.size import check_term_count, shape_text
from klmodes.read.table import Table
from klmodes.read.terms import Layout
from solver.arrays import Floats
from solver.spelling import typed

_PLAINLY_WIDE = 4
_VERY_WIDE = 10
_FEWEST_FRAMES = 20
_HANDFUL = 10
_SAMPLED = 500
_MOST_TERMS_IN_A_COLUMN = 500
_SHRINKING = "its values shrink from row to row as higher terms do"


def put_terms_across(table: Table, layout: Layout, limits: Limits) -> None:
    """Leave a term in each column, and a frame, the variances or a matrix's row in each row."""
    shape, kind = table.values.shape, layout.kind
    if kind == "covariance":
        return _as_square(table)
    if kind == "variances" and min(shape) <= 2:
        check_term_count(max(shape) - 1, limits)
    turn_listing(table, kind)
    if kind == "series":
        return _as_series(table, limits)
    is_term = table.turned or any(name.is_one_term for name in readings(table.name(0)))
    is_column = table.width == 1 < len(table.values) and not is_term
    if is_column and (kind == "variances" or _is_one_frame(table, layout.single_column)):
        turn_columns(table, [0], (), kind)
    if kind != "variances":
        return _warn_if_turned(table, limits)
    if len(table.values) > 1:
        raise ProblemError(
            f"A table of {shape_text(shape)} cannot be read as variances. Send one "
            "row, one column, or two columns with each term's index, once, and its variance, "
            f"written with a decimal point. For frames, set {typed(kind='series')}, and for a "
            f"matrix {typed(kind='covariance')}.",
            "kind",
        )
    if all(map(str.isdigit, table.names)) and table.name(0) != "0":
        table.names = tuple(f"Z{index}" for index in table.names)
    return None


def _is_one_frame(table: Table, said: str | None) -> bool:
    """Whether a single column holds the terms of one frame, and not the frames of one term."""
    if said:
        return said == "terms"
    is_short = len(table.values) <= _MOST_TERMS_IN_A_COLUMN
    is_one = table.is_list or is_short
    meaning, other = (
        ("the terms of a single frame", "frames")
        if is_one
        else ("the frames of a single term", "terms")
    )
    # A short list is a frame, and a long column of an array is a series. All else may be either.
    table.warn_of_guess(
        "single_column",
        f"The file's one column was read as {meaning}.",
        f"If its rows are {other}, set {typed(single_column=other)}.",
        warns=table.lines is not None or is_short != table.is_list,
    )
    return is_one


def _as_square(table: Table) -> None:
    n_rows, indices, title = len(table.values), table.values[:, 0], table.name(0)
    if (table.row_names and 0 in table.faults) or (table.width == n_rows + 1 and is_index(indices)):
        table.drop_first_column()
        is_named = has_terms(table.names)
        if not table.row_names and not is_named and not (table.names and indices[0] == 0):
            table.names = index_names(title, indices, "Z")
        rows, columns = ([n.lower() for n in names] for names in (table.row_names, table.names))
        if rows and is_named and rows != columns:
            raise ProblemError(
                "The rows of the covariance matrix are not named as its columns are. "
                "Put both in the same order."
            )
        table.names = table.row_names or table.names
    if table.width != n_rows:
        raise ProblemError(
            f"A covariance matrix is square, but the table is {shape_text(table.values.shape)}. "
            f"For frames, set {typed(kind='series')}, and for a list {typed(kind='variances')}.",
            "kind",
        )


def _as_series(table: Table, limits: Limits) -> None:
    """Turn a series without names if its shape, or the fall of power with order, says so."""
    verdict = _verdict(table, limits) if len(table.values) > 1 else "upright"
    shape = f"it has {len(table.values)} rows and {table.width} columns"
    if verdict == "unclear" or (verdict != "upright" and table.row_names):
        raise ProblemError(
            f"It is not clear whether the table's rows are frames or terms: {shape}. Send more "
            "frames than terms, one in each row, or name the terms Z2, Z3, and so on."
        )
    if verdict != "upright":
        reason = shape if verdict == "wide" else _SHRINKING
        turn_columns(table, list(range(len(table.names))), (), "series", reason)
    values, n_rows = table.values, len(table.values)
    if n_rows == 1 and table.turned and len(set(table.names)) < len(table.names):
        raise ProblemError(
            "The terms repeat down the table, with one value in each row. Pivot it, so that each "
            "row is a frame, under the names Z2, Z3, and so on."
        )
    if n_rows == 1 or (table.width == 1 and not any(table.names) and values.min() >= 0):
        raise ProblemError(
            f"The file holds one list of {counted(values.size, 'number')}, not a series of frames. "
            f"Send one frame in each row, or set {typed(kind='variances')} if these are variances.",
            "kind",
        )
    square = values[:, -n_rows:] if table.width - n_rows in (0, 1) else None
    if square is not None and square.diagonal().min() > 0 and np.array_equal(square, square.T):
        raise ProblemError(
            "The table is square and symmetric, which a series of frames is not. "
            f"Set {typed(kind='covariance')} if it is a covariance matrix.",
            "kind",
        )


def _warn_if_turned(table: Table, limits: Limits) -> None:
    """Frames to project are never turned on their content, but the user is told."""
    n_rows = len(table.values)
    # A handful of frames is an ordinary thing to project, and is wide by nature.
    verdict = _verdict(table, limits) if n_rows > 3 else "upright"
    if verdict == "shrinking" or (verdict == "wide" and n_rows > _HANDFUL):
        reason = _SHRINKING if verdict == "shrinking" else "it is far wider than long"
        table.warn_of_guess(
            "looks_transposed",
            f"The table looks transposed, because {reason}. It was still read as {n_rows} frames "
            f"of {table.width} columns. If its rows are terms or modes, transpose it.",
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
