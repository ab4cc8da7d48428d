"""Opening a grid file, which is verified before anything in it is believed."""

import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from precompute.axis import Axis
from precompute.errors import DamagedGridError, GridError
from precompute.seal import MAGIC, REBUILD, SEAL_BYTES, SealedFile, dataset_sha256
from precompute.spec import GridSpec

if TYPE_CHECKING:
    import h5py

FORMAT_NAME = "klmodes grid"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class GridAccuracy:
    """What the build measured against the solver, at points between the nodes."""

    check_points: int = 0
    eigenvalue_error: float = 0.0  # the largest found, relative
    coefficient_error: float = 0.0  # the largest found, absolute
    error_estimate: float = 0.0  # an upper estimate of the eigenvalue error anywhere


class GridFile:
    """The contents of a grid file. The coefficients stay in the system's shared page cache.

    They are read with pread, not mapped: a mapped file that someone overwrites in place would
    kill the process with SIGBUS. No h5py handle outlives the constructor.
    """

    def __init__(self, source: SealedFile) -> None:
        self.source, self.path, self.size = source, source.path, source.size
        self._descriptor = source.descriptor
        self.checksum = source.seal.rstrip(b"\0\n").rpartition(b" ")[2].decode(errors="replace")
        self._load(source.seal)
        source.require_unchanged()

    def _load(self, seal: bytes) -> None:
        import h5py

        is_whole = self.source.is_whole()
        try:
            with os.fdopen(self._descriptor, "rb", closefd=False) as raw, h5py.File(raw) as file:
                self._require_format(file)
                if not is_whole:
                    raise self._damage(self._failing_part(file))
                self._read(file, self._accuracy(file) if seal.startswith(MAGIC) else GridAccuracy())
        except GridError:
            raise
        except Exception:
            # h5py reports a broken file by almost any type of exception.
            if not (seal.startswith(MAGIC) or MAGIC.startswith(seal)):
                raise GridError(f"{self.path} is not a klmodes grid. {REBUILD}") from None
            cut = f"bytes {self.size}\n".encode() not in seal or len(seal) < SEAL_BYTES
            raise self._damage(
                f"it is truncated or overwritten, at {self.size} bytes"
                if cut
                else "its HDF5 structure fails a checksum"
            ) from None

    def _require_format(self, file: "h5py.File") -> None:
        version = int(file.attrs["format_version"])
        if file.attrs["format"] not in (FORMAT_NAME, FORMAT_NAME.encode()):
            raise KeyError("format")
        if version > FORMAT_VERSION:
            raise GridError(
                f"The grid {self.path} has format version {version}, which is newer than this "
                f"klmodes reads ({FORMAT_VERSION}). Upgrade klmodes, or build a grid with this one."
            )

    def _failing_part(self, file: "h5py.File") -> str:
        for name, dataset in file.items():
            if dataset_sha256(self._descriptor, dataset).encode() != dataset.attrs["sha256"]:
                return f"its dataset `{name}` fails its checksum"
        return "it fails its checksum, so it has changed since it was built"

    def _damage(self, finding: str) -> DamagedGridError:
        return DamagedGridError(f"The grid {self.path} is damaged: {finding}. {REBUILD}")

    @staticmethod
    def _accuracy(file: "h5py.File") -> GridAccuracy:
        return GridAccuracy(*(file.attrs[field.name].item() for field in fields(GridAccuracy)))

    def _read(self, file: "h5py.File", accuracy: GridAccuracy) -> None:
        self.format_version = int(file.attrs["format_version"])
        self.spec = GridSpec.from_toml(file.attrs["spec"].decode())
        self.accuracy = accuracy
        self.sigma0, self.epsilon = (
            Axis(axis[()], int(axis.attrs["panel_nodes"]), float(axis.attrs["power"]))
            for axis in (file["sigma0"], file["epsilon"])
        )
        self.counts = np.bincount(file["q"][()])
        self.offset, self.terms = file["offset"][()], file["terms"][()]
        self.log_eigenvalues = file["eigenvalues"][()]
        np.log(self.log_eigenvalues, out=self.log_eigenvalues)
        self._start = file["coefficients"].id.get_offset()
        self._node_bytes = 4 * file["coefficients"].shape[-1]

    def read_coefficients(self, epsilon: slice, sigma0: int, into: NDArray[np.float32]) -> None:
        """Fill `into` [ε node, packed] with the leading coefficients of those nodes."""
        self.source.require_open()
        for node, target in enumerate(into, epsilon.start):
            place = self._start + (node * len(self.sigma0.nodes) + sigma0) * self._node_bytes
            os.preadv(self._descriptor, [target], place)
