"""Frames that no turbulence gives, such as a recorder's -999 for a missing value."""

import math
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints

# In standard deviations. A Gaussian passes it once in 10²³, which leaves room for changing seeing.
_WILD = 10.0
# The scale of a short record is itself uncertain, so the limit doubles at this many frames.
_FEW_FRAMES = 30
_JUDGED_FRAMES = 1000
_DECILE_RANGE = 2.563
_HARMFUL_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class Outliers:
    """The wild frames' numbers, and the worst value's frame, term and standard deviations."""

    frames: Ints
    worst_frame: int
    worst_term: int
    deviations: float
    spoil_the_fit: bool


def find_outliers(series: Floats, numbers: Ints) -> Outliers | None:
    """Judge each term of [frame, term] by its median and deciles, which wild values do not move."""
    judged = np.sort(series[:: math.ceil(len(series) / _JUDGED_FRAMES)], axis=0)
    tenth = max(len(judged) // 10, 1)
    centre, spread = judged[len(judged) // 2], judged[-1 - tenth] - judged[tenth]
    # A coarsely quantised term may have no spread to judge by.
    scale = np.where(spread > 0, spread / _DECILE_RANGE, np.inf)
    limit = _WILD * (1 + _FEW_FRAMES / len(series))
    extremes = np.maximum(series.max(axis=0) - centre, centre - series.min(axis=0)) / scale
    if not len(terms := np.flatnonzero(extremes > limit)):
        return None
    scores = np.abs(series[:, terms] - centre[terms]) / scale[terms]
    scores[scores <= limit] = 0
    frame, place = np.unravel_index(scores.argmax(), scores.shape)
    return Outliers(
        frames=numbers[scores.any(axis=1)],
        worst_frame=int(numbers[frame]),
        worst_term=int(terms[place]),
        deviations=float(scores.max()),
        spoil_the_fit=bool((scores**2).mean(axis=0).max() > _HARMFUL_SHARE),
    )
