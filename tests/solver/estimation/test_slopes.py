"""Shack-Hartmann slopes, against a simulator and an integral that share nothing with the model."""

import numpy as np
import pytest

from benchmarks.loops_simulator import ARCSEC, ShackHartmann, close_loop
from benchmarks.simulate import Layer, with_vibration
from solver.errors import InputError
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import reconstructor_sensor, slope_sensor

OPTICS = ShackHartmann(diameter=4.2, across=7, epsilon=0.24)
RATE = 200


@pytest.fixture(scope="module")
def sensor():
    return slope_sensor(OPTICS.valid, epsilon=OPTICS.epsilon)


@pytest.fixture(scope="module")
def slopes():
    """20 s under layers of 8 and 20 m/s, with r0 = 0.15 m and L0 = 25 m."""
    return OPTICS.blown_slopes(4000, RATE, np.random.default_rng(1))


@pytest.fixture(scope="module")
def base(sensor, slopes):
    return run(sensor, slopes, frame_rate=RATE)


def run(sensor, data, **options):
    return estimate_with(sensor, data, diameter=OPTICS.diameter, **options)


def gradients(derivative):
    """The slopes of a phase whose derivatives at (x, y), in radii, are given."""
    y, x = (np.argwhere(OPTICS.valid).T - 3) / 3.5
    return np.concatenate(derivative(x, y))


def test_the_atmosphere_and_its_wind_come_back(base):
    assert base.r0.low < 0.15 < base.r0.high < 1.06 * base.r0.low
    assert base.r0_with_diffraction.low < 0.15 < base.r0_with_diffraction.high
    assert base.outer_scale.low < 25 < base.outer_scale.high
    wind = (0.6 * 8 ** (5 / 3) + 0.4 * 20 ** (5 / 3)) ** 0.6
    assert base.wind_speed.value == pytest.approx(wind, rel=0.1)
    assert base.tau0.value == pytest.approx(0.314 * base.r0.value / base.wind_speed.value)
    assert (base.verdict, base.warnings) == ("accepted", ())


def test_whole_squares_have_the_covariance_of_the_fourier_integral(rng):
    """Frames with exactly that covariance leave no chance in the result."""
    step, side = 0.025, 0.5
    k = np.arange(-16, 16, step) + step / 2
    squares = k[:, None] ** 2 + k**2
    power = 0.0228956 * 0.1 ** (-5 / 3) * (squares + 10.0**-2) ** (-11 / 6) * step**2
    shifts = np.exp(2j * np.pi * side * np.outer(np.arange(-3, 4), k)) * np.sinc(k * side) ** 2
    y, x = (np.subtract.outer(places, places) + 3 for places in np.divmod(np.arange(16), 4))
    xx, xy, yy = ((shifts * k**n @ power @ (shifts * k ** (2 - n)).T).real[y, x] for n in range(3))
    factor = np.linalg.cholesky(np.block([[xx, xy], [xy, yy]])) * 500e-9
    draws = rng.standard_normal((300, 32))
    data = np.linalg.qr(draws - draws.mean(axis=0))[0] * 299**0.5 @ factor.T
    square = slope_sensor(np.ones((4, 4)), mask=np.ones((8, 8)))
    result = estimate_with(square, data, diameter=2, noise="none")
    assert result.r0.value == pytest.approx(0.1, rel=2e-3)
    assert result.outer_scale.value == pytest.approx(10, rel=0.02)
    assert result.modes.measured == pytest.approx(result.modes.model, rel=0.01)


@pytest.mark.parametrize("rim", [1, 2])
def test_noise_is_found_even_where_it_differs_by_subaperture(sensor, slopes, base, rng, rim):
    radii = np.hypot(*gradients(lambda x, y: (x, y)).reshape(2, -1))
    rms = 0.1 * ARCSEC * np.tile(np.where(radii > 0.8, rim, 1), 2)
    noisy = slopes + rms * rng.standard_normal(slopes.shape)
    found, given = run(sensor, noisy), run(sensor, noisy, noise=rms**2)
    assert found.noise == pytest.approx(given.noise, rel=0.06)
    assert found.r0.value == pytest.approx(base.r0.value, rel=0.01)
    assert run(sensor, noisy, noise="none").r0.value < 0.85 * base.r0.value


@pytest.mark.parametrize("noise", [0, 0.05])
def test_noise_is_found_in_frames_that_time_tells_nothing_of(sensor, slopes, base, rng, noise):
    result = run(sensor, rng.permutation(slopes) + noise * ARCSEC * rng.normal(size=slopes.shape))
    assert result.r0.value == pytest.approx(base.r0.value, rel=0.012)


def test_one_fast_layer_passes_neither_for_noise_nor_for_vibration(sensor, rng):
    data = OPTICS.blown_slopes(3000, 150, rng, layers=[Layer(1, 28, 10)])
    result = run(sensor, data)
    assert result.r0.value == pytest.approx(run(sensor, data, noise="none").r0.value, rel=0.006)
    assert result.at_fault == ()


def test_the_order_the_shape_and_the_unit_of_the_slopes_change_nothing(sensor, slopes, rng):
    order, indices = rng.permutation(OPTICS.count), np.full((7, 7), -1)
    indices[OPTICS.valid] = np.argsort(order)
    data = (slopes.reshape(4000, 2, -1)[:, :, order] / ARCSEC).astype(np.float32)
    result = run(slope_sensor(indices, epsilon=0.24), data, scale=ARCSEC, noise="none")
    assert result.r0.value == pytest.approx(run(sensor, slopes, noise="none").r0.value, rel=1e-5)


def test_slopes_in_the_wrong_order_are_rejected(sensor, slopes):
    result = run(sensor, slopes.reshape(4000, 2, -1).transpose(0, 2, 1).reshape(4000, -1))
    assert result.verdict == "rejected"
    assert any("`slope_order`" in warning for warning in result.warnings)


@pytest.mark.parametrize("rate", [RATE, RATE // 4])
def test_slopes_of_a_closed_loop_ask_for_its_commands(sensor, slopes, rate):
    residuals = close_loop(slopes[:: RATE // rate], OPTICS.interaction, OPTICS.control())[0]
    result = run(sensor, residuals)
    assert result.verdict == "rejected"
    assert any("closed-loop" in w and "commands" in w for w in result.warnings)


def test_dead_slopes_are_left_out_and_named(sensor, slopes, base):
    data = slopes.copy()
    data[:, 3], data[100:, OPTICS.count + 20], data[7, 9] = 0, np.nan, np.nan
    result = run(sensor, data)
    assert "subapertures 3, 20 " in result.warnings[0]
    assert (result.frames, result.verdict) == (4000, "accepted")
    assert result.r0.value == pytest.approx(base.r0.value, rel=0.01)


def test_a_lasers_tip_and_tilt_leave_no_trace(sensor, slopes, rng):
    jitter = np.repeat(rng.standard_normal((4000, 2)) * ARCSEC, OPTICS.count, axis=1)
    steady, shaky = (run(sensor, x, laser=True, noise="none") for x in (slopes, slopes + jitter))
    assert shaky.r0.value == pytest.approx(steady.r0.value, rel=1e-6)
    assert (shaky.noll[0], shaky.left_out) == (4, ())


def test_a_vibration_stays_in_its_own_term(sensor, slopes, base, rng):
    motion = with_vibration(np.zeros((4000, 1)), {0: (0.1 * ARCSEC) ** 2}, 0.2, rng)
    shaken = slopes + motion * gradients(lambda x, y: (y, x))
    assert run(sensor, shaken).at_fault == ("Z5",)
    result = run(sensor, shaken, fit="auto")
    assert result.left_out == (5,)
    assert result.r0.value == pytest.approx(base.r0.value, rel=0.01)


def test_a_matrix_to_zernike_terms_brings_its_aliasing_into_the_model():
    optics = ShackHartmann(diameter=1.8, across=4)
    data = optics.blown_slopes(2500, 50, np.random.default_rng(2))
    to_modes = np.linalg.pinv(slope_sensor(optics.valid)._layout.zernike_slopes(np.arange(2, 16)))
    series = data @ to_modes.T * np.pi * 1.8 / 500e-9

    def fitted(matrix):
        return estimate_with(reconstructor_sensor(matrix, range(2, 16)), series, diameter=1.8)

    result = fitted(to_modes)
    mirrored = fitted(7 * to_modes.reshape(14, 2, 12) * [[1], [-1]])
    assert mirrored.r0.value == pytest.approx(result.r0.value)
    assert result.r0.value == pytest.approx(0.15, rel=0.02)
    assert result.verdict == "accepted"
    unknown = fitted(np.random.default_rng(3).standard_normal((14, 24)))
    assert "aliasing is not in the model" in unknown.warnings[0]
    assert unknown.verdict == "rejected"


@pytest.mark.parametrize(
    "grid",
    [np.ones((3, 4)), np.zeros((4, 4)), np.full((4, 4), 0.5), [[0, 1], [1, -1]], [[1]], "round"],
)
def test_a_bad_map_of_subapertures_is_refused(grid):
    with pytest.raises(InputError) as refusal:
        slope_sensor(grid)
    assert refusal.value.parameter == "subapertures"


def test_slopes_of_another_sensor_are_refused(sensor, slopes):
    with pytest.raises(InputError, match=f"{OPTICS.count} subapertures"):
        run(sensor, slopes[:, 2:])
