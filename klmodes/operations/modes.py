"""Each mode as a sum of Zernike terms."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from klmodes.operations.base import Context, Upload
from klmodes.operations.common import Selection, ShapeQuery
from klmodes.query.signature import Values
from klmodes.write.reply import Reply, records
from solver import Modes

# A mode's list ends with its last coefficient of this size, a thousandth of the promised error.
_SMALLEST_LISTED = 1e-8


@dataclass(frozen=True, slots=True)
class ModesQuery(ShapeQuery):
    @classmethod
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
        context.require_fits(values["n_modes"], "fewer n_modes")
        return cls(Selection.parse(values))

    def is_light(self, found: Modes | None) -> bool:
        return found is not None

    def answer(self, found: Modes | None, context: Context) -> Reply:
        modes = self.selection.resolve(found, context)
        large = np.abs(modes.coefficients) >= _SMALLEST_LISTED
        listed = np.logical_or.accumulate(large[:, ::-1], axis=1)[:, ::-1]
        width = int(listed.sum(axis=1).max())
        context.require_fits(2 * int(listed.sum()), "fewer n_modes")
        columns = {
            "m": modes.m,
            "p": modes.p,
            "eigenvalue": modes.eigenvalues,
            "variance": modes.variances(self.selection.model.d_over_r0),
            "noll": modes.noll()[:, :width],
            "coefficients": np.where(listed, modes.coefficients, 0)[:, :width],
        }
        return self.selection.reply(modes, "modes", modes=records(columns))
