"""Images of influence functions, moved from where they were measured to where the mirror is."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.errors import InputError
from solver.notices import Notice
from solver.pixels.actuators import grid_centre
from solver.pixels.mounting import Mounting
from solver.pixels.pupil import Pupil

# The shares of the pupil that may lack a measurement: without a warning, and at all.
_UNREMARKED, _MOST_UNMEASURED = 0.002, 0.5
_MARGIN = 3  # pixels over which a slope is continued beyond the measured part


@dataclass(frozen=True, eq=False)
class ImageMover:
    """A cubic spline moves each image, exactly where pixels fall on pixels."""

    sources: Floats  # [(row, column), y, x]: where in the image each pixel finds its value
    measured: NDArray[np.bool_]  # [y, x]: where some function is finite and not 0
    warnings: tuple[Notice, ...]

    @classmethod
    def of(cls, pupil: Pupil, mounting: Mounting, blocks: Iterable[NDArray[Any]]) -> Self:
        """For blocks [actuator, y, x], which flip and turn about the pupil's centre."""
        measured = np.zeros(pupil.shape, bool)
        for block in blocks:
            measured |= (np.isfinite(block) & (block != 0)).any(axis=0)
        centre, corner = np.array(grid_centre(pupil)), [axis[0] for axis in pupil.axes]
        points = np.stack(np.meshgrid(*pupil.axes), axis=-1) - centre - mounting.shift
        pixels = (points @ mounting.matrix + centre - corner) / pupil.pixel_scale
        sources = np.moveaxis(pixels[..., ::-1], -1, 0)
        near = scipy.ndimage.map_coordinates(
            measured.astype(float), sources, order=1, mode="grid-constant"
        )
        share = float(pupil.weights @ (near[pupil.lit] < 1e-6))
        text = (
            f"As the mirror is mounted, {share:.1%} of the pupil lies where the influence "
            "functions have no values. Check `actuator_shift`, which is in metres, or give "
            "functions that cover more of the mirror."
        )
        if share > _MOST_UNMEASURED:
            raise InputError(text, "influence")
        warning = Notice("actuators_miss_pupil", f"{text} They were continued from their edge.")
        return cls(sources, measured, (warning,) if share > _UNREMARKED else ())

    def move(self, block: NDArray[Any]) -> NDArray[Any]:
        """[actuator, y, x] as they lie on the pupil. Dropouts move too, and stay NaN."""
        moved = np.zeros(block.shape, np.result_type(block, np.float32))
        for image, target in zip(block, moved, strict=True):
            known = self.measured & np.isfinite(image)
            if known.any():
                target[:] = self._sampled(_continued(image, known), order=3)
            lost = self._sampled(np.pad(self.measured & ~known, _MARGIN), order=0) > 0
            target[lost] = np.nan
        return moved

    def _sampled(self, image: NDArray[Any], order: int) -> Floats:
        values: Floats = scipy.ndimage.map_coordinates(
            image.astype(float), self.sources + _MARGIN, order=order, mode="nearest"
        )
        return values


def _continued(image: NDArray[Any], known: NDArray[np.bool_]) -> Floats:
    """The image with a margin, and with values where none is known: a spline rings at a step.

    Nearby pixels are reflected through the nearest known one, which keeps the slope. The others
    take its value.
    """
    values, known = np.pad(image.astype(float), _MARGIN), np.pad(known, _MARGIN)
    distances, nearest = scipy.ndimage.distance_transform_edt(~known, return_indices=True)
    continued: Floats = values[tuple(nearest)]
    near = ~known & (distances <= _MARGIN)
    opposite = tuple(2 * nearest[:, near] - np.nonzero(near))
    continued[near] += np.where(known[opposite], continued[near] - values[opposite], 0)
    return continued
