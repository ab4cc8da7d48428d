"""The one table of formats: how each is told from a file's content, and how it is read."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, NoReturn, TypeVar

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.binary import excel
from klmodes.read.binary.archives import is_workbook, unpacked
from klmodes.read.binary.npy import npy_entries
from klmodes.read.binary.stored_values import with_masks
from klmodes.read.encoding import plain_text
from klmodes.read.memory import hold, require_array
from klmodes.read.sandbox.isolation import damage_refused
from klmodes.read.size import curl_advice
from klmodes.read.source import Source, SourceFile, file_of, is_file
from klmodes.read.stored.catalogue import choose
from klmodes.read.stored.contents import Contents, join
from klmodes.read.stored.objects import object_contents
from klmodes.read.stored.pieces import isolated_contents
from klmodes.read.table import Table
from klmodes.read.telemetry.opening import is_aot, read_recording, written_out
from klmodes.read.telemetry.recording import Recording
from klmodes.read.text import astropy_tables, labview, octave, zemax
from klmodes.read.text.json_tables import read_json
from klmodes.read.text.sections import read_tables
from klmodes.read.text.spans import Span

_SAVE = "Save the numbers as NPY, NPZ, FITS, HDF5, MAT, JSON or CSV."
_HDF5 = b"\x89HDF\r\n\x1a\n"
# MAT v4 has no signature. It begins with a type, two lengths, a flag, and a name with its length.
_MAT_4 = (
    rb"(?:[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}"
    rb"|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40])\w+\0"
)
_JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|[^\]\n]*(?:,\s*\n|\n|\]\s*\Z|\Z)))')
_VOTABLE = re.compile(rb"(?s)\s*(?=<).*<(?:\w+:)?VOTABLE\b")
_HEAD = 4096
_TOP_OF_TEXT = 2**18

_Read = TypeVar("_Read", covariant=True)
Retype = Callable[[bytes], bytes]


@dataclass
class Candidate:
    """An unpacked file whose format is sought, and what is asked of it."""

    file: SourceFile
    limits: Limits
    choice: str = ""
    """Which of its tables or loops is meant."""
    retype: Retype | None = None
    """Rewrites plain text that is in no particular format, before that is read."""
    with_mirror: bool = False
    """Whether an AOT file's mirror and control law are wanted even beside sound slopes."""
    closing: ExitStack = field(default_factory=ExitStack)
    """Ends a child process that holds the file open."""

    @cached_property
    def head(self) -> bytes:
        return self.file.head(_HEAD)

    @cached_property
    def text(self) -> bytes:
        if (text := plain_text(self.file.read())) is None:
            raise ProblemError(
                f"The file is binary, in no format that is known here. {_SAVE}{curl_advice()}"
            )
        return text

    @cached_property
    def top(self) -> bytes:
        return self.text[:_TOP_OF_TEXT]

    @property
    def lines(self) -> Span:
        return Span(self.text, 0, len(self.text))


@dataclass(frozen=True)
class InputFormat(Generic[_Read]):
    identify: Callable[[Candidate], object]
    read: Callable[[Candidate], _Read]


def _begins(signature: bytes) -> Callable[[Candidate], object]:
    match = re.compile(signature, re.S).match
    return lambda given: match(given.head)


def _is_hdf5(given: Candidate) -> bool:
    """HDF5 may follow a block of the writer's own, as it does in MAT v7.3."""
    starts = (0, *(2**n for n in range(9, 21)))
    return any(bytes(given.file.at(start, 8)) == _HDF5 for start in starts)


def _in_sandbox(title: str, module: str) -> Callable[[Candidate], Contents]:
    """By `read` of that module in `binary`. It is named, so that no other library is loaded."""
    return lambda given: given.closing.enter_context(
        isolated_contents(title, f"klmodes.read.binary.{module}", given.file, given.limits)
    )


def _refused(description: str) -> Callable[[Candidate], NoReturn]:
    def refuse(_: Candidate) -> NoReturn:
        raise ProblemError(f"The file is {description}. {_SAVE}")

    return refuse


def _read_npy(given: Candidate) -> Contents:
    with damage_refused("NPY", given.limits):
        return Contents("NPY", npy_entries("", given.file.at, given.file.size, given.limits))


def _read_workbook(given: Candidate) -> Contents | Table:
    title, rest, cells = excel.read_sheet(given.file, given.choice, given.limits)
    sheet = replace(given, choice=rest)
    sheet.text = cells
    found: Contents | Table = _format_of(sheet, _TEXT).read(sheet)
    if isinstance(found, Table):
        found.read.format = "Excel"
        found.read.array = join(title, found.read.array or "").rstrip("/")
    return found


def _read_plain_text(given: Candidate) -> Table:
    if given.retype:
        given.text = given.retype(given.text)
    return read_tables(given.lines, given.choice, given.limits)


_AOT: InputFormat[Recording] = InputFormat(
    lambda c: is_aot(c.file), lambda c: read_recording(c.file, c.choice, c.with_mirror, c.limits)
)
_BINARY = (
    InputFormat(_begins(rb"\x93NUMPY"), _read_npy),
    InputFormat(lambda c: is_workbook(c.file), _read_workbook),
    InputFormat(_begins(rb"PK\x03\x04"), _in_sandbox("NPZ", "npz")),
    InputFormat(_begins(rb"SIMPLE  ="), _in_sandbox("FITS", "fits")),
    InputFormat(lambda c: c.head.startswith(b"MATLAB") and _is_hdf5(c), _in_sandbox("MAT", "hdf5")),
    InputFormat(_is_hdf5, _in_sandbox("HDF5", "hdf5")),
    InputFormat(
        _begins(rb".{124}(?:\x00\x01IM|\x01\x00MI)|" + _MAT_4), _in_sandbox("MAT", "matlab")
    ),
    InputFormat(_begins(rb"SR\0[\4\6]"), _in_sandbox("IDL", "idl")),
    InputFormat(_begins(rb"CDF[\1\2]"), _in_sandbox("NetCDF", "netcdf")),
    InputFormat(_begins(rb"\x89PNG"), _in_sandbox("PNG", "pictures")),
    InputFormat(_begins(rb"II[*+]\0|MM\0[*+]"), _in_sandbox("TIFF", "pictures")),
    InputFormat(_begins(rb"PAR1\x15"), _in_sandbox("Parquet", "arrow")),
    InputFormat(_begins(rb"ARROW1\0|FEA1\0"), _in_sandbox("Feather", "arrow")),
    InputFormat(
        lambda c: _VOTABLE.match(plain_text(c.head) or b""), _in_sandbox("VOTable", "votable")
    ),
)
_FOREIGN = tuple(
    InputFormat(_begins(signature), _refused(description))
    for signature, description in {
        rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded because it can run code",
        rb"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind (.xls), or an encrypted one",
        rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed, but not with gzip, bzip2, xz or zip",
        rb"CDF\x05": "NetCDF in the CDF-5 layout",
        rb"\xff\xd8\xff|%PDF-|GIF8": "a picture other than a PNG or TIFF, or a document",
        rb".{257}ustar": "a tar archive",
        rb"(?i)\s{0,99}<(?:!doctype|html|\?xml)": "HTML or XML, perhaps from a failed download",
    }.items()
)
_TEXT: tuple[InputFormat[Contents | Table], ...] = (
    InputFormat(
        lambda c: _JSON.match(c.top, 0, _HEAD), lambda c: read_json(c.text, c.choice, c.limits)
    ),
    InputFormat(
        lambda c: labview.SIGNATURE.search(c.top),
        lambda c: labview.read(c.lines, c.choice, c.limits),
    ),
    InputFormat(lambda c: octave.SIGNATURE.search(c.top), lambda c: octave.read(c.lines, c.limits)),
    InputFormat(
        lambda c: astropy_tables.ECSV.match(c.top),
        lambda c: astropy_tables.read("ECSV", c.lines, c.choice, c.limits),
    ),
    InputFormat(
        lambda c: astropy_tables.IPAC.match(c.top),
        lambda c: astropy_tables.read("IPAC", c.lines, c.choice, c.limits),
    ),
    InputFormat(
        lambda c: zemax.is_listing(c.top), lambda c: zemax.read(c.lines, c.choice, c.limits)
    ),
    InputFormat(lambda _: True, _read_plain_text),
)
FORMATS: tuple[InputFormat[Any], ...] = (_AOT, *_BINARY, *_FOREIGN, *_TEXT)
"""The first that identifies a file reads it. The list of table formats is closed."""


def _format_of(given: Candidate, formats: Sequence[InputFormat[Any]]) -> InputFormat[Any]:
    return next(each for each in formats if each.identify(given))


def recording_or_source(
    source: Source, loop: str | None, limits: Limits, with_mirror: bool = False
) -> Recording | Source:
    """One loop of an AOT file, by its name or its number from 0.

    Anything else comes back for `contents_of`, a file unpacked, since a pipe can be read only once.
    """
    source = written_out(source)
    if not is_file(source):
        return source
    given = Candidate(
        unpacked(file_of(source, limits), limits), limits, loop or "", with_mirror=with_mirror
    )
    return _AOT.read(given) if _AOT.identify(given) else given.file


def read_table(source: Source, kind: str, dataset: str | None, limits: Limits) -> Table:
    with contents_of(source, dataset, limits) as found:
        table = found if isinstance(found, Table) else choose(found, kind, dataset or "", limits)
    part = "response" if kind == "response" else "data"
    require_array(part, table.values.shape, limits)
    hold(part, table.values.nbytes)
    return table


@contextmanager
def contents_of(
    source: Source, dataset: str | None, limits: Limits, retype: Retype | None = None
) -> Iterator[Contents | Table]:
    """The arrays of a source, which can be read until the block ends, or its one table of text."""
    if not is_file(source):
        yield object_contents(source)
        return
    file = unpacked(file_of(source, limits), limits)
    with ExitStack() as closing:
        yield _arrays_of(Candidate(file, limits, dataset or "", retype, closing=closing))


def _arrays_of(given: Candidate) -> Contents | Table:
    # An AOT file is FITS too, and is read as that for a mask or another single array.
    formats = [each for each in FORMATS if each is not _AOT]
    found: Contents | Table = _format_of(given, formats).read(given)
    told = found.read if isinstance(found, Table) else found
    told.format = " ".join((*given.file.packing, told.format))
    if isinstance(found, Contents):
        found.entries = with_masks(found.entries)
    return found
