"""The tests of loops and wind take this simulator's word for the truth, so it is checked first."""

import numpy as np
import pytest
import scipy

from benchmarks.loops_simulator import ShackHartmann, close_loop
from benchmarks.simulate import Layer

SENSOR = ShackHartmann(diameter=2, across=4, clipped=False)


def structure_function(r, r0, outer_scale):
    """Von Kármán's, in rad², in its closed form."""
    x = 2 * np.pi * np.maximum(r, 1e-12) / outer_scale
    bessel = 2 ** (1 / 6) / scipy.special.gamma(5 / 6) * x ** (5 / 6) * scipy.special.kv(5 / 6, x)
    return 0.17263 * (outer_scale / r0) ** (5 / 3) * (1 - bessel)


def x_slope_covariance(dx, dy, side):
    """Of two squares' x slopes, each the difference of the mean phase along two edges."""
    u = np.linspace(-1, 1, 2001)
    edges = [
        structure_function(np.hypot(dx + n * side, dy + u * side), 0.15, 10) for n in (-1, 0, 1)
    ]
    phase = np.trapezoid((1 - abs(u)) * (edges[0] - 2 * edges[1] + edges[2]), u) / 2
    return phase * (500e-9 / (2 * np.pi * side)) ** 2


def test_slopes_have_the_covariance_of_the_structure_function(rng):
    slopes = SENSOR.blown_slopes(6000, 10, rng, outer_scale=10, layers=[Layer(1, 5, 30)])
    y, x = np.nonzero(SENSOR.valid)
    expected = [
        x_slope_covariance(dx / 2, dy / 2, 0.5) for dx, dy in zip(x - x[0], y - y[0], strict=True)
    ]
    assert np.cov(slopes.T)[0, :12] == pytest.approx(expected, abs=0.05 * expected[0])
    neighbours = (slopes[:, 3] - slopes[:, 4]).var()
    assert neighbours == pytest.approx(2 * (expected[0] - expected[1]), rel=0.05, abs=0)


def test_wind_carries_the_slopes_to_the_next_subaperture(rng):
    slopes = SENSOR.blown_slopes(100, 50, rng, layers=[Layer(1, 5, 0)])
    assert slopes[5:, 4] == pytest.approx(slopes[:-5, 3], abs=1e-4 * slopes.std())


def test_interaction_is_the_mean_gradient_of_the_influence_functions():
    sensor = ShackHartmann(diameter=2, across=4, epsilon=0.3)
    pixels = (np.arange(160) - 79.5) / 80
    radius = np.hypot(pixels, pixels[:, None])
    lit = ((radius < 1) & (radius > 0.3)).reshape(4, 40, 4, 40)
    gradient = np.gradient(sensor.influence(160), 1 / 80, axis=1).reshape(-1, 4, 40, 4, 40)
    means = (gradient * lit).sum(axis=(2, 4)) / lit.sum(axis=(1, 3))
    assert sensor.interaction[sensor.count :] == pytest.approx(means[:, sensor.valid].T, abs=0.04)


def test_the_outlines_enclose_the_annulus():
    """A tilt has its own slope in every subaperture only if each outline is closed."""
    sensor = ShackHartmann(diameter=2, across=5, epsilon=0.3, least_lit=0.01)
    assert sensor._lit_shares.sum() * sensor.side**2 == pytest.approx(np.pi * (1 - 0.3**2))
    slopes = sum(each.weights @ (7 + each.centres @ [2, 3]) for each in sensor._probes)
    assert slopes == pytest.approx(np.repeat([2, 3], sensor.count))


@pytest.mark.parametrize("delay", [1, 2.25])
def test_the_loop_rejects_a_wave_as_its_transfer_function_says(delay):
    z = np.exp(2j * np.pi * 0.05)
    wave = z ** np.arange(300)
    measured, _ = close_loop(wave.real[:, None], np.eye(1), 0.3 * np.eye(1), delay, leak=0.99)
    lag = z ** -int(delay) * (1 - delay % 1 + delay % 1 / z)
    expected = wave / (1 + 0.3 * lag / (1 - 0.99 / z))
    assert measured[100:, 0] == pytest.approx(expected.real[100:], abs=1e-6)
