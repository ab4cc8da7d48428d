"""The shape that all actuators of a mirror share: a Gaussian, or the image of a kernel."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arguments import number, numbers
from solver.arrays import Floats
from solver.errors import InputError
from solver.notices import Notice
from solver.pixels.tiles import NEGLIGIBLE
from solver.spelling import part

COUPLING = 0.15

# The influence at offsets in x and in y from the actuator, in pitches.
Profile = Callable[[Floats, Floats], Floats]


def gaussian_reach(coupling: float) -> float:
    """The distance in pitches at which a Gaussian becomes negligible."""
    if not 0 < coupling < 1:
        raise InputError(
            f"coupling = {coupling} is out of range: it is the influence at the next actuator, "
            "above 0 and below 1, such as 0.15.",
            "coupling",
        )
    return math.sqrt(math.log(NEGLIGIBLE) / math.log(coupling))


def gaussian_profile(coupling: float) -> tuple[Profile, float]:
    reach = gaussian_reach(coupling)

    def profile(x: Floats, y: Floats) -> Floats:
        squares = x * x + y * y
        values: Floats = np.exp(math.log(coupling) * np.minimum(squares, reach**2))
        return values * (squares < reach**2)

    return profile, reach


def kernel_profile(image: Floats, samples: float, turn: Floats) -> tuple[Profile, float]:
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


def checked_kernel(kernel: ArrayLike, kernel_pitch: float | None) -> Floats:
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


def kernel_warnings(image: Floats, samples: float) -> tuple[Notice, ...]:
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
