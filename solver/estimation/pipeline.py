"""The steps of an estimate, from the arguments to the result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.errors import InputError
from solver.estimation.column_order import AS_RECORDED, ColumnOrder
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.loop.rivals import wrong_description
from solver.estimation.open_loop import RawRecord
from solver.estimation.report import fit_of, report
from solver.estimation.result import Estimate
from solver.estimation.sensors import Sensor, zernike_sensor
from solver.estimation.settings import Settings, require_choice
from solver.estimation.table import Table
from solver.estimation.term_spectra import term_spectra, vibration_lines
from solver.estimation.terms import require_separable
from solver.estimation.windows import Progress, Windows, rejects, with_common_notices
from solver.notices import Notice
from solver.turbulence import KOLMOGOROV_GAMMA, REFERENCE_WAVELENGTH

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
    fwhm_wavelength: float = REFERENCE_WAVELENGTH,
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
        fwhm_wavelength: Of the long exposure whose width is `fwhm`, in metres.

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
        fwhm_wavelength=fwhm_wavelength,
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
    spectra: bool = False,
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
        spectra: Whether to add the terms' temporal spectra.
        find_misreading: Where the fit is bad, is asked whether the terms were misread.
        progress: Is told the number of windows done, and of all, after each.
        options: The fields of `Settings`.
    """
    settings = Settings(**options)
    if is_automatic := isinstance(fit, str):
        require_choice("fit", fit, ("auto",))
        fit = None
    if spectra and settings.kind != "series":
        raise InputError("`spectra` needs a series: moments carry no trace of time.", "spectra")
    if spectra and settings.frame_rate is None:
        raise InputError("`spectra` are in Hz, so they need `frame_rate`.", "frame_rate")
    sensor = sensor.without_tilt() if laser else sensor
    record = RawRecord(data, scale, noise, frame_numbers, mirrors, stride, order)
    open_loop = record.open_loop(sensor, settings)
    measured, closed = open_loop.measured, open_loop.closed
    terms = measured.sensor.select(fit)
    if laser:
        terms = terms.take(np.flatnonzero(~(terms.are_zernike & (terms.orders == 1))))
    require_separable(terms, settings)
    windows = None if window is None else Windows(measured.data, window, settings)

    first = fit_of(measured, terms, settings)
    result, best = report(measured, first, is_automatic)
    notices = list(open_loop.warnings)
    if result.verdict == "rejected" or result.at_fault or result.left_out:
        notices += find_misreading(measured.data) if find_misreading else ()
        if closed is not None and not rejects(notices):
            notices += wrong_description(closed, first)
    if is_automatic and rejects(notices):
        # The fault is not that of single terms, and leaving them out would only hide it.
        is_automatic = False
        result, best = report(measured, first, is_automatic)

    if closed is not None:
        result = replace(result, loop=closed.summary(best))
    if settings.kind == "series" and (rate := settings.frame_rate) is not None:
        result = replace(result, vibrations=vibration_lines(first.sample, rate))
        if spectra:
            residual = None if closed is None else closed.residuals.record(terms)
            result = replace(result, spectra=term_spectra(first.sample, rate, residual))
    if windows is not None:

        def estimate_of(table: Table) -> Estimate:
            part = replace(measured, data=table)
            return report(part, fit_of(part, terms, settings), is_automatic)[0]

        result = replace(result, windows=windows.estimates(estimate_of, progress))
    return with_common_notices(result, notices)
