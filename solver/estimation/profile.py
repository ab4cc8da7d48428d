"""The likelihood as a function of σ0 alone, with the other unknowns at their best.

Searches run in the cube root of σ0, in which the model is smooth down to Kolmogorov's σ0 = 0.
"""

import math
from functools import cached_property

from solver.estimation.likelihood import Likelihood, Point
from solver.turbulence import GAMMA_RANGE, SIGMA0_RANGE

_LADDER = (
    0.0,
    1e-6,
    0.002,
    0.02,
    0.07,
    0.2,
    0.6,
    1.6,
    4.0,
    0.99 * SIGMA0_RANGE[1],
    SIGMA0_RANGE[1],
)
_FIRST_RUNG = _LADDER.index(0.2)
# A change of deviance that the model's own rounding can make.
_ROUNDING = 1e-11
_TOLERANCE = 2e-5


class Profile:
    """`gamma` and `sigma0` are held where they are given, and fitted where they are None."""

    def __init__(self, likelihood: Likelihood, sigma0: float | None, gamma: float | None) -> None:
        self._likelihood, self._sigma0, self._gamma = likelihood, sigma0, gamma
        self._points: dict[float, Point] = {}
        self.fits_sigma0, self.fits_gamma = sigma0 is None, gamma is None

    @property
    def visited(self) -> list[Point]:
        """Every point computed so far, by rising σ0."""
        return [self._points[sigma0] for sigma0 in sorted(self._points)]

    def at(self, sigma0: float) -> Point:
        if sigma0 not in self._points:
            self._points[sigma0] = (
                self._with_best_gamma(sigma0)
                if self._gamma is None
                else self._likelihood.at(sigma0, self._gamma)
            )
        return self._points[sigma0]

    @cached_property
    def best(self) -> Point:
        """The most likely point. At an end of a range, it holds that end exactly."""
        if self._sigma0 is not None:
            return self.at(self._sigma0)
        rung = _FIRST_RUNG
        for step in (-1, 1):
            while 0 <= rung + step < len(_LADDER) and self._rise(rung, rung + step) < 0:
                rung += step
        for _ in range(60):
            if (sigma0 := self._next_guess()) is None:
                break
            self.at(sigma0)
        lowest = min(self.visited, key=lambda point: point.deviance)
        kolmogorov = self._points.get(0.0, lowest)
        return kolmogorov if kolmogorov.deviance - lowest.deviance < _ROUNDING else lowest

    def distance(self, point: Point) -> float:
        """The root of a point's deviance above the best: near it, linear in σ0."""
        return math.sqrt(max(point.deviance - self.best.deviance, 0))

    def crossing(self, distance: float, side: int) -> float | None:
        """The σ0 at `distance` below (side −1) or above (+1) the best. None beyond the range."""
        inner = self.best
        rungs = sorted({*_LADDER, *self._points}, reverse=side < 0)
        for sigma0 in (rung for rung in rungs if side * (rung - self.best.sigma0) > 0):
            outer = self.at(sigma0)
            if self.distance(outer) >= distance:
                return self._between(inner, outer, distance)
            inner = outer
        return None

    def _next_guess(self) -> float | None:
        """The vertex of a parabola through the lowest point and the two nearest. None when done."""
        curve = [(point.sigma0 ** (1 / 3), point.deviance) for point in self.visited]
        place = min(range(len(curve)), key=lambda index: curve[index][1])
        if place in (0, len(curve) - 1):
            return None
        (left, _), (x, y), (right, _) = curve[place - 1 : place + 2]
        (x1, y1), (x2, y2) = sorted(curve, key=lambda pair: abs(pair[0] - x))[1:3]
        slope1, slope2 = (y1 - y) / (x1 - x), (y2 - y) / (x2 - x)
        bend = (slope2 - slope1) / (x2 - x1)
        step = (x1 - x - slope1 / bend) / 2 if bend > 0 else math.inf
        wider = right - x if right - x > x - left else left - x
        if abs(wider) < _TOLERANCE * x or (abs(step) < _TOLERANCE * x and abs(x2 - x) < 0.01 * x):
            return None
        if abs(step) < _TOLERANCE * x:
            # A wide parabola may have its vertex here by chance.
            step = math.copysign(min(2e-3 * x, abs(wider) / 3), wider)
        return float((x + (step if left < x + step < right else 0.38 * wider)) ** 3)

    def _between(self, inner: Point, outer: Point, distance: float) -> float:
        """Regula falsi with the Illinois rule. The last step is small enough to go unchecked."""
        (a, miss_a), (b, miss_b) = (
            (point.sigma0 ** (1 / 3), self.distance(point) - distance) for point in (inner, outer)
        )
        weight = 1.0
        for _ in range(30):
            is_near = abs(miss_b) <= 0.01 * distance + 1e-7
            root = b - miss_b * (b - a) / (miss_b - miss_a * (1 if is_near else weight))
            sigma0 = min(root**3, SIGMA0_RANGE[1])
            if is_near:
                break
            miss = self.distance(self.at(sigma0)) - distance
            a, miss_a, weight = (b, miss_b, 1) if miss * miss_b < 0 else (a, miss_a, weight / 2)
            b, miss_b = root, miss
        return float(sigma0)

    def _rise(self, rung: int, other: int) -> float:
        return self.at(_LADDER[other]).deviance - self.at(_LADDER[rung]).deviance

    def _with_best_gamma(self, sigma0: float) -> Point:
        """Newton's method on parabolas through three points, from the nearest σ0's best γ."""
        low, high = GAMMA_RANGE
        nearest = min(self.visited, key=lambda point: abs(point.sigma0 - sigma0), default=None)
        gamma, step = 2 / 3 if nearest is None else nearest.gamma, 2e-3
        for _ in range(12):
            centre = min(max(gamma, low + 1.01 * step), high - 1.01 * step)
            left, middle, right = (
                self._likelihood.at(sigma0, centre + shift).deviance for shift in (-step, 0, step)
            )
            bend = max(left - 2 * middle + right, _ROUNDING)
            move = min(max(step * (left - right) / (2 * bend), -0.3), 0.3)
            previous, gamma = gamma, min(max(centre + move, low), high)
            if abs(gamma - previous) < step:
                break
        return self._likelihood.at(sigma0, gamma)
