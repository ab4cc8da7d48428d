"""A table's numbers as `Terms`, without the frames and terms that hold nothing.

A series may fill the limit on uploads, so it is searched in blocks and copied once at most.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.indexing import TITLES
from klmodes.read.meaning.columns import Columns
from klmodes.read.meaning.listings import refuse_deviations
from klmodes.read.meaning.times import timing_of
from klmodes.read.reading import counted, listing, names_text, runs_text, shorten
from klmodes.read.table import Table
from klmodes.read.terms import TO_ESTIMATE, Layout, Terms
from klmodes.read.units import is_known, sky_angle, stated_unit, unit_in_remarks, units_in_names
from solver.arrays import Floats, Ints, frozen
from solver.spelling import typed

LARGEST_VALUE = 1e30
"""Beyond this a value is a fill value or damage in any unit, and its powers would overflow."""
_ROUNDING = 1e-3
"""Of a correlation coefficient, in a file that was printed with few digits."""
_USUAL_MARKS = (-99, -999, -9999, -99999, -999999, -32767, -32768)
_BLOCK = 2**15


def terms_of(table: Table, columns: Columns, layout: Layout) -> Terms:
    read, frames, n_frames = table.read, np.empty(0, np.int64), 0
    if layout.kind in ("variances", "covariance"):
        live, values = _moments(table, columns, layout.kind)
    else:
        if layout.missing is not None:
            _blank(table, layout.missing)
        live, complete = _series(table, columns, layout)
        values, frames = _kept_values(table, live, complete), np.flatnonzero(complete)
        read.frames, n_frames = len(frames), len(complete)
        if table.lines is not None and (lost := table.lost_lines) is not None and not table.turned:
            frames += np.searchsorted(lost, table.lines[frames])
            n_frames += len(lost)
            dropped = f"Dropped {counted(len(lost), 'frame')} of only empty cells."
            table.warn("incomplete_frames", f"{dropped} The first is in row {lost[0]}.")
    title = "KL" if layout.kind == "modes" else TITLES[layout.indexing]
    names = [table.names[column] for column in live.position[np.argsort(live.label)] if table.names]
    read.terms, read.indices = len(live), f"{title} {runs_text(live.label.tolist())}"
    tilt_unit = _tilt_unit(table, live) if layout.kind in TO_ESTIMATE else None
    others = live.position[live.noll > 3] if tilt_unit else live.position
    unit = _unit(table, others) if len(others) else None
    read.columns, read.unit = names_text(names) or None, unit or tilt_unit
    read.array = shorten(read.array or "", 200) or None
    return Terms(
        noll=live.noll.copy(),
        values=frozen(values),
        labels=live.label.copy(),
        file_order=live.file_order.copy(),
        scale=live.scale.copy(),
        frame_numbers=frames,
        warnings=tuple(table.warnings),
        n_file_terms=len(columns),
        stated_unit=unit,
        is_quantity=table.is_quantity and read.unit is not None,
        numbered_by=table.numbered_by,
        n_file_frames=n_frames,
        read=read,
        header=table.header,
        timing=timing_of(table.times, table.header, n_frames),
        tilt_unit=tilt_unit,
    )


def _tilt_unit(table: Table, columns: Columns) -> str | None:
    """The angle on the sky that tip and tilt are in, if no other term is said to be in one."""
    is_tilt = columns.noll <= 3
    of_tilt, of_others = (_units_of(table, columns.position[at]) for at in (is_tilt, ~is_tilt))
    stated = list(of_tilt)
    if is_tilt.all() and not stated:
        stated = [stated_unit(table.read.unit or "") or unit_in_remarks(table.remarks)]
    angles = set(map(sky_angle, stated))
    return angles.pop() if len(angles) == 1 and not any(map(sky_angle, of_others)) else None


def _units_of(table: Table, positions: Ints) -> dict[str, str]:
    """Each unit that these columns give, with the place of one that does."""
    in_names = units_in_names([table.name(column) for column in positions])
    said = dict(zip(in_names, positions, strict=True))
    said |= {stated_unit(table.units[column]): column for column in positions if table.units}
    return {unit: table.column_place(column) for unit, column in said.items() if unit}


def _unit(table: Table, positions: Ints) -> str | None:
    """The one known unit that the terms' columns give, or else the rest of the file."""
    places = _units_of(table, positions)
    units = list(filter(None, places or [stated_unit(table.read.unit or "")]))
    remarked = unit_in_remarks(table.remarks)
    if remarked and not units:
        table.guess(f"The unit {shorten(remarked)} in a remark was taken for that of the terms.")
        units = [remarked]
    elif remarked and remarked.rstrip("²") != units[0].rstrip("²"):
        table.warn_of_guess(
            "units_disagree",
            f"The header's unit was believed, though a remark says {shorten(remarked)}.",
        )
    if len(known := list(filter(is_known, units))) > 1:
        shown = listing(f"{unit} in {places[unit]}" for unit in known)
        raise ProblemError(f"The file gives several units: {shown}. Convert all to one unit.")
    if others := listing(f"'{shorten(unit)}'" for unit in units if unit not in known):
        table.warn(
            "unknown_unit",
            f"The file gives its unit as {others}, which is none of m, mm, um, nm, rad and waves. "
            "The numbers were not converted. If that is their unit, convert them to one of these.",
        )
    return next(iter(known), None)


def check_magnitudes(table: Table, positions: Ints) -> bool:
    """Refuse a finite value that no measurement has. Returns whether all these are finite."""
    if table.values.min() >= -LARGEST_VALUE and table.values.max() <= LARGEST_VALUE:
        return True
    are_finite = True
    for start, block in _blocks(table, positions):
        are_finite &= bool((finite := np.isfinite(block)).all())
        if (huge := finite & (np.abs(block) > LARGEST_VALUE)).any():
            row, term = np.argwhere(huge)[0]
            raise ProblemError(
                f"{block[row, term]:g} in {table.place(start + row, positions[term])} is too large "
                "to be a measurement. If it marks a missing value, write NaN."
            )
    return are_finite


def _blocks(table: Table, positions: Ints) -> Iterator[tuple[int, Floats]]:
    """Copies of these columns, a few frames at a time, each with its first frame."""
    step = _BLOCK // len(positions) + 1
    for start in range(0, len(table.values), step):
        yield start, table.values[start : start + step, positions]


def _alive(table: Table, columns: Columns, is_dead: np.ndarray, reason: str) -> Columns:
    if is_dead.any():
        names = [f"Z{label}" for label in columns.label[is_dead]]
        table.read.ignored += tuple(f"{name}, being {reason}" for name in names)
        text = f"Left out as dead, being {reason}: {listing(names, most=20)}."
        if 0 in columns.file_order[is_dead] and table.numbered_by == "guess":
            text += (
                " If the file begins with piston, every term is misnumbered: set `first_index` to "
                "piston's index."
            )
        table.warn("dead_terms", text, names)
    return cast(Columns, columns[~is_dead])


def _moments(table: Table, columns: Columns, kind: str) -> tuple[Columns, Floats]:
    """The terms that have a variance, and their variances or their covariance matrix."""
    is_list = kind == "variances"
    if is_list:
        refuse_deviations(table.name(columns.position[0]), kind)
    check_magnitudes(table, columns.position if is_list else np.arange(table.width))
    variances = (table.values[0] if is_list else table.values.diagonal())[columns.position]
    if (negative := variances < 0).any():
        place = table.column_place(columns.position[negative][0])
        raise ProblemError(
            f"The variance in {place} is {variances[negative][0]:g}, but none can be negative. "
            f"Correct it, or set {typed(kind='series')} if these are coefficients.",
            "kind",
        )
    if not (is_alive := np.isfinite(variances) & (variances > 0)).any():
        raise ProblemError("Every variance is zero or missing. Check that this is the right file.")
    live = _alive(table, columns, ~is_alive, "of zero or missing variance")
    if is_list:
        return live, variances[is_alive] * live.scale**2
    matrix = table.values[np.ix_(live.position, live.position)].astype(float)
    deviations = np.sqrt(matrix.diagonal())
    largest = np.outer(deviations, deviations)
    for wrong, complaint in (
        (~np.isfinite(matrix), "is missing or infinite"),
        (np.abs(matrix - matrix.T) > _ROUNDING * largest, "differs from its mirror image"),
        (np.abs(matrix) > (1 + _ROUNDING) * largest, "implies a correlation beyond 1"),
    ):
        if wrong.any():
            raise ProblemError(
                f"The covariance in {table.place(*live.position[np.argwhere(wrong)[0]])} "
                f"{complaint}. Send the whole symmetric matrix, or set {typed(kind='series')} if "
                "the rows are frames.",
                "kind",
            )
    return live, (matrix + matrix.T) / 2 * np.outer(live.scale, live.scale)


def _blank(table: Table, marker: float) -> None:
    """NaN in the place of the marker, which may have been kept in single precision."""
    with np.errstate(over="ignore"):
        is_marked = (table.values == marker) | (table.values == np.float32(marker))
    if is_marked.any():
        table.values = table.values if table.is_scratch else table.values.copy()
        table.values[is_marked], table.is_scratch = np.nan, True


def _series(table: Table, columns: Columns, layout: Layout) -> tuple[Columns, np.ndarray]:
    """The terms and the frames that are kept. Only a series to estimate from loses terms."""
    complete = np.ones(len(table.values), dtype=bool)
    if layout.kind != "series":
        is_finite = check_magnitudes(table, columns.position)
        return columns, complete if is_finite else _complete_frames(table, columns, can_fit=False)
    lowest, highest = _extremes(table, columns)
    is_dead, is_needed = highest <= lowest, np.full(len(columns), layout.fit is None)
    for term in np.flatnonzero(np.isin(lowest, _USUAL_MARKS) & (lowest / 2 < -np.abs(highest)))[:1]:
        table.warn_of_guess(
            "fill_value",
            f"{lowest[term]:g} in {table.column_place(columns.position[term])} was read as a "
            "measurement.",
            f"If it marks a missing value, write NaN, or give {typed(missing=int(lowest[term]))}.",
        )
    for first, last in layout.fit or ():
        is_needed |= (columns.label >= first) & (columns.label <= last)
    is_finite = is_dead.all() or check_magnitudes(table, columns.position[~is_dead])
    if not is_finite and (is_needed & ~is_dead).any():
        complete = _complete_frames(table, columns[is_needed & ~is_dead], can_fit=True)
        lowest, highest = _extremes(table, columns, complete[:, None])
        is_dead |= (highest <= lowest) & is_needed
    if is_dead.all():
        raise ProblemError(
            "No term varies from one complete frame to the next, so there is no turbulence to "
            "measure. Check that this is the right file, and that the sensor was running."
        )
    return _alive(table, columns, is_dead, "constant or empty"), complete


def _extremes(table: Table, columns: Columns, rows: np.ndarray | bool = True) -> Floats:
    lowest = np.fmin.reduce(table.values, where=rows, initial=np.inf)
    highest = np.fmax.reduce(table.values, where=rows, initial=-np.inf)
    return np.array([lowest, highest])[:, columns.position]


def _complete_frames(table: Table, needed: Columns, *, can_fit: bool) -> np.ndarray:
    """Which frames have a number in each of these columns."""
    complete = np.ones(len(table.values), dtype=bool)
    gaps, lone_gaps = np.zeros((2, len(needed)), dtype=np.int64)
    for start, block in _blocks(table, needed.position):
        if (missing := ~np.isfinite(block)).any():
            complete[start : start + len(block)] = ~missing.any(axis=1)
            gaps += missing.sum(axis=0)
            lone_gaps += missing[missing.sum(axis=1) == 1].sum(axis=0)
    if not complete.any():
        remedy = "leave that term out with `fit`" if can_fit else "remove that term"
        raise ProblemError(
            "Every frame has a NaN, infinite or empty cell, most of all in "
            f"{table.column_place(needed.position[gaps.argmax()])}. Fill those cells, or {remedy}."
        )
    if not (n_dropped := np.count_nonzero(~complete)):
        return complete
    row = int(complete.argmin())
    column = needed.position[np.isfinite(table.values[row, needed.position]).argmin()]
    text = (
        f"Dropped {n_dropped} of {len(complete)} frames for NaN, infinite or empty cells. "
        f"The first is in {table.place(row, column)}."
    )
    costly = []
    if can_fit and len(needed) > 1 and 2 * lone_gaps.max() > n_dropped:
        costly = [f"Z{needed.label[lone_gaps.argmax()]}"]
        text += (
            f" {costly[0]} alone costs {counted(int(lone_gaps.max()), 'frame')}: if that is too "
            "many, leave the term out with `fit`."
        )
    table.warn("incomplete_frames", text, costly)
    return complete


def _kept_values(table: Table, columns: Columns, complete: np.ndarray) -> Floats:
    positions = columns.position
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
        kept[n_kept:][: len(frames)] = np.where(np.isfinite(frames), frames, 0) * columns.scale
        n_kept += len(frames)
    return kept
