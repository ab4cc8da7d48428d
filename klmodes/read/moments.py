"""A table of variances, or a covariance matrix, as terms."""

from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.columns import Columns, zernike_columns
from klmodes.read.indexing import PISTON
from klmodes.read.names import is_term, unit_of, words_of
from klmodes.read.orientation import by_names
from klmodes.read.series import check_magnitudes, dead_terms_warning
from klmodes.read.size import check_term_count, shape_text
from klmodes.read.table import Table, is_whole, shorten
from klmodes.read.terms import Layout, Terms
from solver.arrays import Floats

_VARIANCE_WORDS = {"var", "variance", "variances"}
_DEVIATION_WORDS = {"std", "stdev", "stddev", "sd", "deviation", "rms"}
_INDEX_WORDS = {"index", "indices", "j", "term", "mode", "z", "zernike", "osa", *PISTON}
_ROUNDING = 1e-3
"""Of a correlation coefficient, in a file that was printed with few digits."""


def variance_terms(table: Table, layout: Layout, limits: Limits) -> Terms:
    if min(table.values.shape) <= 2:
        check_term_count(max(table.values.shape) - 1, limits)
    table = _as_one_row(table, limits)
    columns = zernike_columns(table, layout, limits)
    variances = table.values[0, columns.positions]
    check_magnitudes(table, variances[None], columns.positions)
    live, warnings = _with_variance(table, columns, variances, layout)
    return live.terms(table.values[0, live.positions] * live.scale**2, warnings)


def covariance_terms(table: Table, layout: Layout, limits: Limits) -> Terms:
    table = _as_square(table)
    columns = zernike_columns(table, layout, limits)
    check_magnitudes(table, table.values, np.arange(len(table.values)))
    variances = table.values.diagonal()[columns.positions]
    live, warnings = _with_variance(table, columns, variances, layout)
    matrix = table.values[np.ix_(live.positions, live.positions)]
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
                "symmetric matrix, or set kind=series if the rows are frames.",
                "kind",
            )
    return live.terms((matrix + matrix.T) / 2 * np.outer(live.scale, live.scale), warnings)


def _with_variance(
    table: Table, columns: Columns, variances: Floats, layout: Layout
) -> tuple[Columns, list[str]]:
    if (negative := variances < 0).any():
        place = table.column_place(int(columns.positions[negative][0]))
        raise ProblemError(
            f"The variance in {place} is {variances[negative][0]:g}, but none can be negative. "
            "Correct it, or set kind=series if these are coefficients.",
            "kind",
        )
    alive = np.isfinite(variances) & (variances > 0)
    if not alive.any():
        raise ProblemError("Every variance is zero or missing. Check that this is the right file.")
    if alive.all():
        return columns, []
    reason = "of zero or missing variance"
    return columns.only(alive), [dead_terms_warning(table, columns.only(~alive), layout, reason)]


def _as_one_row(table: Table, limits: Limits) -> Table:
    n_rows, n_columns = table.values.shape
    words = [set(words_of(name)) for name in table.names[:100]]
    said = [column for column, found in enumerate(words) if found & _VARIANCE_WORDS]
    if n_rows == 1 and (len(said) != 1 or any(map(is_term, table.names[:100]))):
        if table.names and all(map(str.isdigit, table.names)) and table.names[0] != "0":
            return replace(table, names=tuple(f"Z{index}" for index in table.names))
        return table if table.names or not table.listed else by_names(table)
    if any(map(is_term, table.names[:100])):
        raise _not_variances(table)
    if n_rows == 2 and n_columns > 2 and not table.names and _is_index(table.values[0]):
        table.require_numbers(table.faults)
        names = tuple(f"Z{index:.0f}" for index in table.values[0])
        lines = np.array([2]) if table.lines is None else table.lines[1:]
        return replace(table, values=table.values[1:], names=names, lines=lines)
    if len(said) != 1 and n_columns > 2:
        raise _not_variances(table)
    column = said[0] if len(said) == 1 else n_columns - 1
    if words and not said and words[column] & _DEVIATION_WORDS:
        raise ProblemError(
            f"The header '{shorten(table.names[column])}' names standard deviations. "
            "Square them, and name the column 'variance'."
        )
    check_term_count(n_rows - 1, limits)
    table.require_numbers([column])
    row = replace(
        table,
        values=table.values[:, column : column + 1].T,
        names=table.row_names or _row_terms(table, words, column),
        row_names=(),
        faults={},
        unit=(unit_of(table.names[column]) if table.names else None) or table.unit,
        turned=True,
        skipped_columns=column,
    )
    return row if row.names else by_names(row)


def _row_terms(table: Table, words: list[set[str]], variances: int) -> tuple[str, ...]:
    """The names of the terms that the column of indices stands for, if there is one."""
    others = [column for column in range(table.values.shape[1]) if column != variances][:100]
    said = [column for column in others if words and words[column] & _INDEX_WORDS]
    if not said and others == [0] and table.names and not table.names[0]:
        others = [] if table.values[0, 0] == 0 else others  # pandas' own row numbers
    if not others:
        return ()
    column = next((c for c in said if words[c] & PISTON.keys()), (said or others)[0])
    table.require_numbers([column])
    if not _is_index(table.values[:, column]) or (not said and len(others) > 1):
        raise _not_variances(table)
    scheme = next(iter(words[column] & PISTON.keys()), "") if words else ""
    prefix = f"{scheme.capitalize()} " if scheme else "Z"
    return tuple(f"{prefix}{index:.0f}" for index in table.values[:, column])


def _is_index(values: Floats) -> bool:
    if not is_whole(values) or values.min() < 0 or values.max() >= 1e9:
        return False
    return len(np.unique(values)) == len(values)


def _not_variances(table: Table) -> ProblemError:
    return ProblemError(
        f"A table of {shape_text(table.values.shape)} cannot be read as variances. Send one row, "
        "one column, or two columns with each term's index, once, and its variance, written with "
        "a decimal point. For frames or a matrix, set kind=series or kind=covariance.",
        "kind",
    )


def _as_square(table: Table) -> Table:
    n_rows, n_columns = table.values.shape
    if table.row_names or (n_columns == n_rows + 1 and _is_index(table.values[:, 0])):
        indices, row_names = table.values[:, 0], table.row_names
        says_noll = bool(table.names) and "noll" in words_of(table.names[0])
        table = table.without_first_column()
        has_terms = any(map(is_term, table.names[:100]))
        if row_names and has_terms and _lower(row_names) != _lower(table.names):
            raise ProblemError(
                "The rows of the covariance matrix are not named as its columns are. "
                "Put both in the same order."
            )
        if row_names:
            table = replace(table, names=row_names, row_names=())
        elif not has_terms and not (table.names and indices[0] == 0):
            prefix = "Noll " if says_noll else "Z"
            table = replace(table, names=tuple(f"{prefix}{index:.0f}" for index in indices))
    if table.values.shape != (n_rows, n_rows):
        raise ProblemError(
            f"A covariance matrix is square, but the table is {shape_text(table.values.shape)}. "
            "For frames or a list of variances, set kind=series or kind=variances.",
            "kind",
        )
    return by_names(table)


def _lower(names: tuple[str, ...]) -> list[str]:
    return [name.lower() for name in names]
