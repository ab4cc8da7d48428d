"""A grid's checksums: one for each dataset, and one over the file, in the HDF5 user block."""

import hashlib
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import h5py

SEAL_BYTES = 512
MAGIC = b"klmodes grid\n"


def _sha256(descriptor: int, start: int, stop: int) -> str:
    """The hex digest of a range of an open file, or of as much of it as exists."""
    digest = hashlib.sha256()
    for offset in range(start, stop, 2**20):
        digest.update(os.pread(descriptor, min(2**20, stop - offset), offset))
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
