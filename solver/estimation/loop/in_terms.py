"""A rebuilt loop in the sensor's terms, where other delays cost no second pass over the slopes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.column_order import ColumnOrder
from solver.estimation.fit import Fit
from solver.estimation.loop.pseudo_open_loop import PseudoOpenLoop
from solver.estimation.measurements import Measurements
from solver.estimation.result import DelayWorth, RebuiltLoop
from solver.estimation.sample import take_sample
from solver.estimation.table import Table
from solver.estimation.tangent import log_r0


@dataclass(frozen=True)
class _RebuiltAsRead(Table):
    """A table of which only the frames that are read are made. `values` are their numbers."""

    frames_of: Callable[[Ints], Floats]

    def read(self, rows: slice | Ints) -> Floats:
        return self.frames_of(self.numbers[rows])


@dataclass(frozen=True)
class LoopInTerms:
    """`series` is the open loop that `loop` rebuilt, as the terms that `measured` holds."""

    loop: PseudoOpenLoop
    order: ColumnOrder
    measured: Measurements
    series: Table

    def summary(self, fit: Fit) -> RebuiltLoop:
        worth = DelayWorth(self._r0_shift(fit, -0.5), self._r0_shift(fit, 0.5))
        return RebuiltLoop(self.loop.conventions, worth)

    def _r0_shift(self, fit: Fit, frames: float) -> float | None:
        """The relative change of r0, from the same terms, if the delay were `frames` longer."""
        try:
            other = self._refitted(fit, frames)
        except InputError:
            return None
        return math.expm1(log_r0(other.point, fit.settings) - log_r0(fit.point, fit.settings))

    def _refitted(self, fit: Fit, frames: float) -> Fit:
        """A `Fit` works out its most likely point at once, and intervals only on demand."""
        sample, settings = take_sample(self._delayed(frames), fit.terms), fit.settings
        other = Fit(sample, settings, settings.outer_scale)
        return Fit(other.sample, settings, math.inf) if other.runs_off_the_range else other

    def _delayed(self, frames: float) -> Measurements:
        measured, series = self.measured, self.series
        values, numbers = self._in_terms.delayed(series.values, series.numbers, frames)
        measured = replace(measured, data=replace(series, values=values, numbers=numbers))
        if measured.noise_shapes is None:
            return measured

        def frames_of(wanted: Ints) -> Floats:
            return self._arranged(self.loop.frames(wanted, frames))

        rebuilt = _RebuiltAsRead(numbers, "", measured.scale, numbers, frames_of)
        return replace(measured, noise_shapes=measured.sensor.noise_shapes(rebuilt))

    @cached_property
    def _in_terms(self) -> PseudoOpenLoop:
        def terms_of(rows: Floats) -> Floats:
            if (reduction := self.measured.sensor.reduction) is None:
                return self._arranged(rows)
            return reduction(self._arranged(rows) * self.measured.scale) / self.series.scale

        return self.loop.seen_as(terms_of)

    def _arranged(self, rows: Floats) -> Floats:
        return np.reshape(self.order.arranged(rows), (len(rows), -1))
