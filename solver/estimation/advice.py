"""Warnings that tell an engineer what is wrong with an estimate, and what to do about it."""

import math
from collections.abc import Iterator

import numpy as np

from solver.estimation.fit import Fit
from solver.estimation.result import Estimate
from solver.turbulence import GAMMA_RANGE

_PLAUSIBLE_R0 = (0.02, 1.0)
_ENOUGH_FRAMES = 20
_ENOUGH_DIAMETERS = 10
_REJECTION_LEVEL = 0.01
# Of the model's variance, relative to the highest order: below this, an order is being corrected.
_SUPPRESSED = 0.25


def advise(result: Estimate, fit: Fit, *, too_flat: bool) -> Iterator[str]:
    """`too_flat` says that no outer scale in the model's range is small enough for the data."""
    yield from _unit(result)
    closed_loop = list(_closed_loop(result, fit, too_flat))
    yield from closed_loop
    yield from _short_record(result, fit)
    if not closed_loop:
        yield from _misfit(result, fit)
    yield from _unbounded_outer_scale(result, fit, too_flat)
    yield from _unbounded_gamma(result, fit)
    if fit.sample.record is not None and fit.settings.n_frames is not None:
        yield "`n_frames` is ignored: a series shows by itself how many frames are independent."


def _unit(result: Estimate) -> Iterator[str]:
    low, high = _PLAUSIBLE_R0
    if not low <= result.r0.value <= high:
        yield (
            f"r0 = {result.r0.value:.3g} m is implausible for the atmosphere ({low:g} to {high:g} "
            "m at 500 nm), so the unit is probably wrong. Check `unit`, `wavelength` and `diameter`."
        )


def _closed_loop(result: Estimate, fit: Fit, too_flat: bool) -> Iterator[str]:
    orders, ratios, diameter = fit.terms.orders, fit.by_term.ratios, fit.settings.diameter
    by_order = [np.median(ratios[orders == order]) for order in np.unique(orders)]
    # Chance, or a record that is too short, can also leave little power in the lowest order.
    is_sure = (result.effective_frames or 0) >= _ENOUGH_FRAMES or not fit.frames_are_known
    is_sure &= fit.travel >= _ENOUGH_DIAMETERS
    suppressed = is_sure and by_order[0] < _SUPPRESSED * np.median(by_order[len(by_order) // 2 :])
    smallest_plausible = min(diameter, max(6.0, diameter / 5))
    tiny = fit.settings.outer_scale is None and result.outer_scale.value < smallest_plausible
    if too_flat or suppressed or (tiny and result.outer_scale.high < 2 * smallest_plausible):
        yield (
            "The low orders have too little power for open-loop turbulence: the spectrum looks "
            "like closed-loop residuals, and r0 and the outer scale are then not the atmosphere's. "
            "Use open-loop or pseudo-open-loop data (add the mirror's commands back), or leave "
            "corrected terms, such as tip and tilt, out with `fit`."
        )


def _short_record(result: Estimate, fit: Fit) -> Iterator[str]:
    if not fit.has_errors:
        yield (
            "There are no more terms than unknowns, so no scatter about the model can give "
            "intervals. Give `n_frames`, or more terms."
        )
    if result.frames is None or result.effective_frames is None:
        return
    factor = max(_ENOUGH_FRAMES / result.effective_frames, _ENOUGH_DIAMETERS / fit.travel)
    if factor > 1:
        longer = math.ceil(2 * factor)
        need = f"{longer * result.duration:.3g} s" if result.duration else f"{longer} times as long"
        bias = (
            " Slow turbulence is lost with the mean, so r0 may be too large, the outer scale too "
            "small and the intervals too narrow."
        )
        yield (
            f"The record is too short: its {result.frames} frames are worth about "
            f"{result.effective_frames} independent ones.{bias * (fit.travel < _ENOUGH_DIAMETERS)} "
            f"Record at least {need}."
        )


def _misfit(result: Estimate, fit: Fit) -> Iterator[str]:
    p_value = result.goodness_of_fit.p_value if result.goodness_of_fit else 1.0
    excess = fit.excess(0.05 if p_value < 0.05 else 0.002)
    for place, ratio in excess.items():
        yield (
            f"{fit.terms.name(place)} has excess power, {ratio:.3g} times the variance that the "
            "other terms imply. That is typical of vibration: leave the term out with `fit`."
        )
    if p_value < _REJECTION_LEVEL and not excess:
        yield (
            f"The model does not fit these data (p = {p_value:.2g}), and the intervals do not "
            "allow for that. Check `indexing`, `normalization`, `basis` and `noise`. Aliasing "
            "spoils the highest orders: give `response`, or leave them out with `fit`."
        )


def _unbounded_outer_scale(result: Estimate, fit: Fit, too_flat: bool) -> Iterator[str]:
    if fit.settings.outer_scale is not None or not fit.has_errors:
        return
    shortest = f"{fit.settings.shortest_scale:.3g} m, the smallest that the model covers"
    if too_flat:
        yield (
            f"The outer scale is not measured: the data ask for one below {shortest}. The r0 given "
            "is that of Kolmogorov turbulence, and only an upper limit. `outer_scale` can be fixed."
        )
        return
    if result.outer_scale.high == math.inf:
        remedy = "Include tip and tilt, record" if fit.terms.orders[0] > 1 else "Record"
        yield (
            "The data set no upper bound on the outer scale: on this pupil they cannot be told "
            f"from Kolmogorov turbulence. {remedy} for longer, or fix `outer_scale`."
        )
    if result.outer_scale.low == 0:
        yield (
            f"The data set no lower bound on the outer scale, nor therefore on r0: they allow "
            f"{shortest}. Use more radial orders, record for longer, or fix `outer_scale`."
        )


def _unbounded_gamma(result: Estimate, fit: Fit) -> Iterator[str]:
    if (gamma := result.gamma) is None:
        return
    covered = f"{GAMMA_RANGE[0]:g} to {GAMMA_RANGE[1]:g}, the range that the model covers"
    if math.isinf(gamma.value):
        yield (
            f"gamma is not measured: the data ask for a value outside {covered}. The other results "
            f"hold for gamma = {fit.point.gamma:g}. Check `noise`, or fix `gamma`."
        )
    elif math.isinf(gamma.high - gamma.low):
        yield (
            f"The data do not bound gamma within {covered}. Use more radial orders, record for "
            "longer, or fix `gamma` or `outer_scale`."
        )
