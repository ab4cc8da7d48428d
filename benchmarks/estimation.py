"""How well r0 and the outer scale are estimated from simulated telemetry, and how fast.

    python -m benchmarks.estimation [--trials 200] [--part spread|vibration|screens|speed]

Every line has a seed of its own, so the figures repeat, apart from the times.
"""

import argparse
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.estimation_cost import speed
from benchmarks.estimation_screens import screens
from benchmarks.simulate import TWO_LAYERS, Atmosphere, Layer, with_vibration
from solver.arrays import Floats
from solver.estimation import TurbulenceEstimate
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import zernike_sensor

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
    estimates: list[TurbulenceEstimate]

    @classmethod
    def run(
        cls, seed: str, count: int, truth: Atmosphere, source: Source, **options: Any
    ) -> "Trials":
        rng = np.random.default_rng(zlib.crc32(seed.encode()))
        sensor = zernike_sensor(truth.noll, epsilon=truth.epsilon)
        known = {"diameter": truth.diameter, "gamma": truth.gamma}
        arguments: dict[str, Any] = known | {"test_outer_scale": truth.outer_scale} | options
        return cls(
            truth, [estimate_with(sensor, source(truth, rng), **arguments) for _ in range(count)]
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

    def rejected(self) -> float:
        return self.share(lambda e: e.verdict == "rejected")

    def rejections(self) -> float:
        """Of the true outer scale, at the 5% level."""
        return self.share(lambda e: bool(e.test and e.test.p_value < 0.05))

    def warned(self, *phrases: str) -> float:
        """How often a warning holds one of `phrases`."""
        return self.share(lambda e: any(p in w for p in phrases for w in e.warnings))

    def share(self, holds: Callable[[TurbulenceEstimate], bool]) -> float:
        return 100 * sum(map(holds, self.estimates)) / len(self.estimates)

    def _ratios(self, name: str) -> Floats:
        truth = getattr(self.truth, name)
        return np.array([getattr(e, name).value / truth for e in self.estimates])


def shaken(
    quality: float = 25,
    hertz: tuple[float, float] = (5, 45),
    excess: tuple[float, float] = (0.5, 3),
) -> Source:
    """30 s at 100 Hz, with a resonance in tip and tilt, and another in one more term.

    Their frequencies lie within `hertz`, and they add `excess` times the terms' own variances.
    """

    def source(atmosphere: Atmosphere, rng: np.random.Generator) -> Floats:
        series, own = blown(rate=100, noise=0.1)(atmosphere, rng), atmosphere.covariance.diagonal()
        for columns in ([0, 1], [int(rng.integers(2, 14))]):
            factor, frequency = rng.uniform(*excess), rng.uniform(*hertz) / 100
            extra = {column: factor * float(own[column]) for column in columns}
            series = with_vibration(series, extra, frequency, rng, quality)
        return series

    return source


def vibration(count: int) -> Iterator[str]:
    def strong_terms(truth: Atmosphere, rng: np.random.Generator) -> Floats:
        return independent()(truth, rng) * np.where(np.isin(truth.noll, (2, 3, 7)), 1.5, 1)

    cases = {
        "tip, tilt and one more term, 5 to 45 Hz": shaken(),
        "the same, weak: 5 to 30% more variance": shaken(excess=(0.05, 0.3)),
        "the same, slow: 0.5 to 3 Hz": shaken(hertz=(0.5, 3)),
        "the same, broad: Q = 2": shaken(quality=2),
        "the same, in independent frames": strong_terms,
        "none": blown(rate=100, noise=0.1),
        "none, one layer of 10 m/s": blown(rate=50, layers=[Layer(1, 10, 0)]),
        "none, independent frames": independent(),
    }
    yield from _heading(
        "Vibration", "All terms: L0 covered", "rejected", "`fit=auto`: r0 covered", "L0 covered",
        "any term left out",
    )  # fmt: skip
    for name, source in cases.items():
        every, auto = (Trials.run(name, count, STANDARD, source, fit=fit) for fit in (None, "auto"))
        shares = (
            every.coverage("outer_scale"),
            every.rejected(),
            auto.coverage("r0"),
            auto.coverage("outer_scale"),
            auto.share(lambda e: bool(e.left_out)),
        )
        yield f"| {name} | " + " | ".join(f"{share:.0f}%" for share in shares) + " |"


def spread(count: int) -> Iterator[str]:
    """Telescopes, winds and terms. What a line does not name is as in the first."""
    usual, extremes = blown(rate=50), (Layer(0.6, 3, 0), Layer(0.4, 35, 80))
    cases: dict[str, tuple[Atmosphere, Source, dict[str, Any]]] = {
        "30 s at 250 Hz": (STANDARD, blown(), {}),
        "noise of 0.3 rad": (STANDARD, blown(noise=0.3), {}),
        "1000 independent frames": (STANDARD, independent(), {}),
        "L0 = ∞": (KOLMOGOROV, usual, {}),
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
    yield from _heading(
        "Data",
        "Bias of r0",
        "Scatter of r0",
        "Scatter of L0",
        "r0 covered",
        "L0 covered",
        "Rejected",
    )
    for name, (truth, source, options) in cases.items():
        trials = Trials.run(name, count, truth, source, **options)
        of_length = trials.scatter("outer_scale") if truth.outer_scale < math.inf else math.inf
        figures = (
            f"{trials.bias('r0'):+.1f}%",
            f"{trials.scatter('r0'):.1f}%",
            f"{of_length:.0f}%" if of_length < 100 else "unbounded",
            *(f"{trials.coverage(name):.0f}%" for name in ("r0", "outer_scale")),
            f"{trials.rejected():.0f}%",
        )
        yield f"| {name} | {' | '.join(figures)} |"


def _heading(*titles: str) -> tuple[str, str]:
    return f"| {' | '.join(titles)} |", "|---" * len(titles) + "|"


def main() -> None:
    parts = {
        "spread": spread,
        "vibration": vibration,
        "screens": screens,
        "speed": speed,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="per line of a table")
    parser.add_argument("--part", choices=parts, help="print one table only")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in [arguments.part] if arguments.part else parts:
            for line in parts[name](arguments.trials):
                print(line, flush=True)
            print()


if __name__ == "__main__":
    main()
