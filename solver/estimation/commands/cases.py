"""What a loop may have been like, of all that is not known about it, and what the data allow.

Too low an optical gain, or too short a delay, makes the rebuilt open loop too strong in the finer
modes, which change faster. So the run of the variances with radial order narrows both down. The
sensor's own noise bends that run the same way, and is weighed together with them.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats

Bounds = tuple[float, float]

# Aliasing and non-linearity add about the same variance to every mode. In simulated sensors that
# do not saturate, it is mostly far less than that of the last controlled mode, and never more.
_OWN_NOISES, _USUAL_NOISE = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0), 0.2
# Aliasing is also correlated with the modes, against them. No run with radial order shows that.
_MOST_CANCELLED = 0.015
_GAIN_STEPS = 9
# The standard deviation of the logarithm of the finest mode's gain over the coarsest's.
_USUAL_RAMP = 0.5
# Far beyond what is allowed, to see whether the data ask for it.
_ANY_GAINS, _ANY_NOISES = np.geomspace(0.04, 2.5, 24), (0.0, 0.5, 1.0, 2.0, 4.0, 8.0)
# Differences in χ²: of a case that the data still allow, and of one beyond the bounds that is
# allowed too, or that refutes all within them. So does a fit that is this improbable.
_ALLOWED, _BETTER, _REFUTED, _IMPROBABLE = 5.0, 1.5, 9.0, 0.02
_STUDENT, _ROUNDS = 8, 4


def spelled(bounds: Bounds) -> str:
    least, most = bounds
    return f"{least:.3g}" if least == most else f"{least:.3g} to {most:.3g}"


@dataclass(frozen=True)
class Case:
    """The optical gains of the `coarsest` and the `finest` mode, between which they run as a power
    of the mode's number; the `delay` in frames; the sensor's `own_noise` in each mode, over the
    variance of the last controlled one; and the share of each mode that aliasing `cancels`.
    """

    coarsest: float
    finest: float
    delay: float
    own_noise: float
    cancels: float = 0.0

    def optical_gains(self, count: int) -> Floats:
        return _ramps(np.array([[self.coarsest, self.finest]]), count).ravel()


@dataclass(frozen=True)
class Cases:
    """The `likeliest` case, and the `extremes` of those that the data allow.

    They `are_refuted` if no case within the bounds fits.
    """

    likeliest: Case
    extremes: tuple[Case, ...]
    are_refuted: bool


@dataclass(frozen=True)
class Evidence:
    """The variances of some modes from coarse to fine, to be fitted at any strength.

    Only the means over radial orders count, which do not depend on how the modes are turned.

    Attributes:
        variances: From optical gains [case, mode] and a delay to the open loop's, less white noise.
        models: [model, mode], for each outer scale and power law.
        last: The variance of the last controlled mode, in the unit of `models`.
        by_order: [mode, order], which takes those means.
        errors: [order], the relative standard error of each.
    """

    variances: Callable[[Floats, float], Floats]
    models: Floats
    last: float
    by_order: Floats
    errors: Floats

    def weigh(self, optical_gains: Bounds, delays: Bounds, *, may_be_less: bool) -> Cases:
        """If the optical gain `may_be_less`, lower ones are allowed where they fit better."""
        gains = np.unique(np.geomspace(*optical_gains, _GAIN_STEPS))
        steps = np.unique(np.linspace(*delays, 3)).tolist()
        within = self._grid(itertools.product(gains, gains), steps, _OWN_NOISES)
        beyond = self._grid(zip(_ANY_GAINS, _ANY_GAINS, strict=True), steps, _ANY_NOISES)
        cases, logs = map(np.concatenate, zip(within, beyond, strict=True))
        is_within = np.arange(len(cases)) < len(within[0])
        chi2, strengths = _fits(logs, self.errors)

        least = chi2[is_within].min()
        is_less = (cases[:, 0] < gains[0]) & (cases[:, 3] <= _OWN_NOISES[-1]) & may_be_less
        allowed = np.where(is_within, chi2 <= least + _ALLOWED, is_less & (chi2 < least - _BETTER))
        # The strength is what sets r0, and the slope the outer scale and the wind.
        figures = strengths[allowed], logs[allowed, 0, 0] - logs[allowed, 0, -1]
        ends = [end(figure) for figure in figures for end in (np.argmax, np.argmin)]
        strongest, *others = (
            Case(*row) for row in cases[allowed][list(dict.fromkeys(ends))].tolist()
        )

        # The first order is mostly tilt, which has faults of its own, and refutes nothing alone.
        ramps = (np.log(cases[:, 1] / cases[:, 0]) / _USUAL_RAMP) ** 2
        is_refuted = all(
            _refute(misfits + ramps, is_within, len(self.errors) - skipped)
            for skipped, misfits in enumerate((chi2, _fits(logs[..., 1:], self.errors[1:])[0]))
        )
        return Cases(
            _mean_case(cases[is_within], (chi2 + ramps - least)[is_within]),
            (replace(strongest, cancels=_MOST_CANCELLED), *others),
            is_refuted,
        )

    def _grid(
        self, ends: Iterable[Sequence[float]], delays: Sequence[float], noises: Sequence[float]
    ) -> tuple[Floats, Floats]:
        """Cases [case, field], and their log(measured / model) [case, model, order]."""
        pairs = np.array(list(ends))
        measured = [self.variances(_ramps(pairs, len(self.by_order)), delay) for delay in delays]
        expected = self.models + self.last * np.array(noises)[:, None, None]
        means = np.tensordot(measured, self.by_order / expected[..., None], axes=(2, 2))
        cases = [(*pair, delay, noise) for delay in delays for pair in pairs for noise in noises]
        return np.array(cases), np.log(means).reshape(len(cases), len(self.models), -1)


def _fits(logs: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Each case's χ² and the logarithm of its strength, with the model that suits it.

    The errors follow Student's law, so that an order which vibrates cannot decide.
    """
    squares = np.zeros_like(logs)
    for _ in range(_ROUNDS):
        weights = 1 / (errors**2 * (_STUDENT + squares))
        levels = (weights * logs).sum(axis=2) / weights.sum(axis=2)
        squares = ((logs - levels[..., None]) / errors) ** 2
    chi2 = (_STUDENT + 1) * np.log1p(squares / _STUDENT).sum(axis=2)
    best = np.arange(len(chi2)), chi2.argmin(axis=1)
    return chi2[best], levels[best]


def _refute(chi2: Floats, is_within: NDArray[np.bool_], orders: int) -> bool:
    """Whether the best case within the bounds fits badly, or far worse than one beyond them."""
    least, freedom = chi2[is_within].min(), orders - 2
    is_bad = freedom > 0 and scipy.special.chdtrc(freedom, least) < _IMPROBABLE
    return bool(is_bad or least - chi2.min() > _REFUTED)


def _mean_case(cases: Floats, chi2: Floats) -> Case:
    """The mean over the likelihood and the priors. The open loop is linear in 1 / optical gain."""
    coarsest, finest, delay, own_noise = cases.T
    # All gains within the bounds are alike to begin with, and the grid is denser at its low end.
    odds = np.sqrt(coarsest * finest) * np.exp(-chi2 / 2 - own_noise / _USUAL_NOISE)
    means = np.array([1 / coarsest, 1 / finest, delay, own_noise]) @ odds / odds.sum()
    return Case(*(1 / means[:2]).tolist(), *means[2:].tolist())


def _ramps(ends: Floats, count: int) -> Floats:
    """[case, mode], from the gains [case, (coarsest, finest)]."""
    places = np.log(np.arange(1, count + 1)) / np.log(max(count, 2))
    return np.asarray(ends[:, :1] ** (1 - places) * ends[:, 1:] ** places)
