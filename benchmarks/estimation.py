"""How well r0 and the outer scale are estimated from simulated telemetry, and how fast.

    python -m benchmarks.estimation [--trials 400] [--part targets|spread|speed]

Every line has a seed of its own, so the figures repeat, apart from the times.
"""

import argparse
import math
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.simulate import TWO_LAYERS, Atmosphere, Layer, with_vibration
from solver.arrays import Floats
from solver.covariance import zernike_covariance
from solver.estimation import Estimate, estimate

Source = Callable[[Atmosphere, np.random.Generator], Floats]

STANDARD = Atmosphere()
KOLMOGOROV = replace(STANDARD, outer_scale=math.inf)


def independent(frames: int = 1000) -> Source:
    return lambda atmosphere, rng: atmosphere.independent_frames(frames, rng)


def blown(
    seconds: float = 30, rate: float = 250, layers: Sequence[Layer] = TWO_LAYERS, noise: float = 0
) -> Source:
    """Frozen layers sampled at `rate` Hz, with white noise of `noise` rad in every term."""

    def source(atmosphere: Atmosphere, rng: np.random.Generator) -> Floats:
        series = atmosphere.blown_frames(round(seconds * rate), rate, rng, layers)
        return series + noise * rng.standard_normal(series.shape)

    return source


def vibrating(seconds: float = 30, rate: float = 250) -> Source:
    """A resonance between 5 and 45% of the frame rate triples the variance of Z2 and Z5."""

    def source(atmosphere: Atmosphere, rng: np.random.Generator) -> Floats:
        extra = {column: 2 * float(atmosphere.covariance[column, column]) for column in (0, 3)}
        series = blown(seconds, rate)(atmosphere, rng)
        return with_vibration(series, extra, rng.uniform(0.05, 0.45), rng)

    return source


@dataclass(frozen=True)
class Trials:
    """Estimates from many records of one atmosphere. Every figure is in percent."""

    truth: Atmosphere
    estimates: list[Estimate]

    @classmethod
    def run(
        cls, seed: str, count: int, truth: Atmosphere, source: Source, **options: Any
    ) -> "Trials":
        rng = np.random.default_rng(zlib.crc32(seed.encode()))
        known = {"diameter": truth.diameter, "epsilon": truth.epsilon, "gamma": truth.gamma}
        arguments: dict[str, Any] = known | {"test_outer_scale": truth.outer_scale} | options
        return cls(
            truth, [estimate(source(truth, rng), truth.noll, **arguments) for _ in range(count)]
        )

    def bias(self, name: str) -> float:
        return float(100 * (self._ratios(name).mean() - 1))

    def scatter(self, name: str) -> float:
        """The standard deviation over the truth; inf where an estimate is infinite."""
        ratios = self._ratios(name)
        return float(100 * ratios.std(ddof=1)) if np.isfinite(ratios).all() else math.inf

    def coverage(self, name: str) -> float:
        truth = getattr(self.truth, name)
        return self.share(lambda e: getattr(e, name).low <= truth <= getattr(e, name).high)

    def misfits(self) -> float:
        return self.share(lambda e: bool(e.goodness_of_fit and e.goodness_of_fit.p_value < 0.05))

    def rejections(self) -> float:
        """Of the true outer scale, at the 5% level."""
        return self.share(lambda e: bool(e.test and e.test.p_value < 0.05))

    def warned(self, *phrases: str) -> float:
        """How often a warning holds one of `phrases`."""
        return self.share(lambda e: any(p in w for p in phrases for w in e.warnings))

    def share(self, holds: Callable[[Estimate], bool]) -> float:
        return 100 * sum(map(holds, self.estimates)) / len(self.estimates)

    def _ratios(self, name: str) -> Floats:
        truth = getattr(self.truth, name)
        return np.array([getattr(e, name).value / truth for e in self.estimates])


def targets(count: int) -> Iterator[str]:
    yield "| Data | Figure | Measured | Target | Met |\n|---|---|---|---|---|"
    for data, figure, value, low, high in _target_figures(count):
        target = (
            f"{low:g} to {high:g}" if low and high < 100 else f"≥ {low:g}" if low else f"≤ {high:g}"
        )
        met = "yes" if low <= value <= high else "**no**"
        yield f"| {data} | {figure} | {value:.3g}% | {target}% | {met} |"


def _target_figures(count: int) -> Iterator[tuple[str, str, float, float, float]]:
    trials = Trials.run(data := "1000 independent frames", count, STANDARD, independent())
    yield data, "scatter of r0", trials.scatter("r0"), 0, 0.6
    yield "", "scatter of L0", trials.scatter("outer_scale"), 0, 2.7
    yield "", "coverage of r0", trials.coverage("r0"), 92, 98
    yield "", "coverage of L0", trials.coverage("outer_scale"), 92, 98
    trials = Trials.run(data := "30 s of wind at 250 Hz", count, STANDARD, blown())
    yield data, "scatter of r0", trials.scatter("r0"), 0, 2
    yield "", "scatter of L0", trials.scatter("outer_scale"), 0, 12
    yield "", "coverage of r0", trials.coverage("r0"), 90, 100
    yield "", "coverage of L0", trials.coverage("outer_scale"), 90, 100
    yield "", "fit rejected", trials.misfits(), 0, 12
    trials = Trials.run(data := "the same, Z2 and Z5 tripled", count, STANDARD, vibrating())
    yield data, "fit rejected", trials.misfits(), 80, 100
    yield "", "Z2 or Z5 named", trials.warned("Z2 has excess", "Z5 has excess"), 80, 100
    trials = Trials.run(data := "the same, noise of 0.3 rad", count, STANDARD, blown(noise=0.3))
    yield data, "size of the bias of r0", abs(trials.bias("r0")), 0, 1
    for data, source in {
        "Kolmogorov, independent": independent(),
        "Kolmogorov, wind": blown(),
    }.items():
        yield (
            data,
            "L0 = ∞ rejected",
            Trials.run(data, count, KOLMOGOROV, source).rejections(),
            0,
            12,
        )


def spread(count: int) -> Iterator[str]:
    """Other telescopes, winds and terms. What a line does not name is as in the targets."""
    usual, extremes = blown(rate=50), (Layer(0.6, 3, 0), Layer(0.4, 35, 80))
    cases: dict[str, tuple[Atmosphere, Source, dict[str, Any]]] = {
        "one layer of 10 m/s": (STANDARD, blown(rate=50, layers=[Layer(1, 10, 0)]), {}),
        "layers of 3 and 35 m/s, 10 Hz": (STANDARD, blown(100, 10, extremes), {}),
        "10 s": (STANDARD, blown(10, 100), {}),
        "2 s": (STANDARD, blown(2, 100), {}),
        "20 independent frames": (STANDARD, independent(20), {}),
        "noise of 1 rad, 100 Hz": (STANDARD, blown(rate=100, noise=1), {}),
        "terms 4 to 36": (STANDARD, usual, {"fit": range(4, 37)}),
        "terms 2 to 10": (replace(STANDARD, max_noll=10), usual, {}),
        "terms 2 to 120": (replace(STANDARD, max_noll=120), blown(rate=100), {}),
        "L0 = 100 m": (replace(STANDARD, outer_scale=100), usual, {}),
        "D = 1.5 m, ε = 0.35, 10 s": (Atmosphere(diameter=1.5, epsilon=0.35), blown(10, 300), {}),
        "D = 39 m, ε = 0.28, 60 s": (Atmosphere(diameter=39, epsilon=0.28), blown(60, 25), {}),
        "γ = 0.5, fitted": (replace(STANDARD, gamma=0.5), usual, {"gamma": None}),
        "variances alone, no `n_frames`": (
            STANDARD,
            lambda truth, rng: usual(truth, rng).var(axis=0),
            {"kind": "variances"},
        ),
    }
    yield "| Data | Bias of r0 | Scatter of r0 | Coverage of r0 | Coverage of L0 | Fit rejected |"
    yield "|---|---|---|---|---|---|"
    for name, (truth, source, options) in cases.items():
        trials = Trials.run(name, count, truth, source, **options)
        shares = trials.coverage("r0"), trials.coverage("outer_scale"), trials.misfits()
        figures = f"{trials.bias('r0'):+.1f}", f"{trials.scatter('r0'):.1f}", *map(round, shares)
        yield f"| {name} | " + " | ".join(f"{figure}%" for figure in figures) + " |"


def speed(_: int) -> Iterator[str]:
    rng = np.random.default_rng(0)
    yield "| Frames × terms | ε | Seconds | Relative to 7500 × 35 |\n|---|---|---|---|"
    for epsilon in (0, 0.14):
        truth = replace(STANDARD, epsilon=epsilon)
        records = [blown(seconds, noise=0.3)(truth, rng) for seconds in (30, 300)]
        # Only the time counts here, so the solver's own covariance will do.
        factor = np.linalg.cholesky(zernike_covariance(0.16, epsilon, max_noll=501))
        records.append(27 * rng.standard_normal((7500, 500)) @ factor.T)
        times = [_median_seconds(record, epsilon) for record in records]
        for record, seconds in zip(records, times, strict=True):
            shape = " × ".join(map(str, record.shape))
            yield f"| {shape} | {epsilon} | {seconds:.2g} | {seconds / times[0]:.1f} |"


def _median_seconds(record: Floats, epsilon: float) -> float:
    times = []
    for _ in range(7):
        start = time.perf_counter()
        estimate(record, np.arange(2, record.shape[1] + 2), diameter=8, epsilon=epsilon)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def main() -> None:
    parts = {"targets": targets, "spread": spread, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400, help="per line of a table")
    parser.add_argument("--part", choices=parts, help="print one table only")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in [arguments.part] if arguments.part else parts:
            for line in parts[name](arguments.trials):
                print(line, flush=True)
            print()


if __name__ == "__main__":
    main()
