"""A Shack-Hartmann sensor, with the aliasing that its subapertures let in."""

import math
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.noise_level import NoiseShapes, relative_noise
from solver.estimation.sensors.base import MOST_TERMS, Reduction, Sensor, Sparse
from solver.estimation.sensors.grid import GridSensor
from solver.estimation.sensors.subapertures import Subapertures
from solver.estimation.settings import obscuration
from solver.estimation.table import Series
from solver.estimation.terms import SensorTerms
from solver.noll import noll_to_nm
from solver.notices import Notice
from solver.spelling import part, typed

# The weakest patterns of slopes hold mostly noise, and depend on how the rim is really lit.
_USED_SHARE = 0.75
# A field stop passes half as many patterns as there are slopes, and the weaker of those depend on
# the stop's shape. It also blurs the pupil's rim, which a sensor of many subapertures can spare.
_FILTERED_SHARE, _WHOLLY_LIT, _MOST_SPARED = 0.3, 0.999, 0.2
# What a round stop, or one that is a fifth too wide, changes in the variances of the terms used.
_STOP_ERROR = 0.03
_LEAST_LIT = 0.05
_FEWEST_SLOPES, _FEWEST_PATTERNS = 6, 5
# Waves of up to this many cycles in 1.25 diameters show which patterns turbulence makes.
_HIGHEST_WAVE, _PERIOD = 17, 2.5
_HIGHEST_ZERNIKE = 66
_WORST_CONDITION = 6


def slope_sensor(
    subapertures: ArrayLike,
    *,
    epsilon: float = 0.0,
    mask: ArrayLike | None = None,
    spatial_filter: bool = False,
) -> "SlopeSensor":
    """A sensor of slopes [frame, 2, subaperture], or all x then all y, in rad on the sky.

    Args:
        subapertures: A square map [y, x] across the diameter: of 0 and 1, numbered row by row, or
            of indices with −1.
        epsilon: The central obscuration of a round pupil, as a fraction of the diameter.
        mask: An image of any other pupil, over the same square as the map.
        spatial_filter: Whether a field stop of λ/d keeps aliasing out (Poyneer and Macintosh 2004,
            J. Opt. Soc. Am. A 21, 810).
    """
    layout = Subapertures.of(subapertures, obscuration(epsilon), mask, spatial_filter)
    return prepared_sensor(layout, ())


# Preparing a sensor takes longer than a fit, and the next record is usually from the same one.
@lru_cache(maxsize=2)
def prepared_sensor(layout: Subapertures, dead: tuple[int, ...]) -> "SlopeSensor":
    return SlopeSensor(layout, np.isin(np.arange(2 * layout.count), dead))


class MadeOfSlopes(GridSensor):
    """A sensor whose terms a `matrix` [term, slope] makes of the slopes of a `layout`."""

    def __init__(self, terms: SensorTerms, matrix: Floats, layout: Subapertures) -> None:
        super().__init__(terms, layout.sums(matrix, layout.weights))
        self.aperture, self._layout = layout.aperture, layout
        self._diffracted = layout.sums(matrix, layout.diffracted_weights)
        self._narrowing = 1 / layout.cells.shape[1]

    def diffraction(self, terms: SensorTerms) -> Floats | None:
        if self._layout.is_filtered:  # the stop, and not the centroid's field, cuts the spots off
            return None
        change = (self._diffracted.typical - self._sums.typical) / self._narrowing
        return np.asarray(change[np.ix_(terms.columns, terms.columns)])


class SlopeSensor(MadeOfSlopes):
    """Its terms are a least-squares fit of the Zernike terms that the slopes tell well apart, and
    then finer modes that are blind to those. A vibration thus stays in its own term.
    """

    measures_slopes = True
    reduction: Reduction

    def __init__(self, layout: Subapertures, dead: NDArray[np.bool_]) -> None:
        self.places = np.tile(layout.places, (2, 1))
        self.shapes = ((2, layout.count), (2 * layout.count,))
        self.contents = f"the 2 slopes of {layout.count} subapertures"
        dark = np.tile(layout.lit_shares < _LEAST_LIT, 2)
        rim = np.tile(layout.lit_shares < _WHOLLY_LIT, 2)
        unused = rim if layout.is_filtered and rim.mean() <= _MOST_SPARED else dark
        self._used = used = np.flatnonzero(~unused & ~dead)
        if len(used) < _FEWEST_SLOPES:
            raise InputError(
                f"Only {len(used)} slopes both vary and lie in the pupil, and at least "
                f"{_FEWEST_SLOPES} are needed. Check the data, {part('subapertures')} and "
                "`epsilon`.",
                "subapertures",
            )
        self.warnings = (
            *_left_out(
                "dark_subapertures", dark, "lie outside the pupil. Check `epsilon` and the map"
            ),
            *_left_out("dead_subapertures", dead & ~dark, "do not vary, or are mostly missing"),
        )
        combine, last_zernike = _reconstructor(layout, used)
        self.reduction = Reduction(scipy.sparse.eye_array(len(dead), format="csr")[used], combine)
        noll = np.arange(2, len(combine) + 2)
        terms = SensorTerms.numbered(noll, noll, None, last_zernike)
        super().__init__(terms, combine @ self.reduction.gather, layout)

    @property
    def suspects(self) -> str:
        stop = f" Behind a field stop of λ/d, give {typed(spatial_filter=True)}."
        return (
            f"`slope_order`, {part('subapertures')}, `epsilon` and `noise`, and in a closed loop "
            f"`delay` and the scale of {part('interaction')}. The finest terms depend most on how "
            "the sensor is aligned: leave them out with `fit`."
            + (" Check `spatial_filter` too." if self._layout.is_filtered else stop)
        )

    def variance_errors(self, terms: SensorTerms) -> Floats | None:
        return np.full(len(terms), _STOP_ERROR) if self._layout.is_filtered else None

    def noise_shapes(self, table: Series) -> NoiseShapes:
        return NoiseShapes(
            *map(self.reduction.noise, (np.ones(table.width), relative_noise(table)))
        )

    def suited_to(self, table: Series) -> Sensor:
        dead = table.dead_columns()
        places = tuple(np.flatnonzero(dead).tolist())
        return prepared_sensor(self._layout, places) if dead[self._used].any() else self


def _left_out(code: str, slopes: NDArray[np.bool_], reason: str) -> list[Notice]:
    places = np.flatnonzero(slopes.reshape(2, -1).any(axis=0))
    listed = ", ".join(map(str, places[:8])) + ", …" * (len(places) > 8)
    which = f"subaperture{'s' * (len(places) > 1)} {listed} (counting from 0)"
    return [Notice(code, f"Slopes of {which} were left out: they {reason}.")] * bool(len(places))


def _reconstructor(layout: Subapertures, used: Ints) -> tuple[Floats, int]:
    """[term, slope], and the Noll index of the last term that is a Zernike term."""
    share = _FILTERED_SHARE if layout.is_filtered else _USED_SHARE
    patterns = _strongest_patterns(layout.weights[used], layout.axis, share)
    noll = np.arange(2, min(_HIGHEST_ZERNIKE, patterns.shape[1] + 1) + 1)
    response = patterns.T @ layout.zernike_slopes(noll)[used]
    count = _distinct_terms(response, noll)
    response = response[:, :count]
    # Gram-Schmidt keeps the other patterns in their order, from strong to weak.
    rest = np.linalg.qr(response, mode="complete")[0][:, count:]
    rest = rest @ np.linalg.eigh((rest.T * np.arange(len(rest))) @ rest)[1]
    # A mode's slopes grow as its radial order does.
    orders = np.sqrt(np.arange(count + 1, len(rest) + 1) / count)
    sizes = orders * np.median(np.linalg.norm(response, axis=0)[count // 2 :])
    return np.vstack([np.linalg.pinv(response), (rest / sizes).T]) @ patterns.T, count + 1


def _distinct_terms(response: Floats, noll: Ints) -> int:
    """How many terms, in whole radial orders, have slopes that are far from dependent."""
    unit = response / np.maximum(np.linalg.norm(response, axis=0), np.finfo(float).tiny)
    orders = noll_to_nm(np.append(noll, noll[-1] + 1))[0]
    ends = np.flatnonzero(np.diff(orders)) + 1
    distinct = (end for end in ends[::-1] if np.linalg.cond(unit[:, :end]) < _WORST_CONDITION)
    return int(next(distinct, 2))


def _strongest_patterns(weights: Sparse, axis: Floats, share: float) -> Floats:
    """Orthonormal [slope, pattern], by falling variance in turbulence: that share of them all."""
    cycles = np.arange(-_HIGHEST_WAVE, _HIGHEST_WAVE) + 0.5
    turns = np.exp(2j * np.pi * np.outer(axis, cycles) / _PERIOD)
    columns = []
    for row in np.flatnonzero(cycles > 0):
        k = np.hypot(cycles[row], cycles)
        waves = np.kron(turns[:, [row]], (turns * k ** (-11 / 6))[:, k < _HIGHEST_WAVE])
        columns.append(weights @ np.ascontiguousarray(waves).view(float))
    patterns, sizes, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
    count = min(max(math.ceil(share * len(patterns)), _FEWEST_PATTERNS), MOST_TERMS)
    # Within a pair of equal variance, rounding would decide which is kept.
    return np.asarray(patterns[:, : count - (sizes[count] > (1 - 1e-6) * sizes[count - 1])])
