"""An AOT file's images as arrays, checked against one another in shape and unit."""

from dataclasses import dataclass, field
from typing import Any

import aotpy
import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.reading import shorten
from klmodes.read.size import check_array, shape_text
from klmodes.read.units import factor, is_unit
from solver.arrays import Floats
from solver.notices import Notice


class _ShapeError(ProblemError):
    """An image that does not agree with the others."""


@dataclass
class ImageReader:
    limits: Limits
    pixel_scale: float | None
    """Of the sensor's detector, in radians on the sky."""
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Notice(code, text))

    def array(self, image: aotpy.Image, **axes: int | None) -> Array:
        """The image's numbers. `axes` names each axis, with its length where that is known."""
        shape = np.shape(image.data)
        lengths = zip(shape, axes.values(), strict=False)
        if len(shape) != len(axes) or any(not n or known not in (None, n) for n, known in lengths):
            wanted = ", ".join(f"{name}: {n}" if n else name for name, n in axes.items())
            raise _ShapeError(
                f"The AOT file's image {shorten(str(image.name), 60)} holds {shape_text(shape)} "
                f"numbers, where the standard and the other images ask for [{wanted}]."
            )
        check_array(shape, image.data.itemsize, self.limits)
        values: Array = image.data
        return values

    def matrix(self, image: aotpy.Image | None, **axes: Any) -> Floats | None:
        """A matrix, or None if the file has none of that shape. The query may then supply it.

        One that was updated during the record has one more axis, for time.
        """
        if image is None:
            return None
        try:
            if np.ndim(image.data) != len(axes) + 1:
                return self.array(image, **axes).astype(float)
            versions = self.array(image, version=None, **axes)
        except _ShapeError as fault:
            self.warn("wrong_shape", f"{fault.detail} It was not used.")
            return None
        mean: Floats = versions.mean(axis=0, dtype=float)
        change = max(np.linalg.norm(version - mean) for version in versions) / np.linalg.norm(mean)
        if change > 1e-3:
            self.warn(
                "matrix_changes",
                f"The matrix {shorten(str(image.name), 60)} changes during the record, by up to "
                f"{change:.1%} from its mean. The mean was used.",
            )
        return mean

    def conversion(
        self, unit: tuple[str, ...], matrix: aotpy.Image, *others: aotpy.Image | None
    ) -> float:
        """The factor that takes a product of images to `unit`. With no units stated, they agree."""
        product = units_of(matrix, *others)
        if not (product and unit):
            return 1.0
        if (found := factor(product, unit, self.pixel_scale)) is None:
            self.warn(
                "units_disagree",
                f"By its units, the matrix {shorten(str(matrix.name), 60)} gives "
                f"{' × '.join(product)}, which does not convert to {' × '.join(unit)}. Its numbers "
                "were used as they stand.",
            )
        return found or 1.0


def units_of(*images: aotpy.Image | None) -> tuple[str, ...]:
    """The images' units, which the standard leaves to the writer. Empty unless each is known."""
    stated = tuple(shorten(str(image.unit or "")) if image else "" for image in images)
    return stated if all(map(is_unit, stated)) else ()


def has_data(image: aotpy.Image | None) -> bool:
    return image is not None and image.data is not None


def varies(rows: Array) -> bool:
    """Whether any number changes from frame to frame. The first and last mostly show it."""
    parts = (rows[[0, -1]], rows) if np.ndim(rows) and len(rows) else ()
    return any(np.any(np.fmax.reduce(part) > np.fmin.reduce(part)) for part in parts)
