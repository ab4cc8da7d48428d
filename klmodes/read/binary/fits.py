"""FITS images and tables, through astropy."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from astropy.io import fits

from klmodes.limits import Limits
from klmodes.read.arrays import Array, as_datetimes
from klmodes.read.binary.stored_values import fits_column, fits_values
from klmodes.read.size import check_array, check_array_count
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import (
    Contents,
    Entry,
    Header,
    entries_of,
    header_of,
    join,
    unit_in,
)
from klmodes.read.timing import AHEAD_OF_UTC, DAY, JD_ZERO

# astropy makes a list of this length before it checks anything. The standard allows 999.
_ABSURD_COUNT = re.compile(rb"(NAXIS  |TFIELDS|ZNAXIS ) = +\+?[1-9]\d{3,}[ /]")


class CheckedStream(io.BufferedReader):
    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        if size == 2880 and (absurd := _ABSURD_COUNT.search(data)):
            raise ValueError(f"{absurd[1].decode().strip()} is over 999")
        return data


def read(file: SourceFile, limits: Limits) -> Contents:
    entries, headers = list[Entry](), dict[str, Header]()
    stream = CheckedStream(file.stream())  # type: ignore[arg-type]
    hdus = fits.open(stream, memmap=False, ignore_missing_end=True, do_not_scale_image_data=True)
    for number, hdu in enumerate(hdus):
        path = hdu.name if hdu.name and hdu.name not in headers else str(number)
        headers[path] = header_of(hdu.header)
        entries += _entries(path, hdu, headers[path], file.size, limits)
        check_array_count(max(len(entries), number))
    numbers = {str(number): path for number, path in enumerate(headers)}
    return Contents("FITS", entries, headers[numbers["0"]], headers=headers, aliases=numbers)


def _entries(path: str, hdu: Any, header: Header, size: int, limits: Limits) -> Iterator[Entry]:
    def image(at: Any = ...) -> Array:
        check_array(hdu.shape, abs(hdu.header["BITPIX"]) // 8, limits)
        _check_whole(hdu, size)
        return fits_values(np.asarray(hdu.section[at]), header)

    if isinstance(hdu, fits.PrimaryHDU | fits.ImageHDU | fits.CompImageHDU):
        if not isinstance(hdu, fits.GroupsHDU) and hdu.shape:
            grain = int(getattr(hdu, "tile_shape", [1])[0])
            yield Entry(path, tuple(hdu.shape), image, unit=unit_in(header), grain=grain)
    elif isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
        check_array((hdu.header["NAXIS2"],), hdu.header["NAXIS1"], limits)
        _check_whole(hdu, size)
        for column in hdu.columns:
            array = fits_column(hdu.data, column)
            unit, ahead = str(column.unit or ""), {"UTC": 0, **AHEAD_OF_UTC}.get(column.coord_type)
            if ahead is not None and unit == "d" and array.shape[1:] == (2,):
                # astropy writes a Time as a Julian date in two parts.
                seconds = (array[:, 0] + JD_ZERO / DAY + array[:, 1]) * DAY
                array, unit = as_datetimes(seconds - ahead), ""
            yield from entries_of(join(path, column.name), array, unit, True)


def _check_whole(hdu: Any, file_size: int) -> None:
    if not isinstance(hdu, fits.CompImageHDU) and hdu.fileinfo()["datLoc"] + hdu.size > file_size:
        raise EOFError(f"the data of {hdu.name or 'an extension'} end too early")
