"""gzip, zip and NPZ, unpacked within the limit."""

import io
import re
import zipfile

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.binary.npy import PickledError, npy_array
from klmodes.read.catalogue import Entry, Wanted, choose, entries_of
from klmodes.read.size import check_array_count, check_bytes, inflate
from klmodes.read.table import Table, listing, shorten

_MOST_GZIP_MEMBERS = 100_000
_NOT_PADDING = re.compile(rb"[^\0\r\n]")


def gunzip(data: bytes, limits: Limits) -> bytes:
    """Every member of a gzip file, which has several if it was appended to."""
    out, position = io.BytesIO(), 0
    for _ in range(_MOST_GZIP_MEMBERS):
        position += inflate(memoryview(data)[position:], out, limits)
        if not _NOT_PADDING.search(data, position):
            return out.getvalue()
    raise ProblemError(
        f"The gzip file has more than the limit of {_MOST_GZIP_MEMBERS} parts. "
        "Unpack it, and compress it again."
    )


def only_member(data: bytes, limits: Limits) -> bytes | None:
    """The one file in a zip archive, or None if the archive is an NPZ."""
    archive, members = _open(data, limits)
    names = [member.filename for member in members]
    if any(name.endswith(".npy") for name in names):
        return None
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ProblemError("The file is an Excel or other office document. Save the table as CSV.")
    if len(members) != 1:
        raise ProblemError(
            f"The zip archive holds {len(members)} files ({listing(map(shorten, names))}). "
            "Send the one with the coefficients."
        )
    return _unpack(archive, members[0])


def read_npz(data: bytes, wanted: Wanted, limits: Limits) -> Table:
    archive, members = _open(data, limits)
    entries: list[Entry] = []
    pickled = None
    for member in members:
        if member.filename.endswith(".npy"):
            name = member.filename.removesuffix(".npy")
            try:
                entries += entries_of(name, npy_array(_unpack(archive, member), limits))
            except PickledError as refusal:
                if name == wanted.dataset:
                    raise
                pickled = refusal  # often just a dict of settings beside the table
            check_array_count(len(entries))
    if pickled and not wanted.dataset and not any(entry.rank for entry in entries):
        raise pickled
    table = choose(entries, wanted, limits)
    if pickled and not wanted.dataset:
        table = table.warn("The file also holds pickled Python objects, which were not loaded.")
    return table


def _open(data: bytes, limits: Limits) -> tuple[zipfile.ZipFile, list[zipfile.ZipInfo]]:
    check_array_count(data.count(b"PK\x01\x02"))  # before each becomes an object
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith("__MACOSX/")
    ]
    check_bytes(sum(member.file_size for member in members), "The archive's content", limits)
    return archive, members


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # zipfile bounds its output only for these two methods, and only when it is given a size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ProblemError("The zip archive uses an unusual compression. Unpack it, or use gzip.")
    with archive.open(member) as stream:
        return stream.read(member.file_size)
