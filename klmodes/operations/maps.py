"""An image of each mode."""

from dataclasses import dataclass
from typing import Self

import solver
from klmodes.operations.base import (
    Context,
    Files,
    Operation,
)
from klmodes.operations.common import VLT, Eigenvalues, Selection, ShapeQuery
from klmodes.operations.result import Images
from klmodes.query import parameters
from klmodes.query.kinds import Flag, Integer
from klmodes.query.signature import Parameter, Values
from klmodes.write.reply import Reply, Sheet

_PARAMETERS = (
    *parameters.COMMON,
    Parameter("size", Integer(1, 2048), "Pixels across the pupil.", example=64, default=128),
    Parameter(
        "orthonormalize",
        Flag(),
        "Make the maps exactly orthonormal and free of piston on the lit pixels.",
        default=False,
    ),
)


class Maps(Eigenvalues):
    """The eigenvalues, and an image of each mode."""

    maps: Images
    """[mode, y, x], and 0 outside the pupil."""
    orthonormalize: bool


@dataclass(frozen=True, slots=True)
class MapsQuery(ShapeQuery):
    size: int
    orthonormalize: bool

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        size = values["size"]
        context.require_fits(values["n_modes"] * size**2, "fewer `n_modes` or a smaller `size`")
        return cls(Selection.parse(values), size, values["orthonormalize"])

    def answer(self, found: "solver.Modes | None", context: Context) -> Reply:
        from solver.maps import map_warnings, round_mask

        modes = self.selection.resolve(found, context)
        cube = solver.mode_maps(modes, self.size, orthonormalize=self.orthonormalize)
        reply = self.selection.reply(modes, "maps", maps=cube)
        reply.facts["orthonormalize"] = self.orthonormalize
        if warnings := map_warnings(modes, cube, self.orthonormalize):
            reply.facts["warnings"] = warnings
        orders = enumerate(zip(modes.m, modes.p, strict=True), 1)
        labels = [f"{number}:  m = {m},  p = {p}" for number, (m, p) in orders]
        reply.sheet = Sheet(cube, labels, round_mask(self.size, modes.epsilon))
        return reply


MAPS = Operation(
    "maps",
    "An image of each KL mode",
    _PARAMETERS,
    MapsQuery,
    Maps,
    example=f"{VLT}&size=64",
    formats=("npy", "fits", "hdf5", "png"),
    uses_grid=True,
    has_table=False,
)
