"""Time and memory, judged from sizes alone, before any work.

The rates are those of one core of a current server. They are good to a factor of about two.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from solver.arrays import Floats
from solver.pixels.actuators import find_pitch
from solver.pixels.covariance import strips_at_once
from solver.pixels.lanczos import expected_products
from solver.pixels.modes import is_solved_densely
from solver.pixels.profiles import COUPLING, gaussian_reach
from solver.pixels.pupil import Pupil
from solver.pixels.tiles import SIDE

# Seconds for each unit of work.
_MULTIPLY_ADD = 4e-11
_EIGENPROBLEM = 1.6e-10  # for each order³
_CONVOLUTION = 2.5e-9  # for each pixel and binary digit of the number of pixels
_STRUCTURE = 3e-7  # for each pixel of the kernel
_ELEMENT = 3e-9  # to copy or scale one number

_SAMPLES = 500  # pixels at which the actuators within reach are counted


class Cost(NamedTuple):
    seconds: float
    bytes: int


def pupil_modes_cost(
    pupil: Pupil, n_modes: int, n_maps: int = 0, n_shapes: int = 0, outer_scale: float = math.inf
) -> Cost:
    """`n_modes` counts the KL modes alone, and `n_shapes` those of `first` and `without`."""
    area, n_lit = math.prod(pupil.extent), pupil.n_lit
    n_modes, (seconds, held) = min(n_modes, n_lit), _shapes_and_maps(pupil, n_shapes, n_maps)
    seconds += _STRUCTURE * area + 6 * _ELEMENT * n_modes * n_lit
    held += 200 * area + 8 * 100 * n_lit
    size = expected_products(n_modes, pupil.diameter / (2 * outer_scale))
    if is_solved_densely(n_lit - n_shapes, size):
        return Cost(seconds + _eigenproblem(n_lit), held + 3 * 8 * n_lit**2)
    seconds += size * (_convolution(area) + 15 * _ELEMENT * n_lit) + 2 * _eigenproblem(size)
    seconds += _MULTIPLY_ADD * n_lit * size * (2.5 * size + n_modes + 7 * n_shapes)
    return Cost(seconds, held + 8 * size * (n_lit + 4 * size))


def mirror_modes_cost(
    pupil: Pupil,
    n_actuators: int,
    n_maps: int = 0,
    n_shapes: int = 0,
    filled: float | None = None,
    workers: int = 1,
) -> Cost:
    """`filled` is the share of the pupil that one influence function covers.

    `n_shapes` counts `first` and `without`. Each of the `workers` needs some memory of its own.
    """
    area, n_lit = math.prod(pupil.extent), pupil.n_lit
    filled = reach_share(n_actuators) if filled is None else filled
    values = int(n_actuators * min((math.sqrt(filled * n_lit) + SIDE) ** 2, n_lit))
    seconds, held = _shapes_and_maps(pupil, n_shapes, n_maps)
    seconds += sum(mirror_stages(pupil.extent, n_actuators, values))
    seconds += _STRUCTURE * area + 60 * _convolution(area) + 20 * _ELEMENT * values
    seconds += (n_maps + 3 * n_shapes) * _MULTIPLY_ADD * values
    strip = 2 * area * min(math.sqrt(filled) + 2 * SIDE / pupil.extent[0], 1)
    transient = max(3 * 8 * strips_at_once(strip) * strip, 8 * 100 * n_lit)
    held += 8 * values + 5 * 8 * n_actuators**2 + 400 * area
    return Cost(seconds, int(held + workers * transient))


def reach_share(
    n_actuators: int, coupling: float = COUPLING, kernel_pitches: float | None = None
) -> float:
    """The share of the pupil that a Gaussian covers, or a kernel that is so many pitches wide."""
    cells = kernel_pitches**2 if kernel_pitches else math.pi * gaussian_reach(coupling) ** 2
    return min(cells / max(n_actuators, 1), 1.0)


def placed_reach_share(
    pupil: Pupil, places: Floats, coupling: float = COUPLING, kernel_pitches: float | None = None
) -> float:
    """The mean of that share for actuators at `places` in metres, which may crowd on the pupil."""
    reach = kernel_pitches / 2 if kernel_pitches else gaussian_reach(coupling)
    pixels = np.column_stack([pupil.x, pupil.y])[:: pupil.n_lit // _SAMPLES + 1]
    counts = scipy.spatial.KDTree(places).query_ball_point(
        pixels, reach * find_pitch(places), p=math.inf if kernel_pitches else 2, return_length=True
    )
    return float(np.mean(counts)) / len(places)


def mirror_stages(shape: tuple[int, int], n_actuators: int, values: int) -> list[float]:
    """Seconds for the patterns, the actuators' covariance, the patterns', the modes, their signs.

    `values` is the number of values in all influence functions.
    """
    area, cube = math.prod(shape), _MULTIPLY_ADD * n_actuators**3
    product = _MULTIPLY_ADD * n_actuators * values
    overlap = values / n_actuators / area
    return [
        _eigenproblem(n_actuators) + product * overlap,
        n_actuators * _convolution(area) * (0.4 + 1.5 * overlap) + product,
        1.5 * cube,
        _eigenproblem(n_actuators),
        cube + product / 4 + _ELEMENT * n_actuators * area / 2,
    ]


def screens_cost(pupil: Pupil, n_screens: int, workers: int = 1, n_shapes: int = 0) -> Cost:
    """`n_shapes` counts those of `without`."""
    reach = 1.25 * math.hypot(*pupil.extent)
    torus = math.prod(side + reach for side in pupil.extent)
    seconds = _STRUCTURE * reach**2 / 2 + n_screens * (1e-4 + 6 * _ELEMENT * torus)
    held = (24 + 16 * min(workers, n_screens)) * torus + 4 * n_screens * pupil.mask.size
    shapes = _shapes_and_maps(pupil, n_shapes, 0)
    seconds += shapes.seconds + 2 * _MULTIPLY_ADD * n_screens * n_shapes * pupil.n_lit
    return Cost(seconds, int(held) + shapes.bytes)


def _shapes_and_maps(pupil: Pupil, n_shapes: int, n_maps: int) -> Cost:
    values, pixels = n_shapes * pupil.n_lit, n_maps * pupil.mask.size
    seconds = n_shapes * (_convolution(math.prod(pupil.extent)) + 3 * _MULTIPLY_ADD * values)
    return Cost(seconds + _ELEMENT * (50 * values + 3 * pixels), 4 * 8 * values + 4 * pixels)


def _convolution(area: int) -> float:
    return _CONVOLUTION * area * math.log2(area + 1)


def _eigenproblem(order: int) -> float:
    return _EIGENPROBLEM * order**3 + 5e-8 * order**2
