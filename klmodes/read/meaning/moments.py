"""A table of variances, or a covariance matrix, as terms."""

from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.meaning.columns import Columns, zernike_columns
from klmodes.read.meaning.listings import as_rows, refuse_deviations
from klmodes.read.meaning.names import has_terms, index_names, is_index, is_term
from klmodes.read.meaning.orientation import by_names
from klmodes.read.meaning.series import check_magnitudes, note_dead
from klmodes.read.size import check_term_count, shape_text
from klmodes.read.table import Table
from klmodes.read.terms import Layout, Terms
from solver.arrays import Floats
from solver.spelling import typed

_ROUNDING = 1e-3
"""Of a correlation coefficient, in a file that was printed with few digits."""


def variance_terms(table: Table, layout: Layout, limits: Limits) -> Terms:
    if min(table.values.shape) <= 2:
        check_term_count(max(table.values.shape) - 1, limits)
    table = _as_one_row(table)
    columns = zernike_columns(table, layout, limits)
    refuse_deviations(table.names[columns.positions[0]] if table.names else "", "variances")
    check_magnitudes(table, columns.positions)
    live = _with_variance(table, columns, table.values[0, columns.positions])
    return live.terms(table.values[0, live.positions] * live.scale**2)


def covariance_terms(table: Table, layout: Layout, limits: Limits) -> Terms:
    table = _as_square(table)
    columns = zernike_columns(table, layout, limits)
    check_magnitudes(table, np.arange(len(table.values)))
    live = _with_variance(table, columns, table.values.diagonal()[columns.positions])
    matrix = table.values[np.ix_(live.positions, live.positions)].astype(float)
    deviations = np.sqrt(matrix.diagonal())
    largest = np.outer(deviations, deviations)
    for wrong, complaint in (
        (~np.isfinite(matrix), "is missing or infinite"),
        (np.abs(matrix - matrix.T) > _ROUNDING * largest, "differs from its mirror image"),
        (np.abs(matrix) > (1 + _ROUNDING) * largest, "implies a correlation beyond 1"),
    ):
        if wrong.any():
            row, column = live.positions[np.argwhere(wrong)[0]]
            raise ProblemError(
                f"The covariance in {table.place(row, column)} {complaint}. Send the whole "
                f"symmetric matrix, or set {typed(kind='series')} if the rows are frames.",
                "kind",
            )
    return live.terms((matrix + matrix.T) / 2 * np.outer(live.scale, live.scale))


def _with_variance(table: Table, columns: Columns, variances: Floats) -> Columns:
    if (negative := variances < 0).any():
        place = table.column_place(int(columns.positions[negative][0]))
        raise ProblemError(
            f"The variance in {place} is {variances[negative][0]:g}, but none can be negative. "
            f"Correct it, or set {typed(kind='series')} if these are coefficients.",
            "kind",
        )
    alive = np.isfinite(variances) & (variances > 0)
    if not alive.any():
        raise ProblemError("Every variance is zero or missing. Check that this is the right file.")
    note_dead(columns.only(~alive), "of zero or missing variance")
    return columns.only(alive)


def _as_one_row(table: Table) -> Table:
    row = by_names(table, "variances")
    if len(row.values) > 1 == row.values.shape[1] and not any(map(is_term, row.names)):
        row = as_rows(row, [0], (), "variances")
    if len(row.values) > 1:
        raise ProblemError(
            f"A table of {shape_text(table.values.shape)} cannot be read as variances. Send one "
            "row, one column, or two columns with each term's index, once, and its variance, "
            f"written with a decimal point. For frames, set {typed(kind='series')}, and for a "
            f"matrix {typed(kind='covariance')}.",
            "kind",
        )
    if row.names and all(map(str.isdigit, row.names)) and row.names[0] != "0":
        return replace(row, names=tuple(f"Z{index}" for index in row.names))
    return row


def _as_square(table: Table) -> Table:
    n_rows, n_columns = table.values.shape
    if (table.row_names and 0 in table.faults) or (
        n_columns == n_rows + 1 and is_index(table.values[:, 0])
    ):
        indices, row_names = table.values[:, 0], table.row_names
        title = table.names[0] if table.names else ""
        table = table.without_first_column()
        is_named = has_terms(table.names)
        if row_names and is_named and _lower(row_names) != _lower(table.names):
            raise ProblemError(
                "The rows of the covariance matrix are not named as its columns are. "
                "Put both in the same order."
            )
        if row_names:
            table = replace(table, names=row_names, row_names=())
        elif not is_named and not (table.names and indices[0] == 0):
            table = replace(table, names=index_names(title, indices, "Z"))
    if table.values.shape != (n_rows, n_rows):
        raise ProblemError(
            f"A covariance matrix is square, but the table is {shape_text(table.values.shape)}. "
            f"For frames, set {typed(kind='series')}, and for a list {typed(kind='variances')}.",
            "kind",
        )
    return by_names(table, "covariance")


def _lower(names: tuple[str, ...]) -> list[str]:
    return [name.lower() for name in names]
