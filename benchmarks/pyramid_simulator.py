"""Loops closed on a diffractive pyramid sensor, hcipy's or SPECULA's, under hcipy's screens.

Nothing here uses the solver's covariances. In an environment that has those two packages,

    python -m benchmarks.pyramid_simulator FOLDER [NUMBER ...]

writes each loop's record into FOLDER, unless it is there. Wavefronts are in metres.
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import hcipy
import numpy as np

from benchmarks.commands_simulator import kl_commands
from solver.arrays import Floats

DIAMETER, EPSILON, OUTER_SCALE, FRAME_RATE, DELAY = 2.0, 0.2, 15.0, 500, 2
# The share of the turbulence, the speed in m/s and the heading in degrees.
LAYERS = ((0.6, 9.0, 20.0), (0.4, 16.0, 130.0))

_WAVELENGTH = 700e-9
_PIXELS, _SUBAPERTURES, _ACTUATORS, _COUPLING = 48, 16, 11, 0.2
_FRAMES, _SETTLING = 2500, 150
_PHOTONS = 30_000

Camera = Callable[[Floats], Floats]
"""From a wavefront [pixel] to the image [y, x] of the four pupils."""


class PyramidLoop(NamedTuple):
    package: str
    modulation: float  # the radius, in λ/D
    r0: float
    gain: float
    leak: float
    modes: int = 70


LOOPS = (
    PyramidLoop("hcipy", 3, 0.16, 0.5, 0.01),
    PyramidLoop("hcipy", 3, 0.09, 0.4, 0.02),
    PyramidLoop("hcipy", 3, 0.05, 0.5, 0.01),
    PyramidLoop("hcipy", 0, 0.20, 0.4, 0.005),
    PyramidLoop("hcipy", 0, 0.11, 0.5, 0.01),
    PyramidLoop("hcipy", 0, 0.07, 0.5, 0.01),
    PyramidLoop("hcipy", 0, 0.045, 0.5, 0.02),
    PyramidLoop("specula", 2, 0.11, 0.5, 0.01),
    PyramidLoop("hcipy", 0, 0.07, 0.5, 0.0),
    PyramidLoop("hcipy", 0, 0.10, 0.3, 0.01, 35),
    PyramidLoop("hcipy", 0, 0.15, 0.5, 0.01),
    PyramidLoop("hcipy", 3, 0.035, 0.5, 0.01),
)

_GRID = hcipy.make_pupil_grid(_PIXELS, DIAMETER)
_PUPIL = hcipy.make_obstructed_circular_aperture(DIAMETER, EPSILON)(_GRID)


def record(number: int, folder: Path) -> dict[str, Any]:
    """That of one of `LOOPS`, which is simulated only if `folder` does not hold it."""
    if not (path := folder / f"pyramid_{number}.npz").exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(path, **simulate(LOOPS[number], np.random.default_rng(number)))
    return dict(np.load(path))


def simulate(loop: PyramidLoop, rng: np.random.Generator) -> dict[str, Any]:
    """`commands` [frame, actuator] in metres of wavefront, `influence` [actuator, y, x], the
    `pupil`, and the true coefficients of the controlled `modes` [mode, y, x] as `turbulence`.
    `optical_gain` is the modes' median, measured by pokes on the loop's own residuals.
    """
    influence = _influence()
    lit = np.asarray(_PUPIL) > 0
    to_commands = kl_commands(influence[:, lit], _GRID.points[lit])[:, : loop.modes]
    modes = to_commands.T @ influence
    camera = {"hcipy": _hcipy_camera, "specula": _specula_camera}[loop.package](loop.modulation)

    def response(wavefront: Floats, mode: Floats) -> Floats:
        poke = 5e-9
        pushed, pulled = (_signals(camera(wavefront + x * mode)) for x in (poke, -poke))
        return (pushed - pulled) / (2 * poke)

    flat = np.zeros(_GRID.size)
    control = np.linalg.pinv(np.transpose([response(flat, mode) for mode in modes]))
    reference, screens = _signals(camera(flat)), _screens(loop.r0, rng)
    commands, turbulence = np.zeros((2, _FRAMES + _SETTLING, loop.modes))
    gains = []
    for k in range(DELAY, len(commands)):
        for screen in screens:
            screen.evolve_until(k / FRAME_RATE)
        wavefront = np.sum([screen.phase_for(2 * np.pi) for screen in screens], axis=0)
        wavefront -= np.average(wavefront, weights=_PUPIL)
        turbulence[k] = modes @ (wavefront * _PUPIL) / _PUPIL.sum()
        residual = wavefront - commands[k - DELAY] @ modes
        image = camera(residual)
        error = control @ (_signals(rng.poisson(image * _PHOTONS / image.sum())) - reference)
        commands[k] = (1 - loop.leak) * commands[k - 1] + loop.gain * error
        if k > _SETTLING and k % 25 == 0:
            poked = rng.integers(loop.modes)
            gains.append(control[poked] @ response(residual, modes[poked]))
    return {
        "commands": (commands[_SETTLING:] @ to_commands.T).astype(np.float32),
        "turbulence": turbulence[_SETTLING:],
        "influence": influence.reshape(-1, _PIXELS, _PIXELS),
        "modes": modes.reshape(-1, _PIXELS, _PIXELS),
        "pupil": np.asarray(_PUPIL.shaped),
        "optical_gain": np.median(gains),
    }


def _influence() -> Floats:
    """[actuator, pixel]: Gaussians on a square grid, as far as they reach the pupil."""
    pitch = DIAMETER / (_ACTUATORS - 1)
    places = hcipy.make_pupil_grid(_ACTUATORS, _ACTUATORS * pitch).points
    places = places[np.hypot(*places.T) < DIAMETER / 2 + pitch / 2]
    return np.asarray(_COUPLING ** (((places[:, None] - _GRID.points) / pitch) ** 2).sum(axis=2))


def _screens(r0: float, rng: np.random.Generator) -> list[Any]:
    strength, screens = hcipy.Cn_squared_from_fried_parameter(r0, 500e-9), []
    for share, speed, heading in LAYERS:
        velocity = speed * np.array([f(math.radians(heading)) for f in (math.cos, math.sin)])
        screens.append(
            hcipy.InfiniteAtmosphericLayer(
                _GRID, share * strength, OUTER_SCALE, velocity, seed=rng.integers(2**31)
            )
        )
    return screens


def _signals(image: Any) -> Floats:
    """The differences in x and in y between the four pupils, over their mean brightness."""
    binned = len(image) // (2 * _SUBAPERTURES)
    quadrants = image.reshape((2, _SUBAPERTURES, binned) * 2).sum(axis=(2, 5))
    lit = hcipy.subsample_field(_PUPIL, _PIXELS // _SUBAPERTURES).shaped > 0.3
    (a, b), (c, d) = quadrants.transpose(0, 2, 1, 3)[:, :, lit]
    return np.asarray(np.concatenate([a - b + c - d, a + b - c - d]) / np.mean(a + b + c + d))


def _hcipy_camera(modulation: float) -> Camera:
    detector = hcipy.make_pupil_grid(2 * _PIXELS, 2 * DIAMETER)
    pyramid = hcipy.PyramidWavefrontSensorOptics(
        _GRID, detector, DIAMETER, DIAMETER, _WAVELENGTH, q=3
    )
    modulated = hcipy.ModulatedPyramidWavefrontSensorOptics(
        pyramid, modulation * _WAVELENGTH / DIAMETER, 12, fast_modulation_method=True
    )

    def camera(wavefront: Floats) -> Floats:
        light = hcipy.Wavefront(_PUPIL * np.exp(2j * np.pi * wavefront / _WAVELENGTH), _WAVELENGTH)
        steps = modulated.forward(light) if modulation else [pyramid.forward(light)]
        return np.asarray(np.sum([step.power.shaped for step in steps], axis=0))

    return camera


def _specula_camera(modulation: float) -> Camera:
    import specula

    specula.init(-1, precision=1)
    from specula.data_objects.electric_field import ElectricField
    from specula.data_objects.simul_params import SimulParams
    from specula.processing_objects.modulated_pyramid import ModulatedPyramid

    pitch = DIAMETER / _PIXELS
    field = math.degrees(_WAVELENGTH / pitch) * 3600
    pyramid = ModulatedPyramid(
        SimulParams(_PIXELS, pitch),
        _WAVELENGTH * 1e9,
        field,
        pup_diam=_SUBAPERTURES,
        pup_dist=_SUBAPERTURES + 4,
        output_resolution=2 * _SUBAPERTURES + 8,
        mod_amp=modulation,
    )
    light = ElectricField(_PIXELS, _PIXELS, pitch, S0=1.0)
    light.A[:] = _PUPIL.shaped
    pyramid.inputs["in_ef"].set(light)
    pyramid.setup()

    def camera(wavefront: Floats) -> Floats:
        light.phaseInNm[:] = 1e9 * wavefront.reshape(_PIXELS, _PIXELS)
        light.generation_time += 1
        pyramid.check_ready(light.generation_time)
        pyramid.trigger()
        pyramid.post_trigger()
        pupils = np.r_[2 : _SUBAPERTURES + 2, -_SUBAPERTURES - 2 : -2]
        return np.asarray(pyramid.outputs["out_i"].i[np.ix_(pupils, pupils)], dtype=float)

    return camera


if __name__ == "__main__":
    for number in map(int, sys.argv[2:] or range(len(LOOPS))):
        print(number, LOOPS[number], record(number, Path(sys.argv[1]))["optical_gain"], flush=True)
