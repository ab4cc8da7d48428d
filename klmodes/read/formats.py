"""Telling a file's format from its content, and handing it to the right reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.binary.archives import is_workbook, read_npz, unpacked
from klmodes.read.binary.npy import npy_entries
from klmodes.read.binary.stored_values import with_masks
from klmodes.read.encoding import plain_text
from klmodes.read.sandbox.isolation import damage_refused
from klmodes.read.size import curl_advice
from klmodes.read.source import File, Source, file_of, is_file
from klmodes.read.stored.catalogue import choose
from klmodes.read.stored.contents import Contents, join
from klmodes.read.stored.objects import object_contents
from klmodes.read.stored.pieces import Reader, isolated_contents
from klmodes.read.table import Table
from klmodes.read.text import astropy_tables, labview, octave, zemax
from klmodes.read.text.json_tables import read_json
from klmodes.read.text.sections import read_tables
from klmodes.read.text.spans import Span

_FORMATS = "NPY, NPZ, FITS, HDF5, MAT, JSON or CSV"
_HDF5 = b"\x89HDF\r\n\x1a\n"
# MAT v4 has no signature. It begins with a type, two lengths, a flag, and a name with its length.
_MAT_4 = re.compile(
    rb"(?s)(?:[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}"
    rb"|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40])\w+\0"
)
_HEAD = 2**18
_JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|[^\]\n]*(?:,\s*\n|\n|\]\s*\Z|\Z)))')
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded because it can run code",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind (.xls), or an encrypted one",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed, but not with gzip, bzip2, xz or zip",
    rb"CDF\x05": "NetCDF in the CDF-5 layout",
    rb"\xff\xd8\xff|%PDF-|GIF8|II\*\0|MM\0\*": "a picture other than a PNG, or a document",
    rb"(?s).{257}ustar": "a tar archive",
    rb"(?i)\s{0,99}<(?:!doctype|html|\?xml)": "HTML or XML, perhaps from a download that failed",
}


def read_table(source: Source, kind: str, dataset: str | None, limits: Limits) -> Table:
    with contents_of(source, dataset, limits) as found:
        return found if isinstance(found, Table) else choose(found, kind, dataset or "", limits)


@contextmanager
def contents_of(source: Source, dataset: str | None, limits: Limits) -> Iterator[Contents | Table]:
    """The arrays of a source, which can be read until the block ends, or its one table of text."""
    if not is_file(source):
        yield object_contents(source)
        return
    file = unpacked(file_of(source, limits), limits)
    library = _library(file)
    with (
        isolated_contents(*library, file, limits)
        if library
        else nullcontext(_read_here(file, dataset or "", limits))
    ) as found:
        told = found.read if isinstance(found, Table) else found
        told.format = " ".join((*file.packing, library[0] if library else told.format))
        if isinstance(found, Contents):
            found.entries = with_masks(found.entries)
        yield found


def _read_here(file: File, dataset: str, limits: Limits) -> Contents | Table:
    head = file.head(512)
    if head.startswith(b"\x93NUMPY"):
        with damage_refused("NPY", limits):
            return Contents("NPY", npy_entries("", file.at, file.size, limits))
    if is_workbook(file):
        from klmodes.read.binary.excel import read_sheet

        sheet, rest, cells = read_sheet(file, dataset, limits)
        if isinstance(found := _read_text(cells, rest, limits), Table):
            found.read.format = "Excel"
            found.read.array = join(sheet, found.read.array or "").rstrip("/")
        return found
    for signature, description in _FOREIGN.items():
        if re.match(signature, head):
            raise ProblemError(f"The file is {description}. Save the numbers as {_FORMATS}.")
    if (text := plain_text(file.read())) is None:
        raise ProblemError(
            f"The file is binary, in no format that is known here. Save the numbers as {_FORMATS}."
            + curl_advice()
        )
    return _read_text(text, dataset, limits)


def _library(file: File) -> tuple[str, Reader] | None:
    """The title and the reader of a format that a library reads. Only that library is loaded."""
    head = file.head(4096)
    if head.startswith(b"\x93NUMPY"):
        return None
    if head.startswith(b"PK\x03\x04"):
        return None if is_workbook(file) else ("NPZ", read_npz)
    if head.startswith(b"SIMPLE  ="):
        from klmodes.read.binary import fits

        return "FITS", fits.read
    # HDF5 may follow a block of the writer's own, as it does in MAT v7.3.
    if any(bytes(file.at(start, 8)) == _HDF5 for start in (0, *(2**n for n in range(9, 21)))):
        from klmodes.read.binary import hdf5

        return ("MAT" if head.startswith(b"MATLAB") else "HDF5"), hdf5.read
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or _MAT_4.match(head):
        from klmodes.read.binary import matlab

        return "MAT", matlab.read
    if head.startswith((b"SR\x00\x04", b"SR\x00\x06")):
        from klmodes.read.binary import idl

        return "IDL", idl.read
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        from klmodes.read.binary import netcdf

        return "NetCDF", netcdf.read
    if head.startswith(b"\x89PNG"):
        from klmodes.read.binary import png

        return "PNG", png.read
    if re.match(rb"PAR1\x15|ARROW1\0|FEA1\0", head):
        from klmodes.read.binary import arrow

        return ("Parquet" if head.startswith(b"PAR1") else "Feather"), arrow.read
    if re.match(rb"(?s)\s*(?=<).*<(?:\w+:)?VOTABLE\b", plain_text(head) or b""):
        from klmodes.read.binary import votable

        return "VOTable", votable.read
    return None


def _read_text(text: bytes, dataset: str, limits: Limits) -> Table | Contents:
    """One table of cells, or the arrays of a format that names them."""
    whole = Span(text, 0, len(text))
    if _JSON.match(text, 0, 4096):
        return read_json(text, dataset, limits)
    if labview.SIGNATURE.search(text, 0, _HEAD):
        return labview.read(whole, dataset, limits)
    if octave.SIGNATURE.search(text, 0, _HEAD):
        return octave.read(whole, limits)
    if title := astropy_tables.format_of(text[:_HEAD]):
        return astropy_tables.read(title, whole, dataset, limits)
    if zemax.is_listing(text[:_HEAD]):
        return zemax.read(whole, dataset, limits)
    return read_tables(whole, dataset, limits)
