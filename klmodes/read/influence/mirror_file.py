"""A file of influence functions or other shapes: a plain array, or one with its own mask."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.images import Arrays, Stored
from klmodes.read.influence.stacks import Array, Lit, Stack, stack_of, valid_pixels
from klmodes.read.masks import MASK_NAMES, Mask, mask_in
from solver.spelling import part

INFLUENCE_NAMES = ("influence", "influence_function", "influence_functions", "ifunc", "ifs", "if")


@dataclass(frozen=True, slots=True)
class Functions:
    """Functions on a mask's pixels, which have not been read yet."""

    stored: Stored
    mask: Array | None  # the file's own
    end: str | None = None  # first or last: the axis that counts the functions, if it is known

    @classmethod
    def find(cls, file: Arrays, names: Sequence[str], end: str | None = None) -> Self:
        masks = [each for name in MASK_NAMES if (each := file.find(name)) and len(each.shape) == 2]
        stored, mask = None, masks[0].read().values if masks else None
        if file.format.endswith("FITS") and mask is None:
            stored, mask = _by_extension(file)
        if stored is None:
            rest = [e for e in file.contents.entries if not masks or e.path != masks[0].entry.path]
            without_mask = replace(
                file, contents=replace(file.contents, entries=rest or file.contents.entries)
            )
            stored = without_mask.choose((3, 2), names)
        return cls(stored, mask, end)

    @property
    def pupil(self) -> Mask | None:
        """The file's own mask, with the scale that its header states."""
        file, header = self.stored.file, self.stored.header
        return None if self.mask is None else mask_in(file, self.mask, file.header | header)

    def with_valid_pixels(self) -> Self:
        """With a mask of the pixels that are not NaN or masked, if it has no other."""
        if self.mask is not None or len(self.stored.shape) != 3:
            return self
        image, shape = self.stored.file.find("1"), self.stored.shape
        if image and image.name == "1" and image.shape in (shape[1:], shape[:-1]):
            # One image in FITS may mark the valid pixels or the invalid. A corner is no pupil.
            flags = image.read().values > 0
            if (flags != flags[0, 0]).any():
                return replace(self, mask=flags != flags[0, 0])
        found = valid_pixels(self.stored, self.end)
        return replace(self, mask=found[0], end=found[1]) if found else self

    def other_pixels(self, shape: tuple[int, int]) -> tuple[int, int] | None:
        """The shape of the images, if it is not that of a mask but has its proportions."""
        own = self.stored.shape
        ends = {"first": own[1:], "last": own[:-1]}
        images = {each for end, each in ends.items() if self.end in (None, end)}
        if len(own) != 3:
            images = set() if self.mask is None else {self.mask.shape}
        alike = [(y, x) for y, x in images if 2 * abs(y * shape[1] - x * shape[0]) <= min(shape)]
        return alike[0] if len(alike) == 1 and shape not in images else None

    def on(self, lit: Lit) -> Stack:
        """The functions for a pupil with these lit pixels."""
        name = self.stored.file.part
        if self.mask is None or len(self.stored.shape) == 3 or self.stored.shape == lit.shape:
            return stack_of(self.stored, lit, self.end)
        own = self.mask > 0
        if own.shape != lit.shape or (lit & ~own).any():
            beyond = f", with {(lit & ~own).sum()} more lit" if own.shape == lit.shape else ""
            raise ProblemError(
                f"In {part(name)}, the functions lie on the file's own mask of shape "
                f"{own.shape}, but the pupil has the shape {lit.shape}{beyond}. Give no other "
                "pupil, or one that lies within that mask.",
                name,
            )
        # SPECULA has the actuators last, which settles a square matrix.
        is_square = len(set(self.stored.shape)) == 1 and self.stored.file.format.endswith("FITS")
        return stack_of(self.stored, own, self.end or ("last" if is_square else None))


def _by_extension(file: Arrays) -> tuple[Stored | None, Array | None]:
    """SPECULA itself takes the first two extensions, which its older files do not name."""
    matrix, image = file.find("1"), file.find("2")
    if matrix and image and len(matrix.shape) == len(image.shape) == 2:
        mask = image.read().values
        if np.count_nonzero(mask > 0) in matrix.shape:
            return matrix, mask
    return None, None
