"""The steps of an estimate, from the arguments to the result."""

import math
from dataclasses import replace

from numpy.typing import ArrayLike

from solver.estimation.advice import advise
from solver.estimation.fit import Fit
from solver.estimation.result import Estimate, Interval, OuterScaleTest
from solver.estimation.sample import take_sample
from solver.estimation.sensor import Sensor
from solver.estimation.settings import Settings
from solver.estimation.terms import require_separable, select_terms
from solver.turbulence import KOLMOGOROV_GAMMA, seeing_from_r0


def estimate(
    data: ArrayLike,
    noll: ArrayLike,
    *,
    diameter: float,
    epsilon: float = 0.0,
    kind: str = "series",
    basis: str = "annular",
    gamma: float | None = KOLMOGOROV_GAMMA,
    fit: ArrayLike | None = None,
    noise: str | ArrayLike = "auto",
    response: ArrayLike | None = None,
    n_frames: int | None = None,
    frame_rate: float | None = None,
    frame_numbers: ArrayLike | None = None,
    outer_scale: float | None = None,
    test_outer_scale: float | None = None,
    airmass: float = 1.0,
    confidence: float = 0.95,
    labels: ArrayLike | None = None,
) -> Estimate:
    """Fit von Kármán turbulence to Zernike coefficients, by Gaussian maximum likelihood.

    Args:
        data: Phase in rad at 500 nm, in terms of RMS 1. By `kind`, a "series" [frame, term],
            "variances" [term] or a "covariance" [term, term].
        noll: The Noll index of each term, ascending, from 2 on.
        diameter: Of the pupil, in metres.
        epsilon: The central obscuration, as a fraction of the diameter.
        basis: "annular", or "circular" for ordinary terms fitted over the annulus.
        gamma: The power law's index. None fits it.
        fit: The Noll indices to use. None uses all.
        noise: "auto" finds white noise in a series; "none"; or variances [term] in rad².
        response: [term, true Noll term from 2], the sensor's aliasing and cross-talk.
        n_frames: The number of independent frames behind variances or a covariance.
        frame_rate: In Hz, for reporting times.
        frame_numbers: The original position of each frame, where some were dropped.
        outer_scale: Holds L0 at this many metres, or at inf.
        test_outer_scale: An L0 to test against the best one, in metres, or inf.
        airmass: Of the observation. r0 and seeing are reported at zenith.
        confidence: Of the intervals.
        labels: The caller's own index of each term, by which warnings name it.

    Raises:
        InputError: An argument cannot be used, or the terms cannot separate the unknowns.
    """
    settings = Settings(
        diameter=diameter,
        epsilon=epsilon,
        kind=kind,
        basis=basis,
        gamma=gamma,
        n_frames=n_frames,
        frame_rate=frame_rate,
        outer_scale=outer_scale,
        test_outer_scale=test_outer_scale,
        airmass=airmass,
        confidence=confidence,
    )
    terms = select_terms(noll, fit, labels)
    require_separable(terms, settings)
    sensor = Sensor(terms, epsilon, basis, response)
    sample = take_sample(data, kind, terms, sensor, noise, frame_numbers)
    fitted = Fit(sample, sensor, terms, settings, outer_scale)

    test = None
    if test_outer_scale is not None:
        free = fitted if outer_scale is None else Fit(sample, sensor, terms, settings, None)
        p_value = free.intervals.p_value(settings.sigma0(test_outer_scale))
        test = OuterScaleTest(float(test_outer_scale), p_value)

    # The end of the model's range is no measurement, so nothing is reported from there.
    if too_flat := fitted.runs_off_the_range:
        fitted = Fit(sample, sensor, terms, settings, math.inf)
    result = _summary(fitted, test, too_flat)
    return replace(result, warnings=tuple(advise(result, fitted, too_flat=too_flat)))


def _summary(fit: Fit, test: OuterScaleTest | None, too_flat: bool) -> Estimate:
    settings, record, intervals = fit.settings, fit.sample.record, fit.intervals
    if settings.outer_scale is not None:
        outer_scale = Interval(*[float(settings.outer_scale)] * 3)
    else:
        outer_scale = Interval(math.inf, 0.0, math.inf) if too_flat else intervals.outer_scale()
    r0 = replace(intervals.r0(), low=0.0) if too_flat else intervals.r0()
    seeing = [seeing_from_r0(x) if x else math.inf for x in (r0.value, r0.high, r0.low)]

    frames = effective = None if settings.n_frames is None else int(settings.n_frames)
    duration = correlation_time = None
    if record is not None:
        frames, effective = record.frames, min(round(intervals.frames["r0"]) + 1, record.frames)
        if settings.frame_rate is not None:
            duration = record.span / settings.frame_rate
            correlation_time = duration / effective
    return Estimate(
        r0=r0,
        outer_scale=outer_scale,
        seeing=Interval(*seeing),
        gamma=intervals.gamma() if settings.gamma is None else None,
        goodness_of_fit=fit.goodness,
        test=test,
        frames=frames,
        effective_frames=effective,
        duration=duration,
        correlation_time=correlation_time,
        modes=fit.mode_variances(),
        noll=tuple(fit.terms.noll.tolist()),
        noise=tuple(fit.sample.term_noise.tolist()),
        warnings=(),
    )
