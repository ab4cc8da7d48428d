"""The KL modes within a mirror's own space, as a matrix from modes to commands."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

from klmodes.operations.base import ARRAY_FORMATS, Context, Files, Operation, Query
from klmodes.operations.on_pixels import mirror, mode_choice, scene
from klmodes.operations.on_pixels.budget import Budget
from klmodes.operations.on_pixels.mirror import MirrorQuery
from klmodes.operations.on_pixels.mode_choice import ModeChoice, ModeParameters, PixelModes
from klmodes.operations.on_pixels.scene import SceneQuery
from klmodes.operations.result import Indices, Row, Rows
from klmodes.query.kinds import Flag, Integer, Number, Ranges, Schema, UnusableValueError
from klmodes.query.signature import Parameter, Values
from klmodes.query.units import SHARE
from klmodes.write.reply import Reply

if TYPE_CHECKING:
    from solver import pixels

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
    *scene.PARAMETERS,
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
        "left out.",
        default=1e-3,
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
)


class MirrorParameters(ModeParameters):
    """The pupil, the turbulence, the shapes and the mirror that were used."""

    actuators_across: int | None = None
    actuator_scale: float | None = None
    pitch: float | None = None
    """Metres: the median distance to the nearest actuator, where positions are given."""
    coupling: float | None = None
    kernel_pitch: float | None = None
    threshold: float
    slave_below: float


class MirrorModes(PixelModes):
    """The KL modes that a mirror can make, and the commands that make them."""

    parameters: MirrorParameters
    m2c: Rows | None = None
    """[actuator, mode]. A mode is Σ m2c[actuator] × influence[actuator]."""
    actuators: Rows
    """[actuator, (x, y)] in metres from the image's centre."""
    stroke: Row
    """Each actuator's RMS command when these modes are corrected, in rad."""
    largest_stroke: float
    n_actuators: int
    n_available: int
    """All the modes that the mirror has."""
    n_unseen: int
    """The command patterns that `threshold` left out."""
    dead: Indices
    """The actuators that get no command, those with no influence too."""
    slaved: Indices
    """The actuators that follow the others."""


@dataclass(frozen=True, slots=True)
class MirrorModesQuery(Query):
    scene: SceneQuery
    mirror: MirrorQuery
    choice: ModeChoice
    n_modes: int | None
    threshold: float
    dead: tuple[tuple[int, int], ...]
    slave_below: float
    has_matrix: bool
    budget: Budget

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        return cls(
            SceneQuery.parse(values, files),
            MirrorQuery.parse(values, files),
            ModeChoice.parse(values, files, maps_by_default=False),
            values["n_modes"],
            values["threshold"],
            values["dead"] or (),
            values["slave_below"],
            values["m2c"],
            Budget.of(MIRROR_MODES.name, values, files, _REMEDY),
        )

    def answer(self, found: None, context: Context) -> Reply:
        from klmodes.read.pupil_files import PupilReader
        from solver.pixels import mirror_modes

        reader = PupilReader(context.limits)
        built = self.mirror.build(self.scene, reader, partial(self._judge, context))
        pupil, count = built.scene.pupil, built.influence.n_actuators
        first, without = self.choice.shapes(pupil, reader)
        n_shapes = first.count(pupil) + without.count(pupil, "without")
        self._judge(context, pupil, count, built.filled, n_shapes)
        # A range is cut just past the last actuator, which is enough for it to be refused.
        dead = {i for a, b in set(self.dead) for i in (a, *range(a, min(b, count) + 1))}
        modes = mirror_modes(
            built.influence,
            built.scene.turbulence,
            self.n_modes,
            first=first,
            without=without,
            threshold=self.threshold,
            dead=sorted(dead),
            slave_below=self.slave_below,
            maps=self.choice.n_drawn(self.n_modes or count, pupil, context),
            workers=context.cores,
            progress=context.progress,
        )
        reply = self.choice.reply(built.scene, reader, modes)
        settings = {"threshold": self.threshold, "slave_below": self.slave_below}
        reply.facts["parameters"] |= built.parameters | settings
        _add_actuators(reply, modes, pupil)
        if self.has_matrix:
            _add_matrix(reply, modes)
        return reply

    def _judge(
        self,
        context: Context,
        pupil: pixels.Pupil,
        count: int,
        filled: float | None,
        n_shapes: int = 0,
    ) -> None:
        from solver.pixels import mirror_modes_cost

        n_modes = min(self.n_modes or count, count)
        n_maps = self.choice.n_drawn(n_modes, pupil, context)
        cost = mirror_modes_cost(pupil, count, n_maps, n_shapes, filled, context.cores)
        n_values = self.has_matrix * count * n_modes + self.choice.n_sent(n_modes) * pupil.mask.size
        self.budget.require(cost, n_values, context)


def _add_actuators(reply: Reply, modes: pixels.MirrorModes, pupil: pixels.Pupil) -> None:
    count = len(modes.stroke)
    reply.facts.update(
        n_actuators=count,
        n_available=modes.n_available,
        n_unseen=modes.n_unseen,
        largest_stroke=float(modes.stroke.max()),
    )
    reply.arrays.update(
        actuators=modes.actuators, stroke=modes.stroke, dead=modes.dead, slaved=modes.slaved
    )
    if reply.sheet:
        points = (modes.actuators - [axis[0] for axis in pupil.axes]) / pupil.pixel_scale
        reply.sheet = replace(reply.sheet, pupil_label=f"{count} actuators", points=points)


def _add_matrix(reply: Reply, modes: pixels.MirrorModes) -> None:
    import numpy as np

    reply.main, reply.arrays["m2c"] = "m2c", modes.m2c
    x, y = modes.actuators.T
    reply.columns = {"actuator": range(len(x)), "x": x, "y": y, "stroke": modes.stroke}
    reply.column_names = ("KL", np.arange(1, len(modes.variances) + 1))


MIRROR_MODES = Operation(
    "mirror-modes",
    "The KL modes of a deformable mirror, as a mode-to-command matrix",
    _PARAMETERS,
    MirrorModesQuery,
    MirrorModes,
    example="diameter=8&epsilon=0.14&size=32&actuators_across=7&outer_scale=25&r0=0.15",
    formats=(*ARRAY_FORMATS, "png"),
    parts=(scene.MASK, *mirror.PARTS, *mode_choice.PARTS),
)
