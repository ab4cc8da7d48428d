"""Terms that are weighted sums of the phase on a square grid. Lengths are in pupil radii."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.record import row_blocks
from solver.estimation.sensors.base import TYPICAL_MODEL, Covariance, LowOrders, Sensor, TermModel
from solver.estimation.sensors.family import through_few
from solver.estimation.terms import SensorTerms
from solver.estimation.wind.response import PixelResponse
from solver.estimation.wind.speed import wind_terms
from solver.noll import noll_to_nm
from solver.pixels import PixelCovariance as PixelCovariance
from solver.pixels import Pupil, Turbulence
from solver.zernike import radial_basis

WIND_GRID = 120

_COARSEST = 60
_REFINEMENT = 1.4
_FINEST = 150
_COARSE_ERROR = 0.03
_STENCIL = 6


class GridSums:
    """`weights(terms)` gives the images [term, y, x] of some of `count` terms. Each sums to 0.

    `detail` is the number of modes that the grid must be able to tell apart.
    """

    def __init__(
        self, weights: Callable[[Ints], Floats], count: int, pitch: float, detail: int = 0
    ) -> None:
        self._weights, self._count, self._pitch = weights, count, pitch
        self._shape = weights(np.arange(1)).shape[1:]
        self._finest = max(_FINEST, 5 * math.sqrt(detail))

    @cached_property
    def typical(self) -> Floats:
        """`covariance` for `TYPICAL_MODEL` alone."""
        return _covariance(*self.on_grid(np.arange(self._count), self._finest), *TYPICAL_MODEL)

    @cached_property
    def covariance(self) -> Covariance:
        """[term, term] in rad² for D/r0 = 1, by σ0 and γ.

        Smooth terms need only a coarse grid. What that misses is nearly the same share for every
        turbulence, so one covariance on the fine grid corrects all the others.
        """
        fine, across = _factor(self.typical), float(_COARSEST)
        images, pitch = self.on_grid(np.arange(self._count), self._finest)
        while across * _REFINEMENT < max(images.shape[1:]):
            coarse, step = _coarsened(images, pitch, across)
            matrix = _covariance(coarse, step, *TYPICAL_MODEL)
            ratios = scipy.linalg.eigvalsh(matrix, fine @ fine.T)
            if np.abs(ratios - 1).mean() < _COARSE_ERROR and ratios.min() > 0.5:
                correction = fine @ np.linalg.inv(_factor(matrix))
                images, pitch = np.tensordot(correction, coarse, axes=1), step
                break
            across *= _REFINEMENT
        return through_few(lambda sigma0, gamma: _covariance(images, pitch, sigma0, gamma))

    def on_grid(self, terms: Ints, across: float) -> tuple[Floats, float]:
        """The images of some terms on a grid of at most about `across` points, and its pitch."""
        first, pitch = _coarsened(np.zeros((1, *self._shape)), self._pitch, across)
        images = np.empty((len(terms), *first.shape[1:]))
        for block in row_blocks(len(terms), math.prod(self._shape) // 4 + 1):
            images[block] = _coarsened(self._weights(terms[block]), self._pitch, across)[0]
        return images, pitch


class GridSensor(Sensor):
    """A sensor whose terms are `sums`, each scaled like the coefficient of a shape of RMS 1."""

    def __init__(self, terms: SensorTerms, sums: GridSums) -> None:
        self.terms, self._sums = terms, sums
        super().__init__()

    def _model(self, terms: SensorTerms) -> TermModel:
        whole, index = self._sums.covariance, np.ix_(terms.columns, terms.columns)
        return kl_model(lambda sigma0, gamma: whole(sigma0, gamma)[index], np.eye(len(terms)))

    def _low_orders(self, terms: SensorTerms) -> LowOrders | None:
        if not len(places := wind_terms(terms.noll[terms.are_zernike])):
            return None
        images, pitch = self._sums.on_grid(terms.columns[places], WIND_GRID)
        response = PixelResponse(images, pixels_across=2 / pitch)
        return LowOrders(np.eye(len(terms))[:, places], terms.noll[places], response)


def kl_model(of_terms: Covariance, root: Floats) -> TermModel:
    """A model whose shapes are the KL modes of typical turbulence.

    The terms, of covariance `of_terms`, are `root` times the coefficients of orthonormal shapes.
    """
    inverse = np.linalg.inv(root)
    axes = np.linalg.eigh(inverse @ of_terms(*TYPICAL_MODEL) @ inverse.T)[1][:, ::-1]
    rows = axes.T @ inverse

    @lru_cache(maxsize=16)
    def covariance(sigma0: float, gamma: float) -> Floats:
        return np.asarray(rows @ of_terms(sigma0, gamma) @ rows.T)

    return TermModel(covariance, np.zeros(len(root), dtype=np.int64), root @ axes)


def zernike_values(noll: Ints, x: Floats, y: Floats, epsilon: float = 0.0) -> Floats:
    """[term, point]: annular terms of RMS 1."""
    n, m = noll_to_nm(noll)
    q, angle = np.abs(m), np.arctan2(y, x)
    radial = radial_basis(np.arange(q.max() + 1), int(n.max()) // 2 + 1, epsilon)(np.hypot(x, y))
    azimuthal = np.cos(q[:, None] * angle - np.pi / 2 * (m < 0)[:, None])
    return np.asarray(radial[q, (n - q) // 2] * azimuthal * np.where(m == 0, 1, 2**0.5)[:, None])


def _covariance(images: Floats, pitch: float, sigma0: float, gamma: float) -> Floats:
    grid = Pupil.from_mask(np.ones(images.shape[1:]), pitch)
    turbulence = Turbulence(2.0, 1 / sigma0 if sigma0 else math.inf, gamma)
    return PixelCovariance(grid, turbulence).between(images.reshape(len(images), -1))


def _factor(covariance: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(covariance), dtype=np.float64)
    except np.linalg.LinAlgError:
        raise InputError(
            "Some of the terms only repeat others on these pixels. Use fewer with `fit`.", "fit"
        ) from None


def _coarsened(images: Floats, pitch: float, across: float) -> tuple[Floats, float]:
    """The weights that give the same sums when the phase is interpolated from a coarser grid."""
    ratio = max(images.shape[1:]) / across
    if ratio <= 1:
        return images, pitch
    down, along = (_interpolation(size, ratio) for size in images.shape[1:])
    return down.T @ images @ along, pitch * ratio


def _interpolation(size: int, ratio: float) -> Floats:
    """[fine point, coarse point]: Lagrange's polynomials, on grids with a common centre."""
    count = math.ceil((size - 1) / ratio) + _STENCIL
    places = (np.arange(size) - (size - 1) / 2) / ratio + (count - 1) / 2
    first = np.floor(places).astype(np.int64) - _STENCIL // 2 + 1
    nodes = np.arange(_STENCIL)
    matrix = np.zeros((size, count))
    for node in nodes:
        others = nodes[nodes != node]
        factors = ((places - first)[:, None] - others) / (node - others)
        matrix[np.arange(size), first + node] = factors.prod(axis=1)
    return matrix
