"""Vibration, told from turbulence by what it puts in a term's temporal spectrum."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.estimation.record import Record

_BANDS_PER_OCTAVE = 8
_NARROWEST_BAND = 6
# A peak spans its band and this many on each side. Its flanks are the next few.
_SHOULDER, _FLANK = 1, 5
# Frozen flow has humps of its own, which sharpen with the radial order.
_HUMP, _HUMP_PER_ORDER = 1.3, 0.4
_CHANCE, _CHANCE_IN_ONE_BAND = 1e-4, 0.01
# A term is too fast where it has this many times the share of most of the terms after it.
_FASTER, _WITNESSES, _FEWEST_WITNESSES = 5, 12, 8
_SLOWEST_WAVE = 40
# The error of a term's noise, relative to it and times √frames, is far less than this.
_NOISE_DOUBT = 25
_HIGHEST_ORDER = 7
# Of a term's other variance. Less than this moves no result noticeably.
_LEAST_SHARE = 0.05


@dataclass(frozen=True, slots=True)
class Vibration:
    """Its strongest `frequency` in cycles per frame, and its variance as a `share`
    of the term's turbulence.
    """

    frequency: float
    share: float


def find_vibrations(record: Record, orders: Ints, noise: Floats) -> dict[int, Vibration]:
    """The terms that vibrate, the worst first, given their radial orders and noise variances."""
    edges = _band_edges(record.waves)
    if len(widths := np.diff(edges)) < 2 * (_SHOULDER + _FLANK):
        return {}
    # A finer term can be so much like a plane wave that one layer gives it a peak.
    judged = int(np.count_nonzero(orders <= _HIGHEST_ORDER))
    terms = np.arange(min(judged + _WITNESSES, record.width))
    power, orders, noise = record.band_powers(terms, edges), orders[terms], noise[terms]
    middles = (edges[1:] + edges[:-1]) / (4 * record.waves * record.step)
    parts = (widths / record.waves)[:, None]
    peaks = _peaks(power, widths, orders) * parts
    fast = _too_fast((power - noise) * parts, edges, noise)

    found = {}
    for term in np.flatnonzero((peaks + fast)[:, :judged].any(axis=0)):
        # The flanks of a broad peak stand high, and hide most of it from the search for peaks.
        extra = max(peaks[:, term], fast[:, term], key=np.sum)
        rest = record.variances[term] - extra.sum()
        # Where the noise hides the turbulence, its own uncertainty is what a peak competes with.
        share = extra.sum() / max(rest - noise[term], rest / 3, 1e-9 * extra.sum())
        if share > _LEAST_SHARE:
            found[int(term)] = Vibration(float(middles[extra.argmax()]), float(share))
    return dict(sorted(found.items(), key=lambda item: -item[1].share))


def _peaks(power: Floats, widths: Ints, orders: Ints) -> Floats:
    """[band, term]: the power in narrow peaks, above the level that they stand on."""
    level = _higher_flank(power)
    chance = scipy.special.chdtri(widths, _CHANCE) / widths
    is_peak = power > level * np.outer(chance, _HUMP + _HUMP_PER_ORDER * orders)
    # A telescope shakes along both axes at once, and a line of known frequency needs less proof.
    tilts = orders == 1
    is_shaken = _widened(is_peak[:, tilts]).any(axis=1, keepdims=True)
    chance = scipy.special.chdtri(widths, _CHANCE_IN_ONE_BAND) / widths
    is_peak[:, tilts] |= is_shaken & (power > level * chance[:, None])[:, tilts]
    return np.asarray(_widened(is_peak) * np.maximum(power - level, 0))


def _widened(is_peak: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """[band, term]: the peaks with their shoulders."""
    padded = np.pad(is_peak, ((_SHOULDER, _SHOULDER), (0, 0)))
    return np.asarray(sliding_window_view(padded, 2 * _SHOULDER + 1, axis=0).any(axis=2))


def _too_fast(variances: Floats, edges: Ints, noise: Floats) -> Floats:
    """[band, term]: those of the `variances` that lie at frequencies which the next terms hardly
    reach. In a wind, finer terms change faster, so this finds vibration of any width.
    """
    count, result = variances.shape[1], np.zeros_like(variances)
    totals = np.maximum(variances.sum(axis=0), np.maximum(noise, np.finfo(float).tiny))
    above = np.cumsum(variances[::-1], axis=0)[::-1] / totals
    for term in range(count - _FEWEST_WITNESSES):
        usual = np.quantile(np.abs(above[:, term + 1 : term + 1 + _WITNESSES]), 0.75, axis=1)
        excess = (above[:, term] - _FASTER * usual) * (edges[:-1] >= _SLOWEST_WAVE)
        doubt = _NOISE_DOUBT / np.sqrt(edges[-1]) * noise[term] / totals[term]
        if excess.max() > _LEAST_SHARE + doubt:
            first = excess.argmax()
            result[first:, term] = variances[first:, term]
    return result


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
