"""How the measured terms follow from the turbulence."""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints, frozen
from solver.covariance import CovarianceModel
from solver.errors import InputError
from solver.estimation.terms import HIGHEST_NOLL, Terms, real_numbers
from solver.noll import noll_to_nm
from solver.zernike import circular_in_annular

_WORST_CONDITION = 1e9
_GAIN_RANGE = (1e-9, 1e9)


class Sensor:
    """The measured terms are x = R Q a, where a holds the true annular coefficients.

    The rows of Q are orthonormal and R is triangular, so y = R⁻¹ x holds the coefficients of
    orthonormal functions on the pupil. The eigenvectors of y's covariance are then the KL modes
    within the span of the measured terms. For annular terms and no response matrix, y is x.

    `groups` gives each term a number: terms with different numbers are uncorrelated.
    """

    def __init__(
        self, terms: Terms, epsilon: float, basis: str, response: ArrayLike | None
    ) -> None:
        self.groups: Ints = noll_to_nm(terms.noll)[1]
        self.triangle: Floats = np.eye(len(terms.noll))
        self._inverse: Floats | None = None
        self._rows: Floats | None = None
        sources, circular = terms.noll, basis == "circular" and epsilon > 0
        if response is not None:
            mixing = _checked_response(response, terms)
            sources = np.arange(2, mixing.shape[1] + 2)
            self.groups = np.zeros_like(self.groups)
            if circular:
                mixing = mixing @ _least_squares_fit(sources, epsilon)
            self._factorize(mixing, "response")
        elif circular:
            sources = _with_lower_orders(terms.given)
            fit = _least_squares_fit(sources, epsilon)
            self._factorize(fit[np.searchsorted(sources, terms.noll)], "basis")
        # The steps of a fit ask for the same model several times in a row.
        self._true_covariance = lru_cache(maxsize=4)(CovarianceModel(sources, epsilon).at)

    def covariance(self, sigma0: float, gamma: float) -> Floats:
        """The covariance of y in rad², for D/r0 = 1."""
        true = frozen(self._true_covariance(sigma0, gamma))
        return true if self._rows is None else self._rows @ true @ self._rows.T

    def orthonormal_series(self, series: Floats) -> Floats:
        """From x [frame, term] to y."""
        return series if self._inverse is None else series @ self._inverse.T

    def orthonormal_covariance(self, covariance: Floats) -> Floats:
        """From the covariance of x to that of y."""
        return self.orthonormal_series(self.orthonormal_series(covariance).T)

    def measured_covariance(self, covariance: Floats) -> Floats:
        """From the covariance of y to that of x."""
        return covariance if self._rows is None else self.triangle @ covariance @ self.triangle.T

    def _factorize(self, mixing: Floats, culprit: str) -> None:
        triangle, self._rows = scipy.linalg.rq(mixing, mode="economic")
        scaled = triangle / np.linalg.norm(triangle, axis=1, keepdims=True)
        if len(mixing) > mixing.shape[1] or np.linalg.cond(scaled, 1) > _WORST_CONDITION:
            raise InputError(_DEPENDENT[culprit], culprit)
        self.triangle, self._inverse = triangle, np.linalg.inv(triangle)


_DEPENDENT = {
    "response": "The rows of response are not independent, so some measured terms only repeat "
    "others. Check that it is [measured term, true term], or leave those terms out with `fit`.",
    "basis": "So many circular terms are not independent on this annulus, and their coefficients "
    "cannot be trusted. Reconstruct fewer terms, or annular ones with basis=annular.",
}


def _checked_response(response: ArrayLike, terms: Terms) -> Floats:
    matrix = real_numbers(response, "response")
    if (
        matrix.ndim != 2
        or len(matrix) != len(terms.given)
        or not 0 < matrix.shape[1] < HIGHEST_NOLL
    ):
        raise InputError(
            f"response has shape {matrix.shape}. It needs one row for each of the "
            f"{len(terms.given)} measured terms, and one column for each true Noll term from 2.",
            "response",
        )
    rows = matrix[terms.columns]
    gains = np.abs(rows).max(axis=1)
    if len(odd := np.flatnonzero((gains < _GAIN_RANGE[0]) | (gains > _GAIN_RANGE[1]))):
        raise InputError(
            f"The largest entry of response for {terms.name(odd[0])} is {gains[odd[0]]:g}, where "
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
        raise InputError(_DEPENDENT["basis"], "basis")
    return np.asarray(scipy.linalg.solve_triangular(overlap, np.eye(len(noll))))
