"""From the user's data, of any kind, to the second moments that are fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.matrices import variances_along
from solver.estimation.measurements import Measurements
from solver.estimation.modes import modes_within
from solver.estimation.noise import Noise, find_noise, noise_without_time
from solver.estimation.noise_level import NoiseShapes
from solver.estimation.outliers import Outliers, find_outliers
from solver.estimation.record import Record, SlowPower
from solver.estimation.sensors.base import TYPICAL_MODEL, Sensor, TermModel
from solver.estimation.table import Series
from solver.estimation.terms import SensorTerms, require_plausible
from solver.estimation.vibration import SpectralLine, Vibration, VibrationSearch
from solver.spelling import typed

# Leaves room for a matrix that was printed with three or four digits.
_ROUNDING = 5e-3
_NEARLY_ALL, _MEMORY = 0.9, 0.1
_EVEN, _CLEARLY = 0.25, 0.1


@dataclass(frozen=True)
class Sample:
    """Second moments in rad², of the shapes of `shapes`, or else the terms' variances alone.

    `model(σ0, γ)` is the turbulence's share of `covariance` for D/r0 = 1, and `noise` the rest.
    A series has a `record` of the shapes, and one `of_terms`.
    """

    measured: Measurements
    terms: SensorTerms
    shapes: TermModel
    covariance: Floats
    noise: Noise
    is_diagonal: bool = False
    record: Record | None = None
    of_terms: Record | None = None

    @property
    def sensor(self) -> Sensor:
        return self.measured.sensor

    def model(self, sigma0: float, gamma: float) -> Floats:
        covariance = self.shapes.covariance(sigma0, gamma)
        return self.shapes.of_terms(covariance) if self.is_diagonal else covariance

    @property
    def groups(self) -> Ints:
        """Only entries whose row and column have the same number here are fitted."""
        return np.arange(len(self.terms)) if self.is_diagonal else self.shapes.groups

    @property
    def term_vectors(self) -> Floats:
        """Each column picks out one term."""
        return np.eye(len(self.terms)) if self.is_diagonal else self.shapes.term_vectors

    @cached_property
    def term_noise(self) -> Floats:
        """The noise variance of each term."""
        return np.maximum(variances_along(self.term_vectors, self.noise.covariance), 0)

    @cached_property
    def leak(self) -> Floats | None:
        """`Measurements.leak`, of the shapes."""
        leak, columns = self.measured.leak, self.terms.columns
        return None if leak is None else self.shapes.of_shapes(leak[np.ix_(columns, columns)])

    def is_noise(self, rival: tuple[float, float] | None) -> bool:
        """Whether noise is nearly all that was measured, and the model (σ0, γ) `rival` is not."""
        whole = variances_along(self.term_vectors, self.covariance)
        if self.term_noise.sum() > _NEARLY_ALL * whole.sum():
            return True
        record = self.record
        if record and not record.is_uncorrelated and np.median(record.step_correlation) > _MEMORY:
            return False
        # Where time tells little, noise shows by how it is shared among the terms.
        white = np.ones(len(whole))
        if (reduction := self.sensor.reduction) is not None:
            white = reduction.noise(np.ones(len(self.measured.scale))).diagonal()[
                self.terms.columns
            ]

        def as_turbulence(model: tuple[float, float]) -> float:
            return _unevenness(whole / variances_along(self.term_vectors, self.model(*model)))

        as_noise = _unevenness(whole / white)
        if rival is not None and as_turbulence(rival) < as_noise:
            return False
        return as_noise < min(_EVEN, as_turbulence(TYPICAL_MODEL) - _CLEARLY)

    @cached_property
    def outliers(self) -> Outliers | None:
        return None if self.of_terms is None else find_outliers(self.of_terms)

    @cached_property
    def vibrations(self) -> dict[int, Vibration]:
        return {} if self._search is None else self._search.vibrations()

    @cached_property
    def lines(self) -> tuple[SpectralLine, ...]:
        return () if self._search is None else self._search.lines()

    @cached_property
    def _search(self) -> VibrationSearch | None:
        if self.of_terms is None:
            return None
        return VibrationSearch(self.of_terms, self.terms.orders, self.term_noise)

    @cached_property
    def slow_power(self) -> SlowPower | None:
        if self.record is None:
            return None
        return self.record.slow_power(self.noise.covariance.diagonal())


def _unevenness(ratios: Floats) -> float:
    """The deviance, for each term and frame, of taking these variances for equal."""
    return float(np.log(ratios.mean()) - np.log(ratios).mean())


def take_sample(measured: Measurements, terms: SensorTerms) -> Sample:
    sensor, data = measured.sensor, measured.data
    if isinstance(data, Series):
        return _sample_of_series(measured, data.record(terms), terms)
    if is_diagonal := data.ndim == 1:
        require_plausible(data[terms.columns], terms, power=2)
        covariance = np.diag(data[terms.columns])
    else:
        covariance = _checked_covariance(data, terms)
    shapes, given = sensor.model(terms), _given_noise(measured, terms, covariance.diagonal())
    if not is_diagonal:
        covariance = shapes.of_shapes(covariance)
        given = None if given is None else shapes.of_shapes(given)
    noise = noise_without_time(terms) if given is None else Noise.known(given)
    return Sample(measured, terms, shapes, covariance, noise, is_diagonal)


def _sample_of_series(measured: Measurements, of_terms: Record, terms: SensorTerms) -> Sample:
    shapes = measured.sensor.model(terms)
    record = of_terms if shapes.mixing is None else of_terms.along(shapes.shape_vectors)
    if (given := _given_noise(measured, terms, of_terms.variances)) is None:
        modes = modes_within(shapes.covariance(*TYPICAL_MODEL), shapes)
        kinds, index = measured.noise_shapes, np.ix_(terms.columns, terms.columns)
        if kinds is not None:
            kinds = NoiseShapes(*(shapes.of_shapes(x[index]) for x in (kinds.even, kinds.uneven)))
        noise = find_noise(record, modes.vectors, terms, kinds)
    else:
        noise = Noise.known(shapes.of_shapes(given))
    covariance = record.covariance()
    return Sample(measured, terms, shapes, covariance, noise, False, record, of_terms)


def _checked_covariance(values: Floats, terms: SensorTerms) -> Floats:
    covariance = values[np.ix_(terms.columns, terms.columns)]
    require_plausible(covariance.diagonal(), terms, power=2)
    scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    correlation = np.clip(covariance, -2 * scale, 2 * scale) / scale
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > _ROUNDING:
        row, column = np.argwhere(asymmetry == asymmetry.max())[0]
        raise InputError(
            f"The covariance is not symmetric: it holds {covariance[row, column]:g} and "
            f"{covariance[column, row]:g} for {terms.names[row]} with {terms.names[column]}. "
            f"If the rows are frames, use {typed(kind='series')}.",
            "data",
        )
    if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING * np.sqrt(len(scale)):
        raise InputError(
            "The matrix is no covariance: it gives some combination of terms a negative variance. "
            f"If only its diagonal can be trusted, give that with {typed(kind='variances')}.",
            "data",
        )
    return np.asarray((correlation + correlation.T) / 2 * scale)


def _given_noise(measured: Measurements, terms: SensorTerms, whole: Floats) -> Floats | None:
    """The noise covariance of the terms used, whose variances with noise are `whole`."""
    if measured.noise is None:
        return None
    noise = measured.noise[np.ix_(terms.columns, terms.columns)]
    # Chance can put a measured variance below that of its noise, but not by a factor of ten.
    for place in np.flatnonzero(noise.diagonal() / 10 > whole)[:1]:
        raise InputError(
            f"noise gives {terms.names[place]} a variance of {noise[place, place]:.3g} rad², but "
            f"the term's whole variance is {whole[place]:.3g} rad². Give variances from 0 up to "
            "those of the data, in the square of `unit`.",
            "noise",
        )
    return noise
