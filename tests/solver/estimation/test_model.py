"""Exact second moments from the simulator must give back the atmosphere that made them."""

import math

import galsim
import numpy as np
import pytest
import scipy

from benchmarks.estimation import KOLMOGOROV, STANDARD
from benchmarks.simulate import Atmosphere
from solver.covariance import zernike_covariance
from solver.estimation import estimate

NOLL = STANDARD.noll
OBSCURED = Atmosphere(diameter=4.2, r0=0.1, outer_scale=18, epsilon=0.35, max_noll=21)


def fit_exactly(truth, covariance=None, noll=None, kind="covariance", **options):
    covariance = truth.covariance if covariance is None else covariance
    arguments = {"diameter": truth.diameter, "epsilon": truth.epsilon, "gamma": truth.gamma}
    data = covariance.diagonal() if kind == "variances" else covariance
    noll = truth.noll if noll is None else noll
    return estimate(data, noll, kind=kind, **arguments | {"n_frames": 1000} | options)


def assert_recovered(result, truth):
    assert result.r0.value == pytest.approx(truth.r0, rel=3e-4)
    assert result.outer_scale.value == pytest.approx(truth.outer_scale, rel=2e-3)
    assert result.goodness_of_fit.p_value > 0.999


@pytest.mark.parametrize("kind", ["covariance", "variances"])
@pytest.mark.parametrize("first", [2, 4])
@pytest.mark.parametrize(
    "truth", [STANDARD, OBSCURED, Atmosphere(diameter=39, outer_scale=15, gamma=0.4, max_noll=21)]
)
def test_the_atmosphere_is_recovered(truth, first, kind):
    result = fit_exactly(truth, kind=kind, noise="none", fit=range(first, truth.max_noll + 1))
    assert_recovered(result, truth)
    assert result.goodness_of_fit.dof == truth.max_noll - first - 1
    assert result.warnings == ()


@pytest.mark.parametrize("gamma", [0.2, 0.5, 0.85])
def test_gamma_is_recovered(gamma):
    truth = Atmosphere(gamma=gamma, max_noll=21)
    result = fit_exactly(truth, gamma=None, n_frames=10_000)
    assert_recovered(result, truth)
    assert result.gamma.low < result.gamma.value == pytest.approx(gamma, abs=3e-4)
    assert result.gamma.high - result.gamma.low < 0.1


@pytest.mark.parametrize("kind", ["covariance", "variances"])
@pytest.mark.parametrize("first", [2, 4])
def test_circular_terms_fitted_over_the_annulus(first, kind):
    radius, angle = np.meshgrid(np.linspace(0.35, 1, 12), np.linspace(0, 6.2, 25))
    x, y = (radius * np.cos(angle)).ravel(), (radius * np.sin(angle)).ravel()
    circular = galsim.zernike.zernikeBasis(21, x, y)[1:].T
    annular = galsim.zernike.zernikeBasis(21, x, y, R_inner=0.35)[2:].T
    mixing = np.linalg.lstsq(circular, annular)[0][first - 1 :]
    covariance = mixing @ OBSCURED.covariance @ mixing.T
    noll = np.arange(first, 22)
    assert_recovered(fit_exactly(OBSCURED, covariance, noll, kind, basis="circular"), OBSCURED)
    assert fit_exactly(OBSCURED, covariance, noll, kind).goodness_of_fit.p_value < 1e-6


@pytest.mark.parametrize("kind", ["covariance", "variances"])
def test_a_response_matrix_and_known_noise_are_undone(rng, kind):
    response = 0.8 * np.eye(20, 35) + 0.05 * rng.standard_normal((20, 35))
    noise = rng.uniform(0.1, 0.5, 20)
    covariance = response @ STANDARD.covariance @ response.T + np.diag(noise)
    options = {"response": response, "noise": noise, "fit": range(3, 22)}
    result = fit_exactly(STANDARD, covariance, NOLL[:20], kind, **options)
    assert_recovered(result, STANDARD)
    assert result.noise == pytest.approx(noise[1:])
    assert result.modes.measured == pytest.approx(result.modes.model, rel=1e-3)


def test_modes_are_the_eigenvalues_of_the_covariance():
    modes = fit_exactly(STANDARD).modes
    eigenvalues = np.linalg.eigvalsh(STANDARD.covariance)[::-1]
    assert modes.model == pytest.approx(eigenvalues, rel=1e-3)
    assert modes.measured == pytest.approx(eigenvalues, rel=1e-3)
    assert modes.m[:5] == (1, -1, 0, 2, -2)
    assert modes.p[:5] == (1, 1, 1, 1, 1)


def test_without_tip_and_tilt_the_first_modes_of_their_order_are_missing():
    modes = fit_exactly(STANDARD, fit=range(4, 37)).modes
    assert [p for m, p in zip(modes.m, modes.p, strict=True) if m == 1] == [2, 3, 4]


def test_a_fixed_outer_scale_gives_the_closed_form_and_the_chi_squared_interval(snapshots):
    result = estimate(snapshots, NOLL, diameter=8, outer_scale=25)
    ratio = np.trace(np.linalg.solve(STANDARD.covariance, np.cov(snapshots.T))) / 35
    dof = 35 * 999
    bounds = ratio * dof / scipy.stats.chi2.ppf([0.025, 0.975], dof)
    assert result.r0.value == pytest.approx(0.15 * ratio**-0.6, rel=2e-5)
    assert [result.r0.low, result.r0.high] == pytest.approx(0.15 * bounds**-0.6, rel=1e-4)
    assert (result.outer_scale.low, result.outer_scale.high) == (25, 25)
    assert result.goodness_of_fit.dof == 34


def test_kolmogorov_turbulence_has_no_upper_bound():
    result = fit_exactly(KOLMOGOROV, test_outer_scale=math.inf)
    assert result.r0.value == pytest.approx(0.15, rel=1e-4)
    assert result.outer_scale.value > 1e6
    assert 1000 < result.outer_scale.low < result.outer_scale.high == math.inf
    assert result.test.p_value > 0.99


def test_five_hundred_terms_from_fewer_frames(rng):
    factor = np.linalg.cholesky(zernike_covariance(0.16, max_noll=501) * (8 / 0.15) ** (5 / 3))
    result = estimate(rng.standard_normal((200, 500)) @ factor.T, range(2, 502), diameter=8)
    assert result.r0.value == pytest.approx(0.15, rel=0.01)
    assert result.outer_scale.value == pytest.approx(25, rel=0.15)
    assert result.goodness_of_fit.p_value > 0.01
