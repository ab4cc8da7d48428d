"""The delay, and the scale of the interaction matrix, where the temporal spectrum shows them.

Sensor noise is white, but the loop colours it. Only the right delay and scale make it white again
in the rebuilt open loop, whose spectrum is then a flat floor under the turbulence's falling tail.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.loop.feedback import Traces, earlier
from solver.estimation.spectra import fit_floor

_SEGMENT, _FIRST_BIN = 48, 4
_FREQUENCIES = np.arange(_FIRST_BIN, _SEGMENT // 2) / _SEGMENT
_PHASES = 2 * np.pi * np.outer(_FREQUENCIES, np.arange(_SEGMENT))
_HANN = np.sin(np.pi * (np.arange(_SEGMENT) + 0.5) / _SEGMENT) ** 2
_WAVES = np.vstack([np.cos(_PHASES), np.sin(_PHASES)]) * _HANN
_FEWEST_SEGMENTS = 12
_WHOLE_DELAYS = np.arange(9)
_DELAYS = np.arange(1, 8.01, 0.25)
_SCALES = 2 ** np.arange(-2, 2.01, 0.125)
# Powers of the frequency that turbulence falls by, from boiling to frozen flow.
_SLOPES = (2, 11 / 3, 17 / 3)
# A fit counts if it is this good, and if noise is this share of the power at 1/6 cycle a frame.
_GOOD_MISFIT, _NOISE_SHARE = 0.03, 0.6
_BAD_MISFIT = 0.08


def whitening_fit(traces: Traces, sign: int, lag: int, delay: float) -> tuple[float, float] | None:
    """The delay and the factor on the interaction matrix that make the noise white, if the noise
    shows them and `delay` with a factor of 1 plainly does not.
    """
    # A frame is missing in all patterns or in none, and a gap leaves delayed frames missing.
    delayed = (
        earlier(traces.mirror[:, 0], traces.numbers, d - lag) for d in _WHOLE_DELAYS.tolist()
    )
    is_whole = np.isfinite(sum(delayed, start=traces.measured[:, 0]))
    rows = np.arange(0, len(is_whole) - _SEGMENT + 1, _SEGMENT // 2)[:, None] + np.arange(_SEGMENT)
    rows = rows[is_whole[rows].all(axis=1)]
    if len(rows) < _FEWEST_SEGMENTS or delay > _DELAYS[-1]:
        return None
    nearest = _LoopSpectra.of(
        traces, sign, lag, rows, _WHOLE_DELAYS[np.abs(_WHOLE_DELAYS - delay) < 1]
    )
    stated = _floor_fit(nearest.power(delay, np.ones(1)))[0][0]
    if stated < _BAD_MISFIT:
        return None
    spectra = _LoopSpectra.of(traces, sign, lag, rows, _WHOLE_DELAYS)
    misfits, shares = _floor_fit(np.array([spectra.power(d, _SCALES) for d in _DELAYS]))
    best = np.unravel_index(misfits.argmin(), misfits.shape)
    is_shown = misfits[best] < _GOOD_MISFIT and shares[best] > _NOISE_SHARE
    if not is_shown or stated < 4 * misfits[best]:
        return None
    return float(_DELAYS[best[0]]), float(_SCALES[best[1]])


@dataclass(frozen=True, slots=True)
class _LoopSpectra:
    """Cross-spectra [frequency, pattern, series, series] of the measurements, and of what the
    mirror adds to them at each of some whole `delays`.
    """

    products: Floats
    delays: Ints

    @classmethod
    def of(cls, traces: Traces, sign: int, lag: int, rows: Ints, delays: Ints) -> "_LoopSpectra":
        """`rows` [segment, frame] are runs of frames in which nothing is missing."""
        mirror = (sign * earlier(traces.mirror, traces.numbers, d - lag) for d in delays.tolist())
        # [segment, cosine or sine of each frequency, pattern] for each series
        waves = np.array([_WAVES @ series[rows] for series in (traces.measured, *mirror)])
        waves = waves.reshape(len(waves), -1, len(_FREQUENCIES), waves.shape[-1])
        waves = np.ascontiguousarray(waves.transpose(2, 3, 0, 1))
        return cls(waves @ waves.mT, delays)

    def power(self, delay: float, scales: Floats) -> Floats:
        """The open loop's spectrum [scale, frequency], as a geometric mean over the patterns."""
        mix = np.maximum(1 - np.abs(self.delays - delay), 0)
        measured, cross = self.products[..., 0, 0], self.products[..., 0, 1:] @ mix
        mirror, scale = self.products[..., 1:, 1:] @ mix @ mix, scales[:, None, None]
        power = np.maximum(measured - 2 * scale * cross + scale**2 * mirror, np.finfo(float).tiny)
        logs = np.log(power).mean(axis=2)
        return np.asarray(np.exp(logs - logs.max(axis=1, keepdims=True)))


def _floor_fit(power: Floats) -> tuple[Floats, Floats]:
    """How well a floor under the turbulence's tail fits each spectrum [..., frequency].

    Gives the RMS relative residual, and the floor's share of the power at 1/6 cycle a frame.
    """
    columns = np.maximum(power.reshape(-1, len(_FREQUENCIES)).T, 1e-30)
    floors, _, residuals = zip(*(fit_floor(columns, _FREQUENCIES, s) for s in _SLOPES), strict=True)
    misfits = np.sqrt(np.square(residuals).mean(axis=1))
    shares = np.choose(misfits.argmin(axis=0), floors) / columns[_FREQUENCIES.searchsorted(1 / 6)]
    return misfits.min(axis=0).reshape(power.shape[:-1]), shares.reshape(power.shape[:-1])
