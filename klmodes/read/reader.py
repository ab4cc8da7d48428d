"""The three ways in which a file is read."""

from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.catalogue import Wanted
from klmodes.read.columns import mode_columns, zernike_columns
from klmodes.read.formats import read_table
from klmodes.read.moments import covariance_terms, variance_terms
from klmodes.read.named import check_direction
from klmodes.read.names import is_term, numbered
from klmodes.read.orientation import by_content, by_names, doubted
from klmodes.read.series import check_magnitudes, coefficient_series, measured_series
from klmodes.read.size import check_term_count
from klmodes.read.source import Source
from klmodes.read.table import Table
from klmodes.read.terms import Layout, Terms
from solver.arrays import Floats, frozen


def read_terms(data: Source, layout: Layout, limits: Limits) -> Terms:
    """Measurements to estimate from. What is dropped or turned round is told in the warnings."""
    table = read_table(data, Wanted(layout.kind, layout.dataset), limits)
    check_direction(table, "zernike")
    if layout.kind == "variances":
        return variance_terms(table, layout, limits)
    if layout.kind == "covariance":
        return covariance_terms(table, layout, limits)
    table = by_names(table)
    if len(table.values) > 1:
        table = by_content(table, limits)
    return measured_series(table, zernike_columns(table, layout, limits), layout)


def read_coefficients(data: Source, layout: Layout, limits: Limits, *, zernike: bool) -> Terms:
    """Frames to project, of Zernike terms or else of KL modes 1 to N. Every column is kept."""
    table = read_table(data, Wanted("series", layout.dataset), limits)
    check_direction(table, "zernike" if zernike else "kl")
    if not zernike and all(name.startswith("Noll") for name in table.listed):
        # Beside KL coefficients, `noll` lists the terms that they were made from.
        table = replace(table, listed=())
    table = by_names(table)
    if table.flat and not table.turned and not any(map(is_term, table.names)):
        if table.lines is not None and len(table.values) > 1:
            table = table.warn("The file's one column was read as the terms of a single frame.")
        table = table.transposed()
    table = doubted(table, limits)
    columns = zernike_columns(table, layout, limits) if zernike else mode_columns(table, limits)
    return coefficient_series(table, columns)


def read_matrix(data: Source, limits: Limits) -> Floats:
    """A response matrix [measured term, true Noll term from 2], exactly as it lies."""
    try:
        table = read_table(data, Wanted("response", None), limits)
        if table.row_names or (table.names and _labels_rows(table.names[0])):
            table = table.without_first_column()
        table.require_numbers(table.faults)
        check_term_count(max(table.values.shape), limits)
        _check_true_terms(table)
        check_magnitudes(table, table.values, np.arange(table.values.shape[1]))
        if not (finite := np.isfinite(table.values)).all():
            row, column = np.argwhere(~finite)[0]
            raise ProblemError(
                f"There is no finite number in {table.place(row, column)}. Fill every cell."
            )
    except ProblemError as problem:
        raise type(problem)(f"In the response matrix: {problem.detail}", "response") from problem
    return frozen(table.values.T if table.flat else table.values)


def _labels_rows(name: str) -> bool:
    return name.lower() in ("", "index", "noll", "term", "mode", "measured")


def _check_true_terms(table: Table) -> None:
    for column, name in enumerate(table.names):
        found = numbered(name)
        if found and found.family == "zernike" and found.index != column + 2:
            raise ProblemError(
                f"The columns must be the Noll terms from 2 on, in order, but "
                f"{table.column_place(column)} stands where term {column + 2} belongs."
            )
