"""A sensor's pupil, as far as it shapes an image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from solver.arrays import Floats

# Finer pixels than this many across change the width of an image by under 0.1%.
_MOST_PIXELS = 256
_SEPARATIONS = np.linspace(0, 1, 513)
_DIRECTIONS = (np.arange(90) + 0.5) * np.pi / 90


@dataclass(frozen=True, eq=False)
class Aperture:
    """An annulus with the obscuration `epsilon`, or else an image [y, x] of the light's weights.

    The diameter of a `mask` is the extent of its lit pixels along the longer axis.
    """

    epsilon: float = 0.0
    mask: Floats | None = None

    @cached_property
    def transfer_function(self) -> tuple[Floats, Floats]:
        """Separations in diameters, and the pupil's autocorrelation as a mean over directions."""
        if self.mask is not None:
            return _of_mask(self.mask)
        inner = self.epsilon
        overlap = _overlap(1, 1) - 2 * _overlap(1, inner) + _overlap(inner, inner)
        return _SEPARATIONS, overlap / overlap[0]


def _overlap(first: float, second: float) -> Floats:
    """The area that two discs of these diameters share, at each of the separations."""
    distance, area = np.maximum(_SEPARATIONS, 1e-12), np.zeros(len(_SEPARATIONS))
    for own, other in ((first / 2, second / 2), (second / 2, first / 2)) if second else ():
        chord = (distance**2 + (own**2 - other**2)) / (2 * distance)
        angle = np.arccos(np.clip(chord / own, -1, 1))
        area += own**2 * (angle - np.sin(2 * angle) / 2)
    return area


def _of_mask(mask: Floats) -> tuple[Floats, Floats]:
    """Of square pixels, whose autocorrelation is bilinear between whole steps."""
    rows, columns = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    image = np.asarray(mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], dtype=float)
    side = -(-max(image.shape) // _MOST_PIXELS)
    across = max(image.shape) / side
    for axis in (0, 1):
        image = np.add.reduceat(image, np.arange(0, image.shape[axis], side), axis=axis)
    shape = [scipy.fft.next_fast_len(3 * max(image.shape), real=True)] * 2
    products = scipy.fft.irfft2(np.abs(scipy.fft.rfft2(image, shape)) ** 2, shape)
    separations = np.sqrt(2) * _SEPARATIONS  # up to the diagonal of a square
    steps = np.multiply.outer([np.sin(_DIRECTIONS), np.cos(_DIRECTIONS)], separations * across)
    means = scipy.ndimage.map_coordinates(products, steps, order=1, mode="grid-wrap").mean(axis=0)
    return separations, means / means[0]
