"""The result of a query, the same from the solver and from a grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from solver.arguments import last_noll, number, numbers, whole_number
from solver.arrays import Floats, Ints
from solver.equality import are_same
from solver.errors import InputError, require_range
from solver.noll import first_order, nm_to_noll
from solver.turbulence import variance_per_eigenvalue
from solver.zernike import radial_basis

Basis = Literal["annular", "circular"]

_ENOUGH_CAPTURED = 1 - 0.99e-6


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """The eigenvalues of a list of KL modes. Each array has one entry for each mode."""

    sigma0: float
    epsilon: float
    gamma: float
    source: Literal["grid", "solver"]
    error_estimate: float  # upper estimate of the largest relative eigenvalue error
    eigenvalues: Floats  # the paper's λ²
    m: Ints  # m > 0 is cos mθ, m < 0 is sin |m|θ
    p: Ints  # 1, 2, … by falling eigenvalue within one m

    def variances(self, d_over_r0: float = 1.0) -> Floats:
        """Each coefficient's variance in rad²: 4λ² (D/r0)^(1+γ) / (π (1 − ε²))."""
        strength = number("d_over_r0", d_over_r0)
        require_range("d_over_r0", strength, (0, 1e150))
        return self.eigenvalues * variance_per_eigenvalue(self.epsilon, self.gamma, strength)

    def __eq__(self, other: object) -> bool:
        return are_same(vars(self), vars(other)) if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.sigma0, self.epsilon, self.gamma, len(self.m)))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.m)} modes from the {self.source}, sigma0 = "
            f"{self.sigma0:g}, epsilon = {self.epsilon:g}, gamma = {self.gamma:.4g}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class RoundModes(Spectrum):
    """KL modes with their shapes. Each has RMS 1 over the lit pupil and is positive at the rim."""

    coefficients: Floats  # [mode, i] of the annular Zernike terms noll()[mode, i], zero-padded

    def noll(self) -> Ints:
        """The Noll index [mode, i] of each coefficient: the mode's own m, by rising order."""
        m, mode = np.unique(self.m, return_inverse=True)
        n = first_order(np.abs(m))[:, None] + 2 * np.arange(self.coefficients.shape[1])
        return nm_to_noll(n, m[:, None])[mode]

    def enough_noll(self) -> int:
        """The last Noll index of the first radial order by which every mode is 1 − 1e-6 whole."""
        needed = ((self.coefficients**2).cumsum(axis=1) < _ENOUGH_CAPTURED).sum(axis=1)
        n = int((first_order(np.abs(self.m)) + 2 * needed).max())
        return (n + 1) * (n + 2) // 2

    def captured(self, max_noll: int) -> Floats:
        """The share of each mode's square that lies in the annular terms 2 … max_noll."""
        max_noll = whole_number("max_noll", max_noll)
        noll, coefficients = self._terms_within(max_noll)
        inside = coefficients * (noll <= max_noll)
        shares: Floats = np.minimum(np.vecdot(inside, inside), 1.0)
        return shares

    def matrix(self, max_noll: int | None = None, basis: Basis = "annular") -> Floats:
        """The matrix [mode, Noll 2 … max_noll] that turns Zernike coefficients into KL ones.

        An entry is the mean over the annulus of mode × term, for Mahajan's annular terms or the
        ordinary circular ones. `max_noll` defaults to `enough_noll()`.
        """
        last = self.enough_noll() if max_noll is None else last_noll(max_noll)
        if not isinstance(basis, str) or basis not in ("annular", "circular"):
            raise InputError(f"basis = {basis!r} is unknown: use 'annular' or 'circular'.", "basis")
        matrix = np.zeros((len(self.m), last - 1))
        if basis == "annular" or self.epsilon == 0:
            noll, coefficients = self._terms_within(last)
            inside = noll <= last
            matrix[inside.nonzero()[0], noll[inside] - 2] = coefficients[inside]
            return matrix
        highest_order = int(np.sqrt(2 * last))
        for q, members, coefficients in self._by_order():
            terms = (highest_order - q) // 2 + 1
            if terms < 1:
                continue
            kept = coefficients[:, :terms]
            overlap = radial_basis([q], kept.shape[1], self.epsilon).disc_overlap(terms)[0]
            noll = nm_to_noll(q + 2 * np.arange(terms), self.m[members, None])
            inside = (noll >= 2) & (noll <= last)
            matrix[members[inside.nonzero()[0]], noll[inside] - 2] = (kept @ overlap.T)[inside]
        return matrix

    def radial(self, x: ArrayLike) -> Floats:
        """The radial parts [mode, point] at radii ε ≤ x ≤ 1, in units of the pupil radius.

        A mode is its radial part times 1, √2 cos qθ or √2 sin qθ.
        """
        radius = np.atleast_1d(numbers("x", x))
        if radius.ndim > 1:
            raise InputError(f"x has the shape {radius.shape}: give a flat list of radii.", "x")
        outside = radius[~((radius >= self.epsilon) & (radius <= 1))]
        if len(outside):
            raise InputError(
                f"x = {outside[0]} is outside the lit pupil: use {self.epsilon} to 1.", "x"
            )
        values = np.empty((len(self.m), len(radius)))
        for q, members, coefficients in self._by_order():
            basis = radial_basis([q], coefficients.shape[1], self.epsilon)
            for start in range(0, len(radius), 8192):
                part = slice(start, start + 8192)
                values[members, part] = coefficients @ basis(radius[part])[0]
        return values

    def _terms_within(self, max_noll: int) -> tuple[Ints, Floats]:
        """`noll()` and `coefficients`, less the columns that lie wholly beyond `max_noll`."""
        noll = self.noll()
        columns = np.count_nonzero(noll.min(axis=0) <= max_noll)
        return noll[:, :columns], self.coefficients[:, :columns]

    def _by_order(self) -> Iterator[tuple[int, Ints, Floats]]:
        """Each q, the places of its modes, and their coefficients counted from radial order q."""
        orders = np.abs(self.m)
        for q in np.unique(orders).tolist():
            members = np.flatnonzero(orders == q)
            coefficients = self.coefficients[members]
            used = coefficients[:, : np.flatnonzero(coefficients.any(axis=0))[-1] + 1]
            yield q, members, np.pad(used, ((0, 0), (1, 0))) if q == 0 else used


Modes = RoundModes  # its name in the public interface
