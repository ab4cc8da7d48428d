"""NumPy's NPY format, read in place."""

import io
import math
import warnings

import numpy as np
from numpy.lib import format as npy_format

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.catalogue import Wanted, choose, entries_of
from klmodes.read.size import check_array
from klmodes.read.table import Table

# NumPy's default is too short for the field names of two thousand terms.
_LONGEST_HEADER = 2**17


class PickledError(ProblemError):
    """The array could be read only by running code from the file."""


def read_npy(data: bytes, wanted: Wanted, limits: Limits) -> Table:
    entries = list(entries_of("", npy_array(data, limits)))
    if wanted.dataset and len(entries) == 1:
        table = choose(entries, Wanted(wanted.kind, None), limits)
        return table.warn("`dataset` was ignored, because an NPY file holds one array.")
    return choose(entries, wanted, limits)


def npy_array(data: bytes, limits: Limits) -> Array:
    """A view of the file's own bytes. np.load would allocate whatever the header claims."""
    stream = io.BytesIO(data)
    major, _ = npy_format.read_magic(stream)
    read = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):  # about headers from Python 2
        shape, is_fortran, dtype = read(stream, max_header_size=_LONGEST_HEADER)
    if dtype.hasobject:
        raise PickledError(
            "The array holds pickled Python objects, which are never loaded because they can run "
            "code. Save plain numbers: np.save(path, np.asarray(table, dtype=float))."
        )
    if min(shape, default=0) < 0:
        raise ValueError(f"its shape is {shape}")
    check_array(shape, dtype.itemsize, limits)
    count, present = math.prod(shape), len(data) - stream.tell()
    if present < count * dtype.itemsize:
        raise EOFError(f"it has {present} of its {count * dtype.itemsize} bytes of data")
    if data.startswith(npy_format.MAGIC_PREFIX, stream.tell() + count * dtype.itemsize):
        raise ProblemError(
            "The file holds several NPY arrays, one after another. Save them as one array."
        )
    array = np.frombuffer(data, dtype, count, stream.tell())
    return array.reshape(shape, order="F" if is_fortran else "C")
