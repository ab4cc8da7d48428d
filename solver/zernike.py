"""Radial Zernike functions on the disc and on an annulus, by three-term recurrences.

Term i = 0, 1, … of azimuthal order q has radial order n = q + 2i and is x^q times a polynomial
in u = x². The terms are scaled so that ∫ R_i R_j du / (1 − ε²) = δ_ij over ε² ≤ u ≤ 1, and are
positive at x = 1. They are Mahajan's annular functions, and Noll's at ε = 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints
from solver.noll import noll_to_nm
from solver.quadrature import gauss_legendre


@dataclass(frozen=True)
class RadialBasis:
    """The recurrence u R_i = b_(i+1) R_(i+1) + a_i R_i + b_i R_(i−1), for several q at once."""

    q: Ints  # [order]
    first_scale: Floats  # [order], R_0 = first_scale · x^q
    a: Floats  # [term, order]
    b: Floats  # [term, order], with b_0 = 0

    def __call__(self, x: ArrayLike) -> Floats:
        """Values [order, term, point] at radii x, in units of the pupil radius."""
        radius = np.asarray(x, dtype=float)
        # Every step works in place on one contiguous [order, point] slab.
        values = radius**2 - self.a[:, :, None].take(np.arange(-1, len(self.a) - 1), axis=0)
        values[0] = self.first_scale[:, None] * radius ** self.q[:, None]
        b = self.b[:, :, None]
        for i in range(1, len(values)):
            term = values[i]
            term *= values[i - 1]
            if i > 1:
                term -= b[i - 1] * values[i - 2]
            term /= b[i]
        return values.transpose(1, 0, 2)


def radial_basis(q: ArrayLike, terms: int, epsilon: float) -> RadialBasis:
    """The first `terms` radial functions of each azimuthal order in `q`."""
    orders = np.asarray(q, dtype=np.int64)
    scale = np.sqrt((orders + 1) * (1 - epsilon**2) / (1 - epsilon ** (2.0 * orders + 2)))
    a, b = _jacobi(orders, terms) if epsilon == 0 else _stieltjes(orders, terms, epsilon)
    return RadialBasis(orders, scale, a, b)


def _jacobi(q: Ints, terms: int) -> tuple[Floats, Floats]:
    """On the disc the polynomials are Jacobi's, whose recurrence is known."""
    i = np.arange(terms, dtype=float)[:, None]
    n = q + 2 * i
    a = (1 + q**2 / np.maximum(n * (n + 2), 1)) / 2
    b = i * (i + q) / np.sqrt(np.maximum(n**2 * (n**2 - 1), 1))
    return a, b


def _stieltjes(q: Ints, terms: int, epsilon: float) -> tuple[Floats, Floats]:
    """Stieltjes' procedure. Spare nodes keep it from losing orthogonality."""
    u, weights = gauss_legendre([epsilon**2, 1], (3 * terms + int(q.max())) // 2 + 8)
    a, b = np.empty((terms, len(q))), np.empty((terms, len(q)))
    current = np.sqrt(weights) * u ** (q[:, None] / 2)
    previous = np.zeros_like(current)
    for i in range(terms):
        b[i] = np.sqrt(np.vecdot(current, current))
        current /= b[i][:, None]
        following = u * current - b[i][:, None] * previous
        a[i] = np.vecdot(following, current)
        following -= a[i][:, None] * current
        previous, current = current, following
    b[0] = 0
    return a, b


def disc_overlap(q: Ints, disc_terms: int, annular_terms: int, epsilon: float) -> Floats:
    """Mean over the annulus of disc term × annular term, as [order, disc term, annular term]."""
    u, weights = gauss_legendre(
        [epsilon**2, 1], (disc_terms + annular_terms + int(q.max())) // 2 + 1
    )
    x = np.sqrt(u)
    annular = radial_basis(q, annular_terms, epsilon)(x) * (weights / (1 - epsilon**2))
    overlap = radial_basis(q, disc_terms, 0.0)(x) @ annular.transpose(0, 2, 1)
    # A term is orthogonal to all of lower degree. Exact zeros keep small eigenvalues clean.
    overlap[:, :annular_terms] = np.tril(overlap[:, :annular_terms])
    return overlap


def circular_in_annular(max_noll: int, epsilon: float) -> Floats:
    """B [annular term, circular term] over Noll 2 … max_noll, upper triangular.

    B[i, j] is the mean over the annulus of annular term i × ordinary term j, so that annular
    coefficients = B @ ordinary coefficients.
    """
    n, m = noll_to_nm(np.arange(2, max_noll + 1))
    q = np.abs(m)
    degree = (n - q) // 2
    terms = int(degree.max()) + 1
    overlap = disc_overlap(np.arange(q.max() + 1), terms, terms, epsilon)
    rows, columns = np.nonzero(m[:, None] == m)
    conversion = np.zeros((len(m), len(m)))
    conversion[rows, columns] = overlap[q[rows], degree[columns], degree[rows]]
    return conversion
