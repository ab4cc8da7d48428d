"""Pupils for tests, and a second route to their covariance: one dense matrix from the formula."""

import math

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.special import kv

from solver.pixels import Pupil


def random_pupil(seed, shape=(13, 21), pixel_scale=0.2):
    """A grey mask with holes."""
    random = np.random.default_rng(seed)
    mask = random.uniform(0.05, 7, shape) * (random.random(shape) > 0.25)
    mask[0, 0] = mask[-1, -1] = 1
    return Pupil.from_mask(mask, pixel_scale)


def spidered(size, width, arms=4, fine=8):
    """A grey annulus whose spiders are `width` pixels wide."""
    axis = (np.arange(size * fine) + 0.5) / fine - size / 2
    points = (axis + 1j * axis[:, None]) * np.exp(0.1j)
    mask = (np.abs(points) < size / 2) & (np.abs(points) > size / 10)
    for turned in points * np.exp(2j * np.pi * np.arange(arms) / arms)[:, None, None]:
        mask &= (np.abs(turned.imag) > width / 2) | (turned.real < 0)
    return mask.reshape(size, fine, size, fine).mean(axis=(1, 3))


def structure(r, turbulence):
    """D_φ in the textbook's closed form, which loses digits where L0 is very large."""
    nu = (1 + turbulence.gamma) / 2
    strength = 2 * (4 * math.gamma(1 + 1 / nu)) ** nu / turbulence.r0 ** (2 * nu)
    if math.isinf(turbulence.outer_scale):
        return strength * r ** (2 * nu)
    z = np.maximum(math.pi * r / turbulence.outer_scale, 1e-100)
    sill = -math.gamma(nu) / math.gamma(-nu) * (turbulence.outer_scale / math.pi) ** (2 * nu)
    return strength * sill * (1 - 2 * z**nu * kv(nu, 2 * z) / math.gamma(nu)) * (r > 0)


def covariance(pupil, turbulence):
    """K [pixel, pixel], of the phase less its weighted mean."""
    points = np.argwhere(pupil.mask > 0)
    squares = cdist(points, points, "sqeuclidean").astype(int)
    present, table = np.flatnonzero(np.bincount(squares.ravel())), np.zeros(squares.max() + 1)
    table[present] = structure(np.sqrt(present) * pupil.pixel_scale, turbulence)
    matrix = table[squares] / -2
    matrix -= weights(pupil) @ matrix
    return matrix - (matrix @ weights(pupil))[:, None]


def weights(pupil):
    return pupil.mask[pupil.mask > 0] / pupil.mask.sum()


def statistics(values, pupil, turbulence):
    """The Gram matrix of modes [mode, pixel], their means, and their coefficients' covariance."""
    weighted = values * weights(pupil)
    return (
        weighted @ values.T,
        weighted.sum(axis=1),
        weighted @ covariance(pupil, turbulence) @ weighted.T,
    )


def largest_correlation(matrix):
    deviations = np.sqrt(np.diag(matrix))
    return np.abs(matrix / np.outer(deviations, deviations) - np.eye(len(matrix))).max(initial=0)


def variances(pupil, turbulence, without=()):
    """Of the KL modes that are orthogonal to piston and to the shapes [shape, pixel]."""
    roots = np.sqrt(weights(pupil))
    space = null_space(np.vstack([np.ones_like(roots), *without]) * roots) * roots[:, None]
    return np.linalg.eigvalsh(space.T @ covariance(pupil, turbulence) @ space)[::-1]


def assert_kl_basis(values, modes, pupil, turbulence, tolerance):
    """The modes [mode, pixel] are orthonormal, have no piston, and have their stated variances."""
    gram, means, matrix = statistics(values, pupil, turbulence)
    forced = len(modes.first_labels)
    np.testing.assert_allclose(gram, np.eye(len(gram)), rtol=0, atol=tolerance)
    np.testing.assert_allclose(means, 0, atol=tolerance)
    np.testing.assert_allclose(np.diag(matrix), modes.variances, rtol=1e-6)
    assert largest_correlation(matrix[forced:, forced:]) < 1e-6
    assert (np.diff(modes.variances[forced:]) <= 0).all()
