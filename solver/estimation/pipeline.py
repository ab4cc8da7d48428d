"""The steps of an estimate, from the arguments to the result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.errors import InputError
from solver.estimation.causes import verdict_with
from solver.estimation.column_order import AS_RECORDED, ColumnOrder
from solver.estimation.commands.roll_off import roll_off_warnings
from solver.estimation.fit import Fit
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.loop.rivals import wrong_description
from solver.estimation.open_loop import OpenLoop, RawRecord
from solver.estimation.report import fit_of, report
from solver.estimation.result import TurbulenceEstimate
from solver.estimation.sensors import Sensor, zernike_sensor
from solver.estimation.settings import FitSettings, require_choice
from solver.estimation.table import Series
from solver.estimation.term_spectra import term_spectra, vibration_lines
from solver.estimation.terms import SensorTerms, require_separable
from solver.estimation.windows import Progress, Windows, with_common_notices
from solver.notices import Notice
from solver.turbulence import KOLMOGOROV_GAMMA, REFERENCE_WAVELENGTH

FindMisreading = Callable[[Series | Floats], Iterator[Notice]]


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
) -> TurbulenceEstimate:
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
    may_be_commands: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> TurbulenceEstimate:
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
        may_be_commands: Whether to look for a loop's roll-off in the spectra.
        progress: Is told the number of windows done, and of all, after each.
        options: The fields of `FitSettings`.
    """
    settings = FitSettings(**options)
    if is_automatic := isinstance(fit, str):
        require_choice("fit", fit, ("auto",))
        fit = None
    if spectra and settings.kind != "series":
        raise InputError("`spectra` needs a series: moments carry no trace of time.", "spectra")
    if spectra and settings.frame_rate is None:
        raise InputError("`spectra` are in Hz, so they need `frame_rate`.", "frame_rate")
    record = RawRecord(data, scale, noise, frame_numbers, mirrors, stride, order)

    def first_fit(of: Sensor) -> tuple[OpenLoop, Fit]:
        open_loop = record.open_loop(of, settings)
        terms = _chosen_terms(open_loop.measured.sensor, fit, laser, settings)
        return open_loop, fit_of(open_loop.measured, terms, settings)

    open_loop, first = first_fit(sensor.without_tilt() if laser else sensor)
    terms = first.terms
    result, best = report(first, terms, is_automatic)
    may_lack_tilt = is_automatic and result.verdict == "rejected" and len(terms.tilt)
    if may_lack_tilt and sensor.without_tilt() is not sensor:
        # A user's own modes all hold some tilt, so leaving out the first two is not enough.
        with suppress(InputError):
            blind = first_fit(sensor.without_tilt())
            if (other := report(blind[1], terms, is_automatic))[0].verdict != "rejected":
                (open_loop, first), (result, best) = blind, other

    notices = [*open_loop.warnings, *record.unnamed_markers(open_loop.measured, terms)]
    if may_be_commands and first.sample.of_terms is not None:
        notices += roll_off_warnings(first.sample.of_terms)
    if result.verdict == "rejected" or result.at_fault or result.left_out:
        notices += _causes_of_misfit(open_loop, first, find_misreading)
    if is_automatic and _rejects(notices):
        # The fault is not that of single terms, and leaving them out would only hide it.
        is_automatic = False
        result, best = report(first, terms, is_automatic)

    if open_loop.closed is not None:
        result = replace(result, loop=open_loop.closed.summary(best))
    result = _with_spectra(result, open_loop, first, spectra)
    if window is not None:

        def estimate_of(table: Series) -> TurbulenceEstimate:
            part = replace(open_loop.measured, data=table)
            return report(fit_of(part, first.terms, settings), terms, is_automatic)[0]

        windows = Windows(open_loop.measured.data, window, settings)
        result = replace(result, windows=windows.estimates(estimate_of, progress))
    return with_common_notices(result, notices)


def _chosen_terms(
    sensor: Sensor, fit: ArrayLike | None, laser: bool, settings: FitSettings
) -> SensorTerms:
    terms = sensor.select(fit)
    if laser:
        terms = terms.take(np.flatnonzero(~(terms.are_zernike & (terms.orders == 1))))
    require_separable(terms, settings)
    return terms


def _causes_of_misfit(
    open_loop: OpenLoop, fit: Fit, find_misreading: FindMisreading | None
) -> list[Notice]:
    """Another reading of the terms or of the loop that would fit, if there is one."""
    causes = list(find_misreading(open_loop.measured.data)) if find_misreading else []
    if open_loop.closed is not None and not _rejects([*open_loop.warnings, *causes]):
        causes += wrong_description(open_loop.closed, fit)
    return causes


def _rejects(notices: list[Notice]) -> bool:
    return verdict_with("accepted", notices) == "rejected"


def _with_spectra(
    result: TurbulenceEstimate, open_loop: OpenLoop, fit: Fit, in_full: bool
) -> TurbulenceEstimate:
    """With the narrow lines of a series that has a frame rate, and its whole spectra if asked."""
    if fit.settings.kind != "series" or (rate := fit.settings.frame_rate) is None:
        return result
    result = replace(result, vibrations=vibration_lines(fit.sample, rate))
    if not in_full:
        return result
    residual = None if open_loop.closed is None else open_loop.closed.residuals().record(fit.terms)
    return replace(result, spectra=term_spectra(fit.sample, rate, residual))
