"""What the axes mean in a user's mask, positions, kernel and shapes."""

import re
from dataclasses import dataclass, field

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.images import Image, open_arrays, read_array
from klmodes.read.influence.stacks import Array, Lit, stack_of
from klmodes.read.source import Source
from solver.spelling import part

MASK_NAMES = ("mask", "mask_inf_func", "pupil", "aperture", "pupil_mask")
_POSITION_NAMES = ("actuators", "positions", "coordinates", "coords", "xy")
# x, X [mm], x_m, xpos, act_x and the like, but not index or max.
_COORDINATE = r"(?:^|[^a-z]|pos|coord|act){}(?:$|[^a-z]|pos|coord|act)"


@dataclass(slots=True)
class PupilReader:
    """Reads the parts of one query, and keeps what it understood of each and what it doubts."""

    limits: Limits
    read: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def mask(self, source: Source) -> tuple[Array, float | None]:
        """[y, x], and the metres a pixel that the file seems to state."""
        with open_arrays(source, self.limits, "mask") as file:
            image = self._noted(file.choose((2,), MASK_NAMES).read())
            # A pupil stop of SPECULA ends with its shift and its pixel's width.
            shift, width = file.find("2"), file.find("3")
            if shift and width and (shift.shape, width.shape) == ((2,), (1,)):
                return image.values, float(width.read().values[0])
        stated = image.header.get("PIXSCALE", image.header.get("PIXEL_SCALE"))
        return image.values, stated if isinstance(stated, float) else None

    def kernel(self, source: Source) -> Array:
        image = self._noted(read_array(source, self.limits, "kernel"))
        return image.in_unit("") if image.is_quantity else image.values

    def positions(self, source: Source) -> Array:
        """[actuator, (x, y)], in metres if the file states a length."""
        image = self._noted(read_array(source, self.limits, "actuators", names=_POSITION_NAMES))
        values = self._in_metres(image)
        named = [
            [i for i, name in enumerate(image.columns) if re.search(pattern, name.lower())]
            for pattern in map(_COORDINATE.format, "xy")
        ]
        if len(named[0]) == len(named[1]) == 1 and named[0] != named[1]:
            return values[:, named[0] + named[1]]
        if values.shape == (2, 2):
            self.warnings.append("The positions are 2 × 2, and were read as columns x and y.")
        if 2 not in values.shape:
            raise ProblemError(
                f"In {part('actuators')}, the shape {values.shape} is neither (actuators, 2) nor "
                "(2, actuators). Give two columns or two rows, or name two columns x and y.",
                "actuators",
            )
        return values if values.shape[1] == 2 else values.T

    def shapes(self, source: Source, name: str, lit: Lit) -> Array:
        """[shape, y, x]. Their scale does not matter, and so neither does their unit."""
        with open_arrays(source, self.limits, name) as file:
            stored = file.choose((3, 2), (name, "maps", "modes"))
            is_as_stated = stored.shape[1:] == lit.shape
            stack = stack_of(stored, lit, name, "first" if is_as_stated else None)
            if len(stack) * lit.size > self.limits.max_values:
                raise ProblemError(
                    f"In {part(name)}, {len(stack)} images of shape {lit.shape} are over the limit "
                    f"of {self.limits.max_values:,} values (KLMODES_MAX_VALUES). Give fewer.",
                    name,
                )
            maps = np.concatenate(list(stack.blocks()))
            self.read[name] = described(file.format, stored.name, stored.shape)
        self.warnings += stack.warnings
        return maps

    def _noted(self, image: Image) -> Image:
        self.read[image.part] = described(image.format, image.name, image.values.shape)
        self.warnings += image.warnings
        return image

    def _in_metres(self, image: Image) -> Array:
        try:
            values = image.in_unit("m")
        except ProblemError:
            if image.is_quantity:
                raise
            return image.values  # pixels or pitches, which `actuator_scale` converts
        if values is not image.values:
            self.read[image.part] += f", converted from {image.unit} to m"
        return values


def described(form: str, name: str, shape: tuple[int, ...]) -> str:
    return " ".join(filter(None, (form, name, str(tuple(shape)))))
