"""The solver against the paper, independent calculations, limits and itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver import InputError, solve, zernike_covariance
from solver.eigenproblem import Discretisation
from solver.extent import largest_counts, rough_eigenvalues
from solver.galerkin import DiscOperator
from solver.noll import noll_to_nm
from solver.radial_problem import RadialProblem
from solver.ranking import Catalogue
from tests.reference import APPENDIX_SIGMA0, CASES, appendix_error, case_errors, padded
from tests.solver.real_space import piston_free_variance, real_space_modes

sigma0s = st.just(0.0) | st.floats(1e-9, 1e-2) | st.floats(0, 10)
epsilons = st.just(0.0) | st.floats(1e-4, 0.05) | st.floats(0, 0.95)
gammas = st.floats(0.05, 0.95)


@pytest.mark.parametrize("sigma0", APPENDIX_SIGMA0)
def test_appendix_of_the_paper(sigma0):
    assert appendix_error(solve(sigma0, n_modes=30)) < 1e-7


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['sigma0']}-{case['epsilon']}")
def test_reference_modes(case):
    modes = solve(case["sigma0"], case["epsilon"], gamma=case["gamma"], n_modes=700, order="noll")
    eigenvalue_error, coefficient_error = case_errors(modes, case["modes"])
    assert eigenvalue_error < 1e-7
    assert coefficient_error < 1e-6


@pytest.mark.parametrize(
    ("sigma0", "epsilon", "gamma"), [(0, 0.5, 0.95), (0.3, 0.2, 0.05), (10, 0.95, 0.4), (2, 0, 0.8)]
)
def test_real_space_route_gives_the_same_eigenvalues_and_shapes(sigma0, epsilon, gamma):
    modes = solve(sigma0, epsilon, gamma=gamma, n_modes=27, order="noll")
    truth = real_space_modes(sigma0, epsilon, gamma, range(7))
    x = np.linspace(epsilon, 1, 9)
    for m, p, eigenvalue, radial in zip(
        modes.m, modes.p, modes.eigenvalues, modes.radial(x), strict=True
    ):
        values, shapes = truth[abs(m)]
        assert eigenvalue == pytest.approx(values[p - 1], rel=1e-7, abs=0)
        assert radial == pytest.approx(shapes(x)[:, p - 1], abs=3e-4)


@settings(max_examples=25)
@given(sigma0s, epsilons, gammas, st.integers(1, 60))
def test_error_estimate_covers_a_far_finer_solution(sigma0, epsilon, gamma, n_modes):
    modes = solve(sigma0, epsilon, gamma=gamma, n_modes=n_modes)
    operator, size = DiscOperator(sigma0, gamma), modes.coefficients.shape[1] * 3 // 2
    for q in {abs(modes.m[0]), abs(modes.m[-1]), abs(modes.m[modes.p.argmax()])}:
        own = modes.m == q
        finer = Discretisation(np.array([q]), size, 2000 if epsilon else size, epsilon, gamma)
        ((_, trial),) = finer.trials(operator, {q: own.sum()})
        error = np.abs(modes.eigenvalues[own] / trial.modes.eigenvalues - 1).max()
        assert error <= modes.error_estimate <= 1e-7
        assert np.abs(padded(modes.coefficients[own], size) - trial.modes.coefficients).max() < 5e-6


@pytest.mark.parametrize("epsilon", [0, 0.9])
def test_the_first_2000_modes_are_the_largest_and_fall_smoothly(epsilon):
    modes = solve(0.1, epsilon, n_modes=2000)
    everything = Catalogue(np.full(np.abs(modes.m).max() + 12, modes.p.max() + 1))
    values = RadialProblem(epsilon, everything.counts).solve(DiscOperator(0.1, 2 / 3)).eigenvalues
    largest = np.sort(values.repeat(np.where(everything.q, 2, 1)))[::-1][:2000]
    assert modes.eigenvalues == pytest.approx(largest, rel=2e-6, abs=0)
    steps = -np.diff(np.log(modes.variances()))
    assert steps.min() > -1e-6
    # A power law j^(−11/6), or j^(−8/3) on a thin ring, falls by a few times 1/j at each pair.
    assert (steps * np.arange(1, 2000))[100:].max() < 40


@settings(max_examples=15)
@given(sigma0s, epsilons, gammas, st.integers(1, 400))
def test_rough_eigenvalues_are_close_enough_to_rank_by(sigma0, epsilon, gamma, n_modes):
    operator = DiscOperator(sigma0, gamma)
    counts = largest_counts(operator, epsilon, n_modes)
    exact = RadialProblem(epsilon, counts).solve(operator).eigenvalues
    assert rough_eigenvalues(operator, epsilon, counts) == pytest.approx(exact, rel=2e-3, abs=0)


def test_kolmogorov_variances_sum_to_1_032():
    assert piston_free_variance(0, 0) == pytest.approx(1.032, abs=5e-4)
    variances = solve(0, n_modes=2000).variances()
    assert 0 < piston_free_variance(0, 0) - variances.sum() < 0.3 * 2000 ** (-5 / 6)


@pytest.mark.parametrize(("sigma0", "epsilon"), [(0, 0), (0.16, 0.3), (1, 0.6)])
def test_what_the_modes_leave_falls_as_the_five_sixths_power(sigma0, epsilon):
    left = (
        piston_free_variance(sigma0, epsilon)
        - solve(sigma0, epsilon, n_modes=1000).variances().cumsum()
    )
    assert left[-1] > 0
    assert left[999] / left[499] == pytest.approx(2 ** (-5 / 6), rel=0.03)


@settings(max_examples=20)
@given(sigma0s, epsilons, gammas, st.integers(1, 80))
def test_conventions_hold_everywhere(sigma0, epsilon, gamma, n_modes):
    modes = solve(sigma0, epsilon, gamma=gamma, n_modes=n_modes)
    assert len(set(zip(modes.m, modes.p, strict=True))) == n_modes
    assert (np.diff(modes.eigenvalues) <= 2e-6 * modes.eigenvalues[1:]).all()
    assert (modes.radial([1.0]) > 0).all()
    sines = np.flatnonzero(modes.m < 0)
    assert np.array_equal(modes.m[sines - 1], -modes.m[sines])
    matrix = modes.matrix()
    assert np.abs(matrix @ matrix.T - np.eye(n_modes)).max() <= 1e-6
    assert modes.captured(matrix.shape[1] + 1).min() >= 1 - 1e-6


def test_ties_go_to_the_lower_order_and_split_under_an_obscuration():
    assert solve(0.1, n_modes=5).m.tolist() == [1, -1, 0, 2, -2]
    assert solve(0.1, n_modes=3).m.tolist() == [1, -1, 0]
    assert solve(0.1, 0.1, n_modes=5).m.tolist() == [1, -1, 2, -2, 0]


def test_noll_order_follows_the_zernike_terms():
    modes = solve(0.2, 0.3, n_modes=100, order="noll")
    n, m = noll_to_nm(np.arange(2, 102))
    assert np.array_equal(modes.m, m)
    assert np.array_equal(np.abs(m) + 2 * (modes.p - 1) + 2 * (m == 0), n)


@pytest.mark.parametrize("epsilon", [5e-324, 1e-9])
def test_a_vanishing_obscuration_is_the_clear_pupil(epsilon):
    assert solve(0.2, epsilon).eigenvalues == pytest.approx(solve(0.2).eigenvalues, rel=1e-9)


@pytest.mark.parametrize(
    ("sigma0", "epsilon", "gamma"), [(0, 0, 2 / 3), (0.16, 0.1369, 2 / 3), (3, 0.7, 0.3)]
)
def test_the_matrix_diagonalises_the_covariance(sigma0, epsilon, gamma):
    modes = solve(sigma0, epsilon, gamma=gamma, n_modes=50)
    matrix = modes.matrix()
    covariance = zernike_covariance(sigma0, epsilon, gamma=gamma, max_noll=matrix.shape[1] + 1)
    scale = np.sqrt(modes.variances())
    departure = matrix @ covariance @ matrix.T / np.outer(scale, scale) - np.eye(50)
    # Cutting a share δ from a mode takes up to 2δ from its variance.
    assert np.abs(departure).max() < 2 * (1 - modes.captured(len(covariance) + 1).min()) + 1e-8


@pytest.mark.parametrize(
    "fault",
    [
        {"sigma0": -1},
        {"sigma0": np.nan},
        {"epsilon": 0.96},
        {"gamma": 1},
        {"n_modes": 0},
        {"n_modes": 2.5},
        {"order": "x"},
    ],
)
def test_bad_arguments_are_named(fault):
    with pytest.raises(InputError, match=next(iter(fault))):
        solve(**{"sigma0": 0.1} | fault)
