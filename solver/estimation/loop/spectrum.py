"""The delay, and the scale of the interaction matrix, where the temporal spectrum shows them.

Sensor noise is white, but the loop colours it. Only the right delay and scale make it white again
in the rebuilt open loop, whose spectrum is then a flat floor under the turbulence's falling tail.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.estimation.loop.feedback import Traces, earlier
from solver.estimation.spectra import fit_floor

_SEGMENT, _FIRST_BIN = 48, 4
_FREQUENCIES = np.arange(_FIRST_BIN, _SEGMENT // 2) / _SEGMENT
_FEWEST_SEGMENTS = 12
_WHOLE_DELAYS = np.arange(9)
_DELAYS = np.arange(1, 8.01, 0.25)
_SCALES = 2 ** np.arange(-2, 2.01, 0.125)
# Powers of the frequency that turbulence falls by, from boiling to frozen flow.
_SLOPES = (2, 11 / 3, 17 / 3)
# A fit counts if it is this good, and if noise is this share of the power at 1/6 cycle a frame.
_GOOD_MISFIT, _NOISE_SHARE = 0.03, 0.6
_BAD_MISFIT = 0.08


@dataclass(frozen=True, slots=True)
class LoopSpectra:
    """Cross-spectra [frequency, pattern, series, series] of the measurements, and of what the
    mirror adds to them at each whole delay.
    """

    products: Floats

    @classmethod
    def of(cls, traces: Traces, sign: int, lag: int) -> "LoopSpectra | None":
        """None if too few runs of frames are unbroken."""
        delays = _WHOLE_DELAYS.tolist()

        def series(pattern: int) -> Floats:
            """[series, frame]."""
            mirror = sign * traces.mirror[:, pattern]
            delayed = (earlier(mirror, traces.numbers, delay - lag) for delay in delays)
            return np.array([traces.measured[:, pattern], *delayed])

        # A frame is missing in all patterns or in none, and a gap leaves delayed frames missing.
        is_whole = np.isfinite(series(0).sum(axis=0))
        times = np.arange(_SEGMENT)
        rows = np.arange(0, len(is_whole) - _SEGMENT + 1, _SEGMENT // 2)[:, None] + times
        rows = rows[is_whole[rows].all(axis=1)]
        if len(rows) < _FEWEST_SEGMENTS:
            return None
        window, products = np.sin(np.pi * (times + 0.5) / _SEGMENT) ** 2, []
        for pattern in range(traces.mirror.shape[1]):
            waves = np.fft.rfft(series(pattern)[:, rows] * window)[..., _FIRST_BIN:-1]
            products.append(np.einsum("asf,bsf->fab", waves, waves.conj(), optimize=True).real)
        return cls(np.stack(products, axis=1))

    def better_fit(self, delay: float) -> tuple[float, float] | None:
        """The delay and the factor on the interaction matrix that make the noise white, if the
        noise shows them and `delay` with a factor of 1 plainly does not.
        """
        if delay > _DELAYS[-1]:
            return None
        misfits, shares = _floor_fit(np.array([self._power(d, _SCALES) for d in _DELAYS]))
        best = np.unravel_index(misfits.argmin(), misfits.shape)
        stated = _floor_fit(self._power(delay, np.ones(1)))[0][0]
        is_shown = misfits[best] < _GOOD_MISFIT and shares[best] > _NOISE_SHARE
        if not is_shown or stated < max(_BAD_MISFIT, 4 * misfits[best]):
            return None
        return float(_DELAYS[best[0]]), float(_SCALES[best[1]])

    def _power(self, delay: float, scales: Floats) -> Floats:
        """The open loop's spectrum [scale, frequency], as a geometric mean over the patterns."""
        mix = np.maximum(1 - np.abs(_WHOLE_DELAYS - delay), 0)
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
