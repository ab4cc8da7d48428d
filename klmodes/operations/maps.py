"""An image of each mode."""

from dataclasses import dataclass
from typing import Self

from klmodes.operations.base import Context, Upload
from klmodes.operations.common import Selection, ShapeQuery
from klmodes.query.signature import Values
from klmodes.write.reply import Reply
from solver import Modes, mode_maps


@dataclass(frozen=True, slots=True)
class MapsQuery(ShapeQuery):
    size: int
    orthonormalize: bool

    @classmethod
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
        size = values["size"]
        context.require_fits(values["n_modes"] * size**2, "fewer n_modes or a smaller size")
        return cls(Selection.parse(values), size, values["orthonormalize"])

    def answer(self, found: Modes | None, context: Context) -> Reply:
        modes = self.selection.resolve(found, context)
        cube = mode_maps(modes, self.size, orthonormalize=self.orthonormalize)
        reply = self.selection.reply(modes, "maps", maps=cube)
        reply.facts["orthonormalize"] = self.orthonormalize
        return reply
