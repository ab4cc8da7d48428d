import math

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from solver import InputError, phase_structure_function
from solver.pixels import PixelCovariance, Pupil, Turbulence
from tests.solver.pixels import dense


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.tuples(st.integers(1, 40), st.integers(2, 12)),
    st.booleans(),
    st.sampled_from([0.4, 5, 100, math.inf]),
    st.floats(0.05, 0.95),
)
def test_the_operator_is_the_dense_matrix(shape, is_turned, outer_scale, gamma):
    pupil = dense.random_pupil(1, shape[::-1] if is_turned else shape)
    turbulence = Turbulence(0.15, outer_scale, gamma)
    expected, covariance = dense.covariance(pupil, turbulence), PixelCovariance(pupil, turbulence)
    rows = np.random.default_rng(2).normal(size=(3, pupil.n_lit))
    close = {"rtol": 0, "atol": 1e-9 * np.abs(expected).max()}
    np.testing.assert_allclose(covariance.dense(), expected, **close)
    np.testing.assert_allclose(covariance.apply(rows), rows @ expected, **close)
    np.testing.assert_allclose(covariance.between(rows), rows @ expected @ rows.T, **close)
    assert covariance.total_variance == pytest.approx(pupil.weights @ np.diag(expected), 1e-9)


@pytest.mark.parametrize(("workers", "shape", "reach"), [(1, (70, 19), 2), (3, (230, 4), 9)])
def test_short_tall_and_empty_sums_in_any_order(workers, shape, reach):
    pupil, turbulence = dense.random_pupil(3, shape), Turbulence(0.15, 25)
    random = np.random.default_rng(4)
    middles = random.uniform(pupil.y[0], pupil.y[-1], (150, 1))
    near = np.abs(pupil.y - middles) < random.uniform(0, reach, (150, 1))
    rows = near * random.normal(size=near.shape)
    rows[:40] = 0
    expected = rows @ dense.covariance(pupil, turbulence) @ rows.T
    found = PixelCovariance(pupil, turbulence, workers).between(scipy.sparse.coo_array(rows))
    np.testing.assert_allclose(found, expected, atol=1e-12 * expected.max())
    np.testing.assert_array_equal(found, found.T)


def test_a_matrix_for_another_pupil_is_refused():
    with pytest.raises(InputError, match=r"\(2, 5\).*52 lit"):
        PixelCovariance(Pupil.round(8, size=8), Turbulence(0.1)).between(np.ones((2, 5)))


@pytest.mark.parametrize("gamma", [0.05, 0.95])
@pytest.mark.parametrize("outer_scale", [0.1, 25, 1e6])
def test_the_spline_for_many_separations_is_right_to_rounding(outer_scale, gamma):
    r = np.append(np.geomspace(1e-3, 60, 9000), 0)
    expected = phase_structure_function(r, 0.15, outer_scale, gamma=gamma)
    np.testing.assert_allclose(Turbulence(0.15, outer_scale, gamma).structure(r), expected, 1e-13)
