"""A value such as 0 or -999 that a recorder wrote for missing measurements, and nobody named.

Zeros only weaken the turbulence, by their share, so the test of the fit does not notice them.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.notices import Notice
from solver.spelling import typed

_FRAMES, _COLUMNS = 256, 48
# Zeros in this share of the values make r0 1.2% too large.
_LEAST_SHARE = 0.01
# Rounded values repeat too, but the commonest hardly more often than the next.
_TIMES_THE_NEXT = 8


def marker_warnings(
    series: NDArray[Any], used: Ints | None = None, *, is_closed_loop: bool
) -> Iterator[Notice]:
    """`series` is [frame, …] as recorded, of which the columns `used` count, or else all.

    A closed loop's residuals lose little by being 0.
    """
    values, counts = np.unique(_sampled(series, used), return_counts=True)
    if len(values) < 2:
        return
    commonest = counts.argmax()
    marker, share = values[commonest], counts[commonest] / counts.sum()
    if share < _LEAST_SHARE or counts[commonest] < _TIMES_THE_NEXT * np.sort(counts)[-2]:
        return
    # The limit of a sensor that saturates repeats as well, but has other values close by.
    others = np.delete(values, commonest)
    is_apart = np.abs(others - marker).min() > np.ptp(others) / 4
    if is_apart or (marker == 0 and not is_closed_loop):
        written = np.format_float_positional(series.dtype.type(marker), trim="-")
        yield Notice(
            "missing_unnamed",
            f"About {share:.0%} of the values are exactly {written}, which seems to mark missing "
            f"measurements and biases r0. Give {typed(missing=written)}.",
        )


def _sampled(series: NDArray[Any], used: Ints | None) -> Floats:
    """The finite values in some evenly spread frames, of some columns that vary."""
    if not series.size:
        return np.empty(0)
    used = np.arange(math.prod(series.shape[1:])) if used is None else used
    columns = np.unravel_index(used[_spread(len(used), _COLUMNS)], series.shape[1:])
    cells = series[_spread(len(series), _FRAMES)[:, None], *columns]
    values = np.where(np.ma.getmaskarray(cells), np.nan, np.asarray(cells, dtype=float))
    values = values[:, np.fmax.reduce(values) > np.fmin.reduce(values)]
    return np.asarray(values[np.isfinite(values)])


def _spread(count: int, most: int) -> Ints:
    return np.unique((np.arange(most) + 0.5) * count // most).astype(np.int64)
