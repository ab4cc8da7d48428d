"""The pseudo-open loop: what a closed loop's sensor would have measured with flat mirrors.

    open[k] = measured[k] − Σ sign × interaction @ commands[k − delay + lag]

The sum is over the mirrors. `delay` belongs to the loop: it counts from a measurement to the action
of the command made from it. `sign` and `lag` belong to the recorder, and are found from the data.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.loop.conventions import find_conventions
from solver.estimation.loop.feedback import Excerpt
from solver.estimation.loop.mirror import Commands, Frames, LoopMirror, rows_of
from solver.estimation.record import row_blocks
from solver.estimation.result import MirrorConventions
from solver.estimation.table import FEWEST_FRAMES, frame_places
from solver.notices import Notice


@dataclass(frozen=True, slots=True)
class _Action:
    """`effect` [actuator, measurement] is what a unit command adds, `offset` rows after its own."""

    commands: Commands
    effect: Floats
    offset: float


@dataclass(frozen=True, slots=True)
class PseudoOpenLoop:
    """A closed loop whose `conventions` are known for each mirror."""

    conventions: tuple[MirrorConventions, ...]
    warnings: tuple[Notice, ...]
    _measurements: Frames
    _frame_numbers: Ints
    _stride: int
    _actions: tuple[_Action, ...]

    @classmethod
    def identify(
        cls,
        measurements: Frames,
        mirrors: Sequence[LoopMirror],
        frame_numbers: ArrayLike | None = None,
        stride: int = 1,
    ) -> "PseudoOpenLoop":
        """Find each mirror's sign and stored frame, and check its description against the data.

        Args:
            measurements: [frame, measurement] in any unit: slopes, or the coefficients of modes.
            mirrors: Those that the sensor sees.
            frame_numbers: The original position of each frame, where some were dropped.
            stride: The loop's own frames, in which delays count, for each of those positions.

        Raises:
            InputError: The data do not show a convention that was not stated, or fit no loop.
        """
        if measurements.ndim != 2 or len(measurements) < FEWEST_FRAMES or not measurements.size:
            raise InputError(
                f"A closed loop needs measurements [frame, measurement] of at least "
                f"{FEWEST_FRAMES} frames, and these have shape {measurements.shape}.",
                "data",
            )
        numbers = frame_places(frame_numbers, len(measurements))
        elapsed = (numbers - numbers[0]) * stride
        excerpt = Excerpt.of(measurements, elapsed)
        conventions, warnings, actions = [], [], []
        for mirror in mirrors:
            commands = Commands(mirror.commands, elapsed, mirror.label)
            found, matrix, notices = find_conventions(
                mirror, commands, excerpt, is_alone=len(mirrors) == 1
            )
            conventions.append(found)
            warnings += notices
            actions.append(_Action(commands, found.sign * matrix.T, found.delay - found.lag))
        return cls(
            tuple(conventions), tuple(warnings), measurements, numbers, stride, tuple(actions)
        )

    def rebuild(self) -> tuple[Frames, Ints]:
        """The open loop [frame, measurement], and the numbers of its frames.

        It is in single precision if the measurements are, and lacks the frames whose commands were
        not recorded. A missing measurement stays missing, and spoils no other.
        """
        numbers = self._frame_numbers[self._known_rows(self._frame_numbers)]
        dtype = np.result_type(self._measurements.dtype, np.float32)
        series = np.empty((len(numbers), self._measurements.shape[1]), dtype)
        for block in row_blocks(len(numbers), self._width):
            series[block] = self.frames(numbers[block])
        return series, numbers

    def frames(self, numbers: Ints, extra_delay: float = 0.0) -> Floats:
        """Some frames of the open loop, with `extra_delay` frames added to each delay."""
        values = rows_of(self._measurements, np.searchsorted(self._frame_numbers, numbers))
        times = self._times(numbers) - extra_delay
        for action in self._actions:
            values -= action.commands.at(times - action.offset) @ action.effect
        return values

    def seen_as(self, terms_of: Callable[[Floats], Floats]) -> "PseudoOpenLoop":
        """The loop for `delayed`, in the terms that a linear map makes of [row, measurement]."""
        actions = (replace(each, effect=terms_of(each.effect)) for each in self._actions)
        return replace(self, _actions=tuple(actions))

    def delayed(self, series: Frames, numbers: Ints, frames: float) -> tuple[Frames, Ints]:
        """An open loop that `rebuild` gave, as it would be if each delay were `frames` longer."""
        rows = self._known_rows(numbers, frames)
        times, changed = self._times(numbers[rows]), series[rows]
        for block in row_blocks(len(rows), self._width):
            for action in self._actions:
                acting, commands = times[block] - action.offset, action.commands
                changed[block] += (
                    commands.at(acting) - commands.at(acting - frames)
                ) @ action.effect
        return changed, numbers[rows]

    @property
    def _width(self) -> int:
        return int(max(max(action.effect.shape) for action in self._actions))

    def _times(self, numbers: Ints) -> Floats:
        """In the loop's own frames, from the first."""
        return np.asarray((numbers - self._frame_numbers[0]) * self._stride, dtype=float)

    def _known_rows(self, numbers: Ints, extra_delay: float = 0.0) -> Ints:
        """Of the frames with these numbers, those for which the acting commands were recorded."""
        times = self._times(numbers) - extra_delay
        is_known = [each.commands.are_known(times - each.offset) for each in self._actions]
        rows = np.flatnonzero(np.all(is_known, axis=0))
        if len(rows) < FEWEST_FRAMES:
            raise InputError(
                f"The commands that acted on them are known for only {len(rows)} frames, and at "
                f"least {FEWEST_FRAMES} are needed. Give a longer record, or one with fewer gaps.",
                "commands",
            )
        return rows
