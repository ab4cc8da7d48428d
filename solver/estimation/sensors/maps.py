"""Maps of the phase on any pupil."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from solver.arguments import numbers
from solver.arrays import Floats
from solver.errors import InputError
from solver.estimation.aperture import Aperture
from solver.estimation.noise_level import NoiseShapes
from solver.estimation.record import row_blocks
from solver.estimation.sensors.base import MOST_TERMS, Reduction, Sensor, Sparse
from solver.estimation.sensors.grid import GridSensor, GridSums, zernike_values
from solver.estimation.table import Series, as_array
from solver.estimation.terms import zernike_terms
from solver.notices import Notice
from solver.pixels import Pupil
from solver.spelling import part

_MOST_BINS = 8000
# Whatever made the maps has smoothed them or aliased into them at the scale of their pixels, and
# the highest Zernike terms change on that scale near the rim.
_PIXELS_PER_TERM = 24
_FEWEST_TERMS = 5
_INDEPENDENCE = 1e-9


def lit_pixels(cube: ArrayLike, name: str = "data") -> NDArray[np.bool_]:
    """[y, x]: the pixels of [image, y, x] that are neither NaN nor 0 throughout."""
    images = as_array(cube, "", name)
    if images.ndim != 3 or not images.size:
        raise InputError(f"{name} has shape {images.shape}, but must be a cube of images.", name)
    unit = str(getattr(images, "unit", None) or "")
    lit = np.zeros(images.shape[1:], dtype=bool)
    for rows in row_blocks(len(images), lit.size):
        lit |= (np.abs(numbers(name, images[rows], unit)) > 0).any(axis=0)
    if not lit.any():
        raise InputError(f"Every pixel of {name} is 0 or NaN.", name)
    return lit


def map_sensor(mask: ArrayLike) -> "MapSensor":
    """A sensor of maps [frame, y, x] in rad at 500 nm, on a pupil of weights [y, x].

    The diameter is the extent of the lit pixels along the longer axis.
    """
    return MapSensor(Pupil.from_mask(mask, diameter=2.0))


class MapSensor(GridSensor):
    """Its terms are Zernike terms, made orthonormal on the pupil in their order."""

    reduction: Reduction

    def __init__(self, pupil: Pupil, warnings: tuple[Notice, ...] = ()) -> None:
        self._pupil, self.warnings = pupil, warnings
        self.aperture = Aperture(mask=pupil.mask)
        self.places = np.argwhere(np.ones(pupil.shape))
        self.shapes = (pupil.shape, (pupil.mask.size,))
        self.contents = "maps of {} × {} pixels".format(*pupil.shape)
        if pupil.n_lit <= _FEWEST_TERMS:
            raise InputError(
                f"The pupil has only {pupil.n_lit} lit pixels, and needs {_FEWEST_TERMS + 1}.",
                "mask",
            )
        gather = _bins(pupil)
        noll, combine = _orthonormal_terms(pupil, gather)
        self.reduction = Reduction(gather, combine)

        def weights(terms: NDArray[np.int64]) -> Floats:
            images = np.asarray(combine[terms] @ gather).reshape(-1, *pupil.shape)
            return images[:, pupil.box[0], pupil.box[1]]

        super().__init__(zernike_terms(noll), GridSums(weights, len(noll), pupil.pixel_scale))

    @property
    def suspects(self) -> str:
        return (
            f"{part('mask')} and `noise`, and that the phase is unwrapped. Smoothing weakens the "
            "highest orders, and screens made by a plain FFT lack the lowest: leave them out with "
            "`fit`."
        )

    def noise_shapes(self, table: Series) -> NoiseShapes:
        even = self.reduction.noise(np.ones(table.width))
        return NoiseShapes(even, even)

    def suited_to(self, table: Series) -> Sensor:
        pupil = self._pupil
        dead = table.dead_columns().reshape(pupil.shape) & pupil.lit
        if not dead.any():
            return self
        if pupil.n_lit - dead.sum() <= _FEWEST_TERMS:
            raise InputError("The maps hardly change from frame to frame in the pupil.", "data")
        warning = Notice(
            "dead_pixels",
            f"{dead.sum()} of the pupil's {pupil.n_lit} pixels were left out: they do not vary, or "
            "are mostly missing.",
        )
        return MapSensor(Pupil.from_mask(pupil.mask * ~dead, pupil.pixel_scale), (warning,))


def _bins(pupil: Pupil) -> Sparse:
    """[bin, pixel of the image]: the pupil's weights, in squares of pixels where there are many."""
    side = math.ceil(math.sqrt(pupil.n_lit / _MOST_BINS))
    rows, columns = pupil.places
    bins = np.unique(rows // side * pupil.extent[1] + columns // side, return_inverse=True)[1]
    entries = (pupil.weights, (bins, np.flatnonzero(pupil.lit)))
    return scipy.sparse.csr_array(entries, (bins.max() + 1, pupil.mask.size))


def _orthonormal_terms(pupil: Pupil, gather: Sparse) -> tuple[NDArray[np.int64], Floats]:
    """The Noll indices of the terms that the pupil tells apart, and their values [term, bin]."""
    weights = gather.sum(axis=1)
    x, y = (
        gather @ pupil.images(values - middle, float).ravel() / weights
        for values, middle in zip((pupil.x, pupil.y), pupil.centre, strict=True)
    )
    radius = np.hypot(x, y).max()
    count = min(max(pupil.n_lit // _PIXELS_PER_TERM, _FEWEST_TERMS), MOST_TERMS)
    noll = np.arange(1, count + 2)
    values = (zernike_values(noll, x / radius, y / radius) * np.sqrt(weights)).T
    axes, triangle = np.linalg.qr(values)
    if not (kept := np.abs(triangle.diagonal()) > _INDEPENDENCE).all():
        axes, triangle = np.linalg.qr(values[:, kept])
    axes *= np.sign(triangle.diagonal())
    return noll[kept][1:], axes.T[1:] / np.sqrt(weights)
