"""A pupil as an image of weights. Arrays over [pixel] hold its lit pixels, row by row."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from solver.arguments import number, numbers, whole_number
from solver.arrays import Floats, Ints, frozen
from solver.errors import InputError, require_range
from solver.maps import round_mask
from solver.notices import Notice
from solver.pixels.islands import label_islands
from solver.spelling import typed
from solver.turbulence import EPSILON_RANGE

# Resampling leaves values this far below zero, as a share of the peak, where it means zero.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Pupil:
    """The phase is taken at pixel centres, and every mean is weighted by the mask."""

    mask: Floats  # [y, x], with a peak of 1
    pixel_scale: float  # metres
    diameter: float  # metres
    warnings: tuple[Notice, ...] = ()
    petals: Ints | None = None  # [y, x]: a label for each island, where they are known

    @classmethod
    def from_mask(
        cls, mask: ArrayLike, pixel_scale: float | None = None, diameter: float | None = None
    ) -> Self:
        """An image [y, x] of weights in any positive scale, where NaN is dark.

        `diameter` is the extent of the lit pixels along the longer axis, and sets the scale where
        there is no `pixel_scale`.
        """
        weights = _checked_mask(mask)
        across = max(side.stop - side.start for side in bounding_box(weights > 0))
        if diameter is not None:
            diameter = length("diameter", diameter)
        if pixel_scale is None:
            if diameter is None:
                raise InputError(
                    "The mask has no scale: give `pixel_scale` in metres a pixel, or `diameter`.",
                    "pixel_scale",
                )
            return cls(weights, diameter / across, diameter)
        pixel_scale = length("pixel_scale", pixel_scale)
        extent = across * pixel_scale
        warnings = []
        if diameter is not None and abs(diameter - extent) > max(0.05 * extent, 2 * pixel_scale):
            text = (
                f"The mask's {across} pixels of {pixel_scale:g} m span {extent:g} m, not the "
                f"`diameter` of {diameter:g} m. `pixel_scale` was used: give only one of the two."
            )
            warnings.append(Notice("scales_disagree", text))
        return cls(weights, pixel_scale, extent, tuple(warnings))

    @classmethod
    def round(cls, diameter: float, epsilon: float = 0.0, size: int = 128) -> Self:
        """The pixels of a square of `size` whose centres lie in the annulus."""
        diameter, size = length("diameter", diameter), whole_number("size", size)
        epsilon = number("epsilon", epsilon)
        require_range("epsilon", epsilon, EPSILON_RANGE)
        lit = round_mask(size, epsilon)
        if lit.sum() < 2:
            raise InputError(
                f"size = {size} lights under two pixels of this pupil: use {typed(size=64)}.",
                "size",
            )
        return cls(frozen(lit.astype(float)), diameter / size, diameter)

    @property
    def shape(self) -> tuple[int, int]:
        return self.mask.shape[0], self.mask.shape[1]

    @cached_property
    def lit(self) -> NDArray[np.bool_]:
        return frozen(self.mask > 0)

    @property
    def n_lit(self) -> int:
        return len(self.weights)

    @cached_property
    def weights(self) -> Floats:
        """[pixel], with a sum of 1."""
        return frozen(self.mask[self.lit] / float(self.mask.sum()))

    @cached_property
    def box(self) -> tuple[slice, slice]:
        """The smallest part of the image that holds all lit pixels."""
        return bounding_box(self.lit)

    @property
    def extent(self) -> tuple[int, int]:
        """The rows and columns of the box."""
        rows, columns = self.box
        return rows.stop - rows.start, columns.stop - columns.start

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """The row and the column of each [pixel], counted within the box."""
        rows, columns = np.nonzero(self.lit[self.box])
        return frozen(rows), frozen(columns)

    @cached_property
    def axes(self) -> tuple[Floats, Floats]:
        """x of the image's columns and y of its rows, in metres from its centre."""
        y, x = ((np.arange(n) - (n - 1) / 2) * self.pixel_scale for n in self.shape)
        return frozen(x), frozen(y)

    @cached_property
    def x(self) -> Floats:
        return frozen(self.axes[0][self.box[1]][self.places[1]])

    @cached_property
    def y(self) -> Floats:
        return frozen(self.axes[1][self.box[0]][self.places[0]])

    @property
    def centre(self) -> tuple[float, float]:
        """(x, y) of the middle of the box."""
        return float(self.x.min() + self.x.max()) / 2, float(self.y.min() + self.y.max()) / 2

    def images(self, values: NDArray[Any], dtype: DTypeLike = np.float32) -> NDArray[Any]:
        """[…, pixel] as […, y, x], with 0 where it is dark."""
        images = np.zeros((*values.shape[:-1], *self.shape), dtype)
        for index in np.ndindex(values.shape[:-1]):
            images[index][self.lit] = values[index]
        return images

    @cached_property
    def islands(self) -> Ints:
        """For each [pixel] its island between the spiders, counted from 0 as the rows meet them."""
        known = self.petals
        labels = label_islands(self.mask[self.box]) if known is None else known[self.box]
        _, firsts, islands = np.unique(labels[self.places], return_index=True, return_inverse=True)
        return frozen(np.argsort(np.argsort(firsts))[islands])


def rebinned(image: Floats, shape: tuple[int, int]) -> Floats:
    """The mean of an image over each pixel of another grid that covers the same field."""
    # The axis that shrinks more comes first, so that no array is larger than both images.
    for axis in sorted((0, 1), key=lambda axis: shape[axis] / image.shape[axis]):
        lines, new, old = image.swapaxes(0, axis), shape[axis], image.shape[axis]
        whole, part = np.divmod(np.arange(new + 1) * old, new)
        sums = np.insert(np.cumsum(lines, axis=0), 0, 0, axis=0)[whole]
        sums += lines[np.minimum(whole, old - 1)] * (part / new)[:, None]
        image = (np.maximum(np.diff(sums, axis=0), 0) * (new / old)).swapaxes(0, axis)
    return image


def length(name: str, given: object) -> float:
    """A positive, finite length in metres."""
    value = number(name, given, "m")
    if not 0 < value < math.inf:
        raise InputError(f"{name} = {value} is not a positive, finite length in metres.", name)
    return value


def bounding_box(lit: NDArray[np.bool_]) -> tuple[slice, slice]:
    rows, columns = (np.flatnonzero(lit.any(axis=axis)).tolist() for axis in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _checked_mask(mask: ArrayLike) -> Floats:
    values = numbers("mask", mask)
    if values.ndim != 2:
        raise InputError(f"The mask has the shape {values.shape}: give an image [y, x].", "mask")
    if np.isinf(values).any():
        raise InputError("The mask holds infinite weights: make dark pixels 0 or NaN.", "mask")
    values = np.nan_to_num(values)
    peak = float(values.max(initial=0))
    if negative := np.count_nonzero(values < -_ROUNDING * peak):
        raise InputError(
            f"The mask is negative in {negative} of its {values.size} pixels, down to "
            f"{values.min():g}. A mask holds weights: make dark pixels 0 or NaN.",
            "mask",
        )
    if (n_lit := np.count_nonzero(values > 0)) < 2:
        found = "has one lit pixel" if n_lit else "is empty, with every pixel 0 or NaN"
        raise InputError(f"The mask {found}: give the pupil's pixels positive weights.", "mask")
    return frozen(np.maximum(values, 0) / peak)
