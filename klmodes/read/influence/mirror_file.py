"""A file of influence functions: a plain array, one with its mask as SPECULA's, or COMPASS's."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.images import Arrays, Stored, open_arrays
from klmodes.read.influence.compass import Compass
from klmodes.read.influence.stacks import Array, Lit, Stack, stack_of
from klmodes.read.pupil_files import MASK_NAMES, described
from klmodes.read.source import Source
from solver.spelling import part

_NAMES = ("influence", "influence_function", "influence_functions", "ifunc", "ifs", "if")


@dataclass(frozen=True, slots=True)
class Functions:
    """Functions on a mask's pixels, which have not been read yet."""

    stored: Stored
    mask: Array | None  # the file's own

    @classmethod
    def find(cls, file: Arrays) -> Self:
        masks = [each for name in MASK_NAMES if (each := file.find(name)) and len(each.shape) == 2]
        stored, mask = None, masks[0].read().values if masks else None
        if file.format.endswith("FITS") and mask is None:
            stored, mask = _by_extension(file)
        if stored is None:
            rest = [e for e in file.contents.entries if not masks or e.path != masks[0].entry.path]
            without_mask = replace(
                file, contents=replace(file.contents, entries=rest or file.contents.entries)
            )
            stored = without_mask.choose((3, 2), _NAMES)
        if file.contents.is_quantity and stored.unit:
            raise ProblemError(
                f"The influence functions are in {stored.unit}, but modes are pure numbers of RMS "
                "1. Give plain numbers, in the unit that a mode's coefficient is to have.",
                "influence",
            )
        return cls(stored, mask)

    def on(self, lit: Lit, end: str | None) -> Stack:
        """The functions for a pupil with these lit pixels. `end` is where the actuators are."""
        if self.mask is None or len(self.stored.shape) == 3:
            return stack_of(self.stored, lit, "influence", end)
        own = self.mask > 0
        if own.shape != lit.shape or (lit & ~own).any():
            beyond = f", with {(lit & ~own).sum()} more lit" if own.shape == lit.shape else ""
            raise ProblemError(
                f"In {part('influence')}, the functions lie on the file's own mask of shape "
                f"{own.shape}, but the pupil has the shape {lit.shape}{beyond}. Give no other "
                "pupil, or one that lies within that mask.",
                "influence",
            )
        # SPECULA has the actuators last, which settles a square matrix.
        is_square = len(set(self.stored.shape)) == 1 and self.stored.file.format.endswith("FITS")
        return stack_of(self.stored, own, "influence", end or ("last" if is_square else None))

    def __str__(self) -> str:
        return described(self.stored.file.format, self.stored.name, self.stored.shape)


@contextmanager
def open_mirror(source: Source, limits: Limits) -> Iterator[Functions | Compass]:
    with open_arrays(source, limits, "influence") as file:
        yield Compass.find(file) or Functions.find(file)


def _by_extension(file: Arrays) -> tuple[Stored | None, Array | None]:
    """SPECULA itself takes the first two extensions, which its older files do not name."""
    matrix, image = file.find("1"), file.find("2")
    if matrix and image and len(matrix.shape) == len(image.shape) == 2:
        mask = image.read().values
        if np.count_nonzero(mask > 0) in matrix.shape:
            return matrix, mask
    return None, None
