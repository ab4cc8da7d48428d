"""r0, the outer scale and γ from measured wavefronts, with intervals and tests."""

from solver.estimation.pipeline import estimate
from solver.estimation.result import (
    ChiSquareTest,
    FittedInterval,
    FittedVariances,
    ScaleHypothesis,
    TurbulenceEstimate,
)

__all__ = [
    "ChiSquareTest",
    "FittedInterval",
    "FittedVariances",
    "ScaleHypothesis",
    "TurbulenceEstimate",
    "estimate",
]

# Their released names.
Estimate, GoodnessOfFit, Interval = TurbulenceEstimate, ChiSquareTest, FittedInterval
ModeVariances, OuterScaleTest = FittedVariances, ScaleHypothesis
