"""A mirror on a pupil: its influence functions, from positions or from images."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from solver.arguments import number, numbers
from solver.arrays import Floats
from solver.errors import InputError
from solver.notices import Notice
from solver.pixels.actuators import centring_warnings, find_pitch, placement_warnings
from solver.pixels.dropouts import smoothest_values
from solver.pixels.mounting import UPRIGHT, Mounting
from solver.pixels.pupil import Pupil
from solver.pixels.tiles import NEGLIGIBLE, Tile, Tiled, layout
from solver.spelling import part

COUPLING = 0.15
# The most that is filled of one function: a share of the lit pixels, and a number of them.
_MOST_LOST_SHARE, _MOST_LOST = 0.1, 20_000
_GROUND_SAMPLES = 2000

# The influence at offsets in x and in y from the actuator, in pitches.
_Profile = Callable[[Floats, Floats], Floats]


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
        places = mounting.place(scale * _checked_positions(positions))
        pitch = find_pitch(places)
        warnings = placement_warnings(pupil, places, pitch, scale)
        if kernel is None:
            profile, reach = _gaussian(number("coupling", coupling))
        else:
            image = _checked_kernel(kernel, kernel_pitch)
            samples = number("kernel_pitch", kernel_pitch)
            profile, reach = _spline(image, samples, mounting.matrix)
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

        Without `positions`, an actuator stands at the centre of its function's upper half. A few
        lit pixels may be NaN, and are filled.
        """
        peaks: list[_Peak] = []
        lost: dict[int, int] = {}

        def on_lit_pixels() -> Iterator[NDArray[Any]]:
            for block in blocks:
                values = _lit_values(pupil, block)
                for i in np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist():
                    lost[len(peaks) + i] = _fill(values[i], block[i], pupil, len(peaks) + i)
                peaks.extend(map(partial(_peak, pupil), block, map(_piston, values)))
                yield values

        functions = Tiled.from_blocks(pupil, on_lit_pixels())
        if not functions.count:
            raise InputError("The influence functions hold no actuator.", "influence")
        x, y, tops, heights, areas = np.array(peaks).T
        places, warnings = np.column_stack([x, y]), _dropout_warnings(lost)
        if positions is None:
            warnings += _coverage_warnings(functions) or _centring_warnings(pupil, places, areas)
        elif len(places := _checked_positions(positions)) != functions.count:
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


def _spline(image: Floats, samples: float, turn: Floats) -> tuple[_Profile, float]:
    """The spline passes through zero one pixel outside the image, and ends there."""
    padded = np.pad(image, 1)
    coefficients = scipy.ndimage.spline_filter(padded, mode="mirror")
    middle_y, middle_x = (np.array(padded.shape) - 1) / 2

    def profile(x: Floats, y: Floats) -> Floats:
        x, y = turn[0, 0] * x + turn[1, 0] * y, turn[0, 1] * x + turn[1, 1] * y
        places = [middle_y + samples * y, middle_x + samples * x]
        values: Floats = scipy.ndimage.map_coordinates(coefficients, places, prefilter=False)
        return values

    return profile, float((np.abs(turn) @ [middle_x, middle_y]).max()) / samples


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


def _kernel_warnings(image: Floats, samples: float) -> tuple[Notice, ...]:
    heights = np.maximum(np.abs(image) - np.abs(image).max() / 2, 0)
    offsets = scipy.ndimage.center_of_mass(heights) - (np.array(image.shape) - 1) / 2
    warnings = []
    if (offset := np.hypot(*offsets) / samples) > 0.25:
        text = (
            f"The kernel's peak lies {offset:.2g} pitches from the centre of its image, which is "
            "where the actuator is taken to stand. Centre the image on the peak."
        )
        warnings.append(Notice("kernel_off_centre", text))
    if not 0.5 < (width := math.sqrt(4 / math.pi * np.count_nonzero(heights)) / samples) < 4:
        text = (
            f"The kernel is {width:.2g} pitches wide at half its height, where 1 to 2 is usual. "
            "Check `kernel_pitch`, its pixels from one actuator to the next."
        )
        warnings.append(Notice("kernel_width", text))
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


def _fill(values: NDArray[Any], image: NDArray[Any], pupil: Pupil, actuator: int) -> int:
    """Fill the NaN among the `values` of an image's lit pixels, and return their number."""
    is_lost = ~np.isfinite(values)
    count = int(is_lost.sum())
    if np.isinf(values).any() or count > min(_MOST_LOST_SHARE * pupil.n_lit, _MOST_LOST):
        raise InputError(
            f"The influence function of actuator {actuator}, counted from 0, is NaN or infinite on "
            f"{count} of the {pupil.n_lit} lit pixels, which is more than a dropout. Give it "
            "values there, or 0 everywhere if it is dead, or make those pixels dark in the mask.",
            "influence",
        )
    # What an image holds outside the pupil, such as zeros, need not continue it.
    values[is_lost] = smoothest_values(
        np.where(pupil.lit, image, np.nan), pupil.lit & np.isnan(image)
    )
    return count


def _dropout_warnings(lost: dict[int, int]) -> tuple[Notice, ...]:
    if not lost:
        return ()
    worst = max(lost, key=lost.__getitem__)
    text = (
        f"Lit pixels that are NaN or masked were filled from their neighbours in {len(lost)} of "
        f"the influence functions. Actuator {worst}, counted from 0, had the most: {lost[worst]}."
    )
    return (Notice("dropouts_filled", text, actuators=lost),)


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
