"""The rule that fixes each mode's sign, and the turn within a group of equal variance.

A probe is a function of RMS 1 that is constant on one column of pixels, one row, or one pixel. They
are tried in a fixed order: columns from +x down, then rows from +y down. Only for a mode that these
do not see, single pixels take their place, from the last to the first. The first probe that sees at
least 1/e as much of a group as the best one does gives the group's first mode, as its projection.
The rest of the group is treated likewise. No step compares numbers that a symmetry makes equal.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from solver.arrays import Floats
from solver.pixels.pupil import Pupil
from solver.pixels.work import batches

# Variances this close are one group. Turning it correlates its modes by less than that.
_DEGENERATE = 1e-7
_AT_ONCE = 64


def groups(variances: Floats, count: int) -> list[slice]:
    """The runs of equal ones among falling `variances`, up to the one that completes `count`."""
    rounding = np.finfo(float).eps * variances.max(initial=0)
    is_apart = -np.diff(variances) > _DEGENERATE * variances[1:] + rounding
    edges = [0, *(np.flatnonzero(is_apart) + 1).tolist(), len(variances)]
    return [slice(start, stop) for start, stop in pairwise(edges) if start < count]


def line_probes(pupil: Pupil) -> Any:
    """Sparse [pixel, probe]: each column's and each row's probe, times the pixels' weights."""
    (rows, columns), (height, width) = pupil.places, pupil.extent
    lines = np.concatenate([width - 1 - columns, width + height - 1 - rows])
    weights, pixels = np.tile(pupil.weights, 2), np.tile(np.arange(pupil.n_lit), 2)
    amounts = weights / np.sqrt(np.bincount(lines, weights)[lines])
    return scipy.sparse.csr_array((amounts, (pixels, lines)))


def orient(
    pupil: Pupil,
    modes: Floats,
    runs: list[slice],
    on_lines: Floats,
    on_pixels: Callable[[Floats], Floats],
) -> None:
    """Turns each run of `modes` [mode, any coordinate] in place.

    `on_lines` [mode, probe] is what the line probes see. `on_pixels` takes some modes to what the
    single pixels see, which is √weight × value [mode, pixel].
    """
    if not runs:
        return
    least = 1 / (math.e * math.sqrt(pupil.n_lit))
    # Most groups are one mode, which needs only its sign.
    alone = np.array([run.start for run in runs if run.stop - run.start == 1], dtype=np.int64)
    signs = _signs(on_lines[alone], least)
    unseen = np.flatnonzero(signs == 0)
    for batch in batches(len(unseen), _AT_ONCE):
        signs[unseen[batch]] = _signs(on_pixels(modes[alone[unseen[batch]]])[:, ::-1], 0)
    for index in alone[signs < 0]:
        modes[index] *= -1
    unfinished = []
    for run in (run for run in runs if run.stop - run.start > 1):
        turn = _choose(on_lines[run].copy(), run.stop - run.start, least)
        if len(turn) == run.stop - run.start:
            modes[run] = turn @ modes[run]
        else:
            unfinished.append((run, turn))
    for batch in batches(len(unfinished), _AT_ONCE):
        pending = unfinished[batch]
        values = on_pixels(np.vstack([modes[run] for run, _ in pending]))
        for run, turn in pending:
            own, values = np.split(values, [run.stop - run.start])
            seen = (np.eye(len(own)) - turn.T @ turn) @ own
            rest = _choose(seen[:, ::-1], len(own) - len(turn), 0)
            modes[run] = np.vstack([turn, rest]) @ modes[run]


def _signs(seen: Floats, least: float) -> Floats:
    """For each mode of `seen` [mode, probe] its sign, or 0 if no probe sees as much as `least`."""
    sizes = np.abs(seen)
    largest = sizes.max(axis=1)
    chosen = np.argmax(sizes >= largest[:, None] / math.e, axis=1)
    return np.asarray(np.sign(seen[np.arange(len(seen)), chosen]) * (largest >= least))


def _choose(seen: Floats, count: int, least: float) -> Floats:
    """Up to `count` combinations of a group's modes, while some probe sees as much as `least`.

    `seen` [mode, probe] is overwritten.
    """
    turn = np.empty((count, len(seen)))
    for i, mode in enumerate(turn):
        squares = np.einsum("mp,mp->p", seen, seen)
        if (largest := squares.max()) < least**2:
            return turn[:i]
        chosen = np.argmax(squares >= largest / math.e**2)
        mode[:] = seen[:, chosen] / math.sqrt(squares[chosen])
        if i + 1 < count:
            seen -= np.outer(mode, mode @ seen)
    return turn
