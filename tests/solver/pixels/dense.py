"""Pupils for tests, and a second route to their covariance: one dense matrix from the formula."""

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import kv

from solver.pixels import Pupil


def random_pupil(seed, shape=(13, 21), pixel_scale=0.2):
    """A grey mask with holes."""
    random = np.random.default_rng(seed)
    mask = random.uniform(0.05, 7, shape) * (random.random(shape) > 0.25)
    mask[0, 0] = mask[-1, -1] = 1
    return Pupil.from_mask(mask, pixel_scale)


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
    distances, where = np.unique(cdist(points, points), return_inverse=True)
    matrix = -structure(distances * pupil.pixel_scale, turbulence)[where] / 2
    matrix = matrix.reshape(len(points), -1)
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
    return np.abs(matrix / np.outer(deviations, deviations) - np.eye(len(matrix))).max()
