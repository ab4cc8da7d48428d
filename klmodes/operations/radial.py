"""The radial part of each mode."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.base import Context, Upload
from klmodes.operations.common import Selection, ShapeQuery
from klmodes.query.signature import Values
from klmodes.write.reply import Reply
from solver import Modes

_DEFAULT_POINTS = 101
_LIGHT_VALUES = 200_000


@dataclass(frozen=True, slots=True)
class RadialQuery(ShapeQuery):
    n_points: int
    x: tuple[float, ...] | None

    @classmethod
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
        x, n_points, epsilon = values["x"], values["n_points"], values["epsilon"]
        if x and n_points:
            raise ProblemError(f"n_points = {n_points} and x are both given. Give one.", "x")
        if x and min(x) < epsilon:
            raise ProblemError(f"x = {min(x):g} lies in the obscuration: use {epsilon} to 1.", "x")
        n_points = len(x) if x else n_points or _DEFAULT_POINTS
        context.require_fits(values["n_modes"] * n_points, "fewer n_modes or n_points")
        return cls(Selection.parse(values), n_points, x)

    def is_light(self, found: Modes | None) -> bool:
        return found is not None and len(found.m) * self.n_points <= _LIGHT_VALUES

    def answer(self, found: Modes | None, context: Context) -> Reply:
        modes = self.selection.resolve(found, context)
        x = np.array(self.x) if self.x else np.linspace(modes.epsilon, 1, self.n_points)
        return self.selection.reply(modes, "radial", radial=modes.radial(x), x=x)
