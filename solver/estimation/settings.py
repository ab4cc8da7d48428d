"""The scalar arguments of an estimate, checked."""

import math
from dataclasses import dataclass

from solver.arguments import number
from solver.errors import InputError, require_range
from solver.turbulence import (
    EPSILON_RANGE,
    GAMMA_RANGE,
    KOLMOGOROV_GAMMA,
    REFERENCE_WAVELENGTH,
    SIGMA0_RANGE,
)

_UNITS = {
    "diameter": "m",
    "outer_scale": "m",
    "test_outer_scale": "m",
    "frame_rate": "Hz",
    "fwhm_wavelength": "m",
}
_RANGES = {
    "diameter": (1e-6, 1e6),
    "gamma": GAMMA_RANGE,
    "n_frames": (2, 1e12),
    "frame_rate": (1e-9, 1e12),
    "airmass": (1.0, 40.0),
    "confidence": (0.01, 1 - 1e-9),
    "fwhm_wavelength": (1e-9, 1.0),
}
_REQUIRED = ("diameter", "airmass", "confidence", "fwhm_wavelength")


@dataclass(frozen=True, slots=True)
class FitSettings:
    """Each field is the argument of `estimate` with the same name, as a float in SI units."""

    diameter: float
    kind: str = "series"
    gamma: float | None = KOLMOGOROV_GAMMA
    n_frames: int | None = None
    frame_rate: float | None = None
    outer_scale: float | None = None
    test_outer_scale: float | None = None
    airmass: float = 1.0
    confidence: float = 0.95
    fwhm_wavelength: float = REFERENCE_WAVELENGTH

    def __post_init__(self) -> None:
        require_choice("kind", self.kind, ("series", "variances", "covariance"))
        for name in _RANGES | _UNITS:
            if (given := getattr(self, name)) is None and name not in _REQUIRED:
                continue
            object.__setattr__(self, name, value := number(name, given, _UNITS.get(name, "")))
            if name in _RANGES:
                require_range(name, value, _RANGES[name])
        for name in ("outer_scale", "test_outer_scale"):
            if (length := getattr(self, name)) is not None and not length >= self.shortest_scale:
                raise InputError(
                    f"{name} = {length} is out of range: with diameter = {self.diameter:g}, use "
                    f"{self.shortest_scale:g} m or more, or inf.",
                    name,
                )

    @property
    def shortest_scale(self) -> float:
        """The smallest outer scale that the model covers, in metres."""
        return self.length(SIGMA0_RANGE[1])

    def sigma0(self, outer_scale: float) -> float:
        """σ0 = R / L0."""
        return min(self.diameter / 2 / outer_scale, SIGMA0_RANGE[1])

    def length(self, sigma0: float) -> float:
        """L0 = R / σ0."""
        return self.diameter / 2 / sigma0 if sigma0 > 0 else math.inf


def obscuration(epsilon: float) -> float:
    require_range("epsilon", value := number("epsilon", epsilon), EPSILON_RANGE)
    return value


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} = {value!r} is unknown: use {' or '.join(choices)}.", name)
