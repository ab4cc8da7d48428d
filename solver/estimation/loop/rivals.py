"""Where a closed loop fits badly: would it fit with another delay, or another scale of the matrix?

Either mistake puts the patterns that the mirror makes out of proportion with the rest, which
passes for vibration. Sensor noise shows them directly (see `spectrum`), but only if it is strong.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from solver.errors import InputError
from solver.estimation.fit import Fit
from solver.estimation.loop.in_terms import LoopInTerms
from solver.estimation.tangent import log_r0
from solver.notices import Notice
from solver.spelling import typed

_DELAY_STEP, _SCALE_STEP, _MOST_STEPS = 0.5, 2**0.25, 8
# χ² may rise for a frame on the way to the true delay.
_RIDGE_STEPS = 2
# A rival must lower χ² by five standard deviations, take away this share of its excess, and leave
# no gross misfit.
_SIGNIFICANT, _EXPLAINED = 25.0, 0.75
_EXCESS = attrgetter("excess")


@dataclass(frozen=True, slots=True)
class _Rival:
    """The fit so many `steps` from the loop as it was described."""

    steps: int
    fit: Fit

    @property
    def excess(self) -> float:
        """χ² less its degrees of freedom."""
        goodness = self.fit.goodness
        return goodness.statistic - goodness.dof if goodness else 0.0

    @property
    def r0(self) -> str:
        return f"r0 = {math.exp(log_r0(self.fit.point, self.fit.settings)):.3g} m"


def wrong_description(closed: LoopInTerms, fit: Fit) -> Iterator[Notice]:
    """A notice that names the delay or the scale that mends `fit`, if one does."""
    # A narrow line is a true vibration, which a wrong description may happen to cancel.
    lines, terms = list({line.term for line in fit.sample.lines}), fit.terms
    if 0 < 2 * len(lines) < len(terms):
        terms = terms.take(np.delete(np.arange(len(terms)), lines))

    def refitted(extra_delay: float = 0.0, factor: float = 1.0) -> Fit | None:
        try:
            sample = closed.sample(terms, extra_delay, factor)
            return Fit(sample, fit.settings, fit.settings.outer_scale)
        except InputError:
            return None

    stated = _Rival(0, fit if terms is fit.terms else refitted() or fit)
    if stated.excess < _SIGNIFICANT:
        return
    delays = [mirror.delay for mirror in closed.loop.conventions]

    def with_delay(steps: int) -> Fit | None:
        extra = steps * _DELAY_STEP
        return refitted(extra) if min(delays) + extra >= 1 else None

    by_delay = _best(stated, with_delay, _RIDGE_STEPS)
    by_scale = _best(stated, lambda steps: refitted(factor=_SCALE_STEP**steps))
    extra = by_delay.steps * _DELAY_STEP
    best = round(delays[0] + extra, 3)
    delay = f"{typed(delay=best if best % 1 else int(best))} in place of {delays[0]:g}"
    if len(set(delays)) > 1:
        delay = f"each delay {abs(extra):g} frames {'longer' if extra > 0 else 'shorter'}"
    scale = f"the interaction matrix multiplied by about {_SCALE_STEP**by_scale.steps:.2g}"
    rivals = [(by_delay, "wrong_delay", delay), (by_scale, "wrong_interaction", scale)]
    bound = min(stated.excess - _SIGNIFICANT, (1 - _EXPLAINED) * stated.excess, 2 * len(terms))
    mending = sorted((each for each in rivals if each[0].excess < bound), key=lambda x: x[0].excess)
    if not mending:
        return
    ways = ", or with ".join(f"{words} ({rival.r0})" for rival, _, words in mending)
    definition = (
        " `delay` counts from the middle of an exposure to the middle of the command's action, "
        "which is often a frame more than a controller's or a simulator's own count."
    )
    yield Notice(
        mending[0][1],
        f"The rebuilt open loop does not fit turbulence, but does so far better with {ways}. The "
        f"results here are then wrong.{definition * (by_delay.excess < bound)}",
    )


def _best(start: _Rival, fit_at: Callable[[int], Fit | None], uphill: int = 0) -> _Rival:
    """The least χ² in either direction, looking past so many steps that do not lower it."""
    best = start
    for direction in (1, -1):
        lowest = start
        for steps in range(direction, direction * (_MOST_STEPS + 1), direction):
            if abs(steps - lowest.steps) > uphill + 1 or (fit := fit_at(steps)) is None:
                break
            lowest = min(lowest, _Rival(steps, fit), key=_EXCESS)
        best = min(best, lowest, key=_EXCESS)
    return best
