"""Eigenvalues and variances."""

from dataclasses import dataclass
from typing import Self

import solver
from klmodes.operations.base import (
    Context,
    Files,
    GridState,
    Operation,
    Query,
)
from klmodes.operations.common import VLT, Eigenvalues, Selection
from klmodes.query import parameters
from klmodes.query.signature import Values
from klmodes.write.reply import Reply

_INSTANT_MODES = 1000


@dataclass(frozen=True, slots=True)
class EigenvaluesQuery(Query):
    selection: Selection

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        context.require_fits(values["n_modes"], "fewer n_modes")
        return cls(Selection.parse(values))

    def look_up(self, state: GridState, context: Context) -> "solver.Spectrum | None":
        return self.selection.spectrum_from(state)

    def is_instant(self) -> bool:
        return self.selection.n_modes <= _INSTANT_MODES

    def is_light(self, found: "solver.Spectrum | None") -> bool:
        return found is not None

    def answer(self, found: "solver.Spectrum | None", context: Context) -> Reply:
        return self.selection.reply(self.selection.resolve(found, context), "eigenvalues")


EIGENVALUES = Operation(
    "eigenvalues",
    "KL eigenvalues and variances",
    parameters.COMMON,
    EigenvaluesQuery,
    Eigenvalues,
    example=VLT,
    uses_grid=True,
)
