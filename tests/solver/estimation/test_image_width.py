"""The width of a long exposure, against limits and a two-dimensional transform."""

import math

import numpy as np
import pytest
from scipy import optimize, special

from solver.estimation.aperture import Aperture
from solver.estimation.image_width import width_by_r0

ARCSECONDS = 180 * 3600 / math.pi


def width(aperture, diameter, r0, outer_scale, wavelength):
    return width_by_r0(aperture, diameter, outer_scale, 2 / 3, wavelength)(r0)


def width_from_pixels(mask, diameter, r0, outer_scale, wavelength):
    """From every pair of pixels, and von Kármán's structure function in Bessel's K."""
    size = 2 * len(mask)
    overlaps = np.fft.ifft2(np.abs(np.fft.fft2(mask, (size, size))) ** 2).real
    steps = np.fft.fftfreq(size, 1 / size) * diameter / len(mask)
    rho = np.maximum(np.hypot(*np.meshgrid(steps, steps)), 1e-12)
    x, r0 = 2 * np.pi * rho / outer_scale, r0 * (wavelength / 500e-9) ** 1.2
    coherence = 2 ** (1 / 6) / special.gamma(5 / 6) * x ** (5 / 6) * special.kv(5 / 6, x)
    transfer = overlaps * np.exp(-0.17263 / 2 * (outer_scale / r0) ** (5 / 3) * (1 - coherence))

    def above_half(angle):
        return np.sum(transfer * (special.j0(2 * np.pi * rho * angle / wavelength) - 0.5))

    angle = 0.2 * wavelength / diameter
    while above_half(angle) > 0:
        angle *= 1.5
    return 2 * ARCSECONDS * optimize.brentq(above_half, angle / 1.5, angle, xtol=1e-14)


def annulus(size, epsilon):
    radii = np.hypot(*np.meshgrid(*[(np.arange(size) + 0.5) * 2 / size - 1] * 2))
    return ((radii <= 1) & (radii >= epsilon)).astype(float)


@pytest.mark.parametrize(("wavelength", "expected"), [(500e-9, 0.5458), (2.2e-6, 0.3080)])
def test_an_8_m_pupil_gives_the_widths_of_separate_integrals(wavelength, expected):
    assert width(Aperture(), 8, 0.15, 25, wavelength) == pytest.approx(expected, rel=5e-4)


def test_the_limits_are_the_seeing_and_airys_disc():
    seeing = 0.976 * 500e-9 / 0.1 * ARCSECONDS
    assert width(Aperture(), 300, 0.1, math.inf, 500e-9) == pytest.approx(seeing, rel=1e-3)
    airy = 1.02899 * 500e-9 / 0.5 * ARCSECONDS
    assert width(Aperture(), 0.5, math.inf, 25, 500e-9) == pytest.approx(airy, rel=1e-4)
    assert width(Aperture(), 8, 0, 25, 500e-9) == math.inf


@pytest.mark.parametrize("seed", range(6))
def test_annuli_agree_with_a_sum_over_pixels_from_halo_to_core(seed):
    rng = np.random.default_rng(seed)
    epsilon, outer_scale = rng.uniform(0, 0.6), rng.uniform(4, 40)
    sky = (2, rng.uniform(0.1, 0.3), outer_scale, 500e-9 * 6 ** (seed / 5))
    expected = width_from_pixels(annulus(128, epsilon), *sky)
    assert width(Aperture(epsilon), *sky) == pytest.approx(expected, rel=2e-3)


def test_a_mask_counts_with_its_own_shape_wherever_it_lies_in_its_image():
    square = np.ones((100, 100))
    square[20:80, 30:] = 0
    sky = (2, 0.2, 25, 5e-6)
    expected = width_from_pixels(square, *sky)
    assert abs(expected / width(Aperture(), *sky) - 1) > 0.05
    for mask in (square, np.pad(3 * square, ((0, 9), (40, 2))), np.kron(square, np.ones((7, 7)))):
        assert width(Aperture(mask=mask), *sky) == pytest.approx(expected, rel=2e-3)
