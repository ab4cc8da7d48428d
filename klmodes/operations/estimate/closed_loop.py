"""A loop's mirrors: what an AOT file says of them, completed and overruled by the query."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.units import interaction_factor
from klmodes.read.arrays import Array
from klmodes.read.images import Image
from klmodes.read.telemetry.recording import Corrector
from solver.estimation.loop.mirror import LoopMirror
from solver.spelling import part, typed

LOOP_PARTS = ("commands", "interaction")
LOOP_PARAMETERS = ("delay", "command_sign", "command_lag")


@dataclass(frozen=True)
class Alignment:
    """How to bring the parts into line with the measurements."""

    units: Sequence[str]
    """Names of the measurements' unit, of which any will do."""
    rows: Callable[[Array], Array]
    """From the table of commands to [frame, actuator], for the frames that were kept."""
    matrix: Callable[[Array, int], Array]
    """From the interaction matrix, and the number of actuators, to one with two axes."""


@dataclass(frozen=True)
class LoopInputs:
    """The mirrors that moved before the sensor. There are none in an open loop."""

    given: Given
    main: Corrector
    """The one that the parts describe."""
    acting: tuple[Corrector, ...] = ()
    lacking_if_closed: Given | None = None
    """aotpy calls a loop closed unless it is told otherwise, so one without commands may be open.
    This copy of the query then notes what is missing if the fit shows that it was not.
    """

    def __bool__(self) -> bool:
        return bool(self.acting)

    @classmethod
    def of(cls, given: Given, stated: Sequence[Corrector] = ()) -> "LoopInputs":
        """`stated` are an AOT file's mirrors, the main one first. What is missing is noted."""
        main, *others = stated or [Corrector("", closed=False)]
        closed = given["closed"] if stated else None
        has_parts = any(name in given for name in LOOP_PARTS)
        acting = [each for each in others if closed is not False and not _stands_still(each)]
        is_closed = main.closed if closed is None else closed
        if closed is not None and main.commands is not None and not _stands_still(main):
            given.compare("closed", main.closed)
        if closed is not False and (has_parts or (is_closed and not _stands_still(main))):
            acting.insert(0, main)
            may_be_open = main.commands is None and not has_parts and closed is None
            noted = replace(given, missing={}) if may_be_open and not given.missing else given
            for name in (*LOOP_PARTS, "delay"):
                if name not in given and getattr(main, name) is None:
                    note_missing(noted, name)
            if may_be_open:
                noted.missing["commands"] += f", or {typed(closed=False)} if the loop was open"
            if noted is not given:
                return cls(given, main, lacking_if_closed=noted)
        elif closed is not False and main.closed and not acting:
            text = "The commands stand still, so the loop was taken to be open."
            given.warn("commands_still", text)
        if not acting:
            reason = "on an open loop" if stated else f"without {part('commands')}"
            given.ignore(*LOOP_PARTS, *LOOP_PARAMETERS, reason=reason)
        return cls(given, main, tuple(acting))

    @property
    def has_unused_commands(self) -> bool:
        """Whether the file holds commands, but marks its loop as open."""
        return not self.acting and self.main.commands is not None and not self.main.closed

    def mirrors(self, alignment: Alignment, *, laser: bool = False) -> tuple[LoopMirror, ...]:
        """Those that can be undone. A laser's own tip-tilt mirror need not be."""
        given, mirrors = self.given, []
        for each in self.acting:
            if each is self.main:
                each = self._with_parts(alignment)
            elif each.is_tip_tilt and (laser or not _can_be_undone(each)):
                continue
            if each.commands is None or each.interaction is None:
                raise ProblemError(
                    f"Loop {each.loop} moves another mirror before the same sensor, but the file "
                    "lacks its commands or its interaction matrix, so the open loop cannot be "
                    "rebuilt. Add them to the file."
                )
            delay = given.get("delay", self.main.delay if each.delay is None else each.delay)
            conventions = given["command_sign"], given["command_lag"]
            name = f"loop {each.loop}" * (len(self.acting) > 1)
            mirrors.append(LoopMirror(each.commands, each.interaction, delay, *conventions, name))
        return tuple(mirrors)

    def loses_tilt(self, *, is_offloaded: bool) -> bool:
        """Whether a mirror moved tip and tilt in a way that cannot be undone, which is told."""
        unknown = ["the mirror that takes the offload"] * (is_offloaded and bool(self.acting)) + [
            f"the mirror of loop {each.loop}"
            for each in self.acting
            if each is not self.main and not _can_be_undone(each)
        ]
        if unknown:
            self.given.warn(
                "tilt_unknown",
                f"Tip and tilt were left out, because the file does not say what {unknown[-1]} did "
                "to them. The outer scale is less well measured without them.",
            )
        return bool(unknown)

    def _with_parts(self, alignment: Alignment) -> Corrector:
        """The main mirror, with the commands and the matrix of the parts where those are given."""
        given, main = self.given, self.main
        commands = read_commands(given) if "commands" in given else None
        matrix = _read_interaction(given) if "interaction" in given else None
        for image, stated in ((commands, main.commands), (matrix, main.interaction)):
            if image:
                given.check_part(image.part, image.values, stated)
        if commands and matrix:
            factor = np.float64(interaction_factor(commands, matrix, list(alignment.units)))
            table = alignment.rows(commands.values)
            flat = alignment.matrix(matrix.values, table.shape[1])
            return replace(main, commands=table, interaction=flat * factor)
        if commands:
            return replace(main, commands=alignment.rows(_unitless(commands)))
        if matrix and main.commands is not None:
            flat = alignment.matrix(_unitless(matrix), main.commands.shape[1])
            return replace(main, interaction=flat)
        return main


def note_missing(given: Given, name: str) -> None:
    wanted = {
        "commands": f"the mirror's commands [frame, actuator] as {part('commands')}",
        "interaction": f"the interaction matrix as {part('interaction')}",
        "delay": "the frames from a measurement to the action of the command made from it, as in "
        + typed(delay=2.5),
    }
    given.lacks(name, wanted[name])


def read_commands(given: Given) -> Image:
    return given.image("commands", 2, names=["command", "dm", "voltages", "positions"])


def frames_first(commands: Array, n_frames: int) -> Array:
    """A table that is [actuator, frame] is turned round."""
    return commands.T if len(commands) != n_frames == commands.shape[1] else commands


def _read_interaction(given: Given) -> Image:
    return given.image("interaction", 2, 3, 4, names=["interaction_matrix", "im", "imat"])


def _unitless(image: Image) -> Array:
    """One of the two parts beside an AOT file's other half, whose unit it must already have."""
    return image.in_unit("") if image.is_quantity else image.values


def _can_be_undone(corrector: Corrector) -> bool:
    return corrector.commands is not None and corrector.interaction is not None


def _stands_still(corrector: Corrector) -> bool:
    commands = corrector.commands
    return commands is not None and not np.any(np.fmax.reduce(commands) > np.fmin.reduce(commands))
