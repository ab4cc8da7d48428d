"""What diffraction in a Shack-Hartmann sensor does to r0, as far as the data show it.

A spot is centred within a finite field, which cuts off its wings. To first order the slope is then
that of a slightly narrower subaperture, so fine eddies count for more, next to the tilt that
calibrates it. One more unknown describes that. It doubles the error of r0, so the fit goes without.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from solver.estimation.fit import Fit
from solver.estimation.result import FittedInterval


@dataclass(frozen=True, slots=True)
class Diffraction:
    """`r0` with that unknown free, and the two-sided `p_value` of exact mean gradients.

    `narrowing` is the share of its side that a subaperture loses, and of its tilt that a spot does.
    """

    r0: FittedInterval
    narrowing: float
    p_value: float


def allow_for_diffraction(fit: Fit, r0: FittedInterval) -> Diffraction | None:
    """One step of Fisher scoring from the fit, which gave `r0`. None if the data cannot take it."""
    change = fit.sample.sensor.diffraction(fit.terms)
    names = fit.tangent.names
    if change is None or not r0.low or len(np.unique(fit.terms.orders)) <= len(names):
        return None
    derivative = fit.point.strength * fit.sample.shapes.of_shapes(change)
    tangent = fit.tangent.with_unknown("diffraction", derivative, fit.sample.groups)
    forms = tangent.influence[[names.index("r0"), -1]]
    steps = np.tensordot(forms, fit.sample.covariance - tangent.covariance)
    variances, dof = fit.scatter.of_forms(forms)
    errors, dof = np.sqrt(variances), np.minimum(dof, 1e9)
    reach = errors[0] * scipy.special.stdtrit(dof[0], (1 + fit.settings.confidence) / 2)
    if not abs(steps[0]) + reach < math.log(2):  # far beyond the first order
        return None
    return Diffraction(
        FittedInterval(*(r0.value * math.exp(steps[0] + side * reach) for side in (0, -1, 1))),
        float(steps[1]),
        float(2 * scipy.special.stdtr(dof[1], -abs(steps[1]) / errors[1])),
    )
