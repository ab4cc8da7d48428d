"""The KL modes within a mirror's own space, as a matrix from modes to commands."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self, TypeAlias

from klmodes.operations.base import ARRAY_FORMATS, Context, Files, Operation, Query
from klmodes.operations.on_pixels import mirror, mirror_reply, mode_choice, pupil, turbulence
from klmodes.operations.on_pixels.budget import Budget
from klmodes.operations.on_pixels.mirror import MirrorQuery
from klmodes.operations.on_pixels.mode_choice import (
    ModeChoice,
    ModeParameters,
    PixelModes,
)
from klmodes.operations.on_pixels.pupil import PupilQuery
from klmodes.operations.on_pixels.turbulence import TurbulenceQuery
from klmodes.operations.result import Indices, Row, Rows
from klmodes.query.kinds import Choice, Flag, Integer, Number, Ranges, Schema, UnusableValueError
from klmodes.query.signature import Parameter, Values
from klmodes.query.units import SHARE
from klmodes.write.reply import Reply

if TYPE_CHECKING:
    from solver import pixels
    from solver.arrays import Ints

    RowsOrCube: TypeAlias = Rows
    RowsWithGaps: TypeAlias = Rows
else:
    RowsOrCube = Rows | list[Rows]
    RowsWithGaps = Rows | list[list[float | None]]

_REMEDY = "fewer actuators, modes or pixels"


@dataclass(frozen=True)
class _Actuators(Ranges):
    """A list that may be empty, and cannot be `all`."""

    def parse(self, text: str) -> tuple[tuple[int, int], ...]:
        if re.fullmatch(r"((0|1|True|False)(\.0)?(,|$)){3,}", text):
            raise UnusableValueError(
                "seems to be a flag for each actuator: list the numbers of the dead ones, as in "
                "3,17,40-45"
            )
        # numpy.loadtxt reads whole numbers as floats.
        ranges = super().parse(re.sub(r"\.0\b", "", text)) if text else ()
        if not isinstance(ranges, tuple):
            raise UnusableValueError("leaves no mirror: list some actuators, as in 3,17,40-45")
        return ranges

    def schema(self) -> Schema:
        return {"type": "string", "pattern": r"^\d+(-\d+)?(,\d+(-\d+)?)*$"}


_PARAMETERS = (
    *pupil.PARAMETERS,
    *turbulence.PARAMETERS,
    *mirror.PARAMETERS,
    Parameter(
        "n_modes",
        Integer(1, 1_000_000),
        "Number of modes, those put first too. By default all that the mirror has.",
    ),
    *mode_choice.PARAMETERS,
    Parameter(
        "threshold",
        Number(0, 1, unit=SHARE),
        "Command patterns whose mean square on the pupil is below this share of the largest are "
        "left out. By default it is 0.001, or lower where the patterns are worth their stroke.",
        example=1e-3,
    ),
    Parameter(
        "piston",
        Choice(("zero", "free")),
        "Whether the commands make a mean of zero, or piston is free and so costs no mode.",
        default="zero",
    ),
    Parameter(
        "tip_tilt_stage",
        Flag(),
        "Whether a separate mirror makes modes 1 and 2. It is the two planes among the influence "
        "functions, or else two more rows of the matrix.",
        default=False,
    ),
    Parameter(
        "dead", _Actuators(), "Actuators, counted from 0, that get no command.", example="3,17-19"
    ),
    Parameter(
        "slave_below",
        Number(0, 1, unit=SHARE),
        "Actuators whose RMS on the pupil is below this share of the largest follow the others.",
        example=0.3,
        default=0.0,
    ),
    Parameter("m2c", Flag(), "Whether the reply holds the matrix.", default=True),
    Parameter(
        "m2c_layout",
        Choice(("matrix", "map")),
        "A matrix [actuator, mode], or a cube [mode, y, x] on the actuators' map or square grid.",
        default="matrix",
    ),
)


class MirrorParameters(ModeParameters):
    """The pupil, the turbulence, the shapes and the mirror that were used."""

    actuators_across: int | None = None
    actuator_scale: float | None = None
    actuator_flip: str | None = None
    actuator_rotation: float | None = None
    """Degrees, from +x toward +y."""
    actuator_shift: list[float] | None = None
    """Metres in the pupil."""
    pitch: float | None = None
    """Metres: the median distance to the nearest actuator, where positions are given."""
    coupling: float | None = None
    kernel_pitch: float | None = None
    threshold: float
    """As it was given, or as it was chosen."""
    slave_below: float
    piston: str
    tip_tilt_stage: bool
    m2c_layout: str


class MirrorModes(PixelModes):
    """The KL modes that a mirror can make, and the commands that make them."""

    parameters: MirrorParameters
    m2c: RowsOrCube | None = None
    """[actuator, mode], or [mode, y, x] as a map. A mode is Σ m2c[actuator] × influence."""
    actuators: RowsWithGaps
    """[actuator, (x, y)] in metres from the image's centre. A stage has none."""
    stroke: Row
    """Each actuator's RMS command when these modes are corrected, in rad."""
    largest_stroke: float
    n_actuators: int
    n_available: int
    """All the modes that the mirror has."""
    n_unseen: int
    """The command patterns that `threshold` left out."""
    unseen_variance: float
    """The part of the residual that those patterns could have corrected, in rad²."""
    dead: Indices
    """The actuators that get no command, those with no influence too."""
    slaved: Indices
    """The actuators that follow the others."""
    stage: Indices
    """The two actuators of a tip-tilt stage."""


@dataclass(frozen=True, slots=True)
class MirrorModesQuery(Query):
    pupil: PupilQuery
    turbulence: TurbulenceQuery
    mirror: MirrorQuery
    choice: ModeChoice
    n_modes: int | None
    threshold: float | None
    piston: str
    tip_tilt_stage: bool
    dead: tuple[tuple[int, int], ...]
    slave_below: float
    has_matrix: bool
    m2c_layout: str
    budget: Budget

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        return cls(
            PupilQuery.parse(values, files),
            TurbulenceQuery.parse(values),
            MirrorQuery.parse(values, files),
            ModeChoice.parse(values, files, maps_by_default=False),
            values["n_modes"],
            values["threshold"],
            values["piston"],
            values["tip_tilt_stage"],
            values["dead"] or (),
            values["slave_below"],
            values["m2c"],
            values["m2c_layout"],
            Budget.of(MIRROR_MODES.name, values, files, _REMEDY),
        )

    def answer(self, found: None, context: Context) -> Reply:
        from klmodes.read.pupil_files import PupilReader
        from solver.pixels import mirror_modes

        reader = PupilReader(context.limits)
        built = self.mirror.mount(self.pupil, reader, partial(self._judge, context))
        seen = self.turbulence.over(built.pupil, built.parameters)
        pupil, count = built.pupil, built.influence.n_actuators
        cells = (
            mirror_reply.required_cells(built.cells)
            if self.has_matrix and self.m2c_layout == "map"
            else None
        )
        first, without = self.choice.shapes(pupil, reader)
        n_shapes = first.count(pupil) + without.count(pupil, "without")
        self._judge(context, pupil, count, built.filled, n_shapes, cells)
        # A range is cut just past the last actuator, which is enough for it to be refused.
        dead = {i for a, b in set(self.dead) for i in (a, *range(a, min(b, count) + 1))}
        modes = mirror_modes(
            built.influence,
            seen.turbulence,
            self.n_modes,
            first=first,
            without=without,
            threshold=self.threshold,
            free_piston=self.piston == "free",
            tip_tilt_stage=self.tip_tilt_stage,
            dead=sorted(dead),
            slave_below=self.slave_below,
            maps=self.choice.n_drawn(self._most_modes(count), pupil, context),
            workers=context.cores,
            progress=context.progress,
        )
        reply = self.choice.reply(seen, reader, modes)
        settings = ("slave_below", "piston", "tip_tilt_stage", "m2c_layout")
        reply.facts["parameters"]["threshold"] = modes.threshold
        reply.facts["parameters"] |= {name: getattr(self, name) for name in settings}
        mirror_reply.add_actuators(reply, modes, pupil)
        if cells is not None:
            mirror_reply.add_cube(reply, modes, cells)
        elif self.has_matrix:
            mirror_reply.add_matrix(reply, modes)
        reply.remarks = mirror_reply.summary(modes, seen.parameters.get("wavelength"))
        return reply

    def _most_modes(self, n_actuators: int) -> int:
        most = n_actuators + 2 * self.tip_tilt_stage
        return min(self.n_modes or most, most)

    def _judge(
        self,
        context: Context,
        pupil: pixels.Pupil,
        count: int,
        filled: float | None,
        n_shapes: int = 0,
        cells: Ints | None = None,
    ) -> None:
        from solver.pixels import mirror_modes_cost

        n_modes = self._most_modes(count)
        n_maps = self.choice.n_drawn(n_modes, pupil, context)
        cost = mirror_modes_cost(pupil, count, n_maps, n_shapes, filled, context.cores)
        n_commands = self.has_matrix * n_modes * (count if cells is None else cells.size)
        n_pixels = self.choice.n_sent(n_modes) * pupil.mask.size
        self.budget.require(cost, n_commands + n_pixels, context)


MIRROR_MODES = Operation(
    "mirror-modes",
    "The KL modes of a deformable mirror, as a mode-to-command matrix",
    _PARAMETERS,
    MirrorModesQuery,
    MirrorModes,
    example="diameter=8&epsilon=0.14&size=32&actuators_across=7&outer_scale=25&r0=0.15",
    formats=(*ARRAY_FORMATS, "png"),
    parts=(pupil.MASK, *mirror.PARTS, *mode_choice.PARTS),
)
