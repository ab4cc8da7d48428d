"""A table of frames as terms, without the frames and terms that hold nothing."""

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.columns import Columns
from klmodes.read.table import Table, counted, listing
from klmodes.read.terms import Layout, Terms
from solver.arrays import Floats, Ints

LARGEST_VALUE = 1e30
"""Beyond this a value is a fill value or damage in any unit, and its powers would overflow."""


def measured_series(table: Table, columns: Columns, layout: Layout) -> Terms:
    """A series to estimate from: complete frames of the terms that vary."""
    _refuse_other_kinds(table)
    dead = _is_constant(_take(table.values, columns.positions))
    live = _alive(columns, dead)
    fitted = _is_fitted(live.labels, layout)
    values, frames, warnings = _complete_frames(table, live, fitted)
    if len(frames) < len(table.values) and (stuck := _is_constant(values) & fitted).any():
        dead[~dead] = stuck
        live, values = _alive(columns, dead), values[:, ~stuck]
    if dead.any():
        warnings.append(dead_terms_warning(table, columns.only(dead), layout, "constant or empty"))
    return _as_terms(table, live, values, frames, warnings)


def coefficient_series(table: Table, columns: Columns) -> Terms:
    """A series to project: complete frames of every term."""
    values, frames, warnings = _complete_frames(table, columns)
    return _as_terms(table, columns, values, frames, warnings)


def dead_terms_warning(table: Table, dead: Columns, layout: Layout, reason: str) -> str:
    terms = listing((f"Z{label}" for label in dead.labels), most=20)
    warning = f"Left out as dead, being {reason}: {terms}."
    if 0 in dead.file_order and not table.names and layout.first_index is None:
        warning += (
            " If the file begins with piston, every term is misnumbered: set first_index to "
            "piston's index."
        )
    return warning


def check_magnitudes(table: Table, values: Floats, positions: Ints) -> None:
    """Refuse a finite value that no measurement has. `values` are those columns of the table."""
    if values.min() >= -LARGEST_VALUE and values.max() <= LARGEST_VALUE:
        return
    huge = np.isfinite(values) & ((values > LARGEST_VALUE) | (values < -LARGEST_VALUE))
    if huge.any():
        row, term = divmod(int(huge.argmax()), huge.shape[1])
        raise ProblemError(
            f"{values[row, term]:g} in {table.place(row, int(positions[term]))} is too large to "
            "be a measurement. If it marks a missing value, write NaN."
        )


def _refuse_other_kinds(table: Table) -> None:
    values = table.values
    n_rows, n_columns = values.shape
    if n_rows == 1 or (n_columns == 1 and not any(table.names) and values.min() >= 0):
        raise ProblemError(
            f"The file holds one list of {counted(values.size, 'number')}, not a series of "
            "frames. Send one frame in each row, or set kind=variances if these are variances.",
            "kind",
        )
    square = values[:, -n_rows:] if n_columns - n_rows in (0, 1) else None
    if square is not None and square.diagonal().min() > 0 and np.array_equal(square, square.T):
        raise ProblemError(
            "The table is square and symmetric, which a series of frames is not. "
            "Set kind=covariance if it is a covariance matrix.",
            "kind",
        )


def _take(values: Floats, positions: Ints) -> Floats:
    """These columns, without a copy where they are side by side."""
    if np.all(np.diff(positions) == 1):
        return values[:, positions[0] : positions[-1] + 1]
    return values[:, positions]


def _is_constant(values: Floats) -> np.ndarray:
    return np.asarray(~(np.fmax.reduce(values) > np.fmin.reduce(values)))


def _alive(columns: Columns, dead: np.ndarray) -> Columns:
    if dead.all():
        raise ProblemError(
            "No term varies from one complete frame to the next, so there is no turbulence to "
            "measure. Check that this is the right file, and that the sensor was running."
        )
    return columns.only(~dead)


def _is_fitted(labels: Ints, layout: Layout) -> np.ndarray:
    fitted = np.full(len(labels), layout.fit is None)
    for first, last in layout.fit or ():
        fitted |= (labels >= first) & (labels <= last)
    return fitted


def _complete_frames(
    table: Table, columns: Columns, fitted: np.ndarray | None = None
) -> tuple[Floats, Ints, list[str]]:
    """`fitted` marks the columns that must be filled, where `fit` can choose them."""
    values = _take(table.values, columns.positions)
    check_magnitudes(table, values, columns.positions)
    finite = np.isfinite(values)
    if fitted is not None and not fitted.all() and not finite.all():
        # The other terms stay, since a circular basis depends on which were measured.
        values = np.where(finite | fitted, values, 0.0)
        finite |= ~fitted
    if finite.all():
        return values, np.arange(len(values)), []
    complete = finite.all(axis=1)
    frames = np.flatnonzero(complete)
    if not len(frames):
        worst = table.column_place(int(columns.positions[finite.sum(axis=0).argmin()]))
        remedy = "remove that term" if fitted is None else "leave that term out with `fit`"
        raise ProblemError(
            f"Every frame has a NaN, infinite or empty cell, most of all in {worst}. "
            f"Fill those cells, or {remedy}."
        )
    row = int(complete.argmin())
    first = table.place(row, int(columns.positions[finite[row].argmin()]))
    warning = (
        f"Dropped {len(values) - len(frames)} of {len(values)} frames for NaN, infinite or empty "
        f"cells. The first is in {first}."
    )
    if fitted is not None and fitted.sum() > 1:
        warning += _costliest_term(~finite[~complete], columns)
    return values[frames], frames, [warning]


def _costliest_term(missing: np.ndarray, columns: Columns) -> str:
    """Advice, if leaving one term out would save most of these dropped frames."""
    costs = missing[missing.sum(axis=1) == 1].sum(axis=0)
    if 2 * costs.max() <= len(missing):
        return ""
    return (
        f" Z{columns.labels[costs.argmax()]} alone costs {counted(int(costs.max()), 'frame')}: "
        "if that is too many, leave the term out with `fit`."
    )


def _as_terms(
    table: Table, columns: Columns, values: Floats, frames: Ints, warnings: list[str]
) -> Terms:
    if table.lines is not None and table.empty_lines is not None and not table.turned:
        # Between frames, a row of empty cells is a frame that was lost. At the end it is nothing.
        lost = table.empty_lines[table.empty_lines < table.lines[-1]]
        frames = frames + np.searchsorted(lost, table.lines[frames])
        if len(lost):
            warnings = [
                *warnings,
                f"Dropped {counted(len(lost), 'frame')} of only empty cells. "
                f"The first is in row {lost[0]}.",
            ]
    scaled = values if np.all(columns.scale == 1) else values * columns.scale
    return columns.terms(scaled, warnings, frames)
