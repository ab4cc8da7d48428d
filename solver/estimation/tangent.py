"""The fitted model to first order in its unknowns."""

import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.likelihood import Point
from solver.estimation.matrices import correlation_of, stacked_groups
from solver.estimation.sample import Sample
from solver.estimation.settings import FitSettings
from solver.turbulence import GAMMA_RANGE, SIGMA0_RANGE


@dataclass(frozen=True, slots=True)
class Tangent:
    """The model covariance C with noise, and its derivative by each unknown in `names`.

    "r0" stands for log r0 at zenith. The scale of "sigma0" is arbitrary: only its direction is
    used, since at σ0 = 0 the derivative itself is infinite, or zero without tip and tilt.

    `information` is Fisher's for one frame, ½ tr(C⁻¹ ∂C C⁻¹ ∂C). An error δS in the sample's
    covariance moves each unknown by tr(influence δS).
    """

    names: tuple[str, ...]
    covariance: Floats
    derivatives: Floats
    information: Floats
    influence: Floats

    @classmethod
    def of(cls, covariance: Floats, slopes: dict[str, Floats], groups: Ints) -> "Tangent":
        """`slopes` holds the derivatives by name. `groups` is that of the sample."""
        derivatives = np.array(list(slopes.values()))
        scores = np.zeros_like(derivatives)
        for index in stacked_groups(groups):
            precision = np.linalg.inv(covariance[index])
            for score, derivative in zip(scores, derivatives, strict=True):
                score[index] = precision @ derivative[index] @ precision / 2
        information = np.tensordot(scores, derivatives, axes=((1, 2), (1, 2)))
        influence = np.tensordot(_inverse(information), scores, axes=1)
        return cls(tuple(slopes), covariance, derivatives, information, influence)

    def with_unknown(
        self, name: str, derivative: Floats, groups: Ints, held: Container[str] = ()
    ) -> "Tangent":
        """With one more unknown, the last, and without those that are `held`."""
        pairs = zip(self.names, self.derivatives, strict=True)
        slopes = {other: slope for other, slope in pairs if other not in held}
        return self.of(self.covariance, slopes | {name: derivative}, groups)

    def variance_per_frame(self, name: str, held: str | None = None) -> float:
        """The variance of an unknown for one frame, when the unknown `held` is known."""
        kept = [place for place, other in enumerate(self.names) if other != held]
        inverse = _inverse(self.information[np.ix_(kept, kept)])
        return float(inverse.diagonal()[kept.index(self.names.index(name))])

    def correlation(self, names: list[str]) -> Floats:
        """Of the errors of these unknowns."""
        places = [self.names.index(name) for name in names]
        return correlation_of(_inverse(self.information)[np.ix_(places, places)])


def log_r0(point: Point, settings: FitSettings) -> float:
    """From strength = airmass × (D/r0)^(1+γ), with r0 at zenith."""
    zenith = point.strength / settings.airmass
    return math.log(settings.diameter) - math.log(zenith) / (1 + point.gamma)


def tangent_at(sample: Sample, point: Point, settings: FitSettings, fits_sigma0: bool) -> Tangent:
    sigma0, gamma = point.sigma0, point.gamma
    turbulence = point.strength * sample.model(sigma0, gamma)
    slopes = {"r0": -(1 + gamma) * turbulence}
    if fits_sigma0:
        below, above = 0.97 * sigma0, min(1.03 * sigma0 + 1e-3, SIGMA0_RANGE[1])
        slopes["sigma0"] = point.strength * (
            sample.model(above, gamma) - sample.model(below, gamma)
        )
    if settings.gamma is None:
        below, above = max(gamma - 1e-3, GAMMA_RANGE[0]), min(gamma + 1e-3, GAMMA_RANGE[1])
        change = (sample.model(sigma0, above) - sample.model(sigma0, below)) / (above - below)
        log_d_over_r0 = math.log(settings.diameter) - log_r0(point, settings)
        slopes["gamma"] = point.strength * change + log_d_over_r0 * turbulence
    if sample.noise.free_shape is not None:
        slopes["noise"] = sample.noise.free_shape
    return Tangent.of(turbulence + sample.noise.covariance, slopes, sample.groups)


def _inverse(information: Floats) -> Floats:
    """Unknowns that cannot be told apart get a huge variance, not a singular matrix."""
    sizes = np.sqrt(np.maximum(information.diagonal(), 1e-100))
    scale = np.outer(sizes, sizes)
    return np.asarray(np.linalg.inv(information / scale + 1e-12 * np.eye(len(sizes))) / scale)
