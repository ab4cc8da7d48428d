"""Maps of actuators and of subapertures: images [y, x] that say which cells have one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.images import Image, read_array
from klmodes.read.source import Source
from solver import spelling
from solver.arrays import Ints
from solver.notices import Notice


class CellMap(NamedTuple):
    indices: Ints
    """[y, x]: each cell's number, counted from 0, and −1 where it is empty."""
    warnings: tuple[Notice, ...]


def read_cell_map(source: Source, limits: Limits, part: str, names: Sequence[str] = ()) -> CellMap:
    image = read_array(source, limits, part, names=names)
    indices, warnings = cell_map_of(image)
    return CellMap(indices, image.warnings + warnings)


def cell_map_of(image: Image) -> CellMap:
    """The map in an image that has been read, with the warnings that are not the image's own."""
    indices = cell_indices(image.values, image.part)
    is_used = indices >= 0
    if not image.format.endswith(("PNG", "TIFF")) or np.array_equal(is_used, is_used[::-1]):
        return CellMap(indices, ())
    text = (
        f"The picture in {spelling.part(image.part)} was read as it is seen, so its cells are "
        "counted from the bottom row up. If they count from the top, flip it or give it as text."
    )
    return CellMap(indices, (Notice("picture_rows", text),))


def cell_indices(cells: Array, part: str = "subapertures") -> Ints:
    """Each cell's number from 0, and −1 where it is empty.

    Cells hold one positive value, and are counted row by row; or their numbers, from 0 or from 1.
    An empty cell is NaN, negative, or 0 where that is not the first number.
    """
    is_used = cells > 0
    values, indices = cells[is_used], np.full(cells.shape, -1)
    if not values.size:
        raise _refusal("every cell is empty", part)
    if values.min() == values.max() < np.inf:
        indices[is_used] = np.arange(values.size)
        return indices
    if not np.array_equal(ordered := np.sort(values), np.arange(1, values.size + 1)):
        raise _refusal(_fault(ordered), part)
    counts_from_zero = np.count_nonzero(cells == 0) == 1 and not _has_central_hole(cells)
    indices[is_used] = values.astype(int) - (not counts_from_zero)
    if counts_from_zero:
        indices[cells == 0] = 0
    return indices


def _has_central_hole(cells: Array) -> bool:
    """Whether the middle cell is 0, among others that count on past it."""
    in_order = np.insert(np.arange(1, cells.size), cells.size // 2, 0)
    return any(np.array_equal(each.ravel(), in_order) for each in (cells, cells.T))


def _fault(ordered: Array) -> str:
    """Why these positive values are not 1, 2, 3, …."""
    place = int(np.argmax(ordered != np.arange(1, ordered.size + 1)))
    if not float(ordered[place]).is_integer():
        return f"a cell holds {ordered[place]:g}"
    if ordered[place] == place:
        return f"the number {place} stands in several cells"
    return f"no cell has the number {place + 1}, though they run to {ordered[-1]:g}"


def _refusal(cause: str, part: str) -> ProblemError:
    return ProblemError(
        f"In {spelling.part(part)}, {cause}. A map must hold 1 in each cell that has one of the "
        f"{part}, or else their numbers from 0 or 1. The other cells are 0, -1, NaN or blank.",
        part,
    )
