"""A Shack-Hartmann sensor behind a field stop, simulated by plane waves that end at 1/(2d)."""

from functools import cache

import numpy as np
import pytest

from benchmarks.loops_simulator import ShackHartmann
from benchmarks.simulate import Layer
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import slope_sensor

SENSOR = ShackHartmann(diameter=4, across=7, epsilon=0.15, filtered=True)


@cache
def slopes():
    layers = (Layer(0.6, 12, 20), Layer(0.4, 20, 110))
    return SENSOR.blown_slopes(1500, 60, np.random.default_rng(1), 0.15, 20, layers)


def estimate(spatial_filter):
    sensor = slope_sensor(SENSOR.valid.astype(int), epsilon=0.15, spatial_filter=spatial_filter)
    return estimate_with(sensor, slopes(), diameter=4, frame_rate=60, noise="none")


def test_a_filtered_sensor_gives_r0():
    found = estimate(spatial_filter=True)
    assert found.verdict == "accepted"
    assert found.r0.value == pytest.approx(0.15, rel=0.03)
    assert found.wind_speed.value == pytest.approx(15.4, rel=0.1)


def test_a_filter_that_is_not_stated_is_suggested():
    found = estimate(spatial_filter=False)
    assert found.verdict == "rejected"
    assert any("spatial_filter" in warning for warning in found.warnings)
