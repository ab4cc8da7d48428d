"""Temporal spectra in bands, of a record that may have gaps. Frequencies are in cycles a step."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats, Ints

_BRIDGED_STEPS = 6
_SHORTEST_RUN, _MOST_RUNS = 24, 200
_BAND_RATIO, _FEWEST_WAVES = 1.25, 4


@dataclass(frozen=True, slots=True)
class BandSpectra:
    """Squared cosine coefficients, summed over each group of terms. White noise shows its variance.

    Attributes:
        waves: [group, wave], in the order of the bands.
        starts: Each band's first wave.
        edges: The bands' limits, [band + 1].
        passed: [band], the share of a signal's power that the bridging of gaps lets through.
        noise: [band], the spectrum of white noise after that.
        longest: The steps in the longest run of frames.
        unseen: The share of the variance that lies between the runs, and so in no wave.
    """

    waves: Floats
    starts: Ints
    edges: Floats
    passed: Floats
    noise: Floats
    longest: int
    unseen: float

    @property
    def counts(self) -> Ints:
        return np.diff(self.starts, append=self.waves.shape[1])

    @property
    def power(self) -> Floats:
        """[group, band]."""
        return np.asarray(np.add.reduceat(self.waves, self.starts, axis=1) / self.counts)


def band_spectra(
    series: NDArray[np.floating], steps: Ints, groups: list[Ints]
) -> BandSpectra | None:
    """The spectra of some groups of the columns of [frame, term], whose frames are at `steps`.

    A straight line bridges each short gap, and a long one starts a new run. None if no run is long
    enough.
    """
    runs = np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps) > _BRIDGED_STEPS) + 1)
    runs = sorted(runs, key=len, reverse=True)[:_MOST_RUNS]
    if not (runs := [run for run in runs if len(run) >= max(_SHORTEST_RUN, len(runs[0]) / 8)]):
        return None
    lengths = [int(steps[run[-1]] - steps[run[0]]) + 1 for run in runs]
    frequencies = np.concatenate([np.arange(1, n) / (2 * n) for n in lengths])
    waves, between = np.empty((len(groups), len(frequencies))), np.empty(len(groups))
    for place, columns in enumerate(groups):
        terms = series[:, columns] - series[:, columns].mean(axis=0, dtype=float)
        parts = [_cosine_power(terms[run], steps[run]) for run in runs]
        waves[place] = np.concatenate([part[1:] for part in parts])
        between[place] = sum(part[0] for part in parts)
    if not (waves.sum(axis=1) > 0).all():
        return None

    order = np.argsort(frequencies, kind="stable")
    edges = _band_edges(max(lengths))
    starts = np.searchsorted(frequencies[order], edges[:-1])
    gaps = np.concatenate(
        [np.column_stack([g[:-1], g[1:]]) for g in (np.diff(steps[r]) for r in runs)]
    )
    passed, noise = _bridging(gaps, (edges[1:] + edges[:-1]) / 2)
    unseen = float(np.median(between / (between + waves.sum(axis=1))))
    return BandSpectra(waves[:, order], starts, edges, passed, noise, max(lengths), unseen)


def _cosine_power(terms: Floats, steps: Ints) -> Floats:
    if steps[-1] - steps[0] >= len(steps):
        every = np.arange(steps[0], steps[-1] + 1)
        terms = np.column_stack([np.interp(every, steps, term) for term in terms.T])
    coefficients = scipy.fft.dct(terms, axis=0, norm="ortho")
    return np.asarray(np.einsum("wt,wt->w", coefficients, coefficients))


def _band_edges(length: int) -> Floats:
    """Bands that widen with the frequency, and hold whole waves of a run of that length."""
    first = [1]
    while (
        following := max(first[-1] + _FEWEST_WAVES, round(first[-1] * _BAND_RATIO))
    ) < 0.9 * length:
        first.append(following)
    return np.asarray((np.array([*first, length]) - 0.5) / (2 * length))


def _bridging(gaps: Ints, frequencies: Floats) -> tuple[Floats, Floats]:
    """What straight lines do to a signal's power, and to that of white noise.

    `gaps` [frame, 2] holds the steps to each frame's neighbours. Its value is spread over a
    triangle between them, and each kind of triangle has its own transform.
    """
    kinds = np.bincount(gaps[:, 0] * (_BRIDGED_STEPS + 1) + gaps[:, 1])
    before, after = np.divmod(np.flatnonzero(kinds), _BRIDGED_STEPS + 1)
    offsets = np.arange(-_BRIDGED_STEPS, _BRIDGED_STEPS + 1)
    triangles = np.maximum(1 + np.minimum(offsets / before[:, None], -offsets / after[:, None]), 0)
    transforms = triangles @ np.exp(2j * np.pi * np.outer(offsets, frequencies))
    shares = kinds[kinds > 0] / gaps.mean(axis=1).sum()
    return np.abs(shares @ transforms) ** 2, shares @ np.abs(transforms) ** 2
