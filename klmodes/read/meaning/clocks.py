"""Telling a time or a frame counter from a term, by its values alone."""

import numpy as np

from klmodes.read.table import is_whole
from solver.arrays import Floats

_FEWEST_COUNTS = 5
_FEWEST_EVEN_STEPS = 8
_FEWEST_UNEVEN_STEPS = 30
_JUDGED_FRAMES = 100_000


def runs_like_clock(column: Floats) -> bool:
    """Whether the values rise as only a clock's or a counter's do."""
    values = column[:_JUDGED_FRAMES].astype(float)
    values = values[np.abs(values) < 1e100]
    if len(values) < _FEWEST_COUNTS:
        return False
    steps = np.diff(values)
    step = np.sort(steps)[len(steps) // 2]
    n_even = np.count_nonzero(np.abs(steps - step) < 1e-3 * step)
    if n_even == len(steps) and step == 1 and is_whole(values):
        return True
    if n_even >= max(_FEWEST_EVEN_STEPS, 0.9 * len(steps)):
        return True  # even if it wraps round or skips now and then
    if values[0] == 0 and np.all(np.abs(steps - step) < 0.3 * step):
        return True  # times from the start, rounded
    if len(steps) < _FEWEST_UNEVEN_STEPS or steps.min() < 0 or np.count_nonzero(steps) < 3:
        return False
    # Tip too can rise throughout a short record, but smoothly. A clock's steps jitter.
    return bool(np.diff(steps).std() > 0.5 * steps.std())
