"""Vibration, told from turbulence by the peaks that it puts in a term's temporal spectrum."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from solver.arrays import Floats, Ints
from solver.estimation.record import Record

_BANDS_PER_OCTAVE = 8
_NARROWEST_BAND = 6
# A peak spans its band and this many on each side. Its flanks are the next few.
_SHOULDER, _FLANK = 1, 5
# Frozen flow has humps of its own, which sharpen with the radial order.
_HUMP, _HUMP_PER_ORDER = 2.0, 0.4
_CHANCE = 1e-4
# Of a term's other variance. Less than this moves no result noticeably.
_LEAST_SHARE = 0.05


@dataclass(frozen=True, slots=True)
class Vibration:
    """The strongest peak's `frequency` in cycles per frame, and the variance of all peaks as a
    `share` of the term's turbulence.
    """

    frequency: float
    share: float


def find_vibrations(record: Record, orders: Ints, noise: Floats) -> dict[int, Vibration]:
    """The terms that vibrate, the worst first, given their radial orders and noise variances."""
    edges = _band_edges(record.waves)
    if len(widths := np.diff(edges)) < 2 * (_SHOULDER + _FLANK):
        return {}
    power = record.band_powers(np.arange(record.width), edges)
    level = _higher_flank(power)
    chance = scipy.special.chdtri(widths, _CHANCE) / widths
    is_peak = power > level * np.outer(chance, _HUMP + _HUMP_PER_ORDER * orders)

    found = {}
    for term in np.flatnonzero(is_peak.any(axis=0)):
        near = np.convolve(is_peak[:, term], np.ones(2 * _SHOULDER + 1), "same") > 0
        variances = near * np.maximum(power[:, term] - level[:, term], 0) * widths / record.waves
        rest = record.variances[term] - variances.sum()
        # Where the noise hides the turbulence, its own uncertainty is what a peak competes with.
        share = variances.sum() / max(rest - noise[term], rest / 3, 1e-9 * variances.sum())
        band = int(variances.argmax())
        middle = (edges[band] + edges[band + 1]) / 2
        if share > _LEAST_SHARE:
            found[int(term)] = Vibration(middle / (2 * record.waves * record.step), float(share))
    return dict(sorted(found.items(), key=lambda item: -item[1].share))


def _band_edges(waves: int) -> Ints:
    edges = [1]
    while edges[-1] + 2 * _NARROWEST_BAND <= waves:
        wider = round(edges[-1] * 2 ** (1 / _BANDS_PER_OCTAVE))
        edges.append(min(max(wider, edges[-1] + _NARROWEST_BAND), waves - _NARROWEST_BAND))
    return np.array([*edges, waves])


def _higher_flank(power: Floats) -> Floats:
    """[band, term]: the level that a peak in each band would stand on.

    Turbulence is strongest at the lowest frequencies, so no peak is sought without a lower flank.
    """
    reach = _SHOULDER + _FLANK
    padded = np.pad(power, ((reach, reach), (0, 0)), constant_values=((np.inf, 0), (0, 0)))
    medians = np.median(sliding_window_view(padded, _FLANK, axis=0), axis=2)
    return np.asarray(np.maximum(medians[: len(power)], medians[-len(power) :]))
