"""The scalar arguments of an estimate, checked."""

import math
from dataclasses import dataclass

from solver.errors import InputError, require_range
from solver.turbulence import EPSILON_RANGE, GAMMA_RANGE, SIGMA0_RANGE

_DIAMETER_RANGE = (1e-6, 1e6)
_AIRMASS_RANGE = (1.0, 40.0)
_FRAME_RATE_RANGE = (1e-9, 1e12)
_N_FRAMES_RANGE = (2, 1e12)
_CONFIDENCE_RANGE = (0.01, 1 - 1e-9)


@dataclass(frozen=True, slots=True)
class Settings:
    """Each field is the argument of `estimate` with the same name."""

    diameter: float
    epsilon: float
    kind: str
    basis: str
    gamma: float | None
    n_frames: int | None
    frame_rate: float | None
    outer_scale: float | None
    test_outer_scale: float | None
    airmass: float
    confidence: float

    def __post_init__(self) -> None:
        require_choice("kind", self.kind, ("series", "variances", "covariance"))
        require_choice("basis", self.basis, ("annular", "circular"))
        for name, bounds in {
            "diameter": _DIAMETER_RANGE,
            "epsilon": EPSILON_RANGE,
            "gamma": GAMMA_RANGE,
            "n_frames": _N_FRAMES_RANGE,
            "frame_rate": _FRAME_RATE_RANGE,
            "airmass": _AIRMASS_RANGE,
            "confidence": _CONFIDENCE_RANGE,
        }.items():
            if (value := getattr(self, name)) is not None:
                require_range(name, value, bounds)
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


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} = {value!r} is unknown: use {' or '.join(choices)}.", name)
