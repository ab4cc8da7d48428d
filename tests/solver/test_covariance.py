"""Covariances so large that their orders go in batches."""

import numpy as np
import pytest

from solver import InputError, covariance, solve, zernike_covariance
from solver.galerkin import PupilBasis


def test_batches_give_the_covariance_that_the_modes_diagonalise():
    modes = solve(0.5, 0.9, n_modes=12)
    matrix = modes.matrix(400)
    projected = matrix @ zernike_covariance(0.5, 0.9, max_noll=400) @ matrix.T
    assert np.abs(projected / modes.variances() - np.eye(12)).max() < 1e-6


def test_a_hopeless_query_is_refused_at_its_first_order(monkeypatch):
    expanded = []

    def counted(q, *others):
        expanded.extend(q)
        return PupilBasis(q, *others)

    monkeypatch.setattr(covariance, "PupilBasis", counted)
    with pytest.raises(InputError, match="fewer terms"):
        zernike_covariance(10, 0.95, gamma=0.05, max_noll=5657)
    assert len(expanded) == 1
