"""The effective wind speed, (Σ share × v^(5/3))^(3/5), and the coherence time.

Summed over the cosine and sine terms of a radial order, the temporal spectrum of a frozen layer
depends on its speed and not on its direction. So the measured spectra are fitted by a mixture of
speeds, with white noise beside them. The mixture itself is poorly fixed, but its mean is not.
"""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.estimation.result import FittedInterval
from solver.estimation.wind.mixture import fit_mixture
from solver.estimation.wind.response import Response, power_above
from solver.estimation.wind.spectra import BandSpectra, band_spectra
from solver.noll import noll_to_nm

_EXPONENT = 5 / 3
_TAU0_FACTOR = 0.314
_MOST_ORDERS = 7
# The layers' speeds run from that which covers this many diameters in the record, to 80 m/s.
_LEAST_TRAVEL, _FASTEST = 0.3, 80.0
_SPEED_RANGE, _SPEED_RATIO, _MOST_SPEEDS = 1000, 1.15, 80
_MOST_UNSEEN = 0.1
_ALIASES = 6
# An interval whose ends differ by more than this factor tells nothing.
_WIDEST = 2.0
# The relative error that the bands, and the steps between the speeds, leave.
_MODEL_ERROR = 0.015


def estimate_wind(
    series: NDArray[np.floating],
    noll: Ints,
    response: Response,
    *,
    frame_numbers: Ints,
    frame_rate: float,
    diameter: float,
    outer_scale: float,
    gamma: float,
    confidence: float,
) -> FittedInterval | None:
    """The effective wind across the line of sight in m/s, or None where the record cannot tell.

    Args:
        series: [frame, term], in any one unit and with its noise.
        noll: The Noll index of each term.
        response: What each term is of the true phase.
        frame_numbers: The original position of each frame.
        frame_rate: In Hz.
        diameter: Of the pupil, in metres.
        outer_scale: In metres, or inf.
        gamma: The power law's index.
        confidence: Of the interval.
    """
    used = wind_terms(noll)
    orders = noll_to_nm(noll[used])[0]
    groups = [used[orders == order] for order in np.unique(orders)]
    step = int(np.gcd.reduce(np.diff(frame_numbers)))
    steps = (frame_numbers - frame_numbers[0]) // step
    spectra = band_spectra(series, steps, groups) if groups else None
    if spectra is None or spectra.unseen > _MOST_UNSEEN:
        return None

    # Speeds are in pupil diameters a step.
    unit = diameter * frame_rate / step
    fastest = _FASTEST / unit
    slowest = max(_LEAST_TRAVEL / spectra.longest, min(fastest, 1) / _SPEED_RANGE)
    if slowest > fastest / _WIDEST**2:
        return None
    count = min(int(math.log(fastest / slowest, _SPEED_RATIO)), _MOST_SPEEDS)
    speeds = np.geomspace(slowest, fastest, count)
    gains = response.gains(noll)
    summed = np.array([gains[group].sum(axis=0) for group in groups])
    layers = _layer_spectra(spectra, summed, speeds, diameter / 2 / outer_scale, gamma)
    sizes = np.array([len(group) for group in groups], dtype=float)
    mixture = fit_mixture(spectra, layers, speeds**_EXPONENT, sizes, _EXPONENT)
    if mixture is None or mixture.rests_on_an_end:
        return None

    deviations = float(scipy.special.ndtri((1 + confidence) / 2))
    means = mixture.mean, mixture.limit(-1, deviations), mixture.limit(1, deviations)
    value, low, high = (unit * mean ** (1 / _EXPONENT) for mean in means)
    if not high < _WIDEST * low:
        return None
    below, above = (math.hypot(math.log(x / value), deviations * _MODEL_ERROR) for x in (low, high))
    return FittedInterval(value, value * math.exp(-below), value * math.exp(above))


def coherence_time(r0: FittedInterval, wind: FittedInterval) -> FittedInterval:
    """τ0 = 0.314 r0 / wind, in seconds. Their relative errors add as independent ones do."""
    value = _TAU0_FACTOR * r0.value / wind.value
    below = math.hypot(_distance(r0.low, r0.value), _distance(wind.value, wind.high))
    above = math.hypot(_distance(r0.value, r0.high), _distance(wind.low, wind.value))
    return FittedInterval(value, value * math.exp(-below), value * math.exp(above))


def wind_terms(noll: Ints) -> Ints:
    """Which of these terms tell the wind: the lowest orders above tilt, with cosine and sine both.

    Tilt serves only where there is nothing else, because telescopes shake and track.
    """
    n, m = noll_to_nm(noll)
    present = set(zip(n.tolist(), m.tolist(), strict=True))
    is_paired = np.array([(order, -q) in present for order, q in zip(n, m, strict=True)], bool)
    orders = np.unique(n[is_paired])
    orders = orders[orders > 1][:_MOST_ORDERS] if (orders > 1).any() else orders
    return np.flatnonzero(is_paired & np.isin(n, orders))


def _layer_spectra(
    spectra: BandSpectra, gains: Floats, speeds: Floats, sigma0: float, gamma: float
) -> Floats:
    """[group, band, speed]: the mean power of one layer in each band, folded at half the rate."""
    whole, edges = np.arange(_ALIASES)[:, None], spectra.edges
    frequencies = np.stack([whole + edges, whole + 1 - edges])[..., None]
    above = power_above(gains, sigma0, gamma, frequencies / speeds)
    bands = np.diff(above[:, 1] - above[:, 0], axis=2).sum(axis=1) / np.diff(2 * edges)[:, None]
    return np.asarray(bands + power_above(gains, sigma0, gamma, _ALIASES / speeds)[:, None])


def _distance(smaller: float, larger: float) -> float:
    return math.log(larger / smaller) if smaller > 0 else math.inf
