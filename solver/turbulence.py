"""The von Kármán model: its constants, its ranges, and the Fried parameter.

The formulas are those of R. J. Mathar, "Modal Decomposition of the von-Kármán Covariance of
Atmospheric Turbulence in the Circular Entrance Pupil". γ is 2/3 for Kolmogorov's power law.
"""

import math

from solver.errors import require_range

SIGMA0_RANGE = (0.0, 10.0)
EPSILON_RANGE = (0.0, 0.95)
GAMMA_RANGE = (0.05, 0.95)
N_MODES_RANGE = (1, 10_000)
KOLMOGOROV_GAMMA = 2 / 3
REFERENCE_WAVELENGTH = 500e-9

_SEEING_TIMES_R0 = 0.976 * REFERENCE_WAVELENGTH * math.degrees(1) * 3600


def require_model(sigma0: float, epsilon: float, gamma: float) -> None:
    """Raise InputError for a model outside the ranges where the accuracy is promised."""
    require_range("sigma0", sigma0, SIGMA0_RANGE)
    require_range("epsilon", epsilon, EPSILON_RANGE)
    require_range("gamma", gamma, GAMMA_RANGE)


def c_n(gamma: float) -> float:
    """The constant in the index spectrum Φ_n(f) = c_n Cn² (f² + f0²)^(−(γ+3)/2)."""
    return -math.gamma((3 + gamma) / 2) / (
        2 * math.pow(math.pi, 1.5 + gamma) * math.gamma(-gamma / 2)
    )


def layer_factor(gamma: float) -> float:
    """g(γ) in the Kolmogorov D_φ(P) = g k² h Cn² P^(1+γ) of a thick layer."""
    return math.sqrt(math.pi) * math.gamma(-(1 + gamma) / 2) / math.gamma(-gamma / 2)


def two_c_phi(gamma: float) -> float:
    """2c_φ in the Kolmogorov D_φ(P) = 2c_φ (P/r0)^(1+γ)."""
    return 2 * math.pow(4 * math.gamma((3 + gamma) / (1 + gamma)), (1 + gamma) / 2)


def variance_per_eigenvalue(epsilon: float, gamma: float, d_over_r0: float = 1.0) -> float:
    """The factor 4 (D/r0)^(1+γ) / (π (1 − ε²)) that turns λ² into a variance in rad²."""
    return 4 / (math.pi * (1 - epsilon**2)) * math.pow(d_over_r0, 1 + gamma)


def r0_at_wavelength(r0: float, wavelength: float, gamma: float) -> float:
    """The Fried parameter at `wavelength`, given that at 500 nm: r0 ∝ λ^(2/(1+γ)). Metres."""
    return r0 * math.pow(wavelength / REFERENCE_WAVELENGTH, 2 / (1 + gamma))


def r0_at_airmass(r0: float, airmass: float, gamma: float) -> float:
    """The Fried parameter along a line of sight, given that at zenith: r0^(−1−γ) ∝ airmass."""
    return r0 * math.pow(airmass, -1 / (1 + gamma))


def seeing_from_r0(r0: float) -> float:
    """Seeing in arcseconds, 0.976 λ/r0, from r0 in metres. Both at 500 nm."""
    return _SEEING_TIMES_R0 / r0


def r0_from_seeing(seeing: float) -> float:
    """r0 in metres from seeing in arcseconds. Both at 500 nm."""
    return _SEEING_TIMES_R0 / seeing
