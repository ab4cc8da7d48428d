"""Radial Zernike functions on the disc and on an annulus, by three-term recurrences.

Term i = 0, 1, … of azimuthal order q has radial order n = q + 2i and is x^q times a polynomial
in u = x². The terms are scaled so that ∫ R_i R_j du / (1 − ε²) = δ_ij over ε² ≤ u ≤ 1, and are
positive at x = 1. They are Mahajan's annular functions, and Noll's at ε = 0.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Ints
from solver.noll import noll_to_nm
from solver.quadrature import gauss_legendre


@dataclass(frozen=True)
class RadialBasis:
    """The recurrence u R_i = b_(i+1) R_(i+1) + a_i R_i + b_i R_(i−1), for several q at once."""

    epsilon: float
    q: Ints  # [order]
    a: Floats  # [term, order]
    b: Floats  # [term, order], with b_0 = 0

    def __call__(self, x: ArrayLike) -> Floats:
        """Values [order, term, point] at radii x, in units of the pupil radius."""
        values, scale = self._unscaled(np.asarray(x, dtype=float))
        values *= scale
        return values

    def disc_overlap(self, disc_terms: int) -> Floats:
        """Mean over the annulus of disc term × own term, as [order, disc term, own term]."""
        terms = len(self.a)
        # Over the annulus alone a disc term has √(1 − ε²) of its degree, and an Airy tail.
        degree = disc_terms + int(self.q.max())
        degree = min(degree, int(degree * math.sqrt(1 - self.epsilon**2) + 12 * math.cbrt(degree)))
        u, weights = gauss_legendre([self.epsilon**2, 1], (degree + terms) // 2 + 1)
        own, own_scale = self._unscaled(np.sqrt(u))
        own *= weights / (1 - self.epsilon**2)
        disc, disc_scale = radial_basis(self.q, disc_terms, 0.0)._unscaled(np.sqrt(u))
        overlap = disc @ own.transpose(0, 2, 1)
        overlap *= disc_scale
        overlap *= own_scale.transpose(0, 2, 1)
        # A term is orthogonal to all of lower degree. Exact zeros keep small eigenvalues clean.
        overlap[:, :terms] *= np.tri(min(terms, disc_terms), terms)
        return overlap

    def _unscaled(self, x: Floats) -> tuple[Floats, Floats]:
        """Y [order, term, point] and s [order, term, 1] with R = s Y.

        The scales give the recurrence the form Y_i = (α u + β) Y_(i−1) − Y_(i−2), which takes two
        operations in place on a contiguous slab.
        """
        q, a, b = self.q, self.a, self.b
        steps = np.ones_like(b)
        steps[0] = np.sqrt((q + 1) * (1 - self.epsilon**2) / (1 - self.epsilon ** (2.0 * q + 2)))
        steps[1:2] = steps[0]
        steps[2:] = b[1:-1] / b[2:]
        scale = np.empty_like(b)
        scale[0::2], scale[1::2] = steps[0::2].cumprod(axis=0), steps[1::2].cumprod(axis=0)
        line = np.zeros((*b.shape, 2))
        line[1:, :, 0] = scale[:-1] / (scale[1:] * b[1:])
        line[1:, :, 1] = -a[:-1] * line[1:, :, 0]
        values = (line.reshape(-1, 2) @ np.array([x**2, np.ones_like(x)])).reshape(*b.shape, -1)
        values[0] = x ** q[:, None]
        before, last = np.zeros_like(values[0]), values[0]
        for term in values[1:]:
            term *= last
            term -= before
            before, last = last, term
        return values.transpose(1, 0, 2), scale.T[:, :, None]


def radial_basis(q: ArrayLike, terms: int, epsilon: float) -> RadialBasis:
    """The first `terms` radial functions of each azimuthal order in `q`."""
    orders = np.asarray(q, dtype=np.int64)
    a, b = _jacobi(orders, terms) if epsilon == 0 else _stieltjes(orders, terms, epsilon)
    return RadialBasis(epsilon, orders, a, b)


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
    # Nodes run down the columns, so that a factor for each order broadcasts cheaply.
    nodes = np.repeat(u[:, None], len(q), axis=1)
    current = np.sqrt(weights)[:, None] * nodes ** (q / 2)
    previous = np.zeros_like(current)
    powers = np.array([np.ones_like(u), u])
    for i in range(terms):
        square, moment = powers @ (current * current)
        a[i], b[i] = moment / square, np.sqrt(square)
        current /= b[i]
        previous *= -b[i]
        previous += (nodes - a[i]) * current
        previous, current = current, previous
    b[0] = 0
    return a, b


def circular_in_annular(max_noll: int, epsilon: float) -> Floats:
    """B [annular term, circular term] over Noll 2 … max_noll, upper triangular.

    B[i, j] is the mean over the annulus of annular term i × ordinary term j, so that annular
    coefficients = B @ ordinary coefficients.
    """
    n, m = noll_to_nm(np.arange(2, max_noll + 1))
    q = np.abs(m)
    degree = (n - q) // 2
    terms = int(degree.max()) + 1
    overlap = radial_basis(np.arange(q.max() + 1), terms, epsilon).disc_overlap(terms)
    rows, columns = np.nonzero(m[:, None] == m)
    conversion = np.zeros((len(m), len(m)))
    conversion[rows, columns] = overlap[q[rows], degree[columns], degree[rows]]
    return conversion
