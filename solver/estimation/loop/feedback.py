"""How a mirror's commands follow the measurements: the sign, the stored frame and the gain.

A controller moves the mirror against what it has just measured. So each step of the mirror, as the
sensor sees it, repeats one frame of measurements with the opposite sign. Neighbouring frames look
alike, so both series first pass through the filter that makes the measurements white. Their
cross-correlation is then the controller's response to a single frame (Box and Jenkins).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.estimation.loop.mirror import (
    MOST_LAG,
    Commands,
    Frames,
    extremes,
    rows_of,
    usual_step,
)
from solver.estimation.record import row_blocks

_STRETCHES, _STRETCH_FRAMES = 8, 1000
_PATTERNS, _FRAMES_FOR_PATTERNS = 24, 128
_WEAKEST_PATTERN = 1e-3
_BROAD = 3
_FILTER_ORDER = 4
# The filter must not raise rounding errors above the signal, and their size is not known.
_RIDGES = (1e-13, 1e-9, 1e-5, 1e-2)
_CLEAR_STRENGTH, _CLEAR_RIVAL, _CLEAR_MAJORITY = 0.5, 0.7, 0.75
_USUAL_LAGS, _EXACT = (0, 1, 2), 0.998
_FEWEST_PAIRS = 20
# A frame is wild if its largest value is this many times that of a typical frame.
_WILD = 12
_LAGS = np.arange(-MOST_LAG - 1, MOST_LAG + 2)


@dataclass(frozen=True)
class Excerpt:
    """Stretches of consecutive rows from all over the record, which bound the cost of a search.

    Where only one frame in `step` was recorded, `numbers` count the recorded ones.
    """

    table: Frames
    rows: Ints
    numbers: Ints
    step: int
    is_live: NDArray[np.bool_]
    interpolates: bool = False
    """Whether a measurement that drops out is taken from its neighbours in time, or as usual."""

    @classmethod
    def of(cls, table: Frames, frame_numbers: Ints) -> "Excerpt":
        length = min(_STRETCH_FRAMES, len(table))
        starts = np.linspace(0, len(table) - length, _STRETCHES).astype(np.int64)
        rows = np.unique(starts[:, None] + np.arange(length))
        low, high = extremes(table)
        step = usual_step(frame_numbers)
        return cls(table, rows, frame_numbers[rows] // step, step, high > low)

    def fillings(self) -> list["Excerpt"]:
        """One for each way that the controller may have seen dropouts: as no error at all, or
        as the true values, which only the recorder lost.
        """
        some = rows_of(self.table, self.rows[:: len(self.rows) // _FRAMES_FOR_PATTERNS + 1])
        has_dropouts = np.isnan(some[:, self.is_live]).any()
        return [self, replace(self, interpolates=True)] if has_dropouts else [self]

    def along(self, patterns: Floats, rows: Ints | None = None) -> Floats:
        """The coefficients [frame, pattern] on `patterns` [measurement, pattern] of its own rows,
        or of others.
        """
        rows = self.rows if rows is None else rows
        blocks = row_blocks(len(rows), len(patterns))
        return np.concatenate([self._filled(rows[block]) @ patterns for block in blocks])

    def _filled(self, rows: Ints) -> Floats:
        """With the measurements that drop out filled in, unless most of their frame does too."""
        values = rows_of(self.table, rows)
        values[:, ~self.is_live] = 0
        if (gaps := np.isnan(values)).any():
            gaps[2 * gaps.sum(axis=1) >= self.is_live.sum()] = False
            np.copyto(values, self._medians, where=gaps)
            if self.interpolates:
                before, after = (
                    rows_of(self.table, (rows + side).clip(0, len(self.table) - 1))
                    for side in (-1, 1)
                )
                between = (np.fmin(before, after) + np.fmax(before, after)) / 2
                np.copyto(values, between, where=gaps & ~np.isnan(between))
        return values

    @cached_property
    def _medians(self) -> Floats:
        some = rows_of(self.table, self.rows[:: len(self.rows) // _FRAMES_FOR_PATTERNS + 1])
        some[:, np.isnan(some).all(axis=0)] = 0
        return np.asarray(np.nanmedian(some, axis=0))


@dataclass(frozen=True, slots=True)
class Traces:
    """[frame, pattern]: the measurements, and interaction @ commands, along a few `patterns`
    [measurement, pattern]. Missing and wild values are NaN.
    """

    measured: Floats
    mirror: Floats
    numbers: Ints
    patterns: Floats

    @classmethod
    def of(cls, excerpt: Excerpt, commands: Commands, matrix: Floats) -> "Traces":
        """Along the patterns that the mirror makes most."""
        rows = excerpt.rows
        some = commands.stored(rows[:: max(len(rows) // _FRAMES_FOR_PATTERNS, 1)])
        shapes = np.nan_to_num(without_wild(some), nan=0.0) @ matrix.T
        # The frames are few, so their own products give the SVD far sooner.
        powers, mixes = (each[..., ::-1] for each in np.linalg.eigh(shapes @ shapes.T))
        strong = np.flatnonzero(powers > _WEAKEST_PATTERN**2 * powers[0])[:_PATTERNS]
        patterns = shapes.T @ mixes[:, strong] / np.sqrt(powers[strong])
        return cls._along(excerpt, commands, patterns, matrix.T @ patterns)

    @classmethod
    def of_broad_actuators(cls, excerpt: Excerpt, commands: Commands, matrix: Floats) -> "Traces":
        """Of each actuator that reaches far more measurements than most: a tip-tilt mirror's."""
        squares = (matrix / np.abs(matrix).max()) ** 2
        reach = squares.sum(axis=0) / np.maximum(squares.max(axis=0), np.finfo(float).tiny)
        broad = np.flatnonzero(reach > _BROAD * np.median(reach[reach > 0]))[:_PATTERNS]
        alone = np.arange(len(reach))[:, None] == broad
        return cls._along(excerpt, commands, matrix[:, broad], alone.astype(float))

    @classmethod
    def _along(
        cls, excerpt: Excerpt, commands: Commands, patterns: Floats, weights: Floats
    ) -> "Traces":
        rows = excerpt.rows
        mirror = [commands.stored(rows[b]) @ weights for b in row_blocks(len(rows), len(weights))]
        measured = excerpt.along(patterns)
        return cls(
            without_wild(measured), without_wild(np.concatenate(mirror)), excerpt.numbers, patterns
        )


@dataclass(frozen=True, slots=True)
class Feedback:
    """`correlations` and `gains` are [lag, pattern]: of the mirror's step in frame k, with the
    measurement of frame k − lag. `pairs` is the number of frames behind each.
    """

    correlations: Floats
    gains: Floats
    pairs: int

    @property
    def _mean(self) -> Floats:
        return np.asarray(self.correlations.mean(axis=1))

    @property
    def _peak(self) -> int:
        return int(np.abs(self._mean).argmax())

    @property
    def lag(self) -> int:
        return int(_LAGS[self._peak])

    @property
    def sign(self) -> int:
        """The sign that makes the feedback negative."""
        return -1 if self._mean[self._peak] > 0 else 1

    @property
    def gain(self) -> float:
        """The share of a measurement that the next command takes out, in a typical pattern."""
        return float(np.median(np.abs(self.gains[self._peak])))

    @property
    def strength(self) -> float:
        """1 for a plain integrator, and 0 where the commands owe nothing to the measurements."""
        chance = 3 / np.sqrt(self.pairs * self.correlations.shape[1])
        return float(max(abs(self._mean[self._peak]) - chance, 0) / max(1 - chance, 0.1))

    @property
    def is_strong(self) -> bool:
        return self.strength >= _CLEAR_STRENGTH

    @property
    def is_clear(self) -> bool:
        """Whether the peak is strong, and no newer frame explains the steps nearly as well."""
        if not self.is_strong or abs(self.lag) > MOST_LAG:
            return False
        newer = self._mean[: self._peak] / self._mean[self._peak]
        # Frames too alike to be made white give a broad peak, which a leak or a filter can shift.
        # The patterns must then agree on it, and it must be exact or at a usual lag.
        votes = np.abs(self.correlations).argmax(axis=0) == self._peak
        is_likely = self.lag in _USUAL_LAGS or abs(self._mean[self._peak]) > _EXACT
        is_single = newer.max() < _CLEAR_RIVAL or (votes.mean() >= _CLEAR_MAJORITY and is_likely)
        return bool(is_single and newer.min() > -_CLEAR_RIVAL)

    def sign_at(self, lag: int) -> int | None:
        """The sign that makes the feedback negative at a lag that is known, if it shows."""
        correlation = self._mean[lag - _LAGS[0]]
        is_shown = self.is_strong and abs(correlation) > _CLEAR_STRENGTH
        return -int(np.sign(correlation)) if is_shown else None


def find_feedback(traces: Traces) -> Feedback | None:
    """None if too few consecutive frames show the mirror moving."""
    if not traces.mirror.size:
        return None
    numbers = traces.numbers
    steps = traces.mirror - earlier(traces.mirror, numbers, 1)
    # While the loop is open, the commands stand still.
    steps[~steps.any(axis=1)] = np.nan
    best = None
    for measured, white_steps in _whitened(traces.measured, without_wild(steps), numbers):
        found = _correlate(measured, white_steps, numbers)
        if found is None or found.is_clear:
            return found
        if best is None or found.strength > best.strength:
            best = found
    return best


def _correlate(measured: Floats, steps: Floats, numbers: Ints) -> Feedback | None:
    # On a timeline with zeros for what is missing, a lag is a slice and a sum is a product.
    reach = int(_LAGS[-1])
    places = reach + np.append(0, np.cumsum(np.minimum(np.diff(numbers), reach + 1)))
    (x, x_squares, has_x), effect = (_on_timeline(each, places) for each in (measured, steps))
    y, y_squares, has_y = (each[reach:-reach] for each in effect)
    correlations, gains = np.zeros((2, len(_LAGS), steps.shape[1]))
    fewest, tiny = len(steps), np.finfo(float).tiny
    for place, lag in enumerate(_LAGS.tolist()):
        then = slice(reach - lag, len(x) - reach - lag)
        count = int(has_x[then] @ has_y)
        if (fewest := min(fewest, count)) < _FEWEST_PAIRS:
            return None
        x_sum, y_sum = has_y @ x[then], has_x[then] @ y
        xx = np.maximum(has_y @ x_squares[then] - x_sum**2 / count, 0)
        yy = np.maximum(has_x[then] @ y_squares - y_sum**2 / count, 0)
        xy = np.where(
            (xx > 0) & (yy > 0), np.einsum("fp,fp->p", x[then], y) - x_sum * y_sum / count, 0
        )
        correlations[place] = xy / (np.sqrt(xx) * np.sqrt(yy) + tiny)
        gains[place] = xy / (xx + tiny)
    return Feedback(correlations, gains, fewest)


def _on_timeline(values: Floats, places: Ints) -> tuple[Floats, Floats, Floats]:
    """The whole frames at their places, their squares, and 1 for each. The margins are equal."""
    is_whole = np.isfinite(values.sum(axis=1))
    line, filled = np.zeros((places[-1] + 1 + places[0], values.shape[1])), places[is_whole]
    line[filled] = values[is_whole]
    return line, np.square(line), np.bincount(filled, minlength=len(line)).astype(float)


def earlier(values: Floats, numbers: Ints, frames: int) -> Floats:
    """Each row's value so many frames before, or NaN where that frame is missing."""
    if numbers[-1] - numbers[0] < len(numbers):  # no gaps
        shifted = np.roll(values, frames, axis=0)
        shifted[slice(frames) if frames >= 0 else slice(frames, None)] = np.nan
        return shifted
    rows = np.minimum(np.searchsorted(numbers, numbers - frames), len(numbers) - 1)
    shifted = values.take(rows, axis=0)
    shifted[numbers[rows] != numbers - frames] = np.nan
    return shifted


def without_wild(values: Floats) -> Floats:
    """[frame, column] less its medians, with NaN in the frames that hold a wild value."""
    is_whole = np.isfinite(values @ np.ones(values.shape[1]))
    if not is_whole.any() or not values.size:
        return np.full_like(values, np.nan)
    judged = values[np.flatnonzero(is_whole)[:: max(is_whole.sum() // 500, 1)]]
    centred = values - np.median(judged, axis=0)
    sizes = np.abs(centred).max(axis=1)
    moving = sizes[is_whole & (sizes > 0)]
    centred[~(sizes <= _WILD * (np.median(moving) if len(moving) else 0))] = np.nan
    return np.asarray(centred)


def _whitened(measured: Floats, steps: Floats, numbers: Ints) -> Iterator[list[Floats]]:
    """Both series less their prediction by the measurements' autoregression, ever more gently."""
    pasts = [
        np.stack([earlier(values, numbers, n) for n in range(_FILTER_ORDER + 1)])
        for values in (measured, steps)
    ]
    # A frame is missing in all patterns or in none.
    is_whole = np.isfinite(pasts[0][:, :, 0]).all(axis=0)
    whole = pasts[0].transpose(2, 0, 1).compress(is_whole, axis=2)
    products = whole @ whole.transpose(0, 2, 1)
    products /= products[:, :1, :1] + np.finfo(float).tiny
    for ridge in _RIDGES:
        normal = products[:, 1:, 1:] + ridge * np.eye(_FILTER_ORDER)
        weights = np.linalg.solve(normal, products[:, 1:, :1])[..., 0].T
        taps = np.vstack([np.ones(len(products)), -weights])
        yield [without_wild(np.einsum("nfp,np->fp", past, taps)) for past in pasts]
