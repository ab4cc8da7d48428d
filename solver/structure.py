"""Structure functions of the refractive index and of the phase. Lengths are in metres.

Where a separation is masked, so is its value.
"""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arguments import mask_of, number, numbers
from solver.arrays import Floats
from solver.errors import InputError, require_range
from solver.quadrature import gauss_legendre
from solver.turbulence import (
    GAMMA_RANGE,
    KOLMOGOROV_GAMMA,
    layer_factor,
    two_c_phi,
)

_LARGEST_RATIO = 1e60


def index_structure_function(
    separation: ArrayLike,
    cn2: float,
    outer_scale: float = math.inf,
    *,
    gamma: float = KOLMOGOROV_GAMMA,
) -> Floats:
    """D_n(r), which is Cn² r^γ for r ≪ L0. `cn2` is in m^(−γ)."""
    r, gamma = _separations(separation), _gamma(gamma)
    cn2, outer_scale = (
        _positive("cn2", cn2, f"m**(-{gamma})"),
        _positive("outer_scale", outer_scale),
    )
    values = cn2 * r**gamma * _saturation(math.pi * r / outer_scale, gamma / 2)
    return _masked_like(separation, values)


def phase_structure_function(
    separation: ArrayLike,
    r0: float,
    outer_scale: float = math.inf,
    *,
    gamma: float = KOLMOGOROV_GAMMA,
    thickness: float = math.inf,
) -> Floats:
    """D_φ(P) in rad², at the wavelength where the Fried parameter is `r0`.

    It is 2c_φ (P/r0)^(1+γ) for P ≪ L0. A finite `thickness` h gives the paper's integral over a
    layer of that height, with the Cn² h that gives `r0` in a thick layer.
    """
    p, gamma, r0 = _separations(separation), _gamma(gamma), _positive("r0", r0)
    outer_scale, thickness = (
        _positive("outer_scale", outer_scale),
        _positive("thickness", thickness),
    )
    if math.isinf(thickness):
        reduction = _saturation(math.pi * p / outer_scale, (1 + gamma) / 2)
    else:
        reduction = finite_layer_factor(p, thickness, gamma, outer_scale) / layer_factor(gamma)
    return _masked_like(separation, two_c_phi(gamma) * (p / r0) ** (1 + gamma) * reduction)


def r0_of_layer(cn2: float, thickness: float, wavelength: float, gamma: float) -> float:
    """The Fried parameter at `wavelength`, from g k² h Cn² = 2c_φ r0^(−1−γ)."""
    strength = layer_factor(gamma) * (2 * math.pi / wavelength) ** 2 * thickness * cn2
    return math.pow(two_c_phi(gamma) / strength, 1 / (1 + gamma))


def finite_layer_factor(
    separation: ArrayLike, thickness: float, gamma: float, outer_scale: float = math.inf
) -> Floats:
    """D_φ / (k² h Cn² P^(1+γ)) in a layer of height h. For L0 = ∞ it is the paper's g(h/P)."""
    p = np.asarray(separation, dtype=float)
    factors = [
        _layer_integral(thickness / each, each / outer_scale, gamma)
        if each
        else layer_factor(gamma)
        for each in p.ravel().tolist()
    ]
    return np.reshape(factors, p.shape)


def _gamma(given: float) -> float:
    gamma = number("gamma", given)
    require_range("gamma", gamma, GAMMA_RANGE)
    return gamma


def _positive(name: str, given: float, unit: str = "m") -> float:
    value = number(name, given, unit)
    if not value > 0:
        raise InputError(f"{name} = {value} is not positive.", name)
    return value


def _separations(given: ArrayLike) -> Floats:
    """In metres. A masked one is 0."""
    values = numbers("separation", given, "m")
    if (mask := mask_of(given)) is not None:
        values = np.where(mask, 0, values)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("Every separation must be finite, and 0 or more.", "separation")
    return values


def _masked_like(given: ArrayLike, values: Floats) -> Floats:
    mask = mask_of(given)
    return values if mask is None else np.ma.array(np.where(mask, np.nan, values), mask=mask)


def _saturation(z: Floats, nu: float) -> Floats:
    """−Γ(ν)/Γ(−ν) z^(−2ν) [1 − 2 z^ν K_ν(2z)/Γ(ν)]: what an outer scale leaves of a power law.

    The bracket cancels at small z, so its power series takes over below z = 1.
    """
    ratio = math.gamma(nu) / math.gamma(-nu)
    small, large = np.minimum(z, 1), np.maximum(z, 1)
    rising, falling = np.ones_like(small), ratio * small ** (2 - 2 * nu) / (1 - nu)
    series = rising + falling
    for j in range(1, 15):
        rising = rising * small**2 / (j * (j + nu))
        falling = falling * small**2 / ((j + 1) * (j + 1 - nu))
        series = series + rising + falling
    bracket = 1 - _correlation(large, nu)
    return np.where(z < 1, series, -ratio * large ** (-2 * nu) * bracket)


def _correlation(z: Floats, nu: float) -> Floats:
    """2 z^ν K_ν(2z) / Γ(ν), which falls from 1 to 0."""
    bounded = np.clip(z, 1e-200, 400)
    value: Floats = 2 * bounded**nu * scipy.special.kv(nu, 2 * bounded) / math.gamma(nu)
    return value


def _layer_integral(height: float, frequency: float, gamma: float) -> float:
    """(2/h) ∫ (h − z) [D_n(√(z² + 1)) − D_n(z)] dz over the layer, in units of P and Cn².

    The bracket cancels for z ≫ 1. Written as ∫ D_n'(s) ds, with the integral over z done first,
    it leaves a positive integrand.
    """
    if not (1 / _LARGEST_RATIO < height < _LARGEST_RATIO and frequency < _LARGEST_RATIO):
        raise InputError(
            f"A separation lies more than a factor {_LARGEST_RATIO:g} from the thickness or the "
            "outer scale. Give all three in metres.",
            "separation",
        )

    def slope(s: Floats) -> Floats:
        return gamma * s ** (gamma - 1) * _correlation(math.pi * frequency * s, 1 - gamma / 2)

    def panels(start: float, kink: float, end: float) -> tuple[Floats, Floats]:
        edges = np.geomspace(start, end, math.ceil(math.log2(end / start)) + 1)
        return gauss_legendre(np.sort(np.append(edges, [0, min(kink, end)])).clip(1e-300), 16)

    finest = min(1, height, 1 / max(frequency, 1))
    s, weights = panels(1e-13 * finest, height, 1)
    top = np.minimum(s, height)
    total = weights @ (slope(s) * top * (height - top / 2))
    # Beyond s = 1 the heights run from t = √(s² − 1) to the lesser of s and h.
    t, weights = panels(0.1 * finest, math.sqrt(max(height**2 - 1, 0)), height)
    s = np.hypot(t, 1)
    span = np.minimum(1 / (s + t), height - t)
    total += weights @ (slope(s) * t / s * span * (height - t - span / 2))
    return float(2 * total / height)
