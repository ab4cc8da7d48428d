"""What the fit needs to know of any sensor: its terms, and their covariance in any turbulence."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints
from solver.estimation.aperture import Aperture
from solver.estimation.noise_level import NoiseShapes
from solver.estimation.table import Series
from solver.estimation.terms import SensorTerms
from solver.estimation.wind.response import Response
from solver.notices import Notice

Sparse: TypeAlias = "scipy.sparse.csr_array[np.float64]"
Covariance: TypeAlias = Callable[[float, float], Floats]

# σ0 and γ. The shapes of the KL modes hardly depend on them.
TYPICAL_MODEL = (0.2, 2 / 3)
# Twenty radial orders. They fix r0 better than any sensor's gain is known, and the work of a fit
# grows as the cube of their number.
MOST_TERMS = 230


@dataclass(frozen=True)
class TermModel:
    """Some terms x of a sensor, as x = `mixing` y, where y are coefficients of orthonormal shapes.

    `covariance(σ0, γ)` is that of y in rad², for D/r0 = 1. Its eigenvectors are the KL modes within
    the span of the terms. Shape k is about as fine as term k, and without `mixing` it is that term.
    Shapes with different numbers in `groups` are uncorrelated. `azimuthal` is each shape's m, where
    it has one.
    """

    covariance: Covariance
    groups: Ints
    mixing: Floats | None = None
    azimuthal: Ints | None = None

    @cached_property
    def term_vectors(self) -> Floats:
        """Column k makes term k of y."""
        return np.eye(len(self.groups)) if self.mixing is None else self.mixing.T

    @cached_property
    def shape_vectors(self) -> Floats:
        """Column k makes shape k of x."""
        return np.asarray(np.linalg.inv(self.term_vectors), dtype=np.float64)

    def of_shapes(self, covariance: Floats) -> Floats:
        """From the covariance of x to that of y."""
        vectors = self.shape_vectors
        return covariance if self.mixing is None else vectors.T @ covariance @ vectors

    def of_terms(self, covariance: Floats) -> Floats:
        """From the covariance of y to that of x."""
        return covariance if self.mixing is None else self.mixing @ covariance @ self.mixing.T


@dataclass(frozen=True)
class Reduction:
    """terms = `combine` `gather` measurements. `gather` keeps out what is dark or dead."""

    gather: Sparse
    combine: Floats | None = None

    @property
    def used(self) -> Ints:
        """The measurements that reach the terms."""
        return np.unique(self.gather.indices).astype(np.int64)

    def __call__(self, measurements: Floats) -> Floats:
        """From [frame, measurement] to [frame, term]."""
        gathered = np.asarray(self.gather @ measurements.T).T
        return gathered if self.combine is None else gathered @ self.combine.T

    def noise(self, variances: Floats) -> Floats:
        """The covariance [term, term] that independent noise in the measurements gives."""
        gathered = self.gather.multiply(variances) @ self.gather.T
        if self.combine is None:
            return np.asarray(gathered.toarray())
        return np.asarray(self.combine @ gathered @ self.combine.T)


@dataclass(frozen=True)
class LowOrders:
    """Zernike terms for the wind. The columns of `vectors` make them of a sensor's terms."""

    vectors: Floats
    noll: Ints
    response: Response


class Sensor(ABC):
    """A frame of measurements, of one of `shapes`, gives `terms`: as they are, or by `reduction`.

    A sensor keeps the work that depends on its geometry alone, so it is cheap to use again.
    """

    terms: SensorTerms
    shapes: tuple[tuple[int, ...], ...]
    contents: str  # what a frame holds, in words
    aperture: Aperture
    # [measurement, (row, column)], where measurements lie side by side on the pupil.
    places: Ints | None = None
    reduction: Reduction | None = None
    measures_slopes = False  # which are angles on the sky
    warnings: tuple[Notice, ...] = ()

    def __init__(self) -> None:
        self._models = lru_cache(maxsize=4)(lambda columns: self._model(self._among(columns)))
        self._lows = lru_cache(maxsize=4)(lambda columns: self._low_orders(self._among(columns)))

    @property
    @abstractmethod
    def suspects(self) -> str:
        """What to check when the model does not fit: the rest of a sentence "Check …"."""

    def model(self, terms: SensorTerms) -> TermModel:
        """The model of some of its terms."""
        return self._models(tuple(terms.columns))

    def low_orders(self, terms: SensorTerms) -> LowOrders | None:
        """What some of its terms offer for measuring the wind, if anything."""
        return self._lows(tuple(terms.columns))

    def noise_shapes(self, table: Series) -> NoiseShapes | None:
        """Where each measurement in `table` has noise of its own: what that gives the terms."""
        return None

    def diffraction(self, terms: SensorTerms) -> Floats | None:
        """For terms made of slopes: the derivative of their covariance, for D/r0 = 1, by the
        share of its side that diffraction takes from a subaperture.
        """
        return None

    def variance_errors(self, terms: SensorTerms) -> Floats | None:
        """[term]: the relative standard error of each variance that no longer record lessens."""
        return None

    def select(self, fit: ArrayLike | None) -> SensorTerms:
        """The terms that `fit` lists, or else those that are best used."""
        return self.terms if fit is None else self.terms.chosen(fit)

    def without_tilt(self) -> "Sensor":
        """A sensor in which tip and tilt reach no term but Z2 and Z3."""
        return self

    def suited_to(self, table: Series) -> "Sensor":
        """This sensor, or one that does without the measurements that are dead in `table`."""
        return self

    @abstractmethod
    def _model(self, terms: SensorTerms) -> TermModel: ...

    @abstractmethod
    def _low_orders(self, terms: SensorTerms) -> LowOrders | None: ...

    def _among(self, columns: tuple[int, ...]) -> SensorTerms:
        return self.terms.take(np.array(columns))
