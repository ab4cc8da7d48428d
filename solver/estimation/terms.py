"""The columns of the data: which they are, and which of them a fit uses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.settings import Settings
from solver.noll import noll_to_nm

HIGHEST_NOLL = 10_001


@dataclass(frozen=True, slots=True)
class Terms:
    """`given` is the Noll index of every column; the other fields describe the columns used."""

    given: Ints
    columns: Ints
    noll: Ints
    labels: tuple[int, ...]

    @property
    def orders(self) -> Ints:
        return noll_to_nm(self.noll)[0]

    def name(self, place: int) -> str:
        """A used term, in the user's own numbering."""
        return f"Z{self.labels[place]}"

    def names(self, places: Sequence[int] | Ints, most: int = 8) -> str:
        listed = ", ".join(self.name(place) for place in places[:most])
        return listed + (f" and {len(places) - most} more" if len(places) > most else "")


def select_terms(noll: ArrayLike, fit: ArrayLike | None, labels: ArrayLike | None) -> Terms:
    """The columns whose Noll index is in `fit`, or all of them."""
    given = whole_numbers(noll, "noll")
    if given[0] < 2 or given[-1] > HIGHEST_NOLL or (np.diff(given) <= 0).any():
        raise InputError(
            f"The terms must be ascending Noll indices from 2 to {HIGHEST_NOLL}, each once.", "noll"
        )
    own = given if labels is None else whole_numbers(labels, "labels")
    if len(own) != len(given):
        raise InputError(f"There are {len(own)} labels for {len(given)} terms.", "labels")
    wanted = given if fit is None else whole_numbers(fit, "fit")
    if len(missing := np.setdiff1d(wanted, given)):
        raise InputError(
            f"fit asks for Noll term {missing[0]}, which the data do not hold. They hold "
            f"{len(given)} terms from {given[0]} to {given[-1]}.",
            "fit",
        )
    columns = np.flatnonzero(np.isin(given, wanted))
    return Terms(given, columns, given[columns], tuple(own[columns].tolist()))


def require_separable(terms: Terms, settings: Settings) -> None:
    """Terms of one radial order share one variance, so each unknown needs an order of its own."""
    orders = len(np.unique(terms.orders))
    listed = terms.names(np.arange(len(terms.noll)))
    fits_outer_scale, fits_gamma = settings.outer_scale is None, settings.gamma is None
    if orders == 1 and fits_outer_scale:
        raise InputError(
            f"The terms used ({listed}) are all of one radial order, which cannot separate r0 from "
            "the outer scale. Fix `outer_scale` (25 m is usual), or add terms of other orders.",
            "outer_scale",
        )
    if orders < 1 + fits_outer_scale + fits_gamma:
        remedy = "`gamma` or `outer_scale`" if fits_outer_scale else "`gamma`"
        raise InputError(
            f"The terms used ({listed}) span too few radial orders to fit gamma as well. "
            f"Fix {remedy}, or add terms of other orders.",
            "gamma",
        )
    if settings.test_outer_scale is not None and orders < 2 + fits_gamma:
        raise InputError(
            f"The terms used ({listed}) span too few radial orders to test an outer scale: any "
            "value fits them. Drop `test_outer_scale`, or add terms of other orders.",
            "test_outer_scale",
        )


def real_numbers(values: ArrayLike, name: str) -> Floats:
    """`values` as finite doubles, or an InputError."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must have rows of equal length.", name) from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}.", name)
    with np.errstate(over="ignore"):
        array = array.astype(np.float64, copy=False)
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"{name} holds NaN or infinity at index {place}.", name)
    return array


def whole_numbers(values: ArrayLike, name: str) -> Ints:
    """`values` as a list of one or more integers, or an InputError."""
    array = real_numbers(values, name)
    if array.ndim != 1 or not len(array) or (array % 1).any() or np.abs(array).max() > 2**53:
        raise InputError(f"{name} must be a list of one or more whole numbers.", name)
    return array.astype(np.int64)
