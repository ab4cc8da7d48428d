"""Which command patterns a mirror keeps, and what the others could have corrected.

A fixed share of the largest eigenvalue suits a grid of equal, narrow bumps. A curvature mirror's
eigenvalues fall steeply, and a stage, a piston or one strong actuator raises the largest. So where
the usual share loses much, residual is weighed against stroke.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.pixels.algebra import eigenpairs
from solver.pixels.patterns import USUAL_THRESHOLD, Patterns

# The share of the residual that may be lost in silence.
TOLERATED_LOSS = 0.05
# Ten times the stroke is worth a fifth less residual.
_STROKE_POWER = 0.1
# To lose no more than this share of the residual is worth so many times the stroke as well.
_WORTH_STROKE = {0.0: 1.5, TOLERATED_LOSS: 3.0}
# The n-th pattern corrects about 1/n of the residual. One that does less than this share of that
# is noise, such as the map of a dead actuator.
_LEAST_USE = 0.15
# Below this share of the phase's variance, a residual is rounding.
_ROUNDING = 1e-9
# Round values come first, so that each cut gets the roundest one that makes it.
_THRESHOLDS = np.array(
    [USUAL_THRESHOLD]
    + [
        float(f"{digits / 10}e{power}")
        for step in (10, 1)
        for power in range(-4, -27, -1)
        for digits in range(10, 100, step)
    ]
)


class Cut(NamedTuple):
    threshold: float
    n_kept: int
    n_unseen: int
    unseen_variance: float  # rad²
    remedy: float  # a threshold that loses next to nothing


class PatternFit(NamedTuple):
    """The turbulence, as fitted by the first so many of a mirror's orthonormal patterns."""

    commands: Floats  # [pattern, actuator]
    covariance: Floats  # [pattern, pattern]
    excluded: Floats  # [shape, pattern], orthonormal: what no mode may hold
    variance: float  # of the phase, less its part in those shapes

    def residuals(self, counts: Ints) -> Floats:
        """The variance that all modes leave, for each of the rising `counts` of patterns.

        With the covariance M and the shapes R cut to those patterns, the modes take away
        tr M − tr((R Rᵀ)⁺ R M Rᵀ).
        """
        products, barred = np.zeros((2, len(self.excluded), len(self.excluded)))
        residuals = self.variance - np.cumsum(np.diag(self.covariance))[counts - 1]
        for i, (start, stop) in enumerate(pairwise([0, *counts] if len(self.excluded) else [])):
            new = self.excluded[:, start:stop]
            products += new @ new.T
            barred += new @ self._added(self.excluded.T, start, stop)
            inverse = scipy.linalg.pinvh(products, atol=1e-14, check_finite=False)
            residuals[i] += np.vdot(inverse, barred)
        return np.maximum(residuals, _ROUNDING * self.variance)

    def largest_strokes(self, counts: Ints) -> Floats:
        """The largest RMS command of a fit that heeds no shapes, for each of those `counts`."""
        squares, largest = np.zeros(self.commands.shape[1]), []
        for start, stop in pairwise([0, *counts]):
            added = self._added(self.commands, start, stop)
            squares += np.einsum("pa,pa->a", self.commands[start:stop], added)
            largest.append(squares.max())
        return np.sqrt(largest)

    def equalized(self, gains: Floats) -> tuple[Self, Floats]:
        """The fit by the same mirror with equal gains, and the shares of its patterns."""
        # A pattern's eigenvalue is 1 over the squared length of its commands.
        squares, turn = eigenpairs(self.commands * gains**2 @ self.commands.T)
        squares, turn = np.maximum(squares[::-1], 1e-15 * squares[0]), turn[::-1].copy()
        covariance, commands = turn @ self.covariance @ turn.T, turn @ self.commands
        commands *= gains
        equal = type(self)(commands, covariance, self.excluded @ turn.T, self.variance)
        return equal, squares[0] / squares

    def _added(self, columns: Floats, start: int, stop: int) -> Floats:
        """Y, such that these patterns add the symmetric part of X[start:stop]ᵀ Y to Xᵀ M X."""
        rows = self.covariance[start:stop]
        return 2 * (rows[:, :start] @ columns[:start]) + rows[:, start:stop] @ columns[start:stop]


def is_costly(loss: float, residual: float) -> bool:
    return bool(loss > TOLERATED_LOSS * residual)


def find_cut(fit: PatternFit, patterns: Patterns) -> Cut:
    """What a given threshold loses, or else the threshold to use."""
    given = USUAL_THRESHOLD if patterns.threshold is None else patterns.threshold
    cut = Cut(given, patterns.n_kept, patterns.n_free - patterns.n_kept, 0.0, given)
    if cut.n_kept == len(patterns.shares):
        return cut
    residual, best = fit.residuals(np.array([cut.n_kept, len(patterns.shares)]))
    cut = cut._replace(unseen_variance=float(max(residual - best, 0)))
    if not is_costly(residual - best, residual):
        return cut
    thresholds, counts = _cuts(patterns.shares)
    residuals = fit.residuals(counts)
    remedy = float(thresholds[_first_below(residuals, best / (1 - TOLERATED_LOSS / 2))])
    if patterns.threshold is not None:
        return cut._replace(remedy=remedy)
    # Gains change no shape that the mirror can make, so they must not change what is kept.
    equal = fit.equalized(patterns.gains) if np.ptp(patterns.gains) else (fit, patterns.shares)
    worth = _worthwhile_residual(*equal)
    first = _first_below(residuals, max(worth, best / (1 - TOLERATED_LOSS)))
    options = slice(first, _first_below(residuals, worth) + 1)
    chosen = first + int(np.argmin(residuals[options] * counts[options] ** _LEAST_USE))
    n_kept, unseen = int(counts[chosen]), float(max(residuals[chosen] - best, 0))
    return Cut(float(thresholds[chosen]), n_kept, patterns.n_free - n_kept, unseen, remedy)


def _cuts(shares: Floats) -> tuple[Floats, Ints]:
    """Thresholds from the usual one down that each keep more patterns, and how many they keep."""
    counts, firsts = np.unique(np.searchsorted(-shares, -_THRESHOLDS, "right"), return_index=True)
    return _THRESHOLDS[firsts], counts


def _worthwhile_residual(fit: PatternFit, shares: Floats) -> float:
    """That of the cut with the least residual × (largest stroke)^0.1, or of one just below."""
    _, counts = _cuts(shares)
    residuals, strokes = fit.residuals(counts), fit.largest_strokes(counts)
    chosen = int(np.argmin(residuals * strokes**_STROKE_POWER))
    for loss, factor in _WORTH_STROKE.items():
        lower = _first_below(residuals, residuals[-1] / (1 - loss))
        if lower > chosen and strokes[lower] < factor * strokes[chosen]:
            return float(residuals[lower])
    return float(residuals[chosen])


def _first_below(residuals: Floats, limit: float) -> int:
    return int(np.argmax(residuals <= max(limit * (1 + _ROUNDING), residuals.min())))
