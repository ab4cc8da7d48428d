"""Simulated loops, and AOT files of them in the forms that aotpy's translators write."""

import io
from dataclasses import dataclass
from functools import cache

import aotpy
import numpy as np

from benchmarks.loops_simulator import ARCSEC, ShackHartmann, close_loop
from benchmarks.simulate import Layer

R0, OUTER_SCALE, FRAME_RATE, DELAY = 0.12, 10.0, 250.0, 2.5
LAYERS = (Layer(0.6, 9, 0), Layer(0.4, 16, 80))
WIND = sum(layer.share * layer.speed ** (5 / 3) for layer in LAYERS) ** (3 / 5)
SENSOR = ShackHartmann(diameter=1.8, across=6, epsilon=0.25)
INDICES = np.where(SENSOR.valid, SENSOR.valid.cumsum().reshape(6, 6) - 1, -1)


@dataclass(frozen=True)
class Run:
    """Slopes are [frame, slope] in radians, all x then all y."""

    open_loop: np.ndarray
    slopes: np.ndarray
    commands: np.ndarray


@cache
def turbulence(sensor=SENSOR, frames=2500):
    rng = np.random.default_rng(5)
    slopes = sensor.blown_slopes(frames, FRAME_RATE, rng, R0, OUTER_SCALE, LAYERS)
    return slopes + 0.02 * ARCSEC * rng.standard_normal(slopes.shape)


@cache
def run():
    return Run(turbulence(), *close_loop(turbulence(), SENSOR.interaction, SENSOR.control(), DELAY))


def by_axis(slopes):
    """[row, slope] as AOT's [row, 2, subaperture]."""
    return slopes.reshape(len(slopes), 2, -1)


def by_subaperture(matrix):
    """[slope, column] as AOT's [subaperture, 2, column]."""
    return matrix.reshape(2, len(matrix) // 2, -1).transpose(1, 0, 2)


def system(frames=None):
    """A file that says all. Its recorded r0 is far from the true one."""
    slopes, commands = run().slopes[:frames], run().commands[:frames]
    numbers = 70_000 + np.arange(len(slopes))
    time = aotpy.Time(
        "Time", frame_numbers=numbers.tolist(), timestamps=(1.7e9 + numbers / FRAME_RATE).tolist()
    )
    telescope = aotpy.MainTelescope(
        "Telescope", enclosing_diameter=1.8, obstruction_diameter=0.45, elevation=90.0
    )
    sensor = aotpy.ShackHartmann(
        "WFS",
        source=aotpy.NaturalGuideStar("Star"),
        n_valid_subapertures=SENSOR.count,
        subaperture_mask=aotpy.Image("Map", INDICES.copy()),
        measurements=aotpy.Image("Slopes", by_axis(slopes).copy(), "rad"),
        detector=aotpy.Detector("Detector"),
    )
    loop = aotpy.ControlLoop(
        "Main",
        input_sensor=sensor,
        commanded_corrector=aotpy.DeformableMirror(
            "DM", telescope=telescope, n_valid_actuators=commands.shape[1]
        ),
        time=time,
        framerate=FRAME_RATE,
        delay=DELAY,
        commands=aotpy.Image("Commands", commands.copy(), "m"),
        interaction_matrix=aotpy.Image("IM", by_subaperture(SENSOR.interaction).copy(), "rad/m"),
    )
    atmosphere = aotpy.AtmosphericParameters("Monitor", wavelength=5e-7, r0=[0.5], tau0=[0.1])
    return aotpy.AOSystem(
        ao_mode="SCAO", main_telescope=telescope, loops=[loop], atmosphere_params=[atmosphere]
    )


def written(system):
    """The file's bytes. The lists of sensors, sources and mirrors follow from the loops."""

    def distinct(parts):
        return list({part.uid: part for part in parts if part is not None}.values())

    sensors = [getattr(loop, "input_sensor", None) for loop in system.loops]
    system.wavefront_sensors = distinct([*system.wavefront_sensors, *sensors])
    system.sources = distinct(sensor.source for sensor in system.wavefront_sensors)
    system.wavefront_correctors = distinct(loop.commanded_corrector for loop in system.loops)
    stream = io.BytesIO()
    aotpy.AOTFITSWriter(system).write(stream)
    return stream.getvalue()
