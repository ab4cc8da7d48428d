"""Vibration, told from turbulence by what it puts in a term's temporal spectrum."""

import itertools
from collections.abc import Iterator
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
# Of a term's variance. Far down a steep spectrum, the wind's own ripples pass for lines.
_FAINTEST_LINE = 1e-3
_RESOLVING_POWER, _VALLEY, _SIDELOBE = 100, 30, 0.03
# Of the power of one wave, over its mean.
_MEDIAN_POWER = 0.455


@dataclass(frozen=True, slots=True)
class Vibration:
    """Its strongest `frequency` in cycles per frame, and its variance as a `share`
    of the term's turbulence.
    """

    frequency: float
    share: float


@dataclass(frozen=True, slots=True)
class SpectralLine:
    """A narrow line in the term at place `term`: cycles per frame, and rad²."""

    term: int
    frequency: float
    variance: float


class VibrationSearch:
    """The spectra of a record's low terms, given their radial orders and noise variances."""

    def __init__(self, record: Record, orders: Ints, noise: Floats) -> None:
        self._record = record = record.bridged
        self._edges = _band_edges(record.waves)
        self._parts = (np.diff(self._edges) / record.waves)[:, None]
        # A finer term can be so much like a plane wave that one layer gives it a peak.
        self._judged = int(np.count_nonzero(orders <= _HIGHEST_ORDER))
        terms = np.arange(min(self._judged + _WITNESSES, record.width))
        self._noise = noise[terms]
        self._power = self._peaks = np.zeros((len(self._parts), len(terms)))
        if len(self._parts) >= 2 * (_SHOULDER + _FLANK):
            self._power = record.band_powers(terms, self._edges)
            self._peaks = _peaks(self._power, np.diff(self._edges), orders[terms]) * self._parts

    def vibrations(self) -> dict[int, Vibration]:
        """By the places of the terms that vibration spoils, the worst first."""
        if not self._power.any():
            return {}
        edges, noise, peaks = self._edges, self._noise, self._peaks
        fast = _too_fast((self._power - noise) * self._parts, edges, noise)
        found = {}
        for term in np.flatnonzero((peaks + fast)[:, : self._judged].any(axis=0)):
            # The flanks of a broad peak stand high, and hide most of it from the search for peaks.
            extra = max(peaks[:, term], fast[:, term], key=np.sum)
            rest = self._power[:, term] @ self._parts[:, 0] - extra.sum()
            # Where noise hides the turbulence, its own uncertainty is what a peak competes with.
            share = extra.sum() / max(rest - noise[term], rest / 3, 1e-9 * extra.sum())
            if share > _LEAST_SHARE:
                middle = edges[extra.argmax() :][:2].mean()
                found[int(term)] = Vibration(self._frequency(middle), float(share))
        return dict(sorted(found.items(), key=lambda item: -item[1].share))

    def lines(self) -> tuple[SpectralLine, ...]:
        """Every narrow line, however harmless to the fit, the strongest first."""
        terms = np.flatnonzero(self._peaks[:, : self._judged].any(axis=0))
        found = []
        for term, power in zip(terms.tolist(), self._record.wave_powers(terms), strict=True):
            peaks = self._peaks[:, term]
            for (bands,) in scipy.ndimage.find_objects(scipy.ndimage.label(peaks > 0)[0]):
                first, last = self._edges[[bands.start, bands.stop]]
                # The higher flank overstates what lies under a sharp line on a steep spectrum.
                under = np.median(power[first:last]) / _MEDIAN_POWER
                variance = max(peaks[bands].sum(), (power[first:last] - under).sum() / len(power))
                found += [
                    SpectralLine(term, self._frequency(wave), float(share * variance))
                    for wave, share in _resolved(power, first, last)
                    if share * variance > _FAINTEST_LINE * power.mean()
                ]
        return tuple(sorted(found, key=lambda line: -line.variance))

    def _frequency(self, wave: float) -> float:
        return float(wave / (2 * self._record.waves * self._record.step))


def _resolved(power: Floats, first: int, last: int) -> Iterator[tuple[float, float]]:
    """The middle wave of each line between two waves, and its share of the power there."""
    width = max(_NARROWEST_BAND, first // _RESOLVING_POWER)
    smooth = np.convolve(power[first:last], np.ones(width), "same")[: last - first]
    # Two lines are apart where the power between them falls far below both.
    tops = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    valleys = scipy.ndimage.find_objects(scipy.ndimage.label(smooth * _VALLEY < tops)[0])
    cuts = [first, *(first + (each.start + each.stop) // 2 for (each,) in valleys), last]
    for start, end in itertools.pairwise(cuts):
        part = power[start:end]
        if (share := part.sum() / power[first:last].sum()) > _SIDELOBE:
            yield float(np.average(np.arange(start, end), weights=part**2)), float(share)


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
