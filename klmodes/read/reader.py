"""The three ways in which a file is read."""

from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.formats import read_table
from klmodes.read.meaning.columns import mode_columns, zernike_columns
from klmodes.read.meaning.header import wrong_side
from klmodes.read.meaning.listings import as_rows
from klmodes.read.meaning.moments import covariance_terms, variance_terms
from klmodes.read.meaning.names import has_terms, readings
from klmodes.read.meaning.orientation import by_content, by_names, doubt_if_turned
from klmodes.read.meaning.series import check_magnitudes, coefficient_series, measured_series
from klmodes.read.size import check_term_count
from klmodes.read.source import Source
from klmodes.read.table import Table
from klmodes.read.terms import Layout, Terms
from solver.arrays import Floats, Ints, frozen


def read_terms(data: Source, layout: Layout, limits: Limits) -> Terms:
    """Measurements to estimate from. What is dropped or turned round is told in the warnings."""
    table = _table(data, layout.kind, layout.dataset, "zernike", limits)
    if layout.kind == "variances":
        return variance_terms(table, layout, limits)
    if layout.kind == "covariance":
        return covariance_terms(table, layout, limits)
    table = by_names(table, "series")
    if len(table.values) > 1:
        table = by_content(table, limits)
    return measured_series(table, zernike_columns(table, layout, limits), layout)


def read_coefficients(data: Source, layout: Layout, limits: Limits, *, zernike: bool) -> Terms:
    """Frames to project, of Zernike terms or else of KL modes 1 to N. Every column is kept."""
    side = "zernike" if zernike else "kl"
    table = _table(data, "series", layout.dataset, side, limits)
    if not zernike and all(name.startswith("Noll") for name in table.listed):
        # Beside KL coefficients, `noll` lists the terms that they were made from.
        table = replace(table, listed=())
    table = _one_frame(by_names(table, "frames", side))
    doubt_if_turned(table, limits)
    columns = zernike_columns(table, layout, limits) if zernike else mode_columns(table, limits)
    terms = coefficient_series(table, columns)
    return replace(terms, values=frozen(terms.values.astype(float, copy=False)))


def _table(data: Source, kind: str, dataset: str | None, side: str, limits: Limits) -> Table:
    table = read_table(data, kind, dataset, limits)
    if table.direction in ("to_kl", "to_zernike") and table.direction != f"to_{side}":
        raise wrong_side(f"The file was made with direction={table.direction}, which means", side)
    return table


def _one_frame(table: Table) -> Table:
    """A single column is one frame, unless it is named as a single term."""
    n_rows, width = table.values.shape
    if (
        width > 1
        or n_rows == 1
        or any(n.is_one_term for name in table.names for n in readings(name))
    ):
        return table
    guess = "The file's one column was read as the terms of a single frame."
    table.notes.guess(guess, is_doubtful=table.lines is not None)
    return as_rows(table, [0], (), "frames")


def read_matrix(data: Source, limits: Limits) -> Floats:
    """A response matrix [measured term, true Noll term from 2], never transposed."""
    try:
        table = read_table(data, "response", None, limits)
        is_list = table.values.shape[1] == 1 and not has_terms(table.names)
        if table.row_names or (len(table.names) > 1 and _labels_rows(table.names[0])):
            table = table.without_first_column()
        table.require_numbers(table.faults)
        check_term_count(max(table.values.shape), limits)
        columns = _true_terms(table)
        if not check_magnitudes(table, columns):
            row, column = np.argwhere(~np.isfinite(table.values))[0]
            raise ProblemError(
                f"There is no finite number in {table.place(row, column)}. Fill every cell."
            )
    except ProblemError as problem:
        raise type(problem)(f"In the response matrix: {problem.detail}", "response") from problem
    rows = _number_order(table.row_names) or slice(None)
    matrix = table.values[rows][:, columns].astype(float)
    return frozen(matrix.T if is_list else matrix)


def _labels_rows(name: str) -> bool:
    return name.lower() in ("", "index", "noll", "term", "mode", "measured")


def _number_order(names: tuple[str, ...]) -> list[int]:
    """The order of the numbers in names that a sort has put in the order of the alphabet."""
    numbers = [found[0].index for name in names if (found := readings(name))]
    is_sorted = len(numbers) == len(names) and list(names) == sorted(names)
    return sorted(range(len(names)), key=numbers.__getitem__ if is_sorted else None)


def _true_terms(table: Table) -> Ints:
    columns = _number_order(table.names)
    for term, column in enumerate(columns, 2):
        found = readings(table.names[column])[:1]
        if any(name.kind == "zernike" and name.index != term for name in found):
            raise ProblemError(
                f"The columns must be the Noll terms from 2 on, in order, but "
                f"{table.column_place(column)} stands where term {term} belongs."
            )
    return np.array(columns or range(table.values.shape[1]))
