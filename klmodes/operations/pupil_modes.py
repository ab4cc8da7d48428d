"""The KL modes of any pupil."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

from klmodes.operations.base import Context, Files, Operation, Query
from klmodes.operations.on_pixels import mode_choice, pupil, turbulence
from klmodes.operations.on_pixels.budget import Budget
from klmodes.operations.on_pixels.mode_choice import ModeChoice, PixelModes
from klmodes.operations.on_pixels.pupil import PupilQuery
from klmodes.operations.on_pixels.turbulence import TurbulenceQuery
from klmodes.query import parameters
from klmodes.query.kinds import Integer
from klmodes.query.signature import Values
from klmodes.write.reply import Reply

if TYPE_CHECKING:
    from solver.pixels import Pupil

_N_MODES = replace(
    parameters.N_MODES, kind=Integer(1, 5000), description="Number of modes, those put first too."
)


class PupilModes(PixelModes):
    """The KL modes of a pupil. JSON and CSV leave the images out, unless they are asked for."""


@dataclass(frozen=True, slots=True)
class PupilModesQuery(Query):
    pupil: PupilQuery
    turbulence: TurbulenceQuery
    choice: ModeChoice
    n_modes: int
    asks_for_maps: bool
    budget: Budget

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        return cls(
            PupilQuery.parse(values, files),
            TurbulenceQuery.parse(values),
            ModeChoice.parse(values, files, maps_by_default=not context.is_text),
            values["n_modes"],
            bool(values["maps"] or values["n_maps"]),
            Budget.of(PUPIL_MODES.name, values, files, "fewer `n_modes` or fewer pixels"),
        )

    def answer(self, found: None, context: Context) -> Reply:
        from klmodes.read.pupil_files import PupilReader
        from solver.pixels import pupil_modes

        reader, choice = PupilReader(context.limits), self.choice
        seen = self.turbulence.over(*self.pupil.build(reader, partial(self._judge, context)))
        first, without = choice.shapes(seen.pupil, reader)
        self._judge(
            context, seen.pupil, first.count(seen.pupil), without.count(seen.pupil, "without")
        )
        modes = pupil_modes(
            seen.pupil,
            seen.turbulence,
            self.n_modes,
            first=first,
            without=without,
            maps=choice.n_drawn(self.n_modes, seen.pupil, context),
            workers=context.cores,
            progress=context.progress,
        )
        reply = choice.reply(seen, reader, modes)
        if "maps" in reply.arrays and not context.is_text:
            reply.main = "maps"
            reply.not_in_json = () if self.asks_for_maps else ("maps", "mask")
        return reply

    def _judge(self, context: Context, pupil: Pupil, n_first: int = 0, n_without: int = 0) -> None:
        from solver.pixels import pupil_modes_cost

        n_solved = max(self.n_modes - n_first, 0)
        n_maps = self.choice.n_drawn(self.n_modes, pupil, context)
        cost = pupil_modes_cost(
            pupil, n_solved, n_maps, n_first + n_without, self.turbulence.outer_scale
        )
        self.budget.require(cost, pupil.mask.size * self.choice.n_sent(self.n_modes), context)


PUPIL_MODES = Operation(
    "pupil-modes",
    "The KL modes of any pupil, on its pixels",
    (*pupil.PARAMETERS, *turbulence.PARAMETERS, _N_MODES, *mode_choice.PARAMETERS),
    PupilModesQuery,
    PupilModes,
    example="diameter=8&epsilon=0.14&size=32&outer_scale=25&r0=0.15&n_modes=10",
    formats=("npy", "json", "csv", "fits", "hdf5", "png"),
    parts=(pupil.MASK, *mode_choice.PARTS),
)
