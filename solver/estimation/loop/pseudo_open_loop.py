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
from solver.estimation.loop.closing import closed_rows, open_ends
from solver.estimation.loop.conventions import MatrixReading, find_conventions
from solver.estimation.loop.feedback import Excerpt
from solver.estimation.loop.mirror import Commands, Frames, LoopMirror, rows_of
from solver.estimation.record import row_blocks
from solver.estimation.result import MirrorConventions
from solver.estimation.table import FEWEST_FRAMES, frame_places
from solver.notices import Notice

# The product with a larger matrix is most of an estimate's work, and single precision halves it.
# Its rounding lies far below any sensor's noise.
_MOST_IN_DOUBLE = 500_000


@dataclass(frozen=True, slots=True)
class _Action:
    """`effect` [actuator, measurement] is what a unit command adds, `offset` rows after its own."""

    commands: Commands
    effect: Frames
    offset: float

    @classmethod
    def of(cls, commands: Commands, found: MirrorConventions, matrix: Floats) -> "_Action":
        effect = found.sign * matrix.T
        if effect.size > _MOST_IN_DOUBLE:
            # Far tails would be subnormal numbers, which are slow.
            effect[np.abs(effect) < 1e-12 * np.abs(effect).max()] = 0
            effect = effect.astype(np.float32)
        return cls(commands, effect, found.delay - found.lag)

    def at(self, times: Floats) -> Frames:
        commands = self.commands.at(times - self.offset)
        return np.asarray(commands.astype(self.effect.dtype, copy=False) @ self.effect)

    def seen_as(self, terms_of: Callable[[Floats], Floats]) -> "_Action":
        effect = terms_of(self.effect.astype(float))
        if len(effect) < 2 * effect.shape[1]:
            return replace(self, effect=effect)
        # With far fewer terms than actuators, one pass over the commands serves every delay.
        return _Action(self.commands.through(effect), np.eye(effect.shape[1]), self.offset)


@dataclass(frozen=True, slots=True)
class PseudoOpenLoop:
    """A closed loop whose `conventions` are known for each mirror."""

    conventions: tuple[MirrorConventions, ...]
    warnings: tuple[Notice, ...]
    _measurements: Frames
    frame_numbers: Ints
    _origin: int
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
        conventions, warnings, actions, spans = [], [], [], []
        for mirror in mirrors:
            commands = Commands(mirror.commands, elapsed, mirror.label)
            reading = MatrixReading.likeliest(mirror, commands, excerpt)
            found, notices = find_conventions(mirror, commands, reading, is_alone=len(mirrors) == 1)
            conventions.append(found)
            warnings += notices
            actions.append(_Action.of(commands, found, reading.matrix))
            spans.append(closed_rows(reading.excerpt, commands, reading.traces))
        first, end = max(span[0] for span in spans), min(span[1] for span in spans)
        warnings += open_ends(first, end, len(numbers))
        closed = measurements[first:end], numbers[first:end]
        return cls(
            tuple(conventions), tuple(warnings), *closed, int(numbers[0]), stride, tuple(actions)
        )

    def rebuild(self) -> tuple[Frames, Ints]:
        """The open loop [frame, measurement], and the numbers of its frames.

        It is in single precision if the measurements are, and lacks the frames whose commands were
        not recorded. A missing measurement stays missing, and spoils no other.
        """
        numbers = self.frame_numbers[self.known_rows(self.frame_numbers)]
        dtype = np.result_type(self._measurements.dtype, np.float32)
        series = np.empty((len(numbers), self._measurements.shape[1]), dtype)
        for block in row_blocks(len(numbers), self.width):
            some = numbers[block]
            np.subtract(self.measured(some), self.added(some), out=series[block])
        return series, numbers

    def frames(self, numbers: Ints) -> Floats:
        """Some frames of the open loop."""
        return self.measured(numbers) - self.added(numbers)

    def measured(self, numbers: Ints) -> Floats:
        return rows_of(self._measurements, np.searchsorted(self.frame_numbers, numbers))

    def added(self, numbers: Ints) -> Floats:
        """[frame, measurement]: what the mirrors added to the frames with these numbers."""
        first, *others = (each.at(self._times(numbers)) for each in self._actions)
        return sum(others, start=first)

    def known_rows(self, numbers: Ints) -> Ints:
        """Of the frames with these numbers, those for which the acting commands were recorded."""
        times = self._times(numbers)
        is_known = [each.commands.are_known(times - each.offset) for each in self._actions]
        rows = np.flatnonzero(np.all(is_known, axis=0))
        if len(rows) < FEWEST_FRAMES:
            raise InputError(
                f"The commands that acted on them are known for only {len(rows)} frames, and at "
                f"least {FEWEST_FRAMES} are needed. Give a longer record, or one with fewer gaps.",
                "commands",
            )
        return rows

    def altered(self, extra_delay: float = 0.0, factor: float = 1.0) -> "PseudoOpenLoop":
        """With `extra_delay` frames added to each delay, and each matrix times `factor`."""
        actions = (
            _Action(each.commands, factor * each.effect, each.offset + extra_delay)
            for each in self._actions
        )
        return replace(self, _actions=tuple(actions))

    def seen_as(self, terms_of: Callable[[Floats], Floats]) -> "PseudoOpenLoop":
        """The loop whose `added` gives the terms that a linear map makes of [row, measurement]."""
        return replace(self, _actions=tuple(each.seen_as(terms_of) for each in self._actions))

    @property
    def width(self) -> int:
        """What to count a frame as in `row_blocks`. Each block reads the whole of each matrix, so
        it should have some hundreds of frames.
        """
        return min(max(max(action.effect.shape) for action in self._actions), 800)

    def _times(self, numbers: Ints) -> Floats:
        """In the loop's own frames, from the record's first."""
        return np.asarray((numbers - self._origin) * self._stride, dtype=float)
