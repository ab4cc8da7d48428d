"""Whatever a caller may give as a file. The command imports this before it needs NumPy."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Protocol, TypeAlias

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.size import check_bytes

_BLOCK = 2**22


class ArrayLike(Protocol):
    """An array, masked array or Quantity, an astropy table, or a DataFrame."""

    def __array__(self) -> Any: ...


@dataclass(frozen=True)
class SourceFile:
    """Bytes in memory or on disk. Those on disk are read only as far as they are asked for."""

    content: bytes | Path
    size: int
    packing: tuple[str, ...] = ()
    """The compressions that were undone, outermost first."""

    def stream(self) -> BinaryIO:
        return (
            self.content.open("rb") if isinstance(self.content, Path) else io.BytesIO(self.content)
        )

    def at(self, start: int, count: int) -> memoryview:
        """Up to `count` bytes, without a copy of those in memory."""
        if not isinstance(self.content, Path):
            return memoryview(self.content)[start : start + count]
        with _readable(self.content), self.stream() as stream:
            stream.seek(min(start, self.size))
            return memoryview(stream.read(max(min(count, self.size - start), 0)))

    def head(self, count: int) -> bytes:
        return bytes(self.at(0, count))

    def read(self) -> bytes:
        if not isinstance(self.content, Path):
            return self.content
        with _readable(self.content):
            return self.content.read_bytes()


Source: TypeAlias = (
    bytes | str | os.PathLike[str] | BinaryIO | SourceFile | ArrayLike | list[Any] | dict[str, Any]
)
"""A file's content, its path, the open file, or the numbers themselves."""


def is_file(source: Source) -> bool:
    """Whether this is bytes, a path or an open file, and not the numbers themselves."""
    is_named_or_held = isinstance(source, bytes | bytearray | memoryview | str | os.PathLike)
    # An astropy table and a list of FITS extensions can `read` too.
    return is_named_or_held or (hasattr(source, "read") and not hasattr(source, "__len__"))


def file_of(source: Any, limits: Limits) -> SourceFile:
    """The file that a source names or holds, if it is within the limit."""
    if isinstance(source, SourceFile):
        return source
    if isinstance(source, str | os.PathLike):
        with _readable(source), (path := Path(source).expanduser().absolute()).open("rb") as stream:
            status = os.fstat(stream.fileno())
            # A child has descriptors of its own, so it needs the true path behind /dev/stdin.
            if stat.S_ISREG(status.st_mode) and (path := path.resolve()).exists():
                check_bytes(status.st_size, "The file", limits)
                return SourceFile(path, status.st_size)
            source = _drained(stream, limits)  # a pipe can be read only once
    elif hasattr(source, "read"):
        with _readable(getattr(source, "name", "the open file")):
            source = _drained(source, limits)
    content = bytes(source)
    check_bytes(len(content), "The file", limits)
    return SourceFile(content, len(content))


def _drained(stream: Any, limits: Limits) -> bytes:
    out = io.BytesIO()
    while out.tell() <= limits.max_body_bytes and (block := stream.read(_BLOCK)):
        out.write(block.encode() if isinstance(block, str) else block)
    return out.getvalue()


@contextmanager
def _readable(path: object) -> Iterator[None]:
    try:
        yield
    except ProblemError:
        raise
    except (OSError, ValueError, RuntimeError) as error:  # a closed file, or ~ of no user
        name, reason = str(path), getattr(error, "strerror", None) or error
        remedy = "Check the path."
        if "\n" in name:
            name, remedy = name.partition("\n")[0] + "…", "Text is a path: give content as bytes."
        elif isinstance(error, UnicodeError):
            remedy = "Open the file in binary mode."
        raise ProblemError(f"Cannot read {name[:300]}: {reason}. {remedy}") from error
