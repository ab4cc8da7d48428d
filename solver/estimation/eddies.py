"""Whether the data lack the large eddies of open-loop turbulence."""

import numpy as np

from solver.estimation.fit import Fit

ENOUGH_FRAMES, ENOUGH_DIAMETERS = 20, 8


def looks_like_residuals(fit: Fit, *, too_flat: bool = False) -> bool:
    """Whether slow or large eddies are too weak for any plausible open-loop turbulence.

    `too_flat` says that this fit replaces one that ran off the range of outer scales.
    """
    if lacks_slow_eddies(fit):
        return True
    too_flat |= fit.runs_off_the_range
    record = fit.sample.record
    frames = fit.settings.n_frames if record is None else record.frames
    # Chance, or a record that is too short, can also leave little power in the lowest order.
    is_short = (frames or np.inf) < ENOUGH_FRAMES or fit.travel < ENOUGH_DIAMETERS
    if fit.sample.vibrations or (is_short and not too_flat):
        return False
    diameter = fit.settings.diameter
    smallest_plausible = fit.settings.sigma0(min(diameter, max(6.0, diameter / 5)))
    if fit.fits_outer_scale and fit.point.sigma0 < smallest_plausible:
        return _is_weak_at_low_order(fit, fit.point.sigma0, 0.25)
    return _is_weak_at_low_order(fit, smallest_plausible, 0.8)


def lacks_slow_eddies(fit: Fit) -> bool:
    slow_power = fit.sample.slow_power
    return slow_power is not None and slow_power.is_lacking


def _is_weak_at_low_order(fit: Fit, sigma0: float, share: float) -> bool:
    """Whether the lowest order has less than `share` of what the higher ones imply at this σ0.

    Medians keep a single vibrating term from deciding.
    """
    orders, ratios = fit.terms.orders, fit.term_ratios(sigma0)
    by_order = [np.median(ratios[orders == order]) for order in np.unique(orders)]
    return len(by_order) > 1 and bool(
        by_order[0] < share * np.median(by_order[len(by_order) // 2 :])
    )
