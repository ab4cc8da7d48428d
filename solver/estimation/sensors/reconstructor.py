"""Zernike terms that an instrument's own matrix made of its slopes."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.sensors.base import Sensor
from solver.estimation.sensors.slopes import MadeOfSlopes
from solver.estimation.sensors.subapertures import Subapertures
from solver.estimation.sensors.zernike import zernike_sensor
from solver.estimation.settings import obscuration
from solver.estimation.terms import SensorTerms, real_numbers
from solver.noll import noll_to_nm
from solver.notices import Notice
from solver.spelling import part

# How far the matrix may be from undoing the slopes of the terms, for a layout to be its own.
_MISMATCH = 0.25


def reconstructor_sensor(
    to_modes: ArrayLike,
    noll: ArrayLike,
    *,
    epsilon: float = 0.0,
    basis: str = "circular",
    subapertures: ArrayLike | None = None,
) -> Sensor:
    """A sensor of the coefficients [frame, term] that `to_modes` gave, in rad at 500 nm.

    `to_modes` is [term, 2, subaperture], or [term, slope] with all x before all y, in any unit. It
    tells how finer turbulence aliases into the terms, once the map of `subapertures` is known.
    Without one, the round layouts of that many subapertures are tried against the matrix.
    """
    plain = zernike_sensor(noll, epsilon=epsilon, basis=basis)
    terms, epsilon = plain.terms, obscuration(epsilon)
    matrix = real_numbers(to_modes, "to_modes")
    if matrix.ndim < 2 or len(matrix) != len(terms) or not matrix.any() or matrix[0].size % 2:
        raise InputError(
            f"The matrix from slopes to modes has shape {matrix.shape}. It needs a row of x and y "
            f"slopes for each of the {len(terms)} terms, and must not be all 0.",
            "to_modes",
        )
    matrix = matrix.reshape(len(terms), 2, -1)
    count = matrix.shape[2]
    grids = _round_layouts(count, epsilon) if subapertures is None else [subapertures]
    trials = [
        (*_mismatch(turned, layout, terms.noll, basis), layout, turned)
        for layout in (Subapertures.of(grid, epsilon) for grid in grids)
        if layout.count == count
        for turned in _orientations(matrix)
    ]
    best = min(trials, key=lambda trial: trial[0], default=None)
    if best is None or best[0] > _MISMATCH:
        plain.warnings = (
            Notice(
                "aliasing_unknown",
                f"The matrix from slopes to modes fits no known layout of {count} subapertures, so "
                "aliasing is not in the model, and r0 may be off by up to 20%. Give the map of the "
                f"sensor as {part('subapertures')}.",
            ),
        )
        return plain
    _, gain, layout, turned = best
    return _Reconstructed(terms, turned / gain, layout)


class _Reconstructed(MadeOfSlopes):
    def __init__(self, terms: SensorTerms, matrix: Floats, layout: Subapertures) -> None:
        super().__init__(terms, matrix, layout)
        self.shapes, self.contents = ((len(terms),),), f"{len(terms)} terms"

    @property
    def suspects(self) -> str:
        return "`epsilon` and `noise`, and in a closed loop `delay`."


def _round_layouts(count: int, epsilon: float) -> Iterator[Floats]:
    """Maps of the `count` best lit subapertures, with and without the obscuration."""
    least = math.ceil(math.sqrt(count))
    for across, hole in itertools.product(range(least, 4 * least // 3 + 2), {0.0, epsilon}):
        shares = Subapertures.of(np.ones((across, across)), hole).lit_shares.round(6)
        chosen = shares >= np.sort(shares)[-count]
        if chosen.sum() == count:
            yield chosen.reshape(across, across).astype(float)


def _orientations(matrix: Floats) -> list[Floats]:
    """[term, slope] for each way in which the slopes' axes may lie against the map's."""
    ways = (both * [[1], [sign]] for both in (matrix, matrix[:, ::-1]) for sign in (1, -1))
    return [way.reshape(len(matrix), -1) for way in ways]


def _mismatch(matrix: Floats, layout: Subapertures, noll: Ints, basis: str) -> tuple[float, float]:
    """How far the matrix is from giving back each term, and the gain with which it does.

    The pupil may be turned or mirrored, which mixes the cosine and the sine of a term.
    """
    response = matrix @ layout.zernike_slopes(noll, is_circular=basis == "circular")
    n, m = noll_to_nm(noll)
    own = response * ((n[:, None] == n) & (np.abs(m[:, None]) == np.abs(m)))
    left, gains, right = np.linalg.svd(own)
    if not (gain := float(np.median(gains))):
        return math.inf, gain
    return float(np.linalg.norm(response / gain - left @ right) / math.sqrt(len(noll))), gain
