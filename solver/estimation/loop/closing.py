"""The frames at either end of a record in which the loop was not yet closed, or no longer.

There the sensor may be far outside its linear range, and the recorded commands need not be the
mirror's, so the open loop cannot be rebuilt.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.loop.feedback import Excerpt, Traces
from solver.estimation.loop.mirror import Commands
from solver.notices import Notice

# Patterns count where the loop lowers the variance by this factor. Bad seeing alone may raise that
# of the residuals by the second.
_CORRECTED, _BAD_SEEING, _USUAL_SEEING = 8.0, 4.0, 1.5
# A frame's residuals count this much at most, so that a single glitch is not taken for a start.
_STRONGEST, _ENOUGH, _REFUTED = 2.0, 5.0, 100.0
_FAR = 8
_SETTLING_FRAMES = 10
_JUDGED_FRAMES, _FRAMES_AT_ONCE = 500, 128
_DEVIATIONS_PER_MAD = 1.4826


def closed_rows(excerpt: Excerpt, commands: Commands, traces: Traces) -> tuple[int, int]:
    """The first row in which the loop is closed, and the one after the last.

    Each end is cut where the evidence for an open loop, summed from that end inward, is greatest
    (E. S. Page, "Continuous Inspection Schemes", Biometrika 41, 100 (1954)).
    """
    count = len(excerpt.table)
    if not commands.move or (usual := _WhileClosed.of(excerpt, commands, traces)) is None:
        return 0, count

    def open_length(rows: Ints) -> int:
        """Once the loop is known to have been open, less caution finds the moment better."""
        was_open = _open_length(rows, partial(usual.evidence, _BAD_SEEING)) > 0
        return _open_length(rows, partial(usual.evidence, _USUAL_SEEING)) if was_open else 0

    inward = np.arange(count // 2)
    return open_length(inward), count - open_length(count - 1 - inward)


@dataclass(frozen=True)
class _WhileClosed:
    """What most of the record is like.

    Along the `patterns` that the loop corrects well, the residuals have this `centre` and these
    `variances`, and the mirror takes out the variances `corrected`. Its commands lie about `reach`
    from their `usual` values.
    """

    excerpt: Excerpt
    commands: Commands
    patterns: Floats
    centre: Floats
    variances: Floats
    corrected: Floats
    usual: Floats
    reach: float

    @classmethod
    def of(cls, excerpt: Excerpt, commands: Commands, traces: Traces) -> "_WhileClosed | None":
        rows = excerpt.rows[:: len(excerpt.rows) // _JUDGED_FRAMES + 1]
        residuals, stored = excerpt.along(traces.patterns, rows), commands.stored(rows)
        residuals, stored = (x[np.isfinite(x).all(axis=1)] for x in (residuals, stored))
        if not residuals.size or not stored.size:
            return None
        centre, usual = np.median(residuals, axis=0), np.median(stored, axis=0)
        variances = (_DEVIATIONS_PER_MAD * np.median(np.abs(residuals - centre), axis=0)) ** 2
        corrected = np.nan_to_num(np.square(traces.mirror)).mean(axis=0)
        used = (corrected > _CORRECTED * variances) & (variances > 0)
        along = traces.patterns[:, used], centre[used], variances[used], corrected[used]
        reach = float(np.median(np.linalg.norm(stored - usual, axis=1))) or math.inf
        return cls(excerpt, commands, *along, usual, reach)

    def evidence(self, allowance: float, rows: Ints) -> Floats:
        """For all but the last of these rows: the log of the odds that the loop is open.

        It is, if the commands stand still or are far from any that the turbulence asks for, or if
        the residuals are as large as what the mirror corrects, and not just `allowance` times
        their usual variance.
        """
        if_closed, if_open = allowance * self.variances, self.corrected
        squares = np.square(self.excerpt.along(self.patterns, rows[:-1]) - self.centre)
        odds = (squares * (1 / if_closed - 1 / if_open) - np.log(if_open / if_closed)).sum(axis=1)
        odds = np.nan_to_num(odds / 2) if len(if_open) else odds - _STRONGEST
        stored = self.commands.stored(rows)
        is_parked = np.linalg.norm(stored[:-1] - self.usual, axis=1) > _FAR * self.reach
        is_still = ~np.diff(stored, axis=0).any(axis=1)
        odds = odds.clip(-_STRONGEST, _STRONGEST)
        return np.select([is_parked, is_still], [_ENOUGH, _STRONGEST], odds)


def open_ends(first: int, end: int, count: int) -> Iterator[Notice]:
    """What was left out of `count` rows."""
    if first:
        yield Notice(
            "loop_open",
            f"The loop closes at the start of the record, so its first {first} frames were left "
            "out.",
        )
    if end < count:
        yield Notice(
            "loop_open",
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
