"""The time that an estimate takes, beside what its table costs anyway."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.loops_simulator import ARCSEC, ShackHartmann
from benchmarks.simulate import Atmosphere
from solver import pixels
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import Sensor, map_sensor, slope_sensor, zernike_sensor
from solver.estimation.sensors.slopes import prepared_sensor

_RATE = 500

Case = tuple[str, Callable[[], Sensor], NDArray[Any]]


def speed(_: int) -> Iterator[str]:
    """CPU seconds, with the preparation of the sensor."""
    yield "| Data | Seconds | In matrix products | Ten times the frames |"
    yield "|---|---|---|---|"
    for name, sensor, data in _cases():
        table = data.reshape(len(data), -1).astype(float)
        product = min(_seconds(partial(np.matmul, table.T, table)) for _ in range(2))
        del table
        _estimate(sensor, data[:1000])
        once = _seconds(partial(_estimate, sensor, data))
        tenfold = _seconds(partial(_estimate, sensor, _longer(data, 10)))
        yield f"| {name} | {once:.2g} | {once / product:.3g} | {tenfold / once:.1f} times |"


def _cases() -> Iterator[Case]:
    rng = np.random.default_rng(0)
    for last in (6, 36):
        truth = Atmosphere(epsilon=0.14, max_noll=last)
        series = truth.blown_frames(10_000, _RATE, rng)
        series += 0.3 * rng.standard_normal(series.shape)
        terms = partial(zernike_sensor, truth.noll, epsilon=0.14)
        yield f"10,000 frames of {last - 1} Zernike terms", terms, series.astype(np.float32)
    for across in (10, 40):
        sensor = ShackHartmann(across=across, clipped=False)
        slopes = sensor.blown_slopes(10_000, _RATE, rng)
        slopes += 0.05 * ARCSEC * rng.standard_normal(slopes.shape)
        name = f"10,000 frames of a {across} × {across} sensor"
        yield name, partial(slope_sensor, sensor.valid), slopes.astype(np.float32)
    pupil = pixels.Pupil.round(8, 0.14, 64)
    cube = pixels.screens(pupil, pixels.Turbulence(0.15, 25), 2000)
    yield "2000 maps of 64 × 64", partial(map_sensor, pupil.mask), cube


def _longer(data: NDArray[Any], times: int) -> NDArray[Any]:
    """Forwards and backwards in turn, so that there is no jump."""
    return np.concatenate([data[:: (-1) ** turn] for turn in range(times)])


def _estimate(sensor: Callable[[], Sensor], data: NDArray[Any]) -> None:
    prepared_sensor.cache_clear()
    estimate_with(sensor(), data, diameter=8, frame_rate=_RATE)


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start
