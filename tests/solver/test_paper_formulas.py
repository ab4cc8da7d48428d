"""The paper's own routes, evaluated here at high precision, against the solver's."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy.special import binom, eval_jacobi

from solver import solve, zernike_covariance
from solver.bessel_integrals import bessel_integrals, by_quadrature
from solver.turbulence import c_n, layer_factor, two_c_phi
from tests.solver.real_space import graded_rule, solve_kernel


def three_f_four(n, other, k0, gamma):
    """I_nn' as the paper writes it."""
    with mp.workdps(40 + int(k0)):
        k0, g, h, d = mp.mpf(k0), mp.mpf(gamma), mp.mpf(n + other) / 2, mp.mpf(n - other) / 2
        first = (
            k0 ** (2 * h - 1 - g)
            * mp.gammaprod([(1 + g) / 2 - h, h + 1], [n + 2, other + 2, (3 + g) / 2])
            / 2 ** (2 * h + 3)
            * mp.hyper(
                [h + 1, h + 2, h + 1.5], [n + 2, other + 2, 2 * h + 3, h + (1 - g) / 2], k0**2
            )
        )
        lower = [(5 + g) / 2 + d, (5 + g) / 2 - d, (7 + g) / 2 + h]
        second = (
            mp.gammaprod([h - (1 + g) / 2, 4 + g], lower)
            / 2 ** (g + 4)
            * mp.hyper([(5 + g) / 2, (3 + g) / 2, 2 + g / 2], [*lower, (3 + g) / 2 - h], k0**2)
        )
        return float(first + second)


@pytest.mark.parametrize("gamma", [0.05, 2 / 3, 0.95])
@pytest.mark.parametrize("k0", [0, 0.01, 3, 3.01, 20, 20 * math.pi])
def test_bessel_integrals_are_the_3f4_form(k0, gamma):
    for first in (1, 2):
        integrals = bessel_integrals(first, 160, k0, gamma)
        for i, j in [(0, 0), (0, 1), (3, 5), (0, 22), (21, 22), (56, 57), (0, 150), (141, 142)]:
            truth = three_f_four(first + 2 * i, first + 2 * j, k0, gamma)
            assert abs(integrals[i, j] - truth) < 1e-11 * math.sqrt(
                integrals[i, i] * integrals[j, j]
            )


@pytest.mark.parametrize("k0", [2, 3])
def test_the_closed_form_agrees_with_quadrature(k0):
    closed, integrated = bessel_integrals(1, 40, k0, 2 / 3), by_quadrature(1, 40, k0, 2 / 3)
    scale = np.sqrt(closed.diagonal())
    assert np.abs((closed - integrated) / np.outer(scale, scale)).max() < 1e-11


def one_f_two(order, k0, gamma):
    """∫ J_(2·order+1)(k) dk / (k² + k0²)^((γ+3)/2), as the paper writes it."""
    with mp.workdps(30):
        k0, g, z = mp.mpf(k0), mp.mpf(gamma), mp.mpf(k0) ** 2 / 4
        first = (
            k0 ** (2 * order - g - 1)
            * mp.gammaprod([1 + order, (g + 1) / 2 - order], [(g + 3) / 2, 2 * order + 2])
            / 4 ** (order + 1)
            * mp.hyp1f2(1 + order, order + (1 - g) / 2, 2 * order + 2, z)
        )
        second = (
            mp.gammaprod([order - (g + 1) / 2], [(g + 5) / 2 + order])
            / 2 ** (g + 3)
            * mp.hyp1f2((g + 3) / 2, (g + 5) / 2 + order, (g + 3) / 2 - order, z)
        )
        return float(first + second)


@pytest.mark.parametrize("q", [0, 1, 2, 5])
def test_baileys_series_gives_the_obscured_modes(q):
    sigma0, epsilon, gamma = 0.2, 0.3, 2 / 3
    (gap, gap_weight), (along, along_weight) = graded_rule(40, 2), graded_rule(30, 1)
    gap, width = gap[:, None] * (1 - epsilon), (1 - gap[:, None]) * (1 - epsilon)
    y = epsilon + width * along
    x, y = (y + gap).ravel(), y.ravel()
    weight = (gap_weight[:, None] * (1 - epsilon) * width * along_weight).ravel() * x * y
    # With t = 2k the radii are halved, so that their sum stays below 1.
    a, b = x / 2, y / 2
    root = np.sqrt((1 - (a + b) ** 2) * (1 - (a - b) ** 2))
    cosines = a**2 - b**2 - root, a**2 - b**2 + root
    series = sum(
        (-1) ** n
        * (2 * q + 2 * n + 1)
        * one_f_two(q + n, 4 * math.pi * sigma0, gamma)
        * binom(2 * q + n, q)
        / binom(q + n, q)
        * eval_jacobi(n, q, q, cosines[0])
        * eval_jacobi(n, q, q, cosines[1])
        for n in range(400)
    )
    constant = (2 * math.pi) ** (gamma + 3) * c_n(gamma) * two_c_phi(gamma) / layer_factor(gamma)
    values, _ = solve_kernel(x, y, weight, 2 * constant * (a * b) ** q * series, q, epsilon, 14)
    modes = solve(sigma0, epsilon, n_modes=54, order="noll")
    assert modes.eigenvalues[modes.m == q][:3] == pytest.approx(values[:3], rel=1e-6, abs=0)


def test_constants():
    assert c_n(2 / 3) == pytest.approx(0.00969315, rel=1e-7)
    assert layer_factor(2 / 3) == pytest.approx(2.9143808, rel=1e-7)
    assert two_c_phi(2 / 3) == pytest.approx(6.883877, rel=1e-7)


def test_covariance_against_outside_codes():
    von_karman = zernike_covariance(0.16).diagonal()[[0, 2, 5]] * (8 / 0.15) ** (5 / 3)
    assert von_karman == pytest.approx([47.72000837, 11.80204891, 3.9912503], rel=1e-8)
    kolmogorov = zernike_covariance(0)[[0, 2, 0], [0, 2, 6]]
    # These are known to eight decimals, so half of the last is all that can be asked.
    assert kolmogorov == pytest.approx([0.44887897, 0.02321788, -0.01416413], abs=5e-9)
