"""COMPASS's file of a custom mirror: a patch for each actuator, on pixels of the file's own.

Its first axis is x. INFLU is [i, j, actuator], I1_J1 holds each patch's first pixel, and pixel
(i, j) lies at (i − XCENTER, j − YCENTER) × PIXSIZE from the centre of a pupil PUPM wide.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.images import Arrays
from klmodes.read.influence.stacks import BLOCK_VALUES, Array
from solver.arrays import Floats
from solver.notices import Notice
from solver.pixels import Pupil
from solver.pixels.mounting import Mounting
from solver.spelling import part, typed

# A pupil this near to PUPM is the one that the file was made for, and no other plane's.
_SAME_PUPIL = 0.1


@dataclass(frozen=True, slots=True)
class Compass:
    patches: Array  # [i, j, actuator]
    corners: Floats  # [actuator, (i, j)]
    places: Floats | None  # [actuator, (i, j)]
    centre: tuple[float | None, float | None]
    pixel_scale: float | None
    diameter: float | None

    @classmethod
    def find(cls, file: Arrays) -> Self | None:
        """The mirror, if this is COMPASS's file. Before its version 1.2 the parts had no names."""
        names = ["I1_J1", "INFLU", "XPOS_YPOS"]
        if not (file.find("I1_J1") and file.find("INFLU")):
            names = ["1", "2", "3"] if {"XCENTER", "PIXSIZE"} <= file.header.keys() else []
        found = [stored.read().values if (stored := file.find(name)) else None for name in names]
        if not found or found[0] is None or found[1] is None:
            return None
        corners, patches, places = found[0], found[1], found[2]
        for name, pairs in (("I1_J1", corners), ("XPOS_YPOS", places)):
            if pairs is None:
                continue
            if patches.ndim != 3 or pairs.shape != (2, patches.shape[2]):
                raise _refusal(
                    f"INFLU has the shape {patches.shape} and {name} has {pairs.shape}, where "
                    "COMPASS writes [i, j, actuator] and [2, actuator]"
                )
            if not np.isfinite(pairs).all():
                raise _refusal(f"{name} holds values that are not finite")
        return cls(
            patches,
            corners.T.astype(float),
            None if places is None else places.T.astype(float),
            (_stated(file, "XCENTER", -np.inf), _stated(file, "YCENTER", -np.inf)),
            _stated(file, "PIXSIZE", 0),
            _stated(file, "PUPM", 0),
        )

    def __len__(self) -> int:
        return len(self.corners)

    def magnification(self, pupil: Pupil) -> tuple[float, list[Notice]]:
        """From the file's metres to the pupil's, and a warning unless that is 1."""
        scale = pupil.diameter / (self.diameter or pupil.diameter)
        if abs(scale - 1) < _SAME_PUPIL or self.pixel_scale is None:
            return 1.0, []
        text = (
            f"The mirror's file is for a pupil of {self.diameter:g} m, so it was scaled to "
            f"{pupil.diameter:g} m, as COMPASS does. Give {typed(actuator_scale=1)} to leave it."
        )
        return scale, [Notice("mirror_scaled", text)]

    def positions(self, pupil: Pupil, scale: float) -> Floats | None:
        """[actuator, (x, y)] in metres, before the mirror is mounted."""
        if self.places is None:
            return None
        return (self.places - self._centre(pupil)) * self._step(pupil, scale)

    def blocks(self, pupil: Pupil, scale: float, mounting: Mounting) -> Iterator[Array]:
        """[actuator, y, x], a few at a time."""
        images, step = self._images(pupil, scale, mounting), max(1, BLOCK_VALUES // pupil.mask.size)
        while block := list(islice(images, step)):
            yield np.array(block)

    def filled(self, pupil: Pupil, scale: float) -> float:
        """The share of the pupil that a patch covers, at most."""
        area = self.patches[..., 0].size * (self._step(pupil, scale) / pupil.pixel_scale) ** 2
        return min(area / pupil.n_lit, 1.0)

    def _images(self, pupil: Pupil, scale: float, mounting: Mounting) -> Iterator[Array]:
        """A cubic spline takes each patch to the pupil's pixels, exactly where they coincide."""
        from scipy import ndimage

        step, centre, turn = self._step(pupil, scale), self._centre(pupil), mounting.matrix
        half = np.array(self.patches.shape[:2]) / 2
        middles = mounting.place((self.corners + half - 0.5 - centre) * step)
        reach = np.abs(turn) @ half * step
        for patch, middle in zip(np.moveaxis(self.patches, 2, 0), middles, strict=True):
            x, y = (axis - at for axis, at in zip(pupil.axes, middle, strict=True))
            columns, rows = np.abs(x) < reach[0], np.abs(y) < reach[1]
            offsets = np.stack(np.meshgrid(x[columns], y[rows]), axis=-1) @ turn / step
            values = ndimage.map_coordinates(
                patch.astype(float), np.moveaxis(offsets + half - 0.5, -1, 0), mode="nearest"
            )
            image = np.zeros(pupil.shape, np.result_type(patch, np.float32))
            image[np.ix_(rows, columns)] = values * (np.abs(offsets) < half).all(axis=-1)
            yield image

    def _step(self, pupil: Pupil, scale: float) -> float:
        return (self.pixel_scale or pupil.pixel_scale) * scale

    def _centre(self, pupil: Pupil) -> Floats:
        """Where the header is silent, the file's pixels are the mask's."""
        middle = [(side - 1) / 2 for side in pupil.shape[::-1]]
        return np.array([m if c is None else c for c, m in zip(self.centre, middle, strict=True)])


def _stated(file: Arrays, keyword: str, above: float) -> float | None:
    value = file.header.get(keyword)
    if value is None:
        return None
    if not isinstance(value, int | float) or not above < value < np.inf:
        raise _refusal(f"the keyword {keyword} = {value!r} is no usable number")
    return float(value)


def _refusal(cause: str) -> ProblemError:
    return ProblemError(
        f"In {part('influence')}, {cause}. Export the mirror from COMPASS again.", "influence"
    )
