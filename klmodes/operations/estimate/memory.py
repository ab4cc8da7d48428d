"""The memory of an estimate's steps, from sizes alone. `benchmarks.largest_arrays` checks it."""

import math
from collections.abc import Sequence

import numpy as np

from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput
from klmodes.read.memory import hold, require_memory
from solver.estimation.sensors.base import MOST_TERMS

# Any sensor on pixels draws each of its terms on a grid of up to 156² points, a few times over.
_GRID_POINTS, _GRID_COPIES = 156**2, 3


def reserve_for_slopes(given: Given, count: int) -> None:
    """Before a Shack-Hartmann sensor of so many subapertures is prepared."""
    # Most of it is the SVD of the slopes of 900 waves, which is made anew if some slopes are dead.
    size = 105_000 * count + _grids(min(2 * count, MOST_TERMS), _nodes(count))
    _reserve(given, size, f"A sensor of {count:,} subapertures", "fewer subapertures")


def reserve_for_reconstructor(given: Given, n_terms: int, count: int) -> None:
    """Before a matrix from the slopes of `count` subapertures to Zernike terms is examined."""
    size = 800 * n_terms * max(count, 400) + _grids(n_terms, _nodes(count))
    _reserve(
        given, size, f"A matrix of {n_terms:,} terms and {count:,} subapertures", "fewer terms"
    )


def reserve_for_maps(given: Given, shape: Sequence[int]) -> None:
    """Before maps of this shape [y, x] are looked at."""
    pixels = math.prod(shape)
    size = 200 * pixels + _grids(min(pixels // 24, MOST_TERMS), min(pixels, _GRID_POINTS))
    _reserve(given, size, "Maps of {} × {} pixels".format(*shape), "fewer pixels")


def reserve_for_modes(given: Given, shape: Sequence[int]) -> None:
    """Before modes of this shape [mode, y, x] become a sensor."""
    count, pixels, fit = shape[0], math.prod(shape[1:]), given["fit"]
    asked = sum(last - first + 1 for first, last in fit) if isinstance(fit, tuple) else 0
    # The wind takes 44 Zernike terms on all the pixels, in four copies.
    size = (8 * count + 1600) * pixels + 64 * count**2
    size += _grids(min(count, max(asked, MOST_TERMS)), min(pixels, max(_GRID_POINTS, 25 * count)))
    _reserve(given, size, "{} modes of {} × {} pixels".format(*shape), "fewer modes or pixels")


def require_room_to_fit(given: Given, found: EstimateInput) -> None:
    """Before the solver starts on a record."""
    hold("data", found.values.nbytes)
    n_frames, width = len(found.values), math.prod(found.values.shape[1:])
    n_terms = len(found.fit if isinstance(found.fit, np.ndarray) else found.sensor.select(None))
    # A short record is kept in double precision, for each of up to four fits.
    size = 64 * n_frames + 290 * n_terms**2 + 32 * min(n_frames * n_terms, 3_000_000)
    if found.sensor.reduction is not None:
        size += 8 * n_frames * len(found.sensor.terms)
    if found.mirrors:
        hold("commands", sum(mirror.commands.nbytes for mirror in found.mirrors))
        # The open loop, and its terms once more for each trial of another delay.
        itemsize = np.result_type(found.values, np.float32).itemsize
        size += itemsize * n_frames * (width + len(found.sensor.terms))
        size += sum(48 * (n_frames + np.size(mirror.interaction)) for mirror in found.mirrors)
        # The search for the loop's conventions takes up to 256 whole frames, in four copies.
        columns = width + max(math.prod(mirror.commands.shape[1:]) for mirror in found.mirrors)
        size += 32 * min(n_frames, 256) * columns
    what = f"The fit of {n_frames:,} frames of {n_terms:,} terms"
    require_memory(size, what, "Give fewer frames or terms.", given.limits, "data")


def _nodes(count: int) -> int:
    """The points of the grid under so many subapertures, which is at least 60 cells across."""
    return min(max(12 * count, 70**2), _GRID_POINTS)


def _grids(n_terms: int, points: int) -> int:
    """The terms' images, and the thirty covariances of which all others are sums, twice."""
    return 8 * n_terms * (_GRID_COPIES * points + 60 * n_terms)


def _reserve(given: Given, size: int, what: str, fewer: str) -> None:
    """A sensor does some of its work only during the fit, so its memory stays counted."""
    require_memory(size, what, f"Give {fewer}.", given.limits)
    hold("sensor", size)
