"""FITS images and tables, through astropy."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from astropy.io import fits

from klmodes.limits import Limits
from klmodes.read.arrays import NUMBER_KINDS, Array
from klmodes.read.catalogue import Entry, Wanted, choose, join
from klmodes.read.size import check_array, check_array_count
from klmodes.read.table import Table

# astropy makes a list of this length before it checks anything. The standard allows 999.
_ABSURD_COUNT = re.compile(rb"(NAXIS  |TFIELDS|ZNAXIS ) = +\+?[1-9]\d{3,}[ /]")


def read(data: bytes, wanted: Wanted, limits: Limits) -> Table:
    if absurd := _ABSURD_COUNT.search(data):
        raise ValueError(f"{absurd[1].decode().strip()} is over 999")
    entries: list[Entry] = []
    paths: list[str] = []
    hdus = fits.open(io.BytesIO(data), memmap=False, ignore_missing_end=True)
    for number, hdu in enumerate(hdus):
        path = hdu.name if hdu.name and hdu.name not in paths else str(number)
        paths.append(path)
        entries += _entries(path, hdu, len(data), limits)
        check_array_count(max(len(entries), number))
        if wanted.dataset == str(number):
            wanted = Wanted(wanted.kind, path)
    return replace(choose(entries, wanted, limits), direction=_keyword(hdus[0], "DIRECTN"))


def _keyword(hdu: Any, name: str) -> str:
    try:
        return str(hdu.header.get(name, ""))
    except fits.VerifyError:  # a badly written remark does not spoil the numbers
        return ""


def _entries(path: str, hdu: Any, file_size: int, limits: Limits) -> Iterator[Entry]:
    if isinstance(hdu, fits.GroupsHDU):
        return
    if isinstance(hdu, fits.PrimaryHDU | fits.ImageHDU | fits.CompImageHDU):
        if hdu.shape:
            load = partial(_image, hdu, file_size, limits)
            yield Entry(path, tuple(hdu.shape), load, unit=_keyword(hdu, "BUNIT"))
    elif isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
        check_array((hdu.header["NAXIS2"],), hdu.header["NAXIS1"], limits)
        _check_whole(hdu, file_size)
        for column in hdu.columns:
            array = _column(hdu, column)
            is_numeric = array.dtype.kind in NUMBER_KINDS
            name, unit = join(path, column.name), str(column.unit or "")
            yield Entry(name, array.shape, partial(array.view), is_numeric, unit)


def _check_whole(hdu: Any, file_size: int) -> None:
    if not isinstance(hdu, fits.CompImageHDU) and hdu.fileinfo()["datLoc"] + hdu.size > file_size:
        raise EOFError(f"the data of {hdu.name or 'an extension'} end too early")


def _image(hdu: Any, file_size: int, limits: Limits) -> Array:
    check_array(hdu.shape, abs(hdu.header["BITPIX"]) // 8, limits)
    _check_whole(hdu, file_size)
    return np.asarray(hdu.data)  # astropy applies BSCALE and BZERO, and makes BLANK a NaN


def _column(hdu: Any, column: Any) -> Array:
    array = np.asarray(hdu.data[column.name])
    if array.dtype.kind == "O" and len({len(row) for row in array}) == 1:
        array = np.stack(list(array))  # variable-length rows that do not vary
    if column.null is None or array.dtype.kind not in NUMBER_KINDS:
        return array
    # astropy leaves TNULL to its caller. It is the value as stored, before any scaling.
    stored = np.asarray(hdu.data).view(np.ndarray)[column.name]
    if stored.dtype.kind == "S":
        return np.where(np.char.strip(stored) == str(column.null).strip().encode(), np.nan, array)
    return np.where(stored == column.null, np.nan, array) if stored.shape == array.shape else array
