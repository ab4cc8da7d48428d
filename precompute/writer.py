"""Writing a grid file. docs/grid.md describes the format."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from precompute.journal import Journal
from precompute.plan import Plan
from precompute.reader import FORMAT_NAME, FORMAT_VERSION, GridAccuracy
from precompute.seal import SEAL_BYTES, dataset_sha256, expected_seal
from solver.arrays import Ints
from solver.ranking import Catalogue

# A row ends where its coefficients stay below this at every node.
_NEGLIGIBLE = 1.5e-6

_DESCRIPTIONS = {
    "sigma0": "nodes in R/L0, in panels of `panel_nodes` Chebyshev points of sigma0**`power`",
    "epsilon": "nodes in the central obscuration, in panels like those of sigma0",
    "q": "azimuthal order of each row; cosine and sine share a row",
    "p": "rank of each row within its q, from 1",
    "offset": "where each row starts on the last axis of `coefficients`",
    "terms": "how many coefficients each row has",
    "eigenvalues": "[epsilon, sigma0, row] lambda^2; variance in rad^2 = "
    "4 lambda^2 (D/r0)^(1+gamma) / (pi (1 - epsilon^2))",
    "coefficients": "[epsilon, sigma0, offset + i] of the annular Zernike term of radial order "
    "q + 2i, or 2 + 2i where q = 0; terms and modes have RMS 1 over the lit pupil",
}


@dataclass(frozen=True)
class _Packing:
    offset: Ints
    terms: Ints


def write_grid(path: Path, plan: Plan, journal: Journal) -> None:
    """Write all but the measured accuracy, holding one line in memory at a time."""
    catalogue, lines = Catalogue(plan.counts), plan.lines()
    packing = _pack(plan, catalogue, journal)
    row = np.repeat(np.arange(len(packing.terms)), packing.terms)
    term = np.arange(len(row)) - np.repeat(np.cumsum(packing.terms) - packing.terms, packing.terms)
    nodes = (len(lines), len(plan.sigma0.nodes))
    with _hdf5_file(path, "w") as (file, _):
        _annotate(
            file,
            format=FORMAT_NAME,
            format_version=FORMAT_VERSION,
            spec=plan.spec.to_toml(),
            gamma=plan.spec.gamma,
            n_modes=plan.spec.n_modes,
            reference="R. J. Mathar, Modal Decomposition of the von-Karman Covariance of "
            "Atmospheric Turbulence in the Circular Entrance Pupil",
        )
        for name, axis in (("sigma0", plan.sigma0), ("epsilon", plan.epsilon)):
            file[name] = axis.nodes
            _annotate(file[name], panel_nodes=axis.panel_nodes, power=axis.power)
        file.update({"q": catalogue.q, "p": catalogue.p, **asdict(packing)})
        eigenvalues = file.create_dataset("eigenvalues", (*nodes, len(catalogue.q)), "<f8")
        coefficients = file.create_dataset("coefficients", (*nodes, len(row)), "<f4")
        for index, line in enumerate(lines):
            result = journal[line]
            held = term < result.coefficients.shape[-1]
            packed = np.zeros(coefficients.shape[1:], dtype=np.float32)
            packed[:, (packing.offset[row] + term)[held]] = result.coefficients[
                :, row[held], term[held]
            ]
            eigenvalues[index], coefficients[index] = result.eigenvalues, packed
        for name, description in _DESCRIPTIONS.items():
            _annotate(file[name], description=description, units="1")


def seal_grid(path: Path, accuracy: GridAccuracy) -> None:
    """Add the accuracy and the checksums, and flush the file to the disk."""
    with _hdf5_file(path, "r+") as (file, raw):
        _annotate(file, **asdict(accuracy))
        for dataset in file.values():
            _annotate(dataset, sha256=dataset_sha256(raw.fileno(), dataset))
    with path.open("r+b") as sealed:
        sealed.write(expected_seal(sealed.fileno()))
        sealed.flush()
        os.fsync(sealed.fileno())


class _DeferringFile(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close the file after one and then crashes."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


@contextmanager
def _hdf5_file(path: Path, mode: str) -> Iterator[tuple[h5py.File, io.FileIO]]:
    options = {"userblock_size": SEAL_BYTES} if mode == "w" else {}
    with _DeferringFile(path, "w+" if mode == "w" else mode) as raw:
        # From format 1.10 on HDF5 checksums its own structures, so damage cannot mislead it.
        with h5py.File(raw, mode, libver=("v110", "v110"), **options) as file:
            yield file, raw
        if raw.failure:
            raise raw.failure


def _annotate(target: h5py.HLObject, **attributes: Any) -> None:
    """Text is stored at fixed length: HDF5 keeps other strings in a heap that has no checksum."""
    for name, value in attributes.items():
        target.attrs[name] = np.bytes_(value) if isinstance(value, str) else value


def _pack(plan: Plan, catalogue: Catalogue, journal: Journal) -> _Packing:
    """Give each row the terms that it needs. Leading modes go first, so small queries read less."""
    terms = np.ones(len(catalogue.q), dtype=np.int64)
    best_rank = np.full(len(terms), len(terms))
    for line in plan.lines():
        result = journal[line]
        matters = np.abs(result.coefficients).max(axis=0) > _NEGLIGIBLE
        terms = np.maximum(terms, matters.shape[1] - matters[:, ::-1].argmax(axis=1))
        best_rank = np.minimum(best_rank, (-result.eigenvalues).argsort().argsort().min(axis=0))
    order = best_rank.argsort(kind="stable")
    offset = np.empty_like(terms)
    offset[order] = np.cumsum(terms[order]) - terms[order]
    return _Packing(offset, terms)
