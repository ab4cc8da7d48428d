"""How well the turbulence is estimated from simulated closed Shack-Hartmann loops.

    python -m benchmarks.loops [--trials 40] [--only WORDS] [--part accuracy|mistakes|speed]

Every line has a seed of its own, so the figures repeat, apart from the times.
"""

import argparse
import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

import klmodes
from benchmarks.loops_simulator import ARCSEC, ShackHartmann, close_loop
from benchmarks.report import print_table
from benchmarks.simulate import Layer
from benchmarks.wind import Errors, effective_speed, random_layers
from solver.arrays import Floats
from solver.errors import InputError
from solver.estimation import TurbulenceEstimate
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import slope_sensor
from solver.estimation.sensors.base import Sensor

_NOISES = (0, 0.02, 0.05, 0.1)
_OF_THE_LOOP = (
    *("wrong_delay", "wrong_interaction", "wrong_sign_or_lag", "loop_disputed", "unstable_loop"),
    *("loop_open", "closed_loop"),
)


@dataclass(frozen=True)
class Recording:
    """A loop's telemetry, and the truth behind it."""

    measured: Floats
    mirror: LoopMirror
    sign: int
    lag: int
    r0: float
    outer_scale: float
    wind: float


@dataclass(frozen=True)
class System:
    optics: ShackHartmann
    seconds: float
    rate: float
    layers: tuple[Layer, ...] = ()

    @property
    def name(self) -> str:
        optics = self.optics
        return (
            f"{optics.across} × {optics.across}, D = {optics.diameter:g} m, "
            f"ε = {optics.epsilon:g}, {self.seconds:g} s at {self.rate:g} Hz"
            + ", fixed layers"
            * bool(self.layers)
        )

    @cached_property
    def sensor(self) -> Sensor:
        return slope_sensor(self.optics.valid.astype(int), epsilon=self.optics.epsilon)

    def record(self, rng: np.random.Generator) -> Recording:
        """A loop of any gain, delay, noise, sign and stored frame, under `layers` or any 1 to 3."""
        r0, outer_scale = rng.uniform(0.08, 0.2), rng.uniform(10, 40)
        layers = self.layers or random_layers(int(rng.integers(1, 4)), rng)
        frames = round(self.seconds * self.rate)
        slopes = self.optics.blown_slopes(frames + 4, self.rate, rng, r0, outer_scale, layers)
        slopes += rng.choice(_NOISES) * ARCSEC * rng.standard_normal(slopes.shape)
        delay, control = rng.uniform(1, 3), self.optics.control(rng.uniform(0.15, 0.5))
        matrix = self.optics.interaction
        measured, commands = close_loop(slopes, matrix, control, delay, rng.uniform(0.98, 1))
        sign, lag = int(rng.choice([1, -1])), int(rng.integers(-1, 3))
        mirror = LoopMirror(sign * commands[2 - lag :][:frames], matrix, delay)
        wind = effective_speed(layers)
        return Recording(measured[2:-2], mirror, sign, lag, r0, outer_scale, wind)

    def fit(self, series: Floats, mirror: LoopMirror | None = None) -> TurbulenceEstimate:
        return estimate_with(
            self.sensor,
            series,
            mirrors=[mirror] if mirror else [],
            diameter=self.optics.diameter,
            frame_rate=self.rate,
        )

    def trials(self, count: int) -> list["Trial"]:
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        return [Trial.of(self, self.record(rng)) for _ in range(count)]


@dataclass(frozen=True)
class Trial:
    """An estimate and its truth. `is_identified` says that the sign and the lag were found."""

    result: TurbulenceEstimate
    r0: float
    outer_scale: float
    wind: float
    is_identified: bool
    is_doubted: bool

    @classmethod
    def of(cls, system: System, truth: Recording) -> "Trial":
        result = system.fit(truth.measured, truth.mirror)
        assert result.loop is not None
        (found,) = result.loop.mirrors
        is_identified = (found.sign, found.lag) == (truth.sign, truth.lag)
        return cls(
            result, truth.r0, truth.outer_scale, truth.wind, is_identified, _is_disputed(result)
        )


_FIXED_LAYERS = (Layer(0.5, 8, 20), Layer(0.3, 15, 110), Layer(0.2, 25, 230))
SYSTEMS = (
    System(ShackHartmann(8, 10), 30, 250, _FIXED_LAYERS),
    System(ShackHartmann(8, 10), 30, 250),
    System(ShackHartmann(8, 14, 0.14), 20, 250),
    System(ShackHartmann(4.2, 7, 0.24), 30, 150),
    System(ShackHartmann(3.6, 12, 0.3), 10, 1000),
    System(ShackHartmann(1.8, 8, 0.25), 10, 500),
    System(ShackHartmann(1.8, 4, 0.08), 20, 500),
)


def accuracy(count: int, only: str) -> None:
    trials = {system.name: system.trials(count) for system in SYSTEMS if only in system.name}
    trials["all"] = [trial for some in trials.values() for trial in some]
    header = ["Loops", "Bias of r0", "Scatter", "Coverage", "Coverage of L0"]
    header += ["Bias of the wind", "Scatter", "Coverage", "Fit rejected"]
    print_table(header, ([name, *_cells(some)] for name, some in trials.items()))
    every = trials["all"]
    print(
        f"Of {len(every)} loops, the sign and the stored frame were found in "
        f"{sum(t.is_identified for t in every)}, {sum(t.is_doubted for t in every)} got a warning "
        f"about the loop, {sum(bool(t.result.warnings) for t in every)} one about the fit, and "
        f"{sum(t.result.wind_speed is None for t in every)} gave no wind.\n"
    )


def _cells(trials: Sequence[Trial]) -> list[str]:
    r0 = Errors.of([(t.result.r0, t.r0) for t in trials])
    covered = [
        t.result.outer_scale.low <= t.outer_scale <= t.result.outer_scale.high for t in trials
    ]
    wind = Errors.of([(t.result.wind_speed, t.wind) for t in trials])
    rejected = np.mean([t.result.verdict == "rejected" for t in trials])
    return [*r0.cells(), f"{np.mean(covered):.0%}", *wind.cells(), f"{rejected:.0%}"]


def mistakes(count: int, only: str) -> None:
    """What a wrong description of the loop costs, and how often something says so."""
    rng, outcomes = np.random.default_rng(0), dict[str, list[tuple[float, bool]]]()
    systems = [system for system in SYSTEMS if only in system.name]
    for trial in range(count):
        system = systems[trial % len(systems)]
        truth = system.record(rng)
        right = truth.mirror
        matrix, delay = np.asarray(right.interaction), right.delay or 0
        best = _outcome(system, truth.measured, right)[0]
        for name, mirror in {
            "none": right,
            "`delay` half a frame too long": replace(right, delay=delay + 0.5),
            "`delay` a frame too long": replace(right, delay=delay + 1),
            "the wrong `command_sign`": replace(right, sign=-truth.sign),
            "`interaction` 10% too large": replace(right, interaction=1.1 * matrix),
            "`interaction` twice the true one": replace(right, interaction=2 * matrix),
            "`interaction` half of the true one": replace(right, interaction=matrix / 2),
            "`interaction` a tenth of the true one": replace(right, interaction=matrix / 10),
            "no commands": None,
        }.items():
            r0, is_noticed = _outcome(system, truth.measured, mirror)
            outcomes.setdefault(name, []).append((r0 / best - 1, is_noticed))
    rows = []
    for name, pairs in outcomes.items():
        errors, noticed = np.transpose(pairs)
        low, high = np.nanmin(errors), np.nanmax(errors)
        rows.append([name, f"{low:+.0%} to {high:+.0%}", f"{noticed.mean():.0%}"])
    print_table(["Mistake", "Change of r0", "Noticed"], rows)


def _outcome(system: System, measured: Floats, mirror: LoopMirror | None) -> tuple[float, bool]:
    """r0, and whether there was a refusal, a warning about the loop or a rejected fit."""
    try:
        result = system.fit(measured, mirror)
    except InputError:
        return np.nan, True
    return result.r0.value, _is_disputed(result) or result.verdict == "rejected"


def _is_disputed(result: TurbulenceEstimate) -> bool:
    return any(each.code in _OF_THE_LOOP for each in result.warnings)


def speed(_count: int, _only: str) -> None:
    """A whole estimate of a 40 × 40 loop at 1 kHz, against one product of the slopes' table."""
    optics, rng = ShackHartmann(8, 40, 0.14, clipped=False), np.random.default_rng(0)
    slopes = optics.blown_slopes(10_100, 1000, rng)
    slopes += 0.1 * ARCSEC * rng.standard_normal(slopes.shape)
    # With a least-squares control matrix and a delay of 2, `close_loop` is this filter.
    commands = scipy.signal.lfilter([-1], [1, -0.995, 0.4], slopes @ optics.control(0.4).T, axis=0)
    slopes[2:] += commands[:-2] @ optics.interaction.T
    slopes, commands = slopes[100:], commands[100:]
    estimate = partial(
        klmodes.estimate,
        slopes,
        commands=commands,
        interaction=optics.interaction,
        subapertures=optics.valid,
        kind="slopes",
        unit="rad",
        diameter=8,
        epsilon=0.14,
        delay=2,
        frame_rate=1000,
    )

    def seconds(work: Callable[[], object]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    cold = seconds(estimate)
    pairs = [(seconds(lambda: slopes.T @ slopes), seconds(estimate)) for _ in range(2)]
    product, warm = np.min(pairs, axis=0)
    rows = (
        [name, f"{each:.2f}", f"{each / product:.1f}", f"{10 / each:.1f}"]
        for name, each in (("to be prepared", cold), ("prepared", warm))
    )
    print_table(["Sensor", "CPU seconds", "Products of the table", "Times real time"], rows)


def main() -> None:
    parts = {"accuracy": accuracy, "mistakes": mistakes, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40, help="per line of a table")
    parser.add_argument("--only", default="", help="the systems whose names hold these words")
    parser.add_argument("--part", choices=parts, help="print one table only")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in [arguments.part] if arguments.part else parts:
            parts[name](arguments.trials, arguments.only)


if __name__ == "__main__":
    main()
