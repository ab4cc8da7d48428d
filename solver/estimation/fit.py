"""One fit of the model to a sample, with everything that is derived from it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.goodness import (
    Comparison,
    compare,
    excess_terms,
    frames_from_scatter,
    goodness_of_fit,
)
from solver.estimation.intervals import Intervals
from solver.estimation.likelihood import Likelihood
from solver.estimation.matrices import variances_along
from solver.estimation.modes import modes_within
from solver.estimation.noise import cannot_tell
from solver.estimation.profile import Profile
from solver.estimation.result import ChiSquareTest, FittedVariances
from solver.estimation.sample import Sample, take_sample
from solver.estimation.scatter import (
    IndependentScatter,
    Scatter,
    SeriesScatter,
    VarianceErrors,
    simplest_scatter,
    slow_change,
)
from solver.estimation.settings import FitSettings
from solver.estimation.tangent import tangent_at
from solver.estimation.terms import require_separable
from solver.estimation.tilt_signs import TiltSigns, slow_signs, tilt_scores
from solver.turbulence import GAMMA_RANGE, SIGMA0_RANGE

# More terms than this with excess power point to the model, and not to vibrations.
MOST_VIBRATIONS = 5
_LEAST_OUTER_SCALE = 5.0  # metres
_POOR_FIT = 0.05


class Fit:
    """The most likely model, with the outer scale held at `outer_scale` unless that is None."""

    def __init__(self, sample: Sample, settings: FitSettings, outer_scale: float | None) -> None:
        self.sample, self.terms, self.settings = sample, sample.terms, settings
        held = None if outer_scale is None else settings.sigma0(outer_scale)
        self._profile = Profile(Likelihood(sample), held, settings.gamma)
        if sample.noise.free_shape is not None and not self._profile.best.has_turbulence:
            noise = cannot_tell(self.terms, "it would leave no turbulence at all")
            self.sample = sample = replace(sample, noise=noise)
            self._profile = Profile(Likelihood(sample), held, settings.gamma)
        self.point = point = self._profile.best
        if not point.has_turbulence:
            raise InputError(
                "The noise accounts for all the variance, and no turbulence is left. Check that "
                "the data are of an open loop, and that any `noise` given holds variances, in the "
                "square of `unit`.",
                "noise",
            )
        if (shape := sample.noise.free_shape) is not None:
            noise = replace(sample.noise, covariance=point.noise_level * shape)
            self.sample = sample = replace(sample, noise=noise)
        self.tangent = tangent_at(sample, point, settings, fits_sigma0=held is None)
        turbulence = point.strength * sample.shapes.covariance(point.sigma0, point.gamma)
        self._modes = modes_within(turbulence, sample.shapes)
        self._probes = self._modes.vectors
        if sample.is_diagonal:
            self._probes = sample.term_vectors[:, self._modes.likest_terms]
        self.frames_are_known = sample.record is not None or settings.n_frames is not None
        self._fewer: dict[frozenset[int], Fit | None] = {}

    def without(self, places: Sequence[int]) -> "Fit | None":
        """A fit of the other terms, or None if they cannot separate the unknowns."""
        if (key := frozenset(places)) not in self._fewer:
            rest = self.terms.take(np.delete(np.arange(len(self.terms)), places))
            try:
                require_separable(rest, self.settings)
                sample = take_sample(self.sample.measured, rest)
                self._fewer[key] = Fit(sample, self.settings, self.settings.outer_scale)
            except InputError:
                self._fewer[key] = None
        return self._fewer[key]

    @property
    def fits_outer_scale(self) -> bool:
        return self._profile.fits_sigma0

    @property
    def _stuck(self) -> set[str]:
        """The unknowns at an end of their range, which can absorb no more of a misfit."""
        ends = {
            "sigma0": self.point.sigma0 in SIGMA0_RANGE,
            "gamma": self.point.gamma in GAMMA_RANGE,
            "noise": self.point.noise_level == 0,
        }
        return {name for name, is_stuck in ends.items() if is_stuck}

    @property
    def runs_off_the_range(self) -> bool:
        """Whether the likelihood still rises at the smallest outer scale of the model."""
        return self._profile.fits_sigma0 and self.point.sigma0 == SIGMA0_RANGE[1]

    @property
    def has_errors(self) -> bool:
        """Whether anything tells how far the data may be off."""
        return self.frames_are_known or self._by_mode.dof > 0

    @cached_property
    def travel(self) -> float:
        """Pupil diameters of turbulence in the record; inf where the frames are independent."""
        record = self.sample.record
        if record is None or record.is_uncorrelated or self.sample.slow_power is None:
            return math.inf
        return self.sample.slow_power.travel(self.terms.orders)

    @cached_property
    def intervals(self) -> Intervals:
        return Intervals(self._profile, self.tangent, self.scatter, self.settings, self.travel)

    @cached_property
    def is_noise(self) -> bool:
        """On a pupil far wider than the outer scale, turbulence too is even among the terms."""
        sigma0, gamma = self.point.sigma0, self.point.gamma
        is_of_the_sky = self.settings.length(sigma0) >= _LEAST_OUTER_SCALE
        return self.sample.is_noise((sigma0, gamma) if is_of_the_sky else None)

    @cached_property
    def goodness(self) -> ChiSquareTest | None:
        if not self.frames_are_known:
            return None
        strict = goodness_of_fit(self._by_mode, self._mode_errors)
        if strict is None or strict.p_value >= _POOR_FIT or not (slack := self._slack()).any():
            return strict
        return goodness_of_fit(self._by_mode, self._mode_errors.widened(slack))

    def _slack(self) -> Floats:
        """The relative covariance of two slight errors in the modes' variances, which only a long
        record shows: that of the noise's level, and the leak through gains that scatter.
        """
        noise, whole = self.sample.noise, variances_along(self._probes, self.tangent.covariance)
        # Under a fast wind the level's error is one-sided, and often twice its usual size.
        shares = 2 * noise.relative_error * variances_along(self._probes, noise.covariance) / whole
        slack = np.outer(shares, shares)
        if (leak := self.sample.leak) is not None:
            # What leaks is mostly tip and tilt, so a mode's share scatters by as much as its mean.
            shares = variances_along(self._probes, leak) / whole
            slack += np.outer(shares, shares) + np.diag(shares**2)
        return slack

    @cached_property
    def tilt_signs(self) -> TiltSigns:
        scatter = self.scatter
        if isinstance(scatter, SeriesScatter) and math.isfinite(self.travel):
            scatter = scatter.for_slow_terms()
        gain, added = tilt_scores(self.sample, self.tangent, scatter, self._stuck)
        return TiltSigns(gain, added, *slow_signs(self.sample))

    @property
    def unsteadiness(self) -> float:
        """The relative RMS of slow changes in the turbulence's strength, or 0 if none shows."""
        if (waves := self._mode_errors.common_waves) is None:
            return 0.0
        whole, noise = (
            variances_along(self._probes, x)
            for x in (self.tangent.covariance, self.sample.noise.covariance)
        )
        return slow_change(waves, self.travel) / float(np.mean(1 - noise / whole))

    def term_ratios(self, sigma0: float) -> Floats:
        """Each term's variance less noise, over that of a model with this σ0 and D/r0 = 1."""
        sample, vectors = self.sample, self.sample.term_vectors
        measured = variances_along(vectors, sample.covariance) - sample.term_noise
        return measured / variances_along(vectors, sample.model(sigma0, self.point.gamma))

    def excess(self, level: float) -> dict[int, float]:
        """The places of terms with excess power, and their variance over the expected one."""
        return excess_terms(*self._by_term, level, errors_are_known=self.frames_are_known)

    def suspects(self, level: float) -> list[int]:
        """The places that `excess` gives, if no term may plead its own large error."""
        comparison, errors = self._by_term
        errors = errors.without_vibration(self.terms.orders)
        return list(excess_terms(comparison, errors, level, errors_are_known=self.frames_are_known))

    def mode_variances(self) -> FittedVariances:
        sample, probes = self.sample, self._probes
        whole = variances_along(probes, sample.covariance)
        noise = variances_along(probes, sample.noise.covariance)
        expected = variances_along(probes, self.tangent.covariance)
        factor = np.ones(len(whole))
        if sample.is_diagonal:
            # Without covariances a mode cannot be isolated: it takes its own term's ratio.
            model = self.point.strength * sample.model(self.point.sigma0, self.point.gamma)
            factor = self._modes.variances / variances_along(probes, model)
        errors = self._mode_errors.relative * expected * factor if self.has_errors else None
        return self._modes.beside((whole - noise) * factor, errors, self.terms)

    @cached_property
    def _mode_errors(self) -> VarianceErrors:
        return self._errors_along(self._probes, self._modes.likest_terms)

    @cached_property
    def _by_term(self) -> tuple[Comparison, VarianceErrors]:
        vectors = self.sample.term_vectors
        return self._compare(vectors), self._errors_along(vectors, np.arange(len(vectors)))

    @cached_property
    def _by_mode(self) -> Comparison:
        return self._compare(self._probes)

    def _errors_along(self, vectors: Floats, terms: Ints) -> VarianceErrors:
        """Of the variances along columns that are most like these `terms`."""
        errors = self.scatter.of_variances(vectors)
        lasting = self.sample.sensor.variance_errors(self.terms)
        return errors if lasting is None else errors.widened(np.diag(lasting[terms] ** 2))

    def _compare(self, vectors: Floats) -> Comparison:
        free = [name for name in self.tangent.names if name not in self._stuck]
        return compare(self.sample, self.tangent, vectors, free)

    @cached_property
    def scatter(self) -> Scatter:
        covariance = self.tangent.covariance
        if (record := self.sample.record) is not None:
            own = SeriesScatter(covariance, record, self.travel, self.sample.noise)
            return simplest_scatter(own, self.tangent.influence)
        if self.settings.n_frames is not None:
            return IndependentScatter(covariance, self.settings.n_frames - 1)
        if not self.has_errors:
            return IndependentScatter(covariance, np.finfo(float).eps)
        errors = IndependentScatter(covariance, 1).of_variances(self._probes)
        frames = frames_from_scatter(self._by_mode, errors)
        return IndependentScatter(covariance, frames, self._by_mode.dof)
