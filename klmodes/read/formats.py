"""Telling a file's format from its content, and handing it to the right reader."""

import re
from collections.abc import Callable
from importlib import import_module

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.binary.archives import gunzip, only_member, read_npz
from klmodes.read.binary.isolation import damage_refused, read_isolated
from klmodes.read.binary.npy import read_npy
from klmodes.read.catalogue import Wanted
from klmodes.read.size import check_bytes
from klmodes.read.table import Table
from klmodes.read.text.delimited import read_delimited
from klmodes.read.text.encoding import plain_text
from klmodes.read.text.json_tables import read_json

Reader = Callable[[bytes, Wanted, Limits], Table]

_FORMATS = "NPY, NPZ, FITS, HDF5, MAT (v5 to v7.3), IDL .sav, JSON or CSV, gzipped or not"
_MOST_WRAPPINGS = 3
_HDF5 = b"\x89HDF\r\n\x1a\n"
_JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|[^\]\n]*(?:,\s*\n|\n|\]\s*\Z|\Z)))')
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded because it can run code",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed, but not with gzip or zip",
    rb"PAR1|ARROW1": "a Parquet or Arrow table",
    rb"CDF[\x01\x02\x05]": "classic NetCDF",
    rb"\x89PNG|\xff\xd8\xff|%PDF-": "a picture or a document",
    rb"(?s).{257}ustar": "a tar archive",
    rb"(?i)\s{0,99}<(?:!doctype|html|\?xml)": "HTML or XML, perhaps from a download that failed",
}


def read_table(data: bytes, wanted: Wanted, limits: Limits) -> Table:
    check_bytes(len(data), "The file", limits)
    data = _unwrapped(data, limits)
    if data.startswith(b"\x93NUMPY"):
        with damage_refused("NPY", limits):
            return read_npy(data, wanted, limits)
    if data.startswith(b"PK\x03\x04"):
        with damage_refused("NPZ", limits):
            return read_npz(data, wanted, limits)
    if library_format := _library_format(data):
        title, module = library_format
        # Imported here, so that each library is loaded once and only when it is needed.
        reader: Reader = import_module(f"klmodes.read.binary.{module}").read
        return read_isolated(title, lambda: reader(data, wanted, limits), len(data), limits)
    for signature, description in _FOREIGN.items():
        if re.match(signature, data):
            raise ProblemError(f"The file is {description}. Save the table as {_FORMATS}.")
    text = plain_text(data)
    if text is None:
        raise ProblemError(
            f"The file is binary, in no format that is known here. Save the table as {_FORMATS}. "
            "With curl, send it as --data-binary @FILE."
        )
    if _JSON.match(text, 0, 4096):
        return read_json(text, wanted, limits)
    table = read_delimited(text, limits)
    if wanted.dataset:
        table = table.warn("`dataset` was ignored, because a text file holds one table.")
    return table


def _unwrapped(data: bytes, limits: Limits) -> bytes:
    for _ in range(_MOST_WRAPPINGS + 1):
        if data.startswith(b"\x1f\x8b"):
            with damage_refused("gzip", limits):
                data = gunzip(data, limits)
        elif data.startswith(b"PK\x03\x04"):
            with damage_refused("zip or NPZ", limits):
                member = only_member(data, limits)
            if member is None:
                return data
            data = member
        else:
            return data
    raise ProblemError(f"The file is compressed more than {_MOST_WRAPPINGS} times. Unpack it.")


def _library_format(data: bytes) -> tuple[str, str] | None:
    """The title and the module of a format that an outside library reads."""
    if data.startswith(b"SIMPLE  ="):
        return "FITS", "fits"
    # HDF5 may follow a block of the writer's own, as it does in MAT v7.3.
    if any(data.startswith(_HDF5, start) for start in (0, *(2**n for n in range(9, 21)))):
        return ("MAT" if data.startswith(b"MATLAB") else "HDF5"), "hdf5"
    if data[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MAT", "matlab"
    if data.startswith((b"SR\x00\x04", b"SR\x00\x06")):
        return "IDL", "idl"
    return None
