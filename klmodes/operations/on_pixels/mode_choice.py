"""What the modes of a pupil and of a mirror have in common: forced shapes, images and figures."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from klmodes.operations.base import Context, Files, Part
from klmodes.operations.on_pixels.turbulence import PixelParameters, TurbulentPupil, facts_of
from klmodes.operations.result import Images, Result, Row
from klmodes.query.kinds import Flag, Integer, Text
from klmodes.query.signature import Parameter, Values
from klmodes.write.reply import Array, Columns, Reply, Sheet

if TYPE_CHECKING:
    from klmodes.read.pupil_files import PupilReader
    from solver import pixels

# A contact sheet shows this many modes where their images were not asked for.
_MOST_TILES, _MOST_TILE_PIXELS = 100, 2**23

PARAMETERS = (
    Parameter(
        "first",
        Text(),
        "Shapes to put first, in this order, with commas between: tip-tilt, petals, or zernike:N "
        "for Noll's terms 2 to N.",
        example="tip-tilt",
    ),
    Parameter(
        "without", Text(), "Shapes that every mode is orthogonal to, named alike.", example="petals"
    ),
    Parameter("maps", Flag(), "Whether the reply holds an image of each mode."),
    Parameter(
        "n_maps", Integer(1, 100_000), "Give images of only so many of the modes.", example=24
    ),
)
PARTS = (
    Part("first_maps", "More shapes to put first, as images [shape, y, x] on the pupil's pixels."),
    Part("without_maps", "More shapes to keep out of the modes, as images alike."),
)


class ModeParameters(PixelParameters):
    """The pupil, the turbulence and the shapes that were used."""

    first: str | None = None
    without: str | None = None


class PixelModes(Result):
    """What every reply about modes on pixels holds."""

    parameters: ModeParameters
    read: dict[str, str] | None = None
    """For each file, the format, the array and the shape that were read."""
    n_modes: int
    variances: Row
    """Of each mode's coefficient, in rad²."""
    total_variance: float
    """Of the phase less its mean, in rad²."""
    residuals: Row
    """The variance that is left after 1, 2, … modes, in rad²."""
    without_variance: float
    """The part of every residual that lies in the shapes of `without`, in rad²."""
    error_estimate: float
    """The largest relative error that was measured in the modes."""
    first_labels: list[str]
    """The names of the modes that were put first."""
    mask: Images
    """[y, x], the weights, with a peak of 1."""
    maps: Images | None = None
    """[mode, y, x], and 0 where the pupil is dark."""


@dataclass(frozen=True, slots=True)
class ModeChoice:
    """Which shapes lead or are kept out, and how many images are wanted."""

    first: str
    without: str
    n_maps: int | None  # None is all
    first_maps: Any = field(repr=False)
    without_maps: Any = field(repr=False)

    @classmethod
    def parse(cls, values: Values, files: Files, *, maps_by_default: bool) -> Self:
        n_maps = values["n_maps"]
        if values["maps"] is False:
            values.warn_if_given("n_maps", reason="while `maps` is false")
        if values["maps"] is False or not (values["maps"] or n_maps or maps_by_default):
            n_maps = 0
        given = files.get("first_maps"), files.get("without_maps")
        return cls(values["first"] or "", values["without"] or "", n_maps, *given)

    def shapes(
        self, pupil: pixels.Pupil, reader: PupilReader
    ) -> tuple[pixels.Shapes, pixels.Shapes]:
        """`first` and `without`."""
        return (
            read_shapes(self.first, self.first_maps, "first_maps", pupil, reader),
            read_shapes(self.without, self.without_maps, "without_maps", pupil, reader),
        )

    def n_sent(self, n_modes: int) -> int:
        return n_modes if self.n_maps is None else min(self.n_maps, n_modes)

    def n_drawn(self, n_modes: int, pupil: pixels.Pupil, context: Context) -> int:
        """The images to make: those that are sent, or else enough for a contact sheet."""
        if self.n_maps != 0 or context.is_text:
            return self.n_sent(n_modes)
        return min(n_modes, _MOST_TILES, max(_MOST_TILE_PIXELS // pupil.mask.size, 3))

    def reply(
        self, seen: TurbulentPupil, reader: PupilReader, modes: pixels.ModesOnPixels
    ) -> Reply:
        """A reply whose main array is the variances."""
        variances, residuals, mask = modes.variances, modes.residuals, seen.pupil.mask.copy()
        facts: dict[str, Any] = facts_of(seen, reader, modes.warnings) | {
            "n_modes": len(variances),
            "total_variance": modes.total_variance,
            "without_variance": modes.without_variance,
            "error_estimate": modes.error_estimate,
            "first_labels": list(modes.first_labels),
        }
        facts["parameters"] |= {n: v for n in ("first", "without") if (v := getattr(self, n))}
        arrays = {"variances": variances, "residuals": residuals, "mask": mask}
        reply = Reply("variances", facts, arrays)
        numbers = range(1, len(variances) + 1)
        reply.summary = {"mode": numbers, "variance": variances, "residual": residuals}
        reply.columns = reply.summary
        if self.n_maps == 0:
            reply.not_in_json = ("mask",)
        if modes.maps is not None:
            if self.n_maps != 0:
                reply.arrays["maps"] = modes.maps
            names = [f"{variance:.3g} rad2" for variance in variances]
            names[: len(modes.first_labels)] = modes.first_labels
            labels = [f"{i}:  {name}" for i, name in enumerate(names[: len(modes.maps)], 1)]
            reply.sheet = Sheet(modes.maps, labels, mask, "pupil")
        return reply


def read_shapes(
    names: str, maps: Any, part: str, pupil: pixels.Pupil, reader: PupilReader
) -> pixels.Shapes:
    """The shapes that are named, and those in the file `maps` if there is one."""
    from solver.pixels import Shapes

    return Shapes(names, None if maps is None else reader.shapes(maps, part, pupil.lit))


def image_rows(name: str, first: int, cube: Array) -> tuple[Columns, tuple[str, Array]]:
    """A table's `columns` and `column_names`, with a row for each row of each image."""
    import numpy as np

    count, rows, columns = cube.shape
    labels = {name: first + np.arange(count).repeat(rows), "y": np.tile(np.arange(rows), count)}
    return dict(labels), ("x=", np.arange(columns))
