"""Simulate night.fits: 40 s of a closed loop in the AOT format, while the seeing worsens.

Run it from the root of a checkout: python -m examples.make_night examples/night.fits
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import aotpy
import numpy as np
from astropy.io import fits

from benchmarks.loops_simulator import ARCSEC, ShackHartmann, close_loop
from benchmarks.simulate import Layer

SENSOR = ShackHartmann(diameter=3.6, across=6, epsilon=0.2)
SECONDS, FRAME_RATE, DELAY, ELEVATION = 40, 100, 1.5, 65
LAYERS = (Layer(0.6, 7, 0), Layer(0.4, 14, 70))
OUTER_SCALE = 20
FIRST_R0, LAST_R0 = 0.15, 0.115  # at zenith, in metres
NOISE = 0.03 * ARCSEC


def simulate() -> tuple[np.ndarray, np.ndarray]:
    """Residual slopes [frame, slope] in radians, and commands [frame, actuator] in metres."""
    rng, frames = np.random.default_rng(1), SECONDS * FRAME_RATE
    slopes = SENSOR.blown_slopes(frames, FRAME_RATE, rng, 1, OUTER_SCALE, LAYERS)
    r0 = np.linspace(FIRST_R0, LAST_R0, frames) * np.sin(np.radians(ELEVATION)) ** (3 / 5)
    slopes = slopes * r0[:, None] ** (-5 / 6) + NOISE * rng.standard_normal(slopes.shape)
    return close_loop(slopes, SENSOR.interaction, SENSOR.control(), DELAY)


def describe(slopes: np.ndarray, commands: np.ndarray) -> aotpy.AOSystem:
    telescope = aotpy.MainTelescope(
        "Telescope",
        enclosing_diameter=SENSOR.diameter,
        obstruction_diameter=SENSOR.epsilon * SENSOR.diameter,
        elevation=ELEVATION,
    )
    time = aotpy.Time("Frames", frame_numbers=list(range(len(slopes))))
    star = aotpy.NaturalGuideStar("Star")
    indices = np.where(SENSOR.valid, SENSOR.valid.cumsum().reshape(SENSOR.valid.shape) - 1, -1)
    sensor = aotpy.ShackHartmann(
        "Sensor",
        source=star,
        n_valid_subapertures=SENSOR.count,
        subaperture_mask=aotpy.Image("Subapertures", indices.astype(np.int16)),
        measurements=aotpy.Image("Slopes", slopes.reshape(len(slopes), 2, -1), "rad", time),
    )
    mirror = aotpy.DeformableMirror(
        "Mirror", telescope=telescope, n_valid_actuators=commands.shape[1]
    )
    interaction = SENSOR.interaction.reshape(2, SENSOR.count, -1).transpose(1, 0, 2)
    loop = aotpy.ControlLoop(
        "Main loop",
        input_sensor=sensor,
        commanded_corrector=mirror,
        time=time,
        framerate=FRAME_RATE,
        delay=DELAY,
        commands=aotpy.Image("Commands", commands, "m", time),
        interaction_matrix=aotpy.Image("Interaction", interaction.astype(np.float32), "rad/m"),
    )
    return aotpy.AOSystem(
        ao_mode="SCAO",
        name="klmodes simulation",
        date_beginning=datetime(2026, 3, 14, 2, 30, tzinfo=UTC),
        main_telescope=telescope,
        sources=[star],
        wavefront_sensors=[sensor],
        wavefront_correctors=[mirror],
        loops=[loop],
    )


def write(path: Path) -> None:
    describe(*simulate()).write_to_file(path, overwrite=True)
    # Scaled 16-bit numbers keep the file small, and round far below the sensor's noise.
    with fits.open(path, memmap=False) as hdus:
        for name in ("SLOPES", "COMMANDS"):
            hdus[name].scale("int16", bscale=np.abs(hdus[name].data).max() / 32000, bzero=0)
        hdus.writeto(path, overwrite=True)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
