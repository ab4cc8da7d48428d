"""Warnings that tell an engineer what is wrong with an estimate, and what to do about it."""

import math
from collections.abc import Iterator

import numpy as np

from solver.estimation.fit import Fit
from solver.estimation.result import Estimate
from solver.turbulence import GAMMA_RANGE

_PLAUSIBLE_R0 = (0.02, 1.0)
_ENOUGH_FRAMES = 20
_ENOUGH_DIAMETERS = 8
_REJECTION_LEVEL = 0.01
# Of the model's variance, relative to the highest order: below this, an order is being corrected.
_SUPPRESSED = 0.25
_DOMINANT = 5.0

_CLOSED_LOOP = (
    "The low orders have too little power for open-loop turbulence: the spectrum looks like "
    "closed-loop residuals, and r0 and the outer scale are then not the atmosphere's. Use "
    "open-loop or pseudo-open-loop data (add the mirror's commands back), or leave corrected "
    "terms, such as tip and tilt, out with `fit`."
)
_MISFIT = (
    "The model does not fit these data (p = {p_value:.2g}), and the intervals do not allow for "
    "that. Check `indexing`, `normalization`, `basis` and `noise`. Aliasing spoils the highest "
    "orders: give `response`, or leave them out with `fit`."
)


def advise(result: Estimate, fit: Fit, *, too_flat: bool) -> Iterator[str]:
    """`too_flat` says that no outer scale in the model's range is small enough for the data."""
    yield from _unit(result)
    p_value = result.goodness_of_fit.p_value if result.goodness_of_fit else 1.0
    excess = fit.excess(0.05 if p_value < 0.05 else 0.002)
    # These three explain the same misfit, so only the likeliest cause is given.
    if _looks_corrected(result, fit, excess, too_flat):
        yield _CLOSED_LOOP
    elif excess:
        yield from _excess_power(fit, excess)
    elif p_value < _REJECTION_LEVEL:
        yield _MISFIT.format(p_value=p_value)
    yield from _missing_frames(fit)
    # A term that dominates the fit leaves few effective frames, however long the record.
    if max(excess.values(), default=0) < _DOMINANT:
        yield from _short_record(result, fit)
    yield from _unbounded_outer_scale(result, fit, too_flat)
    yield from _unbounded_gamma(result, fit)


def _unit(result: Estimate) -> Iterator[str]:
    low, high = _PLAUSIBLE_R0
    if not low <= result.r0.value <= high:
        yield (
            f"r0 = {result.r0.value:.3g} m is implausible for the atmosphere ({low:g} to {high:g} "
            "m at 500 nm), so the unit is probably wrong. Check `unit`, `wavelength` and "
            "`diameter`."
        )


def _looks_corrected(result: Estimate, fit: Fit, excess: dict[int, float], too_flat: bool) -> bool:
    """Whether the low orders are too weak for the model, or for any plausible outer scale."""
    orders, ratios = fit.terms.orders, fit.by_term.ratios
    by_order = [np.median(ratios[orders == order]) for order in np.unique(orders)]
    is_weak = by_order[0] < _SUPPRESSED * np.median(by_order[len(by_order) // 2 :])
    # Chance, or a record that is too short, can also leave little power in the lowest order.
    is_sure = (result.frames or math.inf) >= _ENOUGH_FRAMES and fit.travel >= _ENOUGH_DIAMETERS
    if is_weak and (is_sure or too_flat):
        return True
    if max(excess.values(), default=0) > _DOMINANT and len(excess) <= max(2, len(orders) / 10):
        return False
    diameter, scale = fit.settings.diameter, result.outer_scale
    smallest_plausible = min(diameter, max(6.0, diameter / 5))
    is_tiny = scale.value < smallest_plausible and scale.high < 2 * smallest_plausible
    return too_flat or (is_tiny and fit.settings.outer_scale is None)


def _excess_power(fit: Fit, excess: dict[int, float]) -> Iterator[str]:
    for place, ratio in excess.items():
        is_high = fit.terms.orders[place] >= max(fit.terms.orders[-1] - 1, 4)
        cause = "aliasing, sensor noise or vibration" if is_high else "vibration"
        yield (
            f"{fit.terms.name(place)} has excess power, {ratio:.3g} times the variance that the "
            f"other terms imply. That is typical of {cause}: leave the term out with `fit`."
        )


def _missing_frames(fit: Fit) -> Iterator[str]:
    if not fit.has_errors:
        yield (
            "There are no more terms than unknowns, so no scatter about the model can give "
            "intervals. Give `n_frames`, or more terms."
        )
    if fit.sample.record is not None and fit.settings.n_frames is not None:
        yield "`n_frames` is ignored: a series shows by itself how many frames are independent."


def _short_record(result: Estimate, fit: Fit) -> Iterator[str]:
    if result.frames is None or result.effective_frames is None:
        return
    factor = max(_ENOUGH_FRAMES / result.effective_frames, _ENOUGH_DIAMETERS / fit.travel)
    if factor <= 1:
        return
    worth = f"its {result.frames} frames are worth about {result.effective_frames} independent ones"
    # Steady turbulence gives an effective frame or more for each diameter that passes.
    if min(fit.travel, result.frames) > _ENOUGH_FRAMES + 4 * result.effective_frames:
        yield (
            f"The turbulence is not steady over the record, so {worth}. Remove glitched frames, or "
            "split the record where the seeing changes."
        )
        return
    longer = math.ceil(2 * factor)
    need = f"{longer * result.duration:.3g} s" if result.duration else f"{longer} times as long"
    bias = " Slow turbulence is lost with the mean, so the outer scale may come out too small."
    yield (
        f"The record is too short: {worth}.{bias * (fit.travel < _ENOUGH_DIAMETERS)} "
        f"Record at least {need}."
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
