"""The covariance of annular Zernike coefficients."""

import numpy as np
from numpy.typing import ArrayLike

from solver.arguments import last_noll, model_numbers
from solver.arrays import Floats
from solver.errors import AccuracyError, InputError, require_range
from solver.galerkin import (
    MAX_DISC_TERMS,
    DiscOperator,
    PupilBasis,
    coarse_terms,
    disc_terms_for,
    in_batches,
    mode_wavenumber,
    project,
    series_taper,
)
from solver.noll import noll_to_mp
from solver.turbulence import (
    EPSILON_RANGE,
    KOLMOGOROV_GAMMA,
    require_model,
    variance_per_eigenvalue,
)

_CHANGE = 1e-7


class CovarianceModel:
    """The covariance of a fixed set of terms on one pupil, for any turbulence model.

    It keeps the part of the work that depends on the pupil alone.
    """

    def __init__(self, noll: ArrayLike, epsilon: float) -> None:
        require_range("epsilon", epsilon, EPSILON_RANGE)
        indices = np.asarray(noll, dtype=np.int64)
        if indices.ndim != 1 or len(indices) == 0 or indices.min() < 2:
            raise InputError("The terms must be a list of Noll indices from 2 on.", "noll")
        self._epsilon = epsilon
        m, p = noll_to_mp(indices)
        self._q, block = np.unique(np.abs(m), return_inverse=True)
        self._terms = np.zeros(len(self._q), dtype=np.int64)
        np.maximum.at(self._terms, block, p)
        self._count = len(m)
        self._entries = rows, columns = np.nonzero(m[:, None] == m)
        self._sources = block[rows], p[rows] - 1, p[columns] - 1
        self._expansions: dict[int, Floats] = {}

    def at(self, sigma0: float, gamma: float) -> Floats:
        """The covariance [term, term] in rad², for D/r0 = 1."""
        require_model(sigma0, self._epsilon, gamma)
        operator = DiscOperator(sigma0, gamma)
        if self._epsilon == 0:
            blocks = np.array(operator.blocks(self._q, int(self._terms.max())))
        else:
            blocks = self._obscured_blocks(operator)
        covariance = np.zeros((self._count, self._count))
        covariance[self._entries] = (blocks + blocks.transpose(0, 2, 1))[self._sources]
        covariance *= variance_per_eigenvalue(self._epsilon, gamma) / 2
        return covariance

    def _obscured_blocks(self, operator: DiscOperator) -> Floats:
        """Tᵀ A T for each order, with a series that grows until a shorter one agrees."""
        size = int(self._terms.max())
        wavenumber = mode_wavenumber(operator.k0, self._q, self._terms + 1, self._epsilon)
        guess = disc_terms_for(self._q, 14 * wavenumber, self._epsilon).max()
        # A ladder of lengths lets nearby models share one expansion.
        lengths = [int(length) for length in 64 * 1.4 ** np.arange(14)] + [MAX_DISC_TERMS]
        used = np.arange(size) < self._terms[:, None]
        for length in lengths[min(int(np.searchsorted(lengths, guess)), len(lengths) - 1) :]:
            fine = self._project(operator, length, length)
            scale = used / np.sqrt(fine.diagonal(axis1=1, axis2=2))
            change = fine - self._project(operator, length, coarse_terms(length))
            if np.abs(change * scale[:, :, None] * scale[:, None, :]).max() <= _CHANGE:
                return fine
        raise AccuracyError(
            f"The covariance of so many terms does not converge at epsilon = {self._epsilon}. "
            "Ask for fewer terms.",
            "max_noll",
        )

    def _project(self, operator: DiscOperator, length: int, taken: int) -> Floats:
        tapers = series_taper(self._q, taken, operator.gamma)
        rows = self._expansion(length)[:, :taken] * tapers[:, :, None]
        blocks = operator.blocks(self._q, taken)
        return np.array([project(block, t) for t, block in zip(rows, blocks, strict=True)])

    def _expansion(self, length: int) -> Floats:
        if length not in self._expansions:
            size = int(self._terms.max())
            self._expansions[length] = np.concatenate(
                [
                    PupilBasis(q, size, self._epsilon).in_disc_terms(length)
                    for q in in_batches(self._q, length)
                ]
            )
        return self._expansions[length]


def zernike_covariance(
    sigma0: float, epsilon: float = 0.0, *, gamma: float = KOLMOGOROV_GAMMA, max_noll: int = 36
) -> Floats:
    """The covariance [term, term] of the annular Zernike terms 2 … max_noll.

    It is in rad² for D/r0 = 1, and scales as (D/r0)^(1+γ).
    """
    sigma0, epsilon, gamma = model_numbers(sigma0, epsilon, gamma)
    max_noll = last_noll(max_noll)
    return CovarianceModel(np.arange(2, max_noll + 1), epsilon).at(sigma0, gamma)
