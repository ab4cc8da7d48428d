"""gzip, bzip2, xz and zip, unpacked within the limit."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.reading import listing, shorten
from klmodes.read.sandbox.isolation import damage_refused
from klmodes.read.size import check_array_count, check_bytes, too_large
from klmodes.read.source import SourceFile

_MOST_WRAPPINGS = 3
_MOST_STREAMS = 100_000
_STEP = 2**14
_NOT_PADDING = re.compile(rb"[^\0\r\n]")
_PACKING = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh\d(?:1AY|\x17rE))|(?P<xz>\xfd7zXZ)|(?P<zip>PK\x03\x04)"
)
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": partial(zlib.decompressobj, zlib.MAX_WBITS | 32),
    "bzip2": bz2.BZ2Decompressor,
    "xz": partial(lzma.LZMADecompressor, memlimit=2**27),  # twice what xz -9 needs
}


def unpacked(file: SourceFile, limits: Limits) -> SourceFile:
    """The file inside any compression. An NPZ or a workbook stays as it is."""
    while (match := _PACKING.match(file.head(8))) and (kind := match.lastgroup):
        with damage_refused("zip, NPZ or Excel" if kind == "zip" else kind, limits):
            data = _only_member(file, limits) if kind == "zip" else _streams(file, kind, limits)
        if data is None:
            break
        if len(file.packing) == _MOST_WRAPPINGS:
            raise ProblemError(f"The file is compressed over {_MOST_WRAPPINGS} times. Unpack it.")
        file = SourceFile(data, len(data), (*file.packing, kind))
    return file


def inflate(packed: memoryview, out: Any, limits: Limits, kind: str = "gzip") -> int:
    """Add one compressed stream to `out`, within the limit. Returns the stream's length."""
    stream = _DECOMPRESSORS[kind]()
    for start in range(0, len(packed), _STEP):
        piece = packed[start : start + _STEP]
        out.write(stream.decompress(piece, min(limits.max_body_bytes - out.tell() + 1, 2**62)))
        if out.tell() > limits.max_body_bytes:
            raise too_large("The compressed file's content", limits)
        if stream.eof:
            return start + len(piece) - len(stream.unused_data)
    raise EOFError("the compressed data end too early")


def _streams(file: SourceFile, kind: str, limits: Limits) -> bytes:
    """Every stream of a compressed file, which has several if it was appended to."""
    data, out, position = file.read(), io.BytesIO(), 0
    for _ in range(_MOST_STREAMS):
        position += inflate(memoryview(data)[position:], out, limits, kind)
        if not (following := _NOT_PADDING.search(data, position)):
            return out.getvalue()
        position = following.start()
    raise ProblemError(
        f"The {kind} file has more than the limit of {_MOST_STREAMS} parts. "
        "Unpack it, and compress it again."
    )


def _only_member(file: SourceFile, limits: Limits) -> bytes | None:
    """The one file in a zip archive, or None if the archive is an NPZ or a workbook."""
    if isinstance(file.content, bytes):
        check_array_count(file.content.count(b"PK\x01\x02"))  # before each becomes an object
    with file.stream() as stream, zipfile.ZipFile(stream) as archive:
        members = members_of(archive)
        check_bytes(sum(member.file_size for member in members), "The archive's content", limits)
        # zipfile bounds its output only for these two methods, and only when it is given a size.
        if {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ProblemError(
                "The zip archive has an unusual compression. Unpack it, or use gzip."
            )
        names = [member.filename for member in members]
        if is_workbook(file) or any(name.endswith(".npy") for name in names):
            return None
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise ProblemError("The file is an office document. Save the table as .xlsx or CSV.")
        if len(members) != 1:
            raise ProblemError(
                f"The zip archive holds {len(members)} files ({listing(map(shorten, names))}). "
                "Send the one with the numbers."
            )
        return archive.open(members[0]).read(members[0].file_size)


def is_workbook(file: SourceFile) -> bool:
    if file.head(4) != b"PK\x03\x04":
        return False
    with file.stream() as stream:
        return "xl/workbook.xml" in zipfile.ZipFile(stream).namelist()


def members_of(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    files = (member for member in archive.infolist() if not member.is_dir())
    return [member for member in files if not member.filename.startswith("__MACOSX/")]
