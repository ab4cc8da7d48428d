"""The forms in which slopes are kept: rows or images, with x and y together or in two files."""

from dataclasses import dataclass, replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate.given import Given
from klmodes.read.arrays import Array
from klmodes.read.cell_maps import cell_indices
from klmodes.read.images import Image
from klmodes.read.size import shape_text
from klmodes.read.units import factor
from solver.arrays import Ints
from solver.estimation.column_order import SlopeOrder
from solver.spelling import part

_NAMES = ("slopes", "gradients", "centroids")
_FRAMES_LAST = "The frames were taken to run along the last axis."


@dataclass(frozen=True)
class SlopeTable:
    values: Array
    """[frame, slope]."""
    order: SlopeOrder
    guessed: tuple[str, ...] = ()
    image_shape: tuple[int, ...] | None = None
    """That of a frame, where the slopes came as images."""

    def matrix(self, matrix: Array, n_actuators: int) -> Array:
        """The interaction matrix with two axes. That of images may cover all of their cells."""
        if (shape := self.image_shape) is not None:
            frames = (shape, (int(np.prod(shape)),))
            for way in (np.moveaxis(matrix, -1, 0), matrix):
                if len(way) == n_actuators and way.shape[1:] in frames:
                    return _of_cells(way.reshape(-1, *shape), self.order.indices).T
        return self.order.flat(matrix, n_actuators)


def read_slopes(given: Given) -> Image:
    """The data, with the part `y_slopes` on a new axis after the first where that is given."""
    if "y_slopes" not in given:
        image = given.image("data", 3, 4, 2, names=_NAMES)
        values = given.with_gaps(image.values)
        is_padded = values.ndim == 4 and 1 in values.shape[1:]
        return replace(image, values=values.squeeze() if is_padded else values)
    given.ignore("slope_order", reason=f"beside {part('y_slopes')}")
    x, y = (
        given.image(name, 2, 3, names=[*_names_of(axis), *_NAMES])
        for name, axis in (("data", "x"), ("y_slopes", "y"))
    )
    if x.values.shape != y.values.shape:
        raise ProblemError(
            f"The x slopes are {shape_text(x.values.shape)}, but {part('y_slopes')} is "
            f"{shape_text(y.values.shape)}. Give both with the same frames and subapertures.",
            "y_slopes",
        )
    size = 1.0 if x.unit == y.unit or not (x.unit and y.unit) else factor(y.unit, x.unit)
    if size is None or (x.is_quantity != y.is_quantity and not (x.unit and y.unit)):
        raise ProblemError("Give the x and the y slopes in the same unit.", "y_slopes")
    if np.array_equal(x.values, y.values, equal_nan=True):
        raise ProblemError(
            f"The data and {part('y_slopes')} are the same. Give the x slopes as the data.",
            "y_slopes",
        )
    x_values, y_values = given.with_gaps(x.values), given.with_gaps(y.values)
    values = np.stack([x_values, y_values if size == 1 else y_values * size], axis=1)
    return replace(x, values=values, unit=x.unit or y.unit)


def slope_table(given: Given, values: Array, cells: Ints | None) -> SlopeTable:
    """`values` are those of `read_slopes`. Only images can do without the map `cells`."""
    is_stacked, guessed = "y_slopes" in given, tuple[str, ...]()
    layouts = _layouts(values, cells)
    if values.shape[1:] not in layouts:
        # Two files were stacked after their first axis, which is then not that of the frames.
        turned = np.moveaxis(values.swapaxes(0, 1) if is_stacked else values, -1, 0)
        if turned.shape[1:] not in _layouts(turned, cells):
            raise _misshapen(values.shape, cells, is_stacked)
        values, guessed = turned, (_FRAMES_LAST,)
    alternates = _alternates(given, values)
    if values.ndim < 4 and cells is not None:
        order = order_of(given, cells, alternates)
        return SlopeTable(values.reshape(len(values), -1), order, guessed)
    if cells is None:
        varies = np.fmax.reduce(values) > np.fmin.reduce(values)
        if not varies.any():
            raise ProblemError("No slope in the images changes from frame to frame.", "data")
        cells = cell_indices(varies.any(axis=2 if alternates else 0))
    order = order_of(given, cells, alternates)
    return SlopeTable(_of_cells(values, cells), order, guessed, values.shape[1:])


def order_of(given: Given, cells: Ints, alternates: bool) -> SlopeOrder:
    if "slope_order" not in given or "y_slopes" in given:
        return SlopeOrder(cells, alternates)
    return SlopeOrder(cells, alternates, given["slope_order"][0] == "y", given["slope_order"])


def _names_of(axis: str) -> list[str]:
    plain = [f"{name}{joint}{axis}" for name in ("s", "slope", *_NAMES) for joint in ("", "_")]
    return [axis, *plain, f"{axis}_slopes", f"{axis}slopes"]


def _layouts(values: Array, cells: Ints | None) -> list[tuple[int, ...]]:
    """The shapes that a frame may have."""
    if cells is None or values.ndim == 4:
        across = values.shape[2] if cells is None else len(cells)
        return [(2, across, across), (across, across, 2)]
    count = int(cells.max()) + 1
    return [(2 * count,), (2, count), (count, 2)]


def _alternates(given: Given, values: Array) -> bool:
    """Whether x and y take turns in a frame. An axis of their own settles that."""
    name = given["slope_order"]
    alternates: bool = name[0] != name[1]
    if values.ndim == 2 or alternates == (values.shape[1] != 2):
        return alternates
    if "slope_order" in given and "y_slopes" not in given:
        given.warn(
            "no_effect",
            "The slopes have an axis of their own for x and y, so `slope_order` only says that "
            f"{name[0]} comes first.",
        )
    return not alternates


def _of_cells(images: Array, cells: Ints) -> Array:
    """[row, slope] from [row, 2, y, x] or [row, y, x, 2], with x and y in that same order."""
    rows, columns = np.argwhere(cells >= 0)[np.argsort(cells[cells >= 0])].T
    picked = images[:, :, rows, columns] if images.shape[1] == 2 else images[:, rows, columns]
    return picked.reshape(len(images), -1)


def _misshapen(shape: tuple[int, ...], cells: Ints | None, is_stacked: bool) -> ProblemError:
    if cells is None or len(shape) == 4:
        side = "y, x" if cells is None else f"{len(cells)}, {len(cells)}"
        return ProblemError(
            f"Images of slopes must be [frame, {side}, 2] or [frame, 2, {side}], on a square "
            f"across the diameter, but they are {shape_text(shape)}.",
            "data" if cells is None else "subapertures",
        )
    count = int(cells.max()) + 1
    wanted = f"[frame, {count}]" if is_stacked else f"[frame, 2, {count}] or [frame, {2 * count}]"
    return ProblemError(
        f"The map marks {count} subapertures, so the slopes must be {wanted}, but they are "
        f"{shape_text(shape[::2] if is_stacked else shape)}. Check {part('subapertures')}, and "
        "remove any columns that are not slopes.",
        "subapertures",
    )
