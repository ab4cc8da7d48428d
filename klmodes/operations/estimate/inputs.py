"""What every kind of input comes to: numbers, and the sensor that measured them."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate.given import Given
from klmodes.read.arrays import Array
from klmodes.read.reading import Reading
from klmodes.read.terms import Terms
from klmodes.read.timing import Timing
from solver.arrays import Floats, Ints
from solver.estimation.column_order import AS_RECORDED, ColumnOrder
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.sensors import Sensor


@dataclass(frozen=True, kw_only=True)
class EstimateInput:
    sensor: Sensor
    values: Array
    """As the file has them. In a closed loop they are [frame, measurement]."""
    order: ColumnOrder = AS_RECORDED
    """From the file's order of columns to the sensor's."""
    scale: float | Floats
    """From the arranged values to the sensor's unit."""
    noise: Any
    """`auto`, `none`, or the variances of the file's columns."""
    fit: str | Ints | None
    mirrors: tuple[LoopMirror, ...] = ()
    frame_numbers: Ints | None = None
    stride: int = 1
    """The loop's own frames, in which its delay is counted, for each recorded one."""
    read: Reading
    kind: str
    diameter: float
    epsilon: float | None = None
    basis: str | None = None
    # What the file states, if anything. A parameter beats each.
    frame_rate: float | None = None
    airmass: float | None = None
    laser: bool | None = None
    start: str | None = None
    lacks_tilt: bool = False
    """Whether a mirror moved tip and tilt in a way that cannot be undone."""
    zernike_table: Terms | None = None
    """The Zernike table that the values are, for advice on its numbering."""
    refusal_unless_open: ProblemError | None = None
    """For a loop that is marked closed but has no commands. The fit tells whether it was."""
    has_unused_commands: bool = False
    """Whether there are commands, which were not used because the loop is marked open."""

    def timed(self, timing: Timing) -> "EstimateInput":
        """With the rate, the start and the dropped frames that a plain file's times show."""
        kept, numbers = self.frame_numbers, timing.frame_numbers
        if numbers is not None and (kept is not None or len(numbers) == len(self.values)):
            kept = numbers if kept is None else numbers[kept]
        return replace(self, frame_rate=timing.frame_rate, start=timing.start, frame_numbers=kept)

    def overruled_by(self, given: Given) -> "EstimateInput":
        """With the query's own values in place of what the file states."""
        start = given.get("start", self.start and _in_utc(self.start))
        return replace(
            self,
            frame_rate=given.get("frame_rate", self.frame_rate),
            airmass=given.get("airmass", self.airmass) or 1.0,
            laser=given.get("laser", self.laser),
            start=start.isoformat() if "start" in given else self.start,
        )


def _in_utc(text: str) -> datetime:
    time = datetime.fromisoformat(text)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def chosen_terms(given: Given, labels: Ints, keys: Ints, n_dead: int = 0, lowest: int = 2) -> Any:
    """The `keys` of the terms whose `labels` the parameter `fit` names, or its word."""
    if not isinstance(ranges := given["fit"], tuple):
        return ranges
    chosen = np.zeros(len(labels), dtype=bool)
    for first, last in ranges:
        first = max(first, lowest)  # piston may be named, and is never fitted
        inside = (labels >= first) & (labels <= last)
        if last - first + 1 > inside.sum() + n_dead:
            raise ProblemError(
                f"fit = {first}-{last} names terms that the data do not hold. Their terms lie "
                f"between {labels.min()} and {labels.max()}.",
                "fit",
            )
        chosen |= inside
    return keys[chosen]


def sensor_terms(given: Given, sensor: Sensor, lowest: int = 2) -> Any:
    """`chosen_terms` among those that a sensor makes of its measurements."""
    labels = sensor.terms.labels
    return chosen_terms(given, labels, labels, lowest=lowest)


def noise_of(given: Given, count: int, what: str) -> str | Floats:
    """The parameter `noise`, with one variance for each of `count` columns."""
    if isinstance(noise := given["noise"], str):
        return noise
    if len(noise) not in (1, count):
        raise ProblemError(
            f"noise has {len(noise)} variances, but the file has {count} {what}. Give one for "
            "each, or one for all.",
            "noise",
        )
    return np.broadcast_to(np.array(noise), count)
