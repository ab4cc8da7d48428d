"""r0, the outer scale and γ from measured wavefronts, with intervals and tests."""

from solver.estimation.pipeline import estimate
from solver.estimation.result import (
    Estimate,
    GoodnessOfFit,
    Interval,
    ModeVariances,
    OuterScaleTest,
)

__all__ = ["Estimate", "GoodnessOfFit", "Interval", "ModeVariances", "OuterScaleTest", "estimate"]
