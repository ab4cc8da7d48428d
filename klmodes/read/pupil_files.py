"""The files that describe a pupil and a mirror."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.images import Image, open_arrays, read_array
from klmodes.read.influence.compass import Compass
from klmodes.read.influence.mirror_file import INFLUENCE_NAMES, Functions
from klmodes.read.influence.stacks import Array, Lit
from klmodes.read.masks import MASK_NAMES, Mask, kernel_pitch_in, mask_in
from klmodes.read.memory import hold, require_memory
from klmodes.read.positions import POSITION_NAMES, Actuators, actuators_of
from klmodes.read.source import Source
from solver.notices import Notice
from solver.spelling import part


@dataclass(slots=True)
class PupilReader:
    """Reads the parts of one query, and keeps what it understood of each, and the warnings."""

    limits: Limits
    read: dict[str, str] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Notice(code, text))

    def mask(self, source: Source) -> Mask:
        with open_arrays(source, self.limits, "mask") as file:
            image = self._noted(file.choose((2,), MASK_NAMES).read())
            return mask_in(file, image.values, image.header)

    def kernel(self, source: Source) -> tuple[Array, float | None]:
        """[y, x], and the pixels from one actuator to the next if the file states them."""
        image = self._noted(read_array(source, self.limits, "kernel"))
        return image.in_unit("") if image.is_quantity else image.values, kernel_pitch_in(
            image.header
        )

    def actuators(self, source: Source) -> Actuators:
        image = self._noted(read_array(source, self.limits, "actuators", names=POSITION_NAMES))
        found = actuators_of(image)
        if found.cells is not None:
            self.read["actuators"] += f", a map of {len(found.positions)} actuators"
        if found.converted_from:
            self.read["actuators"] += f", converted from {found.converted_from} to m"
        self.warnings += found.warnings
        return found

    @contextmanager
    def influence(self, source: Source, end: str | None) -> Iterator[Functions | Compass]:
        """The file, whose functions can be read until the block ends."""
        with open_arrays(source, self.limits, "influence") as file:
            found = Compass.find(file) or Functions.find(file, INFLUENCE_NAMES, end)
            if isinstance(found, Functions) and file.contents.is_quantity and found.stored.unit:
                raise ProblemError(
                    f"The influence functions are in {found.stored.unit}, but modes are pure "
                    "numbers of RMS 1. Give plain numbers, in the unit that a mode's coefficient "
                    "is to have.",
                    "influence",
                )
            yield found

    def shapes(self, source: Source, name: str, lit: Lit) -> Array:
        """[shape, y, x]. Their scale does not matter, and so neither does their unit."""
        with open_arrays(source, self.limits, name) as file:
            found = Functions.find(file, (name, "maps", "modes", *INFLUENCE_NAMES))
            stored = found.stored
            stack = replace(found, end="first" if stored.shape[1:] == lit.shape else None).on(lit)
            if len(stack) * lit.size > self.limits.max_values:
                raise ProblemError(
                    f"In {part(name)}, {len(stack)} images of shape {lit.shape} are over the limit "
                    f"of {self.limits.max_values:,} values (KLMODES_MAX_VALUES). Give fewer.",
                    name,
                )
            # They are held as they are read, and in double precision on the way to the lit pixels.
            require_memory(
                size := 16 * len(stack) * lit.size,
                f"{len(stack)} images",
                "Give fewer.",
                self.limits,
                name,
            )
            hold(name, size)
            maps = np.concatenate(list(stack.blocks()))
            self.read[name] = described(file.format, stored.name, stored.shape)
        self.warnings += stack.warnings
        return maps

    def _noted(self, image: Image) -> Image:
        self.read[image.part] = described(image.format, image.name, image.values.shape)
        self.warnings += image.warnings
        return image


def described(form: str, name: str, shape: tuple[int, ...]) -> str:
    return " ".join(filter(None, (form, name, str(tuple(shape)))))
