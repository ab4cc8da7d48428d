"""How much the sample's second moments would differ in another record like it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.estimation.matrices import correlation_of
from solver.estimation.noise import Noise
from solver.estimation.record import Record

_TIME_BINS = 1024
_WAVES_RANGE = (4, 128)
_FRAMES_PER_DIAMETER = 4
_MEMORY_OF_FORMS, _MEMORY_OF_MODES = 2.5, 1.0
# The direction of the wind makes the errors of like terms differ by about this factor.
_ERROR_SPREAD = 1.25
_SLOW_WAVES, _STEADY_LEVEL = 6, 1e-3


@dataclass(frozen=True, slots=True)
class VarianceErrors:
    """Relative standard errors of some variances, and the correlation between them.

    Where they are themselves measured, `dof` and `correlation_dof` say how well; else they are inf.
    `common_waves` are then the cosine coefficients in time of the variances' mean relative change.
    """

    relative: Floats
    dof: Floats
    correlation: Floats
    correlation_dof: float
    common_waves: Floats | None = None

    def widened(self, lasting: Floats) -> "VarianceErrors":
        """With more relative errors, which are known to have this covariance."""
        covariance = self.correlation * np.outer(self.relative, self.relative) + lasting
        relative, correlation = np.sqrt(covariance.diagonal()), correlation_of(covariance)
        kept = self.relative / relative
        # Welch and Satterthwaite's degrees of freedom of a sum.
        return replace(self, relative=relative, dof=self.dof / kept**4, correlation=correlation)

    def without_vibration(self, orders: Ints) -> "VarianceErrors":
        """Those of terms of these radial orders, as they would be in turbulence alone.

        A narrow line has few degrees of freedom. It widens its term's error as much as it raises
        the variance, and so hides itself. Terms of about one order have about one error.
        """
        relative, dof = self.relative.copy(), self.dof.copy()
        for order in np.unique(orders):
            alike = np.abs(orders - order) <= 1
            usual = _ERROR_SPREAD * np.median(self.relative[alike])
            widened = (orders == order) & (relative > usual)
            relative[widened], dof[widened] = usual, np.median(self.dof[alike])
        return replace(self, relative=relative, dof=dof)


class Scatter(Protocol):
    def of_forms(self, forms: Floats) -> tuple[Floats, Floats]:
        """The variance of tr(F S) for each F in [form, term, term], and its degrees of freedom."""

    def of_variances(self, vectors: Floats) -> VarianceErrors:
        """The errors of vᵀ S v for each column v."""


@dataclass(frozen=True, slots=True)
class IndependentScatter:
    """Wishart's law for `frames` independent Gaussian frames of known mean and covariance."""

    covariance: Floats
    frames: float
    dof: float = np.inf

    def of_forms(self, forms: Floats) -> tuple[Floats, Floats]:
        products = forms @ self.covariance
        variances = 2 * np.einsum("fij,fji->f", products, products) / self.frames
        return variances, np.full(len(forms), self.dof)

    def of_variances(self, vectors: Floats) -> VarianceErrors:
        correlation = correlation_of(vectors.T @ self.covariance @ vectors) ** 2
        ones = np.ones(len(correlation))
        return VarianceErrors(np.sqrt(2 / self.frames) * ones, self.dof * ones, correlation, np.inf)


@dataclass(frozen=True, slots=True)
class SeriesScatter:
    """The scatter as the record itself shows it, whatever the wind and however the seeing drifts.

    Each statistic is the mean in time of a quadratic form of the frames. The slowest cosine
    waves of that form vary as much as its mean does, and are independent: ν of them give its
    variance with ν degrees of freedom. Only waves far slower than the form's own changes qualify.

    `travel` is the record's length in pupil diameters. The errors of `noise` add to its own.
    """

    covariance: Floats
    record: Record
    travel: float
    noise: Noise

    def for_slow_terms(self) -> "SeriesScatter":
        """From fewer frames, which are cheaper and as good for the lowest orders."""
        frames = max(_TIME_BINS, 4 * _FRAMES_PER_DIAMETER * self.travel)
        return replace(self, record=self.record.thinned(frames))

    def of_forms(self, forms: Floats) -> tuple[Floats, Floats]:
        waves = _slow_waves(self.record, lambda x: ((x @ forms) * x).sum(axis=2).T)[0]
        one_frame = IndependentScatter(self.covariance, 1).of_forms(forms)[0]
        variances, dof = _variance_of_mean(waves, one_frame, self.travel)
        of_noise = [self.noise.variance_of(form) for form in forms]
        return variances * _unseen_factor(_MEMORY_OF_FORMS, self.travel) + of_noise, dof

    def of_variances(self, vectors: Floats) -> VarianceErrors:
        waves, means = _slow_waves(self.record, lambda x: (x @ vectors) ** 2)
        sizes = np.maximum(means, np.finfo(float).tiny)
        waves /= sizes
        variances, dof = _variance_of_mean(waves, np.full(waves.shape[1], 2.0), self.travel)
        variances *= _unseen_factor(_MEMORY_OF_MODES, self.travel)
        variances += (((self.noise.errors.T @ vectors) ** 2 / sizes) ** 2).sum(axis=0)
        common = waves[: int(np.median(dof))]
        return VarianceErrors(
            np.sqrt(variances),
            dof,
            correlation_of(common.T @ common),
            len(common),
            waves.mean(axis=1),
        )


def simplest_scatter(own: SeriesScatter, forms: Floats) -> Scatter:
    """Wishart's law where the frames show no memory, not even in `forms`; else the record's own."""
    if not own.record.is_uncorrelated:
        return own
    wishart = IndependentScatter(own.covariance, own.record.frames - 1)
    seen, dof = own.of_forms(forms)
    excess = seen / np.maximum(wishart.of_forms(forms)[0], np.finfo(float).tiny)
    return own if scipy.special.chdtrc(dof, dof * excess).min() < 0.005 else wishart


def slow_change(waves: Floats, travel: float) -> float:
    """The RMS in the slowest cosine `waves` of a statistic beyond what the next ones lead one to
    expect, or 0 if chance could have given it.
    """
    slow, others = np.split(waves[: int(min(travel, 5 * _SLOW_WAVES))] ** 2, [_SLOW_WAVES])
    if len(others) < _SLOW_WAVES:
        return 0.0
    limit = scipy.special.fdtri(len(slow), len(others), 1 - _STEADY_LEVEL) * others.mean()
    return float(np.sqrt(slow.sum() - len(slow) * others.mean())) if slow.mean() > limit else 0.0


def _slow_waves(record: Record, statistic: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """The cosine coefficients [wave, column] of a statistic [frame, column] of the frames, scaled
    like the error of its mean; and that mean.
    """
    bins = min(record.frames, _TIME_BINS)
    edges = np.arange(bins + 1) * record.frames // bins
    sums = np.zeros((bins, statistic(np.zeros((1, record.width))).shape[1]))
    for rows, block in record.blocks():
        touched = np.flatnonzero((edges[:-1] < rows.stop) & (edges[1:] > rows.start))
        starts = np.maximum(edges[touched] - rows.start, 0)
        sums[touched] += np.add.reduceat(statistic(block), starts, axis=0)
    means = sums.sum(axis=0) / record.frames
    waves = scipy.fft.dct(sums - np.outer(np.diff(edges), means), axis=0, norm="ortho")
    return waves[1 : _WAVES_RANGE[1] + 1] * np.sqrt(bins) / record.frames, means


def _variance_of_mean(waves: Floats, one_frame: Floats, travel: float) -> tuple[Floats, Floats]:
    """The mean square of the first ν waves, and ν: the most that the effective frames allow."""
    counts = np.arange(1, len(waves) + 1)[:, None]
    # A form that does not vary at all, as in a repeated frame, must not look infinitely precise.
    variances = np.maximum(np.cumsum(waves**2, axis=0) / counts, 1e-12 * one_frame + 1e-300)
    # Noise adds effective frames, but does not make the turbulence under it any faster.
    frames = np.minimum(one_frame / variances, _FRAMES_PER_DIAMETER * travel)
    allowed = (counts <= np.minimum(frames / 3, 2 * np.sqrt(frames))) | (counts <= _WAVES_RANGE[0])
    chosen = (counts * allowed).max(axis=0)
    places = chosen - 1, np.arange(len(chosen))
    # The form's spectrum falls about linearly from zero frequency, to nothing at wave `frames`.
    droop = chosen / np.maximum(frames[places], chosen) / 2
    return variances[places] / (1 - droop), chosen.astype(float)


def _unseen_factor(memory: float, travel: float) -> float:
    """How much more a statistic scatters between records than within one that is barely longer
    than its `memory`. Both are in pupil diameters; the form is a fit to simulated frozen flow.
    """
    return 1 + memory / travel + (memory / travel) ** 2
