"""Noise that is independent between a sensor's measurements, as between slopes or pixels.

Its covariance between the terms then follows from the sensor, and one level is all there is to
find. That matters where the finest terms hold far more noise than turbulence.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.estimation.record import Record, row_blocks
from solver.estimation.spectra import Spectra
from solver.estimation.table import Series

_MOST_VALUES = 2**21
_FOURTH_DIFFERENCE = (1, -4, 6, -4, 1)
# The relative variance of the mean square of n overlapping fourth differences is this over n.
_OVERLAP = 5.3
_WILD = 50
# Floors that differ by more than this share between coarse and fine modes are not one noise's.
_UNEVEN = 0.1
_NEGLIGIBLE = 0.02
# Eddies smaller than a subaperture pass quickly, and lift the floor of every mode. In simulated
# frozen flow they lift it by this share, give or take half, of the turbulence at this frequency.
_FOLDED, _WITNESS_FREQUENCY = 0.025, 0.19


@dataclass(frozen=True, slots=True)
class NoiseShapes:
    """Covariances [term, term] of noise of any level: equal in all measurements, or as uneven as
    their fastest changes are.
    """

    even: Floats
    uneven: Floats


def relative_noise(table: Series) -> Floats:
    """[measurement]: how much noise each has beside the others, as far as that is beyond chance."""
    count = min(len(table.values) - 4, _MOST_VALUES // table.width + 500)
    firsts = np.linspace(0, len(table.values) - 5, count).astype(np.int64)
    squares = np.empty((table.width, count), dtype=np.float32)
    with np.errstate(all="ignore"):
        for rows in row_blocks(count, table.width):
            squares[:, rows] = ((_fourth_differences(table, firsts[rows]) * table.scale) ** 2).T
        sizes = _tame_means(squares)
    if not (known := sizes > 0).any():
        return np.ones(table.width)
    sizes = np.where(known, sizes / sizes[known].mean(), 1)
    real = 1 - _OVERLAP / count / max(float(sizes[known].var()), _OVERLAP / count)
    return np.asarray(1 + real * (sizes - 1))


def _fourth_differences(table: Series, firsts: Ints) -> Floats:
    """Of the runs of frames that begin at `firsts`. A frame in several runs is read once."""
    length = len(_FOURTH_DIFFERENCE)
    rows, places = np.unique((firsts[:, None] + np.arange(length)).ravel(), return_inverse=True)
    weights = np.tile(np.array(_FOURTH_DIFFERENCE, dtype=float), len(firsts))
    starts = np.arange(0, len(places) + 1, length)
    return np.asarray(scipy.sparse.csr_array((weights, places, starts)) @ table.read(rows))


def common_level(
    record: Record, spectra: Spectra, floors: Floats, errors: Floats, unit: Floats
) -> tuple[float, float] | None:
    """The one noise level under a record of modes from coarse to fine, and its standard error.

    `floors` lie under the modes' `spectra`, with these `errors`, and `unit` is each mode's noise
    at level 1. None if the floors are too uneven to trust.
    """
    floors, errors, variances = floors / unit, errors / unit, record.variances / unit
    coarse, fine = slice(max(len(floors) // 3, 1)), slice(-max(len(floors) // 3, 1), None)
    (level, error), (low, low_error), (high, high_error) = (
        _median(floors[part], errors[part]) for part in (slice(None), coarse, fine)
    )
    turbulence = max(float(np.median(variances[fine])) - level, 0)
    allowed = 3 * math.hypot(low_error, high_error) + _UNEVEN * level + _NEGLIGIBLE * turbulence
    if abs(high - low) > allowed:
        return None
    # The sample holds the very same noise, so part of the floor's error cancels in the difference.
    uncancelled = math.sqrt(max(error**2 - 4 * level**2 / record.frames / len(floors), 0))
    band = spectra.power[np.abs(spectra.frequencies - _WITNESS_FREQUENCY).argmin()]
    folded = _FOLDED * max(float(np.median(band / unit)) - level, 0)
    return max(level - folded, 0), math.hypot(uncancelled, folded / 2)


def _median(values: Floats, errors: Floats) -> tuple[float, float]:
    return float(np.median(values)), 1.25 * float(np.median(errors)) / math.sqrt(len(values))


def _tame_means(squares: NDArray[np.float32]) -> Floats:
    """For each row, the mean of what is neither missing nor wild, or 0. The rows are reordered."""
    means = np.zeros(len(squares))
    for place, row in enumerate(squares):
        if count := np.count_nonzero(np.isfinite(row)):
            row.partition(count // 2)  # what is missing goes last
            limit = min(_WILD * row[count // 2], np.finfo(row.dtype).max)
            means[place] = row[row <= limit].mean(dtype=float)
    return means
