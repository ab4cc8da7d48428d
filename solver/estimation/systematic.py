"""Intervals that also hold what is not chance: the union of those of every case left open."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from solver.estimation.causes import with_notices
from solver.estimation.caveats import loose_r0
from solver.estimation.result import FittedInterval, TurbulenceEstimate
from solver.spelling import typed

_SHARED = ("r0", "outer_scale", "wind_speed", "tau0")


def widened(
    likeliest: TurbulenceEstimate, others: Sequence[TurbulenceEstimate], confidence: float
) -> TurbulenceEstimate:
    """`likeliest`, with intervals that hold those of `others`, which are of the same record."""
    unions: dict[str, Any] = {
        each.name: _union(own, [getattr(other, each.name) for other in others])
        for each in fields(TurbulenceEstimate)
        if isinstance(own := getattr(likeliest, each.name), FittedInterval)
    }
    shares = {
        name: _share(getattr(likeliest, name), unions[name]) if name in unions else None
        for name in _SHARED
    }
    result = replace(likeliest, **unions, systematic_share=shares)
    if not any(loose_r0(likeliest.r0, confidence)):
        remedy = f" Or narrow what is left open, as with {typed(optical_gain='0.4-0.7')}."
        loose = (each.reworded(each + remedy) for each in loose_r0(result.r0, confidence))
        result = with_notices(result, loose)
    if tests := [each.test for each in (likeliest, *others) if each.test]:
        result = replace(result, test=max(tests, key=lambda test: test.p_value))
    if likeliest.windows is None:
        return result
    windows = []
    for window, *rest in zip(*(each.windows or () for each in (likeliest, *others)), strict=True):
        estimates = [each.estimate for each in rest if each.estimate]
        wider = window.estimate and widened(window.estimate, estimates, confidence)
        windows.append(replace(window, estimate=wider))
    return replace(result, windows=tuple(windows))


def _union(own: FittedInterval, others: list[FittedInterval | None]) -> FittedInterval:
    intervals = [own, *(each for each in others if each is not None)]
    return FittedInterval(own.value, min(x.low for x in intervals), max(x.high for x in intervals))


def _share(chance: FittedInterval, whole: FittedInterval) -> float | None:
    """Of the width in the logarithm; or, where there is no upper end, in the reciprocal."""
    if not 0 < whole.low < whole.high:
        return None
    if whole.high == math.inf:
        return 1 - (1 / chance.low - 1 / chance.high) * whole.low
    return 1 - math.log(chance.high / chance.low) / math.log(whole.high / whole.low)
