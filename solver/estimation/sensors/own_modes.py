"""The coefficients of the user's own modes, such as a mirror's."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arguments import numbers
from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.aperture import Aperture
from solver.estimation.matrices import variances_along
from solver.estimation.record import row_blocks
from solver.estimation.sensors.base import MOST_TERMS, LowOrders, Reduction, Sensor, TermModel
from solver.estimation.sensors.grid import WIND_GRID, GridSums, kl_model, zernike_values
from solver.estimation.sensors.maps import lit_pixels
from solver.estimation.table import as_array
from solver.estimation.terms import SensorTerms
from solver.estimation.wind.response import PixelResponse
from solver.estimation.wind.speed import wind_terms
from solver.pixels import Pupil
from solver.spelling import part

_INDEPENDENCE = 1e-10
# The RMS that the modes can make of a shape of RMS 1, below which they are blind to it.
_BLIND = 3e-3
_LAST_LOW_TERM, _MOST = 45, 0.7


def mode_sensor(
    modes: ArrayLike, mask: ArrayLike | None = None, *, labels: ArrayLike | None = None
) -> "ModeSensor":
    """A sensor of the coefficients [frame, mode] of a least-squares fit of `modes` [mode, y, x].

    Coefficients times modes are in rad at 500 nm. The fit is weighted by `mask`, which by default
    is where the modes are neither NaN nor all 0. Modes are counted from 1.
    """
    cube = as_array(modes, "", "modes")
    lit = lit_pixels(cube, "modes")
    pupil = Pupil.from_mask(lit if mask is None else mask, diameter=2.0)
    if pupil.shape != lit.shape:
        raise InputError(
            f"The mask has shape {pupil.shape}, and the modes have {lit.shape}: give both on the "
            "same pixels.",
            "mask",
        )
    values = np.empty((len(cube), pupil.n_lit))
    for rows in row_blocks(len(cube), lit.size):
        values[rows] = numbers("modes", cube[rows])[:, pupil.lit]
    if len(holes := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise InputError(
            f"Mode {holes[0] + 1} (counting from 1) has NaN or infinite pixels within the pupil. "
            f"Fill them, or make them dark in {part('mask')}.",
            "modes",
        )
    keys = np.arange(1, len(cube) + 1)
    return ModeSensor(pupil, values, SensorTerms.numbered(keys, keys + 1, labels, last_zernike=0))


class ModeSensor(Sensor):
    """`values` is [mode, lit pixel].

    Piston, and a laser's tip and tilt, are not the turbulence's. For each of them that the modes
    can make, the mode most like it is given up, and takes that shape's part out of the others.
    """

    def __init__(self, pupil: Pupil, values: Floats, every: SensorTerms, tilt: bool = True) -> None:
        self._pupil, self._values, self._every = pupil, values, every
        self.shapes, self.contents = ((len(every),),), f"{len(every)} modes"
        self.aperture = Aperture(mask=pupil.mask)
        self._inverse_gram = _inverse_gram(values, pupil.weights)
        unwanted = [np.ones(pupil.n_lit)] + ([] if tilt else [pupil.x, pupil.y])
        kept, self._rows = self._blind_to(unwanted)
        self.terms = replace(every.take(kept), columns=np.arange(len(kept)))
        if len(kept) < len(every):
            self.reduction = Reduction(scipy.sparse.csr_array(self._rows))
        self._sums = lru_cache(maxsize=2)(self._sums_of)
        super().__init__()

    @property
    def suspects(self) -> str:
        return (
            f"`noise`, and that {part('modes')} holds the very modes that were fitted, in the "
            "order and scale of the data. Aliasing spoils the highest: leave them out with `fit`."
        )

    def select(self, fit: ArrayLike | None) -> SensorTerms:
        if fit is None:
            return self.terms.take(np.arange(min(len(self.terms), MOST_TERMS)))
        return self.terms.take(
            np.flatnonzero(np.isin(self.terms.keys, self._every.chosen(fit).keys))
        )

    def without_tilt(self) -> Sensor:
        return self._blind_to_tilt

    @cached_property
    def _blind_to_tilt(self) -> "ModeSensor":
        return ModeSensor(self._pupil, self._values, self._every, tilt=False)

    def _model(self, terms: SensorTerms) -> TermModel:
        sums, places = self._sums_for(terms)
        whole, index, rows = sums.covariance, np.ix_(places, places), self._rows[terms.columns]
        root = scipy.linalg.cholesky(rows @ self._inverse_gram @ rows.T, lower=True)
        return kl_model(lambda sigma0, gamma: whole(sigma0, gamma)[index], root)

    def _low_orders(self, terms: SensorTerms) -> LowOrders | None:
        """The Zernike terms of the phase that the modes make, where they can make most of one."""
        pupil, noll = self._pupil, np.arange(2, _LAST_LOW_TERM + 1)
        x, y = pupil.x - pupil.centre[0], pupil.y - pupil.centre[1]
        shapes = zernike_values(noll, x, y)
        shapes -= (shapes @ pupil.weights)[:, None]
        shapes /= np.sqrt(np.maximum(shapes**2 @ pupil.weights, 1e-30))[:, None]
        overlaps = (self._values @ (shapes * pupil.weights).T)[terms.keys - 1]
        rows = self._rows[terms.columns]
        made = np.flatnonzero(variances_along(overlaps, rows @ self._inverse_gram @ rows.T) > _MOST)
        if not len(made := made[wind_terms(noll[made])]):
            return None
        sums, places = self._sums_for(terms)
        images, pitch = sums.on_grid(places, WIND_GRID)
        images = np.tensordot(overlaps[:, made].T, images, axes=1)
        return LowOrders(
            overlaps[:, made], noll[made], PixelResponse(images, pixels_across=2 / pitch)
        )

    def _sums_for(self, terms: SensorTerms) -> tuple[GridSums, Ints]:
        """Sums that hold these terms, and their places. All choices among the usual share one."""
        usual = self.select(None).columns
        prepared = usual if terms.columns[-1] <= usual[-1] else terms.columns
        return self._sums(tuple(prepared)), np.searchsorted(prepared, terms.columns)

    def _sums_of(self, columns: tuple[int, ...]) -> GridSums:
        pupil, duals = self._pupil, self._rows[list(columns)] @ self._inverse_gram

        def weights(terms: Ints) -> Floats:
            values = duals[terms] @ self._values
            values -= (values @ pupil.weights)[:, None]
            return pupil.images(values * pupil.weights, float)[:, pupil.box[0], pupil.box[1]]

        return GridSums(weights, len(columns), pupil.pixel_scale, detail=len(self._values))

    def _blind_to(self, shapes: list[Floats]) -> tuple[Ints, Floats]:
        """The modes that stay, and the rows [term, mode] that take the shapes out of them."""
        weights, rows = self._pupil.weights, np.eye(len(self._values))
        kept, sizes = np.arange(len(rows)), np.sqrt(self._inverse_gram.diagonal())
        for shape in shapes:
            overlaps = self._values @ (weights * shape) / np.sqrt(weights @ shape**2)
            coefficients = rows @ self._inverse_gram @ overlaps
            if len(kept) and np.linalg.norm(seen := coefficients / sizes[kept]) > _BLIND:
                pivot = int(np.abs(seen).argmax())
                rows -= np.outer(coefficients / coefficients[pivot], rows[pivot])
                kept, rows = np.delete(kept, pivot), np.delete(rows, pivot, axis=0)
        if not len(kept):
            raise InputError("The modes hold nothing but piston, or a laser's tilt.", "modes")
        return kept, rows


def _inverse_gram(values: Floats, weights: Floats) -> Floats:
    """The inverse of the mean products of the modes."""
    if len(values) > len(weights):
        raise InputError(
            f"There are {len(values)} modes on {len(weights)} lit pixels. The cube must be "
            "[mode, y, x].",
            "modes",
        )
    gram = np.zeros((len(values), len(values)))
    for pixels in row_blocks(len(weights), len(values) // 8 + 1):
        scaled = values[:, pixels] * np.sqrt(weights[pixels])
        gram += scaled @ scaled.T
    factor, failed_at = scipy.linalg.lapack.dpotrf(gram)
    repeats = np.flatnonzero(~(factor.diagonal() ** 2 > _INDEPENDENCE * gram.diagonal()))
    if failed_at or len(repeats):
        first = min([*(repeats + 1), failed_at or len(gram)])
        raise InputError(
            f"Mode {first} (counting from 1) is zero, or a sum of the modes before it, so a "
            "least-squares fit of them has no one answer. Remove it from the modes and the data.",
            "modes",
        )
    return np.asarray(scipy.linalg.cho_solve((factor, False), np.eye(len(gram))))
