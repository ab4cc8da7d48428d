"""A mirror on a pupil: its influence functions, from positions or from images."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arguments import number
from solver.arrays import Floats
from solver.errors import InputError
from solver.notices import Notice
from solver.pixels.actuators import (
    centring_warnings,
    checked_positions,
    find_pitch,
    placement_warnings,
)
from solver.pixels.dropouts import dropout_warnings, fill_dropouts
from solver.pixels.mounting import UPRIGHT, Mounting
from solver.pixels.profiles import (
    COUPLING,
    checked_kernel,
    gaussian_profile,
    kernel_profile,
    kernel_warnings,
)
from solver.pixels.pupil import Pupil
from solver.pixels.tiles import Tile, Tiled, layout

_GROUND_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Influence:
    functions: Tiled  # [actuator, pixel]
    positions: Floats  # [actuator, (x, y)] in metres; NaN for an image that is zero everywhere
    signs: Floats  # [actuator], the way that a positive command moves it; 0 for such an image
    pitch: float | None = None  # metres
    warnings: tuple[Notice, ...] = ()
    heights: Floats | None = None  # [actuator], from valley to peak of each whole image

    @property
    def pupil(self) -> Pupil:
        return self.functions.pupil

    @property
    def n_actuators(self) -> int:
        return self.functions.count

    @classmethod
    def from_positions(
        cls,
        pupil: Pupil,
        positions: ArrayLike,
        *,
        actuator_scale: float = 1.0,
        coupling: float = COUPLING,
        kernel: ArrayLike | None = None,
        kernel_pitch: float | None = None,
        mounting: Mounting = UPRIGHT,
    ) -> Self:
        """Each function is coupling^((r/pitch)²), or the image `kernel` by a cubic spline.

        The kernel's centre is that of its image, which has `kernel_pitch` pixels a pitch. It
        flips and turns with the mirror.
        """
        scale = number("actuator_scale", actuator_scale)
        if not 0 < scale < math.inf:
            raise InputError(f"actuator_scale = {scale} is not positive.", "actuator_scale")
        places = mounting.place(scale * checked_positions(positions))
        pitch = find_pitch(places)
        warnings = placement_warnings(pupil, places, pitch, scale)
        if kernel is None:
            profile, reach = gaussian_profile(number("coupling", coupling))
        else:
            image = checked_kernel(kernel, kernel_pitch)
            samples = number("kernel_pitch", kernel_pitch)
            profile, reach = kernel_profile(image, samples, mounting.matrix)
            warnings += kernel_warnings(image, samples)
        tiles = []
        for band, pixels in layout(pupil):
            points = np.column_stack([pupil.x[pixels], pupil.y[pixels]])
            gaps = np.abs(places - np.clip(places, points.min(axis=0), points.max(axis=0)))
            near = np.flatnonzero(gaps.max(axis=1) <= reach * pitch)
            values = profile(*((points.T[:, None] - places[near].T[..., None]) / pitch))
            reaches = values.any(axis=1)
            tiles.append(Tile(band, pixels, near[reaches], values[reaches]))
        return cls(Tiled(pupil, len(places), tiles), places, np.ones(len(places)), pitch, warnings)

    @classmethod
    def from_blocks(
        cls, pupil: Pupil, blocks: Iterable[NDArray[Any]], positions: ArrayLike | None = None
    ) -> Self:
        """From consecutive blocks [actuator, y, x], which are read once.

        Without `positions`, an actuator stands at the centre of its function's upper half. A few
        lit pixels may be NaN, and are filled.
        """
        peaks: list[_Peak] = []
        lost: dict[int, int] = {}

        def on_lit_pixels() -> Iterator[NDArray[Any]]:
            for block in blocks:
                values = _lit_values(pupil, block)
                for i in np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist():
                    lost[len(peaks) + i] = fill_dropouts(values[i], block[i], pupil, len(peaks) + i)
                peaks.extend(map(partial(_peak, pupil), block, map(_piston, values)))
                yield values

        functions = Tiled.from_blocks(pupil, on_lit_pixels())
        if not functions.count:
            raise InputError("The influence functions hold no actuator.", "influence")
        x, y, tops, heights, areas = np.array(peaks).T
        places, warnings = np.column_stack([x, y]), dropout_warnings(lost)
        if positions is None:
            warnings += _coverage_warnings(functions) or _centring_warnings(pupil, places, areas)
        elif len(places := checked_positions(positions)) != functions.count:
            raise InputError(
                f"There are {len(places)} positions for {functions.count} influence functions.",
                "actuators",
            )
        return cls(functions, places, _signs(tops), None, warnings, heights)


class _Peak(NamedTuple):
    x: float
    y: float
    top: float  # the value of the largest magnitude
    height: float  # from valley to peak
    area: int  # pixels above half of the top


def _lit_values(pupil: Pupil, block: NDArray[Any]) -> NDArray[Any]:
    """[actuator, lit pixel] in single precision if that loses nothing, or else in double."""
    if block.shape[1:] != pupil.shape or block.dtype.kind not in "biuf":
        raise InputError(
            f"Each influence function holds {block.dtype} in the shape {block.shape[1:]}, but the "
            f"mask has the shape {pupil.shape}. Give real numbers on the mask's pixels.",
            "influence",
        )
    block = block.reshape(len(block), pupil.mask.size).compress(pupil.lit.ravel(), axis=1)
    return np.asarray(block, np.float32 if np.can_cast(block.dtype, np.float32) else float)


def _piston(values: NDArray[Any]) -> float:
    """The level of the flat ground around a bump on the lit pixels, or 0 if it has none."""
    sample = values[:: len(values) // _GROUND_SAMPLES + 1]
    level, height = float(np.median(sample)), float(np.ptp(values))
    is_raised = abs(level) > 0.02 * height and np.median(np.abs(sample - level)) < 0.05 * height
    return level if is_raised else 0.0


def _peak(pupil: Pupil, image: NDArray[Any], piston: float) -> _Peak:
    is_finite = np.isfinite(image).ravel()
    values = np.where(is_finite, image.ravel(), 0).astype(float)
    height = np.ptp(values if is_finite.all() else values[is_finite])
    if piston:
        values -= piston * (values != 0)  # pixels outside the pupil may have been set to 0
    top = values[np.abs(values).argmax()]
    if not top:
        return _Peak(math.nan, math.nan, 0, 0, 0)
    upper = np.flatnonzero(values > top / 2 if top > 0 else values < top / 2)
    rows, columns = np.divmod(upper, pupil.shape[1])
    weights = values[upper] / top - 0.5
    weights /= weights.sum()
    return _Peak(
        weights @ pupil.axes[0][columns], weights @ pupil.axes[1][rows], top, height, len(upper)
    )


def _signs(heights: Floats) -> Floats:
    """Of an actuator beyond the rim an image may show only the skirt, which can be negative.

    So a low function takes the sign of the high ones, where they agree.
    """
    signs: Floats = np.sign(heights)
    high = signs[np.abs(heights) >= np.abs(heights).max() / 2]
    return np.abs(signs) * high[0] if (high == high[0]).all() else signs


def _coverage_warnings(functions: Tiled) -> tuple[Notice, ...]:
    largest, weights = functions.envelope(), functions.pupil.weights
    untouched, faint = weights @ (largest == 0), weights @ (largest <= 0.01 * largest.max())
    if untouched < 0.005 and faint < 0.1:
        return ()
    text = (
        f"No influence function reaches {faint:.1%} of the pupil. Check that they were made on "
        "this mask, and are not shifted, flipped or transposed against it."
    )
    return (Notice("actuators_miss_pupil", text),)


def _centring_warnings(pupil: Pupil, places: Floats, areas: Floats) -> tuple[Notice, ...]:
    """Only narrow bumps show where their actuators are. Those beyond the image seem to stand at
    its edge, so their mean tells more than their extremes do.
    """
    is_bump = (areas > 0) & (areas < 0.1 * pupil.n_lit)
    if is_bump.sum() < max(0.8 * np.count_nonzero(areas), 16):
        return ()
    return centring_warnings(pupil, places[is_bump].mean(axis=0))
