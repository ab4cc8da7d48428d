"""A mirror's commands and interaction matrix, checked, and its shape at any time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arguments import numbers
from solver.arrays import Floats, Ints
from solver.errors import InputError, require_range
from solver.estimation.record import row_blocks

MOST_LAG = 8

_DELAY_RANGE = (0, 50)
# Far beyond any unit, and far within what products of doubles can hold.
_LARGEST = 1e30
# Commands change smoothly, so a straight line stands in for up to two that were not recorded.
_BRIDGED_STEPS = 3

Frames = NDArray[Any]
"""[frame, column], of any real type."""


@dataclass(frozen=True, slots=True)
class LoopMirror:
    """What is known of one corrector in the loop.

    Attributes:
        commands: [frame, actuator], with one row for each row of the measurements.
        interaction: [measurement, actuator] or its transpose, in measurement per command.
        delay: The frames from a measurement to the action of the command that was made from it.
        sign: 1 if the mirror adds interaction @ commands to the measurements, −1 if it takes that
            away. None finds it.
        lag: Row k of the commands was made from row k − lag of the measurements. None finds it.
        name: What messages call the mirror, where there are several.
    """

    commands: Frames
    interaction: ArrayLike
    delay: float | None
    sign: int | None = None
    lag: int | None = None
    name: str = ""

    def __post_init__(self) -> None:
        if self.delay is not None:
            require_range("delay", self.delay, _DELAY_RANGE)
        if self.sign not in (None, 1, -1):
            raise InputError(
                f"command_sign = {self.sign} is no sign: use 1 if the mirror adds interaction × "
                "commands to the measurements, or -1 if it subtracts that.",
                "command_sign",
            )
        if self.lag is not None and self.lag not in range(-MOST_LAG, MOST_LAG + 1):
            raise InputError(
                f"command_lag = {self.lag} is out of range: use a whole number of frames from "
                f"{-MOST_LAG} to {MOST_LAG}.",
                "command_lag",
            )

    @property
    def label(self) -> str:
        return f"the commands of {self.name}" if self.name else "the commands"

    def matrices(self, live_measurements: Frames, live_actuators: Frames) -> list[Floats]:
        """The ways to read the interaction matrix as [measurement, actuator]: two if it is square.

        They are 0 for dead measurements, which so stay as they are, and for dead actuators.
        """
        matrix = numbers("interaction", self.interaction)
        shape = len(live_measurements), len(live_actuators)
        if not (ways := [way for way in (matrix, matrix.T) if way.shape == shape]):
            raise InputError(
                f"The interaction matrix has shape {matrix.shape}, but a frame has {shape[0]} "
                f"measurements, and {self.label} have {shape[1]} actuators. It must be {shape}, "
                "or the transpose of that.",
                "interaction",
            )
        ways = [np.where(live_measurements[:, None] & live_actuators, way, 0) for way in ways]
        if not (ways := [way for way in ways if 1 / _LARGEST < np.abs(way).max() < _LARGEST]):
            raise InputError(
                "The interaction matrix has missing or corrupt values, or is 0 for every "
                "measurement that varies. Give the whole matrix of the loop's calibration.",
                "interaction",
            )
        return ways


class Commands:
    """A table of commands with the numbers of its frames. It is read in blocks, and never copied.

    An actuator that is NaN throughout counts as still. Any other NaN drops its frame.
    """

    def __init__(self, table: Frames, frame_numbers: Ints, label: str = "the commands") -> None:
        self._table, self._numbers = table, frame_numbers
        if table.ndim != 2 or len(table) != len(frame_numbers) or not table.size:
            raise InputError(
                f"The shape of {label} is {table.shape}, but it must be [frame, actuator], "
                f"with a row for each of the {len(frame_numbers)} frames of measurements.",
                "commands",
            )
        low, high = extremes(table)
        self.is_live, self.move = ~np.isnan(low), bool((high > low).any())
        sums = [self.stored(block).sum(axis=1) for block in row_blocks(*table.shape)]
        self._rows = np.flatnonzero(np.isfinite(np.concatenate(sums)))
        if len(self._rows) < 2 or not self.is_live.any():
            raise InputError(
                f"Nearly every frame of {label} has a missing value. Fill or remove the "
                "actuators that were not recorded.",
                "commands",
            )
        self._times = frame_numbers[self._rows]
        self._longest_gap = _BRIDGED_STEPS * usual_step(frame_numbers)

    def stored(self, rows: Ints | slice) -> Floats:
        """[frame, actuator] as recorded in those rows."""
        values = rows_of(self._table, rows)
        return values if self.is_live.all() else np.where(self.is_live, values, 0)

    def through(self, matrix: Frames) -> "Commands":
        """The commands of other actuators, which `matrix` [actuator, other] makes of these."""
        table = np.empty((len(self._table), matrix.shape[1]))
        for block in row_blocks(*self._table.shape):
            table[block] = self.stored(block) @ matrix
        return Commands(table, self._numbers)

    def are_known(self, times: Floats) -> NDArray[np.bool_]:
        """Whether commands were recorded at each time, or close on both sides of it."""
        before, share = self._bracket(times)
        is_near = self._times[before + 1] - self._times[before] <= self._longest_gap
        return np.asarray((share == 0) | (share == 1) | (is_near & (share > 0) & (share < 1)))

    def at(self, times: Floats) -> Floats:
        """[time, actuator], linear between the frames. `times` count as their numbers do."""
        before, share = self._bracket(times)
        values = self.stored(self._rows[before])
        if share.any():
            values *= 1 - share[:, None]
            values += share[:, None] * self.stored(self._rows[before + 1])
        return values

    def _bracket(self, times: Floats) -> tuple[Ints, Floats]:
        # Whole numbers spare the search a conversion of all the times.
        after = np.searchsorted(self._times, np.floor(times).astype(np.int64), side="right")
        before = np.clip(after - 1, 0, len(self._times) - 2)
        start, end = self._times[before], self._times[before + 1]
        return before, (times - start) / (end - start)


def rows_of(table: Frames, rows: Ints | slice) -> Floats:
    """Some rows in double precision, with NaN where they are masked or corrupt."""
    picked = table[rows].astype(np.float64, copy=isinstance(rows, slice))
    values = np.asarray(np.ma.filled(picked, np.nan))
    if not -_LARGEST <= values.min(initial=0) <= values.max(initial=0) <= _LARGEST:
        values[np.abs(values) > _LARGEST] = np.nan
    return values


def extremes(table: Frames) -> tuple[Floats, Floats]:
    """Each column's least and greatest value, or NaN if it has none."""
    low, high = np.full((2, table.shape[1]), np.nan)
    for block in row_blocks(*table.shape):
        values = rows_of(table, block)
        low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
    return low, high


def usual_step(frame_numbers: Ints) -> int:
    """1, or n where only every n-th frame was recorded."""
    return int(np.diff(frame_numbers).min())
