"""How often the interval of `fwhm` holds the truth, and how well `vibrations` finds a line.

python -m benchmarks.widths_and_lines [--seeds N]
"""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import solver
from benchmarks.report import print_table
from benchmarks.simulate import Atmosphere, with_vibration
from solver.estimation.aperture import Aperture
from solver.estimation.image_width import width_by_r0

_RATE, _FRAMES = 500.0, 10_000
_SKY = Atmosphere(max_noll=21)
# The atmosphere, whether the wind blows it past, and the estimate's options.
_WIDTH_CASES: dict[str, tuple[Atmosphere, bool, dict[str, Any]]] = {
    "8 m, 500 independent frames": (_SKY, False, {}),
    "the same, with γ fitted": (_SKY, False, {"gamma": None}),
    "8 m, 20 s of wind": (_SKY, True, {}),
    "the same, at 2.2 µm": (_SKY, True, {"fwhm_wavelength": 2.2e-6}),
    "8 m, L0 = 100 m": (Atmosphere(outer_scale=100, max_noll=21), True, {}),
    "8 m, no outer scale": (Atmosphere(outer_scale=math.inf, max_noll=21), True, {}),
    "1.8 m, ε = 0.3": (Atmosphere(1.8, epsilon=0.3, max_noll=21), True, {}),
}


def widths(seeds: int) -> Iterator[tuple[str, ...]]:
    for name, (sky, windy, options) in _WIDTH_CASES.items():
        light = options.get("fwhm_wavelength", 500e-9)
        width = width_by_r0(Aperture(sky.epsilon), sky.diameter, sky.outer_scale, sky.gamma, light)
        found = []
        for rng in map(np.random.default_rng, range(seeds)):
            data = sky.blown_frames(2000, 100, rng) if windy else sky.independent_frames(500, rng)
            pupil: dict[str, Any] = {"diameter": sky.diameter, "epsilon": sky.epsilon}
            fwhm = solver.estimate(data, sky.noll, **pupil, **options).fwhm
            assert fwhm
            found.append([fwhm.value, fwhm.low, fwhm.high])
        value, low, high = np.transpose(found) / width(sky.r0)
        shares = (np.median(value) - 1, np.median(high - low) / 2, np.mean((low < 1) & (high > 1)))
        yield name, *(f"{share:.1%}" for share in shares)


def lines(seeds: int) -> Iterator[tuple[str, ...]]:
    """Each line is in a random term, at 10 to 200 Hz, with 5% to 300% of the term's variance."""
    outcomes: dict[str, list[tuple[bool, int]]] = {}
    for rng in map(np.random.default_rng, range(seeds)):
        clean = _SKY.blown_frames(_FRAMES, _RATE, rng)
        clean += 0.1 * rng.standard_normal(clean.shape)
        term, hertz = int(rng.integers(clean.shape[1])), 10 * 20 ** rng.uniform()
        variance = float(clean[:, term].var() * 0.05 * 60 ** rng.uniform())
        steady = clean.copy()
        phases = 2 * np.pi * (hertz / _RATE * np.arange(_FRAMES) + rng.uniform())
        steady[:, term] += math.sqrt(2 * variance) * np.sin(phases)
        records = {
            "none": clean,
            "a steady tone": steady,
            "the same, 5% of the frames lost": np.where(
                rng.uniform(size=(_FRAMES, 1)) < 0.05, np.nan, steady
            ),
            "a resonance of Q = 50": with_vibration(
                clean, {term: variance}, hertz / _RATE, rng, 50
            ),
        }
        for name, data in records.items():
            found = solver.estimate(data, _SKY.noll, diameter=8, frame_rate=_RATE).vibrations or ()
            hits = sum(
                line.term == f"Z{term + 2}"
                and abs(line.frequency - hertz) < 1
                and abs(line.rms / math.sqrt(variance) - 1) < 0.15
                for line in found
            )
            outcomes.setdefault(name, []).append((hits == 1, len(found) - hits))
    for name, each in outcomes.items():
        found_share, others = np.mean(each, axis=0)
        yield name, "" if name == "none" else f"{found_share:.0%}", f"{others:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = parser.parse_args().seeds
    print_table(("Record", "Median error", "Half interval", "Cover"), widths(seeds))
    print_table(("Line", "Within 1 Hz and 15%", "Other lines in a record"), lines(seeds))


if __name__ == "__main__":
    main()
