"""A pupil of pixels under turbulence, which pupil-modes, mirror-modes and screens share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from klmodes.errors import ProblemError
from klmodes.operations.base import Files, Part
from klmodes.operations.common import fried_parameter
from klmodes.operations.result import Fields, Unbounded
from klmodes.query import parameters
from klmodes.query.kinds import Choice, Integer
from klmodes.query.signature import MissingParameterError, Parameter, Values
from klmodes.telescopes import TELESCOPES, telescope_mask, telescope_petals
from solver.spelling import part, typed

if TYPE_CHECKING:
    from klmodes.read.pupil_files import PupilReader
    from klmodes.write.reply import Array
    from solver.pixels import Pupil, Turbulence

# Beyond these values of D/r0, phases would leave the range of single precision.
_STRENGTHS = (1e-12, 1e12)
_LENGTH = replace(parameters.LENGTH, low=1e-9, high=1_000_000)

MASK = Part(
    "mask",
    "The pupil as an image [y, x] of weights, binary or grey, where 0 and NaN are dark. It needs "
    "pixel_scale or diameter.",
    example="mask.fits",
)
PARAMETERS = (
    Parameter(
        "telescope",
        Choice(tuple(TELESCOPES)),
        "A pupil by name, drawn grey. It sets the diameter.",
        example="vlt",
    ),
    replace(
        parameters.DIAMETER,
        kind=_LENGTH,
        description="In metres: of a round pupil, or of a mask's lit pixels along the longer axis.",
    ),
    replace(parameters.EPSILON, description="Of a round pupil: obscuration over diameter."),
    Parameter(
        "size",
        Integer(2, 2048),
        "Pixels across a telescope or a round pupil.",
        example=160,
        default=128,
    ),
    Parameter("pixel_scale", _LENGTH, "Metres a pixel of the mask.", example=0.05),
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
class Scene:
    """The pupil, the turbulence, and the reply's `parameters` that describe them."""

    pupil: Pupil
    turbulence: Turbulence
    parameters: dict[str, Any]


@dataclass(frozen=True, slots=True)
class SceneQuery:
    mask: Any = field(repr=False)
    telescope: str | None
    diameter: float | None
    pixel_scale: float | None
    epsilon: float
    size: int
    given: tuple[str, ...]
    outer_scale: float
    gamma: float
    r0: float | None  # at the wavelength, along the line of sight
    strength: tuple[tuple[str, float], ...]  # as it was given

    @classmethod
    def parse(cls, values: Values, files: Files) -> Self:
        if values["telescope"] and "mask" in files:
            raise ProblemError(
                f"Both `telescope` and {part('mask')} are given. Give one.", "telescope"
            )
        if not (values["telescope"] or values["diameter"] or {"mask", "influence"} & set(files)):
            raise _no_pupil()
        r0, stated = fried_parameter(values), ["r0", "seeing", "wavelength"]
        stated += ["airmass"] * (values["airmass"] != 1)
        if r0 is None:
            stated, reason = [], "without `r0` or `seeing`, so the phase is for D/r0 = 1"
            values.warn_if_given("wavelength", "airmass", reason=reason)
        pupil = ("telescope", "diameter", "pixel_scale", "epsilon", "size")
        return cls(
            files.get("mask"),
            **{name: values[name] for name in (*pupil, "outer_scale", "gamma")},
            given=tuple(name for name in pupil if name in values.given),
            r0=r0,
            strength=tuple((name, values[name]) for name in stated if values[name]),
        )

    def build(
        self, reader: PupilReader, judge: Callable[[Pupil], object], own_mask: Array | None = None
    ) -> Scene:
        """`judge` may refuse a pupil before it is drawn. `own_mask` came with another file."""
        from solver.pixels import Pupil, Turbulence

        stated: dict[str, Any] = {}
        if self.telescope:
            pupil, unused = self._telescope(self.telescope, judge), "diameter pixel_scale epsilon"
            stated, reason = {"telescope": self.telescope, "size": self.size}, "with `telescope`"
        elif self.mask is not None or own_mask is not None:
            mask, hint = (own_mask, None) if self.mask is None else reader.mask(self.mask)
            pupil, unused, reason = self._masked(mask, hint), "epsilon size", "with a mask"
        elif self.diameter:
            pupil, unused = Pupil.round(self.diameter, self.epsilon, self.size), "pixel_scale"
            stated, reason = {"epsilon": self.epsilon, "size": self.size}, "without a mask"
        else:
            raise _no_pupil()
        ignored = [name for name in self.given if name in unused.split()]
        reader.warnings += [f"`{name}` has no effect {reason}." for name in ignored]
        r0 = pupil.diameter if self.r0 is None else self.r0
        self._require_computable(pupil, r0)
        stated |= {
            "diameter": pupil.diameter,
            "pixel_scale": pupil.pixel_scale,
            "outer_scale": self.outer_scale,
            "gamma": self.gamma,
            "d_over_r0": pupil.diameter / r0,
            "r0_at_wavelength": r0,
        }
        turbulence = Turbulence(r0, self.outer_scale, self.gamma)
        return Scene(pupil, turbulence, stated | dict(self.strength))

    def _telescope(self, name: str, judge: Callable[[Pupil], object]) -> Pupil:
        from solver.pixels import Pupil

        diameter = TELESCOPES[name].diameter
        judge(Pupil.round(diameter, 0.3, self.size))
        pupil = Pupil.from_mask(telescope_mask(name, self.size), diameter / self.size)
        return replace(pupil, diameter=diameter, petals=telescope_petals(name, self.size))

    def _masked(self, mask: Any, hint: float | None) -> Pupil:
        from klmodes.operations.on_pixels.mask_doubts import mask_doubts
        from solver.pixels import Pupil

        if hint and not (self.pixel_scale or self.diameter):
            raise MissingParameterError(
                f"The mask needs a scale. Its file holds {hint:.7g}: if that is metres a pixel, "
                f"give {typed(pixel_scale=f'{hint:.7g}')}. Or else give `diameter`.",
                "pixel_scale",
            )
        pupil = Pupil.from_mask(mask, self.pixel_scale, self.diameter)
        return replace(pupil, warnings=(*pupil.warnings, *mask_doubts(pupil, self.pixel_scale)))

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


def _no_pupil() -> ProblemError:
    return MissingParameterError(
        f"The pupil is missing. Name a telescope, as in {typed(telescope='vlt')}; or give "
        f"{part('mask')}; or a round pupil, as in {typed(diameter=8, epsilon=0.14)}.",
        "diameter",
    )


def facts_of(scene: Scene, reader: PupilReader, warnings: tuple[str, ...]) -> dict[str, Any]:
    """What every reply on pixels begins with."""
    facts = {"parameters": scene.parameters, "warnings": [*reader.warnings, *warnings]}
    return facts | ({"read": reader.read} if reader.read else {})
