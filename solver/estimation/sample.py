"""From the user's data, of any kind, to the second moments that are fitted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.matrices import variances_along
from solver.estimation.modes import modes_within
from solver.estimation.noise import Noise, find_noise, noise_without_time
from solver.estimation.outliers import Outliers, find_outliers
from solver.estimation.record import Record
from solver.estimation.sensor import Sensor
from solver.estimation.settings import require_choice
from solver.estimation.terms import Terms, real_numbers, whole_numbers

_FEWEST_FRAMES = 8
# σ0 and γ. The shapes of the KL modes hardly depend on them.
_TYPICAL_MODEL = (0.2, 2 / 3)
# Far beyond any wrong unit, and far within what doubles can square twice.
_RMS_RANGE = (1e-20, 1e20)
# Leaves room for a matrix that was printed with three or four digits.
_ROUNDING = 5e-3


@dataclass(frozen=True, slots=True)
class Sample:
    """Second moments in rad²: of the sensor's orthonormal terms, or variances as measured.

    `model(σ0, γ)` is the turbulence's share of `covariance` for D/r0 = 1, and `noise` the rest.
    Only entries whose terms have the same number in `groups` are fitted. Each column of
    `term_vectors` picks out one measured term.
    """

    covariance: Floats
    noise: Noise
    model: Callable[[float, float], Floats]
    groups: Ints
    term_vectors: Floats
    record: Record | None = None
    outliers: Outliers | None = None

    @property
    def term_noise(self) -> Floats:
        """The noise variance of each measured term."""
        return np.maximum(variances_along(self.term_vectors, self.noise.covariance), 0)


def take_sample(
    data: ArrayLike,
    kind: str,
    terms: Terms,
    sensor: Sensor,
    noise: str | ArrayLike,
    frame_numbers: ArrayLike | None,
) -> Sample:
    values = _shaped(real_numbers(data, "data"), kind, len(terms.given))
    seeks_noise = isinstance(noise, str) and noise == "auto"
    if kind == "variances":
        variances = values[terms.columns]
        _require_plausible(variances, terms, power=2)
        given = _given_noise(noise, terms, variances)
        return Sample(
            np.diag(variances),
            noise_without_time(terms) if seeks_noise else Noise.known(given),
            lambda sigma0, gamma: sensor.measured_covariance(sensor.covariance(sigma0, gamma)),
            np.arange(len(variances)),
            np.eye(len(variances)),
        )
    record = outliers = None
    if kind == "covariance":
        covariance = sensor.orthonormal_covariance(_checked_covariance(values, terms))
    else:
        series = _centred(values, terms)
        numbers = _checked_numbers(frame_numbers, len(series))
        outliers = find_outliers(series, numbers)
        record = Record(sensor.orthonormal_series(series), numbers)
        covariance = record.covariance()
    if record is not None and seeks_noise:
        modes = modes_within(sensor.covariance(*_TYPICAL_MODEL), terms.noll)
        found = find_noise(record, modes.vectors, terms)
    elif seeks_noise:
        found = noise_without_time(terms)
    else:
        given = _given_noise(noise, terms, variances_along(sensor.triangle.T, covariance))
        found = Noise.known(sensor.orthonormal_covariance(given))
    return Sample(
        covariance, found, sensor.covariance, sensor.groups, sensor.triangle.T, record, outliers
    )


def _shaped(values: Floats, kind: str, count: int) -> Floats:
    if kind == "variances" and values.size == max(values.shape, default=1):
        values = values.reshape(-1)
    rows = {"series": values.shape[:1], "variances": (), "covariance": (count,)}[kind]
    if values.shape != (*rows, count) or (kind == "series" and values.ndim != 2):
        layout = {"series": "[frame, term]", "variances": "[term]", "covariance": "[term, term]"}
        raise InputError(
            f"The data have shape {values.shape}, but kind={kind} needs {layout[kind]} with "
            f"{count} terms.",
            "kind",
        )
    return values


def _centred(values: Floats, terms: Terms) -> Floats:
    if len(values) < _FEWEST_FRAMES:
        raise InputError(
            f"A series needs at least {_FEWEST_FRAMES} frames, and this one has {len(values)}. "
            "If the data are variances or a covariance, say so with `kind`.",
            "data",
        )
    series = values.take(terms.columns, axis=1)
    _require_plausible(series.max(axis=0) / 2 - series.min(axis=0) / 2, terms, power=1)
    series -= series.mean(axis=0)
    return series


def _require_plausible(sizes: Floats, terms: Terms, power: int) -> None:
    """`sizes` holds amplitudes (power 1) or variances (power 2)."""
    low, high = (bound**power for bound in _RMS_RANGE)
    for place in np.flatnonzero((sizes < low) | (sizes > high))[:1]:
        name, size = terms.name(place), sizes[place]
        if size < 0:
            raise InputError(f"The variance of {name} is negative. Check `kind`.", "data")
        if size == 0:
            raise InputError(f"{name} does not vary. Leave it out with `fit`.", "data")
        raise InputError(
            f"{name} varies by {size ** (1 / power):.3g} rad, which no turbulence does. "
            "Check `unit`, and the file for corrupt values.",
            "data",
        )


def _checked_covariance(values: Floats, terms: Terms) -> Floats:
    covariance = values[np.ix_(terms.columns, terms.columns)]
    _require_plausible(covariance.diagonal(), terms, power=2)
    scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    correlation = np.clip(covariance, -2 * scale, 2 * scale) / scale
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > _ROUNDING:
        row, column = np.argwhere(asymmetry == asymmetry.max())[0]
        raise InputError(
            f"The covariance is not symmetric: it holds {covariance[row, column]:g} and "
            f"{covariance[column, row]:g} for {terms.name(row)} with {terms.name(column)}. "
            "If the rows are frames, use kind=series.",
            "data",
        )
    if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING * np.sqrt(len(scale)):
        raise InputError(
            "The matrix is no covariance: it gives some combination of terms a negative variance. "
            "If only its diagonal can be trusted, give that with kind=variances.",
            "data",
        )
    return np.asarray((correlation + correlation.T) / 2 * scale)


def _given_noise(noise: str | ArrayLike, terms: Terms, measured: Floats) -> Floats:
    """The noise covariance of the terms used, whose variances with noise are `measured`."""
    if isinstance(noise, str):
        require_choice("noise", noise, ("auto", "none"))
        return np.zeros((len(measured), len(measured)))
    variances = real_numbers(noise, "noise").reshape(-1)
    if len(variances) not in (1, len(terms.given)):
        raise InputError(
            f"noise lists {len(variances)} variances. Give one for all terms, or one for each of "
            f"the {len(terms.given)} terms of the data.",
            "noise",
        )
    used = np.broadcast_to(variances, terms.given.shape)[terms.columns]
    # Chance can put a measured variance below that of its noise, but not by a factor of ten.
    for place in np.flatnonzero((used < 0) | (used / 10 > np.abs(measured)))[:1]:
        raise InputError(
            f"noise gives {terms.name(place)} a variance of {used[place]:.3g} rad², but the term's "
            f"whole variance is {measured[place]:.3g} rad². Give variances from 0 up to those of "
            "the data, in the square of `unit`.",
            "noise",
        )
    return np.diag(used)


def _checked_numbers(frame_numbers: ArrayLike | None, frames: int) -> Ints:
    if frame_numbers is None:
        return np.arange(frames)
    numbers = whole_numbers(frame_numbers, "frame_numbers")
    if len(numbers) != frames or (np.diff(numbers) <= 0).any():
        raise InputError(
            f"frame_numbers must hold {frames} ascending numbers, one for each frame.",
            "frame_numbers",
        )
    return numbers
