"""Stored numbers as what they stand for: scaled, and NaN where a mark says that there is none."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from klmodes.read.arrays import NUMBER_KINDS, Array, with_gaps
from klmodes.read.stored.contents import Entry

# What NetCDF leaves where nothing was written. Single bytes have no value to spare.
_NETCDF_FILL = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
    "f4": 15 * 2.0**119,
    "f8": 15 * 2.0**119,
}


def with_masks(entries: list[Entry]) -> list[Entry]:
    """astropy stores a masked column `Z4` as two: its values, and `Z4.mask`."""
    masks = {(e.path, e.shape): e for e in entries if e.is_column and e.path.endswith(".mask")}
    owned = masks.keys() & {(f"{e.path}.mask", e.shape) for e in entries}

    def masked(entry: Entry) -> Entry:
        if not (mask := masks.get((f"{entry.path}.mask", entry.shape))):
            return entry
        return replace(entry, load=lambda *at: with_gaps(entry.load(*at), mask.load(*at) != 0))

    return [masked(entry) for entry in entries if (entry.path, entry.shape) not in owned]


def fits_values(stored: Array, header: Mapping[str, Any]) -> Array:
    """An image after BSCALE, BZERO and BLANK. astropy overlooks BLANK for several types."""
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    kind, size = stored.dtype.kind, stored.dtype.itemsize
    blank = header.get("BLANK", header.get("ZBLANK"))
    missing = kind != "f" and isinstance(blank, int | float) and stored == blank
    if scale == 1 and zero == {"i": 1, "u": -1}.get(kind, math.nan) * 2 ** (8 * size - 1):
        # This is how FITS keeps unsigned integers, and signed bytes.
        flipped = stored.astype(f"u{size}") ^ np.array(2 ** (8 * size - 1), f"u{size}")
        return with_gaps(flipped.view(f"{'u' if kind == 'i' else 'i'}{size}"), missing)
    return with_gaps(_scaled(stored, scale, zero), missing)


def fits_column(table: Any, column: Any) -> Array:
    """A column after TNULL, which astropy leaves to its caller. It is compared before scaling."""
    if getattr(column.format, "p_format", None):
        return _varying_column(table, column)
    values, stored = np.asarray(table[column.name]), np.asarray(table).view(np.ndarray)[column.name]
    if values.dtype.kind not in NUMBER_KINDS:
        return values
    if stored.dtype.kind == "S":  # an ASCII table
        null = str(column.null or "").strip().encode()
        return with_gaps(values, np.isin(np.char.strip(stored), [null, b""]))
    if column.null is None or stored.size != values.size:
        return values
    return with_gaps(values, stored.reshape(values.shape) == column.null)


def _varying_column(table: Any, column: Any) -> Array:
    """Rows of varying length as one array, if all that are not empty have the same length."""
    header = {"BSCALE": column.bscale or 1, "BZERO": column.bzero or 0, "BLANK": column.null}
    column.bscale = column.bzero = None  # astropy would scale only the first row
    rows = np.asarray(table[column.name])
    filled = np.array([len(row) > 0 for row in rows], bool)
    if len({row.shape for row in rows[filled]}) != 1 or column.format.p_format in "AL":
        return rows
    values = fits_values(np.stack(list(rows[filled])), header)
    if filled.all():
        return values
    return with_gaps(values[np.cumsum(filled) - 1], ~filled)


def netcdf_values(stored: Array, attributes: Mapping[str, Any], is_netcdf: bool) -> Array:
    """An array after the attributes of NetCDF's conventions, which other HDF5 files borrow."""
    if stored.dtype.kind not in NUMBER_KINDS:
        return stored
    marks = [*_numbers(attributes, "_FillValue"), *_numbers(attributes, "missing_value")]
    if "_FillValue" not in attributes and (is_netcdf or stored.dtype.kind == "f"):
        marks += [fill for code, fill in _NETCDF_FILL.items() if code == stored.dtype.str[1:]]
    missing = _is_any(stored, marks)
    if stored.dtype.kind == "i" and attributes.get("_Unsigned") in ("true", b"true"):
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    else:
        bounds = _numbers(attributes, "valid_range")
        for least in bounds[:1] or _numbers(attributes, "valid_min"):
            missing = missing | (stored < least)
        for most in bounds[1:2] or _numbers(attributes, "valid_max"):
            missing = missing | (stored > most)
    scale, *_ = _numbers(attributes, "scale_factor") or [1]
    offset, *_ = _numbers(attributes, "add_offset") or [0]
    return with_gaps(_scaled(stored, scale, offset), missing)


def _is_any(stored: Array, marks: Iterable[float]) -> Any:
    missing: Any = False
    for mark in marks:
        missing = missing | (stored == mark)
        if stored.dtype.kind == "f":  # the mark, or the data, may have been single once
            with np.errstate(over="ignore"):
                missing |= stored.astype(np.float32, copy=False) == np.float32(mark)
    return missing


def _numbers(attributes: Mapping[str, Any], name: str) -> list[Any]:
    """As Python's numbers, which NumPy compares in the array's own type."""
    with suppress(KeyError, ValueError, TypeError):
        values = np.ravel(attributes[name])[:16]
        return list(
            (values if values.dtype.kind in NUMBER_KINDS else values.astype(float)).tolist()
        )
    return []


def _scaled(stored: Array, scale: float, offset: float) -> Array:
    if scale == 1 and offset == 0:
        return stored
    values = np.asarray(np.multiply(stored, scale, dtype=np.float64))
    values += offset
    return values
