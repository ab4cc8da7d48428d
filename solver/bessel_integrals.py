"""The paper's I_nn' = ∫ J_(n+1)(k) J_(n'+1)(k) dk / (k (k² + k0²)^((3+γ)/2)), with k0 = 2πσ0.

Each function returns a matrix over the orders n = first, first + 2, …, with first ≥ 1.
"""

import itertools
import math
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats, frozen
from solver.quadrature import gauss_legendre

# The two 3F4 terms cancel like exp(2 k0). Up to here that costs under three digits.
_CLOSED_FORM_K0 = 3.0
_SERIES_TERMS = 30
_TILE = 64


def bessel_integrals(first: int, size: int, k0: float, gamma: float) -> Floats:
    """I_nn' by the closed form wherever doubles hold it, and by quadrature elsewhere.

    Once either order passes 4 k0 + 30, the series that starts at k0^(n+n'−1−γ) is below
    rounding and the other converges like 4^(−j), so only a corner ever cancels.
    """
    integrals = _even_power_series(first, size, k0, gamma)
    corner = min(size, int(2 * k0) + 16)
    if k0 <= _CLOSED_FORM_K0:
        integrals[:corner, :corner] += _fractional_power_series(first, corner, k0, gamma)
    else:
        integrals[:corner, :corner] = by_quadrature(first, corner, k0, gamma)
    return integrals


def _running_product(start: Floats | float, ratios: Floats) -> Floats:
    """The sequence, along axis 0, that begins at `start` and grows by `ratios`."""
    head = np.broadcast_to(start, (1, *ratios.shape[1:]))
    return np.cumprod(np.concatenate([head, ratios]), axis=0)


def _even_power_series(first: int, size: int, k0: float, gamma: float) -> Floats:
    """The paper's second 3F4 term, which alone survives at k0 = 0.

    Each of its terms is a function of |n − n'| times one of n + n', so one matrix product
    sums the series for every pair of orders in a tile.
    """
    a, b, c = (5 + gamma) / 2, (1 + gamma) / 2, (7 + gamma) / 2
    gap = np.arange(size, dtype=float)
    mean = first + np.arange(2 * size - 1, dtype=float)
    j = np.arange(_SERIES_TERMS - 1, dtype=float)[:, None]
    of_gap = _running_product(
        _running_product(
            math.gamma(4 + gamma) / (2 ** (4 + gamma) * math.gamma(a) ** 2),
            (a - gap[:-1] - 1) / (a + gap[:-1]),
        ),
        (a + j) * (b + 1 + j) * (2 + gamma / 2 + j) / ((j + 1) * (a + gap + j) * (a - gap + j)),
    )
    of_mean = _running_product(
        _running_product(
            math.gamma(first - b) / math.gamma(first + c), (mean[:-1] - b) / (mean[:-1] + c)
        ),
        k0**2 / ((c + mean + j) * (b + 1 - mean + j)),
    )
    integrals = np.empty((size, size))
    for top, left in itertools.combinations_with_replacement(range(0, size, _TILE), 2):
        rows, columns = slice(top, top + _TILE), slice(left, left + _TILE)
        height, width = integrals[rows, columns].shape
        places = np.arange(height + width - 1)
        table = of_gap[:, abs(left - top - height + 1 + places)].T @ of_mean[:, top + left + places]
        # One step down the tile lowers the gap and raises the mean. One to the right raises both.
        by_gap, by_mean = table.strides
        steps = by_mean - by_gap, by_mean + by_gap
        tile = np.lib.stride_tricks.as_strided(table[height - 1 :], (height, width), steps)
        integrals[rows, columns] = tile
        integrals[columns, rows] = tile.T
    return integrals


def _fractional_power_series(first: int, size: int, k0: float, gamma: float) -> Floats:
    """The paper's first 3F4 term, the source of the cusp at σ0 = 0."""
    n = first + 2.0 * np.arange(size)
    row, mean = n[:, None], (n[:, None] + n) / 2
    factorial = scipy.special.gamma(n + 2)
    leading = (
        k0 ** (2 * mean - 1 - gamma)
        * scipy.special.gamma((1 + gamma) / 2 - mean)
        * scipy.special.gamma(mean + 1)
        / (2 ** (2 * mean + 3) * np.outer(factorial, factorial) * math.gamma((3 + gamma) / 2))
    )
    j = np.arange(_SERIES_TERMS - 1, dtype=float)[:, None, None]
    rising = (mean + 1 + j) * (mean + 2 + j) * (mean + 1.5 + j) * k0**2
    falling = (row + 2 + j) * (n + 2 + j) * (2 * mean + 3 + j) * (mean + (1 - gamma) / 2 + j)
    total: Floats = _running_product(leading, rising / (falling * (j + 1))).sum(axis=0)
    return total


def by_quadrature(first: int, size: int, k0: float, gamma: float) -> Floats:
    """I_nn' as a sum of squares over k, for k0 ≥ 2, where the integrand is smooth at k = 0."""
    k, table = _bessel_table(first, -(-size // 16) * 16)
    scaled = table[:size] * (k**2 + k0**2) ** (-(3 + gamma) / 4)
    return scaled @ scaled.T


@lru_cache(maxsize=20)
def _bessel_table(first: int, size: int) -> tuple[Floats, Floats]:
    """Nodes k and B [order, node] such that ∫ J J' W dk/k = Σ B B' W for a smooth W.

    Far out, J J' is (J J' + Y Y')/2, which does not oscillate, plus a wave that integrates to
    nothing under a smooth window. So a window hands over to that half, taken in 1/k to infinity.
    """
    highest = first + 2 * size - 1
    orders = slice(first + 1, None, 2)
    start = 4 * math.ceil(0.3 * highest + 4)
    width = 8.0
    stop = start + 12 * width

    def window(k: Floats) -> Floats:
        share: Floats = scipy.special.erfc((k - (start + stop) / 2) / width) / 2
        return share

    near, near_weights = gauss_legendre(np.arange(0, stop + 1, 4), 16)
    middle, middle_weights = gauss_legendre([start, stop], 80)
    inverse, inverse_weights = gauss_legendre([0, 1 / (8 * stop), 1 / stop], 48 + size // 2)
    far = np.concatenate([middle, 1 / inverse])
    far_weights = np.concatenate(
        [middle_weights * (1 - window(middle)), inverse_weights / inverse**2]
    )
    near_scale = np.sqrt(near_weights * window(near) / near)
    hankel = _hankel_functions(highest, far)[orders] * np.sqrt(far_weights / (2 * far))
    bessel = _bessel_functions(highest, near)[orders] * near_scale
    table = np.hstack([bessel, hankel.real, hankel.imag])
    return frozen(np.concatenate([near, far, far])), frozen(table)


def _bessel_functions(highest: int, k: Floats) -> Floats:
    """J_0 … J_highest [order, point] by Miller's method, far faster than one by one."""
    beyond = int(1.3 * max(highest, k.max())) + 30
    ratios = np.zeros((beyond + 2, len(k)))
    for order in range(beyond, 0, -1):
        ratios[order] = 1 / (2 * order / k - ratios[order + 1])
    values = _running_product(1.0, ratios[1:])
    normalised: Floats = values[: highest + 1] / (2 * values[::2].sum(axis=0) - 1)
    return normalised


def _hankel_functions(highest: int, k: Floats) -> NDArray[np.complex128]:
    """J + iY [order, point] by the upward recurrence, which is stable for k above the order."""
    values = [scipy.special.hankel1(0, k), scipy.special.hankel1(1, k)]
    for order in range(1, highest):
        values.append(2 * order / k * values[-1] - values[-2])
    return np.array(values)
