"""The covariance operator as a matrix over annular Zernike terms, one for each azimuthal order.

On the clear pupil the matrix is the paper's closed form. An annular term, taken as zero in the
hole, is a series in the disc's terms with overlaps T, so the obscured matrix is Tᵀ A T. The
eigenvalues are the paper's λ².
"""

import math
from functools import lru_cache

import numpy as np

from solver.arrays import Floats, Ints, frozen
from solver.bessel_integrals import bessel_integrals
from solver.noll import first_order
from solver.quadrature import gauss_legendre
from solver.turbulence import two_c_phi
from solver.zernike import radial_basis

MAX_DISC_TERMS = 6000
_TAPER_START = 0.4
_BATCH_VALUES = 4_000_000
_BLOCK = 512


class DiscOperator:
    """The clear pupil's matrix A for one turbulence model. It depends on q only through n ≥ q."""

    def __init__(self, sigma0: float, gamma: float) -> None:
        self.k0 = 2 * math.pi * sigma0
        self.gamma = gamma
        self._by_parity = {1: np.empty((0, 0)), 2: np.empty((0, 0))}

    def blocks(self, q: Ints, size: int) -> list[Floats]:
        """For each q, A over its first `size` terms, piston left out."""
        offsets, firsts = np.divmod(first_order(q) - 1, 2)
        needed = int(offsets.max()) + size
        for first in {*(firsts + 1).tolist()}:
            if len(self._by_parity[first]) < needed:
                # The old one goes first. Room to spare keeps the next orders from rebuilding.
                self._by_parity[first] = np.empty((0, 0))
                self._by_parity[first] = self._matrix(first, needed + needed // 20)
        return [
            self._by_parity[first + 1][offset : offset + size, offset : offset + size]
            for offset, first in zip(offsets.tolist(), firsts.tolist(), strict=True)
        ]

    def _matrix(self, first: int, size: int) -> Floats:
        """−2c_φ π Γ((3+γ)/2)/Γ(−(1+γ)/2) · √((n+1)(n'+1)) (−1)^((n−n')/2) I_nn'."""
        gamma = self.gamma
        constant = (
            -two_c_phi(gamma) * math.pi * math.gamma((3 + gamma) / 2) / math.gamma(-(1 + gamma) / 2)
        )
        i = np.arange(size)
        scale = np.sqrt(constant * (first + 2 * i + 1)) * (1 - 2 * (i % 2))
        matrix = bessel_integrals(first, size, self.k0, gamma)
        matrix *= scale
        matrix *= scale[:, None]
        return matrix


class PupilBasis:
    """The first `size` annular terms of each order in `q`, piston left out.

    The other terms of q = 0 are orthogonal to a constant, so this projects piston out exactly.
    """

    def __init__(self, q: Ints, size: int, epsilon: float) -> None:
        self._basis = radial_basis(q, size + 1, epsilon)
        self._has_piston = q == 0

    def rim(self) -> Floats:
        """The values [order, term] at x = 1."""
        values = self._basis([1.0])[:, :, 0]
        return np.where(self._has_piston[:, None], values[:, 1:], values[:, :-1])

    def in_disc_terms(self, disc_terms: int) -> Floats:
        """T [order, disc term, annular term], between terms of unit square integral."""
        overlap = self._basis.disc_overlap(disc_terms + 1)
        overlap[self._has_piston, :-1, :-1] = overlap[self._has_piston, 1:, 1:]
        return overlap[:, :-1, :-1] * math.sqrt(1 - self._basis.epsilon**2)


def project(disc: Floats, rows: Floats) -> Floats:
    """Tᵀ A T over as many disc terms as T has rows. A is symmetric, so its upper blocks do."""
    terms, size = rows.shape
    half = np.zeros((size, size))
    for start in range(0, terms, _BLOCK):
        own, later = slice(start, min(start + _BLOCK, terms)), slice(start + _BLOCK, terms)
        half += rows[own].T @ (disc[own, own] @ rows[own] / 2 + disc[own, later] @ rows[later])
    return half + half.T


def mode_wavenumber(k0: float, q: Ints, p: Ints, epsilon: float) -> Floats:
    """Roughly the k that sets the eigenvalue of mode (q, p): p half-waves span the annulus."""
    wavenumber: Floats = np.sqrt(k0**2 + q**2 + (math.pi * p / (1 - epsilon)) ** 2)
    return wavenumber


def disc_terms_for(q: Ints, wavenumber: Floats, epsilon: float) -> Ints:
    """How many disc terms resolve a given k = 2πσ at the inner rim: k² = (n² − q²)/(1 − ε²)."""
    return np.ceil((np.sqrt(q**2 + wavenumber**2 * (1 - epsilon**2)) - q) / 2).astype(np.int64)


def orders_per_batch(disc_terms: int, highest_q: int) -> int:
    """How many orders `PupilBasis` should take at once, to bound its table of values."""
    return max(1, _BATCH_VALUES // (disc_terms * (disc_terms + highest_q)))


def in_batches(q: Ints, disc_terms: int) -> list[Ints]:
    """These orders, in runs that `PupilBasis` should take at once."""
    step = orders_per_batch(disc_terms, int(q.max()))
    return np.split(q, range(step, len(q), step))


def coarse_terms(disc_terms: int) -> int:
    """The shorter series that a result is compared with. Its error is several times larger."""
    return 7 * disc_terms // 10


def series_taper(q: Ints, disc_terms: int, gamma: float) -> Floats:
    """Factors [order, disc term] for the rows of T that sum the series as if it never ended.

    The step at the inner rim makes the terms fall only like k^(−5−γ) (1 + c/k² + …). The squared
    factors go smoothly from 1 to 0 yet keep the sums of both powers: Richardson's extrapolation,
    in a form that leaves the matrix positive.
    """
    n = first_order(q)[:, None] + 1.0 + 2 * np.arange(disc_terms + 1)
    k = np.sqrt(n**2 - q[:, None] ** 2)
    place = np.clip((k[:, :-1] / k[:, -1:] - _TAPER_START) / (1 - _TAPER_START), 0, 1)
    fall, *bumps = _taper_shapes(place)
    first, second = _bump_heights(gamma)
    squares: Floats = np.maximum(fall + first * bumps[0] + second * bumps[1], 0)
    return np.sqrt(squares)


def _taper_shapes(s: Floats) -> Floats:
    """A fall from 1 to 0 over 0 ≤ s ≤ 1, and two bumps, all flat to third order at both ends."""
    rest = 1 - s
    flat = (rest * rest) ** 2
    bump = (s * s) ** 2 * flat
    return np.array([flat * (1 + s * (4 + s * (10 + 20 * s))), bump, bump * s])


@lru_cache(maxsize=16)
def _bump_heights(gamma: float) -> Floats:
    s, weights = gauss_legendre([0, 1], 32)
    powers = np.array([5 + gamma, 7 + gamma])
    k = _TAPER_START + (1 - _TAPER_START) * s
    moments = (k ** -powers[:, None] * weights * (1 - _TAPER_START)) @ _taper_shapes(s).T
    whole = _TAPER_START ** (1 - powers) / (powers - 1)
    return frozen(np.linalg.solve(moments[:, 1:], whole - moments[:, 0]))
