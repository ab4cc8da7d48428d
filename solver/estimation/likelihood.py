"""The Gaussian likelihood of the terms' covariance, maximised over the turbulence's strength."""

from dataclasses import dataclass

import numpy as np
import scipy

from solver.arrays import Floats
from solver.errors import InputError
from solver.estimation.matrices import stacked_groups
from solver.estimation.sample import Sample

# Of the strength that the data would have without noise: below this there is no turbulence.
_FAINTEST = 1e-9


@dataclass(frozen=True, slots=True)
class Point:
    """The model C = strength × K(σ0, γ) + noise_level × noise, where strength = (D/r0)^(1+γ).

    `deviance` is −2 log likelihood of one frame, log det C + tr(C⁻¹ S). In the eigenvectors of C it
    is Σ log(model) + measured/model: the fit of KL variances.
    """

    sigma0: float
    gamma: float
    strength: float
    deviance: float
    has_turbulence: bool
    noise_level: float = 1.0


class Likelihood:
    def __init__(self, sample: Sample) -> None:
        self._model = sample.model
        free = sample.noise.free_shape
        self._fits_noise, noise = (
            free is not None,
            sample.noise.covariance if free is None else free,
        )
        self._blocks = [
            (index, sample.covariance[index], noise[index])
            for index in stacked_groups(sample.groups)
        ]

    def at(self, sigma0: float, gamma: float) -> Point:
        """The most likely model with this σ0 and γ."""
        shape = self._model(sigma0, gamma)
        log_determinant, measured_parts, noise_parts = 0.0, [], []
        # In axes where K is the identity and the noise is diagonal, the strength is a scalar fit.
        for index, covariance, noise in self._blocks:
            factor = _cholesky(shape[index])
            log_determinant += 2 * np.log(factor.diagonal(axis1=1, axis2=2)).sum()
            axes, levels = np.linalg.inv(factor), np.zeros(factor.shape[:2])
            if noise.any():
                levels, turn = np.linalg.eigh(axes @ noise @ axes.mT)
                axes = turn.mT @ axes
            measured_parts.append((axes @ covariance * axes).sum(axis=2).ravel())
            noise_parts.append(levels.ravel())
        measured = np.maximum(np.concatenate(measured_parts), 0)
        noise = np.maximum(np.concatenate(noise_parts), 0)
        faintest = _FAINTEST * float(np.median(measured[measured > 0]))
        level = _best_level(measured, noise) if self._fits_noise else 1.0
        noise *= level
        strength = _best_strength(measured, noise, faintest)
        deviance = (
            log_determinant + (np.log(strength + noise) + measured / (strength + noise)).sum()
        )
        return Point(sigma0, gamma, strength, float(deviance), strength > faintest, level)


def _best_level(measured: Floats, noise: Floats) -> float:
    """The most likely λ ≥ 0 in measured ≈ s + λ noise."""
    unit = noise / noise.mean()

    def slope(share: float) -> float:
        """Of the deviance, by the noise's share of the mean variance."""
        model = 1 + share * (unit - 1)
        ratios = measured / model
        return float(((unit - 1) / model) @ (1 - ratios / ratios.mean()))

    most = 1 - _FAINTEST / 1000
    if slope(0) >= 0:
        return 0.0
    share = most if slope(most) <= 0 else scipy.optimize.brentq(slope, 0, most, xtol=1e-13)
    return float(share * np.mean(measured / (1 + share * (unit - 1))) / noise.mean())


def _best_strength(measured: Floats, noise: Floats, faintest: float) -> float:
    """Fisher scoring for s in measured ≈ s + noise."""
    strength = float(measured.mean())
    for _ in range(200):
        weights = (strength + noise) ** -2
        target = float(weights @ (measured - noise) / weights.sum())
        previous, strength = strength, max(target, strength / 4, faintest)
        if abs(strength - previous) <= 1e-11 * strength:
            break
    return strength


def _cholesky(blocks: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(blocks), dtype=np.float64)
    except np.linalg.LinAlgError:
        raise InputError(
            "The model's covariance of these terms is singular: some only repeat others. "
            "Use fewer terms with `fit`.",
            "fit",
        ) from None
