"""Whether slopes are those of a wavefront, as they are only if their axes are taken rightly.

Over a square of four subapertures, the slopes have four derivatives: xx = ∂(x slope)/∂x, xy, yx and
yy. In a wavefront xy = yx, and in turbulence xx varies about four times as much as they do. Only
moments to which independent noise adds nothing are used, such as ⟨xy yx⟩ and ⟨xx²⟩ − ⟨xy²⟩.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.estimation.record import Record

_FEWEST_SQUARES = 3
# Errors come from the scatter between this many stretches of the record.
_STRETCHES, _FEWEST_STRETCHES, _DIAMETERS_PER_STRETCH = 16, 4, 1.5
_MOST_VALUES = 2**18
_WILD = 6.0
_CHANCE = 1e-3
# Rows and columns of the corners, from the first.
_ALONG_X, _ALONG_Y = np.array([-1, 1, -1, 1]), np.array([-1, -1, 1, 1])
# ⟨xx²⟩ − ⟨xy²⟩ over ⟨xy yx⟩, and the correlation of xy with yx, in mean gradients over squares.
_STRETCH_PER_TWIST, _TWIST_CORRELATION = 3.8, 0.8


def judged_frames(frames: int, width: int) -> Ints:
    """Even steps through a record, which bound the cost of a check."""
    count = min(frames, max(_MOST_VALUES // width, 20 * _STRETCHES))
    return np.linspace(0, frames - 1, count - count % _STRETCHES).astype(np.int64)


def certain_mean(values: Floats) -> float:
    """The mean of one value for each stretch, or 0 where chance could have given that."""
    error = values.std(ddof=1) / np.sqrt(len(values))
    limit = -scipy.special.stdtrit(len(values) - 1, _CHANCE)
    return float(values.mean()) if abs(values.mean()) > limit * error else 0.0


@dataclass(frozen=True)
class Squares:
    """`slopes` [stretch, frame, (x, y), subaperture] less their medians and over their RMS `size`,
    with NaN for what is missing or wild. `corners` [4, square] are the subapertures of each square.
    """

    slopes: Floats
    size: float
    corners: Ints

    @classmethod
    def of(cls, slopes: Floats, indices: Ints) -> "Squares | None":
        """From the `judged_frames` [frame, (x, y), subaperture], and a map [y, x] that numbers the
        subapertures, with −1 for none. None for a sensor or a record that is too small to tell.
        """
        corners = np.stack([indices[:-1, :-1], indices[:-1, 1:], indices[1:, :-1], indices[1:, 1:]])
        corners = corners[:, (corners >= 0).all(axis=0)]
        if corners.shape[1] < _FEWEST_SQUARES or not len(slopes):
            return None
        with np.errstate(all="ignore"):
            few = slopes[:: len(slopes) // 100 + 1]
            centred = slopes - _quantile(few, 0.5)
            size = _quantile(_quantile(np.abs(few - _quantile(few, 0.5)), 0.68).ravel(), 0.5)
            centred /= size
        centred[~(np.abs(centred) < _WILD)] = np.nan
        return cls(centred.reshape(_STRETCHES, -1, *slopes.shape[1:]), float(size), corners)

    def in_independent_stretches(self) -> "Squares | None":
        """In stretches so long that the wind renews the pupil in each. None if they are too few.

        Chance makes one pupil's turbulence uneven, and alike in all stretches that share it.
        """
        series = self.derivatives.mean(axis=3).reshape(-1, 4)
        # These are the terms of the second radial order.
        record = Record(lambda rows, terms: series[rows][:, terms], 4, np.arange(len(series)))
        count = int(record.slow_power(np.zeros(4)).travel(np.full(4, 2)) / _DIAMETERS_PER_STRETCH)
        if count >= _STRETCHES:
            return self
        if count < _FEWEST_STRETCHES:
            return None
        frames = self.slopes.reshape(len(series), 2, -1)[: len(series) - len(series) % count]
        return replace(self, slopes=frames.reshape(count, -1, *frames.shape[1:]))

    def over_corners(self, weights: Ints | Floats) -> Floats:
        """[stretch, frame, (x, y), square]: a sum over each square, with 0 for its mean and for
        what is missing.
        """
        sums = np.tensordot(weights, self._at_corners, axes=1)
        is_known = np.isfinite(sums)
        sums[~is_known] = 0
        sums -= sums.sum(axis=(0, 1)) / np.maximum(is_known.sum(axis=(0, 1)), 1)
        return np.asarray(sums * is_known)

    @cached_property
    def _at_corners(self) -> Floats:
        return np.stack([self.slopes.take(corner, axis=3) for corner in self.corners])

    @cached_property
    def derivatives(self) -> Floats:
        """[stretch, frame, (xx, xy, yx, yy), square]."""
        both = np.stack([self.over_corners(_ALONG_X), self.over_corners(_ALONG_Y)], axis=3)
        return both.reshape(*both.shape[:2], 4, -1)

    @cached_property
    def moments(self) -> Floats:
        """[stretch, 4, 4] of the derivatives, without focus and astigmatism, which may vibrate."""
        local = self.derivatives - self.derivatives.mean(axis=3, keepdims=True)
        return np.asarray((local @ local.mT).mean(axis=1) / local.shape[3])


def _quantile(values: Floats, share: float) -> Floats:
    """Along the first axis, of what is not NaN."""
    places = np.asarray(share * np.count_nonzero(~np.isnan(values), axis=0), dtype=np.int64)
    return np.asarray(np.take_along_axis(np.sort(values, axis=0), places[None], axis=0)[0])


def twist(moments: Floats) -> float:
    """`twist_correlation`, from the `moments` of some squares."""
    crossed = certain_mean(moments[:, 1, 2])
    stretched = certain_mean(moments.diagonal(axis1=1, axis2=2) @ [0.5, -0.5, -0.5, 0.5])
    # Each of these is the same number in turbulence.
    sizes = [
        abs(crossed),
        np.sign(crossed) * moments[:, 0, 3].mean(),
        stretched / _STRETCH_PER_TWIST,
    ]
    if min(sizes) <= 0:
        return 0.0
    return float(np.sign(crossed) * _TWIST_CORRELATION * min(sizes) / max(sizes))


def twist_correlation(slopes: Floats, indices: Ints) -> float:
    """How much xy and yx would be correlated without noise, as far as the slopes are turbulence's.

    `slopes` is [frame, (x, y), subaperture], and `indices` [y, x] numbers the subapertures, with −1
    for none. Turbulence gives about 0.7, or −0.7 where one axis is mirrored, and far less where the
    slopes are in another order. It is 0 where the sensor or the record is too small to tell.
    """
    frames = judged_frames(len(slopes), 2 * slopes.shape[2])
    squares = Squares.of(np.ma.filled(slopes[frames].astype(float), np.nan), indices)
    return 0.0 if squares is None else twist(squares.moments)
