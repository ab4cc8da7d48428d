"""A rebuilt loop in the sensor's terms, where another delay costs no second pass over the slopes.

That tells what the delay is worth, and whether another one would mend a fit that is bad.
"""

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
from solver.estimation.record import row_blocks
from solver.estimation.result import DelayWorth, RebuiltLoop
from solver.estimation.sample import take_sample
from solver.estimation.settings import Settings
from solver.estimation.table import Table
from solver.estimation.tangent import log_r0
from solver.estimation.terms import Terms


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

    @cached_property
    def residuals(self) -> Table:
        """The same terms as the sensor saw them, also in the frames that could not be rebuilt."""
        series, numbers = self.series, self.loop.frame_numbers
        values = np.empty((len(numbers), series.width), series.values.dtype)
        rows = np.searchsorted(numbers, series.numbers)
        for block in row_blocks(len(rows), self._in_terms.width):
            values[rows[block]] = series.values[block] + self._in_terms.added(series.numbers[block])
        others = np.delete(np.arange(len(numbers)), rows)
        for block in row_blocks(len(others), self.loop.width):
            values[others[block]] = self._terms_of(self.loop.measured(numbers[others[block]]))
        return replace(series, values=values, numbers=numbers)

    def summary(self, fit: Fit) -> RebuiltLoop:
        """With the relative change of r0, from the same terms, for half a frame of delay."""

        def shift(frames: float) -> float | None:
            if (other := self.refitted(fit.terms, fit.settings, frames)) is None:
                return None
            return math.expm1(log_r0(other.point, fit.settings) - log_r0(fit.point, fit.settings))

        return RebuiltLoop(self.loop.conventions, DelayWorth(shift(-0.5), shift(0.5)))

    def refitted(
        self, terms: Terms, settings: Settings, extra_delay: float = 0.0, factor: float = 1.0
    ) -> Fit | None:
        """The fit of these terms, if any can be made, to the loop as `altered` so.

        That costs little, since a `Fit` works out its intervals and tests only on demand.
        """
        try:
            sample = take_sample(self._altered(extra_delay, factor), terms)
            other = Fit(sample, settings, settings.outer_scale)
            return Fit(other.sample, settings, math.inf) if other.runs_off_the_range else other
        except InputError:
            return None

    def _altered(self, extra_delay: float, factor: float) -> Measurements:
        series = self._rebuilt(self._in_terms.altered(extra_delay, factor))
        measured = replace(self.measured, data=series)
        if measured.noise_shapes is None:
            return measured
        loop, numbers = self.loop.altered(extra_delay, factor), series.numbers
        rebuilt = _RebuiltAsRead(
            numbers, "", measured.scale, numbers, lambda some: self._arranged(loop.frames(some))
        )
        return replace(measured, noise_shapes=measured.sensor.noise_shapes(rebuilt))

    def _rebuilt(self, loop: PseudoOpenLoop) -> Table:
        rows = loop.known_rows(self.residuals.numbers)
        values, numbers = self.residuals.values[rows], self.residuals.numbers[rows]
        for block in row_blocks(len(rows), loop.width):
            values[block] -= loop.added(numbers[block])
        return replace(self.series, values=values, numbers=numbers)

    @cached_property
    def _in_terms(self) -> PseudoOpenLoop:
        return self.loop.seen_as(self._terms_of)

    def _terms_of(self, rows: Floats) -> Floats:
        if (reduction := self.measured.sensor.reduction) is None:
            return self._arranged(rows)
        return reduction(self._arranged(rows) * self.measured.scale) / self.series.scale

    def _arranged(self, rows: Floats) -> Floats:
        return np.reshape(self.order.arranged(rows), (len(rows), -1))
