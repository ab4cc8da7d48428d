"""Shack-Hartmann slopes, with the map of their subapertures."""

import math
from functools import partial

import numpy as np
import scipy

from klmodes.operations.estimate.closed_loop import Alignment, LoopInputs, frames_first
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput, noise_of, sensor_terms
from klmodes.operations.estimate.memory import reserve_for_slopes
from klmodes.operations.estimate.prepared import prepared
from klmodes.operations.estimate.slope_tables import read_slopes, slope_table
from klmodes.operations.estimate.units import image_slope_scale
from klmodes.read.cell_maps import read_cell_map
from klmodes.read.reading import Reading, shorten
from solver.arrays import Ints
from solver.estimation.sensors import Sensor, slope_sensor
from solver.spelling import part, typed

SLOPE_PARAMETERS = (
    "epsilon",
    "slope_order",
    "slope_scale",
    "spatial_filter",
    "subapertures",
    "mask",
)


def slope_input(given: Given) -> EstimateInput:
    given.takes_only(*SLOPE_PARAMETERS, "y_slopes", of="slopes")
    diameter, loop = given.diameter(), LoopInputs.of(given)
    if "subapertures" not in given:
        note_missing_map(given)
    with given.reading():
        image = read_slopes(given)
    if image.values.ndim == 4:  # images show the map themselves
        given.missing.pop("subapertures", None)
    scale = image_slope_scale(given, image)
    given.require_complete()

    table = slope_table(given, image.values, read_map(given) if "subapertures" in given else None)
    frames, order = len(table.values), table.order
    sensor, epsilon = sensor_of(given, order.indices, given.get("epsilon", None))
    alignment = Alignment(
        [image.unit, f"{scale!r} rad"], lambda rows: frames_first(rows, frames), table.matrix
    )
    return EstimateInput(
        sensor=sensor,
        values=table.values,
        order=order,
        scale=scale,
        noise=noise_of(given, 2 * order.count, "slopes"),
        fit=sensor_terms(given, sensor),
        mirrors=loop.mirrors(alignment),
        read=Reading(
            image.format,
            shorten(image.name, 200) or None,
            frames,
            2 * order.count,
            f"the x and y slopes of {order.count} subapertures",
            unit=shorten(image.unit) or None,
            guessed=table.guessed,
        ),
        kind="slopes",
        diameter=diameter,
        epsilon=epsilon,
    )


def note_missing_map(given: Given) -> None:
    wanted = "a square map across the diameter, with 1 or its number in each subaperture's cell"
    given.lacks("subapertures", f"{wanted}, as {part('subapertures')}")


def read_map(given: Given) -> Ints:
    names = ["subaperture_mask", "subaps", "valid"]
    found = read_cell_map(given.files["subapertures"], given.limits, "subapertures", names)
    given.warnings += found.warnings
    return found.indices


def sensor_of(given: Given, cells: Ints, epsilon: float | None) -> tuple[Sensor, float | None]:
    """The sensor, and the obscuration that it was made with unless a mask gave the pupil."""
    reserve_for_slopes(given, int(cells.max()) + 1)
    # A sensor that uses only wholly lit subapertures has such a margin, and so has a padded map.
    if (cells[[0, -1]] < 0).all() and (cells[:, [0, -1]] < 0).all():
        given.warn(
            "map_margin",
            "The map of subapertures has an empty margin, which was taken to lie within the "
            "diameter. If the pupil ends at the outermost subapertures, r0 is wrong: give the map "
            f"without its margin as {part('subapertures')}.",
        )
    make = partial(prepared, slope_sensor, cells, spatial_filter=bool(given["spatial_filter"]))
    if (mask := given.mask()) is not None:
        given.ignore("epsilon", reason=f"beside {part('mask')}")
        return make(mask=mask), None
    if epsilon is None and (epsilon := _hole(cells)):
        given.warn(
            "epsilon_assumed",
            f"The obscuration is not given, and the map of subapertures has a hole, so "
            f"{typed(epsilon=epsilon)} was taken from its area. Give the true `epsilon`.",
        )
    return make(epsilon=epsilon or 0.0), epsilon or 0.0


def _hole(cells: Ints) -> float:
    """The diameter of a circle as large as the hole in the map's middle, over the map's width."""
    gaps, _ = scipy.ndimage.label(cells < 0)
    middle = gaps[len(gaps) // 2, gaps.shape[1] // 2]
    if not middle or middle in gaps[[0, -1]] or middle in gaps[:, [0, -1]]:
        return 0.0
    return round(math.sqrt(4 / math.pi * np.count_nonzero(gaps == middle)) / len(gaps), 2)
