"""Eigenvalues and variances."""

from dataclasses import dataclass
from typing import Self

from klmodes.operations.base import Context, GridState, Query, Upload
from klmodes.operations.common import Selection
from klmodes.query.signature import Values
from klmodes.write.reply import Reply
from solver import Spectrum


@dataclass(frozen=True, slots=True)
class EigenvaluesQuery(Query):
    selection: Selection

    @classmethod
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
        context.require_fits(values["n_modes"], "fewer n_modes")
        return cls(Selection.parse(values))

    def look_up(self, state: GridState, context: Context) -> Spectrum | None:
        return self.selection.spectrum_from(state)

    def is_light(self, found: Spectrum | None) -> bool:
        return found is not None

    def answer(self, found: Spectrum | None, context: Context) -> Reply:
        return self.selection.reply(self.selection.resolve(found, context), "eigenvalues")
