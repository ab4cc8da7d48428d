"""The covariance of annular Zernike coefficients."""

import bisect
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from solver.arguments import last_noll, model_numbers
from solver.arrays import Floats, Ints
from solver.errors import AccuracyError, InputError, require_range
from solver.galerkin import (
    MAX_DISC_TERMS,
    DiscOperator,
    PupilBasis,
    coarse_terms,
    disc_terms_for,
    in_batches,
    mode_wavenumber,
    orders_per_batch,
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
# A ladder of series lengths lets nearby models share one expansion.
_LENGTHS = [*(int(length) for length in 64 * 1.4 ** np.arange(14)), MAX_DISC_TERMS]


class CovarianceModel:
    """The covariance of a fixed set of terms on one pupil, for any turbulence model.

    With `reuse` it keeps the part of the work that depends on the pupil alone. On an annulus, a
    series ends when a shorter one differs from it by less than the share `change`.
    """

    def __init__(
        self, noll: ArrayLike, epsilon: float, *, reuse: bool = True, change: float = _CHANGE
    ) -> None:
        require_range("epsilon", epsilon, EPSILON_RANGE)
        indices = np.asarray(noll, dtype=np.int64)
        if indices.ndim != 1 or len(indices) == 0 or indices.min() < 2:
            raise InputError("The terms must be a list of Noll indices from 2 on.", "noll")
        self._epsilon, self._reuse, self._change = epsilon, reuse, change
        m, p = noll_to_mp(indices)
        self._q, block = np.unique(np.abs(m), return_inverse=True)
        self._terms = np.zeros(len(self._q), dtype=np.int64)
        np.maximum.at(self._terms, block, p)
        self._count = len(m)
        self._entries = rows, columns = np.nonzero(m[:, None] == m)
        self._sources = block[rows], p[rows] - 1, p[columns] - 1
        self._expansions: dict[tuple[int, ...], Floats] = {}

    def at(self, sigma0: float, gamma: float) -> Floats:
        """The covariance [term, term] in rad², for D/r0 = 1."""
        require_model(sigma0, self._epsilon, gamma)
        size = int(self._terms.max())
        if self._epsilon == 0:
            blocks = np.array(DiscOperator(sigma0, gamma).blocks(self._q, size))
        else:
            blocks = np.zeros((len(self._q), size, size))
            for operator, orders, guess in self._batches(sigma0, gamma):
                found = self._obscured_blocks(operator, orders, guess)
                blocks[orders, : found.shape[1], : found.shape[1]] = found
        covariance = np.zeros((self._count, self._count))
        scale = variance_per_eigenvalue(self._epsilon, gamma) / 2
        covariance[self._entries] = (blocks + blocks.transpose(0, 2, 1))[self._sources] * scale
        return covariance

    def _batches(self, sigma0: float, gamma: float) -> Iterator[tuple[DiscOperator, Ints, int]]:
        """Places in the list of orders, with a guess of the series that they need.

        The hardest come first, so that a refusal comes before most of the work. Odd and even
        orders have a matrix each, and only one is held at a time.
        """
        q, operator = self._q, DiscOperator(sigma0, gamma)
        wavenumber = mode_wavenumber(operator.k0, q, self._terms + 1, self._epsilon)
        reach = 14 * (_CHANGE / self._change) ** (1 / 7)
        guess = np.minimum(disc_terms_for(q, reach * wavenumber, self._epsilon), MAX_DISC_TERMS)
        if orders_per_batch(int(guess.max()), int(q.max())) >= len(q):
            yield operator, np.arange(len(q)), int(guess.max())
            return
        hardest = q[self._terms.argmax()] % 2
        for parity in (hardest, 1 - hardest):
            operator = DiscOperator(sigma0, gamma)
            waiting = np.argsort(-self._terms, kind="stable")
            waiting = waiting[q[waiting] % 2 == parity]
            while len(waiting):
                taken = orders_per_batch(int(guess[waiting].max()), int(q.max()))
                yield operator, waiting[:taken], int(guess[waiting[:taken]].max())
                waiting = waiting[taken:]

    def _obscured_blocks(self, operator: DiscOperator, orders: Ints, guess: int) -> Floats:
        """Tᵀ A T for each order, with a series that grows until a shorter one agrees."""
        q, terms = self._q[orders], self._terms[orders]
        used = np.arange(terms.max()) < terms[:, None]
        for length in _LENGTHS[bisect.bisect_left(_LENGTHS, guess) :]:
            expansion = self._expansion(q, int(terms.max()), length)
            fine = _project(operator, q, expansion)
            scale = used / np.sqrt(fine.diagonal(axis1=1, axis2=2))
            change = fine - _project(operator, q, expansion[:, : coarse_terms(length)])
            if np.abs(change * scale[:, :, None] * scale[:, None, :]).max() <= self._change:
                return fine
        raise AccuracyError(
            f"The covariance of so many terms does not converge at epsilon = {self._epsilon}. "
            "Ask for fewer terms.",
            "max_noll",
        )

    def _expansion(self, q: Ints, size: int, length: int) -> Floats:
        """T [order, disc term, annular term]."""
        key = (length, *q.tolist())
        if key not in self._expansions:
            bases = (PupilBasis(each, size, self._epsilon) for each in in_batches(q, length))
            expansion = np.concatenate([basis.in_disc_terms(length) for basis in bases])
            if not self._reuse:
                return expansion
            self._expansions[key] = expansion
        return self._expansions[key]


def _project(operator: DiscOperator, q: Ints, expansion: Floats) -> Floats:
    taken = expansion.shape[1]
    rows = expansion * series_taper(q, taken, operator.gamma)[:, :, None]
    blocks = operator.blocks(q, taken)
    return np.array([project(block, t) for t, block in zip(rows, blocks, strict=True)])


def zernike_covariance(
    sigma0: float, epsilon: float = 0.0, *, gamma: float = KOLMOGOROV_GAMMA, max_noll: int = 36
) -> Floats:
    """The covariance [term, term] of the annular Zernike terms 2 … max_noll.

    It is in rad² for D/r0 = 1, and scales as (D/r0)^(1+γ).
    """
    sigma0, epsilon, gamma = model_numbers(sigma0, epsilon, gamma)
    max_noll = last_noll(max_noll)
    return CovarianceModel(np.arange(2, max_noll + 1), epsilon, reuse=False).at(sigma0, gamma)
