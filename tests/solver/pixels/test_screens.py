import math

import numpy as np
import pytest

from solver import InputError
from solver.pixels import Pupil, Shapes, Turbulence, screens
from solver.pixels.screens import embedding
from tests.solver.pixels import dense

OUTER_SCALES = [*(8 * np.geomspace(1 / 20, 100, 14)), math.inf]


@pytest.mark.parametrize("gamma", [0.05, 2 / 3, 0.95])
@pytest.mark.parametrize(
    "pupil",
    [Pupil.round(8, 0.3, 33), Pupil.from_mask(np.ones((5, 40)), 0.2), Pupil.round(8, size=2)],
    ids=["round", "oblong", "tiny"],
)
def test_the_waves_and_the_tilt_add_up_to_the_structure_function(pupil, gamma):
    rows, columns = (place - place[0] for place in pupil.places)
    for outer_scale in OUTER_SCALES:
        turbulence = Turbulence(0.15, outer_scale, gamma)
        spectrum, width, tilt = embedding(pupil, turbulence)
        covariance = np.fft.irfft2(spectrum, (len(spectrum), width), norm="forward")
        squares = rows**2 + columns**2
        found = 2 * (covariance[0, 0] - covariance[rows, columns]) + tilt * squares
        expected = dense.structure(pupil.pixel_scale * np.sqrt(squares), turbulence)
        np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("outer_scale", "gamma", "shape"),
    [(0.2, 2 / 3, (7, 16)), (2.4, 0.95, (16, 7)), (25, 0.05, (12, 12)), (math.inf, 2 / 3, (3, 4))],
)
def test_whitened_screens_have_variance_one_in_every_band(outer_scale, gamma, shape):
    pupil, turbulence = dense.random_pupil(5, shape), Turbulence(0.15, outer_scale, gamma)
    variances, vectors = np.linalg.eigh(dense.covariance(pupil, turbulence))
    count = 1500
    drawn = screens(pupil, turbulence, count, seed=1, workers=1)[:, pupil.lit]
    power = (np.mean((drawn @ vectors[:, 1:]) ** 2, axis=0) / variances[1:])[::-1]
    for band in np.split(power, [edge for edge in (1, 2, 5, 20, 60) if edge < len(power)]):
        assert band.mean() == pytest.approx(1, abs=4 * math.sqrt(2 / count / len(band)))


def test_a_screen_depends_on_the_seed_and_its_number_alone():
    pupil, turbulence = dense.random_pupil(6), Turbulence(0.15, 25)
    steps = []
    five = screens(pupil, turbulence, 5, 7, workers=2, progress=lambda *step: steps.append(step))
    np.testing.assert_array_equal(screens(pupil, turbulence, 2, 7, workers=1), five[:2])
    np.testing.assert_array_equal(screens(pupil, turbulence, 2, 7, start=3), five[3:])
    assert not np.isin(screens(pupil, turbulence, 5, 8)[:, pupil.lit], five).any()
    assert five.dtype == np.float32
    assert not five[:, ~pupil.lit].any()
    np.testing.assert_allclose(five[:, pupil.lit] @ pupil.weights, 0, atol=1e-6)
    assert steps == [(200 * done, 1000) for done in range(1, 6)]


@pytest.mark.parametrize("bad", [{"n_screens": 0}, {"seed": -1}, {"seed": 0.5}, {"workers": 0}])
def test_bad_counts_are_refused(bad):
    with pytest.raises(InputError) as refusal:
        screens(Pupil.round(8, size=8), Turbulence(0.1), **bad)
    assert refusal.value.parameter in bad


def test_screens_lose_their_least_squares_fit_by_the_shapes_and_nothing_else():
    pupil, air = dense.random_pupil(1), Turbulence(0.15, 25)
    shapes = np.array([np.ones(pupil.n_lit), pupil.x, pupil.y, np.sin(3 * pupil.x)])
    without = Shapes("tip-tilt", pupil.images(shapes[-1], float))
    whole, roots = screens(pupil, air, 3)[:, pupil.lit], np.sqrt(pupil.weights)
    fits = np.linalg.lstsq((shapes * roots).T, (whole * roots).T)[0].T @ shapes
    left = screens(pupil, air, 3, without=without)[:, pupil.lit]
    np.testing.assert_allclose(left, whole - fits, atol=1e-5)
