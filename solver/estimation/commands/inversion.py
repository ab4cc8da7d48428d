"""The open loop behind a mirror's commands, by the inverse of the loop's transfer function.

The sensor saw optical gain × (turbulence − mirror), and the control law gives that error back from
the commands c. So in each controlled mode, and but for the sensor's noise,

    turbulence[k] = c[k − delay] + (c[k] − (1 − leak) c[k − 1]) / (gain × optical gain)

The optical gain is not known, and `cases` weighs what it may have been.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.commands.cases import Bounds, Case, Cases, Evidence, spelled
from solver.estimation.commands.controlled import ControlledModes
from solver.estimation.commands.sensor import LoopSensor
from solver.estimation.loop.mirror import Commands, usual_step
from solver.estimation.record import Record, row_blocks
from solver.estimation.spectra import fast_spectra, spectral_floors
from solver.estimation.vibration import VibrationSearch
from solver.notices import Notice

UNKNOWN_GAIN, UNKNOWN_DELAY = (0.25, 1.0), (1.0, 3.0)

# The sensor's own noise soon outweighs the turbulence beyond this share of the controlled modes.
# Up to the second share it is still even enough for them to show how the mirror lags.
_TRUSTED_SHARE, _TELLING_SHARE = 0.45, 0.8
_FEWEST_ORDERS, _HIGHEST_ORDER = 3, 12
# The scatter of single modes' optical gains, and the error that any sensor leaves in a variance.
_GAIN_SCATTER, _LEAST_ERROR = 0.25, 0.04
# A radial order is not trusted if its variances have a larger error than this.
_MOST_ERROR = 0.25
_FLOOR_ERROR, _LEAST_TURBULENCE = 0.1, 0.05
_SIGMA0, _GAMMAS = np.linspace(0, 1.3, 16) ** 3, (0.4, 0.55, 0.7, 0.85)
_WEIGHED_FRAMES, _STRETCHES = 50_000, 16
# Neighbouring stretches, and neighbouring orders, see some of the same eddies.
_UNSEEN_CHANCE = 1.2
_FLOOR_GAINS, _FAST = np.array([0.25, 0.5, 1.0]), 0.3


@dataclass(frozen=True)
class LoopSettings:
    """c[k] = (1 − `leak`) c[k − 1] + `gain` × error[k], with a gain for all modes or for each."""

    gain: Floats
    leak: float
    delay: Bounds
    optical_gain: Bounds


@dataclass(frozen=True)
class RebuiltSeries:
    """One case's open loop, as a `series` [frame, mode], and the variances of its white `noise`."""

    sensor: LoopSensor
    series: Floats
    noise: Floats


def modes_needed(modes: ControlledModes) -> int:
    """How many modes tell what the loop was like."""
    return _whole_orders(modes, _TELLING_SHARE)


def _whole_orders(modes: ControlledModes, share: float) -> int:
    """The number of modes in the radial orders that lie within this share of them all."""
    orders = modes.orders
    highest = min(orders[int(share * len(modes))] - 1, _HIGHEST_ORDER)
    return int(np.count_nonzero(orders <= max(highest, orders[0] + _FEWEST_ORDERS - 1)))


class Inversion:
    """Of the first `count` modes, at the `times` at which the `mirror` [frame, mode] is known.

    `gamma` is the turbulence's power law, or None where that is to be fitted.
    """

    def __init__(
        self,
        modes: ControlledModes,
        count: int,
        mirror: Commands,
        times: Ints,
        loop: LoopSettings,
        gamma: float | None,
    ) -> None:
        self._gamma = gamma
        self.modes, self._mirror, self._times, self.loop = modes, mirror, times, loop
        self._exact, self._orders = modes.sensor(count), modes.orders[:count]
        self._weighed = modes_needed(modes)
        members = self._orders[:, None] == np.unique(self._orders)
        self._by_order = members / members.sum(axis=0)
        self._middle = times[max(len(times) - _WEIGHED_FRAMES, 0) // 2 :][:_WEIGHED_FRAMES]
        self._moments = cache(self._moments_at)

    @cached_property
    def cases(self) -> Cases:
        count, loop = self._weighed, self.loop
        model = self._exact.model(self._exact.terms.take(np.arange(count)))
        turbulences = itertools.product(_SIGMA0, _GAMMAS if self._gamma is None else [self._gamma])
        models = [model.of_terms(model.covariance(*each)).diagonal() for each in turbulences]
        gain = math.sqrt(math.prod(loop.optical_gain))
        middling = Case(gain, gain, sum(loop.delay) / 2, own_noise=0)
        orders = len(np.unique(self._orders[:count]))
        evidence = Evidence(
            lambda gains, delay: self._variances(gains, delay)[0],
            np.array(models),
            self.modes.variances[-1],
            (self._by_order / self._shaking(middling)[:, None])[:count, :orders],
            self._order_errors(middling)[:orders],
        )
        is_unknown = loop.optical_gain == UNKNOWN_GAIN
        return evidence.weigh(loop.optical_gain, loop.delay, may_be_less=is_unknown)

    @property
    def optical_gains(self) -> Bounds:
        """Those that the intervals allow for."""
        least, most = self.loop.optical_gain
        return min(least, *(case.finest for case in self.cases.extremes)), most

    @cached_property
    def trusted(self) -> int:
        """How many modes are used by default: those that the loop follows well enough."""
        is_poor = (self._errors > _MOST_ERROR) & (self._orders >= self._orders[0] + _FEWEST_ORDERS)
        return min([_whole_orders(self.modes, _TRUSTED_SHARE), *np.flatnonzero(is_poor).tolist()])

    def open_loop(self, case: Case) -> RebuiltSeries:
        gains, series = self._gains(case), np.empty((len(self._times), len(self._orders)))
        for rows in row_blocks(*series.shape):
            shape, errors = self._parts(self._times[rows], case.delay)
            series[rows] = (shape + errors / gains) / (1 - case.cancels)
        own_noise = case.own_noise * self.modes.variances[-1]
        sensor = LoopSensor(
            self._exact, self.trusted, own_noise, self._errors, self.modes.variances
        )
        noise = self._variances(gains, case.delay)[1] / (1 - case.cancels) ** 2
        return RebuiltSeries(sensor, series, noise)

    def residual(self, case: Case) -> Floats:
        """[frame, mode]: what the mirror left of the turbulence, with the sensor's noise."""
        return self._parts(self._times, case.delay)[1] / self._gains(case)

    def warnings(self) -> Iterator[Notice]:
        yield Notice(
            "mirror_calibration",
            "The turbulence was measured by the mirror, so the result is only as good as the "
            "mirror's calibration: if it moves 10% less than stated, r0 is 12% too small. The "
            "intervals do not hold that.",
        )
        if (step := usual_step(self._times)) > 1:
            yield Notice(
                "commands_interpolated",
                f"Only one frame in {step} was recorded, so the others were interpolated. "
                "What the mirror failed to follow is then underrated, and r0 may be too large.",
            )
        if not self.cases.are_refuted:
            return
        misfit = (
            "The modes' variances are not those of turbulence and a linear sensor with an optical "
            f"gain of {spelled(self.loop.optical_gain)}, so r0 may lie outside its interval."
        )
        checks = "`gain`, `delay` and the mirror."
        if self.loop.optical_gain == UNKNOWN_GAIN:
            text = f"{misfit} The sensor seems to saturate. If it cannot have, check {checks}"
            yield Notice("saturated_sensor", text)
        else:
            yield Notice("loop_contradicts_data", f"{misfit} Check `optical_gain`, {checks}")

    @cached_property
    def _errors(self) -> Floats:
        """[mode], the same within a radial order."""
        errors = self._lasting_errors(self.cases.likeliest)
        return np.asarray(errors @ (self._by_order > 0).T)

    def _lasting_errors(self, case: Case) -> Floats:
        """[order]: the relative error that its own gain and its noise leave in a variance."""
        gains = self._gains(case) * np.exp(_GAIN_SCATTER * np.array([[-1], [0], [1]]))
        variances = np.array(self._variances(gains, case.delay)) @ self._by_order
        (more, usual, less), (_, noise, _) = variances
        parts = (np.log(more / less) / 2, _FLOOR_ERROR * noise / usual, _LEAST_ERROR)
        return np.asarray(np.sqrt(sum(part**2 for part in parts)))

    def _order_errors(self, case: Case) -> Floats:
        """[order]: the relative error of its mean variance beside the others'.

        Chance shows in how they differ between stretches of the record.
        """
        gains, (shape, errors) = self._gains(case), self._excerpt(case.delay)
        variances = self._variances(gains, case.delay)[0] @ self._by_order
        stretches = np.array_split((shape + errors / gains) ** 2, _STRETCHES)
        means = np.array([each.mean(axis=0) for each in stretches]) @ self._by_order / variances
        means -= means.mean(axis=0)
        sizes = np.count_nonzero(self._by_order, axis=0)
        means -= (means @ sizes / sizes.sum())[:, None]
        chance = _UNSEEN_CHANCE * np.sqrt((means**2).mean(axis=0) / (_STRETCHES - 1))
        return np.asarray(np.hypot(chance, self._lasting_errors(case) / np.sqrt(2 * sizes)))

    def _shaking(self, case: Case) -> Floats:
        """[mode]: the factor by which vibration raises its variance."""
        gains, (shape, errors) = self._gains(case), self._excerpt(case.delay)
        record, noise = self._record(shape + errors / gains), self._variances(gains, case.delay)[1]
        factors = np.ones(record.width)
        for mode, vibration in VibrationSearch(record, self._orders, noise).vibrations().items():
            factors[mode] += vibration.share
        return factors

    def _record(self, excerpt: Floats) -> Record:
        return Record(lambda rows, terms: excerpt[rows][:, terms], excerpt.shape[1], self._middle)

    def _gains(self, case: Case) -> Floats:
        gains = case.optical_gains(self._weighed)
        return np.pad(gains, (0, len(self._orders) - len(gains)), mode="edge")

    def _parts(self, times: Ints, delay: float) -> tuple[Floats, Floats]:
        """The mirror's shape, and the errors that the sensor measured, as [frame, mode]."""
        at, now, loop = self._mirror.at, times.astype(float), self.loop
        return at(now - delay), (at(now) - (1 - loop.leak) * at(now - 1)) / loop.gain

    def _variances(self, gains: Floats, delay: float) -> tuple[Floats, Floats]:
        """Those of the turbulence and of the white noise, at optical gains [..., first modes]."""
        shapes, products, errors, slope, floor = self._moments(delay)[:, : gains.shape[-1]]
        whole = shapes + 2 * products / gains + errors / gains**2
        floors = floor + slope * np.minimum(gains, _FLOOR_GAINS[-1])
        noise = np.clip(floors / gains**2, 0, (1 - _LEAST_TURBULENCE) * whole)
        return whole - noise, noise

    def _excerpt(self, delay: float) -> tuple[Floats, Floats]:
        """`_parts` less their means, in the middle of a long record."""
        shape, errors = self._parts(self._middle, delay)
        return shape - shape.mean(axis=0), errors - errors.mean(axis=0)

    def _moments_at(self, delay: float) -> Floats:
        """[5, mode]: the second moments of `_parts`, and the errors' noise as a line in the gain.

        The loop colours the noise, and only the right optical gain makes it white again.
        """
        shape, errors = self._excerpt(delay)
        moments = [
            (a * b).mean(axis=0) for a, b in ((shape, shape), (shape, errors), (errors, errors))
        ]
        floors = [self._floors(gain * shape + errors) for gain in _FLOOR_GAINS]
        return np.vstack([moments, np.polyfit(_FLOOR_GAINS, floors, 1)])

    def _floors(self, series: Floats) -> Floats:
        """[mode]: the floor of each order's spectrum, shared out as its fastest changes are."""
        if (spectra := fast_spectra(self._record(series))) is None:
            return np.zeros(len(self._orders))
        means = replace(spectra, power=spectra.power @ self._by_order)
        floors = spectral_floors(means, np.unique(self._orders))[0]
        fast = spectra.frequencies > _FAST
        shares = floors / means.power[fast].mean(axis=0)
        return np.asarray(spectra.power[fast].mean(axis=0) * (shares @ (self._by_order > 0).T))
