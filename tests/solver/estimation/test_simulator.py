"""The other tests take the simulator's word for the truth, so it is checked first."""

import numpy as np
import pytest

from benchmarks.estimation import KOLMOGOROV, STANDARD
from benchmarks.simulate import Layer


def test_covariance_matches_values_from_other_codes():
    variances = STANDARD.covariance.diagonal()[[0, 2, 5]]
    assert variances == pytest.approx([47.72000837, 11.80204891, 3.9912503], rel=1e-4)
    unit = KOLMOGOROV.covariance / (8 / 0.15) ** (5 / 3)
    assert unit[[0, 2, 0], [0, 2, 6]] == pytest.approx(
        [0.44887897, 0.02321788, -0.01416413], rel=1e-4
    )


def test_blown_frames_have_the_covariance_of_independent_ones(rng):
    series = STANDARD.blown_frames(8000, 5, rng)
    whitened = np.linalg.solve(np.linalg.cholesky(STANDARD.covariance), series.T)
    assert np.abs(np.cov(whitened) - np.eye(35)).max() < 0.1
    assert whitened.var() == pytest.approx(1, abs=0.015)


def test_tilt_across_the_wind_changes_more_slowly_than_tilt_along_it(rng):
    series = STANDARD.blown_frames(3000, 50, rng, [Layer(1, 10, 90)])
    across, along = np.diff(series[:, :2], axis=0).var(axis=0)
    # The means of cos⁴θ and of cos²θ sin²θ.
    assert along / across == pytest.approx(3, rel=0.2)
