"""A mirror's sign and stored frame: as stated, as the data show them, or asked for."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats
from solver.errors import InputError
from solver.estimation.loop.checks import objections, oddities, other_orders, timing_faults
from solver.estimation.loop.feedback import Excerpt, Feedback, Traces, find_feedback
from solver.estimation.loop.mirror import Commands, LoopMirror
from solver.estimation.result import MirrorConventions
from solver.notices import Notice
from solver.spelling import typed

# Above this strength no other order of the slopes could do better by the margin.
_UNBEATABLE, _MARGIN = 0.98, 0.02


@dataclass(frozen=True, slots=True)
class MatrixReading:
    """One way to read the interaction matrix as [measurement, actuator], and what the data show."""

    excerpt: Excerpt
    matrix: Floats
    traces: Traces
    feedback: Feedback | None
    has_rival: bool = False
    """Whether the matrix is square, and its transpose is another."""

    @classmethod
    def of(cls, excerpt: Excerpt, commands: Commands, matrix: Floats) -> "MatrixReading":
        traces = Traces.of(excerpt, commands, matrix)
        return cls(excerpt, matrix, traces, find_feedback(traces))

    @classmethod
    def likeliest(cls, mirror: LoopMirror, commands: Commands, excerpt: Excerpt) -> "MatrixReading":
        ways = mirror.matrices(excerpt.is_live, commands.is_live)
        readings = (cls.of(each, commands, way) for each in excerpt.fillings() for way in ways)
        best = max(readings, key=lambda reading: reading.strength)
        return replace(best, has_rival=len(ways) > 1 and not np.allclose(ways[0], ways[1], atol=0))

    @property
    def strength(self) -> float:
        return self.feedback.strength if self.feedback else 0.0


def find_conventions(
    mirror: LoopMirror,
    commands: Commands,
    reading: MatrixReading,
    *,
    is_alone: bool,
) -> tuple[MirrorConventions, list[Notice]]:
    """The conventions, and warnings.

    Data that contradict the description raise InputError. If both the sign and the lag are stated,
    the caller has the last word, and that is a warning too.
    """
    if mirror.delay is None:
        raise InputError(
            f"The loop's delay is needed to undo {mirror.label}: the frames from a measurement to "
            f"the action of the command made from it. Give it, as in {typed(delay=2.5)}.",
            "delay",
        )
    excerpt = reading.excerpt
    if not commands.move:
        still = f"All {mirror.label} stand still, so they were taken for an open loop's."
        found = MirrorConventions(
            mirror.name, mirror.sign or 1, mirror.lag or 0, mirror.delay, None, ()
        )
        return found, [Notice("commands_still", still)]

    faults = _faults(mirror, commands, reading)
    if faults and (mirror.sign is None or mirror.lag is None):
        stated = typed(command_sign=1, command_lag=0)
        raise InputError(
            f"{faults[0]} To go on with the data as they are, state the sign and the stored frame: "
            f"{stated} means that the mirror adds interaction × commands to the measurements, and "
            "that each row of commands was made from the same row of measurements.",
            faults[0].parameter,
        )
    warnings = [Notice("loop_disputed", str(fault)) for fault in faults]
    feedback = reading.feedback if reading.feedback and reading.feedback.is_strong else None
    if excerpt.step > 1:
        text = (
            f"Only one frame in {excerpt.step} was recorded, so {mirror.label} between them were "
            "interpolated, and the open loop is only roughly rebuilt."
        )
        warnings.append(Notice("commands_interpolated", text))
        # One recorded step of the mirror sums several frames, which leaves only the sign to see.
        shown, feedback = feedback.sign_at(0) if feedback else None, None
        sign, lag = _sign_and_lag(replace(mirror, sign=mirror.sign or shown), None, warnings)
    else:
        sign, lag = _sign_and_lag(mirror, feedback, warnings)
    delay = _whole_delay(mirror.delay, lag, warnings)
    if feedback and not faults:
        warnings += oddities(mirror, reading.traces, feedback)
        if is_alone and feedback.is_clear and (sign, lag) == (feedback.sign, feedback.lag):
            warnings += timing_faults(reading.traces, feedback.gain, sign, lag, delay)
    if reading.has_rival and not feedback:
        text = "The square interaction matrix was read as [measurement, actuator]."
        warnings.append(Notice("axes_guessed", text))
    from_data = tuple(key for key in ("sign", "lag") if getattr(mirror, key) is None)
    gain = feedback.gain if feedback else None
    return (MirrorConventions(mirror.name, sign, lag, delay, gain, from_data), warnings)


def _faults(mirror: LoopMirror, commands: Commands, reading: MatrixReading) -> list[InputError]:
    """Why the data do not show this loop."""
    excerpt = reading.excerpt
    unknown = "command_sign" if mirror.sign is None else "command_lag"
    unseen = f"The sign and the timing of {mirror.label} do not show"
    if excerpt.step > 1:
        if reading.feedback and reading.feedback.sign_at(0):
            return []
        why = f"only one frame in {excerpt.step} was recorded"
        return [InputError(f"{unseen}, because {why}.", unknown)]
    if reading.feedback is None:
        return [InputError(f"{unseen}, because too few frames are consecutive.", unknown)]
    if reading.strength < _UNBEATABLE:
        for mistake, matrix in other_orders(reading.matrix):
            strength = MatrixReading.of(excerpt, commands, matrix).strength
            if strength > max(reading.strength + _MARGIN, 0.6):
                message = (
                    f"The interaction matrix is not in the order of the measurements: {mistake}. "
                    "Put both in the same order."
                )
                return [InputError(message, "interaction")]
    if not reading.feedback.is_strong:
        message = (
            f"{unseen}: seen through the interaction matrix, their steps do not follow the "
            f"measurements (correlation {reading.strength:.2f}, where an integrator gives 0.8 to "
            "1). Check that the matrix has the order of the measurements and of the actuators, "
            "and that both tables start at the same frame."
        )
        return [InputError(message, unknown)]
    broad = find_feedback(Traces.of_broad_actuators(excerpt, commands, reading.matrix))
    return list(objections(mirror, reading.traces, reading.feedback, broad))


def _sign_and_lag(
    mirror: LoopMirror, feedback: Feedback | None, warnings: list[Notice]
) -> tuple[int, int]:
    sign, lag = mirror.sign, mirror.lag
    if feedback and feedback.is_clear:
        sign = feedback.sign if sign is None else sign
        lag = feedback.lag if lag is None else lag
        if (sign, lag) != (feedback.sign, feedback.lag):
            text = (
                f"{typed(command_sign=sign, command_lag=lag)} was used, but {mirror.label} follow "
                f"the measurements as {typed(command_sign=feedback.sign, command_lag=feedback.lag)}"
                " says. If the data are right, r0 is wrong."
            )
            warnings.append(Notice("wrong_sign_or_lag", text))
    if lag is None:
        raise InputError(
            f"The data do not show which frame {mirror.label} were made from. Give "
            f"{typed(command_lag=0)} if each row of commands was made from the same row of "
            f"measurements, or {typed(command_lag=1)} if from the row before. The table must hold "
            "the commands themselves, and not their steps.",
            "command_lag",
        )
    if sign is None and (sign := feedback.sign_at(lag) if feedback else None) is None:
        raise InputError(
            f"The data do not show the sign of {mirror.label}. Give {typed(command_sign=1)} if "
            f"the mirror adds interaction × commands to the measurements, or "
            f"{typed(command_sign=-1)} if it subtracts that.",
            "command_sign",
        )
    return sign, int(lag)


def _whole_delay(delay: float, lag: int, warnings: list[Notice]) -> float:
    """No command acts on the frame that it was made from, so less than 1 is no loop's delay."""
    if delay >= 1:
        return delay
    if lag > 0:
        text = (
            f"No loop has a delay below 1 frame, so {typed(delay=delay)} was counted from the row "
            f"that stores a command. From the measurement, that is {typed(delay=delay + lag)}."
        )
        warnings.append(Notice("short_delay", text))
        return delay + lag
    text = (
        f"{typed(delay=delay)} was used, but no loop has a delay below 1 frame, and 2 is usual. It "
        "counts from the middle of an exposure to the middle of the command's action."
    )
    warnings.append(Notice("short_delay", text))
    return delay
