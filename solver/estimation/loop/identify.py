"""The open loop, rebuilt from a closed loop's measurements and commands.

    open[k] = measured[k] − Σ sign × interaction @ commands[k − delay + lag]

The sum is over the mirrors. `delay` belongs to the loop: it counts from a measurement to the action
of the command made from it. `sign` and `lag` belong to the recorder, and are found from the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.loop.conventions import Finding, settle
from solver.estimation.loop.feedback import Excerpt
from solver.estimation.loop.mirror import Commands, Mirror, Table, rows_of
from solver.estimation.record import row_blocks
from solver.estimation.table import FEWEST_FRAMES, frame_places

__all__ = ["Finding", "Loop", "Mirror", "identify_loop"]


@dataclass(frozen=True, slots=True)
class _Corrector:
    """`effect` [actuator, measurement] is what a unit command adds, `offset` rows after its own."""

    commands: Commands
    effect: Floats
    offset: float


@dataclass(frozen=True, slots=True)
class Loop:
    """A closed loop whose conventions are settled. It has one finding for each mirror."""

    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    _measurements: Table
    _frame_numbers: Ints
    _correctors: tuple[_Corrector, ...]

    def open_loop(self, extra_delay: float = 0.0) -> tuple[Table, Ints]:
        """What the sensor would have measured with flat mirrors, and the numbers of those frames.

        The series is [frame, measurement], in single precision if the measurements are. It lacks
        the frames whose commands were not recorded. `extra_delay` frames are added to each delay.
        """
        times = self._frame_numbers - self._frame_numbers[0] - extra_delay
        is_known = [c.commands.are_known(times - c.offset) for c in self._correctors]
        rows = np.flatnonzero(np.all(is_known, axis=0))
        if len(rows) < FEWEST_FRAMES:
            raise InputError(
                f"The commands that acted on them are known for only {len(rows)} frames, and at "
                f"least {FEWEST_FRAMES} are needed. Give a longer record, or one with fewer gaps.",
                "commands",
            )
        dtype = np.result_type(self._measurements.dtype, np.float32)
        series = np.empty((len(rows), self._measurements.shape[1]), dtype)
        for block in row_blocks(len(rows), max(max(c.effect.shape) for c in self._correctors)):
            values = rows_of(self._measurements, rows[block])
            for corrector in self._correctors:
                commands = corrector.commands.at(times[rows[block]] - corrector.offset)
                values -= commands @ corrector.effect
            series[block] = values
        return series, self._frame_numbers[rows]


def identify_loop(
    measurements: Table, mirrors: Sequence[Mirror], frame_numbers: ArrayLike | None = None
) -> Loop:
    """Find each mirror's sign and stored frame, and check its description against the data.

    Args:
        measurements: [frame, measurement] in any unit: slopes, or the coefficients of modes.
        mirrors: Those that the sensor sees.
        frame_numbers: The original position of each frame, where some were dropped.

    Raises:
        InputError: The data do not show a convention that was not stated, or fit no closed loop.
    """
    if measurements.ndim != 2 or len(measurements) < FEWEST_FRAMES or not measurements.size:
        raise InputError(
            f"A closed loop needs measurements [frame, measurement] of at least {FEWEST_FRAMES} "
            f"frames, and these have shape {measurements.shape}.",
            "data",
        )
    original = frame_places(frame_numbers, len(measurements))
    elapsed = original - original[0]
    excerpt = Excerpt.of(measurements, elapsed)
    findings, warnings, correctors = [], [], []
    for mirror in mirrors:
        commands = Commands(mirror, elapsed)
        finding, matrix, doubts = settle(mirror, commands, excerpt, is_alone=len(mirrors) == 1)
        findings.append(finding)
        warnings += doubts
        correctors.append(
            _Corrector(commands, finding.sign * matrix.T, finding.delay - finding.lag)
        )
    return Loop(tuple(findings), tuple(warnings), measurements, original, tuple(correctors))
