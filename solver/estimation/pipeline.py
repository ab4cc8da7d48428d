"""The steps of an estimate, from the arguments to the result."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.estimation.advice import diagnose
from solver.estimation.causes import with_notices
from solver.estimation.column_order import AS_RECORDED, ColumnOrder
from solver.estimation.diffraction import allow_for_diffraction
from solver.estimation.fit import Fit
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.measurements import Measurements
from solver.estimation.open_loop import RawRecord
from solver.estimation.result import Estimate, Interval, OuterScaleTest
from solver.estimation.sample import take_sample
from solver.estimation.selection import without_vibration
from solver.estimation.sensors import Sensor, zernike_sensor
from solver.estimation.settings import Settings, require_choice
from solver.estimation.table import Table
from solver.estimation.terms import Terms, require_separable
from solver.estimation.wind.speed import coherence_time, estimate_wind
from solver.estimation.windows import Progress, Windows
from solver.notices import Notice
from solver.turbulence import KOLMOGOROV_GAMMA, seeing_from_r0

FindMisreading = Callable[[Table | Floats], Iterator[Notice]]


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
            "variances" [term] or a "covariance" [term, term]. A frame with a NaN or a masked value
            is dropped. A quantity of length is taken as a path difference.
        noll: The Noll index of each term, ascending, from 2 on.
        diameter: Of the pupil, in metres.
        epsilon: The central obscuration, as a fraction of the diameter.
        basis: "annular", or "circular" for ordinary terms fitted over the annulus.
        gamma: The power law's index. None fits it.
        fit: The Noll indices to use. None uses all, and "auto" all that do not vibrate.
        noise: "auto" finds white noise in a series; "none"; or variances [term] in rad².
        response: [term, true Noll term from 2], the sensor's aliasing and cross-talk.
        n_frames: The number of independent frames behind variances or a covariance.
        frame_rate: In Hz, for times and the wind's speed.
        frame_numbers: The original position of each frame, where some were dropped.
        outer_scale: Holds L0 at this many metres, or at inf.
        test_outer_scale: An L0 to test against the best one, in metres, or inf.
        airmass: Of the observation. r0 and seeing are reported at zenith.
        confidence: Of the intervals.
        labels: The caller's own index of each term, by which warnings name it.

    Raises:
        InputError: An argument cannot be used, or the terms cannot separate the unknowns.
    """
    return estimate_with(
        zernike_sensor(noll, epsilon=epsilon, basis=basis, response=response, labels=labels),
        data,
        diameter=diameter,
        kind=kind,
        gamma=gamma,
        fit=fit,
        noise=noise,
        n_frames=n_frames,
        frame_rate=frame_rate,
        frame_numbers=frame_numbers,
        outer_scale=outer_scale,
        test_outer_scale=test_outer_scale,
        airmass=airmass,
        confidence=confidence,
    )


def estimate_with(
    sensor: Sensor,
    data: ArrayLike,
    *,
    scale: ArrayLike = 1.0,
    fit: ArrayLike | None = None,
    noise: str | ArrayLike = "auto",
    frame_numbers: ArrayLike | None = None,
    mirrors: Sequence[LoopMirror] = (),
    stride: int = 1,
    order: ColumnOrder = AS_RECORDED,
    laser: bool = False,
    window: float | None = None,
    find_misreading: FindMisreading | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Estimate:
    """`estimate` for any sensor. The data are never changed, and an open loop is not copied.

    Args:
        scale: Takes the data to the sensor's unit: one factor, or one for each measurement.
        noise: As for `estimate`, but in the square of the data's own unit.
        mirrors: Those of a closed loop, whose data are then an array [frame, column].
        stride: The loop's own frames for each of `frame_numbers`.
        order: How those columns, which `noise` and the mirrors follow too, give the measurements.
        laser: Whether tip and tilt are a laser's, and so not the atmosphere's.
        window: Seconds. Each stretch of that length also gets an estimate of its own.
        find_misreading: Where the fit is bad, is asked whether the terms were misread.
        progress: Is told the number of windows done, and of all, after each.
        options: The fields of `Settings`.
    """
    settings = Settings(**options)
    if is_automatic := isinstance(fit, str):
        require_choice("fit", fit, ("auto",))
        fit = None
    sensor = sensor.without_tilt() if laser else sensor
    record = RawRecord(data, scale, noise, frame_numbers, mirrors, stride, order)
    open_loop = record.open_loop(sensor, settings)
    measured = open_loop.measured
    terms = measured.sensor.select(fit)
    if laser:
        terms = terms.take(np.flatnonzero(~(terms.are_zernike & (terms.orders == 1))))
    require_separable(terms, settings)
    windows = None if window is None else Windows(measured.data, window, settings)

    result, best = _estimate(measured, terms, settings, is_automatic)
    notices = [x if isinstance(x, Notice) else Notice("other", x) for x in open_loop.warnings]
    is_bad = result.verdict == "rejected" or result.at_fault or result.left_out
    if is_bad and find_misreading is not None:
        notices += find_misreading(measured.data)
    result = with_notices(result, notices)
    if open_loop.closed is not None:
        result = replace(result, loop=open_loop.closed.summary(best))
    if windows is None:
        return result
    parts = windows.estimates(
        lambda table: _estimate(replace(measured, data=table), terms, settings, is_automatic)[0],
        progress,
    )
    return replace(result, windows=parts)


def _estimate(
    measured: Measurements, terms: Terms, settings: Settings, is_automatic: bool
) -> tuple[Estimate, Fit]:
    """The estimate of a record or a window, and the fit that it reports."""

    def fit_of(chosen: Terms) -> Fit:
        return Fit(take_sample(measured, chosen), settings, settings.outer_scale)

    fit = fit_of(terms)
    if is_automatic:
        fit = without_vibration(fit, fit_of)

    test = None
    if (tested := settings.test_outer_scale) is not None:
        free = fit if settings.outer_scale is None else Fit(fit.sample, settings, None)
        test = OuterScaleTest(tested, free.intervals.p_value(settings.sigma0(tested)))

    # The end of the model's range is no measurement, so nothing is reported from there.
    if too_flat := fit.runs_off_the_range:
        fit = Fit(fit.sample, settings, math.inf)
    result = _summary(fit, test, too_flat)
    diffraction = allow_for_diffraction(fit, result.r0)
    diagnosis = diagnose(result, fit, diffraction, too_flat=too_flat)
    wind = _wind(fit, diagnosis.at_fault)
    left_out = terms.take(np.flatnonzero(~np.isin(terms.columns, fit.terms.columns)))
    result = replace(
        result,
        verdict=diagnosis.verdict,
        r0_with_diffraction=None if diffraction is None else diffraction.r0,
        wind_speed=wind,
        tau0=None if wind is None else coherence_time(result.r0, wind),
        warnings=(*_dropped_frames(measured, result), *diagnosis.warnings),
        at_fault=tuple(result.terms[place] for place in diagnosis.at_fault),
        left_out=tuple(left_out.labels.tolist()),
        left_out_terms=tuple(left_out.names),
    )
    return result, fit


def _wind(fit: Fit, at_fault: list[int]) -> Interval | None:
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


def _dropped_frames(measured: Measurements, result: Estimate) -> Iterator[Notice]:
    given = len(measured.data.values) if isinstance(measured.data, Table) else 0
    if (lost := given - (result.frames or 0)) > 0:
        text = f"Dropped {lost} of {given} frames for NaN, infinite or masked values."
        yield Notice("dropped_frames", text)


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
        noll=tuple(fit.terms.noll.tolist()) if fit.terms.last_zernike else (),
        terms=tuple(fit.terms.names),
        noise=tuple(fit.sample.term_noise.tolist()),
        warnings=(),
    )
