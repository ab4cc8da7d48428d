"""A loop as a sensor of the modes that it controls."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.estimation.sensors.base import LowOrders, Sensor, TermModel
from solver.estimation.sensors.own_modes import ModeSensor
from solver.estimation.terms import SensorTerms

# The sensor's own noise changes fast, and reads as wind. Beyond the first few modes, only those
# that hold less than this share of it tell the wind.
_WIND_MODES, _WIND_NOISE = 9, 0.02


class LoopSensor(Sensor):
    """The `exact` sensor of orthonormal modes, with what a real one adds.

    Args:
        trusted: How many of the modes are used by default.
        own_noise: The variance that aliasing and non-linearity add to each mode, for D/r0 = 1.
        errors: [mode], the `variance_errors`.
        variances: [mode], the turbulence's, for D/r0 = 1.
    """

    def __init__(
        self, exact: ModeSensor, trusted: int, own_noise: float, errors: Floats, variances: Floats
    ) -> None:
        self._exact, self._trusted = exact, trusted
        self._own_noise, self._errors = own_noise, errors
        self._is_clean = own_noise < _WIND_NOISE * variances
        self._is_clean[:_WIND_MODES] = True
        self.terms, self.shapes, self.contents = exact.terms, exact.shapes, exact.contents
        self.aperture = exact.aperture
        super().__init__()

    @property
    def suspects(self) -> str:
        return (
            "`gain`, `leak` and `delay`, and that the mirror's actuators are in the order of the "
            "commands. A sensor that saturates, or a loop that has lost its lock, does this too."
        )

    def select(self, fit: ArrayLike | None) -> SensorTerms:
        return self.terms.take(np.arange(self._trusted)) if fit is None else super().select(fit)

    def variance_errors(self, terms: SensorTerms) -> Floats:
        return self._errors[terms.columns]

    def _model(self, terms: SensorTerms) -> TermModel:
        model, noise = self._exact.model(terms), self._own_noise * np.eye(len(terms))
        return replace(model, covariance=lambda *turbulence: model.covariance(*turbulence) + noise)

    def _low_orders(self, terms: SensorTerms) -> LowOrders | None:
        clean = np.flatnonzero(self._is_clean[terms.columns])
        low = self._exact.low_orders(terms.take(clean)) if len(clean) else None
        return low and replace(low, vectors=np.eye(len(terms))[:, clean] @ low.vectors)
