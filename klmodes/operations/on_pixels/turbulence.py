"""The turbulence over a pupil of pixels, which pupil-modes, mirror-modes and screens share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from klmodes.errors import ProblemError
from klmodes.operations.common import fried_parameter
from klmodes.operations.result import Fields, Unbounded
from klmodes.query import parameters
from klmodes.query.signature import Values

if TYPE_CHECKING:
    from klmodes.read.pupil_files import PupilReader
    from solver.pixels import Pupil, Turbulence

# Beyond these values of D/r0, phases would leave the range of single precision.
_STRENGTHS = (1e-12, 1e12)

PARAMETERS = (
    replace(parameters.OUTER_SCALE, required=True),
    parameters.GAMMA,
    *parameters.STRENGTH,
)


class PixelParameters(Fields):
    """The pupil and the turbulence that were used."""

    telescope: str | None = None
    diameter: float
    """Metres."""
    pixel_scale: float
    """Metres a pixel."""
    size: int | None = None
    """Of a pupil that klmodes drew."""
    epsilon: float | None = None
    """Of a round pupil."""
    outer_scale: Unbounded
    """Metres."""
    gamma: float
    d_over_r0: float
    """Diameter over the Fried parameter at the wavelength; 1 unless r0 or seeing is given."""
    r0_at_wavelength: float
    """Metres, along the line of sight."""
    r0: float | None = None
    """As given: metres at zenith and 500 nm."""
    seeing: float | None = None
    """As given: arcseconds at zenith and 500 nm."""
    wavelength: float | None = None
    """Metres, where r0 or seeing is given."""
    airmass: float | None = None
    """Where it is not 1."""


@dataclass(frozen=True, slots=True)
class TurbulentPupil:
    """The pupil, the turbulence, and the reply's `parameters` that describe them."""

    pupil: Pupil
    turbulence: Turbulence
    parameters: dict[str, Any]


@dataclass(frozen=True, slots=True)
class TurbulenceQuery:
    outer_scale: float
    gamma: float
    r0: float | None  # at the wavelength, along the line of sight
    strength: tuple[tuple[str, float], ...]  # as it was given

    @classmethod
    def parse(cls, values: Values) -> Self:
        r0, stated = fried_parameter(values), ["r0", "seeing", "wavelength"]
        stated += ["airmass"] * (values["airmass"] != 1)
        if r0 is None:
            stated, reason = [], "without `r0` or `seeing`, so the phase is for D/r0 = 1"
            values.warn_if_given("wavelength", "airmass", reason=reason)
        strength = tuple((name, values[name]) for name in stated if values[name])
        return cls(values["outer_scale"], values["gamma"], r0, strength)

    def over(self, pupil: Pupil, described: dict[str, Any]) -> TurbulentPupil:
        """`described` holds the reply's `parameters` so far."""
        from solver.pixels import Turbulence

        r0 = pupil.diameter if self.r0 is None else self.r0
        self._require_computable(pupil, r0)
        stated = {
            "outer_scale": self.outer_scale,
            "gamma": self.gamma,
            "d_over_r0": pupil.diameter / r0,
            "r0_at_wavelength": r0,
        }
        turbulence = Turbulence(r0, self.outer_scale, self.gamma)
        return TurbulentPupil(pupil, turbulence, described | stated | dict(self.strength))

    def _require_computable(self, pupil: Pupil, r0: float) -> None:
        if not _STRENGTHS[0] * r0 < pupil.diameter < _STRENGTHS[1] * r0:
            raise ProblemError(
                f"A Fried parameter of {r0:g} m is out of all proportion to a pupil of "
                f"{pupil.diameter:g} m. Keep D/r0 between 1e-12 and 1e12.",
                self.strength[0][0],
            )
        if self.outer_scale < pupil.pixel_scale / 10:
            raise ProblemError(
                f"outer_scale = {self.outer_scale:g} m is far below a pixel of "
                f"{pupil.pixel_scale:g} m, so that the phase is white noise. Give both in metres.",
                "outer_scale",
            )


def facts_of(
    seen: TurbulentPupil, reader: PupilReader, warnings: tuple[str, ...]
) -> dict[str, Any]:
    """What every reply on pixels begins with."""
    facts = {"parameters": seen.parameters, "warnings": [*reader.warnings, *warnings]}
    return facts | ({"read": reader.read} if reader.read else {})
