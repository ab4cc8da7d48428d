"""A series of frames: its covariance, and how fast it changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from solver.arrays import Floats, Ints

_WAVES_FOR_MEAN = 3
_LOW_TERMS = 20
# Frozen flow puts half the power of radial order n below this × (n + 1) cycles per diameter.
_HALF_POWER_CYCLES = 0.2


@dataclass(frozen=True)
class Record:
    """`series` is [frame, term] less each term's mean; `numbers` counts dropped frames too."""

    series: Floats
    numbers: Ints

    @property
    def frames(self) -> int:
        return len(self.series)

    @property
    def span(self) -> int:
        """The length of the record in frames, dropped ones included."""
        return int(self.numbers[-1] - self.numbers[0]) + 1

    @cached_property
    def variances(self) -> Floats:
        return np.asarray(np.einsum("ft,ft->t", self.series, self.series) / self.frames)

    @cached_property
    def step_correlation(self) -> Floats:
        """Each term's correlation from one frame to the next, not counting steps across a gap."""
        adjacent = np.diff(self.numbers) == np.diff(self.numbers).min()
        steps = np.diff(self.series, axis=0)[adjacent]
        squares = np.einsum("ft,ft->t", steps, steps) / len(steps)
        return np.asarray(1 - squares / (2 * np.maximum(self.variances, np.finfo(float).tiny)))

    @cached_property
    def is_uncorrelated(self) -> bool:
        """Whether neither one term, nor all together, shows more memory than chance gives."""
        products = np.einsum("ft,ft->t", self.series[1:], self.series[:-1])
        scores = (products / np.maximum(self.variances, np.finfo(float).tiny) + 1) / np.sqrt(
            self.frames
        )
        limit = -scipy.special.ndtri(0.002 / len(scores))
        return bool(np.abs(scores).max() < limit and scores.sum() < 3 * np.sqrt(len(scores)))

    def covariance(self) -> Floats:
        """The covariance about the true mean, [term, term].

        Removing the record's own mean takes that mean's variance away. It is the power at zero
        frequency, so the slowest waves tell it. With independent frames all waves do, which gives
        the usual divisor of frames − 1.
        """
        products = self.series.T @ self.series
        if self.is_uncorrelated:
            return products / (self.frames - 1)
        phases = np.pi * (np.arange(self.frames) + 0.5) / self.frames
        waves = np.cos(np.outer(np.arange(1, _WAVES_FOR_MEAN + 1), phases))
        slowest = np.sqrt(2 / self.frames) * waves @ self.series
        return np.asarray((products + slowest.T @ slowest / _WAVES_FOR_MEAN) / self.frames)

    def travel(self, orders: Ints, noise: Floats) -> float:
        """About how many pupil diameters of turbulence went by, from the terms' spectra.

        `orders` and `noise` give each term's radial order and noise variance.
        """
        if self.is_uncorrelated:
            return np.inf
        cycles = self._half_power_waves(noise) / 2
        return float(np.median(cycles / (_HALF_POWER_CYCLES * (orders[:_LOW_TERMS] + 1))))

    def lacks_slow_power(self, noise: Floats) -> bool:
        """Whether the spectra dip toward zero frequency, as they do behind a control loop.

        Open-loop turbulence is about as strong there as anywhere below its half-power frequency.
        """
        halves = self._half_power_waves(noise)
        if halves.min() < 4 or halves.sum() < 200:
            return False
        ratios = [
            power[: half // 4].mean() / max(power[:half].mean(), np.finfo(float).tiny)
            for power, half in zip(self._low_term_power.T, halves, strict=True)
        ]
        return bool(np.mean(ratios) < 1 / 3)

    @cached_property
    def _low_term_power(self) -> Floats:
        """[wave, term], where wave k makes (k + 1)/2 cycles in the record."""
        return np.asarray(scipy.fft.dct(self.series[:, :_LOW_TERMS], axis=0, norm="ortho")[1:] ** 2)

    def _half_power_waves(self, noise: Floats) -> Ints:
        """How many of the slowest waves hold half of each low term's turbulence."""
        below = np.cumsum(self._low_term_power - noise[:_LOW_TERMS], axis=0)
        return np.asarray(np.argmax(below >= below[-1] / 2, axis=0) + 1)
