"""From a record as it was kept, of a closed loop or an open one, to a sensor's open-loop terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.errors import InputError
from solver.estimation.column_order import ColumnOrder
from solver.estimation.loop.in_terms import LoopInTerms
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.loop.pseudo_open_loop import PseudoOpenLoop
from solver.estimation.markers import marker_warnings
from solver.estimation.measurements import Measurements, measurements_of
from solver.estimation.sensors import Sensor
from solver.estimation.settings import FitSettings
from solver.estimation.table import Series
from solver.estimation.terms import SensorTerms
from solver.notices import Notice


@dataclass(frozen=True)
class OpenLoop:
    """`warnings` are about the loop and the sensor, and so hold for every part of the record."""

    measured: Measurements
    warnings: tuple[Notice, ...]
    closed: LoopInTerms | None = None


@dataclass(frozen=True)
class RawRecord:
    """The fields are the arguments of `estimate_with`."""

    data: Any
    scale: ArrayLike
    noise: str | ArrayLike
    frame_numbers: ArrayLike | None
    mirrors: Sequence[LoopMirror]
    stride: int
    order: ColumnOrder

    def open_loop(self, sensor: Sensor, settings: FitSettings) -> OpenLoop:
        data, frame_numbers, loop = self.data, self.frame_numbers, None
        if self.mirrors:
            if marker := next(marker_warnings(data, is_closed_loop=True), None):
                raise InputError(f"The loop cannot be rebuilt. {marker}", "missing")
            loop = PseudoOpenLoop.identify(data, self.mirrors, frame_numbers, self.stride)
            data, frame_numbers = loop.rebuild()
        order, warnings = self.order.checked(data)
        data, scale, noise = order.arranged(data), order.signed(self.scale), self.noise
        noise = noise if isinstance(noise, str) else order.arranged_noise(noise)
        measured = measurements_of(sensor, data, settings, scale, noise, frame_numbers)
        if loop is None or not isinstance(series := measured.data, Series):
            return OpenLoop(measured, (*warnings, *measured.sensor.warnings))

        warnings += [*loop.warnings, *measured.sensor.warnings]
        return OpenLoop(measured, tuple(warnings), LoopInTerms(loop, order, measured, series))

    def unnamed_markers(self, measured: Measurements, terms: SensorTerms) -> Iterator[Notice]:
        """In the columns of an open loop that `terms` use. The reader fills the others with 0."""
        if not self.mirrors and isinstance(measured.data, Series):
            columns = terms.columns if measured.sensor.reduction is None else None
            yield from marker_warnings(np.asanyarray(self.data), columns, is_closed_loop=False)
