"""Faults of a Shack-Hartmann sensor that its slopes show by themselves, with no fit.

They matter because most of them mimic a change of scale, which the test of the fit cannot see.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.sensors.curl import Squares, certain_mean, judged_frames, twist
from solver.estimation.table import Series
from solver.notices import Notice
from solver.spelling import part

# Each fault is named from the size at which it moves r0 by a few percent.
_UNEQUAL_GAINS = 1.1
_TURN = math.radians(8)
_LOST_GAIN = 0.04
_UNEVEN_GAINS = 0.08
# Every real sensor's gains scatter. Where these do, the test of the fit allows for so much.
_LEAST_SCATTER, _USUAL_SCATTER = 0.015, 0.03
_LIKE_A_WAVEFRONT = 0.4
# The variance of the mean slope, over that of one, which is enough to measure gains by.
_ENOUGH_TILT = 0.05
_DIVERGENCE, _CURL = np.array([1, 0, 0, 1]), np.array([0, -1, 1, 0])


class SlopeFaults:
    """Of a `table` of all x and then all y slopes, whose `used` columns lie at `places`."""

    def __init__(self, table: Series, used: Ints, places: Ints) -> None:
        count = table.width // 2
        whole = np.intersect1d(used, used - count)
        indices = np.full(places.max(axis=0) + 1, -1)
        indices[*places[whole].T] = whole
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = table.read(judged_frames(len(table.values), table.width)) * table.scale
        slopes = np.where(np.isin(np.arange(table.width), used), slopes, np.nan)
        squares = Squares.of(slopes.reshape(len(slopes), 2, count), indices)
        self._squares = None if squares is None else squares.in_independent_stretches()

    def notices(self) -> Iterator[Notice]:
        if (squares := self._squares) is None:
            return
        yield from _axes(squares.moments)
        if twist(squares.moments) < _LIKE_A_WAVEFRONT:
            return
        if (loss := _lost_gain(squares)) > _LOST_GAIN:
            yield Notice(
                "saturation",
                "The sensor saturates: its gain is lower where the slopes are large. That makes r0 "
                f"too large, by {1.2 * loss:.0%} or more. Linearise the slopes, or record them in "
                "a closed loop.",
            )
        # Each stretch enters both factors of the square, which doubles its error.
        variance = certain_mean(2 * self._gain_variances - self._gain_variances.mean())
        if variance > _UNEVEN_GAINS**2:
            yield Notice(
                "uneven_gains",
                f"The gains of the subapertures scatter by about {variance**0.5:.0%}, so tilt "
                "passes for fine eddies and r0 is too small. Divide each slope by its response to "
                "a known tilt.",
            )

    @property
    def leak(self) -> float:
        """The variance that the usual scatter of gains adds to a slope, or 0 if none is likely."""
        if self._squares is None or certain_mean(self._gain_variances) <= _LEAST_SCATTER**2:
            return 0.0
        return (_USUAL_SCATTER * self._squares.size) ** 2

    @cached_property
    def _gain_variances(self) -> Floats:
        """[stretch]: of the slopes' gains. Tilt has no curl, unless they differ."""
        if (squares := self._squares) is None:
            return np.zeros(2)
        is_known = np.isfinite(squares.slopes)
        tilt = np.where(is_known, squares.slopes, 0).sum(axis=3) / is_known.sum(axis=3).clip(1)
        tilt -= tilt.mean(axis=(0, 1))
        if not tilt.var() > _ENOUGH_TILT:
            return np.zeros(2)
        leaks, powers = tilt.mT @ (_CURL @ squares.derivatives), (tilt**2).sum(axis=1)
        # Each stretch is multiplied by the others, so that chance adds nothing to the square.
        squared = (leaks * (leaks.sum(axis=0) - leaks)).mean(axis=2).sum(axis=1)
        return _ratios(squared, 4 * (powers * (powers.sum(axis=0) - powers)).sum(axis=1))


def _axes(moments: Floats) -> Iterator[Notice]:
    """Whether the slopes become a wavefront's once one axis is scaled, or both are turned."""
    x, y = moments[:, 0, 0] - moments[:, 1, 1], moments[:, 3, 3] - moments[:, 2, 2]
    ratio = 1.0
    if min(certain_mean(x), certain_mean(y)) > 0:
        contrast = certain_mean(_ratios(y - x, y + x))
        ratio = math.sqrt((1 + contrast) / (1 - contrast))
    scaled = _mixed(moments, np.diag([1, 1 / ratio]))
    # A turn makes curl of the divergence.
    along, across = (
        _DIVERGENCE @ scaled @ _DIVERGENCE - _CURL @ scaled @ _CURL,
        2 * _DIVERGENCE @ scaled @ _CURL,
    )
    angle = math.atan2(certain_mean(across), along.mean()) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    if twist(_mixed(scaled, np.array([[cos, sin], [-sin, cos]]))) < _LIKE_A_WAVEFRONT:
        if min(certain_mean(moments[:, 1, 2]), certain_mean(x + y)) < 0:
            yield Notice(
                "no_wavefront",
                "These are not the slopes of a wavefront: x and y are exchanged, or one has the "
                f"other sign. Check `slope_order` and {part('subapertures')}.",
            )
        return
    if abs(angle) > _TURN:
        yield Notice(
            "turned_axes",
            f"The slopes are turned by about {math.degrees(angle):.0f}° against the map of "
            "subapertures, from +x toward +y, and r0 is wrong. Turn each pair of slopes back.",
        )
    if abs(math.log(ratio)) > math.log(_UNEQUAL_GAINS):
        yield Notice(
            "unequal_gains",
            f"The y slopes are {ratio:.2f} times as strong as the x slopes, so one axis has "
            "another gain, and r0 is wrong. Scale each axis by its response to a known tilt. In a "
            "closed loop, check `delay` and the interaction matrix first.",
        )


def _mixed(moments: Floats, matrix: Floats) -> Floats:
    """The moments after `matrix` has been applied to each pair of slopes."""
    both = np.kron(matrix, np.eye(2))
    return np.asarray(both @ moments @ both.T)


def _lost_gain(squares: Squares) -> float:
    """The mean loss λ of a gain that falls as 1 − λ m², where m is the local slope over its RMS.

    In turbulence, how much neighbours differ has nothing to do with their mean. The two axes are
    compared, since changing seeing moves both alike.
    """
    squared, means = squares.derivatives**2, squares.over_corners(np.ones(4)) ** 2
    x, y = squared[:, :, 0] - squared[:, :, 1], squared[:, :, 3] - squared[:, :, 2]
    x, y = x / x.mean(), y / y.mean()
    means /= means.mean(axis=(0, 1, 3), keepdims=True)
    lead = means[:, :, 0] - means[:, :, 1]
    weights = (lead**2).mean(axis=(1, 2)) * (x + y).mean(axis=(1, 2))
    return certain_mean(_ratios(((y - x) * lead).mean(axis=(1, 2)), weights))


def _ratios(above: Floats, below: Floats) -> Floats:
    """Values for the stretches that have the mean, and the error, of the ratio of two sums."""
    if not (size := below.mean()) > 0:
        return np.zeros(len(below))
    ratio = above.mean() / size
    return np.asarray(ratio + (above - ratio * below) / size)
