"""A grid's checksums: one for each dataset, and one over the file, in the HDF5 user block."""

import hashlib
import os
import stat
import threading
import weakref
from pathlib import Path
from typing import TYPE_CHECKING

from precompute.errors import GridError, UnreadableGridError

if TYPE_CHECKING:
    import h5py

SEAL_BYTES = 512
MAGIC = b"klmodes grid\n"
REBUILD = "Build a new one with `klmodes precompute`."

# Large, since a thread that hashes waits for the interpreter's lock after each piece.
_PIECE = 2**24


class SealedFile:
    """An open grid file, whose seal is checked on a thread while the caller loads its libraries."""

    def __init__(self, path: Path, *, verify: bool = True) -> None:
        self.path = path
        try:
            self.descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        except OSError as error:
            remedy = f" {REBUILD}" if isinstance(error, FileNotFoundError) else ""
            raise UnreadableGridError(
                f"Cannot open the grid {path}: {error.strerror}.{remedy}"
            ) from None
        self.close = weakref.finalize(self, os.close, self.descriptor)
        if not stat.S_ISREG(os.fstat(self.descriptor).st_mode):
            raise GridError(f"The grid {path} is not a file. Give the path of an .h5 file.")
        self._version = self._current_version()
        self.size = self._version[0]
        self.seal = os.pread(self.descriptor, SEAL_BYTES, 0)
        self._finding: bool | OSError = not verify
        self._check = threading.Thread(target=self._verify if verify else None, daemon=True)
        self._check.start()

    def is_whole(self) -> bool:
        self._check.join()
        if isinstance(self._finding, OSError):
            raise UnreadableGridError(
                f"Cannot read the grid {self.path}: {self._finding.strerror}."
            )
        return self._finding

    def require_open(self) -> None:
        if not self.close.alive:
            raise GridError(f"The grid {self.path} has been closed. Open it again.")

    def require_unchanged(self) -> None:
        """Raise once the file has been written to in place. Replacing it by name does no harm."""
        if self._current_version() != self._version:
            raise GridError(
                f"The grid {self.path} was overwritten while in use. Open it again, and replace "
                "grids by renaming."
            )

    def _verify(self) -> None:
        try:
            self._finding = self.seal == expected_seal(self.descriptor)
        except OSError as error:
            self._finding = error

    def _current_version(self) -> tuple[int, int]:
        status = os.fstat(self.descriptor)
        return status.st_size, status.st_mtime_ns


def _sha256(descriptor: int, start: int, stop: int) -> str:
    """The hex digest of a range of an open file, or of as much of it as exists."""
    digest, piece = hashlib.sha256(), memoryview(bytearray(max(0, min(_PIECE, stop - start))))
    while start < stop and (count := os.preadv(descriptor, [piece[: stop - start]], start)):
        digest.update(piece[:count])
        start += count
    return digest.hexdigest()


def dataset_sha256(descriptor: int, dataset: "h5py.Dataset") -> str:
    """The hex digest of a contiguous dataset's bytes in the open file."""
    start = dataset.id.get_offset()
    return _sha256(descriptor, start, start + dataset.nbytes)


def expected_seal(descriptor: int) -> bytes:
    """The user block that belongs to the rest of the file as it is now."""
    size = os.fstat(descriptor).st_size
    text = f"bytes {size}\nsha256 {_sha256(descriptor, SEAL_BYTES, size)}\n"
    return (MAGIC + text.encode()).ljust(SEAL_BYTES, b"\0")
