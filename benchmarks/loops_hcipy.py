"""One closed loop made wholly by hcipy: its screens, its mirror and its diffractive sensor.

    python -m benchmarks.loops_hcipy [--frames 5000]

The spots are propagated through the lenslets and centred by their centre of gravity, so the sensor
is neither linear nor geometric. An ideal open-loop sensor watches the same screens, which tells the
sensor's errors from the luck of one record.
"""

import argparse
import math
from typing import Any

import hcipy
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import print_table
from benchmarks.simulate import Layer
from benchmarks.wind import effective_speed
from solver.arrays import Floats
from solver.estimation import FittedInterval, TurbulenceEstimate
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.loop.pseudo_open_loop import PseudoOpenLoop
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import slope_sensor

DIAMETER, EPSILON, ACROSS, RATE = 1.8, 0.25, 8, 500
R0, OUTER_SCALE = 0.12, 15.0
LAYERS = (Layer(0.6, 8, 20), Layer(0.4, 18, 130))

_WAVELENGTH = 700e-9
_PIXELS = 16
_GAIN, _LEAK, _DELAY = 0.4, 0.995, 2
_PHOTONS = 500
_SETTLING = 50


class Bench:
    """The telescope, the lenslets and the mirror. Wavefronts are in metres, on `grid`."""

    def __init__(self) -> None:
        self.grid = hcipy.make_pupil_grid(ACROSS * _PIXELS, DIAMETER)
        self.pupil = hcipy.make_obstructed_circular_aperture(DIAMETER, EPSILON)(self.grid)
        self.valid = self._sums(self.pupil) >= _PIXELS**2 / 2
        pitch = DIAMETER / ACROSS
        # Two pixels span λ/d.
        self._focal_length = 2 * pitch**2 / _PIXELS / _WAVELENGTH
        centres = hcipy.make_pupil_grid(ACROSS, DIAMETER)
        lenslets = hcipy.MicroLensArray(self.grid, centres, self._focal_length)
        self._optics = hcipy.ShackHartmannWavefrontSensorOptics(self.grid, lenslets)
        influence = hcipy.make_gaussian_influence_functions(self.grid, ACROSS + 1, pitch)
        self.influence = influence.transformation_matrix.tocsr()
        self._reference = self._centroids(0 * self.grid.x, None)
        # The plate scale is calibrated with a known tilt, as on a real bench.
        tilt = 2e-7
        moved = self._centroids(tilt * self.grid.x, None) - self._centroids(
            -tilt * self.grid.x, None
        )
        self._scale = 2 * tilt / moved[: self.valid.sum()].mean()

    def slopes(self, wavefront: Floats, rng: np.random.Generator | None = None) -> Floats:
        """All x then all y, in rad. With `rng` the spots have photon noise."""
        return np.asarray((self._centroids(wavefront, rng) - self._reference) * self._scale)

    def ideal_slopes(self, wavefront: Floats) -> Floats:
        """The mean gradient over the lit part of each subaperture."""
        y, x = np.gradient(np.reshape(wavefront, self.grid.shape), self.grid.delta[0])
        return self._means(self.pupil, x.ravel(), y.ravel())

    def interaction(self) -> Floats:
        """[slope, actuator], measured by pushing and pulling each actuator."""
        poke = 2e-8
        shapes = self.influence.T.toarray() * poke
        return np.array([self.slopes(s) - self.slopes(-s) for s in shapes]).T / (2 * poke)

    def _centroids(self, wavefront: Floats, rng: np.random.Generator | None) -> Floats:
        field = self.pupil * np.exp(2j * np.pi * wavefront / _WAVELENGTH)
        image = np.asarray(self._optics(hcipy.Wavefront(field, _WAVELENGTH)).intensity)
        if rng is not None:
            image = rng.poisson(image * _PHOTONS / _PIXELS**2)
        return self._means(image, self.grid.x, self.grid.y)

    def _means(self, weights: Any, x: Any, y: Any) -> Floats:
        total = self._sums(weights)[self.valid]
        return np.concatenate([self._sums(weights * each)[self.valid] / total for each in (x, y)])

    @staticmethod
    def _sums(image: Any) -> Floats:
        return np.asarray(np.asarray(image).reshape((ACROSS, _PIXELS) * 2).sum(axis=(1, 3)))


def run(frames: int, seed: int = 0) -> tuple[PseudoOpenLoop, dict[str, TurbulenceEstimate]]:
    """The loop as it was identified, and the estimate from each of the two sensors."""
    bench, rng = Bench(), np.random.default_rng(seed)
    strength = hcipy.Cn_squared_from_fried_parameter(R0, 500e-9)
    screens = []
    for layer in LAYERS:
        heading = math.radians(layer.heading)
        velocity = layer.speed * np.array([math.cos(heading), math.sin(heading)])
        screens.append(
            hcipy.InfiniteAtmosphericLayer(
                bench.grid, layer.share * strength, OUTER_SCALE, velocity, seed=rng.integers(2**31)
            )
        )
    matrix = bench.interaction()
    control = _GAIN * np.linalg.pinv(matrix, rcond=0.05)
    commands = np.zeros((frames + _SETTLING, len(control)))
    measured, ideal = np.zeros((2, len(commands), len(matrix)))
    for k in range(_DELAY, len(commands)):
        for screen in screens:
            screen.evolve_until(k / RATE)
        wavefront = np.sum([screen.phase_for(2 * np.pi) for screen in screens], axis=0)
        ideal[k] = bench.ideal_slopes(wavefront)
        measured[k] = bench.slopes(wavefront + bench.influence @ commands[k - _DELAY], rng)
        commands[k] = _LEAK * commands[k - 1] - control @ measured[k]

    loop = PseudoOpenLoop.identify(
        measured[_SETTLING:], [LoopMirror(commands[_SETTLING:], matrix, _DELAY)]
    )
    sensor = slope_sensor(bench.valid.astype(int), epsilon=EPSILON)
    records = {
        "diffractive, closed loop": loop.rebuild()[0],
        "ideal, open loop": ideal[_SETTLING:],
    }
    return loop, {
        name: estimate_with(sensor, series, diameter=DIAMETER, frame_rate=RATE)
        for name, series in records.items()
    }


def _shown(interval: FittedInterval | None, digits: int) -> str:
    if interval is None:
        return "null"
    return f"{interval.value:.{digits}f} ({interval.low:.{digits}f} to {interval.high:.{digits}f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=5000)
    with threadpool_limits(1):
        loop, results = run(parser.parse_args().frames)
    print(loop.conventions[0].description, *loop.warnings, "", sep="\n")
    rows = [["input", R0, "", OUTER_SCALE, f"{effective_speed(LAYERS):.1f}", ""]]
    for name, found in results.items():
        cells = [_shown(r0, 4) for r0 in (found.r0, found.r0_with_diffraction)]
        cells += [_shown(found.outer_scale, 1), _shown(found.wind_speed, 1)]
        rows.append([name, *cells, found.verdict])
    header = ["Sensor", "r0 in m", "`r0_with_diffraction`", "L0 in m", "Wind in m/s", "Verdict"]
    print_table(header, rows)
    for name, found in results.items():
        print(*(f"{name}: {warning}" for warning in found.warnings), sep="\n")


if __name__ == "__main__":
    main()
