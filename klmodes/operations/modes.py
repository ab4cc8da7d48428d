"""Each mode as a sum of Zernike terms."""

from dataclasses import dataclass, replace
from typing import Self

import solver
from klmodes.operations.base import (
    ARRAY_FORMATS,
    Context,
    Files,
    Operation,
)
from klmodes.operations.common import Eigenvalues, Selection, ShapeQuery
from klmodes.operations.result import Fields, Indices, Row
from klmodes.query import parameters
from klmodes.query.signature import Values
from klmodes.write.reply import Reply

# A mode's list ends with its last coefficient of this size, a thousandth of the promised error.
_SMALLEST_LISTED = 1e-8


class Mode(Fields):
    """One mode, as a sum of annular Zernike terms."""

    m: int
    p: int
    eigenvalue: float
    variance: float
    """In rad²."""
    noll: Indices
    """Noll index of each Zernike term."""
    coefficients: Row
    """Of the annular Zernike terms in `noll`."""


class Modes(Eigenvalues):
    """The eigenvalues, and each mode's terms."""

    modes: list[Mode]


@dataclass(frozen=True, slots=True)
class ModesQuery(ShapeQuery):
    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        context.require_fits(values["n_modes"], "fewer n_modes")
        return cls(Selection.parse(values))

    def is_light(self, found: "solver.Modes | None") -> bool:
        return found is not None

    def answer(self, found: "solver.Modes | None", context: Context) -> Reply:
        import numpy as np

        from klmodes.write.pieces import records

        modes = self.selection.resolve(found, context)
        large = np.abs(modes.coefficients) >= _SMALLEST_LISTED
        lengths = large.shape[1] - large[:, ::-1].argmax(axis=1)
        context.require_fits(2 * int(lengths.sum()), "fewer n_modes")
        width = int(lengths.max())
        modes = replace(modes, coefficients=modes.coefficients[:, :width])
        columns = {
            "m": modes.m,
            "p": modes.p,
            "eigenvalue": modes.eigenvalues,
            "variance": modes.variances(self.selection.model.d_over_r0),
            "noll": modes.noll(),
            "coefficients": np.where(np.arange(width) < lengths[:, None], modes.coefficients, 0),
        }
        return self.selection.reply(modes, "modes", modes=records(columns))


MODES = Operation(
    "modes",
    "Each KL mode as a sum of Zernike terms",
    parameters.COMMON,
    ModesQuery,
    Modes,
    example="sigma0=0.1&n_modes=5&format=text",
    formats=(*ARRAY_FORMATS, "text"),
    uses_grid=True,
)
