"""Each term's temporal spectrum, and the flat floor under it."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.record import ALL, Record, row_blocks

# The window's main lobe is three bins wide, so the slow bulk of the power stays below this bin.
_FIRST_BIN = 4
_FEWEST_SEGMENTS = 6
# Frozen flow falls as f^(−17/3) and boiling as f^(−2). The second number is the fall in χ² that
# a slope must earn: a shallow one leaves the floor less certain.
_SLOPES = ((17 / 3, 0.0), (11 / 3, 4.0), (2.0, 6.0))
_LOWEST_FREQUENCIES = (0.125, 0.21, 0.31)
_SHAPE_ERROR = 0.02
# The window makes this many neighbouring bins vary as one.
_BINS_PER_BAND = 2.6


@dataclass(frozen=True, slots=True)
class Spectra:
    """`power` is [frequency, term], scaled so that white noise shows its variance.

    Frequencies are in cycles per frame. `error` is the relative standard error of one value.
    """

    frequencies: Floats
    power: Floats
    error: float

    @property
    def ceiling(self) -> Floats:
        """The most white noise that each term can hold: its spectrum's lowest point."""
        return np.asarray(self.power.min(axis=0) * (1 + 3 * self.error))


def temporal_spectra(record: Record, bins: int) -> tuple[Floats, Floats]:
    """Frequencies in cycles a frame, from 0 to half the rate in `bins` equal steps, and one-sided
    densities [term, frequency]. A term's densities times the step add up to its variance.

    A record with fewer frames than twice `bins` leaves some frequencies empty.
    """
    even, step = record.bridged, 1 / (2 * bins * record.step)
    nearest = np.rint(np.arange(even.waves) * bins / even.waves).astype(np.int64)
    powers = even.wave_powers(np.arange(record.width))
    sums = np.array([np.bincount(nearest[1:], power[1:], bins + 1) for power in powers])
    shares = sums / np.maximum(sums.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.linspace(0, bins * step, bins + 1), shares * record.variances[:, None] / step


def fast_spectra(record: Record) -> Spectra | None:
    """Welch's spectra at high frequencies, from runs without a gap. None if there are too few."""
    for length, share in ((32, 0.3), (16, 0.0)):
        hop = length // 4
        first = np.arange(0, record.frames - length + 1, hop)
        spans = record.numbers[first + length - 1] - record.numbers[first]
        first = first[spans == record.step * (length - 1)]
        if len(first) >= max(_FEWEST_SEGMENTS, share * record.frames / hop):
            return _welch(record, first, length)
    return None


def _welch(record: Record, first: Ints, length: int) -> Spectra:
    times, frequencies = np.arange(length), np.arange(_FIRST_BIN, length // 2 + 1) / length
    window = np.sin(np.pi * (times + 0.5) / length) ** 4
    phases = 2 * np.pi * np.outer(frequencies, times)
    waves = np.vstack([np.cos(phases), np.sin(phases)]) * window / np.linalg.norm(window)
    total = np.zeros((len(waves), record.width))
    for rows in row_blocks(record.frames, 2 * record.width):
        batch = first[slice(*np.searchsorted(first, [rows.start, rows.stop]))] - rows.start
        series = record.read(slice(rows.start, rows.stop + length), ALL)
        total += ((waves @ series[batch[:, None] + times]) ** 2).sum(axis=0)
    power = (total[: len(frequencies)] + total[len(frequencies) :]) / len(first)
    # Overlapping segments count as 0.85 of an independent one each.
    return Spectra(frequencies, np.maximum(power, 1e-150), float((0.85 * len(first)) ** -0.5))


def spectral_floors(spectra: Spectra, orders: Ints) -> tuple[Floats, Floats]:
    """Each term's floor N in a fit of N + A f^(−α), folded at Nyquist, and its standard error.

    Terms of one radial order change equally fast, so they share α and the lowest frequency used.
    """
    floors, errors, costs = [], [], []
    same_order = orders[:, None] == np.unique(orders)
    for lowest in _LOWEST_FREQUENCIES:
        used = spectra.frequencies >= lowest
        for slope, penalty in _SLOPES:
            floor, error, residuals = fit_floor(
                spectra.power[used], spectra.frequencies[used], slope
            )
            # The cap keeps a vibration line in one term from deciding for its whole order.
            squares = np.minimum((residuals / np.hypot(spectra.error, _SHAPE_ERROR)) ** 2, 9)
            floors.append(floor)
            errors.append(error * spectra.error * np.sqrt(_BINS_PER_BAND))
            costs.append((squares.sum(axis=0) + 2 * (~used).sum()) @ same_order + penalty)
    chosen = same_order @ np.argmin(costs, axis=0), np.arange(len(orders))
    floor, error = (
        np.minimum(np.array(fits)[chosen], spectra.ceiling) for fits in (floors, errors)
    )
    return floor, error


def fit_floor(power: Floats, frequencies: Floats, slope: float) -> tuple[Floats, Floats, Floats]:
    """Fit N + A f^(−slope), folded at Nyquist and with N, A ≥ 0, to `power` [frequency, term].

    Gives N [term], its error per unit relative error of `power`, and the relative residuals.
    """
    tail = (np.abs(frequencies[:, None] + np.arange(-20, 20)) ** -slope).sum(axis=1)
    shape, scale = tail[:, None] / tail[-1], power.min(axis=0)
    power = model = np.minimum(power / scale, 1e30)
    for _ in range(3):
        total = (model**-2).sum(axis=0)
        weights = model**-2 / total
        mean_shape, mean_power = (weights * shape).sum(axis=0), (weights * power).sum(axis=0)
        centred = shape - mean_shape
        spread = np.maximum((weights * centred**2).sum(axis=0), 1e-100)
        amplitude = np.maximum((weights * centred * power).sum(axis=0) / spread, 0)
        floor = np.maximum(mean_power - amplitude * mean_shape, 0)
        alone = (weights * shape * power).sum(axis=0) / (weights * shape**2).sum(axis=0)
        model = floor + np.where(floor > 0, amplitude, alone) * shape
    error = np.sqrt((1 + mean_shape**2 / spread) / total)
    return floor * scale, error * scale, np.log(power / model)
