"""The terms of a sensor: which they are, and which of them a fit uses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arguments import numbers
from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.settings import FitSettings
from solver.noll import noll_to_nm

HIGHEST_NOLL = 10_001
# Far beyond any wrong unit, and far within what doubles can square twice.
_RMS_RANGE = (1e-20, 1e20)


@dataclass(frozen=True, slots=True)
class SensorTerms:
    """Some of a sensor's terms: the `columns` of its table of terms, in ascending order.

    `fit` chooses terms by their `keys`, and the user knows them by their `labels`. `noll` tells how
    fine a term is. Up to `last_zernike` it is that Zernike term; beyond, a mode of about its size.
    """

    columns: Ints
    keys: Ints
    labels: Ints
    noll: Ints
    last_zernike: int = HIGHEST_NOLL

    @classmethod
    def numbered(
        cls, keys: Ints, noll: Ints, labels: ArrayLike | None, last_zernike: int = HIGHEST_NOLL
    ) -> "SensorTerms":
        own = keys if labels is None else whole_numbers(labels, "labels")
        if len(own) != len(keys):
            raise InputError(f"There are {len(own)} labels for {len(keys)} terms.", "labels")
        return cls(np.arange(len(keys)), keys, own, noll, last_zernike)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def orders(self) -> Ints:
        return noll_to_nm(self.noll)[0]

    @property
    def tilt(self) -> Ints:
        """The places of tip and tilt, or of the two modes that stand for them."""
        return np.flatnonzero(self.orders == 1)

    @property
    def are_zernike(self) -> NDArray[np.bool_]:
        return self.noll <= self.last_zernike

    @property
    def names(self) -> list[str]:
        """In the user's own numbering."""
        kinds = np.where(self.are_zernike, "Z", "mode ")
        return [f"{kind}{label}" for kind, label in zip(kinds, self.labels, strict=True)]

    def listed(self, places: Sequence[int] | Ints, most: int = 8) -> str:
        names = self.names
        listed = ", ".join(names[place] for place in places[:most])
        return listed + (f" and {len(places) - most} more" if len(places) > most else "")

    def take(self, places: Ints) -> "SensorTerms":
        fields = ("columns", "keys", "labels", "noll")
        return replace(self, **{name: getattr(self, name)[places] for name in fields})

    def chosen(self, fit: ArrayLike) -> "SensorTerms":
        """Those whose key is in `fit`."""
        wanted = whole_numbers(fit, "fit")
        if len(missing := np.setdiff1d(wanted, self.keys)):
            raise InputError(
                f"fit asks for {'Noll term' if self.last_zernike else 'mode'} {missing[0]}, which "
                f"the data do not hold. They hold {len(self)} terms from {self.keys[0]} to "
                f"{self.keys[-1]}.",
                "fit",
            )
        return self.take(np.flatnonzero(np.isin(self.keys, wanted)))


def zernike_terms(noll: ArrayLike, labels: ArrayLike | None = None) -> SensorTerms:
    given = whole_numbers(noll, "noll")
    if given[0] < 2 or given[-1] > HIGHEST_NOLL or (np.diff(given) <= 0).any():
        raise InputError(
            f"The terms must be ascending Noll indices from 2 to {HIGHEST_NOLL}, each once.", "noll"
        )
    return SensorTerms.numbered(given, given, labels)


def require_plausible(sizes: Floats, terms: SensorTerms, power: int) -> None:
    """`sizes` holds amplitudes (power 1) or variances (power 2), in rad."""
    low, high = (bound**power for bound in _RMS_RANGE)
    for place in np.flatnonzero((sizes < low) | (sizes > high))[:1]:
        name, size = terms.names[place], sizes[place]
        if size < 0:
            raise InputError(f"The variance of {name} is negative. Check `kind`.", "data")
        if size == 0:
            raise InputError(f"{name} does not vary. Leave it out with `fit`.", "data")
        raise InputError(
            f"{name} varies by {size ** (1 / power):.3g} rad, which no turbulence does. "
            "Check `unit`, and the file for corrupt values.",
            "data",
        )


def require_separable(terms: SensorTerms, settings: FitSettings) -> None:
    """Terms of one radial order share one variance, so each unknown needs an order of its own."""
    orders = len(np.unique(terms.orders))
    if not orders:
        raise InputError("No term is left to fit once tip and tilt are left out.", "fit")
    listed = terms.listed(np.arange(len(terms)))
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


def real_numbers(values: ArrayLike, name: str, unit: str = "") -> Floats:
    """`values` as finite doubles in `unit`, or an InputError."""
    array = numbers(name, values, unit)
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"{name} holds a NaN, infinite or masked value at index {place}.", name)
    return array


def whole_numbers(values: ArrayLike, name: str) -> Ints:
    """`values` as a list of one or more integers, or an InputError."""
    if type(values) is np.ndarray and values.dtype == np.int64 and values.ndim == 1 and len(values):
        return values
    array = real_numbers(values, name)
    if array.ndim != 1 or not len(array) or (array % 1).any() or np.abs(array).max() > 2**53:
        raise InputError(f"{name} must be a list of one or more whole numbers.", name)
    return array.astype(np.int64)
