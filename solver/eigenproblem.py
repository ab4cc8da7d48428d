"""The KL eigenproblem at one basis size and series length, with a measure of its convergence."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.galerkin import DiscOperator, PupilBasis, coarse_terms, project, series_taper

# Bounds on what a shorter series changes. They lie far inside the promised 1e-6 and 1e-5, so
# that a grid can interpolate the results and still keep the promise.
_EIGENVALUE_CHANGE = 1e-8
_COEFFICIENT_CHANGE = 5e-6
_LAST_COEFFICIENT = 1.5e-6

# What the cancellation in the closed form can cost, which no comparison of sizes sees.
_ROUNDING = 1e-11
_WORTH_SHORTENING = 180


@dataclass(frozen=True)
class RadialModes:
    """The leading modes p = 1, 2, … of one azimuthal order."""

    eigenvalues: Floats  # [p], falling
    coefficients: Floats  # [p, term]
    error: float  # upper estimate of the largest relative eigenvalue error


@dataclass(frozen=True)
class Trial:
    modes: RadialModes
    basis_is_short: bool
    series_is_short: bool
    keeps_promise: bool  # good enough, should no longer series be affordable


@dataclass(frozen=True)
class _Series:
    """One order's matrix as Tᵀ A T + rest, where T is tapered and `rest` stands for more terms."""

    rows: Floats  # T [disc term, annular term]
    rest: Floats

    def matrix(self, disc: Floats) -> Floats:
        return project(disc, self.rows) + self.rest

    def apply(self, disc: Floats, vectors: Floats) -> Floats:
        terms = len(self.rows)
        return self.rows.T @ (disc[:terms, :terms] @ (self.rows @ vectors)) + self.rest @ vectors


class Discretisation:
    """Several azimuthal orders, in `size` annular terms that are `length` disc terms each."""

    def __init__(self, q: Ints, size: int, length: int, epsilon: float, gamma: float) -> None:
        self.q, self.size, self.length, self._gamma = q, size, length, gamma
        self.failed: set[int] = set()  # orders that are not worth another trial
        basis = PupilBasis(q, size, epsilon)
        self._rims = basis.rim()
        self._expansions = basis.in_disc_terms(length) if epsilon > 0 else np.empty(0)
        self._series = self._fine_and_coarse(length) if epsilon > 0 else []
        # A hole smaller than the series resolves adds a tail that the taper does not model.
        self._hole_is_unresolved = length * epsilon < 6

    def trials(self, operator: DiscOperator, wanted: dict[int, int]) -> Iterator[tuple[int, Trial]]:
        """The first wanted[q] modes of each of these orders that is a key of `wanted`."""
        discs = operator.blocks(self.q, len(self._series[0][0].rows) if self._series else self.size)
        for i, (q, disc) in enumerate(zip(self.q.tolist(), discs, strict=True)):
            if q not in wanted or q in self.failed:
                continue
            if not self._series:
                values, vectors = _eigenpairs(disc, self._rims[i])
                yield q, _judge(values, vectors, disc @ vectors[:, : wanted[q]])
                continue
            fine, coarse = self._series[i]
            values, vectors = _eigenpairs(fine.matrix(disc), self._rims[i])
            modes, late = vectors[:, : wanted[q]], slice(self.length // 2, None)
            tail: Floats | float = 0.0
            if self._hole_is_unresolved:
                tail = disc.diagonal()[late] @ (self._expansions[i, late] @ modes) ** 2
            yield q, _judge(values, vectors, coarse.apply(disc, modes), tail)

    def shorten(self, operator: DiscOperator) -> None:
        """Fix the far terms at their value under `operator`, since they hardly depend on σ0.

        Only the first call acts. Later trials sum a shorter series, and still compare it with one
        that is shorter yet.
        """
        if self._expansions.size == 0 or self.length < _WORTH_SHORTENING:
            return
        shorter = self._fine_and_coarse(max(self.length * 3 // 5, _WORTH_SHORTENING * 2 // 3))
        discs = operator.blocks(self.q, self.length)
        for i, (disc, (fine, _)) in enumerate(zip(discs, self._series, strict=True)):
            whole = fine.matrix(disc)
            self._series[i] = [_Series(each.rows, whole - each.matrix(disc)) for each in shorter[i]]
        self._expansions, self._hole_is_unresolved = np.empty(0), False

    def _fine_and_coarse(self, length: int) -> list[list[_Series]]:
        nothing = np.zeros((self.size, self.size))
        tapered = [
            self._expansions[:, :terms] * series_taper(self.q, terms, self._gamma)[:, :, None]
            for terms in (length, coarse_terms(length))
        ]
        return [[_Series(rows, nothing) for rows in pair] for pair in zip(*tapered, strict=True)]


def _eigenpairs(matrix: Floats, rim: Floats) -> tuple[Floats, Floats]:
    """Falling eigenvalues, and column eigenvectors that are positive at the rim.

    The eigenvalues span up to 14 decades. LAPACK's MRRR driver, working from the lower triangle,
    keeps the small ones to full relative accuracy; numpy's driver is off by up to 1%.
    """
    values, vectors, _, _, failed = scipy.linalg.lapack.dsyevr(matrix, lower=True)
    if failed:
        values, vectors = scipy.linalg.eigh(matrix, driver="ev")
    return values[::-1], vectors[:, ::-1] * np.copysign(1, rim @ vectors[:, ::-1])


def _judge(values: Floats, vectors: Floats, image: Floats, tail: Floats | float = 0.0) -> Trial:
    """Measure convergence from the image [term, p] of the leading modes under a cruder operator.

    First-order perturbation theory turns the residual into changes of eigenvalues and
    coefficients. `tail` is a further uncertainty of each eigenvalue.
    """
    size, count = image.shape
    eigenvalues, modes = values[:count], vectors[:, :count]
    coupling = vectors.T @ (image - modes * eigenvalues)
    eigenvalue_change = float(((np.abs(coupling.diagonal()) + tail) / eigenvalues).max())
    gaps = eigenvalues - values[:, None]
    np.fill_diagonal(gaps, np.inf)
    coefficient_change = np.abs(vectors @ (coupling / gaps)).max()
    last = float(np.abs(modes[-4:]).max())
    # Missing terms move an eigenvalue by the sum of their squares, and they keep falling.
    error = eigenvalue_change + size * last**2 + _ROUNDING
    return Trial(
        RadialModes(eigenvalues.copy(), modes.T.copy(), error),
        # A series that is too short leaves noise in the last coefficients.
        basis_is_short=not last <= max(_LAST_COEFFICIENT, coefficient_change / 3),
        series_is_short=not (
            eigenvalue_change <= _EIGENVALUE_CHANGE and coefficient_change <= _COEFFICIENT_CHANGE
        ),
        # The full series is at least four times closer to the limit than the cruder one.
        keeps_promise=bool(error <= 1e-6 and max(last, coefficient_change / 4) <= 8e-6),
    )
