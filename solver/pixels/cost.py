"""Time and memory, judged from sizes alone, before any work.

The rates are those of one core of a current server. They are good to a factor of about two.
"""

import math
from typing import NamedTuple

from solver.pixels.covariance import strips_at_once
from solver.pixels.influence import COUPLING, gaussian_reach
from solver.pixels.lanczos import expected_products
from solver.pixels.modes import is_solved_densely
from solver.pixels.tiles import SIDE

# Seconds for each unit of work.
_MULTIPLY_ADD = 4e-11
_EIGENPROBLEM = 1.6e-10  # for each order³
_CONVOLUTION = 2.5e-9  # for each pixel and binary digit of the number of pixels
_STRUCTURE = 3e-7  # for each pixel of the kernel
_ELEMENT = 3e-9  # to copy or scale one number


class Cost(NamedTuple):
    seconds: float
    bytes: int


def pupil_modes_cost(
    shape: tuple[int, int], n_lit: int, n_modes: int, maps: bool = True, sigma0: float = 1.0
) -> Cost:
    """`n_modes` includes the shapes of `without`, and `sigma0` is D/(2 L0)."""
    area, n_modes = math.prod(shape), min(n_modes, n_lit)
    seconds = _STRUCTURE * area + 6 * _ELEMENT * n_modes * n_lit
    held = 200 * area + 8 * 100 * n_lit + 4 * n_modes * area * maps
    size = expected_products(n_modes, sigma0)
    if is_solved_densely(n_lit, size):
        return Cost(seconds + _eigenproblem(n_lit), held + 3 * 8 * n_lit**2)
    seconds += size * (_convolution(area) + 15 * _ELEMENT * n_lit) + 2 * _eigenproblem(size)
    seconds += _MULTIPLY_ADD * n_lit * size * (2.5 * size + n_modes)
    return Cost(seconds, held + 8 * size * (n_lit + 4 * size))


def mirror_modes_cost(
    shape: tuple[int, int],
    n_lit: int,
    n_actuators: int,
    n_maps: int = 0,
    filled: float | None = None,
    n_shapes: int = 0,
    workers: int = 1,
) -> Cost:
    """`filled` is the share of the pupil that one influence function covers.

    `n_shapes` counts `first` and `without`. Each of the `workers` needs some memory of its own.
    """
    area = math.prod(shape)
    filled = reach_share(n_actuators) if filled is None else filled
    values = int(n_actuators * min((math.sqrt(filled * n_lit) + SIDE) ** 2, n_lit))
    seconds = sum(mirror_stages(shape, n_actuators, values))
    seconds += _STRUCTURE * area + 60 * _convolution(area) + 20 * _ELEMENT * values
    seconds += n_maps * (_MULTIPLY_ADD * values + 3 * _ELEMENT * area)
    seconds += n_shapes * (_convolution(area) + 3 * _MULTIPLY_ADD * (n_shapes * n_lit + values))
    strip = 2 * area * min(math.sqrt(filled) + 2 * SIDE / shape[0], 1)
    transient = max(3 * 8 * strips_at_once(strip) * strip, 8 * 100 * n_lit)
    held = 8 * values + 5 * 8 * n_actuators**2 + 4 * n_maps * area + 400 * area
    held += 3 * 8 * n_shapes * n_lit
    return Cost(seconds, int(held + workers * transient))


def reach_share(
    n_actuators: int, coupling: float = COUPLING, kernel_pitches: float | None = None
) -> float:
    """The share of the pupil that a Gaussian covers, or a kernel that is so many pitches wide."""
    cells = kernel_pitches**2 if kernel_pitches else math.pi * gaussian_reach(coupling) ** 2
    return min(cells / max(n_actuators, 1), 1.0)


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


def screens_cost(shape: tuple[int, int], n_screens: int, workers: int = 1) -> Cost:
    reach = 1.25 * math.hypot(*shape)
    torus = (shape[0] + reach) * (shape[1] + reach)
    seconds = _STRUCTURE * reach**2 / 2 + n_screens * (1e-4 + 6 * _ELEMENT * torus)
    return Cost(
        seconds, int((24 + 16 * min(workers, n_screens)) * torus + 4 * n_screens * math.prod(shape))
    )


def _convolution(area: int) -> float:
    return _CONVOLUTION * area * math.log2(area + 1)


def _eigenproblem(order: int) -> float:
    return _EIGENPROBLEM * order**3 + 5e-8 * order**2
