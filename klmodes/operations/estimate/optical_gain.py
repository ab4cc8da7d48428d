"""An estimate whose intervals hold all that the sensor's optical gain leaves open."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from klmodes.operations.estimate.commands import CommandInput
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput
from solver.estimation import TurbulenceEstimate
from solver.estimation.systematic import widened

Solve = Callable[[Given, EstimateInput], TurbulenceEstimate]

_GAIN_TOLERANCE = 0.04


def over_optical_gains(given: Given, found: EstimateInput, solve: Solve) -> TurbulenceEstimate:
    # Of the other cases, only the intervals count.
    quietly = replace(given, values=given.values | {"spectra": False}, progress=None)
    if isinstance(found, CommandInput):
        result, cases = found.with_residual(solve(given, found)), found.inversion.cases.extremes
        return widened(
            result, [solve(quietly, found.in_case(x)) for x in cases], given["confidence"]
        )
    if given["optical_gain"] is None:
        return solve(given, found)
    least, most = given["optical_gain"]
    result = solve(given, _at_gain(found, (least * most) ** 0.5))
    if least == most:
        return result
    if found.mirrors and result.verdict == "rejected":
        # In a closed loop only the true gain fits, and it may lie anywhere in the range.
        whole = replace(quietly, values=quietly.values | {"window": None})
        best = scipy.optimize.minimize_scalar(
            lambda log: _misfit(solve(whole, _at_gain(found, math.exp(log)))),
            bounds=(math.log(least), math.log(most)),
            options={"xatol": _GAIN_TOLERANCE},
        )
        result = solve(given, _at_gain(found, math.exp(best.x)))
    ends = [solve(quietly, _at_gain(found, gain)) for gain in (least, most)]
    return widened(result, ends, given["confidence"])


def _at_gain(found: EstimateInput, gain: float) -> EstimateInput:
    """The sensor sees the turbulence, and what the mirrors make, so much weaker than calibrated."""
    mirrors = (
        replace(each, interaction=np.multiply(each.interaction, gain)) for each in found.mirrors
    )
    return replace(found, scale=found.scale / gain, mirrors=tuple(mirrors))


def _misfit(result: TurbulenceEstimate) -> float:
    test = result.goodness_of_fit
    return test.statistic / test.dof if test else 0.0
