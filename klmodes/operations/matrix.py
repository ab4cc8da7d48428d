"""The matrix from Zernike to KL coefficients."""

from dataclasses import dataclass
from typing import Literal, Self

import solver
from klmodes.operations.base import (
    Context,
    Files,
    Operation,
)
from klmodes.operations.common import VLT, Eigenvalues, Selection, ShapeQuery
from klmodes.operations.result import Indices, Row, Rows
from klmodes.query import parameters
from klmodes.query.signature import Values
from klmodes.write.reply import Reply

_REMEDY = "fewer n_modes or a lower max_noll"
_LIGHT_VALUES = 4_000_000


class Matrix(Eigenvalues):
    """The eigenvalues, and the matrix from Zernike to KL coefficients."""

    matrix: Rows
    """[mode, term]. KL coefficients = matrix · Zernike coefficients."""
    noll: Indices
    """Noll index of each Zernike term."""
    captured: Row
    """Share of each mode's square in the annular terms."""
    basis: str


@dataclass(frozen=True, slots=True)
class MatrixQuery(ShapeQuery):
    max_noll: int | None
    basis: Literal["annular", "circular"]

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        n_modes, max_noll = values["n_modes"], values["max_noll"]
        # Modes reach beyond their own order: no default matrix is narrower than 2 n_modes.
        context.require_fits(n_modes * (max_noll - 1 if max_noll else 2 * n_modes), _REMEDY)
        return cls(Selection.parse(values), max_noll, values["basis"])

    def is_light(self, found: "solver.Modes | None") -> bool:
        if found is None or self.basis == "circular":
            return False
        return len(found.m) * (self.max_noll or 8 * len(found.m)) <= _LIGHT_VALUES

    def answer(self, found: "solver.Modes | None", context: Context) -> Reply:
        import numpy as np

        modes = self.selection.resolve(found, context)
        max_noll = self.max_noll or modes.enough_noll()
        context.require_fits(len(modes.m) * (max_noll - 1), _REMEDY)
        reply = self.selection.reply(
            modes,
            "matrix",
            matrix=modes.matrix(max_noll, self.basis),
            noll=np.arange(2, max_noll + 1),
            captured=modes.captured(max_noll),
        )
        reply.facts["basis"] = self.basis
        reply.columns["captured"] = reply.arrays["captured"]
        reply.column_names = ("Z", reply.arrays["noll"])
        return reply


MATRIX = Operation(
    "matrix",
    "The matrix from Zernike to KL coefficients",
    (*parameters.COMMON, parameters.MAX_NOLL, parameters.BASIS),
    MatrixQuery,
    Matrix,
    example=f"{VLT}&n_modes=5&max_noll=10",
    uses_grid=True,
)
