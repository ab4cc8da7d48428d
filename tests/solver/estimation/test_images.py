"""Phase maps and the user's own modes give back the turbulence of the screens that made them."""

import numpy as np
import pytest

from benchmarks.estimation_screens import coefficients, hcipy_screens, mirror_maps, our_screens
from solver import pixels
from solver.errors import InputError
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import lit_pixels, map_sensor, mode_sensor
from solver.estimation.sensors.family import through_few
from solver.estimation.sensors.grid import GridSums, zernike_values
from solver.structure import phase_structure_function

PUPIL = pixels.Pupil.round(8, 0.2, 24)


@pytest.fixture(scope="module")
def cube():
    return our_screens(PUPIL, 600, 0)


@pytest.fixture(scope="module")
def modes():
    return mirror_maps(PUPIL, 7)


def run(sensor, data, **options):
    return estimate_with(sensor, data, **{"diameter": 8, "noise": "none"} | options)


def assert_recovered(result):
    assert result.r0.value == pytest.approx(0.15, rel=0.025)
    assert result.outer_scale.value == pytest.approx(25, rel=0.15)
    assert result.verdict == "accepted"


@pytest.mark.parametrize("make", [our_screens, hcipy_screens])
def test_screens_come_back_as_maps_and_as_a_mirrors_modes(make, modes):
    cube = make(PUPIL, 400, 1)
    assert_recovered(run(map_sensor(PUPIL.mask), cube))
    result = run(mode_sensor(modes), coefficients(cube, modes, PUPIL))
    assert_recovered(result)
    assert (result.noll, result.terms[0], set(result.modes.m)) == ((), "mode 1", {None})


def test_any_mask_will_do_and_what_is_dark_may_hold_anything(rng):
    y, x = np.mgrid[:14, :36]
    mask = ((np.hypot(x - 6.5, y - 6.5) < 7) | (np.hypot(x - 28.5, y - 6.5) < 7)) * (1 + x / 30)
    cube = our_screens(pixels.Pupil.from_mask(mask, diameter=8), 600, 2)
    cube += 100 * rng.standard_normal((600, 1, 1))
    cube[:, mask == 0] = np.nan
    assert np.array_equal(lit_pixels(cube), mask > 0)
    assert_recovered(run(map_sensor(mask), cube))


def test_screens_made_by_fft_come_back_though_they_hold_nothing_finer_than_a_pixel(rng):
    pupil, k = pixels.Pupil.round(8, 0.2, 32), np.fft.fftfreq(1280, 0.25)
    spectrum = 0.0229 * 0.15 ** (-5 / 3) * (k[:, None] ** 2 + k**2 + 25.0**-2) ** (-11 / 6)
    field = np.fft.ifft2(np.fft.fft2(rng.standard_normal(spectrum.shape)) * spectrum**0.5 / 0.25)
    cube = rng.permutation(field.real.reshape(40, 32, 40, 32).swapaxes(1, 2).reshape(-1, 32, 32))
    result = run(map_sensor(pupil.mask), cube)
    assert_recovered(result)
    assert result.r0.low < 0.15 < result.r0.high


def test_the_noise_of_pixels_is_found_even_in_independent_maps(cube, rng):
    sensor, noisy = map_sensor(PUPIL.mask), cube + 15 * rng.standard_normal(cube.shape)
    found = run(sensor, noisy, noise="auto")
    assert np.mean(found.noise) == pytest.approx(15**2 / PUPIL.n_lit, rel=0.15)
    assert found.r0.value == pytest.approx(0.15, rel=0.05)
    assert run(sensor, noisy).r0.value < 0.85 * 0.15


def test_a_mask_that_is_too_wide_is_cut_to_the_pixels_that_vary(cube):
    result = run(map_sensor(np.ones(PUPIL.shape)), cube)
    assert f"{24**2 - PUPIL.n_lit} of the pupil's 576 pixels" in result.warnings[0]
    assert result.r0.value == pytest.approx(run(map_sensor(PUPIL.mask), cube).r0.value)


def test_modes_need_be_neither_orthogonal_nor_free_of_piston(cube, modes, rng):
    mixing = rng.standard_normal((len(modes) + 1,) * 2)
    mixed = np.tensordot(mixing, [PUPIL.mask, *modes], axes=1)
    data = coefficients(cube + 100 * rng.standard_normal((600, 1, 1)), mixed, PUPIL)
    plain = run(mode_sensor(modes), coefficients(cube, modes, PUPIL))
    sensor = mode_sensor(mixed)
    for found in run(sensor, data), run(sensor, np.cov(data.T), kind="covariance", n_frames=600):
        assert found.r0.value == pytest.approx(plain.r0.value, rel=1e-4)


def test_a_lasers_tilt_is_taken_out_of_every_mode(cube, modes, rng):
    jitter = PUPIL.images(30 * rng.standard_normal((600, 2)) @ [PUPIL.x, PUPIL.y], float)
    sensor = mode_sensor(modes)
    steady, shaky = (
        run(sensor, coefficients(maps, modes, PUPIL), laser=True) for maps in (cube, cube + jitter)
    )
    assert shaky.r0.value == pytest.approx(steady.r0.value, rel=1e-6)
    assert shaky.terms[0] == "mode 3"


@pytest.mark.parametrize("kind", ["variances", "covariance"])
def test_the_moments_of_modes_will_do(cube, modes, kind):
    covariance = np.cov(coefficients(cube, modes, PUPIL).T)
    data = covariance if kind == "covariance" else covariance.diagonal()
    assert_recovered(run(mode_sensor(modes), data, kind=kind, n_frames=600))


def test_frozen_flow_gives_its_wind_in_maps_and_in_modes(modes):
    strip = pixels.Pupil.from_mask(np.ones((24, 1500)), PUPIL.pixel_scale)
    layer = our_screens(strip, 1, 0)[0]
    cube = np.lib.stride_tricks.sliding_window_view(layer, PUPIL.shape)[0]
    series = coefficients(cube, modes, PUPIL)
    for sensor, data in (map_sensor(PUPIL.mask), cube), (mode_sensor(modes), series):
        assert run(sensor, data, frame_rate=45).wind_speed.value == pytest.approx(15, rel=0.08)


def test_bad_modes_are_refused_by_number(modes):
    holed = modes.copy()
    holed[4, 12, 2] = np.nan
    for bad, message in (
        (holed, "Mode 5 .* NaN"),
        ([*modes[:3], modes[0] - modes[1]], "Mode 4 .* sum of the modes before"),
        (modes[0], "cube"),
    ):
        with pytest.raises(InputError, match=message):
            mode_sensor(bad)


@pytest.mark.parametrize(("sigma0", "gamma"), [(0, 2 / 3), (0.03, 0.1), (0.7, 0.9), (9, 2 / 3)])
def test_a_sum_of_few_covariances_gives_any_other(sigma0, gamma):
    def exact(sigma0, gamma):
        outer_scale = 1 / sigma0 if sigma0 else np.inf
        return phase_structure_function([0.0123, 0.31, 2.5], 2, outer_scale, gamma=gamma)

    assert through_few(exact)(sigma0, gamma) == pytest.approx(exact(sigma0, gamma), rel=1e-6)


def test_a_coarse_grid_stands_in_for_a_fine_one():
    pupil = pixels.Pupil.round(2, 0, 96)
    rows = zernike_values(np.arange(2, 46), pupil.x, pupil.y)
    rows = (rows - rows.mean(axis=1, keepdims=True)) / pupil.n_lit
    sums = GridSums(lambda terms: pupil.images(rows[terms], float), 44, pupil.pixel_scale)
    for sigma0 in (0.01, 2):
        exact = pixels.PixelCovariance(pupil, pixels.Turbulence(2, 1 / sigma0)).between(rows)
        assert sums.covariance(sigma0, 2 / 3).diagonal() == pytest.approx(exact.diagonal(), 1e-3)
