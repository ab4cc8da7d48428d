"""The mirrors of an AOT file's loop, completed and overruled by the query."""

from dataclasses import replace
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate import mirrors
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.slope_order import SlopeOrder
from klmodes.read.arrays import Array
from klmodes.read.telemetry.recording import Corrector, Recording
from solver.estimation.loop.identify import Mirror
from solver.spelling import typed


def acting(given: Given, record: Recording, is_modal: bool) -> tuple[list[Corrector], Given | None]:
    """The mirrors that moved before the sensor. What the main one lacks is noted as missing.

    aotpy calls a loop closed unless it is told otherwise, so one without commands may be open. If
    nothing else is missing, that is noted in a copy of the query, which is returned too.
    """
    main = record.correctors[0]
    has_parts = any(name in given for name in mirrors.LOOP_PARTS)
    found = [each for each in record.correctors[1:] if not _stands_still(each)]
    if given["closed"] is False:
        found = []
    elif has_parts or (given.get("closed", main.closed) and not _stands_still(main)):
        found.insert(0, main)
        stated = {"commands": main.commands, "interaction": _matrix(main, record, is_modal)}
        lacking = [name for name, value in stated.items() if value is None and name not in given]
        lacking += ["delay"] * (given.get("delay", main.delay) is None)
        may_be_open = main.commands is None and not has_parts and "closed" not in given
        noted = replace(given, missing={}) if may_be_open and not given.missing else given
        for name in lacking:
            mirrors.note_missing(noted, name)
        if may_be_open:
            noted.missing["commands"] += f", or {typed(closed=False)} if the loop was open"
        if noted is not given:
            return [], noted
    elif main.closed and not found:
        given.warnings.append("The commands stand still, so the loop was taken to be open.")
    if not found:
        given.ignore(*mirrors.LOOP_PARTS, *mirrors.LOOP_PARAMETERS, reason="on an open loop")
    return found, None


def to_undo(
    given: Given, record: Recording, correctors: list[Corrector], order: SlopeOrder | None
) -> tuple[tuple[Mirror, ...], bool]:
    """The mirrors, and whether one moved tip and tilt in a way that cannot be undone.

    There is no `order` where the measurements are modal coefficients.
    """
    main, is_laser = record.correctors[0], given.get("laser", record.laser)
    found, unknown = [], ["the mirror that takes the offload"] * record.tilt_is_offloaded
    for each in correctors:
        commands, matrix = each.commands, _matrix(each, record, order is None)
        if each is main:
            commands, matrix = _overruled(given, record, commands, matrix, order)
        elif each.is_tip_tilt and is_laser:
            continue
        if commands is not None and matrix is not None:
            delay = main.delay if each.delay is None else each.delay
            name = f"loop {each.loop}" * (len(correctors) > 1)
            found.append(mirrors.mirror_of(given, commands, matrix, delay, name))
        elif each.is_tip_tilt:
            unknown.append(f"the mirror of loop {each.loop}")
        else:
            raise ProblemError(
                f"Loop {each.loop} moves another mirror before the same sensor, but the file lacks "
                "its commands or its interaction matrix, so the open loop cannot be rebuilt. Add "
                "them to the file."
            )
    if lacks_tilt := bool(unknown and correctors and not is_laser):
        given.warnings.append(
            f"Tip and tilt were left out, because the file does not say what {unknown[-1]} did to "
            "them. The outer scale is less well measured without them."
        )
    return tuple(found), lacks_tilt


def _overruled(
    given: Given, record: Recording, commands: Any, matrix: Any, order: SlopeOrder | None
) -> tuple[Array, Array]:
    """The main mirror's commands and matrix, from the parts where those are given."""

    def rows(table: Array) -> Array:
        return mirrors.frames_first(table, len(record.slopes))

    flat = (order or SlopeOrder(np.arange(record.slopes.shape[1] // 2))).flat
    if all(name in given for name in mirrors.LOOP_PARTS):
        units = [record.unit or "", f"{record.radians_per_unit} rad"]
        mirror = mirrors.given_mirror(given, units, rows, flat)
        commands, matrix = mirror.commands, mirror.interaction
    elif "commands" in given:
        commands = rows(mirrors.plain(mirrors.read_commands(given)))
    elif "interaction" in given:
        matrix = flat(mirrors.plain(mirrors.read_interaction(given)), commands.shape[1])
    if order is None and record.to_modes is not None and "interaction" in given:
        ways = (way for way in (matrix, matrix.T) if len(way) == record.to_modes.shape[1])
        matrix = next((record.to_modes @ way for way in ways), matrix)
    return commands, matrix


def _matrix(corrector: Corrector, record: Recording, is_modal: bool) -> Array | None:
    """[measurement, actuator], where the measurements are slopes or else modal coefficients."""
    if not is_modal or record.to_modes is None:
        return corrector.interaction
    if corrector.to_modes is None and corrector.interaction is not None:
        return record.to_modes @ corrector.interaction
    return corrector.to_modes


def _stands_still(corrector: Corrector) -> bool:
    commands = corrector.commands
    return commands is not None and not np.any(np.fmax.reduce(commands) > np.fmin.reduce(commands))
