"""Looking modes up in a grid."""

import bisect
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from precompute.interpolate import interpolate_coefficients, interpolate_eigenvalues
from precompute.reader import GridFile
from precompute.seal import SealedFile
from solver import InputError, Modes, Spectrum
from solver.arguments import model_numbers, whole_number
from solver.arrays import Floats
from solver.ranking import Catalogue, Order, counts_of, noll_counts, require_selection
from solver.turbulence import KOLMOGOROV_GAMMA

# So small a change of γ moves no eigenvalue by 1e-8.
_SAME_GAMMA = 1e-9


class Grid:
    """A grid file, open for lookups from any thread. Use `Grid.open`."""

    def __init__(self, file: GridFile) -> None:
        self._file = file
        self.closed = False
        self.spec = file.spec
        self.checksum = file.checksum
        self._catalogue = Catalogue(file.counts)
        self._tiers = [
            *self._small_tiers(),
            (file.spec.n_modes, self._catalogue, file.log_eigenvalues),
        ]
        self._tier_sizes = [size for size, _, _ in self._tiers]

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Self:
        """Verify and open a grid. Raises GridError if it is damaged, foreign or too new."""
        return cls(GridFile(SealedFile(Path(path))))

    def close(self) -> None:
        """Let go of the file, once no thread is using it. Further lookups raise GridError."""
        self._file.source.close()
        self.closed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Grid {self._file.path}{', closed' * self.closed}: {self.coverage()}>"

    def covers(
        self,
        sigma0: float,
        epsilon: float = 0.0,
        *,
        gamma: float = KOLMOGOROV_GAMMA,
        n_modes: int = 20,
    ) -> bool:
        """Whether the grid holds the answer to this query, in either order."""
        sigma0, epsilon, gamma = model_numbers(sigma0, epsilon, gamma)
        spec = self.spec
        return (
            spec.sigma0[0] <= sigma0 <= spec.sigma0[1]
            and spec.epsilon[0] <= epsilon <= spec.epsilon[1]
            and whole_number("n_modes", n_modes) <= spec.n_modes
            and abs(gamma - spec.gamma) <= _SAME_GAMMA
        )

    def spectrum(
        self, sigma0: float, epsilon: float = 0.0, *, n_modes: int = 20, order: Order = "variance"
    ) -> Spectrum:
        """The eigenvalues that `solver.solve` would give at the grid's γ, in microseconds."""
        if self.closed:
            self._file.source.require_open()
        sigma0, epsilon, gamma = model_numbers(sigma0, epsilon, self.spec.gamma)
        n_modes = whole_number("n_modes", n_modes)
        require_selection(n_modes, order)
        if not self.covers(sigma0, epsilon, gamma=gamma, n_modes=n_modes):
            raise InputError(
                f"sigma0 = {sigma0}, epsilon = {epsilon}, n_modes = {n_modes} is outside the "
                f"grid, which covers {self.coverage()}. Use solver.solve."
            )
        _, catalogue, table = self._tiers[bisect.bisect_left(self._tier_sizes, n_modes)]
        eigenvalues = interpolate_eigenvalues(self._file, table, sigma0, epsilon)
        rows, m = catalogue.select(eigenvalues, n_modes, order)
        error = self._file.accuracy.error_estimate
        return Spectrum(
            sigma0, epsilon, gamma, "grid", error, eigenvalues[rows], m, catalogue.p[rows]
        )

    def modes(
        self, sigma0: float, epsilon: float = 0.0, *, n_modes: int = 20, order: Order = "variance"
    ) -> Modes:
        """The modes that `solver.solve` would give at the grid's γ, in milliseconds."""
        spectrum = self.spectrum(sigma0, epsilon, n_modes=n_modes, order=order)
        rows = self._catalogue.rows_of(spectrum.m, spectrum.p)
        coefficients = interpolate_coefficients(self._file, rows, spectrum.sigma0, spectrum.epsilon)
        return Modes(**vars(spectrum), coefficients=coefficients)

    def coverage(self) -> str:
        """What the grid covers, in words."""
        spec = self.spec
        return (
            f"sigma0 from {spec.sigma0[0]:g} to {spec.sigma0[1]:g}, epsilon from "
            f"{spec.epsilon[0]:g} to {spec.epsilon[1]:g} and up to {spec.n_modes} modes, "
            f"at gamma = {spec.gamma:.10g}"
        )

    def describe(self) -> dict[str, Any]:
        """The format version, spec, nodes, measured accuracy, size and checksum."""
        file = self._file
        return {
            "format_version": file.format_version,
            **asdict(self.spec),
            "nodes": {"sigma0": len(file.sigma0.nodes), "epsilon": len(file.epsilon.nodes)},
            **asdict(file.accuracy),
            "bytes": file.size,
            "sha256": self.checksum,
        }

    def _small_tiers(self) -> list[tuple[int, Catalogue, Floats]]:
        """Tables of only the rows that come near the first 24 or 128 modes at any node."""
        table, whole = self._file.log_eigenvalues, self._catalogue
        tiers = []
        for n_modes in (24, 128):
            if 2 * n_modes > self.spec.n_modes:
                break
            near = np.zeros(len(whole.q), dtype=bool)
            for line in table:
                ranked = -np.sort(-line.repeat(whole.copies, axis=1))
                near |= (line >= ranked[:, n_modes, None] - 0.05).any(axis=0)
            by_noll = noll_counts(n_modes)
            near |= whole.p <= np.pad(by_noll, (0, len(whole.counts) - len(by_noll)))[whole.q]
            part = Catalogue(counts_of(whole.q[near], whole.p[near]))
            rows = whole.rows_of(part.q, part.p)
            tiers.append((n_modes, part, np.ascontiguousarray(table[:, :, rows])))
        return tiers
