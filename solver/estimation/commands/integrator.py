"""A loop's control law, c[k] = (1 − leak) c[k − 1] + gain × error[k], and ways to learn it."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.loop.mirror import MOST_LAG, Frames, rows_of
from solver.estimation.record import row_blocks

_LEAST_GAIN, _MOST_GAIN, _MOST_LEAK = 0.003, 2.0, 0.5
_FRAMES, _FEWEST_FRAMES = 4000, 50
# The share of the variance of the mirror's steps that the law must explain.
_EXPLAINED = 0.8


@dataclass(frozen=True)
class Integrator:
    """`gain` has one value, or one for each mode from coarse to fine. What is unknown is None."""

    gain: Floats | None = None
    leak: float | None = None

    def gains_of(self, count: int, actuators: int) -> Floats | None:
        """Those of the first `count` modes; or one for all, where these are not the modes' own."""
        if self.gain is None:
            return None
        gains = self.gain[self.gain > 0]
        is_modal = len(gains) >= count and len(self.gain) != actuators
        return gains[:count] if is_modal else np.median(gains, keepdims=True)


def of_filter(numerators: Floats | None, denominators: Floats | None) -> Integrator:
    """The integrator that acts on slow turbulence as this filter does.

    Each is [mode or 1, coefficient]. Writers put the coefficients in either order, so the larger
    end of the denominator is taken for the newest frame's.
    """
    leak, slope = None, 1.0
    if denominators is not None:
        terms = np.trim_zeros(np.median(denominators, axis=0))
        terms = terms[::-1] if len(terms) and abs(terms[-1]) > abs(terms[0]) else terms
        # Near z = 1, Σ a[j] z^(−j) is slope × (1 − (1 − leak) / z).
        slope = float(terms.sum() - np.arange(len(terms)) @ terms)
        if len(terms) > 1 and slope and -1e-6 <= terms.sum() / slope <= _MOST_LEAK:
            leak = max(float(terms.sum() / slope), 0.0)
        else:
            slope = 1.0
    gain = None if numerators is None else np.abs(numerators.sum(axis=1) / slope)
    if gain is not None and not _LEAST_GAIN <= gain.max() <= _MOST_GAIN:
        gain = None
    return Integrator(gain, leak)


def of_signals(
    signals: Frames, response: Floats, commands: Frames, of_commands: Floats, numbers: Ints
) -> Integrator:
    """The law that made the commands of the signals, or an unknown one if none did.

    It is what the computer really did, with its modal gains and the scale of its control matrix.

    Args:
        signals: [frame, signal], beside the `commands` [frame, actuator].
        response: [signal, mode], the sensor's in calibration, to every controlled mode.
        of_commands: [actuator, mode], for those of the modes whose gains are wanted.
        numbers: Of the frames.
    """
    middle = max(len(numbers) - _FRAMES, 0) // 2
    rows = np.arange(middle, min(middle + _FRAMES, len(numbers)))
    is_used = np.isfinite(response).all(axis=1) & np.isfinite(rows_of(signals, rows)).any(axis=0)
    to_errors = np.linalg.pinv(response[is_used], rcond=1e-4)[: of_commands.shape[1]].T
    blocks = row_blocks(len(rows), signals.shape[1])
    errors = np.vstack([rows_of(signals, rows[block])[:, is_used] @ to_errors for block in blocks])
    is_live = of_commands.any(axis=1) & np.isfinite(table := rows_of(commands, rows)).any(axis=0)
    mirror = table[:, is_live] @ of_commands[is_live]

    now = np.flatnonzero(np.diff(numbers[rows]) == 1) + 1
    now = now[(now >= MOST_LAG) & (now < len(rows) - MOST_LAG)]
    lags = range(-MOST_LAG, MOST_LAG + 1)
    fits = (_regression(mirror[now], mirror[now - 1], errors[now - lag]) for lag in lags)
    explained, gain, leak = max(fits, key=lambda fit: fit[0])
    is_sound = gain.min() >= _LEAST_GAIN and gain.max() <= _MOST_GAIN and -0.002 < leak < _MOST_LEAK
    return Integrator(gain, max(leak, 0.0)) if explained > _EXPLAINED and is_sound else Integrator()


def _regression(new: Floats, old: Floats, errors: Floats) -> tuple[float, Floats, float]:
    """Of each mode's step on its error and its old value: the share explained, gains, and leak."""
    series = np.array([new - old, errors, old])
    series = series[:, np.isfinite(series).all(axis=(0, 2))]
    if series.shape[1] < _FEWEST_FRAMES:
        return 0.0, np.zeros(1), 0.0
    series -= series.mean(axis=1, keepdims=True)
    series /= (sizes := np.linalg.norm(series, axis=1, keepdims=True) + np.finfo(float).tiny)
    products = np.einsum("afm,bfm->mab", series, series)
    weights = (np.linalg.pinv(products[:, 1:, 1:]) @ products[:, 1:, :1])[..., 0]
    gain, loss = weights.T * sizes[0] / sizes[1:, 0]
    explained = (weights * products[:, 0, 1:]).sum(axis=1)
    return float(np.median(explained)), np.abs(gain), -float(np.median(loss))
