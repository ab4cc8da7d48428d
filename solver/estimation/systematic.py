"""Intervals that also hold what is not chance: the union of those of every case left open."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from solver.estimation.causes import with_notices
from solver.estimation.result import Estimate, Interval
from solver.notices import Notice
from solver.spelling import typed

_SHARED = ("r0", "outer_scale", "wind_speed", "tau0")
_WIDEST = 2.0


def widened(likeliest: Estimate, others: Sequence[Estimate]) -> Estimate:
    """`likeliest`, with intervals that hold those of `others`, which are of the same record."""
    unions: dict[str, Any] = {
        each.name: _union(own, [getattr(other, each.name) for other in others])
        for each in fields(Estimate)
        if isinstance(own := getattr(likeliest, each.name), Interval)
    }
    shares = {
        name: _share(getattr(likeliest, name), unions[name]) if name in unions else None
        for name in _SHARED
    }
    result = replace(likeliest, **unions, systematic_share=shares)
    if (
        not result.r0.high < _WIDEST * result.r0.low
        and likeliest.r0.high < _WIDEST * likeliest.r0.low
    ):
        text = (
            f"What is not known of the loop leaves r0 open from {result.r0.low:.2g} to "
            f"{result.r0.high:.2g} m. Narrow it, as with {typed(optical_gain='0.4-0.7')}."
        )
        result = with_notices(result, [Notice("r0_loose", text)])
    if tests := [each.test for each in (likeliest, *others) if each.test]:
        result = replace(result, test=max(tests, key=lambda test: test.p_value))
    if likeliest.windows is None:
        return result
    windows = []
    for window, *rest in zip(*(each.windows or () for each in (likeliest, *others)), strict=True):
        estimates = [each.estimate for each in rest if each.estimate]
        windows.append(
            replace(window, estimate=window.estimate and widened(window.estimate, estimates))
        )
    return replace(result, windows=tuple(windows))


def _union(own: Interval, others: list[Interval | None]) -> Interval:
    intervals = [own, *(each for each in others if each is not None)]
    return Interval(own.value, min(x.low for x in intervals), max(x.high for x in intervals))


def _share(chance: Interval, whole: Interval) -> float | None:
    """Of the width in the logarithm; or, where there is no upper end, in the reciprocal."""
    if not 0 < whole.low < whole.high:
        return None
    if whole.high == math.inf:
        return 1 - (1 / chance.low - 1 / chance.high) * whole.low
    return 1 - math.log(chance.high / chance.low) / math.log(whole.high / whole.low)
