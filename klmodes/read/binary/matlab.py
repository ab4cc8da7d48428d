"""MAT files of versions 5 to 7, through SciPy. Arrays keep the shape that MATLAB shows."""

import io
import struct

from scipy.io import loadmat, whosmat

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.binary.variables import variable_entries
from klmodes.read.catalogue import Wanted, choose
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_array_count, inflate
from klmodes.read.table import Table

_HEADER = 128
_COMPRESSED = 15


def read(data: bytes, wanted: Wanted, limits: Limits) -> Table:
    plain = _uncompressed(data, limits)
    # whosmat fails on objects, such as tables, which have no shape.
    has_objects = b"MCOS" in data or b"FileWrapper__" in plain.getvalue()
    if not has_objects:
        for _, shape, kind in whosmat(plain):
            if kind != "sparse":
                check_array(shape, BYTES_PER_NUMBER, limits)
    variables = {
        name: value
        for name, value in loadmat(plain).items()
        if not name.startswith("__") and type(value).__name__ != "MatlabOpaque"
    }
    entries = variable_entries(variables, limits)
    if has_objects and not any(entry.rank > 1 for entry in entries):
        raise ProblemError(
            "The MAT file holds a table or another object, which only MATLAB can read. "
            "Save table2array(t) in its place, or use writetable."
        )
    return choose(entries, wanted, limits)


def _uncompressed(data: bytes, limits: Limits) -> io.BytesIO:
    """The same file with each variable inflated, which SciPy would do without bound."""
    order = "<" if data[126:128] == b"IM" else ">"
    out, position, n_variables = io.BytesIO(), _HEADER, 0
    out.write(data[:_HEADER])
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        element = memoryview(data)[position : position + 8 + size]
        if len(element) < 8 + size:
            raise EOFError("a variable ends too early")
        if kind == _COMPRESSED:
            inflate(element[8:], out, limits)
        else:
            out.write(element)
        position, n_variables = position + 8 + size, n_variables + 1
        check_array_count(n_variables)
    out.seek(0)
    return out
