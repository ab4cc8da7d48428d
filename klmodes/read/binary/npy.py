"""NumPy's NPY format, read in place. np.load would allocate whatever the header claims."""

import io
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.sandbox.isolation import damage_refused
from klmodes.read.size import check_array
from klmodes.read.stored.contents import Entry, stored_entries

Fetch = Callable[[int, int], bytes | memoryview]
"""Gives a count of bytes from a start."""

# NumPy's default is too short for the field names of two thousand terms.
_LONGEST_HEADER = 2**17


class PickledError(ProblemError):
    """The array could be read only by running code from the file."""


def npy_entries(path: str, fetch: Fetch, size: int, limits: Limits) -> list[Entry]:
    offset, shape, is_fortran, dtype = _header(fetch)
    if dtype.hasobject:
        raise PickledError(
            "The array holds pickled Python objects, which are never loaded because they can run "
            "code. Save plain numbers: np.save(path, np.asarray(table, dtype=float))."
        )
    if min(shape, default=0) < 0:
        raise ValueError(f"its shape is {shape}")
    check_array(shape, dtype.itemsize, limits)
    end, axis = offset + math.prod(shape) * dtype.itemsize, max(len(shape) - 1, 0) * is_fortran
    if size < end:
        raise EOFError(f"it has {size - offset} of its {end - offset} bytes of data")
    if size > end and fetch(end, 6) == npy_format.MAGIC_PREFIX:
        raise ProblemError("The file holds several NPY arrays in a row. Save them as one array.")

    def read(at: Any) -> Array:
        start, part = offset, list(shape)
        if at is not ...:
            start += (end - offset) // shape[axis] * at[axis].start
            part[axis] = at[axis].stop - at[axis].start
        with damage_refused("NPY", limits):
            data = fetch(start, math.prod(part) * dtype.itemsize)
            return np.ndarray(part, dtype, data, order="F" if is_fortran else "C")

    return list(stored_entries(path, shape, dtype, read, axis=axis))


def _header(fetch: Fetch) -> tuple[int, tuple[int, ...], bool, Any]:
    major, _ = npy_format.read_magic(io.BytesIO(fetch(0, 8)))
    start = 10 if major == 1 else 12
    length = min(int.from_bytes(fetch(8, start - 8), "little"), _LONGEST_HEADER + 1)
    text = bytes(fetch(start, length))
    if major > 2:  # UTF-8, which the public parser takes only as escapes
        text = text.decode().encode("ascii", "backslashreplace")
    # NumPy would warn of Python 2's long integers, and a filter would change every thread's.
    text = re.sub(rb"(?<=\d)L(?=[,)])", b"", text)
    stream = io.BytesIO(len(text).to_bytes(4, "little") + text)
    return start + length, *npy_format.read_array_header_2_0(stream, _LONGEST_HEADER)
