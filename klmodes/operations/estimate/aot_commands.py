"""AOT files that are estimated from their commands: those of pyramids, or without usable slopes."""

from dataclasses import replace
from functools import partial

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate import aot, commands
from klmodes.operations.estimate.closed_loop import note_missing, read_commands
from klmodes.operations.estimate.command_mirror import CommandMirror, by_actuator
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput
from klmodes.operations.estimate.units import RADIANS_PER_METRE, phase_scale
from klmodes.query.signature import MissingParameterError
from klmodes.read.arrays import Array
from klmodes.read.reading import Reading
from klmodes.read.telemetry.recording import Controller, MirrorShape, Recording
from klmodes.read.timing import Timing
from solver.estimation.commands.cases import spelled
from solver.estimation.commands.controlled import ControlledModes
from solver.estimation.commands.integrator import Integrator, of_filter, of_signals
from solver.estimation.commands.inversion import UNKNOWN_DELAY
from solver.spelling import typed


def recording_input(given: Given, record: Recording) -> EstimateInput:
    """From the slopes where they can be used, and else from the commands."""
    if record.is_pyramid or not record.has_slopes or given["kind"] == "commands":
        return _of_commands(given, record)
    untouched = replace(given, warnings=list(given.warnings), missing={})
    try:
        return aot.aot_input(given, record)
    except MissingParameterError as refusal:
        if "kind" in given or record.mirror is None or record.mirror.influence is None:
            raise
        try:
            found = _of_commands(untouched, record)
        except ProblemError:
            raise refusal from None
        given.warnings[:] = untouched.warnings
        text = f"The commands alone were used. The slopes would say more, but: {refusal.detail}"
        given.warn("slopes_unused", text)
        return found


def _of_commands(given: Given, record: Recording) -> EstimateInput:
    main, shape = record.correctors[0], record.mirror or MirrorShape()
    _refuse_other_loops(given, record)
    given.warnings += record.warnings
    given.takes_only("loop", "closed", *commands.PARAMETERS, of="commands")
    given.ignore("dataset", "interaction", reason="on an AOT file's commands")
    epsilon = aot.obscuration_of(given, record)
    described = CommandMirror(given, shape, given.get("diameter", record.diameter), epsilon)
    described.note_missing()
    if main.commands is None and "commands" not in given:
        note_missing(given, "commands")
    scale, delay = _scale(given, shape), given.get("delay", main.delay)
    controller = record.controller or Controller()
    stated = of_filter(controller.numerators, controller.denominators)
    given.compare("gain", None if stated.gain is None else float(np.median(stated.gain)))
    given.compare("leak", stated.leak)
    if not record.has_slopes or main.interaction is None:
        commands.note_missing_law(given, stated)
    given.require_rate_for_windows(record.frame_rate)
    given.require_complete(_remark(given, record, stated, epsilon))

    values = read_commands(given).values if "commands" in given else main.commands
    mirror = described.mounted(None)
    table, guessed = by_actuator(given.with_gaps(np.asarray(values)), mirror)
    is_aligned = len(table) == len(record.slopes)
    numbers = record.frame_numbers if is_aligned else None
    read = Reading(
        "AOT",
        None,
        len(table),
        table.shape[1],
        f"the commands of {table.shape[1]} actuators, in loop {main.loop}",
        ignored=record.ignored,
        guessed=guessed,
    )
    found = commands.CommandRecord(
        table=table,
        mirror=mirror,
        scale=scale,
        timing=Timing(record.frame_rate, record.start, numbers, record.stride),
        delay=UNKNOWN_DELAY if delay is None else (delay, delay),
        read=read,
        law=partial(_law, record, table, stated),
        has_tilt=not given.get("laser", record.laser) and not _loses_tilt(given, record),
    )
    _note_assumptions(given, record, "epsilon" in mirror.parameters and epsilon is None)
    return replace(
        commands.inverted(given, found), airmass=aot.airmass_of(given, record), laser=record.laser
    )


def _refuse_other_loops(given: Given, record: Recording) -> None:
    main, *others = record.correctors
    if given["kind"] not in ("series", "commands"):
        sensor = "a pyramid's signals" if record.is_pyramid else "no slopes"
        raise ProblemError(
            f"This AOT file holds {sensor}, so its commands are used. Leave `kind` out.",
            "kind",
        )
    if not (main.closed if given["closed"] is None else given["closed"]):
        raise ProblemError(
            f"Loop {main.loop} is open, so its mirror does not follow the turbulence, and only a "
            "Shack-Hartmann sensor's slopes could tell its size. Record a closed loop, or give "
            f"{typed(closed=True)} if this one was.",
            "closed",
        )
    for other in others:
        if not other.is_tip_tilt and other.commands is not None and np.ptp(other.commands, 0).any():
            raise ProblemError(
                f"The mirrors of loops {main.loop} and {other.loop} share the turbulence, so the "
                "commands of one do not tell its size. Join their commands and their influence "
                f"functions, and give those with {typed(kind='commands')}.",
                "loop",
            )


def _scale(given: Given, shape: MirrorShape) -> float:
    """The standard's influence functions are of the surface."""
    reflection = 1 if given["surface"] is False else 2
    stated = shape.metres_per_unit and shape.metres_per_unit * RADIANS_PER_METRE
    if stated and "unit" not in given:
        return reflection * stated
    scale = phase_scale(given, None)
    if "unit" in given.missing:
        given.missing["unit"] += ", for command × influence, which is taken as the mirror's surface"
    elif stated and abs(scale / stated - 1) > 1e-3:
        given.warn(
            "contradicts_file",
            f"{typed(unit=given['unit'])} was used, but the file's commands are in units of "
            f"{shape.metres_per_unit:g} m. If the file is right, leave `unit` out.",
        )
    return reflection * scale


def _law(
    record: Recording, table: Array, stated: Integrator, modes: ControlledModes, count: int
) -> Integrator:
    """The signals tell the gains best, the control matrix's included, and the filter the leak."""
    interaction, shown = record.correctors[0].interaction, Integrator()
    fits = interaction is not None and interaction.shape[1] == table.shape[1]
    if interaction is not None and fits and record.has_slopes and len(record.slopes) == len(table):
        numbers = np.arange(len(table)) if record.frame_numbers is None else record.frame_numbers
        response, of_commands = interaction @ modes.to_commands, modes.of_commands[:, :count]
        shown = of_signals(record.slopes, response, table, of_commands, numbers * record.stride)
    gain = stated.gains_of(count, table.shape[1]) if shown.gain is None else shown.gain
    return Integrator(gain, shown.leak if stated.leak is None else stated.leak)


def _loses_tilt(given: Given, record: Recording) -> bool:
    if loses := record.tilt_is_offloaded or any(x.is_tip_tilt for x in record.correctors[1:]):
        given.warn(
            "tilt_unknown",
            "Tip and tilt were left out, because another mirror takes them. The outer scale is "
            "less well measured without them.",
        )
    return loses


def _note_assumptions(given: Given, record: Recording, lacks_epsilon: bool) -> None:
    if not record.is_pyramid and not record.has_slopes and "kind" not in given:
        given.warn(
            "slopes_unused", "The file has no usable slopes, so its commands alone were used."
        )
    if record.correctors[0].delay is None and "delay" not in given:
        given.warn(
            "delay_assumed",
            f"The file does not give the loop's delay, so the intervals allow for "
            f"{spelled(UNKNOWN_DELAY)} frames. Give `delay` to narrow them.",
        )
    if lacks_epsilon:
        aot.note_no_obscuration(given)
    recorded = record.controller and record.controller.optical_gain
    if recorded and recorded != (1, 1) and "optical_gain" not in given:
        given.warn(
            "gains_not_applied",
            f"The file gives an optical gain of {spelled(recorded)}. AOT does not say whether the "
            "signals already allow for it, so it was not used. If they do not, give it as "
            "`optical_gain` to narrow the intervals.",
        )


def _remark(given: Given, record: Recording, stated: Integrator, epsilon: float | None) -> str:
    """What is not needed, but better given now than asked for next."""
    known = {"gain": stated.gain, "leak": stated.leak, "delay": record.correctors[0].delay}
    asked = {*given.named, *given.missing}
    names = [f"`{name}`" for name, value in known.items() if value is None and name not in asked]
    remark = f"The file does not give {' or '.join(names)} either: give what you know. " * bool(
        names
    )
    has_pupil = record.mirror is not None and record.mirror.pupil is not None
    return remark + aot.refusal_remark(record, 0.0 if has_pupil else epsilon)
