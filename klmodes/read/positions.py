"""Where a file says that the actuators are: a list of positions, or a map of cells."""

import re
from typing import NamedTuple

import numpy as np
import scipy

from klmodes.errors import ProblemError
from klmodes.read.arrays import Array
from klmodes.read.cell_maps import cell_map_of
from klmodes.read.images import Image
from klmodes.read.meaning.names import is_clock
from klmodes.read.reading import listing, shorten
from klmodes.read.table import is_whole
from solver.arrays import Ints
from solver.notices import Notice
from solver.spelling import part

POSITION_NAMES = ("actuators", "positions", "coordinates", "coords", "xy", "map")
# x, X [mm], x_m, xpos, act_x and the like, but not index or max.
_COORDINATE = r"(?:^|[^a-z]|pos|coord|act){}(?:$|[^a-z]|pos|coord|act)"
_MOST_COLUMNS = 4  # a number, x, y and z
# The height of a curved mirror stays below this share of its width.
_DEEPEST = 0.3


class Actuators(NamedTuple):
    positions: Array
    """[actuator, (x, y)]: in metres if the file says so, or in cells from a map's middle."""
    warnings: tuple[Notice, ...] = ()
    cells: Ints | None = None
    """The map [y, x], if it is one: each cell's actuator, or −1."""
    converted_from: str = ""
    """The file's unit of length, unless that is the metre."""


def actuators_of(image: Image) -> Actuators:
    short, long = sorted(image.values.shape)
    values, unit = _in_metres(image)
    named = _named(image.columns)
    rows = values if values.shape[1] == short or named else values.T
    if pair := named or _unnamed(rows):
        rows, warnings = _without_header(rows, pair) if "CSV" in image.format else (rows, ())
        return Actuators(rows[:, pair], warnings + _order_warnings(rows, pair), None, unit)
    if short > _MOST_COLUMNS or (short > 2 and long <= 2 * short):
        return _mapped(image)
    raise ProblemError(
        f"In {part('actuators')}, the shape {values.shape} is neither that of a map, nor of x and "
        "y with at most a number and a height beside them. Give two columns or two rows, or name "
        "two columns x and y. In a map that is typed as 0011100, make all rows equally long.",
        "actuators",
    )


def _mapped(image: Image) -> Actuators:
    cells, warnings = cell_map_of(image)
    places = np.argwhere(cells >= 0)[np.argsort(cells[cells >= 0]), ::-1]
    return Actuators(places - (places.min(axis=0) + places.max(axis=0)) / 2, warnings, cells)


def _in_metres(image: Image) -> tuple[Array, str]:
    try:
        values = image.in_unit("m")
    except ProblemError:
        if image.is_quantity:
            raise
        return image.values, ""  # pixels or pitches, which `actuator_scale` converts
    return values, "" if values is image.values else image.unit


def _named(names: tuple[str, ...]) -> list[int]:
    """The columns that are named x and y, if there is just one of each."""
    x, y = (
        [i for i, name in enumerate(names) if re.search(pattern, name.lower())]
        for pattern in map(_COORDINATE.format, "xy")
    )
    if len(x + y) == 1 and len(names) == 2 and any(map(is_clock, names)):
        raise ProblemError(
            f"In {part('actuators')}, the columns are {listing(map(shorten, names))}, of which "
            "only one is a coordinate. Give a column x and a column y.",
            "actuators",
        )
    return x + y if len(x) == len(y) == 1 and x != y else []


def _unnamed(rows: Array) -> list[int]:
    """The two columns that are left, once the actuators' numbers and heights are set aside."""
    count, width = rows.shape
    if width == 2:
        return [0, 1]
    if not 2 < width <= _MOST_COLUMNS or count <= width:
        return []
    columns, spans = list(range(width)), np.ptp(rows.astype(float), axis=0)
    numbers = [c for c in (0, width - 1) if _are_numbers(rows[:, c]) and spans[c] == count - 1]
    if numbers:
        columns.remove(numbers[0])
    if len(columns) > 2 and spans[columns[-1]] < _DEEPEST * spans[columns[-3:-1]].min():
        columns.pop()
    if len(columns) > 2 and not numbers and _are_numbers(rows[:, 0]):  # some may be left out
        columns.pop(0)
    return columns if len(columns) == 2 else []


def _are_numbers(column: Array) -> bool:
    """Whether each actuator has a whole number of its own here."""
    values = column.astype(float)
    return is_whole(values) and values.min() >= 0 and len(np.unique(values)) == len(values)


def _without_header(rows: Array, pair: list[int]) -> tuple[Array, tuple[Notice, ...]]:
    """pandas heads a list with 0,1, which among whole numbers may as well be an actuator."""
    if len(rows) < 4 or not is_whole(rows) or (rows[0] != range(rows.shape[1])).any():
        return rows, ()
    places = rows[:, pair]
    distances = scipy.spatial.KDTree(places[1:]).query(places, k=2)[0]
    if np.isclose(distances[0, 0], np.median(distances[1:, 1]), rtol=0.2):
        text = "The first row only counts upward, but was kept. If it is a header, delete it."
        return rows, (Notice("header_guessed", text),)
    text = "The first row only counts upward and fits no actuator, so it was taken for a header."
    return rows[1:], (Notice("header_guessed", text),)


def _order_warnings(rows: Array, pair: list[int]) -> tuple[Notice, ...]:
    if rows.shape == (2, 2):
        text = "The positions are 2 × 2, and were read as columns x and y."
        return (Notice("axes_guessed", text),)
    others = (column for place, column in enumerate(rows.T) if place not in pair)
    numbers = next(filter(_are_numbers, others), None)
    if numbers is None or (numbers[1:] > numbers[:-1]).all():
        return ()
    text = (
        f"The actuators' numbers are out of order: {listing(numbers.astype(int), 4)}. The matrix "
        "keeps the order of the file's rows. If your system counts by the numbers, sort the file."
    )
    return (Notice("actuator_order", text),)
