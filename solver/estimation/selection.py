"""The choice of terms that fit="auto" makes: all but those that vibration has spoilt."""

from collections.abc import Callable

import numpy as np

from solver.errors import InputError
from solver.estimation.fit import MOST_VIBRATIONS, Fit
from solver.estimation.terms import Terms, require_separable

_EXCESS_LEVEL = 0.03
# The test is two-sided and both fits share most terms, so sound tilt fails it in about 1% only.
_TILT_LEVEL = 0.05
_ROUNDS = 4


def without_vibration(first: Fit, fit_of: Callable[[Terms], Fit]) -> Fit:
    """The fit of what is left of `first`. At least half of its terms stay.

    Peaks in the spectra are the surest sign, so those terms go first. Vibration that is broad, or
    in data with no time to them, shows only as more variance than the other terms imply.
    """
    if first.sample.outliers is not None and first.sample.outliers.spoil_the_fit:
        return first

    def without(fit: Fit, places: list[int]) -> Fit | None:
        room = len(fit.terms) - (len(first.terms) + 1) // 2
        rest = fit.terms.take(np.delete(np.arange(len(fit.terms)), places[:room]))
        try:
            require_separable(rest, fit.settings)
        except InputError:
            return None
        return fit_of(rest) if len(rest) < len(fit.terms) else None

    fit = without(first, list(first.sample.vibrations)) or first
    for _ in range(_ROUNDS):
        excess = fit.suspects(_EXCESS_LEVEL)
        if len(excess) > MOST_VIBRATIONS or (fewer := without(fit, excess)) is None:
            break
        fit = fewer
    if fit.settings.outer_scale is None and fit.has_errors:
        fewer = without(fit, np.flatnonzero(fit.terms.orders == 1).tolist())
        if fewer is not None and _tilt_is_too_strong(fit, fewer):
            return fewer
    return fit


def _tilt_is_too_strong(with_tilt: Fit, without: Fit) -> bool:
    """Equal vibration in tip and tilt fits well, as an outer scale that the other terms exclude."""
    sigma0 = with_tilt.point.sigma0
    if sigma0 >= without.point.sigma0 or without.runs_off_the_range or not without.has_errors:
        return False
    return without.intervals.p_value(sigma0) < _TILT_LEVEL
