"""Arrays and tables that a caller holds in Python. Their libraries are never imported for this."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.arrays import NUMBER_KINDS, Array, as_datetimes, with_gaps
from klmodes.read.size import MOST_NESTING, few_enough
from klmodes.read.stored.contents import Contents, Entry, entries_of, header_of, join, unit_in
from solver.arguments import numbers
from solver.errors import InputError
from solver.lazy import import_in_turn


def object_contents(given: Any) -> Contents:
    entries = few_enough(_entries("", given, 0))
    title = "array" if type(given) is np.ndarray else type(given).__name__
    header = header_of(given) if isinstance(given, dict) else _header(given)
    is_quantity = any(entry.unit for entry in entries) and not _is_fits(given)
    return Contents(title, entries, header, is_quantity=is_quantity)


def table_entries(table: Any, path: str = "") -> list[Entry]:
    """The columns of an astropy table, with their units, and NaN where they are masked."""
    columns = ((join(path, name), table[name]) for name in table.colnames)
    return [entry for name, column in columns for entry in _array_entries(name, column, True)]


def is_sparse(given: Any) -> bool:
    return hasattr(given, "tocsc") and hasattr(given, "nnz")


def sparse_entry(path: str, matrix: Any) -> Entry:
    """A SciPy matrix, made dense a piece at a time. It is never taken for a table unasked."""
    columns = matrix.tocsc()

    def load(at: Any = ...) -> Array:
        return np.asarray((columns if at is ... else columns[at]).toarray())

    return Entry(path, columns.shape, load, is_numeric=False, grain=1, axis=1)


def _entries(path: str, given: Any, depth: int) -> Iterator[Entry]:
    if depth > MOST_NESTING:
        raise ProblemError(f"The dict is nested over {MOST_NESTING} deep. Give the array itself.")
    if isinstance(given, list) and given and all(isinstance(row, Mapping) for row in given):
        keys = dict.fromkeys(key for row in given for key in row)
        given = {key: [row.get(key) for row in given] for key in keys}
    if isinstance(given, Mapping):
        for name, item in given.items():
            yield from _entries(join(path, str(name)), item, depth + 1)
    elif _is_fits(given):
        for number, hdu in enumerate(given if isinstance(given, list) else [given]):
            if hdu.data is not None:
                name = join(path, hdu.name or str(number))
                data = hdu.data if hdu.is_image else _astropy_table(hdu)
                unit = unit_in(_header(hdu))
                yield from (replace(e, unit=e.unit or unit) for e in _entries(name, data, depth))
    elif hasattr(given, "colnames"):
        yield from table_entries(given, path)
    elif hasattr(given, "iloc"):
        yield from _pandas_entries(path, given)
    elif names := getattr(given, "column_names", None) or getattr(given, "columns", None):
        for name in map(str, getattr(names, "names", names)):  # Arrow, polars and FITS records
            yield from _array_entries(join(path, name), given[name], True)
    elif is_sparse(given):
        yield sparse_entry(path, given)
    elif depth or isinstance(given, list | tuple | range) or _is_array(given):
        yield from _array_entries(path, given, False)
    else:
        raise ProblemError(
            f"A {type(given).__name__} cannot be read. Give a path, bytes, an array or a table."
        )


def _is_array(given: Any) -> bool:
    return hasattr(given, "__array__") or hasattr(given, "uncertainty")  # the latter is NDData


def _is_fits(given: Any) -> bool:
    return ".fits.hdu." in type(given).__module__


def _astropy_table(hdu: Any) -> Any:
    import_in_turn("astropy.table")
    from astropy.table import Table as AstropyTable

    return AstropyTable.read(hdu, unit_parse_strict="silent")


def _header(given: Any) -> dict[str, Any]:
    holder = given[0] if _is_fits(given) and isinstance(given, list) and given else given
    facts: Any = (getattr(holder, name, None) for name in ("header", "meta", "attrs"))
    return header_of(next((f for f in facts if hasattr(f, "keys") and not hasattr(f, "iloc")), {}))


def _pandas_entries(path: str, given: Any) -> Iterator[Entry]:
    """As `to_csv` writes it, but for labels that only count the rows or the columns."""
    frame = given.to_frame(given.name or 0) if given.ndim == 1 else given
    columns = [(_label(name), column) for name, column in frame.items()]
    has_index = frame.index.name is not None or not _counts(frame.index)
    if frame.index.name is None and frame.index.dtype.kind in "iM" and frame.shape[1] > 1:
        has_index = has_index and not _counts(frame.columns)
    if not has_index and _counts(frame.columns) and all(d.kind in "fiub" for d in frame.dtypes):
        values = _pandas_values(frame, all(isinstance(d, np.dtype) for d in frame.dtypes))
        yield from entries_of(path, values.reshape(given.shape))
        return
    for level in reversed(range(frame.index.nlevels * has_index)):
        index = frame.index.get_level_values(level)
        columns.insert(0, (_label(index.name), index))
    for name, column in columns:
        if hasattr(column.dtype, "units"):
            raise _foreign_unit()
        is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind != "O"
        yield from _array_entries(join(path, name), _pandas_values(column, is_plain), True)


def _pandas_values(held: Any, is_plain: bool) -> Any:
    if is_plain:
        return held.to_numpy()
    is_numeric = held.ndim == 2 or held.dtype.kind in NUMBER_KINDS
    values = held.to_numpy(float if is_numeric else object, na_value=math.nan)
    is_nested = not is_numeric and len(values) and np.ndim(values[0])
    return list(values) if is_nested or (len(values) and hasattr(values[0], "unit")) else values


def _counts(labels: Any) -> bool:
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def _label(name: Any) -> str:
    return (
        "_".join(map(str, name)) if isinstance(name, tuple) else "" if name is None else str(name)
    )


def _array_entries(path: str, given: Any, is_column: bool) -> Iterator[Entry]:
    grid = getattr(given, "grid", None)
    if getattr(grid, "is_separated", False) and given.shape[-1:] == (getattr(grid, "size", 0),):
        given = given.shaped  # hcipy keeps its images flat
    if hasattr(given, "jd1"):  # astropy's Time or TimeDelta, whatever its scale and format
        is_duration = hasattr(given, "sec")
        seconds = np.where(
            given.mask, math.nan, np.asarray(given.sec if is_duration else given.unix)
        )
        given = as_datetimes(seconds, "timedelta64" if is_duration else "datetime64")
    unit = _unit(given)
    if isinstance(given, list | tuple):
        values = _from_list(given, unit)
    else:
        bare = given.unmasked if hasattr(given, "unmasked") else given
        values = np.asarray(bare.data if hasattr(bare, "uncertainty") else bare)
        mask = getattr(given, "mask", None)
        if values.dtype.names and mask is not None and np.asarray(mask).dtype.names:
            for name in values.dtype.names:
                yield from _array_entries(join(path, name), given[name], True)
            return
        if isinstance(mask, np.ndarray | np.bool_ | bool):
            values = with_gaps(values, np.broadcast_to(mask, values.shape))
    if values.dtype.kind in "US" and values.ndim > 1:
        values = values.astype(object)
    # A view, so that marking the result read-only leaves the caller's own array alone.
    for entry in entries_of(path, values.view(), str(unit or ""), is_column):
        first = values.flat[0] if values.dtype.kind == "O" and values.size else ""
        yield replace(entry, is_numeric=entry.is_numeric or isinstance(first, int | float | None))


def _unit(given: Any) -> Any:
    """The astropy unit of an array, or of the first item of a list that has one."""
    if isinstance(given, list | tuple):
        return next((unit for item in given if (unit := _unit(item)) is not None), None)
    if isinstance(given, float | int | str):
        return None
    if hasattr(given, "magnitude"):
        raise _foreign_unit()
    holders = (given, given.data if isinstance(given, np.ma.MaskedArray) else None)
    units = (getattr(holder, "unit", None) for holder in holders)
    return next((unit for unit in units if hasattr(unit, "is_equivalent")), None)


def _foreign_unit() -> ProblemError:
    return ProblemError("The unit is not one of astropy's. Give an astropy Quantity, or an array.")


def _from_list(given: Any, unit: Any) -> Array:
    try:
        if unit is not None or any(isinstance(row, np.ma.MaskedArray) for row in given):
            return numbers("The list", given, str(unit or ""))
        values = np.array(given)
    except InputError as error:
        raise ProblemError(str(error)) from error
    except ValueError as error:
        raise ProblemError(
            "The rows of the list differ in length. Make them equal, with NaN for what is missing."
        ) from error
    if values.dtype.kind == "O" and all(isinstance(item, Real) for item in values.flat):
        with suppress(OverflowError):
            return values.astype(float)  # fractions
    return values if values.dtype.kind in NUMBER_KINDS + "bc" else np.array(given, dtype=object)
