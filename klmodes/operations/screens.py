"""Random phase screens with the exact covariance, on any pupil."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from klmodes.operations.base import Context, Files, Operation, Query
from klmodes.operations.on_pixels import scene
from klmodes.operations.on_pixels.budget import Budget
from klmodes.operations.on_pixels.scene import PixelParameters, SceneQuery, facts_of
from klmodes.operations.result import Images, Result
from klmodes.query.kinds import Integer
from klmodes.query.signature import Parameter, Values
from klmodes.write.reply import Reply, Sheet

if TYPE_CHECKING:
    from solver.pixels import Pupil

_MOST_TILES = 100
_LARGEST_EXACT = 2**53 - 1

_PARAMETERS = (
    *scene.PARAMETERS,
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
)


class ScreenParameters(PixelParameters):
    """The pupil, the turbulence and the random numbers that were used."""

    seed: int
    first_screen: int


class Screens(Result):
    """Independent draws of the phase on a pupil."""

    parameters: ScreenParameters
    read: dict[str, str] | None = None
    """The format, the array and the shape that were read of the mask."""
    screens: Images
    """[screen, y, x] in rad, with a mean of 0, and 0 where the pupil is dark."""
    mask: Images
    """[y, x], the weights, with a peak of 1."""


@dataclass(frozen=True, slots=True)
class ScreensQuery(Query):
    scene: SceneQuery
    n_screens: int
    seed: int
    first_screen: int
    budget: Budget

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        budget = Budget.of(SCREENS.name, values, files, "fewer `n_screens` or fewer pixels")
        series = values["n_screens"], values["seed"], values["first_screen"]
        return cls(SceneQuery.parse(values, files), *series, budget)

    def answer(self, found: None, context: Context) -> Reply:
        import numpy as np

        from klmodes.read.pupil_files import PupilReader
        from solver.pixels import screens

        reader = PupilReader(context.limits)
        seen = self.scene.build(reader, lambda pupil: self._judge(pupil, context))
        self._judge(seen.pupil, context)
        cube = screens(
            seen.pupil,
            seen.turbulence,
            self.n_screens,
            self.seed,
            start=self.first_screen,
            workers=context.cores,
            progress=context.progress,
        )
        facts, mask = facts_of(seen, reader, seen.pupil.warnings), seen.pupil.mask.copy()
        facts["parameters"] |= {"seed": self.seed, "first_screen": self.first_screen}
        reply = Reply("screens", facts, {"screens": cube, "mask": mask})
        numbers, (rows, columns) = self.first_screen + np.arange(len(cube)), mask.shape
        reply.columns = {"screen": numbers.repeat(rows), "y": np.tile(np.arange(rows), len(cube))}
        reply.column_names = ("x=", np.arange(columns))
        labels = [f"screen {number}" for number in numbers[:_MOST_TILES]]
        reply.sheet = Sheet(cube[:_MOST_TILES], labels, mask)
        return reply

    def _judge(self, pupil: Pupil, context: Context) -> None:
        from solver.pixels import screens_cost

        cost = screens_cost(pupil, self.n_screens, context.cores)
        self.budget.require(cost, self.n_screens * pupil.mask.size, context)


SCREENS = Operation(
    "screens",
    "Random phase screens with the exact covariance",
    _PARAMETERS,
    ScreensQuery,
    Screens,
    example="diameter=8&size=32&outer_scale=25&r0=0.15&n_screens=4",
    formats=("npy", "json", "csv", "fits", "hdf5", "png"),
    parts=(scene.MASK,),
    has_table=False,
)
