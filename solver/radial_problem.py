"""The KL problem of each azimuthal order, solved in a basis that grows until it has converged."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.errors import AccuracyError
from solver.galerkin import (
    MAX_DISC_TERMS,
    DiscOperator,
    PupilBasis,
    coarse_terms,
    disc_terms_for,
    orders_per_batch,
    series_taper,
)

# Bounds on what a shorter series changes. They lie far inside the promised 1e-6 and 1e-5, so
# that a grid can interpolate the results and still keep the promise.
_EIGENVALUE_CHANGE = 1e-8
_COEFFICIENT_CHANGE = 5e-6
_LAST_COEFFICIENT = 1.5e-6

# What the cancellation in the closed form can cost, which no comparison of sizes sees.
_ROUNDING = 1e-11
_GROWTH = 1.5
_MAX_BASIS = 1500


@dataclass(frozen=True)
class RadialModes:
    """The leading modes p = 1, 2, … of one azimuthal order."""

    eigenvalues: Floats  # [p], falling
    coefficients: Floats  # [p, term]
    error: float  # upper estimate of the largest relative eigenvalue error


@dataclass(frozen=True)
class _Trial:
    modes: RadialModes
    basis_is_short: bool
    series_is_short: bool


def solve_orders(operator: DiscOperator, epsilon: float, counts: Ints) -> list[RadialModes]:
    """The first counts[q] modes of each azimuthal order q = 0, 1, …"""
    basis, series = _first_sizes(operator.k0, epsilon, counts)
    solved: dict[int, RadialModes] = {}
    while pending := [q for q in range(len(counts)) if q not in solved]:
        series = np.maximum(series, _series_for_basis(basis, epsilon))
        if basis.max() > _MAX_BASIS or series.max() > MAX_DISC_TERMS:
            raise AccuracyError(
                f"So many modes do not converge to the promised accuracy at epsilon = {epsilon}. "
                "Ask for fewer.",
                "n_modes",
            )
        for batch in _batches(pending, series):
            size, length = int(basis[batch].max()), int(series[batch].max())
            trials = _try_batch(operator, epsilon, batch, counts[batch], size, length)
            for q, trial in zip(batch.tolist(), trials, strict=True):
                if trial.basis_is_short:
                    basis[q] = size * _GROWTH
                if trial.series_is_short:
                    series[q] = length * _GROWTH
                if not (trial.basis_is_short or trial.series_is_short):
                    solved[q] = trial.modes
    return [solved[q] for q in range(len(counts))]


def _first_sizes(k0: float, epsilon: float, counts: Ints) -> tuple[Ints, Ints]:
    """Guesses of the basis size and the series length, which only decide the speed."""
    q = np.arange(len(counts))
    basis = 1.9 * counts + 11 + 1.1 * np.sqrt(q) + 0.2 * k0
    if epsilon == 0:
        return basis.astype(np.int64), basis.astype(np.int64)
    wavenumber = np.sqrt(k0**2 + q**2 + (math.pi * counts / (1 - epsilon)) ** 2)
    # The hole matters only to modes whose inner turning point, at q/k, comes near it. The
    # smaller it is, the more terms resolve it, until it is too small to matter.
    feels_hole = epsilon * (wavenumber + q) > 0.7 * q - 0.5 * (q > 0) + 0.03
    for_hole = (2 + 2.4 * np.sqrt(counts) + 0.3 * q + 0.05 * k0) * (epsilon**-0.7 - 1)
    basis += feels_hole * np.minimum(for_hole, 12 + 11 * counts + 3 * k0)
    series = disc_terms_for(q, 12 * wavenumber * feels_hole, epsilon)
    return basis.astype(np.int64), series


def _series_for_basis(basis: Ints, epsilon: float) -> Ints:
    """The shortest series whose taper leaves the bulk of the last basis term alone."""
    if epsilon == 0:
        return basis
    q = np.arange(len(basis))
    wavenumber = 2 * np.sqrt((basis / (1 - epsilon)) ** 2 + basis * q)
    return disc_terms_for(q, 2.2 * wavenumber, epsilon)


def _batches(orders: list[int], series: Ints) -> Iterator[Ints]:
    """Groups of orders with series of like length. Each group runs its recurrences at once."""
    waiting = np.array(orders)[np.argsort(-series[orders], kind="stable")]
    while len(waiting):
        longest = int(series[waiting[0]])
        # On short series the fixed cost of a batch outweighs the waste.
        alike = int(np.count_nonzero(series[waiting] >= (0.7 if longest > 200 else 0.45) * longest))
        taken = min(alike, orders_per_batch(longest, int(waiting.max())))
        yield waiting[:taken]
        waiting = waiting[taken:]


def _try_batch(
    operator: DiscOperator, epsilon: float, q: Ints, counts: Ints, size: int, length: int
) -> Iterator[_Trial]:
    basis = PupilBasis(q, size, epsilon)
    rims = basis.rim()
    blocks = operator.blocks(q, length)
    if epsilon == 0:
        for block, count, rim in zip(blocks, counts, rims, strict=True):
            values, vectors = _eigenpairs(block, rim)
            residual = block @ vectors[:, :count] - vectors[:, :count] * values[:count]
            yield _judge(values, vectors, residual)
        return
    short = coarse_terms(length)
    expansions = basis.in_disc_terms(length)
    tapers = series_taper(q, length, operator.gamma)[:, :, None]
    short_tapers = series_taper(q, short, operator.gamma)[:, :, None]
    # A hole smaller than the series resolves adds a tail that the taper does not model.
    unresolved = length * epsilon < 6
    for i, (block, count) in enumerate(zip(blocks, counts, strict=True)):
        expansion = expansions[i] * tapers[i]
        values, vectors = _eigenpairs(expansion.T @ (block @ expansion), rims[i])
        wanted = vectors[:, :count]
        coarse = expansions[i, :short] * short_tapers[i]
        residual = coarse.T @ (block[:short, :short] @ (coarse @ wanted)) - wanted * values[:count]
        tail = 0.0
        if unresolved:
            late = expansions[i, length // 2 :] @ wanted
            tail = (block.diagonal()[length // 2 :] @ late**2 / values[:count]).max()
        yield _judge(values, vectors, residual, tail)


def _eigenpairs(matrix: Floats, rim: Floats) -> tuple[Floats, Floats]:
    """Falling eigenvalues, and column eigenvectors that are positive at the rim.

    The eigenvalues span up to 14 decades. LAPACK's MRRR driver, working from the lower triangle,
    keeps the small ones to full relative accuracy; numpy's driver is off by up to 1%.
    """
    values, vectors, _, _, failed = scipy.linalg.lapack.dsyevr(matrix, lower=True)
    if failed:
        values, vectors = scipy.linalg.eigh(matrix, driver="ev")
    return values[::-1], vectors[:, ::-1] * np.copysign(1, rim @ vectors[:, ::-1])


def _judge(values: Floats, vectors: Floats, residual: Floats, tail: float = 0.0) -> _Trial:
    """Measure convergence from the residual [term, p] of the modes under a cruder operator.

    First-order perturbation theory turns it into changes of eigenvalues and coefficients.
    """
    size, count = residual.shape
    coupling = vectors.T @ residual
    eigenvalue_change = float(np.abs(coupling.diagonal() / values[:count]).max() + tail)
    gaps = values[:count] - values[:, None]
    np.fill_diagonal(gaps, np.inf)
    coefficient_change = np.abs(vectors @ (coupling / gaps)).max()
    coefficients = vectors[:, :count].T
    # Missing terms move an eigenvalue by the sum of their squares, and they keep falling.
    last = coefficients[:, -4:]
    basis_change = float(np.vecdot(last, last).max()) * size
    error = eigenvalue_change + basis_change + _ROUNDING
    return _Trial(
        RadialModes(values[:count].copy(), coefficients.copy(), error),
        basis_is_short=not np.abs(last).max() <= _LAST_COEFFICIENT,
        series_is_short=not (
            eigenvalue_change <= _EIGENVALUE_CHANGE and coefficient_change <= _COEFFICIENT_CHANGE
        ),
    )
