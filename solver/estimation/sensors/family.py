"""Any von Kármán covariance, as a sum of a few others.

A covariance is linear in the structure function. Over the model's whole range of σ0 and γ, the
structure functions across a pupil span fewer than thirty dimensions, to nine digits. So once that
many covariances are known, the hundreds that fits ask for cost one small sum each.
"""

import math
from functools import cache, lru_cache

import numpy as np
import scipy

from solver.arrays import Floats, frozen
from solver.estimation.sensors.base import Covariance
from solver.structure import phase_structure_function
from solver.turbulence import GAMMA_RANGE, KOLMOGOROV_GAMMA, SIGMA0_RANGE

# In pupil radii, up to the diagonal of a square around the pupil.
_SEPARATIONS = np.geomspace(2e-4, 3.2, 140)
_TOLERANCE = 2e-9


def through_few(exact: Covariance) -> Covariance:
    """`exact`, which is then called about 20 times for Kolmogorov's γ, and 30 times for any."""
    known = np.empty(0)

    @lru_cache(maxsize=4)
    def covariance(sigma0: float, gamma: float) -> Floats:
        nonlocal known
        models, axes, triangle = _members(gamma == KOLMOGOROV_GAMMA)
        if len(members := known) < len(models):
            known = members = np.array([*members, *(exact(*m) for m in models[len(members) :])])
        weights = scipy.linalg.solve_triangular(triangle, _curve(sigma0, gamma) @ axes)
        return frozen(np.tensordot(weights, members[: len(models)], axes=1))

    return covariance


@cache
def _members(is_kolmogorov: bool) -> tuple[list[tuple[float, float]], Floats, Floats]:
    """The pairs (σ0, γ) that span the rest, and the QR factors of their curves.

    Those for any γ begin with those for Kolmogorov's.
    """
    scales = [0.0, *np.geomspace(1e-6, 5e-3, 6), *np.geomspace(0.01, SIGMA0_RANGE[1], 40)]
    gammas = [KOLMOGOROV_GAMMA] if is_kolmogorov else np.linspace(*GAMMA_RANGE, 10)
    candidates = [(float(sigma0), float(gamma)) for gamma in gammas for sigma0 in scales]
    curves = np.transpose([_curve(*model) for model in candidates])
    rest = curves / np.linalg.norm(curves, axis=0)
    models: list[tuple[float, float]] = []
    if not is_kolmogorov:
        models, axes, _ = _members(True)
        rest -= axes @ (axes.T @ rest)
    triangle, order = scipy.linalg.qr(rest, mode="r", pivoting=True)
    needed = order[: np.count_nonzero(np.abs(triangle.diagonal()) > _TOLERANCE)]
    models = models + [candidates[place] for place in needed]
    axes, triangle = np.linalg.qr(np.transpose([_curve(*model) for model in models]))
    return models, axes, triangle


def _curve(sigma0: float, gamma: float) -> Floats:
    """The structure function for D/r0 = 1, weighted so that all separations count alike."""
    outer_scale = 1 / sigma0 if sigma0 else math.inf
    return phase_structure_function(_SEPARATIONS, 2, outer_scale, gamma=gamma) / _SEPARATIONS**1.5
