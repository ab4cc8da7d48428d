"""A rebuilt loop in the sensor's terms, where another delay costs no second pass over the slopes.

That tells what the delay is worth, and whether another one would mend a fit that is bad.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.column_order import ColumnOrder
from solver.estimation.fit import Fit
from solver.estimation.likelihood import Likelihood
from solver.estimation.loop.pseudo_open_loop import PseudoOpenLoop
from solver.estimation.measurements import Measurements
from solver.estimation.profile import Profile
from solver.estimation.record import row_blocks
from solver.estimation.result import DelayWorth, RebuiltLoop
from solver.estimation.sample import Sample, take_sample
from solver.estimation.table import Series
from solver.estimation.tangent import log_r0
from solver.estimation.terms import SensorTerms

# The terms average over so many that it no longer matters how a delay shares the noise among them.
_MANY_MEASUREMENTS = 600


@dataclass(frozen=True)
class _RebuiltAsRead(Series):
    """A table of which only the frames that are read are made. `values` are their numbers."""

    loop: PseudoOpenLoop
    order: ColumnOrder

    def read(self, rows: slice | Ints) -> Floats:
        return _arranged(self.order, self.loop.frames(self.numbers[rows]))


@dataclass(frozen=True)
class LoopInTerms:
    """`series` is the open loop that `loop` rebuilt, as the terms that `measured` holds."""

    loop: PseudoOpenLoop
    order: ColumnOrder
    measured: Measurements
    series: Series

    def residuals(self) -> Series:
        """The same terms as the sensor saw them."""
        return self._rebuilt(0.0, factor=0.0)

    def summary(self, fit: Fit) -> RebuiltLoop:
        """With the relative change of r0, from the same terms, for half a frame of delay."""
        return RebuiltLoop(
            self.loop.conventions, DelayWorth(self._r0_shift(fit, -0.5), self._r0_shift(fit, 0.5))
        )

    def sample(self, terms: SensorTerms, extra_delay: float = 0.0, factor: float = 1.0) -> Sample:
        """Of the open loop, if the loop were `altered` so."""
        return take_sample(self._altered(extra_delay, factor), terms)

    def _r0_shift(self, fit: Fit, frames: float) -> float | None:
        """Only the most likely point is sought, with no interval or test."""
        settings, ours = fit.settings, fit.point
        try:
            likelihood = Likelihood(self.sample(fit.terms, frames))
        except InputError:
            return None
        held = None if "sigma0" in fit.tangent.names else ours.sigma0
        other = Profile(likelihood, held, settings.gamma).best
        if not other.has_turbulence:
            return None
        return math.expm1(log_r0(other, settings) - log_r0(ours, settings))

    def _altered(self, extra_delay: float, factor: float) -> Measurements:
        series = self._rebuilt(extra_delay, factor)
        measured = replace(self.measured, data=series)
        if measured.noise_shapes is None or len(measured.scale) > _MANY_MEASUREMENTS:
            return measured
        loop, numbers = self.loop.altered(extra_delay, factor), series.numbers
        rebuilt = _RebuiltAsRead(numbers, "", measured.scale, numbers, loop, self.order)
        return replace(measured, noise_shapes=measured.sensor.noise_shapes(rebuilt))

    def _rebuilt(self, extra_delay: float, factor: float) -> Series:
        series, loop = self.series, self._in_terms.altered(extra_delay, factor)
        numbers = loop.frame_numbers[loop.known_rows(loop.frame_numbers)]
        values = np.empty((len(numbers), series.width), series.values.dtype)
        for block in row_blocks(len(numbers), self.loop.width):
            values[block] = self._measured(numbers[block]) - loop.added(numbers[block])
        return replace(series, values=values, numbers=numbers)

    def _measured(self, numbers: Ints) -> Floats:
        """These frames of the closed loop. Those that `series` holds have their gaps filled."""
        series = self.series
        rows = np.searchsorted(series.numbers, numbers).clip(max=len(series.numbers) - 1)
        terms = series.values[rows] + self._in_terms.added(series.numbers[rows])
        if (are_new := series.numbers[rows] != numbers).any():
            terms[are_new] = self._terms_of(self.loop.measured(numbers[are_new]))
        return np.asarray(terms)

    @cached_property
    def _in_terms(self) -> PseudoOpenLoop:
        return self.loop.seen_as(self._terms_of)

    def _terms_of(self, rows: Floats) -> Floats:
        if (reduction := self.measured.sensor.reduction) is None:
            return _arranged(self.order, rows)
        return reduction(_arranged(self.order, rows) * self.measured.scale) / self.series.scale


def _arranged(order: ColumnOrder, rows: Floats) -> Floats:
    return np.reshape(order.arranged(rows), (len(rows), -1))
