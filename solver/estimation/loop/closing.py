"""The frames at either end of a record in which the loop was not yet closed, or no longer.

There the sensor may be far outside its linear range, and the recorded commands need not be the
mirror's, so the open loop cannot be rebuilt.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.loop.feedback import Excerpt, Traces
from solver.estimation.loop.mirror import Commands
from solver.notices import Notice

# Patterns count where the loop lowers the variance by this factor. Bad seeing alone may raise that
# of the residuals by the second.
_CORRECTED, _BAD_SEEING, _USUAL_SEEING = 8.0, 4.0, 1.5
# One frame's evidence counts this much at most, so that a single glitch is not taken for a start.
_STRONGEST, _ENOUGH, _REFUTED = 2.0, 5.0, 100.0
_SETTLING_FRAMES = 10
_FRAMES_AT_ONCE = 128
_DEVIATIONS_PER_MAD = 1.4826


def closed_rows(excerpt: Excerpt, commands: Commands, traces: Traces) -> tuple[int, int]:
    """The first row in which the loop is closed, and the one after the last.

    A frame speaks for an open loop if the commands stand still, or if the residuals are as large
    as what the mirror usually corrects. Each end is cut where the sum of that evidence
    from the end inward is greatest (E. S. Page, "Continuous Inspection Schemes", Biometrika 41,
    100 (1954)).
    """
    count = len(excerpt.table)
    usual = excerpt.along(traces.patterns, excerpt.rows[:: len(excerpt.rows) // 500 + 1])
    usual = usual[np.isfinite(usual).all(axis=1)]
    if not usual.size:
        return 0, count
    centre = np.median(usual, axis=0)
    spread = _DEVIATIONS_PER_MAD * np.median(np.abs(usual - centre), axis=0)
    variances = np.maximum(spread**2, np.finfo(float).tiny)
    corrected = np.nan_to_num(np.square(traces.mirror)).mean(axis=0)
    is_used = (corrected > _CORRECTED * variances) & (spread > 0)
    patterns, centre = traces.patterns[:, is_used], centre[is_used]
    if_open = corrected[is_used]

    def evidence(allowance: float, rows: Ints) -> Floats:
        """Of all but the last of these rows: the log of the odds that the loop is open."""
        if_closed = allowance * variances[is_used]
        squares = np.square(excerpt.along(patterns, rows[:-1]) - centre)
        odds = (squares * (1 / if_closed - 1 / if_open) - np.log(if_open / if_closed)).sum(axis=1)
        odds = np.nan_to_num(odds / 2) if is_used.any() else odds - _STRONGEST
        is_still = ~np.diff(commands.stored(rows), axis=0).any(axis=1)
        return np.where(is_still, _STRONGEST, odds.clip(-_STRONGEST, _STRONGEST))

    def open_length(rows: Ints) -> int:
        """Once the loop is known to have been open, less caution finds the moment better."""
        is_open = _open_length(rows, partial(evidence, _BAD_SEEING)) > 0
        return _open_length(rows, partial(evidence, _USUAL_SEEING)) if is_open else 0

    inward = np.arange(count // 2)
    return open_length(inward), count - open_length(count - 1 - inward)


def open_ends(first: int, end: int, count: int) -> Iterator[Notice]:
    """What was left out of `count` rows."""
    if first:
        yield Notice(
            "loop_open_at_ends",
            f"The loop closes at the start of the record, so its first {first} frames were left "
            "out.",
        )
    if end < count:
        yield Notice(
            "loop_open_at_ends",
            f"The loop opens at the end of the record, so its last {count - end} frames were left "
            "out.",
        )


def _open_length(rows: Ints, evidence: Callable[[Ints], Floats]) -> int:
    """How many of these rows, from the first, to leave out. It is 0 if they never close."""
    sums = np.zeros(1)
    for start in range(0, len(rows) - 1, _FRAMES_AT_ONCE):
        more = evidence(rows[start : start + _FRAMES_AT_ONCE + 1])
        sums = np.append(sums, sums[-1] + np.cumsum(more))
        if sums[-1] < sums.max() - _REFUTED:
            break
    length = int(sums.argmax()) + _SETTLING_FRAMES
    return length if sums.max() >= _ENOUGH and length < len(rows) - _SETTLING_FRAMES else 0
