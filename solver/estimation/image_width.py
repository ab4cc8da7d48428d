"""The width of an uncorrected long exposure.

The image is the Hankel transform of the pupil's transfer function T times the atmosphere's,

    I(θ) ∝ ∫ T(ρ) exp(−D_φ(ρ)/2) J0(2πρθ/λ) ρ dρ,

after D. L. Fried, "Optical Resolution Through a Randomly Inhomogeneous Medium for Very Long and
Very Short Exposures", J. Opt. Soc. Am. 56, 1372 (1966). A pupil that is not round gives the width
of the image's mean profile around its centre.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.estimation.aperture import Aperture
from solver.estimation.fit import Fit
from solver.estimation.result import FittedInterval
from solver.quadrature import gauss_legendre
from solver.structure import phase_structure_function
from solver.turbulence import GAMMA_RANGE, r0_at_wavelength

_ARCSECONDS = 3600 * math.degrees(1)
# In diameters. Between these, log D_φ is taken as linear in log ρ, which is right to 1e-4. Only a
# wrong unit leads below 1e-7.
_SEPARATIONS = np.append(np.geomspace(1e-40, 1e-8, 33), np.geomspace(1e-7, 1.5, 600))
_LOG_SEPARATIONS = np.log(_SEPARATIONS)
# Beyond this D_φ in rad², no coherence is left.
_INCOHERENT = 50
_PANELS = (4, 256)
_SEARCH_STEP = 1.3


def image_width(
    fit: Fit, r0: FittedInterval, outer_scale: FittedInterval, wavelength: float
) -> FittedInterval:
    """The full width at half maximum at zenith, in arcseconds, for a fit with these intervals.

    Each unknown moves the width as far as its own interval allows. Those moves are then added as
    correlated errors: a shorter outer scale narrows the image, but needs stronger turbulence.
    """
    diameter, aperture = fit.settings.diameter, fit.sample.sensor.aperture

    def widths(outer_scale: float, gamma: float) -> Callable[[float], float]:
        outer_scale = max(outer_scale, fit.settings.shortest_scale)
        return width_by_r0(aperture, diameter, outer_scale, gamma, wavelength)

    gamma = fit.point.gamma
    of_r0 = widths(outer_scale.value, gamma)
    if math.isinf(best := of_r0(r0.value)):
        return FittedInterval(best, 0.0, best)
    # At the lower and the upper end of each unknown, as the tangent names them.
    ends, is_open = {"r0": [of_r0(r0.low), of_r0(r0.high)]}, [[False, False]]
    if "sigma0" in fit.tangent.names:
        ends["sigma0"] = [widths(x, gamma)(r0.value) for x in (outer_scale.high, outer_scale.low)]
        is_open.append([outer_scale.high == math.inf, outer_scale.low == 0])
    if "gamma" in fit.tangent.names:
        span = fit.intervals.gamma()
        gammas = np.clip([span.low, span.high], *GAMMA_RANGE)
        ends["gamma"] = [widths(outer_scale.value, x)(r0.value) for x in gammas]
        is_open.append([math.isinf(span.low), math.isinf(span.high)])
    moves = np.log(np.array(list(ends.values())) / best)
    correlation = fit.tangent.correlation(list(ends))
    down, up = (_reach(side * moves, np.array(is_open), correlation) for side in (-1, 1))
    return FittedInterval(best, best * math.exp(-down), best * math.exp(up))


def width_by_r0(
    aperture: Aperture, diameter: float, outer_scale: float, gamma: float, wavelength: float
) -> Callable[[float], float]:
    """The width in arcseconds at `wavelength`, as a function of r0 at 500 nm. Lengths in metres."""
    # r0 only scales the structure function, which is the costly part.
    unit = np.log(phase_structure_function(_SEPARATIONS, 1, outer_scale / diameter, gamma=gamma))

    def width(r0: float) -> float:
        d_over_r0 = diameter / r0_at_wavelength(r0, wavelength, gamma) if r0 else math.inf
        if d_over_r0 * _SEPARATIONS[0] > 0.01:
            return math.inf
        log_structure = unit + (1 + gamma) * math.log(max(d_over_r0, 1e-9))
        return _half_width(aperture, log_structure) / math.pi * wavelength / diameter * _ARCSECONDS

    return width


def _half_width(aperture: Aperture, log_structure: Floats) -> float:
    """The least 2πDθ/λ at which the image has fallen to half of its peak."""
    separations, transfer = aperture.transfer_function
    coherent, reach = np.exp(np.interp(np.log([2, _INCOHERENT]), log_structure, _LOG_SEPARATIONS))
    reach = min(reach, separations[-1])
    panels = int(np.clip(reach / coherent, *_PANELS))
    rho, weights = gauss_legendre(np.linspace(0, reach, panels + 1), 16)
    structure = np.exp(np.interp(np.log(rho), _LOG_SEPARATIONS, log_structure))
    weights *= rho * np.interp(rho, separations, transfer) * np.exp(-structure / 2)
    weights /= weights.sum()

    def above_half(x: float) -> float:
        return float(weights @ scipy.special.j0(x * rho)) - 0.5

    # J0(z) ≥ 1 − z²/4, so the image is still above half here.
    x = math.sqrt(2 / (weights @ rho**2))
    while above_half(_SEARCH_STEP * x) > 0:
        x *= _SEARCH_STEP
    return float(scipy.optimize.brentq(above_half, x, _SEARCH_STEP * x, rtol=1e-9))


def _reach(moves: Floats, is_open: NDArray[np.bool_], correlation: Floats) -> float:
    """How far up a sum goes, given its `moves` [unknown, (lower end, upper end)].

    An open end is that of the model's range. An unknown gets there without using up its error,
    which leaves the others theirs, so its move adds in full.
    """
    end = moves.argmax(axis=1)
    steps, is_open = np.maximum(moves.max(axis=1), 0), is_open[np.arange(len(end)), end]
    if np.isinf(steps).any():
        return math.inf
    errors = np.where(is_open, 0, steps) * (2 * end - 1)
    return math.sqrt(max(errors @ correlation @ errors, 0)) + float(steps[is_open].sum())
