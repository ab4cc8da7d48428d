"""The radial part of each mode."""

from dataclasses import dataclass
from typing import Self

import solver
from klmodes.errors import ProblemError
from klmodes.operations.base import Context, Files, Operation
from klmodes.operations.common import VLT, Eigenvalues, Selection, ShapeQuery
from klmodes.operations.result import Row, Rows
from klmodes.query import parameters
from klmodes.query.kinds import Integer, Number, NumberList
from klmodes.query.signature import Parameter, Values
from klmodes.write.reply import Reply

_DEFAULT_POINTS = 101
_LIGHT_VALUES = 200_000

_PARAMETERS = (
    *parameters.COMMON,
    Parameter(
        "n_points",
        Integer(2, 10_000_000),
        "Number of even steps from epsilon to 1, ends included; 101 unless x is given.",
        example=101,
    ),
    Parameter(
        "x",
        NumberList(Number(0, 1)),
        "Comma-separated radii from epsilon to 1, in units of the pupil radius.",
        example="0.25,0.5,1",
    ),
)


class Radial(Eigenvalues):
    """The eigenvalues, and the radial part of each mode."""

    radial: Rows
    """[mode, point]. Mode = radial × (1, √2 cos qθ or √2 sin qθ)."""
    x: Row
    """In units of the pupil radius."""


@dataclass(frozen=True, slots=True)
class RadialQuery(ShapeQuery):
    n_points: int
    x: tuple[float, ...] | None

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        x, n_points, epsilon = values["x"], values["n_points"], values["epsilon"]
        if x and n_points:
            raise ProblemError(f"n_points = {n_points} and x are both given. Give one.", "x")
        if x and min(x) < epsilon:
            raise ProblemError(f"x = {min(x):g} lies in the obscuration: use {epsilon} to 1.", "x")
        n_points = len(x) if x else n_points or _DEFAULT_POINTS
        context.require_fits(values["n_modes"] * n_points, "fewer n_modes or n_points")
        return cls(Selection.parse(values), n_points, x)

    def is_light(self, found: "solver.Modes | None") -> bool:
        return found is not None and len(found.m) * self.n_points <= _LIGHT_VALUES

    def answer(self, found: "solver.Modes | None", context: Context) -> Reply:
        import numpy as np

        modes = self.selection.resolve(found, context)
        x = np.array(self.x) if self.x else np.linspace(modes.epsilon, 1, self.n_points)
        reply = self.selection.reply(modes, "radial", radial=modes.radial(x), x=x)
        reply.column_names = ("x=", x)
        return reply


RADIAL = Operation(
    "radial",
    "The radial part of each KL mode",
    _PARAMETERS,
    RadialQuery,
    Radial,
    example=f"{VLT}&x=0.25,0.5,1",
    uses_grid=True,
)
