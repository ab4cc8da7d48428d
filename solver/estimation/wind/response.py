"""How strongly measured terms answer to each spatial frequency, and their spectra in a wind.

Spatial frequencies are in cycles per pupil diameter.
"""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import Protocol

import numpy as np
import scipy

from solver.arrays import Floats, Ints, frozen
from solver.noll import noll_to_nm
from solver.quadrature import gauss_legendre
from solver.zernike import radial_basis

_WAVENUMBERS = np.geomspace(0.002, 64, 480)
_MOST_PIXELS = 128
_BESSEL_STEP = 0.05


class Response(Protocol):
    def gains(self, noll: Ints) -> Floats:
        """[term, wavenumber]: the squared answer to a wave, averaged over its directions."""


@dataclass(frozen=True, eq=False)
class ZernikeResponse:
    """The terms are `mixing` [term, source] @ the true annular terms of Noll indices `sources`.

    Without a mixing matrix they are the true terms themselves.
    """

    epsilon: float
    sources: Ints | None = None
    mixing: Floats | None = None

    def gains(self, noll: Ints) -> Floats:
        if self.sources is None or self.mixing is None:
            return _hankel_transforms(self.epsilon, tuple(noll.tolist())) ** 2
        transforms = _hankel_transforms(self.epsilon, tuple(self.sources.tolist()))
        m = noll_to_nm(self.sources)[1]
        parts = (self.mixing[:, m == order] @ transforms[m == order] for order in np.unique(m))
        return np.asarray(sum(part**2 for part in parts))


@dataclass(frozen=True, eq=False)
class PixelResponse:
    """A term is the sum of its `weights` [term, y, x] × the phase at the pixels' centres."""

    weights: Floats
    pixels_across: float = field(kw_only=True)

    def gains(self, noll: Ints) -> Floats:
        return self._gains

    @cached_property
    def _gains(self) -> Floats:
        """The Hankel transform of each image's autocorrelation, summed over equal distances."""
        factor = math.ceil(max(self.weights.shape[1:]) / _MOST_PIXELS)
        starts = [np.arange(0, length, factor) for length in self.weights.shape[1:]]
        shape = [scipy.fft.next_fast_len(2 * len(each), real=True) for each in starts]
        y, x = (np.minimum(np.arange(n), n - np.arange(n)) for n in shape)
        squares, ring = np.unique(y[:, None] ** 2 + x**2, return_inverse=True)
        rings = []
        for image in self.weights:
            binned = np.add.reduceat(np.add.reduceat(image, starts[0], 0), starts[1], 1)
            power = np.abs(scipy.fft.rfft2(binned.astype(float), shape)) ** 2
            rings.append(np.bincount(ring.ravel(), scipy.fft.irfft2(power, shape).ravel()))
        angles = 2 * np.pi * np.outer(np.sqrt(squares) * factor / self.pixels_across, _WAVENUMBERS)
        # No term sees piston, and the 1 keeps rounding from letting it in.
        kernel = scipy.special.j0(angles, out=angles)
        kernel -= 1
        return np.asarray(np.maximum(np.array(rings) @ kernel, 0))


def power_above(gains: Floats, sigma0: float, gamma: float, wavenumbers: Floats) -> Floats:
    """[term, *wavenumbers' shape]: the variance in waves that pass faster than each wavenumber.

    Frozen flow at speed v turns the wavenumber κ along the wind into the frequency κ v. A ring of
    waves of wavenumber k has the share (2/π) arccos(κ/k) beyond κ. The result is exact for a sum
    of terms that looks the same from all directions. It is in the same arbitrary unit for all.
    """
    k = _WAVENUMBERS
    rings = gains * k**2 * (k**2 + 4 * sigma0**2) ** (-(3 + gamma) / 2)
    logs = np.log(np.maximum(rings @ _shares_beyond(), 1e-30 * rings.max()))
    return np.exp([np.interp(wavenumbers, np.append(0, k), row) for row in logs])


@cache
def _shares_beyond() -> Floats:
    """[ring, κ], for κ = 0 and then each ring's own wavenumber."""
    ratio = np.append(0, _WAVENUMBERS) / _WAVENUMBERS[:, None]
    # Each ring has a width, and the share changes steeply across it where κ is near k.
    across = (_WAVENUMBERS[1] / _WAVENUMBERS[0]) ** np.linspace(-0.4, 0.4, 5)
    shares: Floats = np.mean([np.arccos(np.minimum(ratio * f, 1)) for f in across], axis=0)
    return frozen(shares)


@lru_cache(maxsize=4)
def _hankel_transforms(epsilon: float, noll: tuple[int, ...]) -> Floats:
    """[term, wavenumber]: the mean over the annulus of the radial part × J_q(π k x)."""
    n, m = noll_to_nm(np.array(noll))
    orders, degrees = np.unique(np.abs(m)), (n - np.abs(m)) // 2
    highest = np.pi * _WAVENUMBERS[-1]
    x, weights = gauss_legendre([epsilon, 1], int(highest * (1 - epsilon) + n.max()) // 2 + 12)
    radial = radial_basis(orders, int(degrees.max()) + 1, epsilon)(x) * x * weights / (x @ weights)
    # Bessel functions of high order are slow, so they are read off a table.
    table = np.append(np.geomspace(1e-4, 1, 200), np.arange(1, highest, _BESSEL_STEP)[1:])
    arguments = np.pi * np.outer(x, _WAVENUMBERS)
    transforms = np.empty((len(noll), len(_WAVENUMBERS)))
    for q, polynomials in zip(orders, radial, strict=True):
        bessel = np.interp(arguments, table, scipy.special.jv(q, table))
        transforms[np.abs(m) == q] = polynomials[degrees[np.abs(m) == q]] @ bessel
    return frozen(transforms)
