"""What limits an estimate even where the model fits: too few terms or frames, or a wrong unit."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from solver.estimation.eddies import ENOUGH_DIAMETERS, ENOUGH_FRAMES
from solver.estimation.fit import Fit
from solver.estimation.result import FittedInterval, TurbulenceEstimate
from solver.notices import Notice
from solver.turbulence import GAMMA_RANGE

# r0 in metres at 500 nm: on usual nights, and beyond any sky.
_USUAL_R0, _POSSIBLE_R0 = (0.02, 1.0), (0.01, 3.0)
# A bench's r0 may be anything, but it has turbulence that a sensor can measure.
_BENCH_D_OVER_R0 = (2.0, 1000.0)
_WIDEST_INTERVAL = 2.0
# The relative RMS of the turbulence's strength, which moves r0 by 9%.
_UNSTEADY = 0.15


def caveats(result: TurbulenceEstimate, fit: Fit, *, too_flat: bool) -> Iterator[Notice]:
    """`too_flat` says that no outer scale in the model's range is small enough for the data."""
    yield from _unit(result, fit)
    yield from _one_order(fit)
    if fit.has_errors:
        yield from loose_r0(result.r0, fit.settings.confidence)
    yield from _missing_frames(fit)
    yield from _short_record(result, fit)
    yield from _unbounded_outer_scale(result, fit, too_flat)
    yield from _unbounded_gamma(result, fit)
    yield from fit.sample.noise.warnings


def _unit(result: TurbulenceEstimate, fit: Fit) -> Iterator[Notice]:
    r0, remedy = result.r0.value, "Check `unit`, `wavelength` and `diameter`."
    if fit.sample.sensor.measures_slopes:
        remedy = "Check `slope_scale`, `unit` and `diameter`."
    ratio, (weakest, strongest) = fit.settings.diameter / r0, _BENCH_D_OVER_R0
    if (r0 < _POSSIBLE_R0[0] and ratio > strongest) or (r0 > _POSSIBLE_R0[1] and ratio < weakest):
        yield Notice(
            "wrong_unit",
            f"r0 = {r0:.3g} m and D/r0 = {ratio:.3g} are implausible for the sky and for a bench, "
            f"so a unit is wrong. {remedy}",
        )
    elif not _USUAL_R0[0] <= r0 <= _USUAL_R0[1]:
        yield Notice(
            "implausible_r0",
            f"r0 = {r0:.3g} m is implausible for the atmosphere ({_USUAL_R0[0]:g} to "
            f"{_USUAL_R0[1]:g} m at 500 nm). Unless this is a bench, the unit is probably wrong. "
            f"{remedy}",
        )


def _one_order(fit: Fit) -> Iterator[Notice]:
    if len(orders := np.unique(fit.terms.orders)) > 1:
        return
    rival = "the telescope's shake and drift" if orders[0] == 1 else "vibration or noise"
    yield Notice(
        "one_order",
        f"The terms used ({fit.terms.listed(np.arange(len(fit.terms)))}) are all of one radial "
        f"order, so nothing tells turbulence from {rival}, and r0 may be far too small. Add terms "
        "of other orders.",
        fit.terms.names,
    )


def loose_r0(r0: FittedInterval, confidence: float) -> Iterator[Notice]:
    # The verdict must not depend on the confidence that was asked for.
    usual, asked = (scipy.special.ndtri((1 + x) / 2) for x in (0.95, confidence))
    if not r0.high < r0.low * _WIDEST_INTERVAL ** (asked / usual):
        yield Notice(
            "r0_loose",
            f"The data do not fix r0 to a factor of {_WIDEST_INTERVAL:g}: it may be {r0.low:.2g} "
            f"to {r0.high:.2g} m. Record for longer, use more radial orders, or fix `outer_scale`.",
        )


def _missing_frames(fit: Fit) -> Iterator[Notice]:
    if not fit.has_errors:
        yield Notice(
            "no_intervals",
            "There are no more terms than unknowns, so no scatter about the model can give "
            "intervals. Give `n_frames`, or more terms.",
        )
    elif not fit.frames_are_known:
        yield Notice(
            "frames_unknown",
            "Without `n_frames`, the intervals come from the scatter about the model, and are too "
            "narrow for data that are correlated in time. Send the series, or give the number of "
            "independent frames in `n_frames`.",
        )
    if fit.sample.record is not None and fit.settings.n_frames is not None:
        yield Notice(
            "no_effect",
            "`n_frames` is ignored: a series shows by itself how many frames are independent.",
        )


def _short_record(result: TurbulenceEstimate, fit: Fit) -> Iterator[Notice]:
    if result.frames is None or result.effective_frames is None:
        return
    factor = max(ENOUGH_FRAMES / result.effective_frames, ENOUGH_DIAMETERS / fit.travel)
    worth = f"its {result.frames} frames are worth about {result.effective_frames} independent "
    worth += "one" if result.effective_frames == 1 else "ones"
    # Steady turbulence gives an effective frame or more for each diameter that passes.
    is_long = min(fit.travel, result.frames) > ENOUGH_FRAMES + 4 * result.effective_frames
    if (factor > 1 and is_long) or fit.unsteadiness > _UNSTEADY:
        yield Notice(
            "unsteady",
            "The turbulence is not steady over the record, so r0 is that of its mean strength, and "
            f"{worth}. Remove glitched frames, or follow the changing seeing with `window`.",
        )
        return
    if factor <= 1:
        return
    longer = math.ceil(2 * factor)
    need = f"{longer * result.duration:.3g} s" if result.duration else f"{longer} times as long"
    bias = " Slow turbulence is lost with the mean, so the outer scale may come out too small."
    is_biased = fit.travel < ENOUGH_DIAMETERS and fit.settings.outer_scale is None
    yield Notice(
        "short_record",
        f"The record is too short: {worth}.{bias * is_biased} Record at least {need}.",
    )


def _unbounded_outer_scale(
    result: TurbulenceEstimate, fit: Fit, too_flat: bool
) -> Iterator[Notice]:
    if fit.settings.outer_scale is not None or not fit.has_errors:
        return
    shortest = f"{fit.settings.shortest_scale:.3g} m, the smallest that the model covers"
    if too_flat:
        yield Notice(
            "outer_scale_unmeasured",
            f"The outer scale is not measured: the data ask for one below {shortest}. The r0 given "
            "is that of Kolmogorov turbulence, and only an upper limit. `outer_scale` can be "
            "fixed.",
        )
        return
    if result.outer_scale.high == math.inf:
        remedy = "Include tip and tilt, record" if fit.terms.orders[0] > 1 else "Record"
        yield Notice(
            "outer_scale_unbounded",
            "The data set no upper bound on the outer scale: on this pupil they cannot be told "
            f"from Kolmogorov turbulence. {remedy} for longer, or fix `outer_scale`.",
        )
    if result.outer_scale.low == 0:
        yield Notice(
            "outer_scale_unbounded",
            f"The data set no lower bound on the outer scale, nor therefore on r0: they allow "
            f"{shortest}. Use more radial orders, record for longer, or fix `outer_scale`.",
        )


def _unbounded_gamma(result: TurbulenceEstimate, fit: Fit) -> Iterator[Notice]:
    if (gamma := result.gamma) is None:
        return
    covered = f"{GAMMA_RANGE[0]:g} to {GAMMA_RANGE[1]:g}, the range that the model covers"
    if math.isinf(gamma.value):
        yield Notice(
            "gamma_unmeasured",
            f"gamma is not measured: the data ask for a value outside {covered}. The other results "
            f"hold for gamma = {fit.point.gamma:g}. Check `noise`, or fix `gamma`.",
        )
    elif math.isinf(gamma.high - gamma.low):
        yield Notice(
            "gamma_unbounded",
            f"The data do not bound gamma within {covered}. Use more radial orders, record for "
            "longer, or fix `gamma` or `outer_scale`.",
        )
