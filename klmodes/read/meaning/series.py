"""A table of frames as terms, without the frames and terms that hold nothing.

A series may fill the limit on uploads, so it is searched in blocks and copied once at most.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.meaning.columns import Columns
from klmodes.read.table import Table, counted, listing
from klmodes.read.terms import Layout, Terms
from solver.arrays import Floats, Ints
from solver.spelling import typed

LARGEST_VALUE = 1e30
"""Beyond this a value is a fill value or damage in any unit, and its powers would overflow."""
_BLOCK = 2**15


def measured_series(table: Table, columns: Columns, layout: Layout) -> Terms:
    """A series to estimate from: complete frames of the terms that vary."""
    _refuse_other_kinds(table)
    dead = _is_constant(table.values)[columns.positions]
    live = _alive(columns, dead)
    fitted = _is_fitted(live.labels, layout)
    complete = _complete_frames(table, live, fitted)
    if not complete.all():
        dead[~dead] = _is_constant(table.values, complete[:, None])[live.positions] & fitted
    note_dead(columns.only(dead), "constant or empty")
    return _as_terms(table, _alive(columns, dead), complete)


def coefficient_series(table: Table, columns: Columns) -> Terms:
    """A series to project: complete frames of every term."""
    return _as_terms(table, columns, _complete_frames(table, columns))


def note_dead(dead: Columns, reason: str) -> None:
    if not len(dead.labels):
        return
    dead.table.notes.ignored.extend(f"Z{label}, being {reason}" for label in dead.labels)
    terms = listing((f"Z{label}" for label in dead.labels), most=20)
    warning = f"Left out as dead, being {reason}: {terms}."
    if 0 in dead.file_order and dead.numbered_by == "guess":
        warning += (
            " If the file begins with piston, every term is misnumbered: set `first_index` to "
            "piston's index."
        )
    dead.table.notes.warnings.append(warning)


def check_magnitudes(table: Table, positions: Ints) -> bool:
    """Refuse a finite value that no measurement has. Returns whether all these are finite."""
    extremes = np.array([table.values.min(axis=0), table.values.max(axis=0)])[:, positions]
    if np.all(np.abs(extremes) <= LARGEST_VALUE):
        return True
    for start, block in _blocks(table, positions):
        if (huge := np.isfinite(block) & (np.abs(block) > LARGEST_VALUE)).any():
            row, term = np.argwhere(huge)[0]
            raise ProblemError(
                f"{block[row, term]:g} in {table.place(start + row, positions[term])} is too large "
                "to be a measurement. If it marks a missing value, write NaN."
            )
    return False


def _blocks(table: Table, positions: Ints) -> Iterator[tuple[int, Floats]]:
    """Copies of these columns, a few frames at a time, each with its first frame."""
    step = _BLOCK // len(positions) + 1
    for start in range(0, len(table.values), step):
        yield start, table.values[start : start + step, positions]


def _refuse_other_kinds(table: Table) -> None:
    values = table.values
    n_rows, n_columns = values.shape
    if n_rows == 1 or (n_columns == 1 and not any(table.names) and values.min() >= 0):
        raise ProblemError(
            f"The file holds one list of {counted(values.size, 'number')}, not a series of frames. "
            f"Send one frame in each row, or set {typed(kind='variances')} if these are variances.",
            "kind",
        )
    square = values[:, -n_rows:] if n_columns - n_rows in (0, 1) else None
    if square is not None and square.diagonal().min() > 0 and np.array_equal(square, square.T):
        raise ProblemError(
            "The table is square and symmetric, which a series of frames is not. "
            f"Set {typed(kind='covariance')} if it is a covariance matrix.",
            "kind",
        )


def _is_constant(values: Floats, rows: np.ndarray | bool = True) -> np.ndarray:
    highest = np.fmax.reduce(values, where=rows, initial=-np.inf)
    return np.asarray(highest <= np.fmin.reduce(values, where=rows, initial=np.inf))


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
) -> np.ndarray:
    """Which frames are kept. `fitted` marks the columns that must be filled, if not all must."""
    complete = np.ones(len(table.values), dtype=bool)
    is_finite = check_magnitudes(table, columns.positions)
    needed = columns if fitted is None else columns.only(fitted)
    if is_finite or not len(needed.positions):
        return complete
    gaps, lone_gaps = np.zeros((2, len(needed.positions)), dtype=np.int64)
    for start, block in _blocks(table, needed.positions):
        missing = ~np.isfinite(block)
        complete[start : start + len(block)] = ~missing.any(axis=1)
        gaps += missing.sum(axis=0)
        lone_gaps += missing[missing.sum(axis=1) == 1].sum(axis=0)
    if not complete.any():
        remedy = "remove that term" if fitted is None else "leave that term out with `fit`"
        raise ProblemError(
            "Every frame has a NaN, infinite or empty cell, most of all in "
            f"{table.column_place(needed.positions[gaps.argmax()])}. Fill those cells, or {remedy}."
        )
    if n_dropped := np.count_nonzero(~complete):
        row = int(complete.argmin())
        column = needed.positions[np.isfinite(table.values[row, needed.positions]).argmin()]
        warning = (
            f"Dropped {n_dropped} of {len(complete)} frames for NaN, infinite or empty cells. "
            f"The first is in {table.place(row, column)}."
        )
        if fitted is not None and len(gaps) > 1 and 2 * lone_gaps.max() > n_dropped:
            warning += (
                f" Z{needed.labels[lone_gaps.argmax()]} alone costs "
                f"{counted(int(lone_gaps.max()), 'frame')}: if that is too many, leave the term "
                "out with `fit`."
            )
        table.notes.warnings.append(warning)
    return complete


def _kept_values(table: Table, columns: Columns, complete: np.ndarray) -> Floats:
    positions = columns.positions
    view = table.values[:, positions[0] : positions[-1] + 1]
    is_plain = complete.all() and np.all(np.diff(positions) == 1) and np.all(columns.scale == 1)
    if is_plain and np.isfinite([view.min(), view.max()]).all():
        return view
    shape = (np.count_nonzero(complete), len(positions))
    kept = table.values[: shape[0], : shape[1]] if table.is_scratch else np.empty(shape, view.dtype)
    n_kept = 0
    for start, block in _blocks(table, positions):
        frames = block[complete[start : start + len(block)]]
        # Terms that are not fitted stay, since a circular basis depends on which were measured.
        kept[n_kept : n_kept + len(frames)] = (
            np.where(np.isfinite(frames), frames, 0) * columns.scale
        )
        n_kept += len(frames)
    return kept


def _as_terms(table: Table, columns: Columns, complete: np.ndarray) -> Terms:
    frames, n_frames = np.flatnonzero(complete), len(complete)
    if table.lines is not None and (lost := table.lost_lines) is not None and not table.turned:
        n_frames += len(lost)
        frames = frames + np.searchsorted(lost, table.lines[frames])
        table.notes.warnings.append(
            f"Dropped {counted(len(lost), 'frame')} of only empty cells. "
            f"The first is in row {lost[0]}."
        )
    terms = columns.terms(_kept_values(table, columns, complete), frames)
    return replace(terms, n_file_frames=n_frames)
