"""The choice of terms that fit="auto" makes: all but those that the telescope has spoilt."""

from solver.estimation.causes import verdict_with
from solver.estimation.fit import MOST_VIBRATIONS, Fit
from solver.estimation.tilt import TO_LEAVE_OUT, find_tilt_fault

_EXCESS_LEVEL = 0.03
_ROUNDS = 4


def without_spoilt_terms(first: Fit) -> Fit:
    """The fit of what is left of `first`. At least half of its terms stay.

    Tilt that is too weak goes first, since it makes the next terms look too strong. Peaks in the
    spectra are the surest sign of vibration, so those terms follow. Vibration that is broad, or in
    data with no time to them, shows only as more variance than the other terms imply.
    """
    sample = first.sample
    is_wild = sample.outliers is not None and sample.outliers.spoil_the_fit
    if (
        is_wild
        or first.is_noise
        or verdict_with("accepted", sample.measured.warnings) == "rejected"
    ):
        # The fault is not that of single terms.
        return first

    def without(fit: Fit, places: list[int]) -> Fit:
        room = len(fit.terms) - (len(first.terms) + 1) // 2
        return (fit.without(places[:room]) if places[:room] else None) or fit

    def without_tilt(fit: Fit) -> Fit:
        return without(fit, fit.terms.tilt.tolist())

    fault = find_tilt_fault(first, TO_LEAVE_OUT)
    fit = without_tilt(first) if fault is not None and fault.kind != "strong" else first
    fit = without(fit, list(fit.sample.vibrations))
    for _ in range(_ROUNDS):
        excess = fit.suspects(_EXCESS_LEVEL)
        if len(excess) > MOST_VIBRATIONS or (fewer := without(fit, excess)) is fit:
            break
        fit = fewer
    # Equal vibration in tip and tilt fits well, as an outer scale that the other terms exclude.
    return fit if find_tilt_fault(fit, TO_LEAVE_OUT) is None else without_tilt(fit)
