"""Structure functions against mpmath and the figures that follow from the paper."""

import math

import mpmath as mp
import numpy as np
import pytest

from solver import InputError, index_structure_function, phase_structure_function
from solver.structure import finite_layer_factor, r0_of_layer


def unit_r0(gamma):
    """The r0 at which k² h Cn² = 1."""
    return r0_of_layer(1, 1, 2 * math.pi, gamma)


def index_formula(r, gamma):
    g, z = mp.mpf(gamma), mp.pi * r
    bracket = 1 - 2 / mp.gamma(g / 2) * z ** (g / 2) * mp.besselk(g / 2, 2 * z)
    return -(mp.pi**-g) * mp.gamma(g / 2) / mp.gamma(-g / 2) * bracket


def phase_formula(r, gamma):
    g, z = mp.mpf(gamma), mp.pi * r
    nu = (1 + g) / 2
    bracket = mp.gamma(nu) - 2 * z**nu * mp.besselk(nu, 2 * z)
    return -mp.sqrt(mp.pi) / mp.gamma(-g / 2) / mp.pi ** (1 + g) * bracket


def test_figures_at_3_m():
    assert index_structure_function(3, 1, 25) == pytest.approx(1.72397477, rel=1e-8)
    assert phase_structure_function(3, unit_r0(2 / 3), 25) == pytest.approx(5.48169929, rel=1e-8)
    factors = finite_layer_factor(1 / np.array([1, 10, 100, 5000]), 1, 2 / 3)
    assert factors == pytest.approx([0.59973409, 1.59657298, 2.27554883, 2.73908971], rel=1e-8)


@pytest.mark.parametrize("gamma", [0.05, 0.3, 2 / 3, 0.95])
def test_twelve_decades_agree_with_mpmath(gamma):
    r = np.append(np.geomspace(1e-9, 1e3, 37), [0.999 / math.pi, 1.001 / math.pi])
    with mp.workdps(50):
        index = [float(index_formula(mp.mpf(each), gamma)) for each in r]
        phase = [float(phase_formula(mp.mpf(each), gamma)) for each in r]
    assert index_structure_function(r, 1, 1, gamma=gamma) == pytest.approx(index, rel=1e-12, abs=0)
    ours = phase_structure_function(r, unit_r0(gamma), 1, gamma=gamma)
    assert ours == pytest.approx(phase, rel=1e-12, abs=0)


@pytest.mark.parametrize("outer_scale", [25, math.inf])
def test_zero_separation_gives_zero(outer_scale):
    assert index_structure_function(0, 1e-16, outer_scale) == 0
    assert phase_structure_function(0, 0.1, outer_scale) == 0
    assert phase_structure_function(0, 0.1, outer_scale, thickness=100) == 0


def test_an_infinite_outer_scale_is_kolmogorovs_law():
    assert index_structure_function(8, 2) == pytest.approx(8)
    assert phase_structure_function(0.8, 0.1) == pytest.approx(6.883877 * 32)


@pytest.mark.parametrize("gamma", [0.05, 2 / 3, 0.95])
@pytest.mark.parametrize("ratio", [1e-6, 0.3, 1.5, 1e4, 1e9])
def test_finite_layer_factor_is_the_3f2_form(ratio, gamma):
    with mp.workdps(50):
        g, t = mp.mpf(gamma), mp.mpf(ratio)
        series = 2 * mp.hyp2f1(-g / 2, 0.5, 1.5, -(t**2)) - mp.hyp2f1(-g / 2, 1, 2, -(t**2))
        truth = float(t * series - t ** (1 + g) / ((g + 1) * (1 + g / 2)))
    assert finite_layer_factor(1, ratio, gamma) == pytest.approx(truth, rel=1e-11, abs=0)


@pytest.mark.parametrize(("separation", "height"), [(1e-4, 2), (0.3, 0.1), (40, 3)])
def test_finite_layer_with_an_outer_scale_is_the_papers_integral(separation, height):
    def integrand(z):
        return (height - z) * (index_formula(mp.hypot(z, separation), 0.5) - index_formula(z, 0.5))

    with mp.workdps(22):
        edges = sorted({0, height, *(min(separation * 30**k, height) for k in range(3))})
        truth = float(2 * mp.quad(integrand, edges, maxdegree=4) / height)
    ours = phase_structure_function(separation, unit_r0(0.5), 1, gamma=0.5, thickness=height)
    assert ours == pytest.approx(truth, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "fault", [{"separation": -1}, {"r0": 0}, {"outer_scale": -3}, {"gamma": 2}]
)
def test_bad_arguments_are_named(fault):
    with pytest.raises(InputError, match=next(iter(fault))):
        phase_structure_function(**{"separation": 1, "r0": 0.1} | fault)
