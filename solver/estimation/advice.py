"""Warnings that tell an engineer what is wrong with an estimate, and what to do about it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.estimation.diffraction import Diffraction
from solver.estimation.fit import MOST_VIBRATIONS, Fit
from solver.estimation.outliers import Outliers
from solver.estimation.result import Estimate, Verdict
from solver.notices import Notice
from solver.spelling import part, typed
from solver.turbulence import GAMMA_RANGE

_PLAUSIBLE_R0 = (0.02, 1.0)
_ENOUGH_FRAMES = 20
_ENOUGH_DIAMETERS = 8
_REJECTION_LEVEL = 0.01
_DOMINANT = 5.0
# One term with this many times its share of variance is enough to spoil the intervals.
_HARMFUL = 1.5
# Less will do where it is certain: vibration also breaks the correlation between terms.
_HARMFUL_VIBRATION = 0.1
# A field of 2 λ/d narrows a subaperture by about this share. More is another fault.
_MOST_NARROWING = 0.25


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """`at_fault` holds the places of the terms that the warnings blame."""

    verdict: Verdict
    warnings: list[Notice]
    at_fault: list[int]


def diagnose(
    result: Estimate, fit: Fit, diffraction: Diffraction | None, *, too_flat: bool
) -> Diagnosis:
    """`too_flat` says that no outer scale in the model's range is small enough for the data."""
    warnings = []
    if (outliers := fit.sample.outliers) is not None:
        warnings.append(_wild_frames(outliers, fit))
        if outliers.spoil_the_fit:
            # Any other diagnosis would be of those frames, not of the turbulence.
            return Diagnosis("rejected", warnings, [outliers.worst_term])
    warnings += _unit(result)

    p_value = result.goodness_of_fit.p_value if result.goodness_of_fit else 1.0
    excess, vibrations = fit.excess(0.05 if p_value < 0.05 else 0.002), fit.sample.vibrations
    worst = max([*excess.values(), *(1 + each.share for each in vibrations.values())], default=0)
    at_fault = list(excess | vibrations)
    slow_power = fit.sample.slow_power
    is_closed = slow_power is not None and slow_power.is_lacking
    if is_closed or (not vibrations and _lacks_large_eddies(result, fit, too_flat)):
        warnings, at_fault = [*warnings, _closed_loop()], []
        # An outer scale that is small, but measured, is odd and no misfit.
        is_closed |= result.outer_scale.low == 0
    elif len(excess.keys() - vibrations.keys()) > MOST_VIBRATIONS:
        strong = sorted(excess)
        text = f"{_misfit(result, fit)} Too strong are {fit.terms.listed(strong)}."
        warnings.append(Notice("misfit", text, fit.terms.take(np.array(strong)).names))
    else:
        warnings += _excess_power(fit, excess, at_fault)
        # A slight excess may be a symptom of the misfit, and not its cause.
        if p_value < _REJECTION_LEVEL and worst < _HARMFUL:
            warnings.append(_misfit(result, fit))
        if diffraction is not None and worst < _HARMFUL:
            warnings += _inexact_slopes(result, diffraction)

    warnings += _missing_frames(fit)
    # A term that dominates the fit leaves few effective frames, however long the record.
    if worst < _DOMINANT:
        warnings += _short_record(result, fit)
    warnings += _unbounded_outer_scale(result, fit, too_flat)
    warnings += _unbounded_gamma(result, fit)
    warnings += fit.sample.noise.warnings
    is_shaken = any(each.share > _HARMFUL_VIBRATION for each in vibrations.values())
    if p_value < _REJECTION_LEVEL or worst >= _HARMFUL or is_shaken or is_closed:
        return Diagnosis("rejected", warnings, at_fault)
    return Diagnosis("accepted" if result.goodness_of_fit else "untested", warnings, at_fault)


def _wild_frames(outliers: Outliers, fit: Fit) -> Notice:
    count = len(outliers.frames)
    listed = ", ".join(str(frame + 1) for frame in outliers.frames[:8]) + ", …" * (count > 8)
    which = f"Frame {listed} is wild" if count == 1 else f"{count} frames are wild: {listed}"
    harm = " Until then, do not trust the estimate." * outliers.spoil_the_fit
    return Notice(
        "wild_frames",
        f"{which} (counting from 1). {fit.terms.names[outliers.worst_term].capitalize()} lies "
        f"{outliers.deviations:.0f} standard deviations out in frame {outliers.worst_frame + 1}, "
        "which is a glitch or a mark for a missing value, such as -999. Remove such frames, or "
        f"write NaN there in the file.{harm}",
        [fit.terms.names[outliers.worst_term]],
    )


def _misfit(result: Estimate, fit: Fit) -> Notice:
    chance = f" (p = {result.goodness_of_fit.p_value:.2g})" if result.goodness_of_fit else ""
    fixed = "" if fit.settings.outer_scale is None else "the fixed `outer_scale`, "
    return Notice(
        "misfit",
        f"The model does not fit these data{chance}, and the intervals do not allow for that. "
        f"Check {fixed}{fit.sample.sensor.suspects}",
    )


def _inexact_slopes(result: Estimate, diffraction: Diffraction) -> Iterator[Notice]:
    if diffraction.p_value >= _REJECTION_LEVEL or abs(diffraction.narrowing) > _MOST_NARROWING:
        return
    if result.r0.low <= diffraction.r0.value <= result.r0.high:
        return
    how, size, cause = "weaker", "large", f"the slopes are smoothed, and r0 is {diffraction.r0} m"
    if diffraction.narrowing > 0:
        less = 1 - math.exp(-6 / 5 * diffraction.narrowing)
        cause = (
            f"the spots are centred in a small field. r0 is then {diffraction.r0} m if the slopes' "
            f"scale was calibrated with a known tilt, and {less:.0%} less if it is a pixel's size"
        )
        how, size = "stronger", "small"
    yield Notice(
        "inexact_slopes",
        f"Fine eddies are {how} in these slopes than in exact mean gradients (p = "
        f"{diffraction.p_value:.2g}), and the interval of r0 does not allow for that. In a closed "
        f"loop, check that the interaction matrix is not too {size}. Otherwise {cause}.",
    )


def _closed_loop() -> Notice:
    return Notice(
        "closed_loop",
        "Large or slow eddies have too little power for open-loop turbulence: the spectrum looks "
        "like closed-loop residuals, and r0 and the outer scale are then not the atmosphere's. For "
        f"a closed loop, give {part('commands')}, {part('interaction')} and `delay`. Or leave "
        "corrected terms, such as tip and tilt, out with `fit`.",
    )


def _unit(result: Estimate) -> Iterator[Notice]:
    low, high = _PLAUSIBLE_R0
    if not low <= result.r0.value <= high:
        yield Notice(
            "implausible_r0",
            f"r0 = {result.r0.value:.3g} m is implausible for the atmosphere ({low:g} to {high:g} "
            "m at 500 nm), so the unit is probably wrong. Check `unit`, `wavelength` and "
            "`diameter`.",
        )


def _lacks_large_eddies(result: Estimate, fit: Fit, too_flat: bool) -> bool:
    """Whether the lowest order is too weak for any plausible open-loop turbulence."""
    # Chance, or a record that is too short, can also leave little power in the lowest order.
    is_short = (result.frames or math.inf) < _ENOUGH_FRAMES or fit.travel < _ENOUGH_DIAMETERS
    if is_short and not too_flat:
        return False
    diameter = fit.settings.diameter
    smallest_plausible = min(diameter, max(6.0, diameter / 5))
    is_fitted = fit.settings.outer_scale is None and not too_flat
    if is_fitted and result.outer_scale.value > smallest_plausible:
        return _is_weak_at_low_order(fit, fit.point.sigma0, 0.25)
    return _is_weak_at_low_order(fit, fit.settings.sigma0(smallest_plausible), 0.8)


def _is_weak_at_low_order(fit: Fit, sigma0: float, share: float) -> bool:
    """Whether the lowest order has less than `share` of what the higher ones imply at this σ0.

    Medians keep a single vibrating term from deciding.
    """
    orders, ratios = fit.terms.orders, fit.term_ratios(sigma0)
    by_order = [np.median(ratios[orders == order]) for order in np.unique(orders)]
    return len(by_order) > 1 and bool(
        by_order[0] < share * np.median(by_order[len(by_order) // 2 :])
    )


def _excess_power(fit: Fit, excess: dict[int, float], places: list[int]) -> Iterator[Notice]:
    terms, remedy = fit.terms, f"leave it out with `fit`, or use {typed(fit='auto')}"
    for place in places[:MOST_VIBRATIONS]:
        name = terms.names[place].capitalize()
        if (vibration := fit.sample.vibrations.get(place)) is not None:
            rate, unit = (
                (fit.settings.frame_rate, "Hz")
                if fit.settings.frame_rate
                else (1, "cycles a frame")
            )
            yield Notice(
                "vibration",
                f"{name} has excess power from a vibration near {vibration.frequency * rate:.2g} "
                f"{unit}, which makes its variance {1 + vibration.share:.3g} times that of the "
                f"turbulence: {remedy}.",
                [terms.names[place]],
            )
            continue
        is_high = terms.orders[place] >= max(terms.orders[-1] - 1, 4)
        cause = "aliasing, sensor noise or vibration" if is_high else "vibration"
        yield Notice(
            "excess_power",
            f"{name} has excess power, {excess[place]:.3g} times the variance that the other "
            f"terms imply. That is typical of {cause}: {remedy}.",
            [terms.names[place]],
        )
    if others := places[MOST_VIBRATIONS:]:
        text = f"There is excess power in {terms.listed(sorted(others))} too."
        yield Notice("excess_power", text, terms.take(np.sort(others)).names)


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
            "ignored",
            "`n_frames` is ignored: a series shows by itself how many frames are independent.",
        )


def _short_record(result: Estimate, fit: Fit) -> Iterator[Notice]:
    if result.frames is None or result.effective_frames is None:
        return
    factor = max(_ENOUGH_FRAMES / result.effective_frames, _ENOUGH_DIAMETERS / fit.travel)
    if factor <= 1:
        return
    worth = f"its {result.frames} frames are worth about {result.effective_frames} independent ones"
    # Steady turbulence gives an effective frame or more for each diameter that passes.
    if min(fit.travel, result.frames) > _ENOUGH_FRAMES + 4 * result.effective_frames:
        yield Notice(
            "unsteady",
            f"The turbulence is not steady over the record, so {worth}. Remove glitched frames, or "
            "follow the changing seeing with `window`.",
        )
        return
    longer = math.ceil(2 * factor)
    need = f"{longer * result.duration:.3g} s" if result.duration else f"{longer} times as long"
    bias = " Slow turbulence is lost with the mean, so the outer scale may come out too small."
    is_biased = fit.travel < _ENOUGH_DIAMETERS and fit.settings.outer_scale is None
    yield Notice(
        "short_record",
        f"The record is too short: {worth}.{bias * is_biased} Record at least {need}.",
    )


def _unbounded_outer_scale(result: Estimate, fit: Fit, too_flat: bool) -> Iterator[Notice]:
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


def _unbounded_gamma(result: Estimate, fit: Fit) -> Iterator[Notice]:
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
