"""The rule that fixes each mode's sign, and the turn within a group of equal variance.

A probe is a function of RMS 1 that is constant on one column of pixels, one row, or one pixel. They
are tried in a fixed order: columns from +x down, then rows from +y down. Only for a mode that these
do not see, single pixels take their place, from the last to the first. The first probe that sees at
least 1/e as much of a group as the best one does gives the group's first mode, as its projection.
The rest of the group is treated likewise. No step compares numbers that a symmetry makes equal.
"""

import math
from itertools import pairwise

import numpy as np
import scipy

from solver.arrays import Floats
from solver.pixels.pupil import Pupil

# Variances this close are one group. Turning it correlates its modes by less than that.
_DEGENERATE = 1e-7


def groups(variances: Floats, count: int) -> list[slice]:
    """The runs of equal ones among falling `variances`, up to the one that completes `count`."""
    rounding = np.finfo(float).eps * variances.max(initial=0)
    is_apart = -np.diff(variances) > _DEGENERATE * variances[1:] + rounding
    edges = [0, *(np.flatnonzero(is_apart) + 1).tolist(), len(variances)]
    return [slice(start, stop) for start, stop in pairwise(edges) if start < count]


def in_batches(runs: list[slice], size: int) -> list[list[slice]]:
    """Consecutive runs, gathered until they hold `size` modes."""
    gathered: list[list[slice]] = []
    for run in runs:
        if not gathered or run.start - gathered[-1][0].start >= size:
            gathered.append([])
        gathered[-1].append(run)
    return gathered


class Probes:
    def __init__(self, pupil: Pupil) -> None:
        (rows, columns), (height, width) = pupil.places, pupil.extent
        lines = np.concatenate([width - 1 - columns, width + height - 1 - rows])
        weights, pixels = np.tile(pupil.weights, 2), np.tile(np.arange(pupil.n_lit), 2)
        amounts = weights / np.sqrt(np.bincount(lines, weights)[lines])
        self._lines = scipy.sparse.csc_array((amounts, (lines, pixels)))
        self._roots = np.sqrt(pupil.weights)
        self._least = 1 / (math.e * math.sqrt(pupil.n_lit))

    def turn(self, values: Floats, runs: list[slice]) -> Floats:
        """The orthogonal matrix that takes whole groups of modes [mode, pixel] to the rule's."""
        on_lines, start = (self._lines @ values.T).T, runs[0].start
        turn = np.zeros((len(values), len(values)))
        for run in runs:
            own = slice(run.start - start, run.stop - start)
            turn[own, own] = self._turn_group(on_lines[own], values[own])
        return turn

    def _turn_group(self, on_lines: Floats, values: Floats) -> Floats:
        turn = np.empty((len(values), len(values)))
        seen, is_by_pixels = on_lines.copy(), False
        for i, mode in enumerate(turn):
            lengths = np.linalg.norm(seen, axis=0)
            if not is_by_pixels and lengths.max() < self._least:
                seen, is_by_pixels = (values * self._roots)[:, ::-1], True
                seen -= turn[:i].T @ (turn[:i] @ seen)
                lengths = np.linalg.norm(seen, axis=0)
            chosen = np.argmax(lengths >= lengths.max() / math.e)
            mode[:] = seen[:, chosen] / lengths[chosen]
            if i + 1 < len(turn):
                seen -= np.outer(mode, mode @ seen)
        return turn
