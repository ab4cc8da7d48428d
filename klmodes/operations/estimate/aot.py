"""An AOT file's loop, completed and overruled by the query."""

import math
from functools import partial
from typing import Any

from klmodes.errors import ProblemError
from klmodes.operations.estimate import modal, slopes
from klmodes.operations.estimate.closed_loop import Alignment, LoopInputs, frames_first
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput, noise_of, sensor_terms
from klmodes.operations.estimate.slope_tables import order_of
from klmodes.operations.estimate.units import slope_scale
from klmodes.read.cell_maps import cell_indices
from klmodes.read.reading import Reading, shorten
from klmodes.read.telemetry.recording import Recording
from solver.estimation.column_order import SlopeOrder
from solver.spelling import part, typed
from solver.turbulence import EPSILON_RANGE

_LOWEST_ELEVATION = 10


def aot_input(given: Given, record: Recording) -> EstimateInput:
    _refuse_other_readings(given, record)
    given.warnings += record.warnings
    is_modal = modal.takes_the_place_of_a_map(given, record)
    diameter, epsilon = given.diameter(record.diameter), obscuration_of(given, record)
    if is_modal:
        scale = modal.scale_of(given, record)
    else:
        given.takes_only("loop", "closed", *slopes.SLOPE_PARAMETERS, of="slopes")
        scale = slope_scale(given, record.unit, record.radians_per_unit, is_quantity=False)
        if record.subapertures is None and "subapertures" not in given:
            slopes.note_missing_map(given)
    given.require_rate_for_windows(record.frame_rate)
    loop = LoopInputs.of(given, modal.correctors(record) if is_modal else record.correctors)
    given.require_complete(remark := refusal_remark(record, epsilon))

    order = None if is_modal else _order(given, record)
    alignment = Alignment(
        [record.unit or "", f"{record.radians_per_unit} rad"],
        lambda commands: frames_first(commands, len(record.slopes)),
        partial(modal.interaction_in_modes, record) if order is None else order.flat,
    )
    laser, if_closed = given.get("laser", record.laser), loop.lacking_if_closed
    facts: dict[str, Any] = {
        "scale": scale,
        "mirrors": loop.mirrors(alignment, laser=laser),
        "frame_numbers": record.frame_numbers,
        "stride": record.stride,
        "read": _reading(record),
        "diameter": diameter,
        "frame_rate": record.frame_rate,
        "airmass": airmass_of(given, record),
        "laser": record.laser,
        "lacks_tilt": not laser and loop.loses_tilt(is_offloaded=record.tilt_is_offloaded),
        "start": record.start,
        "refusal_unless_open": if_closed and if_closed.refusal(remark),
        "has_unused_commands": loop.has_unused_commands,
    }
    if order is None:
        found = modal.modal_input(given, record, epsilon, facts)
    else:
        sensor, used_epsilon = slopes.sensor_of(given, order.indices, epsilon)
        found = EstimateInput(
            sensor=sensor,
            values=record.slopes,
            order=order,
            noise=noise_of(given, 2 * order.count, "slopes"),
            fit=sensor_terms(given, sensor),
            kind="slopes",
            epsilon=used_epsilon,
            **facts,
        )
    if epsilon is None and found.epsilon == 0:
        note_no_obscuration(given)
    return found


def note_no_obscuration(given: Given) -> None:
    given.warn(
        "epsilon_assumed",
        "The file does not give the central obscuration, so none was assumed. Give `epsilon` "
        "if there is one.",
    )


def _order(given: Given, record: Recording) -> SlopeOrder:
    stated: Any = None if record.subapertures is None else cell_indices(record.subapertures)
    cells = slopes.read_map(given) if "subapertures" in given else stated
    if "subapertures" in given:
        given.check_part("subapertures", cells, stated)
    order = order_of(given, cells, alternates=False)
    if 2 * order.count != record.slopes.shape[1]:
        raise ProblemError(
            f"The map marks {order.count} subapertures, but the slopes are of "
            f"{record.slopes.shape[1] // 2}. Give the right map as {part('subapertures')}.",
            "subapertures",
        )
    if given["slope_order"] in ("xyxy", "yxyx"):
        given.warn(
            "no_effect",
            "AOT gives x and y an axis of their own, so `slope_order` only says which is first.",
        )
    return order


def _refuse_other_readings(given: Given, record: Recording) -> None:
    dataset = given["dataset"]
    if dataset is not None and dataset.casefold() != record.array.casefold():
        raise ProblemError(
            f"This is an AOT file, whose images are slopes, actuators' commands and matrices, so "
            f"'{shorten(dataset)}' cannot be fitted as Zernike terms. Leave `dataset` out: the "
            "open loop is then rebuilt from the slopes and the commands.",
            "dataset",
        )
    if given["kind"] not in ("series", "slopes"):
        raise ProblemError(
            f"This is an AOT file, which holds slopes and not {given['kind']}. Leave `kind` out.",
            "kind",
        )


def obscuration_of(given: Given, record: Recording) -> float | None:
    diameter, hole = record.diameter or given["diameter"], record.obstruction
    epsilon: float | None = given.get("epsilon", hole and diameter and hole / diameter)
    if epsilon is not None and not EPSILON_RANGE[0] <= epsilon <= EPSILON_RANGE[1]:
        cause = f"The file's obscuration is {epsilon:.3g} of its diameter"
        given.lacks("epsilon", f"the true share, as in {typed(epsilon=0.14)}", cause)
    return epsilon


def airmass_of(given: Given, record: Recording) -> float | None:
    elevation = record.elevation
    if elevation is not None and _LOWEST_ELEVATION <= elevation <= 180 - _LOWEST_ELEVATION:
        return 1 / math.sin(math.radians(elevation))
    if "airmass" not in given:
        stated = "no elevation" if elevation is None else f"an elevation of {elevation:g}°"
        given.warn(
            "airmass_assumed",
            f"The file gives {stated}, so the airmass was taken as 1, and r0 and seeing are "
            "along the line of sight. Give `airmass` to have them at zenith.",
        )
    return None


def refusal_remark(record: Recording, epsilon: float | None) -> str:
    remarks = []
    if epsilon is None and record.obstruction is None:
        remarks.append(
            "The file lacks the central obscuration too: give `epsilon` if there is one."
        )
    if record.has_outside_images:
        remarks.append("It names images in other files or at URLs, which are never opened.")
    return " ".join([*remarks, *record.warnings])


def _reading(record: Recording) -> Reading:
    count = record.slopes.shape[1] // 2
    return Reading(
        "AOT",
        record.array,
        len(record.slopes),
        2 * count,
        f"the x and y slopes of {count} subapertures, in loop {record.correctors[0].loop}",
        unit=record.unit,
        ignored=record.ignored,
    )
