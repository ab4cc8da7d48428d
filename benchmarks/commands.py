"""How well r0 comes back from a mirror's commands, and from slopes behind a field stop.

    python -m benchmarks.commands [--part linear pyramids filter] [--trials 200] [--records FOLDER]

`pyramids` takes its records from the folder, and first simulates those that are not there. One of
them needs SPECULA: see `benchmarks.pyramid_simulator`.
"""

import argparse
import math
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import klmodes
from benchmarks.commands_simulator import Conditions, exact_plant, shack_hartmann_plant
from benchmarks.loops_simulator import ShackHartmann
from benchmarks.report import print_table
from benchmarks.simulate import Atmosphere, Layer
from benchmarks.wind import effective_speed
from solver.arrays import Floats
from solver.estimation.sensors.grid import zernike_values
from solver.noll import noll_to_nm

# The sensor, the diameter, the controlled modes, the outer scale, the frame rate and the frames.
_SYSTEMS = (
    (None, 8, 65, 25, 500, 6000),
    (None, 3, 65, 15, 500, 4000),
    (None, 1.8, 35, 20, 1000, 5000),
    (None, 8, 104, 40, 1000, 10_000),
    (ShackHartmann(8, 10), 8, 60, 25, 500, 6000),
    (ShackHartmann(1.8, 8, 0.25), 1.8, 40, 15, 1000, 4000),
)
_FIGURES = ("r0", "outer_scale", "wind_speed", "tau0")
_PLAIN_ORDERS = range(2, 7)

Row = dict[str, Any]


def linear_loop(seed: int) -> dict[str, Row]:
    """One loop of its own, estimated with the optical gain unknown and with it stated."""
    rng = np.random.default_rng(seed)
    sensor, diameter, modes, outer_scale, rate, frames = _SYSTEMS[seed % len(_SYSTEMS)]
    shares = rng.dirichlet(np.full(rng.integers(1, 4), 3.0))
    layers = tuple(Layer(share, rng.uniform(5, 25), rng.uniform(0, 360)) for share in shares)
    air = Conditions(rng.uniform(0.08, 0.2), outer_scale, layers, frames, rate)
    if sensor is None:
        plant = exact_plant(diameter, modes, air, rng)
    else:
        plant = shack_hartmann_plant(sensor, modes, air, rng)

    first, last = rng.uniform(0.25, 1, 2)
    optical_gains = (
        np.clip(first * np.exp(0.1 * rng.standard_normal(modes)), 0.25, 1),
        np.linspace(first, last, modes),
        rng.uniform(min(first, last), max(first, last), modes),
    )[rng.integers(3)]
    loop = {
        "gain": rng.choice([0.3, 0.4, 0.5, 0.6]),
        "leak": rng.choice([0, 0.005, 0.01, 0.02]),
        "delay": rng.choice([1, 2, 2.5]),
    }
    noise = rng.choice([0, 0.1, 0.3, 0.6]) * plant.seen[:, modes // 2].std()
    commands = plant.commands(optical_gains, **loop, noise=rng.normal(0, noise, plant.seen.shape))

    wind = effective_speed(layers)
    truths = dict(zip(_FIGURES, (air.r0, outer_scale, wind, 0.314 * air.r0 / wind), strict=True))
    query: dict[str, Any] = plant.keywords | loop | {"diameter": diameter, "frame_rate": rate}
    stated = {"unknown": None, "stated": f"{optical_gains.min():.3f}-{optical_gains.max():.3f}"}
    return {
        name: _row(klmodes.estimate(commands, optical_gain=bounds, **query), truths)
        for name, bounds in stated.items()
    }


def _row(found: Any, truths: dict[str, float]) -> Row:
    """Each figure's value and ends, over the truth."""
    row: Row = {"verdict": found.verdict, "share": found.systematic_share.r0}
    for name, truth in truths.items():
        if (figure := getattr(found, name)) is not None:
            row[name] = [figure.value / truth, figure.low / truth, figure.high / truth]
    return row


def print_linear(loops: Sequence[dict[str, Row]]) -> None:
    table = []
    for name in loops[0]:
        rows = [loop[name] for loop in loops]
        ratios = {x: np.array([row[x] for row in rows if x in row]) for x in _FIGURES}
        covers = {x: np.mean((r[:, 1] <= 1) & (r[:, 2] >= 1)) for x, r in ratios.items()}
        r0, wind = ratios["r0"], ratios["wind_speed"]
        table.append(
            [
                name,
                f"{r0[:, 0].mean() - 1:+.1%}",
                f"{r0[:, 0].std():.1%}",
                f"{np.median(r0[:, 2] / np.maximum(r0[:, 1], 1e-9)):.2f}",
                f"{np.median([row['share'] or 0 for row in rows]):.0%}",
                *(f"{covers[x]:.0%}" for x in _FIGURES),
                f"{wind[:, 0].mean() - 1:+.1%}",
                f"{np.mean([row['verdict'] == 'accepted' for row in rows]):.0%}",
            ]
        )
    header = ["Optical gain", "Bias of r0", "Scatter", "High / low", "Not chance", "Coverage of r0"]
    print_table([*header, "Of L0", "Of the wind", "Of τ0", "Bias of the wind", "Accepted"], table)


def print_pyramids(folder: Path) -> None:
    from benchmarks import pyramid_simulator as simulator

    layers = [Layer(*layer) for layer in simulator.LAYERS]
    rows = []
    for number, loop in sorted(enumerate(simulator.LOOPS), key=lambda x: (*x[1][:2], -x[1].r0)):
        record = simulator.record(number, folder)
        found = klmodes.estimate(
            record["commands"],
            kind="commands",
            influence=record["influence"],
            mask=record["pupil"],
            unit="m",
            diameter=simulator.DIAMETER,
            frame_rate=simulator.FRAME_RATE,
            gain=loop.gain,
            leak=loop.leak,
            delay=simulator.DELAY,
        )
        plain = _plain_fit(record, simulator.DIAMETER, simulator.EPSILON)
        r0, wind = found.r0, found.wind_speed
        rows.append(
            [
                *loop,
                f"{record['optical_gain']:.2f}",
                f"{r0.value / loop.r0 - 1:+.0%}",
                f"{r0.low / loop.r0 - 1:+.0%} to {r0.high / loop.r0 - 1:+.0%}",
                f"{wind.value / effective_speed(layers) - 1:+.0%}" if wind else "null",
                found.verdict,
                f"{plain / loop.r0 - 1:+.0%}",
            ]
        )
    header = ["Pyramid", "Modulation", "r0 in m", "Gain", "Leak", "Modes", "Optical gain"]
    print_table([*header, "Error of r0", "Interval", "Of the wind", "Verdict", "Plain fit"], rows)


def _plain_fit(record: dict[str, Any], diameter: float, epsilon: float) -> float:
    """r0 by least squares in the logarithms of the mirror's Zernike variances by radial order."""
    lit, air = record["pupil"] > 0, _atmospheres(diameter, epsilon)
    y, x = ((places + 0.5) * 2 / len(lit) - 1 for places in np.nonzero(lit))
    terms = zernike_values(np.append(1, air[0].noll), x, y, epsilon)
    to_terms = record["influence"][:, lit] @ np.linalg.pinv(terms)[:, 1:]
    measured = (record["commands"] @ to_terms * 2 * math.pi / 500e-9).var(axis=0)
    orders = noll_to_nm(air[0].noll)[0]

    def by_order(variances: Floats) -> Floats:
        return np.log([variances[orders == order].mean() for order in _PLAIN_ORDERS])

    residuals = [by_order(measured) - by_order(each.covariance.diagonal()) for each in air]
    return float(air[0].r0 * math.exp(-3 / 5 * min(residuals, key=np.var).mean()))


@cache
def _atmospheres(diameter: float, epsilon: float) -> list[Atmosphere]:
    scales = (3, 4, 5, 7, 10, 15, 25, 50, 200)
    return [Atmosphere(diameter, outer_scale=x, epsilon=epsilon, max_noll=45) for x in scales]


def print_filtered(trials: int) -> None:
    rows = []
    for across in (10, 16):
        sensor = ShackHartmann(8, across, 0.14, filtered=True)
        query: dict[str, Any] = {
            "subapertures": sensor.valid,
            "diameter": 8,
            "epsilon": 0.14,
            "frame_rate": 100,
        }
        found: dict[bool, list[Any]] = {True: [], False: []}
        for seed in range(trials):
            slopes = sensor.blown_slopes(3000, 100, np.random.default_rng(seed))
            for is_stated, results in found.items():
                results.append(
                    klmodes.estimate(
                        slopes, kind="slopes", unit="rad", spatial_filter=is_stated, **query
                    )
                )
        for is_stated, results in found.items():
            errors = np.array([each.r0.value / 0.15 - 1 for each in results])
            covered = sum(each.r0.low <= 0.15 <= each.r0.high for each in results)
            accepted = sum(each.verdict == "accepted" for each in results)
            cells = [f"{errors.mean():+.1%}", f"{np.abs(errors).max():.1%}", covered, accepted]
            rows.append([f"{across} × {across}", str(is_stated).lower(), *cells])
    header = ["Sensor", "`spatial_filter`", "Bias of r0", "Largest error", "Covered", "Accepted"]
    print_table(header, rows)


def main() -> None:
    parts = ("linear", "pyramids", "filter")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs="+", choices=parts, default=parts)
    parser.add_argument("--trials", type=int, default=200, help="loops; the filter takes a 40th")
    parser.add_argument("--records", type=Path, default=Path("build/pyramids"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", klmodes.InputWarning)
    with threadpool_limits(1):
        if "linear" in arguments.part:
            print_linear([linear_loop(seed) for seed in range(arguments.trials)])
        if "pyramids" in arguments.part:
            print_pyramids(arguments.records)
        if "filter" in arguments.part:
            print_filtered(math.ceil(arguments.trials / 40))


if __name__ == "__main__":
    main()
