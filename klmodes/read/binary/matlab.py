"""MAT files of versions 4 to 7, through SciPy. Arrays keep the shape that MATLAB shows."""

import struct
from contextlib import suppress

from scipy.io import loadmat, whosmat

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.binary.archives import inflate
from klmodes.read.binary.variables import variable_entries
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_array_count
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import Contents

_HEADER = 128
_COMPRESSED = 15


class _Tally:
    """A stream that keeps nothing but its length."""

    length = 0

    def write(self, data: bytes) -> None:
        self.length += len(data)

    def tell(self) -> int:
        return self.length


def read(file: SourceFile, limits: Limits) -> Contents:
    if 0 not in file.head(4):  # version 4 begins with a small integer, and is never compressed
        _check_inflated_size(file, limits)
    with suppress(TypeError):  # whosmat fails on objects, such as tables, which have no shape
        for _, shape, kind in whosmat(file.stream()):
            check_array(() if kind == "sparse" else shape, BYTES_PER_NUMBER, limits)
    found = loadmat(file.stream())
    objects = [name for name, value in found.items() if type(value).__name__ == "MatlabOpaque"]
    variables = {n: v for n, v in found.items() if not n.startswith("__") and n not in objects}
    entries = variable_entries(variables, limits)
    if (objects or "__function_workspace__" in found) and not any(e.rank > 1 for e in entries):
        raise ProblemError(
            "The MAT file holds a table or another object, which only MATLAB can read. "
            "Save table2array(t) in its place, or use writetable."
        )
    return Contents("MAT", entries)


def _check_inflated_size(file: SourceFile, limits: Limits) -> None:
    """SciPy would inflate each variable without bound."""
    order = "<" if file.head(_HEADER).endswith(b"IM") else ">"
    tally, position, n_variables = _Tally(), _HEADER, 0
    while position < file.size:
        kind, size = struct.unpack(order + "II", file.at(position, 8))
        if position + 8 + size > file.size:
            raise EOFError("a variable ends too early")
        if kind == _COMPRESSED:
            inflate(file.at(position + 8, size), tally, limits)
        position, n_variables = position + 8 + size, n_variables + 1
        check_array_count(n_variables)
