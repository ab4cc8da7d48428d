"""Zernike functions against GalSim, and their orthonormality at high order."""

import galsim.zernike
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import roots_legendre

from solver import solve
from solver.noll import nm_to_noll, noll_to_nm
from solver.quadrature import gauss_legendre
from solver.zernike import circular_in_annular, radial_basis


def azimuthal(m, angle):
    return np.sqrt(2) * (np.cos if m > 0 else np.sin)(abs(m) * angle) if m else np.ones_like(angle)


def annulus_rule(epsilon, rings, spokes):
    """Points (radius, angle) and weights that take the mean over the annulus."""
    nodes, weights = roots_legendre(rings)
    radius = np.sqrt(epsilon**2 + (1 - epsilon**2) * (nodes + 1) / 2)
    angle = 2 * np.pi * np.arange(spokes) / spokes
    return radius.repeat(spokes), np.tile(angle, rings), weights.repeat(spokes) / (2 * spokes)


def galsim_terms(max_noll, radius, angle, epsilon):
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    return galsim.zernike.zernikeBasis(max_noll, x, y, R_inner=epsilon)[1:]


@pytest.mark.parametrize("epsilon", [0, 0.1369, 0.61])
def test_terms_agree_with_galsim_in_value_sign_and_numbering(epsilon):
    random = np.random.default_rng(1)
    radius, angle = random.uniform(epsilon, 1, 40), random.uniform(0, 2 * np.pi, 40)
    radial = radial_basis(range(18), 9, epsilon)(radius)
    n, m = noll_to_nm(np.arange(1, 154))
    ours = [
        radial[abs(k), (order - abs(k)) // 2] * azimuthal(k, angle)
        for order, k in zip(n, m, strict=True)
    ]
    assert np.abs(ours - galsim_terms(153, radius, angle, epsilon)).max() < 1e-7


@given(st.integers(1, 10**6))
def test_numbering_is_nolls_both_ways(noll):
    n, m = noll_to_nm(noll)
    assert nm_to_noll(n, m) == noll
    assert m == 0 or (m > 0) == (noll % 2 == 0)


def test_numbering_agrees_with_galsim():
    ours = np.transpose(noll_to_nm(np.arange(1, 3001))).tolist()
    assert ours == [list(galsim.zernike.noll_to_zern(j)) for j in range(1, 3001)]


@pytest.mark.parametrize("epsilon", [0, 0.02, 0.5, 0.9, 0.95])
def test_terms_far_beyond_noll_2000_are_orthonormal(epsilon):
    nodes, weights = roots_legendre(700)
    radius = epsilon + (1 - epsilon) * (nodes + 1) / 2
    values = radial_basis([0, 1, 63, 200, 640], 150, epsilon)(radius)
    gram = (values * (weights * radius / (1 + epsilon))) @ values.transpose(0, 2, 1)
    assert np.abs(gram - np.eye(150)).max() < 1e-9


def test_circular_terms_in_annular_ones():
    radius, angle, weights = annulus_rule(0.3, 12, 24)
    annular, circular = (galsim_terms(45, radius, angle, each)[1:] for each in (0.3, 0))
    assert circular_in_annular(45, 0.3) == pytest.approx(
        (annular * weights) @ circular.T, abs=1e-10
    )


@pytest.mark.parametrize("epsilon", [0.3, 0.9])
def test_circular_matrix_is_the_mean_of_mode_times_ordinary_term(epsilon):
    modes = solve(0.2, epsilon, n_modes=25)
    radius, angle, weights = annulus_rule(epsilon, 40, 48)
    shapes = modes.radial(radius) * [azimuthal(m, angle) for m in modes.m]
    truth = (shapes * weights) @ galsim_terms(61, radius, angle, 0)[1:].T
    assert modes.matrix(61, "circular") == pytest.approx(truth, abs=1e-9)


def test_cached_rules_cannot_be_corrupted():
    nodes, _ = gauss_legendre([0, 1], 16)
    nodes[:] = 0
    assert gauss_legendre([0, 1], 16)[0].mean() == pytest.approx(0.5)
