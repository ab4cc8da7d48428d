"""The ways in which real instruments spoil a sound record of slopes.

Each takes a record and a generator, which draws the fault's size, and gives the arguments of
`klmodes.estimate` that differ from the sound record's.
"""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import aotpy
import numpy as np
import scipy
from numpy.random import Generator

from benchmarks.loops_simulator import ShackHartmann, close_loop
from examples import make_night
from solver.arrays import Floats

Query = dict[str, Any]

RATE = 200


@dataclass(frozen=True)
class SoundRecord:
    """`slopes` and the sensor's `noise` are [frame, (x, y), subaperture] in rad."""

    optics: ShackHartmann
    slopes: Floats
    noise: Floats

    def seen(self, slopes: Floats) -> Query:
        return {"data": slopes + self.noise}

    def closed(self, delay: float) -> tuple[Floats, Floats]:
        """The residuals and the commands of a loop on it."""
        rows = (self.slopes + self.noise).reshape(len(self.slopes), -1)
        return close_loop(rows, self.optics.interaction, self.optics.control(0.3), delay)

    def in_loop(self, residuals: Floats, commands: Floats, delay: float) -> Query:
        matrix = self.optics.interaction
        return {"data": residuals, "commands": commands, "interaction": matrix, "delay": delay}

    @property
    def progress(self) -> Floats:
        """[frame, 1, 1], from −1 to 1."""
        return np.linspace(-1, 1, len(self.slopes))[:, None, None]


Spoiler = Callable[[SoundRecord, Generator], Query]


def sound(record: SoundRecord, _: Generator) -> Query:
    return record.seen(record.slopes)


def uneven_gains(least: float, most: float) -> Spoiler:
    def spoil(record: SoundRecord, rng: Generator) -> Query:
        # x and y share a subaperture's gain, as from its spot's size, or each has its own.
        errors = rng.standard_normal((rng.integers(1, 3), record.optics.count))
        return record.seen(record.slopes * (1 + rng.uniform(least, most) * errors))

    return spoil


def unequal_gains(record: SoundRecord, rng: Generator) -> Query:
    gains = rng.permutation([1, rng.uniform(1.1, 1.5) ** rng.choice([-1, 1])])
    return record.seen(record.slopes * gains[:, None])


def turned_axes(record: SoundRecord, rng: Generator) -> Query:
    angle = math.radians(rng.uniform(10, 45) * rng.choice([-1, 1]))
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    return record.seen(turn @ record.slopes)


def mirrored_under_noise(record: SoundRecord, rng: Generator) -> Query:
    slopes = record.slopes * [[1], [-1]] if rng.random() < 0.5 else record.slopes[:, ::-1]
    return {"data": slopes + rng.uniform(0.7, 1.5) * slopes.std() * rng.normal(size=slopes.shape)}


def soft_saturation(record: SoundRecord, rng: Generator) -> Query:
    limit = rng.uniform(1.5, 4) * record.slopes.std()
    return record.seen(limit * np.tanh(record.slopes / limit))


def clipping(record: SoundRecord, rng: Generator) -> Query:
    limit = rng.uniform(1, 2.2) * record.slopes.std()
    return {"data": (record.slopes + record.noise).clip(-limit, limit)}


def changing_seeing(record: SoundRecord, rng: Generator) -> Query:
    """A ramp or a step, whose mean strength is the sound record's."""
    course = record.progress if rng.random() < 0.5 else np.sign(record.progress - 0.3)
    strength = rng.uniform(1.5, 3) ** (5 / 6 * course)
    return record.seen(record.slopes * np.sqrt(strength / strength.mean()))


def means_removed(record: SoundRecord, _: Generator) -> Query:
    seen = record.slopes + record.noise
    return {"data": seen - seen.mean(axis=2, keepdims=True)}


def guider(least: float, most: float) -> Spoiler:
    """An integrator on the mean slopes, with a bandwidth between these frequencies in Hz."""

    def spoil(record: SoundRecord, rng: Generator) -> Query:
        gain = 2 * math.pi * least * (most / least) ** rng.random() / RATE
        tilt = record.slopes.mean(axis=2, keepdims=True)
        tilt = np.concatenate([tilt[::-1], tilt])  # so that it has settled by the first frame
        mirror = scipy.signal.lfilter([0, gain], [1, gain - 1], tilt, axis=0)
        return record.seen(record.slopes - mirror[len(record.slopes) :])

    return spoil


def drift(record: SoundRecord, rng: Generator) -> Query:
    angle, reach = rng.uniform(0, math.tau), rng.uniform(1, 6) * record.slopes.mean(axis=2).std()
    direction = np.array([[math.cos(angle)], [math.sin(angle)]])
    return record.seen(record.slopes + reach * record.progress * direction)


def pure_noise(record: SoundRecord, rng: Generator) -> Query:
    return {"data": record.noise * rng.uniform(1, 10)}


def wrong_unit(record: SoundRecord, rng: Generator) -> Query:
    return {"data": (record.slopes + record.noise) * 1000.0 ** rng.choice([-1, 1])}


def tilt_alone(record: SoundRecord, rng: Generator) -> Query:
    shake = scipy.signal.lfilter([1], [1, -0.99], rng.normal(size=(len(record.slopes), 2)), axis=0)
    shake *= rng.uniform(1, 8) * record.slopes.std() / shake.std()
    return record.seen(record.slopes + shake[..., None]) | {"fit": "2-3", "outer_scale": 25}


def dropouts(record: SoundRecord, rng: Generator) -> Query:
    return {"data": _with_holes(record.slopes + record.noise, rng)}


def dropouts_in_a_loop(record: SoundRecord, rng: Generator) -> Query:
    residuals, commands = record.closed(2)
    return record.in_loop(_with_holes(residuals, rng), commands, 2)


def _with_holes(slopes: Floats, rng: Generator) -> Floats:
    return np.where(rng.random(slopes.shape) < 0.02, np.nan, slopes)


def wrong_delay(record: SoundRecord, rng: Generator) -> Query:
    return record.in_loop(*record.closed(2), rng.choice([1, 3, 4]))


def late_closing(record: SoundRecord, rng: Generator) -> Query:
    """The loop is open at first, and the mirror then takes out a large static aberration."""
    start, optics = int(rng.integers(5, 200)), record.optics
    static = optics.interaction @ rng.normal(size=len(optics.actuators))
    rows = (record.slopes + record.noise).reshape(len(record.slopes), -1)
    residuals = rows + 5 * rows.std() / static.std() * static
    commands, control = np.zeros((len(rows), len(optics.actuators))), optics.control(0.3)
    for frame in range(start, len(rows)):
        residuals[frame] += optics.interaction @ commands[frame - 2]
        commands[frame] = 0.995 * commands[frame - 1] - control @ residuals[frame]
    return record.in_loop(residuals, commands, 2)


def residuals_alone(record: SoundRecord, _: Generator) -> Query:
    return {"data": record.closed(2)[0]}


def wrong_scale(record: SoundRecord, rng: Generator) -> Query:
    return {"data": (record.slopes + record.noise) * 1.1 ** rng.choice([-1, 1])}


def contradicted_diameter(record: SoundRecord, _: Generator) -> Query:
    return {"data": _aot(record, 0, 1), "diameter": 8}


def counters_apart(record: SoundRecord, rng: Generator) -> Query:
    return {"data": _aot(record, int(rng.integers(1, 100)), 1)}


def counters_of_a_faster_loop(record: SoundRecord, rng: Generator) -> Query:
    return {"data": _aot(record, 0, rng.choice([1.5, 2.5, 3.3]))}


def _aot(record: SoundRecord, offset: int, ratio: float) -> bytes:
    """A file with sound timestamps. Its counters run `ratio` times as fast as the frames, and the
    commands' are `offset` ahead.
    """
    system = make_night.describe(*record.closed(make_night.DELAY))
    (loop,), frames = system.loops, np.arange(len(record.slopes))
    times, counters = (1.7e9 + frames / RATE).tolist(), (frames * ratio).astype(int)
    loop.input_sensor.measurements.time = aotpy.Time(
        "Slopes", timestamps=times, frame_numbers=counters.tolist()
    )
    loop.time = loop.commands.time = aotpy.Time(
        "Commands", timestamps=times, frame_numbers=(counters + offset).tolist()
    )
    loop.framerate, system.main_telescope.elevation = RATE, 90
    stream = io.BytesIO()
    aotpy.AOTFITSWriter(system).write(stream)
    return stream.getvalue()
