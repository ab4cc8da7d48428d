"""The verdict on an estimate, with what is wrong and what to do about it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from solver.estimation.causes import ranked, verdict_with
from solver.estimation.caveats import caveats
from solver.estimation.diffraction import Diffraction
from solver.estimation.eddies import lacks_slow_eddies, looks_like_residuals
from solver.estimation.fit import MOST_VIBRATIONS, Fit
from solver.estimation.outliers import Outliers
from solver.estimation.result import TurbulenceEstimate, Verdict
from solver.estimation.tilt import TO_REJECT, find_tilt_fault, tilt_doubts, tilt_notice
from solver.notices import Notice
from solver.spelling import part, typed

_REJECTION_LEVEL = 0.01
# One term with this many times its share of variance is enough to spoil the intervals.
_HARMFUL = 1.5
# From this ratio on, such a term explains these notices: it drags the outer scale along, and if it
# dominates the fit, it leaves few effective frames however long the record.
_SYMPTOMS_OF_EXCESS = {"outer_scale_unbounded": _HARMFUL} | dict.fromkeys(
    ("short_record", "unsteady", "r0_loose"), 5.0
)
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


@dataclass(frozen=True, slots=True)
class _Blame:
    """What the fit shows to be wrong. `worst` is the most that a term is too strong by."""

    notices: list[Notice]
    rejects: bool
    worst: float = 0.0


def diagnose(
    result: TurbulenceEstimate, fit: Fit, diffraction: Diffraction | None, *, too_flat: bool
) -> Diagnosis:
    """`too_flat` says that no outer scale in the model's range is small enough for the data."""
    notices = list(fit.sample.measured.warnings)
    if (outliers := fit.sample.outliers) is not None:
        notices.insert(0, _wild_frames(outliers, fit))
        if outliers.spoil_the_fit:
            # Any other diagnosis would be of those frames, not of the turbulence.
            return Diagnosis("rejected", notices[:1], [outliers.worst_term])
    if fit.is_noise:
        blame = _Blame([_noise_only()], rejects=False)
    else:
        blame = _blame(result, fit, diffraction, too_flat)
    notices += blame.notices
    for caveat in caveats(result, fit, too_flat=too_flat):
        if blame.worst < _SYMPTOMS_OF_EXCESS.get(caveat.code, math.inf):
            notices.append(caveat)

    warnings = ranked(notices)
    blamed = dict.fromkeys(
        name for each in warnings if each in blame.notices for name in each.terms
    )
    verdict: Verdict = "accepted" if result.goodness_of_fit else "untested"
    return Diagnosis(
        verdict_with("rejected" if blame.rejects else verdict, warnings),
        list(warnings),
        [result.terms.index(name) for name in blamed],
    )


def _blame(
    result: TurbulenceEstimate, fit: Fit, diffraction: Diffraction | None, too_flat: bool
) -> _Blame:
    fault = find_tilt_fault(fit, TO_REJECT)
    if fault is None and looks_like_residuals(fit, too_flat=too_flat):
        # An outer scale that is small, but measured, is odd and no misfit.
        is_certain = lacks_slow_eddies(fit) or result.outer_scale.low == 0
        return _Blame([_closed_loop()], is_certain or _blame_terms(fit).rejects)
    blame = _blame_terms(fit, () if diffraction is None else _inexact_slopes(result, diffraction))
    if fault is None:
        return (
            blame if blame.rejects else replace(blame, notices=[*blame.notices, *tilt_doubts(fit)])
        )
    notice = tilt_notice(fault, fit)
    named = {name for each in blame.notices if each.code != "misfit" for name in each.terms}
    if fault.kind == "strong" and named & set(notice.terms):
        return _Blame(blame.notices, True, blame.worst)
    # Spoilt tilt drags the fit away from the other terms, so those are judged without it.
    others = [] if fault.rest is None else _blame_terms(fault.rest).notices
    return _Blame([notice, *others], True, blame.worst)


def _blame_terms(fit: Fit, inexact_slopes: Iterable[Notice] = ()) -> _Blame:
    """The terms that have too much power, or else the model as a whole."""
    p_value = fit.goodness.p_value if fit.goodness else 1.0
    excess, vibrations = fit.excess(0.05 if p_value < 0.05 else 0.002), fit.sample.vibrations
    worst = max([*excess.values(), *(1 + each.share for each in vibrations.values())], default=0)
    is_shaken = any(each.share > _HARMFUL_VIBRATION for each in vibrations.values())
    rejects = p_value < _REJECTION_LEVEL or worst >= _HARMFUL or is_shaken
    places = list(excess | vibrations)
    if len(excess.keys() - vibrations.keys()) > MOST_VIBRATIONS:
        text = f"{_misfit(fit)} Too strong are {fit.terms.listed(sorted(excess))}."
        return _Blame(
            [Notice("misfit", text, fit.terms.take(np.array(places)).names)], rejects, worst
        )
    notices = list(_excess_power(fit, excess, places))
    # A slight excess may be a symptom of the misfit, and not its cause.
    if p_value < _REJECTION_LEVEL and worst < _HARMFUL:
        notices.append(_misfit(fit))
    if worst < _HARMFUL:
        notices += inexact_slopes
    return _Blame(notices, rejects, worst)


def _noise_only() -> Notice:
    return Notice(
        "noise_only",
        "Noise is nearly all that was measured, so the figures are not the atmosphere's. Check "
        "that the sensor had light. The closed-loop residuals of a good loop look the same: give "
        f"{part('commands')}, {part('interaction')} and `delay`.",
    )


def _wild_frames(outliers: Outliers, fit: Fit) -> Notice:
    count = len(outliers.frames)
    listed = ", ".join(str(frame + 1) for frame in outliers.frames[:8]) + ", …" * (count > 8)
    which = f"Frame {listed} is wild" if count == 1 else f"{count} frames are wild: {listed}"
    harm = " Until then, do not trust the estimate." * outliers.spoil_the_fit
    return Notice(
        "wild_frames",
        f"{which} (counting from 1). {fit.terms.names[outliers.worst_term].capitalize()} lies "
        f"{outliers.deviations:.0f} standard deviations out in frame {outliers.worst_frame + 1}, "
        "which is a glitch or a mark for a missing value, such as -999. Remove such frames, write "
        f"NaN there in the file, or name the mark in `missing`.{harm}",
        [fit.terms.names[outliers.worst_term]],
    )


def _misfit(fit: Fit) -> Notice:
    chance = f" (p = {fit.goodness.p_value:.2g})" if fit.goodness else ""
    fixed = "" if fit.settings.outer_scale is None else "the fixed `outer_scale`, "
    return Notice(
        "misfit",
        f"The model does not fit these data{chance}, and the intervals do not allow for that. "
        f"Check {fixed}{fit.sample.sensor.suspects}",
    )


def _inexact_slopes(result: TurbulenceEstimate, diffraction: Diffraction) -> Iterator[Notice]:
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
