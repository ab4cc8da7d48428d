"""Confidence intervals, and the test of a given outer scale, from the profile likelihood."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from solver.estimation.likelihood import Point
from solver.estimation.profile import Profile
from solver.estimation.result import FittedInterval
from solver.estimation.scatter import Scatter
from solver.estimation.settings import FitSettings
from solver.estimation.tangent import Tangent, log_r0
from solver.turbulence import GAMMA_RANGE, SIGMA0_RANGE

# Eddies longer than the record pass for a constant and are removed with the mean. In a record of
# n diameters, Kolmogorov tilt loses 1.2 n^(−1/3) of its variance, and an outer scale would take
# 1.42 (2σ0)^(1/3): that is σ0 = 0.3/n. Slow layers and chance add to it. The two rates
# add in squares, since the loss fades once the true outer scale is shorter than the record.
_MIMICKED_SIGMA0 = 0.4


class Intervals:
    """Likelihood-ratio intervals, widened to the scatter that the data really have.

    The likelihood treats frames as independent. So for each unknown the number of frames is
    replaced by the one at which independent frames would scatter as much as these do.
    """

    def __init__(
        self,
        profile: Profile,
        tangent: Tangent,
        scatter: Scatter,
        settings: FitSettings,
        travel: float,
    ) -> None:
        self._profile, self._tangent, self._settings = profile, tangent, settings
        self._mimicked = _MIMICKED_SIGMA0 / travel
        variances, dof = scatter.of_forms(tangent.influence)
        self._dof = dict(zip(tangent.names, np.minimum(dof, 1e9), strict=True))
        self.frames = {
            name: tangent.variance_per_frame(name) / max(float(variance), 1e-300)
            for name, variance in zip(tangent.names, variances, strict=True)
        }

    @cached_property
    def sigma0_bounds(self) -> tuple[float, float]:
        """0 and inf where the data set no bound."""
        low, high = (self._profile.crossing(self._reach("sigma0"), side) for side in (-1, 1))
        lowest = math.sqrt(max((low or 0) ** 2 - self._mimicked**2, 0))
        return lowest, math.inf if high is None else high

    def outer_scale(self) -> FittedInterval:
        low, high = self.sigma0_bounds
        return FittedInterval(*map(self._settings.length, (self._profile.best.sigma0, high, low)))

    def r0(self) -> FittedInterval:
        value, low, high = self._extent("r0", lambda point: log_r0(point, self._settings))
        if self._profile.fits_sigma0 and self.sigma0_bounds[1] == math.inf:
            # A still smaller outer scale would need still stronger turbulence.
            low = -math.inf
        return FittedInterval(*(math.exp(x) if x < 700 else math.inf for x in (value, low, high)))

    def gamma(self) -> FittedInterval:
        value, low, high = self._extent("gamma", lambda point: point.gamma)
        least, most = GAMMA_RANGE
        return FittedInterval(
            -math.inf if value <= least else math.inf if value >= most else value,
            low if low > least else -math.inf,
            high if high < most else math.inf,
        )

    def p_value(self, sigma0: float) -> float:
        """Two-sided, so that it is below 1 − confidence just where the interval excludes σ0."""
        nearest = min(max(self._profile.best.sigma0, sigma0), math.hypot(sigma0, self._mimicked))
        distance = self._profile.distance(self._profile.at(min(nearest, SIGMA0_RANGE[1])))
        student = distance * math.sqrt(self.frames["sigma0"])
        return float(2 * scipy.special.stdtr(self._dof["sigma0"], -student))

    def _reach(self, name: str) -> float:
        """The profile's distance at which the interval of an unknown ends."""
        quantile = scipy.special.stdtrit(self._dof[name], (1 + self._settings.confidence) / 2)
        return float(quantile / math.sqrt(self.frames[name]))

    def _extent(self, name: str, read: Callable[[Point], float]) -> tuple[float, float, float]:
        """The best value, and the extremes within reach of it.

        Along the profile the likelihood may be far from Gaussian, so it is followed point by
        point. Across it, at a given σ0, it is taken as Gaussian.
        """
        profile, reach = self._profile, self._reach(name)
        across = self._tangent.variance_per_frame(name, held="sigma0")
        best = read(profile.best)
        low, high = best - reach * math.sqrt(across), best + reach * math.sqrt(across)
        for side in (-1, 1) if profile.fits_sigma0 else ():
            if not any(profile.distance(point) >= 0.98 * reach for point in self._points_on(side)):
                profile.crossing(reach, side)
            points = self._points_on(side)
            distances = np.maximum.accumulate([profile.distance(point) for point in points])
            steps = np.linspace(0, min(reach, distances[-1]), 33)
            centres = np.interp(steps, distances, [read(point) for point in points])
            widths = np.sqrt(across * np.maximum(reach**2 - steps**2, 0))
            low, high = min(low, (centres - widths).min()), max(high, (centres + widths).max())
        return best, float(low), float(high)

    def _points_on(self, side: int) -> list[Point]:
        """The visited points from the best one outward."""
        centre = self._profile.best.sigma0
        return [p for p in self._profile.visited[::side] if side * (p.sigma0 - centre) >= 0]
