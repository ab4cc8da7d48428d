"""Zernike terms on a round pupil, with or without a matrix of aliasing and cross-talk."""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints, frozen
from solver.covariance import CovarianceModel
from solver.errors import InputError
from solver.estimation.aperture import Aperture
from solver.estimation.sensors.base import MOST_TERMS, Covariance, LowOrders, Sensor, TermModel
from solver.estimation.sensors.family import through_few
from solver.estimation.settings import obscuration, require_choice
from solver.estimation.terms import HIGHEST_NOLL, SensorTerms, real_numbers, zernike_terms
from solver.estimation.wind.response import ZernikeResponse
from solver.estimation.wind.speed import wind_terms
from solver.noll import noll_to_nm
from solver.spelling import typed
from solver.zernike import circular_in_annular

_WORST_CONDITION = 1e9
_GAIN_RANGE = (1e-9, 1e9)
_ENOUGH = 3e-5


def zernike_sensor(
    noll: ArrayLike,
    *,
    epsilon: float = 0.0,
    basis: str = "annular",
    response: ArrayLike | None = None,
    labels: ArrayLike | None = None,
) -> "ZernikeSensor":
    """A sensor of [frame, term] in rad at 500 nm. The arguments are those of `estimate`."""
    require_choice("basis", basis, ("annular", "circular"))
    terms = zernike_terms(noll, labels)
    matrix = None if response is None else _checked_response(response, len(terms))
    return ZernikeSensor(terms, obscuration(epsilon), basis == "circular", matrix)


class ZernikeSensor(Sensor):
    def __init__(
        self, terms: SensorTerms, epsilon: float, is_circular: bool, response: Floats | None
    ) -> None:
        self.terms, self.shapes, self.contents = terms, ((len(terms),),), f"{len(terms)} terms"
        self._epsilon, self._response = epsilon, response
        self._is_circular = is_circular and epsilon > 0
        self.aperture = Aperture(epsilon)
        super().__init__()

    @property
    def suspects(self) -> str:
        return (
            "`first_index`, `indexing`, `normalization`, `basis` and `noise`. Aliasing spoils the "
            "highest orders: give `response`, or leave them out with `fit`."
        )

    def _model(self, terms: SensorTerms) -> TermModel:
        """With true annular coefficients a, the terms are x = R Q a, where the rows of Q are
        orthonormal and R is triangular. The shapes are y = Q a.
        """
        sources, mixing = self._mixing(terms)
        true: Covariance = CovarianceModel(sources, self._epsilon).at
        if self._epsilon > 0 and len(sources) <= MOST_TERMS < sources[-1] - 1:
            # A few terms of high order: each covariance is small, but on an annulus it is slow.
            true = through_few(CovarianceModel(sources, self._epsilon, change=_ENOUGH).at)
        m = noll_to_nm(terms.noll)[1]
        culprit = "basis" if self._response is None else "response"
        triangle, rows = (None, None) if mixing is None else _factorized(mixing, culprit)

        # A fit asks for the same model several times in a row, and all fits begin alike.
        @lru_cache(maxsize=32 if len(terms) <= MOST_TERMS else 4)
        def covariance(sigma0: float, gamma: float) -> Floats:
            matrix = true(sigma0, gamma)
            return frozen(matrix if rows is None else rows @ matrix @ rows.T)

        return TermModel(covariance, m if self._response is None else 0 * m, triangle, m)

    def _low_orders(self, terms: SensorTerms) -> LowOrders | None:
        if not len(places := wind_terms(terms.noll)):
            return None
        response = ZernikeResponse(self._epsilon, *self._mixing(terms.take(places)))
        return LowOrders(np.eye(len(terms))[:, places], terms.noll[places], response)

    def _mixing(self, terms: SensorTerms) -> tuple[Ints, Floats | None]:
        """The true annular terms that these are made of, and [term, true term] unless it is 1."""
        if self._response is not None:
            rows = _checked_gains(self._response[terms.columns], terms)
            sources = np.arange(2, rows.shape[1] + 2)
            if self._is_circular:
                rows = rows @ _least_squares_fit(sources, self._epsilon)
            return sources, rows
        if not self._is_circular:
            return terms.noll, None
        sources = _with_lower_orders(self.terms.noll)
        fit = _least_squares_fit(sources, self._epsilon)
        return sources, fit[np.searchsorted(sources, terms.noll)]


def _factorized(mixing: Floats, culprit: str) -> tuple[Floats, Floats]:
    triangle, rows = scipy.linalg.rq(mixing, mode="economic")
    scaled = triangle / np.linalg.norm(triangle, axis=1, keepdims=True)
    if len(mixing) > mixing.shape[1] or np.linalg.cond(scaled, 1) > _WORST_CONDITION:
        raise _dependence(culprit)
    return triangle, rows


def _dependence(culprit: str) -> InputError:
    messages = {
        "response": "The rows of response are not independent, so some measured terms only repeat "
        "others. Check that it is [measured term, true term], or leave those terms out with `fit`.",
        "basis": "So many circular terms are not independent on this annulus, and their "
        "coefficients cannot be trusted. Reconstruct fewer terms, or annular ones with "
        f"{typed(basis='annular')}.",
    }
    return InputError(messages[culprit], culprit)


def _checked_response(response: ArrayLike, count: int) -> Floats:
    matrix = real_numbers(response, "response")
    if matrix.ndim != 2 or len(matrix) != count or not 0 < matrix.shape[1] < HIGHEST_NOLL:
        raise InputError(
            f"response has shape {matrix.shape}. It needs one row for each of the {count} measured "
            "terms, and one column for each true Noll term from 2.",
            "response",
        )
    return matrix


def _checked_gains(rows: Floats, terms: SensorTerms) -> Floats:
    gains = np.abs(rows).max(axis=1)
    if len(odd := np.flatnonzero((gains < _GAIN_RANGE[0]) | (gains > _GAIN_RANGE[1]))):
        raise InputError(
            f"The largest entry of response for {terms.names[odd[0]]} is {gains[odd[0]]:g}, where "
            "about 1 is expected. Correct the matrix, or leave the term out with `fit`.",
            "response",
        )
    return rows


def _with_lower_orders(noll: Ints) -> Ints:
    """The terms that a reconstruction must have held: for each m, all up to the highest given."""
    candidates = np.arange(2, noll[-1] + 1)
    same_m = noll_to_nm(candidates)[1][:, None] == noll_to_nm(noll)[1]
    return np.asarray(candidates[(same_m & (candidates[:, None] <= noll)).any(axis=1)])


def _least_squares_fit(noll: Ints, epsilon: float) -> Floats:
    """B⁻¹ [circular term, annular term]: the fit of the ordinary terms `noll` over the annulus."""
    overlap = circular_in_annular(int(noll[-1]), epsilon)[np.ix_(noll - 2, noll - 2)]
    if np.abs(overlap.diagonal()).min() < 1 / _WORST_CONDITION:
        raise _dependence("basis")
    return np.asarray(scipy.linalg.solve_triangular(overlap, np.eye(len(noll))))
