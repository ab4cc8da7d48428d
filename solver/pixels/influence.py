"""A mirror on a pupil: its influence functions, from positions or from images."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from solver.arguments import number, numbers
from solver.arrays import Floats
from solver.errors import InputError
from solver.pixels.actuators import find_pitch, placement_warnings
from solver.pixels.pupil import Pupil
from solver.pixels.tiles import NEGLIGIBLE, Tile, Tiled, layout
from solver.spelling import part

COUPLING = 0.15

# The influence at offsets in x and in y from the actuator, in pitches.
_Profile = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Influence:
    functions: Tiled  # [actuator, pixel]
    positions: Floats  # [actuator, (x, y)] in metres; NaN for an image that is zero everywhere
    signs: Floats  # [actuator], the way that a positive command moves it; 0 for such an image
    pitch: float | None = None  # metres
    warnings: tuple[str, ...] = ()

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
    ) -> Self:
        """Each function is coupling^((r/pitch)²), or the image `kernel` by a cubic spline.

        The kernel's centre is that of its image, which has `kernel_pitch` pixels a pitch.
        """
        scale = number("actuator_scale", actuator_scale)
        if not 0 < scale < math.inf:
            raise InputError(f"actuator_scale = {scale} is not positive.", "actuator_scale")
        places = scale * _checked_positions(positions)
        pitch = find_pitch(places)
        warnings = placement_warnings(pupil, places, pitch, scale)
        if kernel is None:
            profile, reach = _gaussian(number("coupling", coupling))
        else:
            image = _checked_kernel(kernel, kernel_pitch)
            samples = number("kernel_pitch", kernel_pitch)
            profile, reach = _spline(image, samples)
            warnings += _kernel_warnings(image, samples)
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

        Without `positions`, an actuator stands at the centre of its function's upper half.
        """
        peaks: list[tuple[float, float, float]] = []

        def on_lit_pixels() -> Iterator[NDArray[Any]]:
            for block in blocks:
                values = _checked_block(pupil, block, len(peaks))
                peaks.extend(_peak(pupil, image) for image in block)
                yield values

        functions = Tiled.from_blocks(pupil, on_lit_pixels())
        if not functions.count:
            raise InputError("The influence functions hold no actuator.", "influence")
        places, signs = np.array(peaks)[:, :2], _signs(np.array(peaks)[:, 2])
        if positions is None:
            return cls(functions, places, signs, warnings=_coverage_warnings(functions))
        if len(given := _checked_positions(positions)) != len(places):
            raise InputError(
                f"There are {len(given)} positions for {len(places)} influence functions.",
                "actuators",
            )
        return cls(functions, given, signs)


def gaussian_reach(coupling: float) -> float:
    """The distance in pitches at which a Gaussian becomes negligible."""
    if not 0 < coupling < 1:
        raise InputError(
            f"coupling = {coupling} is out of range: it is the influence at the next actuator, "
            "above 0 and below 1, such as 0.15.",
            "coupling",
        )
    return math.sqrt(math.log(NEGLIGIBLE) / math.log(coupling))


def _gaussian(coupling: float) -> tuple[_Profile, float]:
    reach = gaussian_reach(coupling)

    def profile(x: Floats, y: Floats) -> Floats:
        squares = x * x + y * y
        values: Floats = np.exp(math.log(coupling) * np.minimum(squares, reach**2))
        return values * (squares < reach**2)

    return profile, reach


def _spline(image: Floats, samples: float) -> tuple[_Profile, float]:
    """The spline passes through zero one pixel outside the image, and ends there."""
    padded = np.pad(image, 1)
    coefficients = scipy.ndimage.spline_filter(padded, mode="mirror")
    middle_y, middle_x = (np.array(padded.shape) - 1) / 2

    def profile(x: Floats, y: Floats) -> Floats:
        places = [middle_y + samples * y, middle_x + samples * x]
        values: Floats = scipy.ndimage.map_coordinates(coefficients, places, prefilter=False)
        return values

    return profile, max(middle_x, middle_y) / samples


def _checked_kernel(kernel: ArrayLike, kernel_pitch: float | None) -> Floats:
    if kernel_pitch is None or not 0 < number("kernel_pitch", kernel_pitch) < math.inf:
        raise InputError(
            f"With {part('kernel')}, give `kernel_pitch`: the positive number of its pixels from "
            "one actuator to the next.",
            "kernel_pitch",
        )
    image = numbers("kernel", kernel)
    if image.ndim != 2:
        raise InputError(f"The kernel has the shape {image.shape}: give an image [y, x].", "kernel")
    if np.isinf(image).any() or not np.nan_to_num(image).any():
        raise InputError("The kernel is infinite somewhere, or 0 or NaN everywhere.", "kernel")
    return np.nan_to_num(image)


def _kernel_warnings(image: Floats, samples: float) -> tuple[str, ...]:
    heights = np.maximum(np.abs(image) - np.abs(image).max() / 2, 0)
    offsets = scipy.ndimage.center_of_mass(heights) - (np.array(image.shape) - 1) / 2
    warnings = []
    if (offset := np.hypot(*offsets) / samples) > 0.25:
        warnings.append(
            f"The kernel's peak lies {offset:.2g} pitches from the centre of its image, which is "
            "where the actuator is taken to stand. Centre the image on the peak."
        )
    if not 0.5 < (width := math.sqrt(4 / math.pi * np.count_nonzero(heights)) / samples) < 4:
        warnings.append(
            f"The kernel is {width:.2g} pitches wide at half its height, where 1 to 2 is usual. "
            "Check `kernel_pitch`, its pixels from one actuator to the next."
        )
    return tuple(warnings)


def _checked_positions(positions: ArrayLike) -> Floats:
    places = numbers("actuators", positions, "m")
    if places.ndim != 2 or places.shape[1] != 2 or len(places) < 2:
        raise InputError(
            f"The positions have the shape {places.shape}: give x and y of two or more actuators.",
            "actuators",
        )
    if len(broken := np.flatnonzero(~np.isfinite(places).all(axis=1))):
        raise InputError(
            f"Actuator {broken[0]}, counted from 0, has no finite position. Give it one, and list "
            "it in `dead` if it must get no command.",
            "actuators",
        )
    return places


def _checked_block(pupil: Pupil, block: NDArray[Any], start: int) -> NDArray[Any]:
    """[actuator, lit pixel] in single precision if that loses nothing, or else in double."""
    if block.shape[1:] != pupil.shape or block.dtype.kind not in "biuf":
        raise InputError(
            f"Each influence function holds {block.dtype} in the shape {block.shape[1:]}, but the "
            f"mask has the shape {pupil.shape}. Give real numbers on the mask's pixels.",
            "influence",
        )
    block = block.reshape(len(block), pupil.mask.size).compress(pupil.lit.ravel(), axis=1)
    values = np.asarray(block, np.float32 if np.can_cast(block.dtype, np.float32) else float)
    if len(broken := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise InputError(
            f"The influence function of actuator {start + broken[0]}, counted from 0, is NaN or "
            "infinite on lit pixels. Give it values there, or make those pixels dark in the mask.",
            "influence",
        )
    return values


def _peak(pupil: Pupil, image: NDArray[Any]) -> tuple[float, float, float]:
    """x, y and signed height."""
    values = np.where(np.isfinite(image), image, 0).astype(float).ravel()
    height = values[np.abs(values).argmax()]
    if not height:
        return math.nan, math.nan, 0
    upper = np.flatnonzero(values > height / 2 if height > 0 else values < height / 2)
    rows, columns = np.divmod(upper, pupil.shape[1])
    weights = values[upper] / height - 0.5
    weights /= weights.sum()
    return weights @ pupil.axes[0][columns], weights @ pupil.axes[1][rows], height


def _signs(heights: Floats) -> Floats:
    """Of an actuator beyond the rim an image may show only the skirt, which can be negative.

    So a low function takes the sign of the high ones, where they agree.
    """
    signs: Floats = np.sign(heights)
    high = signs[np.abs(heights) >= np.abs(heights).max() / 2]
    return np.abs(signs) * high[0] if (high == high[0]).all() else signs


def _coverage_warnings(functions: Tiled) -> tuple[str, ...]:
    largest, weights = functions.envelope(), functions.pupil.weights
    untouched, faint = weights @ (largest == 0), weights @ (largest <= 0.01 * largest.max())
    if untouched < 0.005 and faint < 0.1:
        return ()
    return (
        f"No influence function reaches {faint:.1%} of the pupil. Check that they were made on "
        "this mask, and are not shifted, flipped or transposed against it.",
    )
