"""The three ways in which a file is read."""

from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.formats import read_table
from klmodes.read.meaning.columns import term_columns
from klmodes.read.meaning.families import families_of
from klmodes.read.meaning.names import by_number, has_terms, readings
from klmodes.read.meaning.orientation import put_terms_across
from klmodes.read.meaning.values import check_magnitudes, terms_of
from klmodes.read.size import check_term_count
from klmodes.read.source import Source
from klmodes.read.terms import Layout, Terms
from solver.arrays import Floats, frozen

_ROW_TITLES = ("", "index", "noll", "term", "mode", "measured")


def read_terms(data: Source, layout: Layout, limits: Limits) -> Terms:
    """Measurements to estimate from. What is dropped or turned round is told in the warnings."""
    table = read_table(data, layout.kind, layout.dataset, limits)
    put_terms_across(table, layout, limits)
    return terms_of(table, term_columns(table, layout, limits), layout)


def read_coefficients(data: Source, layout: Layout, limits: Limits, *, zernike: bool) -> Terms:
    """Frames to project, of Zernike terms or else of KL modes 1 to N. Every column is kept."""
    modes = Layout(
        "modes",
        first_index=1,
        dataset=layout.dataset,
        single_column=layout.single_column,
        missing=layout.missing,
    )
    terms = read_terms(data, replace(layout, kind="frames", fit=None) if zernike else modes, limits)
    return replace(terms, values=frozen(terms.values.astype(float, copy=False)))


def read_matrix(data: Source, limits: Limits) -> Floats:
    """A response matrix [measured term, true Noll term from 2], never transposed."""
    try:
        table = read_table(data, "response", None, limits)
        is_list = table.width == 1 and not has_terms(table.names)
        if table.row_names or (len(table.names) > 1 and table.names[0].lower() in _ROW_TITLES):
            table.drop_first_column()
        table.require_numbers(table.faults)
        check_term_count(max(table.values.shape), limits)
        rows = _unsorted(table.row_names, len(table.values))
        columns = _unsorted(table.names, table.width)
        for term, column in enumerate(columns, 2):
            found = readings(table.name(column))[:1]
            if any(name.kind == "zernike" and name.index != term for name in found):
                raise ProblemError(
                    f"The columns must be the Noll terms from 2 on, in order, but "
                    f"{table.column_place(column)} stands where term {term} belongs."
                )
        if not check_magnitudes(table, np.array(columns)):
            row, column = np.argwhere(~np.isfinite(table.values))[0]
            raise ProblemError(
                f"There is no finite number in {table.place(row, column)}. Fill every cell."
            )
    except ProblemError as problem:
        raise type(problem)(f"In the response matrix: {problem.detail}", "response") from problem
    matrix = table.values[np.ix_(rows, columns)].astype(float)
    return frozen(matrix.T if is_list else matrix)


def _unsorted(names: tuple[str, ...], count: int) -> list[int]:
    """The places along an axis, by their numbers if a sort has put the names in another order."""
    if not names or list(names) != sorted(names):
        return list(range(count))
    if (families := families_of(names)) and len(members := families[0].members) == count:
        return sorted(members, key=lambda place: members[place].index)
    return by_number(names, list(range(count)))
