"""IDL .sav files, through SciPy. fltarr(terms, frames) is [frame, term], as IDL prints it."""

import io
import os
import struct
import tempfile

from scipy.io import readsav

from klmodes.limits import Limits
from klmodes.read.binary.archives import inflate
from klmodes.read.binary.variables import variable_entries
from klmodes.read.size import check_array_count
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import Contents

_RECORD_HEADER = struct.Struct(">iIIi")  # type, the next record's place (low, high), unused
_VARIABLE, _END, _HEAP_DATA = 2, 6, 16


def read(file: SourceFile, limits: Limits) -> Contents:
    descriptor = _scratch_file()
    with os.fdopen(descriptor, "wb", closefd=False) as scratch:
        scratch.write(_plain_variables(file.read(), limits).getbuffer())
        scratch.seek(0)
    # readsav takes no stream. It passes its argument to open(), which takes a descriptor.
    return Contents("IDL", variable_entries(readsav(descriptor, python_dict=True), limits))


def _scratch_file() -> int:
    if hasattr(os, "memfd_create"):
        return os.memfd_create("sav")  # needs no writable disk
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def _plain_variables(data: bytes, limits: Limits) -> io.BytesIO:
    """The file with only its variables, inflated.

    readsav would inflate without bound, follow records in a circle, and fail on common blocks.
    """
    is_compressed = data[3] == 6
    out, position, n_records = io.BytesIO(), 4, 0
    out.write(b"SR\x00\x04")
    while True:
        kind, low, high, _ = _RECORD_HEADER.unpack_from(data, position)
        if kind == _END:
            out.write(_RECORD_HEADER.pack(_END, 0, 0, 0))
            return out
        body, position = position + _RECORD_HEADER.size, low + (high << 32)
        if not body <= position <= len(data):
            raise EOFError("a record ends outside the file")
        n_records += 1
        check_array_count(n_records)
        if kind in (_VARIABLE, _HEAP_DATA):
            _add_record(out, kind, memoryview(data)[body:position], is_compressed, limits)


def _add_record(
    out: io.BytesIO, kind: int, body: memoryview, is_compressed: bool, limits: Limits
) -> None:
    start = out.tell()
    out.write(bytes(_RECORD_HEADER.size))
    if is_compressed:
        inflate(body, out, limits)
    else:
        out.write(body)
    high, low = divmod(out.tell(), 2**32)
    out.seek(start)
    out.write(_RECORD_HEADER.pack(kind, low, high, 0))
    out.seek(0, io.SEEK_END)
