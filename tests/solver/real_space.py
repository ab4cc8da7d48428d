"""A second route to the KL modes, which shares no code and no formula with the solver.

It works from the structure function in real space, in Legendre polynomials of the radius.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.linalg import eigh, null_space
from scipy.special import kv


def structure_function(distance, sigma0, gamma=2 / 3):
    """D_φ for D/r0 = 1, at distances in pupil radii."""
    nu = (1 + gamma) / 2
    strength = 2 * (4 * math.gamma((3 + gamma) / (1 + gamma))) ** nu / 2 ** (1 + gamma)
    if sigma0 == 0:
        return strength * distance ** (1 + gamma)
    z = np.pi * sigma0 * np.maximum(distance, 1e-30)
    bracket = math.gamma(nu) - 2 * z**nu * kv(nu, 2 * z)
    return -strength / math.gamma(-nu) * (np.pi * sigma0) ** (-2 * nu) * bracket


def graded_rule(count, power):
    """Nodes and weights on [0, 1], crowded toward the kernel's kink at 0."""
    nodes, weights = leggauss(count)
    t = (nodes + 1) / 2
    return t**power, power * t ** (power - 1) * weights / 2


def radial_kernels(sigma0, epsilon, gamma, orders, nodes=48):
    """Pairs of radii x > y, their weights, and the kernel's Fourier terms [pair, order] there."""
    (gap, gap_weight), (along, along_weight) = graded_rule(nodes + 16, 2), graded_rule(nodes, 1)
    gap, width = gap[:, None] * (1 - epsilon), (1 - gap[:, None]) * (1 - epsilon)
    y = epsilon + width * along
    x, y = (y + gap).ravel(), y.ravel()
    weight = (gap_weight[:, None] * (1 - epsilon) * width * along_weight).ravel() * x * y
    angle, angle_weight = (np.pi * part for part in graded_rule(2 * nodes + 2 * max(orders), 2))
    distance = np.sqrt((x - y)[:, None] ** 2 + 4 * (x * y)[:, None] * np.sin(angle / 2) ** 2)
    waves = np.cos(np.outer(angle, orders)) * angle_weight[:, None]
    return x, y, weight, -structure_function(distance, sigma0, gamma) @ waves


def solve_kernel(x, y, weight, kernel, q, epsilon, degree=24):
    """Falling eigenvalues λ² of one order, and a function from radii to its modes [point, p]."""

    def basis(radius):
        return legvander(2 * (radius - epsilon) / (1 - epsilon) - 1, degree)

    half = basis(x).T @ (basis(y) * (weight * kernel)[:, None])
    t, w = graded_rule(degree + 2, 1)
    radius = epsilon + (1 - epsilon) * t
    mass = basis(radius).T @ (basis(radius) * (w * (1 - epsilon) * radius)[:, None])
    allowed = null_space(mass[:1]) if q == 0 else np.eye(degree + 1)
    values, vectors = eigh(allowed.T @ (half + half.T) @ allowed, allowed.T @ mass @ allowed)
    shapes = allowed @ vectors[:, ::-1] * math.sqrt((1 - epsilon**2) / 2)
    shapes *= np.sign(basis(np.ones(1)) @ shapes)
    return values[::-1] / 4, lambda radius: basis(radius) @ shapes


def real_space_modes(sigma0, epsilon, gamma, orders):
    """`solve_kernel` for each order."""
    x, y, weight, kernels = radial_kernels(sigma0, epsilon, gamma, orders)
    return {q: solve_kernel(x, y, weight, kernels[:, i], q, epsilon) for i, q in enumerate(orders)}


def real_space_variances(sigma0, epsilon, count):
    """The `count` largest variances for D/r0 = 1, cosine and sine both."""
    modes = real_space_modes(sigma0, epsilon, 2 / 3, range(count // 2 + 2))
    values = np.concatenate([np.tile(values, 2 if q else 1) for q, (values, _) in modes.items()])
    return np.sort(values)[::-1][:count] * 4 / (np.pi * (1 - epsilon**2))


def piston_free_variance(sigma0, epsilon, gamma=2 / 3):
    """Half the mean of D_φ over all pairs of points of the pupil."""
    _, _, weight, kernel = radial_kernels(sigma0, epsilon, gamma, [0])
    return -4 * (weight @ kernel[:, 0]) / (np.pi * (1 - epsilon**2) ** 2)
