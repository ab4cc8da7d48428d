"""Loops on a linear sensor whose gain on the sky differs from mode to mode.

Only their commands are kept, in rad at 500 nm. Nothing here uses the solver's covariances.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.loops_simulator import ShackHartmann, close_loop
from benchmarks.simulate import Atmosphere, Layer
from solver.arrays import Floats
from solver.estimation.sensors.grid import zernike_values
from solver.maps import round_mask

_RAD_PER_METRE = 2 * math.pi / 500e-9
_PIXELS, _FINE_PIXELS = 40, 64


class Conditions(NamedTuple):
    r0: float
    outer_scale: float
    layers: tuple[Layer, ...]
    frames: int
    frame_rate: float


@dataclass(frozen=True)
class Plant:
    """A mirror's `influence` [actuator, y, x] on a `pupil`, and a sensor before it.

    `seen` [frame, mode] is what the sensor makes of the turbulence at an optical gain of 1, in the
    controlled modes, which `to_commands` [actuator, mode] makes.
    """

    pupil: NDArray[np.bool_]
    influence: Floats
    to_commands: Floats
    seen: Floats

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `klmodes.estimate` that describe its commands."""
        mirror = {"influence": self.influence, "mask": self.pupil}
        return {"kind": "commands", "unit": "rad", "wavelength": 500e-9} | mirror

    def commands(
        self,
        optical_gains: Floats | float,
        gain: float,
        leak: float,
        delay: float,
        noise: Floats | float = 0,
    ) -> Floats:
        """[frame, actuator]. `noise` [frame, mode] is added to the sensor's errors."""
        seen, control = self.seen * optical_gains + noise, gain * np.eye(len(self.seen.T))
        response = np.diag(optical_gains * np.ones(len(control)))
        return -close_loop(seen, response, control, delay, 1 - leak)[1] @ self.to_commands.T


def exact_plant(diameter: float, modes: int, air: Conditions, rng: np.random.Generator) -> Plant:
    """A mirror of Zernike terms, and a sensor of just those."""
    usual = _atmosphere(diameter, air.outer_scale, modes)
    seen = usual.blown_frames(air.frames, air.frame_rate, rng, air.layers)
    axis = (np.arange(_FINE_PIXELS) + 0.5) * 2 / _FINE_PIXELS - 1
    x, y = (each.ravel() for each in np.meshgrid(axis, axis))
    maps = zernike_values(usual.noll, x, y).reshape(modes, len(axis), -1)
    return Plant(
        round_mask(len(axis), 0), maps, np.eye(modes), seen * (usual.r0 / air.r0) ** (5 / 6)
    )


def shack_hartmann_plant(
    sensor: ShackHartmann, modes: int, air: Conditions, rng: np.random.Generator
) -> Plant:
    """Gaussian actuators, whose first KL modes are fitted to slopes, aliasing and all."""
    pupil, influence = round_mask(_PIXELS, sensor.epsilon), sensor.influence(_PIXELS)
    to_commands = kl_commands(influence[:, pupil], np.argwhere(pupil))[:, :modes]
    slopes = sensor.blown_slopes(
        air.frames, air.frame_rate, rng, air.r0, air.outer_scale, air.layers
    )
    seen = slopes @ np.linalg.pinv(sensor.interaction @ to_commands).T * _RAD_PER_METRE
    return Plant(pupil, influence, to_commands, seen)


def kl_commands(functions: Floats, points: NDArray[Any]) -> Floats:
    """[actuator, mode]: the Kolmogorov modes of RMS 1 of `functions` [actuator, point]."""
    functions = functions / math.sqrt(len(points))
    functions -= functions.mean(axis=1, keepdims=True)
    sizes, patterns = np.linalg.eigh(functions @ functions.T)
    seen = sizes > 1e-3 * sizes[-1]
    patterns = patterns[:, seen] / np.sqrt(sizes[seen])
    structure = np.linalg.norm(points[:, None] - points, axis=2) ** (5 / 3)
    shapes = patterns.T @ functions
    return np.asarray(patterns @ np.linalg.eigh(shapes @ structure @ shapes.T)[1])


@cache
def _atmosphere(diameter: float, outer_scale: float, modes: int) -> Atmosphere:
    return Atmosphere(diameter, outer_scale=outer_scale, max_noll=modes + 1)
