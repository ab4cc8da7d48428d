"""Frames that no turbulence gives, such as a recorder's -999 for a missing value."""

import math
from dataclasses import dataclass

import numpy as np

from solver.arrays import Ints
from solver.estimation.record import ALL, Record

# In standard deviations. A Gaussian passes it once in 10²³, which leaves room for changing seeing.
_WILD = 10.0
# The scale of a short record is itself uncertain, so the limit doubles at this many frames.
_FEW_FRAMES = 30
_JUDGED_FRAMES = 1000
_DECILE_RANGE = 2.563
_HARMFUL_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class Outliers:
    """The wild frames' numbers, and the worst value's standard deviations, frame and term."""

    frames: Ints
    deviations: float
    worst_frame: int
    worst_term: int
    spoil_the_fit: bool


def find_outliers(record: Record) -> Outliers | None:
    """Judge each term by its median and deciles, which wild values do not move."""
    every = math.ceil(record.frames / _JUDGED_FRAMES)
    judged = np.sort(record.read(slice(None, None, every), ALL), axis=0)
    tenth = max(len(judged) // 10, 1)
    centre, spread = judged[len(judged) // 2], judged[-1 - tenth] - judged[tenth]
    # A coarsely quantised term may have no spread to judge by.
    scale = np.where(spread > 0, spread / _DECILE_RANGE, np.inf)
    limit = _WILD * (1 + _FEW_FRAMES / record.frames)
    frames, squares, worst = [], np.zeros(record.width), (0.0, 0, 0)
    for rows, block in record.blocks():
        scores = np.abs(block - centre) / scale
        if scores.max() <= limit:
            continue
        scores[scores <= limit] = 0
        frames.append(record.numbers[rows][scores.any(axis=1)])
        squares += (scores**2).sum(axis=0)
        if scores.max() > worst[0]:
            frame, term = np.unravel_index(scores.argmax(), scores.shape)
            worst = float(scores.max()), int(record.numbers[rows][frame]), int(term)
    if not frames:
        return None
    is_harmful = bool(squares.max() / record.frames > _HARMFUL_SHARE)
    return Outliers(np.concatenate(frames), *worst, is_harmful)
