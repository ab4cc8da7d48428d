"""Shack-Hartmann slopes, with the map of their subapertures."""

import math

import numpy as np
import scipy

from klmodes.errors import ProblemError
from klmodes.operations.estimate.closed_loop import Alignment, LoopInputs, frames_first
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput, noise_of, sensor_terms
from klmodes.operations.estimate.units import image_slope_scale
from klmodes.read.arrays import Array
from klmodes.read.reading import Reading, shorten
from klmodes.read.size import shape_text
from solver.arrays import Ints
from solver.estimation.column_order import SlopeOrder
from solver.estimation.sensors import Sensor, slope_sensor
from solver.estimation.sensors.subapertures import Subapertures
from solver.spelling import part, typed


def slope_input(given: Given) -> EstimateInput:
    given.takes_only("epsilon", "slope_order", "slope_scale", "subapertures", "mask", of="slopes")
    diameter, loop = given.diameter(), LoopInputs.of(given)
    if "subapertures" not in given:
        note_missing_map(given)
    with given.reading():
        image = given.image("data", 3, 2, names=["slopes", "gradients", "centroids"])
    scale = image_slope_scale(given, image)
    given.require_complete()

    cells = read_map(given)
    values, order, guessed = _frames(given, image.values, cells)
    sensor, epsilon = sensor_of(given, cells, given.get("epsilon", None))
    alignment = Alignment(
        [image.unit, f"{scale!r} rad"], lambda table: frames_first(table, len(values)), order.flat
    )
    return EstimateInput(
        sensor=sensor,
        values=values,
        order=order,
        scale=scale,
        noise=noise_of(given, 2 * order.count, "slopes"),
        fit=sensor_terms(given, sensor),
        mirrors=loop.mirrors(alignment),
        read=Reading(
            image.format,
            shorten(image.name, 200) or None,
            len(values),
            2 * order.count,
            f"the x and y slopes of {order.count} subapertures",
            unit=shorten(image.unit) or None,
            guessed=guessed,
        ),
        kind="slopes",
        diameter=diameter,
        epsilon=epsilon,
    )


def note_missing_map(given: Given) -> None:
    wanted = "a square map across the diameter, of 0 and 1 or of indices with -1"
    given.lacks("subapertures", f"{wanted}, as {part('subapertures')}")


def read_map(given: Given) -> Ints:
    names = ["subaperture_mask", "subaps", "valid"]
    return indices_of(given.image("subapertures", 2, names=names).values)


def indices_of(cells: Array) -> Ints:
    """A map in any form, as each subaperture's index from 0, and -1 elsewhere."""
    layout = Subapertures.of(cells, 0.0)
    indices = np.full(cells.shape, -1)
    indices[*layout.places.T] = np.arange(layout.count)
    return indices


def sensor_of(given: Given, cells: Ints, epsilon: float | None) -> tuple[Sensor, float | None]:
    """The sensor, and the obscuration that it was made with unless a mask gave the pupil."""
    # A sensor that uses only wholly lit subapertures has such a margin, and so has a padded map.
    if (cells[[0, -1]] < 0).all() and (cells[:, [0, -1]] < 0).all():
        given.warn(
            "map_margin",
            "The map of subapertures has an empty margin, which was taken to lie within the "
            "diameter. If the pupil ends at the outermost subapertures, r0 is wrong: give the map "
            f"without its margin as {part('subapertures')}.",
        )
    if (mask := given.mask()) is not None:
        given.ignore("epsilon", reason=f"beside {part('mask')}")
        return slope_sensor(cells, mask=mask), None
    if epsilon is None and (epsilon := _hole(cells)):
        given.warn(
            "epsilon_assumed",
            f"The obscuration is not given, and the map of subapertures has a hole, so "
            f"{typed(epsilon=epsilon)} was taken from its area. Give the true `epsilon`.",
        )
    return slope_sensor(cells, epsilon=epsilon or 0.0), epsilon or 0.0


def order_of(given: Given, cells: Ints, alternates: bool) -> SlopeOrder:
    name = given["slope_order"]
    return SlopeOrder(cells, alternates, name[0] == "y", name if "slope_order" in given else None)


def _hole(cells: Ints) -> float:
    """The diameter of a circle as large as the hole in the map's middle, over the map's width."""
    gaps, _ = scipy.ndimage.label(cells < 0)
    middle = gaps[len(gaps) // 2, gaps.shape[1] // 2]
    if not middle or middle in gaps[[0, -1]] or middle in gaps[:, [0, -1]]:
        return 0.0
    return round(math.sqrt(4 / math.pi * np.count_nonzero(gaps == middle)) / len(gaps), 2)


def _frames(given: Given, values: Array, cells: Ints) -> tuple[Array, SlopeOrder, tuple[str, ...]]:
    """The slopes as [frame, slope], their order in a row, and what had to be guessed."""
    text, count, guessed = given["slope_order"], int(cells.max()) + 1, tuple[str, ...]()
    alternates = text[0] != text[1]
    shapes = [(2 * count,)] if values.ndim == 2 else [(2, count), (count, 2)]
    if values.shape[1:] not in shapes and values.shape[:-1] in shapes:
        values = np.moveaxis(values, -1, 0)
        guessed = ("The frames were taken to run along the last axis.",)
    if values.shape[1:] not in shapes:
        raise ProblemError(
            f"The map marks {count} subapertures, so the slopes must be [frame, 2, {count}] or "
            f"[frame, {2 * count}], but they are {shape_text(values.shape)}. Check "
            f"{part('subapertures')}, and remove any columns that are not slopes.",
            "subapertures",
        )
    if values.ndim == 3 and alternates != (values.shape[1] != 2):
        alternates = not alternates
        if "slope_order" in given:
            given.warn(
                "no_effect",
                "The slopes have an axis of their own for x and y, so `slope_order` only says "
                f"that {text[0]} comes first.",
            )
    return values.reshape(len(values), -1), order_of(given, cells, alternates), guessed
