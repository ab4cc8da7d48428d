"""Random phase screens with the exact covariance, on any pupil."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from klmodes.operations.base import Context, Files, Operation, Part, Query
from klmodes.operations.on_pixels import pupil, turbulence
from klmodes.operations.on_pixels.budget import Budget
from klmodes.operations.on_pixels.mode_choice import image_rows, read_shapes
from klmodes.operations.on_pixels.pupil import PupilQuery
from klmodes.operations.on_pixels.turbulence import PixelParameters, TurbulenceQuery, facts_of
from klmodes.operations.result import Images, Result
from klmodes.query.kinds import Integer, Text
from klmodes.query.signature import Parameter, Values
from klmodes.write.reply import Reply, Sheet

if TYPE_CHECKING:
    from solver.pixels import Pupil

_MOST_TILES = 100
_LARGEST_EXACT = 2**53 - 1

_PARAMETERS = (
    *pupil.PARAMETERS,
    *turbulence.PARAMETERS,
    Parameter("n_screens", Integer(1, 10_000_000), "Number of screens.", example=4, default=1),
    Parameter(
        "seed",
        Integer(0, _LARGEST_EXACT),
        "A screen depends on the seed and on its own number alone.",
        example=1,
        default=0,
    ),
    Parameter(
        "first_screen",
        Integer(0, 2**40),
        "The number of the first screen, to go on with an earlier series.",
        example=100,
        default=0,
    ),
    Parameter(
        "without",
        Text(),
        "Shapes to take out of every screen, with commas between: tip-tilt, petals, or zernike:N "
        "for Noll's terms 2 to N.",
        example="tip-tilt",
    ),
)


class ScreenParameters(PixelParameters):
    """The pupil, the turbulence and the random numbers that were used."""

    seed: int
    first_screen: int
    without: str | None = None


class Screens(Result):
    """Independent draws of the phase on a pupil."""

    parameters: ScreenParameters
    read: dict[str, str] | None = None
    """For each file, the format, the array and the shape that were read."""
    screens: Images
    """[screen, y, x] in rad, with a mean of 0, and 0 where the pupil is dark."""
    mask: Images
    """[y, x], the weights, with a peak of 1."""


@dataclass(frozen=True, slots=True)
class ScreensQuery(Query):
    pupil: PupilQuery
    turbulence: TurbulenceQuery
    n_screens: int
    seed: int
    first_screen: int
    without: str
    without_maps: Any = field(repr=False)
    budget: Budget

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        budget = Budget.of(SCREENS.name, values, files, "fewer `n_screens` or fewer pixels")
        series = values["n_screens"], values["seed"], values["first_screen"]
        without = values["without"] or "", files.get("without_maps")
        seen = PupilQuery.parse(values, files), TurbulenceQuery.parse(values)
        return cls(*seen, *series, *without, budget)

    def answer(self, found: None, context: Context) -> Reply:
        from klmodes.read.pupil_files import PupilReader
        from solver.pixels import screens

        reader = PupilReader(context.limits)
        seen = self.turbulence.over(*self.pupil.build(reader, partial(self._judge, context)))
        without = read_shapes(self.without, self.without_maps, "without_maps", seen.pupil, reader)
        self._judge(context, seen.pupil, without.count(seen.pupil, "without"))
        cube = screens(
            seen.pupil,
            seen.turbulence,
            self.n_screens,
            self.seed,
            without=without,
            start=self.first_screen,
            workers=context.cores,
            progress=context.progress,
        )
        facts, mask = facts_of(seen, reader, seen.pupil.warnings), seen.pupil.mask.copy()
        facts["parameters"] |= {"seed": self.seed, "first_screen": self.first_screen}
        facts["parameters"] |= {"without": self.without} if self.without else {}
        reply = Reply("screens", facts, {"screens": cube, "mask": mask})
        reply.columns, reply.column_names = image_rows("screen", self.first_screen, cube)
        labels = [f"screen {self.first_screen + i}" for i in range(min(len(cube), _MOST_TILES))]
        reply.sheet = Sheet(cube[:_MOST_TILES], labels, mask)
        return reply

    def _judge(self, context: Context, pupil: Pupil, n_shapes: int = 0) -> None:
        from solver.pixels import screens_cost

        cost = screens_cost(pupil, self.n_screens, context.cores, n_shapes)
        self.budget.require(cost, self.n_screens * pupil.mask.size, context)


SCREENS = Operation(
    "screens",
    "Random phase screens with the exact covariance",
    _PARAMETERS,
    ScreensQuery,
    Screens,
    example="diameter=8&size=32&outer_scale=25&r0=0.15&n_screens=4",
    formats=("npy", "json", "csv", "fits", "hdf5", "png"),
    parts=(
        pupil.MASK,
        Part("without_maps", "More shapes to take out, as images [shape, y, x] on the pupil."),
    ),
    has_table=False,
)
