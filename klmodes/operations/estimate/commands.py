"""A mirror's commands alone, from which the loop's control law gives back the turbulence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from klmodes.operations.estimate.closed_loop import LOOP_PARTS, note_missing
from klmodes.operations.estimate.command_mirror import CommandMirror, by_actuator
from klmodes.operations.estimate.control_parameters import ONLY_FOR_COMMANDS
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput, sensor_terms
from klmodes.operations.estimate.memory import reserve_for_modes
from klmodes.operations.estimate.units import image_phase_scale
from klmodes.operations.on_pixels.mirror import MountedMirror
from klmodes.read.arrays import Array
from klmodes.read.memory import require_memory
from klmodes.read.reading import Reading, shorten
from klmodes.read.telemetry.recording import MirrorShape
from klmodes.read.timing import Timing
from solver.estimation import TurbulenceEstimate
from solver.estimation.commands.cases import Bounds, Case, spelled
from solver.estimation.commands.controlled import ControlledModes, controlled_modes
from solver.estimation.commands.frames import closed_frames
from solver.estimation.commands.integrator import Integrator
from solver.estimation.commands.inversion import UNKNOWN_GAIN, Inversion, LoopSettings, modes_needed
from solver.estimation.loop.mirror import Commands
from solver.estimation.sensors.base import MOST_TERMS
from solver.estimation.spectra import temporal_spectra
from solver.estimation.table import Series, frame_places
from solver.spelling import typed

PARAMETERS = ("wavelength", "epsilon", "mask", "modes", *ONLY_FOR_COMMANDS)
# The mirror's modes, the open loop in two cases, and the work on one of those.
_SERIES_HELD = 5


@dataclass(frozen=True, kw_only=True)
class CommandInput(EstimateInput):
    """The open loop in the likeliest of the cases that `inversion` weighs."""

    inversion: Inversion

    def in_case(self, case: Case) -> "CommandInput":
        rebuilt = self.inversion.open_loop(case)
        return replace(self, sensor=rebuilt.sensor, values=rebuilt.series, noise=rebuilt.noise)

    def with_residual(self, result: TurbulenceEstimate) -> TurbulenceEstimate:
        """The estimate with the closed loop's spectra, where it has those of the open loop."""
        if (spectra := result.spectra) is None or self.frame_rate is None:
            return result
        terms, residual = self.sensor.terms, self.inversion.residual(self.inversion.cases.likeliest)
        numbers = frame_places(self.frame_numbers, len(residual))
        table = Series(residual, "", np.ones(len(terms)), numbers)
        record = table.record(terms.take(np.flatnonzero(np.isin(terms.names, spectra.terms))))
        power = temporal_spectra(record, len(spectra.frequencies) - 1)[1] / self.frame_rate
        rows = tuple(map(tuple, power.tolist()))
        return replace(result, spectra=replace(spectra, residual=rows))


@dataclass(frozen=True, kw_only=True)
class CommandRecord:
    table: Array
    """[frame, actuator]."""
    mirror: MountedMirror
    scale: float
    """Radians of the wavefront at 500 nm, for a command of 1 times an influence of 1."""
    timing: Timing
    delay: Bounds
    read: Reading
    law: Callable[[ControlledModes, int], Integrator] = lambda modes, count: Integrator()
    """What a file tells of the control law, for so many of the modes."""
    has_tilt: bool = True


def commands_input(given: Given) -> CommandInput:
    given.refuse(
        *LOOP_PARTS, reason="is for a sensor's measurements. Give the commands as the data"
    )
    given.takes_only(*PARAMETERS, of="commands")
    described = CommandMirror(given, MirrorShape(), given["diameter"], given.get("epsilon", None))
    described.note_missing()
    note_missing_law(given, Integrator())
    if "delay" not in given:
        note_missing(given, "delay")
    with given.reading():
        image = given.image("data", 2, 3, names=["commands", "command", "dm", "voltages"])
    del given.files["data"]
    scale = image_phase_scale(given, image) * (2 if given["surface"] else 1)
    explain_unit(given)
    given.require_complete()

    values = given.with_gaps(image.values)
    mirror = described.mounted(min(values.shape) if values.ndim == 2 else None)
    table, guessed = by_actuator(values, mirror)
    read = Reading(
        image.format,
        shorten(image.name, 200) or None,
        len(table),
        table.shape[1],
        f"the commands of {table.shape[1]} {'modes' if 'modes' in given else 'actuators'}",
        unit=shorten(image.unit) or None,
        guessed=guessed,
    )
    record = CommandRecord(
        table=table,
        mirror=mirror,
        scale=scale,
        timing=given.timing,
        delay=(given["delay"], given["delay"]),
        read=read,
        has_tilt=not given["laser"],
    )
    return inverted(given, record)


def note_missing_law(given: Given, known: Integrator) -> None:
    law = "c[k] = (1 − leak) c[k − 1] + gain × error[k]"
    if known.gain is None and "gain" not in given:
        given.lacks("gain", f"the loop's gain in {law}, as in {typed(gain=0.5)}")
    if known.leak is None and "leak" not in given:
        given.lacks("leak", f"the loop's leak, as in {typed(leak=0.01)}, or 0 if it has none")


def explain_unit(given: Given) -> None:
    if "unit" in given.missing:
        given.missing["unit"] += (
            f", for command × influence, with {typed(surface=True)} if that is the mirror's surface"
        )


def inverted(given: Given, record: CommandRecord) -> CommandInput:
    timing, table = record.timing, record.table
    given.ignore("command_sign", "command_lag", reason="on commands alone")
    if given["noise"] != "auto":
        given.ignore("noise", reason="on commands, whose noise depends on the optical gain")
    rows = np.arange(len(table)) if timing.frame_numbers is None else timing.frame_numbers
    commands = Commands(table, numbers := rows * timing.stride)
    times, warnings = closed_frames(table, commands, numbers, record.delay[1])
    modes = controlled_modes(record.mirror.influence, commands, times, tilt=record.has_tilt)

    asked = max(last for _, last in given["fit"]) if isinstance(given["fit"], tuple) else 0
    count = max(modes_needed(modes), min(asked, len(modes), MOST_TERMS))
    reserve_for_modes(given, (count, *record.mirror.pupil.shape))
    size, what = _SERIES_HELD * 8 * count * len(table), f"The open loop of {len(table):,} frames"
    require_memory(size, what, "Give fewer frames.", given.limits, "data")
    loop = _settings(given, record, record.law(modes, count))
    mirror = Commands(modes.coefficients(commands, len(table), count) * record.scale, numbers)
    inversion = Inversion(
        modes, count, mirror, times, loop, None if given["gamma"] == "fit" else given["gamma"]
    )
    given.warnings += [*warnings, *inversion.warnings()]
    likeliest = inversion.open_loop(inversion.cases.likeliest)
    return CommandInput(
        inversion=inversion,
        sensor=likeliest.sensor,
        values=likeliest.series,
        noise=likeliest.noise,
        scale=1.0,
        fit=sensor_terms(given, likeliest.sensor, lowest=1),
        frame_numbers=times // timing.stride,
        read=record.read,
        kind="commands",
        diameter=record.mirror.pupil.diameter,
        epsilon=record.mirror.parameters.get("epsilon"),
        frame_rate=timing.frame_rate,
        start=timing.start,
    )


def _settings(given: Given, record: CommandRecord, law: Integrator) -> LoopSettings:
    gain = law.gain if given["gain"] is None else np.array([given["gain"]])
    leak = law.leak if given["leak"] is None else given["leak"]
    if gain is None or leak is None:
        note_missing_law(given, law)
        raise given.refusal("The file's signals and commands do not show the control law.")
    return LoopSettings(gain, leak, record.delay, given["optical_gain"] or UNKNOWN_GAIN)


def control_facts(found: EstimateInput) -> dict[str, Any]:
    """The reply's `control`, where the data are commands."""
    if not isinstance(found, CommandInput):
        return {}
    inversion, loop = found.inversion, found.inversion.loop
    gain, controlled = float(np.median(loop.gain)), len(inversion.modes)
    description = (
        f"The loop controls {controlled} modes, with a gain of {gain:.3g}, a leak of "
        f"{loop.leak:.3g} and a delay of {spelled(loop.delay)}. The first {inversion.trusted} can "
        f"be trusted. The intervals hold optical gains of {spelled(inversion.optical_gains)}."
    )
    control = {
        "gain": round(gain, 6),
        "leak": round(loop.leak, 6),
        "delay": list(loop.delay),
        "optical_gain": list(inversion.optical_gains),
        "controlled_modes": controlled,
        "trusted_modes": inversion.trusted,
        "description": description,
    }
    return {"control": control}
