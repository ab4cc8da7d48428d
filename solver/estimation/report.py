"""From the fit of a record or a window to its estimate: intervals, tests, verdict and wind."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.estimation.advice import diagnose
from solver.estimation.diffraction import allow_for_diffraction
from solver.estimation.fit import Fit
from solver.estimation.image_width import image_width
from solver.estimation.measurements import Measurements
from solver.estimation.result import FittedInterval, ScaleHypothesis, TurbulenceEstimate
from solver.estimation.sample import take_sample
from solver.estimation.selection import without_spoilt_terms
from solver.estimation.settings import FitSettings
from solver.estimation.table import Series
from solver.estimation.terms import SensorTerms
from solver.estimation.wind.speed import coherence_time, estimate_wind
from solver.notices import Notice
from solver.turbulence import seeing_from_r0


def report(first: Fit, terms: SensorTerms, is_automatic: bool) -> tuple[TurbulenceEstimate, Fit]:
    """The estimate, and the fit that it reports. If `is_automatic`, spoilt terms are left out.

    `terms` are those that were asked for.
    """
    settings, fit = first.settings, first
    if is_automatic:
        fit = without_spoilt_terms(first)

    test = None
    if (tested := settings.test_outer_scale) is not None:
        free = fit if settings.outer_scale is None else Fit(fit.sample, settings, None)
        test = ScaleHypothesis(tested, free.intervals.p_value(settings.sigma0(tested)))

    # The end of the model's range is no measurement, so nothing is reported from there.
    if too_flat := fit.runs_off_the_range:
        fit = Fit(fit.sample, settings, math.inf)
    result = _summary(fit, test, too_flat)
    diffraction = allow_for_diffraction(fit, result.r0)
    diagnosis = diagnose(result, fit, diffraction, too_flat=too_flat)
    wind = _wind(fit, diagnosis.at_fault)
    left_out = terms.take(np.flatnonzero(~np.isin(terms.keys, fit.terms.keys)))
    result = replace(
        result,
        verdict=diagnosis.verdict,
        r0_with_diffraction=None if diffraction is None else diffraction.r0,
        fwhm=image_width(fit, result.r0, result.outer_scale, settings.fwhm_wavelength),
        wind_speed=wind,
        tau0=None if wind is None else coherence_time(result.r0, wind),
        warnings=(*_dropped_frames(fit.sample.measured, result), *diagnosis.warnings),
        at_fault=tuple(result.terms[place] for place in diagnosis.at_fault),
        left_out=tuple(left_out.labels.tolist()),
        left_out_terms=tuple(left_out.names),
    )
    return result, fit


def fit_of(measured: Measurements, terms: SensorTerms, settings: FitSettings) -> Fit:
    return Fit(take_sample(measured, terms), settings, settings.outer_scale)


def _wind(fit: Fit, at_fault: list[int]) -> FittedInterval | None:
    """From the terms that no warning blames."""
    sample, settings = fit.sample, fit.settings
    if sample.of_terms is None or settings.frame_rate is None or sample.of_terms.is_uncorrelated:
        return None
    sound = np.delete(np.arange(len(fit.terms)), at_fault)
    if not len(sound) or (low := sample.sensor.low_orders(fit.terms.take(sound))) is None:
        return None
    vectors = np.eye(len(fit.terms))[:, sound] @ low.vectors
    series, numbers = sample.of_terms.excerpt(vectors)
    return estimate_wind(
        series,
        low.noll,
        low.response,
        frame_numbers=numbers,
        frame_rate=settings.frame_rate,
        diameter=settings.diameter,
        outer_scale=settings.length(fit.point.sigma0),
        gamma=fit.point.gamma,
        confidence=settings.confidence,
    )


def _dropped_frames(measured: Measurements, result: TurbulenceEstimate) -> Iterator[Notice]:
    given = len(measured.data.values) if isinstance(measured.data, Series) else 0
    if (lost := given - (result.frames or 0)) > 0:
        text = f"Dropped {lost} of {given} frames for NaN, infinite or masked values."
        yield Notice("incomplete_frames", text)


def _summary(fit: Fit, test: ScaleHypothesis | None, too_flat: bool) -> TurbulenceEstimate:
    settings, record, intervals = fit.settings, fit.sample.record, fit.intervals
    if settings.outer_scale is not None:
        outer_scale = FittedInterval(*[float(settings.outer_scale)] * 3)
    else:
        outer_scale = (
            FittedInterval(math.inf, 0.0, math.inf) if too_flat else intervals.outer_scale()
        )
    r0 = replace(intervals.r0(), low=0.0) if too_flat else intervals.r0()
    seeing = [seeing_from_r0(x) if x else math.inf for x in (r0.value, r0.high, r0.low)]

    frames = effective = None if settings.n_frames is None else int(settings.n_frames)
    duration = correlation_time = None
    if record is not None:
        frames, effective = record.frames, min(round(intervals.frames["r0"]) + 1, record.frames)
        if settings.frame_rate is not None:
            duration = record.span / settings.frame_rate
            correlation_time = duration / effective
    return TurbulenceEstimate(
        r0=r0,
        outer_scale=outer_scale,
        seeing=FittedInterval(*seeing),
        gamma=intervals.gamma() if settings.gamma is None else None,
        goodness_of_fit=fit.goodness,
        test=test,
        frames=frames,
        effective_frames=effective,
        duration=duration,
        correlation_time=correlation_time,
        modes=fit.mode_variances(),
        noll=tuple(fit.terms.noll.tolist()) if fit.terms.last_zernike else (),
        terms=tuple(fit.terms.names),
        noise=tuple(fit.sample.term_noise.tolist()),
        warnings=(),
    )
