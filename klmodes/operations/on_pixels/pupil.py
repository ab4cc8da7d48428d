"""The three ways to describe a pupil of pixels: a mask, a telescope's name, or an annulus."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from klmodes.errors import ProblemError
from klmodes.operations.base import Files, Part
from klmodes.query import parameters
from klmodes.query.kinds import Choice, Integer
from klmodes.query.signature import MissingParameterError, Parameter, Values
from klmodes.read.memory import hold, require_array
from klmodes.telescopes import TELESCOPES, telescope_mask, telescope_petals
from solver.notices import Notice
from solver.spelling import part, typed

if TYPE_CHECKING:
    from klmodes.read.masks import Mask
    from klmodes.read.pupil_files import PupilReader
    from klmodes.write.reply import Array
    from solver.pixels import Pupil

_LENGTH = replace(parameters.LENGTH, low=1e-9, high=1_000_000)
_SIZE = 128
# The weights and the reply's copy of them, and one image at a time in the making.
_BYTES_A_PIXEL = 32

MASK = Part(
    "mask",
    "The pupil as an image [y, x] of weights, binary or grey, where 0 and NaN are dark. It needs "
    "pixel_scale or diameter, unless its header has the scale.",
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
        default=_SIZE,
    ),
    Parameter("pixel_scale", _LENGTH, "Metres a pixel of the mask.", example=0.05),
)


@dataclass(frozen=True, slots=True)
class PupilQuery:
    mask: Any = field(default=None, repr=False)
    telescope: str | None = None
    diameter: float | None = None
    pixel_scale: float | None = None
    epsilon: float = 0.0
    size: int = _SIZE
    given: tuple[str, ...] = ()  # the names of those above that are no defaults

    @classmethod
    def parse(cls, values: Values, files: Files) -> Self:
        if values["telescope"] and "mask" in files:
            raise ProblemError(
                f"Both `telescope` and {part('mask')} are given. Give one.", "telescope"
            )
        if not (values["telescope"] or values["diameter"] or {"mask", "influence"} & set(files)):
            raise _no_pupil()
        given = {each.name: values[each.name] for each in PARAMETERS if each.name in values.given}
        return cls(files.get("mask"), **given, given=tuple(given))

    @property
    def is_left_open(self) -> bool:
        """Whether the query says nothing of the pupil but its scale."""
        return self.mask is None and not {"telescope", "epsilon", "size"} & set(self.given)

    def build(
        self, reader: PupilReader, judge: Callable[[Pupil], object], own_mask: Mask | None = None
    ) -> tuple[Pupil, dict[str, Any]]:
        """The pupil, and the reply's `parameters` that describe it.

        `judge` may refuse a pupil before any work. `own_mask` came with another file.
        """
        from solver.pixels import Pupil

        stated: dict[str, Any] = {}
        if self.telescope:
            pupil, unused = self._telescope(self.telescope, judge), "diameter pixel_scale epsilon"
            stated, reason = {"telescope": self.telescope, "size": self.size}, "with `telescope`"
        elif mask := own_mask if self.mask is None else reader.mask(self.mask):
            if self.mask is None:  # it was read as a part of another file, and judged as that
                require_array("mask", mask.values.shape, reader.limits)
            pupil, unused, reason = self._masked(mask), "epsilon size", "with a mask"
        elif self.diameter:
            pupil, unused = Pupil.round(self.diameter, self.epsilon, self.size), "pixel_scale"
            stated, reason = {"epsilon": self.epsilon, "size": self.size}, "without a mask"
        else:
            raise _no_pupil()
        # Its dark pixels count here, and its lit ones in the cost of the work.
        hold("pupil", _BYTES_A_PIXEL * pupil.mask.size)
        judge(pupil)
        ignored = [name for name in self.given if name in unused.split()]
        reader.warnings += [Notice("no_effect", f"`{n}` has no effect {reason}.") for n in ignored]
        return pupil, stated | {"diameter": pupil.diameter, "pixel_scale": pupil.pixel_scale}

    def _telescope(self, name: str, judge: Callable[[Pupil], object]) -> Pupil:
        from solver.pixels import Pupil

        diameter = TELESCOPES[name].diameter
        judge(Pupil.round(diameter, 0.3, self.size))
        pupil = Pupil.from_mask(telescope_mask(name, self.size), diameter / self.size)
        return replace(pupil, diameter=diameter, petals=telescope_petals(name, self.size))

    def _masked(self, mask: Mask) -> Pupil:
        """A parameter beats the scale that the file states."""
        from klmodes.operations.on_pixels.mask_warnings import mask_warnings
        from solver.pixels import Pupil

        is_scaled, stated = self.pixel_scale or self.diameter, mask.pixel_scale
        if mask.hint and not (is_scaled or stated):
            raise MissingParameterError(
                f"The mask needs a scale. Its file holds {mask.hint:.7g}: if that is metres a "
                f"pixel, give {typed(pixel_scale=f'{mask.hint:.7g}')}. Or else give `diameter`.",
                "pixel_scale",
            )
        if stated and not (is_scaled or _LENGTH.low <= stated <= _LENGTH.high):
            raise MissingParameterError(
                f"The mask's file states {stated:g} m a pixel, which cannot be. Give `pixel_scale` "
                "or `diameter`.",
                "pixel_scale",
            )
        pixel_scale = self.pixel_scale if is_scaled else stated
        pupil = Pupil.from_mask(mask.values, pixel_scale, self.diameter)
        warnings = [*pupil.warnings, *mask_warnings(pupil, pixel_scale)]
        if stated and abs(stated / pupil.pixel_scale - 1) > max(0.05, 2 / max(pupil.extent)):
            name = "pixel_scale" if self.pixel_scale else "diameter"
            text = (
                f"The mask's file states {stated:g} m a pixel, but `{name}` gives "
                f"{pupil.pixel_scale:g} m, which was used."
            )
            warnings.append(Notice("contradicts_file", text))
        return replace(pupil, warnings=tuple(warnings))


def resampled_pupil(
    pupil: Pupil, shape: tuple[int, int], valid: Array | None, reader: PupilReader
) -> Pupil:
    """The pupil on the pixels of influence functions that cover its field.

    `valid` is where those have values, if that is known.
    """
    from solver.pixels import Pupil
    from solver.pixels.pupil import rebinned

    reader.warn(
        "mask_resampled",
        f"The mask has the shape {pupil.shape} and the influence functions have {shape}. Both were "
        "taken to cover the same field, and the mask was resampled. If not, give it on their "
        "pixels.",
    )
    require_array("mask", shape, reader.limits)
    mask = rebinned(pupil.mask, shape)
    if valid is not None and valid.shape == shape:
        mask *= (valid > 0) | (mask > 0.99)  # the grey rim may light pixels that they lack
    hold("pupil", _BYTES_A_PIXEL * mask.size)
    found = Pupil.from_mask(mask, pupil.pixel_scale * pupil.shape[0] / shape[0])
    return replace(found, diameter=pupil.diameter, warnings=pupil.warnings)


def _no_pupil() -> ProblemError:
    return MissingParameterError(
        f"The pupil is missing. Name a telescope, as in {typed(telescope='vlt')}; or give "
        f"{part('mask')}; or a round pupil, as in {typed(diameter=8, epsilon=0.14)}.",
        "diameter",
    )
