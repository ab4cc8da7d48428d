"""Arrays from binary files and JSON, as tables."""

import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from klmodes.errors import ProblemError
from klmodes.read.cells import read_cell
from klmodes.read.encoding import decode
from klmodes.read.errors import TooManyAxesError
from klmodes.read.meaning.families import term_like
from klmodes.read.meaning.names import is_term
from klmodes.read.size import shape_text
from klmodes.read.table import MOST_ROW_NAMES, Table
from solver.arrays import Floats

Array = NDArray[Any]
NUMBER_KINDS = "fiu"


def table_of_array(array: Array) -> Table:
    """One array of one or two axes, not counting those of length 1."""
    if array.dtype.kind not in NUMBER_KINDS + "O":
        kind = {"c": "complex numbers", "b": "true and false"}.get(array.dtype.kind, "no numbers")
        raise ProblemError(f"The array holds {kind} ({array.dtype}). Send real coefficients.")
    if not array.size:
        raise ProblemError(f"The array is empty: its shape is {shape_text(array.shape)}.")
    if array.ndim > 2:
        array = array.squeeze()
    if array.ndim > 2:
        raise TooManyAxesError(
            f"The array has {array.ndim} axes ({shape_text(array.shape)}), but a table has two: "
            "[frame, term]. Send one sensor's coefficients, not images or a stack of records.",
            n_axes=array.ndim,
        )
    if array.ndim < 2:
        return replace(table_of_array(array.reshape(-1, 1)), is_list=True)
    if array.dtype.kind == "O":
        return table_of_columns((), array.T, array.shape[1])
    return Table(_floats(array))


def table_of_columns(
    names: Sequence[str], columns: Iterable[Array], width: int = 0, unused: Container[int] = ()
) -> Table:
    """Columns of equal length, of which some may hold text. Only one is held at a time.

    The table is in singles if all columns are, apart from the `unused`.
    """
    faults: dict[int, tuple[int, str]] = {}
    labels: tuple[str, ...] = ()
    for place, column in enumerate(columns):
        if not column.size:
            raise ProblemError("The table has columns but no rows. Send one frame in each row.")
        numbers, fault = _numbers(column.reshape(-1))
        if not place:
            kind = np.float32 if place in unused else numbers.dtype
            values: Array = np.empty((column.size, width or len(names)), kind)
        may_label = fault and not labels and (not place or is_term(fault[1]))
        if may_label and column.size < MOST_ROW_NAMES and term_like(texts(column)):
            labels = texts(column)
        if numbers.itemsize > values.itemsize and place not in unused:
            values, singles = np.empty(values.shape), values[:, :place]
            values[:, :place] = singles
        with np.errstate(over="ignore"):
            values[:, place] = numbers
        faults |= {place: fault} if fault else {}
    return Table(values, tuple(names), row_names=labels, faults=faults, is_scratch=True)


def with_gaps(values: Array, missing: Any) -> Array:
    """NaN where `missing` is true. The array is copied, as floats, only if it is anywhere."""
    if not np.any(missing):
        return values
    if values.dtype.kind in NUMBER_KINDS + "bc":
        values = values.astype(np.result_type(values, np.float32))
    else:
        values = values.astype(object)
    values[missing] = math.nan
    return values


def as_datetimes(seconds: Floats, kind: str = "datetime64") -> Array:
    """Unix times as NumPy's dates, or seconds as its `timedelta64`."""
    with np.errstate(all="ignore"):
        return np.round(seconds * 1e6).astype(f"{kind}[us]")


def texts(array: Array) -> tuple[str, ...]:
    return tuple(_text(item) for item in array.reshape(-1))


def _text(item: object) -> str:
    return decode(item if isinstance(item, bytes) else str(item)).strip()[:400]


def _floats(array: Array) -> Floats:
    """Singles, where they hold the numbers exactly, since a series may fill the memory."""
    kind = np.float32 if np.can_cast(array.dtype, np.float32) else np.float64
    with np.errstate(all="ignore"):  # signalling NaNs, and long doubles out of range
        return np.require(array, kind, ["A", "E"])


def _numbers(column: Array) -> tuple[Floats, tuple[int, str] | None]:
    """The column's numbers, as far as the row and text of the first cell that is none."""
    if column.dtype.kind in NUMBER_KINDS:
        return _floats(column), None
    values, fault = np.full(len(column), math.nan), None
    if column.dtype.kind in "Mm":  # dates, of which some cannot even be printed
        return values, (0, str(column.dtype))
    for row, item in enumerate(column):
        value = item if type(item) is float else read_cell(_text(item))
        if value is not None:
            values[row] = value
        elif fault:
            break
        else:
            fault = (row, _text(item)[:100])
    return values, fault
