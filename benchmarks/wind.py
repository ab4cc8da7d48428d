"""How well the wind and τ0 are estimated from simulated Zernike series.

    python -m benchmarks.wind [--trials 100] [--only WORDS]

Every line has a seed of its own, so the figures repeat.
"""

import argparse
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import print_table
from benchmarks.simulate import Atmosphere, Layer, with_vibration
from solver.estimation import FittedInterval, TurbulenceEstimate, estimate

STANDARD = Atmosphere()


def random_layers(count: int, rng: np.random.Generator) -> list[Layer]:
    """Layers of any share and heading, at 3 to 35 m/s."""
    shares = rng.dirichlet([2] * count)
    return [Layer(share, rng.uniform(3, 35), rng.uniform(0, 360)) for share in shares]


def effective_speed(layers: Sequence[Layer]) -> float:
    return math.pow(sum(layer.share * layer.speed ** (5 / 3) for layer in layers), 3 / 5)


@dataclass(frozen=True)
class Errors:
    """Estimates over their true values, in percent. Those that are None count as `null` only."""

    bias: float
    scatter: float
    coverage: float
    null: float

    @classmethod
    def of(cls, pairs: Sequence[tuple[FittedInterval | None, float]]) -> "Errors":
        told = [(x.value / truth, x.low <= truth <= x.high) for x, truth in pairs if x]
        null = 100 * (1 - len(told) / len(pairs))
        if len(told) < 2:
            return cls(math.nan, math.nan, math.nan, null)
        ratios, covered = 100 * np.array(told).T
        return cls(ratios.mean() - 100, ratios.std(ddof=1), covered.mean(), null)

    def cells(self) -> list[str]:
        if math.isnan(self.bias):
            return [""] * 3
        return [f"{self.bias:+.1f}%", f"{self.scatter:.1f}%", f"{self.coverage:.0f}%"]


@dataclass(frozen=True)
class Case:
    """`noise` is in rad. `shaken` terms gain their own variance again in one resonance."""

    layers: tuple[int, ...] = (1, 2, 3)
    atmosphere: Atmosphere = STANDARD
    seconds: float = 30
    rate: float = 250
    noise: float = 0
    dropped: float = 0
    shaken: tuple[int, ...] = ()

    def trial(self, rng: np.random.Generator) -> tuple[TurbulenceEstimate, float]:
        """An estimate, and the true wind."""
        truth, layers = self.atmosphere, random_layers(rng.choice(self.layers), rng)
        series = truth.blown_frames(round(self.seconds * self.rate), self.rate, rng, layers)
        series += self.noise * rng.standard_normal(series.shape)
        extra = {noll - 2: float(truth.covariance[noll - 2, noll - 2]) for noll in self.shaken}
        series = with_vibration(series, extra, rng.uniform(0.05, 0.45), rng)
        series[rng.random(len(series)) < self.dropped] = np.nan
        result = estimate(
            series,
            truth.noll,
            diameter=truth.diameter,
            epsilon=truth.epsilon,
            frame_rate=self.rate,
            fit="auto" if self.shaken else None,
        )
        return result, effective_speed(layers)

    def run(self, seed: str, count: int) -> tuple[Errors, Errors]:
        """Of the wind, and of τ0."""
        rng = np.random.default_rng(zlib.crc32(seed.encode()))
        trials = [self.trial(rng) for _ in range(count)]
        return (
            Errors.of([(result.wind_speed, wind) for result, wind in trials]),
            Errors.of(
                [(result.tau0, 0.314 * self.atmosphere.r0 / wind) for result, wind in trials]
            ),
        )


CASES = {
    "one layer": Case(layers=(1,)),
    "two layers": Case(layers=(2,)),
    "three layers": Case(layers=(3,)),
    "noise of 1 rad": Case(noise=1),
    "Z2, Z3 and Z5 vibrate, `fit=auto`": Case(shaken=(2, 3, 5)),
    "a tenth of the frames dropped": Case(noise=0.3, dropped=0.1),
    "terms 2 to 10": Case(atmosphere=replace(STANDARD, max_noll=10)),
    "5 s": Case(seconds=5),
    "D = 1.8 m, 10 s at 500 Hz": Case(
        atmosphere=Atmosphere(1.8, epsilon=0.25), seconds=10, rate=500
    ),
    "D = 39 m, 100 Hz": Case(atmosphere=Atmosphere(39, epsilon=0.28), rate=100),
    "20 Hz": Case(rate=20),
    "5 Hz": Case(rate=5),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="per line of the table")
    parser.add_argument("--only", default="", help="the lines whose names hold these words")
    arguments = parser.parse_args()
    rows = []
    with threadpool_limits(1):
        for name in (name for name in CASES if arguments.only in name):
            wind, tau0 = CASES[name].run(name, arguments.trials)
            rows.append([name, *wind.cells(), tau0.cells()[2], f"{wind.null:.0f}%"])
    print_table(["Record", "Bias", "Scatter", "Coverage", "Coverage of τ0", "Null"], rows)


if __name__ == "__main__":
    main()
