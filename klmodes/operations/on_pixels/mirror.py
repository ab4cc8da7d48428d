"""The three ways to describe a mirror: its influence functions, its positions, or a grid."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from klmodes.errors import ProblemError
from klmodes.operations.base import Files, Part
from klmodes.operations.on_pixels.pupil import PupilQuery
from klmodes.query import parameters
from klmodes.query.kinds import Choice, Integer, Number, NumberList
from klmodes.query.signature import MissingParameterError, Parameter, Values
from klmodes.query.units import METRES, SHARE, Unit
from solver.spelling import part, typed

if TYPE_CHECKING:
    from klmodes.read.pupil_files import PupilReader
    from solver.arrays import Ints
    from solver.pixels import Influence, Pupil

Judge = Callable[["Pupil", int, float | None], None]
"""May refuse so many actuators on a pupil, of which each covers that share, if it is known."""

_FACTOR = replace(parameters.POSITIVE, low=1e-9, high=1_000_000)
_DEGREES = Unit("deg", "in degrees", (("deg", 1), ("°", 1), ("rad", 180 / math.pi)))
_MOUNTING = ("actuator_flip", "actuator_rotation", "actuator_shift")

PARAMETERS = (
    Parameter(
        "actuators_across",
        Integer(2, 1000),
        "A square grid with so many actuators across the diameter.",
        example=17,
    ),
    Parameter(
        "actuator_scale",
        _FACTOR,
        "The factor that takes a file's positions to metres in the pupil, by default 1. For a map, "
        "metres a cell; by default it spans the diameter.",
        default=1.0,
        file_may_state=True,
    ),
    Parameter(
        "actuator_flip", Choice(("x", "y")), "The coordinate that changes its sign.", example="x"
    ),
    Parameter(
        "actuator_rotation",
        Number(-360, 360, unit=_DEGREES),
        "Degrees by which the mirror is turned, from +x toward +y, after the flip.",
        example=30,
        default=0.0,
    ),
    Parameter(
        "actuator_shift",
        NumberList(Number(-1_000_000, 1_000_000, unit=METRES)),
        "x,y: metres in the pupil by which the mirror is then moved.",
        example="0.1,-0.2",
    ),
    Parameter(
        "coupling",
        Number(0, 1, open_ends=True, unit=SHARE),
        "A Gaussian influence function's value at the next actuator.",
        default=0.15,
    ),
    Parameter(
        "kernel_pitch", _FACTOR, "Pixels of the kernel from one actuator to the next.", example=10
    ),
    Parameter(
        "actuator_axis",
        Choice(("first", "last")),
        "Which axis of the influence functions counts the actuators, if their shape leaves doubt.",
    ),
)
PARTS = (
    Part(
        "influence",
        "The influence functions: a cube or a matrix on the pupil's pixels, or the FITS file of "
        "SPECULA or COMPASS.",
    ),
    Part(
        "actuators",
        "The actuators' positions x and y, as two columns or two rows; or a map, with 1 or its "
        "number for each actuator.",
    ),
    Part("kernel", "An image of the influence function, in place of the Gaussian."),
)


@dataclass(frozen=True, slots=True)
class MountedMirror:
    """A mirror on a pupil, and the reply's `parameters` that describe it."""

    influence: Influence
    parameters: dict[str, Any]
    filled: float  # the share of the pupil that one influence function covers
    cells: Ints | None = None  # [y, x]: each cell's actuator or −1, for a map or a square grid

    @property
    def pupil(self) -> Pupil:
        return self.influence.pupil


@dataclass(frozen=True, slots=True)
class MirrorQuery:
    influence: Any = field(repr=False)
    actuators: Any = field(repr=False)
    kernel: Any = field(repr=False)
    actuators_across: int | None
    actuator_scale: float | None  # None unless it is given
    coupling: float
    kernel_pitch: float | None
    actuator_axis: str | None
    mounting: tuple[tuple[str, Any], ...] = ()  # as it was given

    @classmethod
    def parse(cls, values: Values, files: Files) -> Self:
        ways = [part(name) for name in ("influence", "actuators") if name in files]
        if values.get("m2c_layout") != "matrix" and "influence" in files:
            del ways[1:]  # beside the functions, a map says in which cell each command belongs
        ways += ["`actuators_across`"] * bool(values["actuators_across"])
        if not ways:
            raise MissingParameterError(
                f"The mirror is missing. Give {part('influence')}, {part('actuators')}, or a "
                f"square grid, as in {typed(actuators_across=17)}.",
                "actuators_across",
            )
        ways += [part("kernel")] * ("kernel" in files and "influence" in files)
        if len(ways) > 1:
            raise ProblemError(f"The mirror is given by both {ways[0]} and {ways[1]}. Give one.")
        if "influence" in files or "kernel" in files:
            values.warn_if_given("coupling", reason="where a file gives the influence")
        for name, needed in (("kernel_pitch", "kernel"), ("actuator_axis", "influence")):
            if needed not in files:
                values.warn_if_given(name, reason=f"without {part(needed)}")
        if values["actuators_across"]:
            values.warn_if_given("actuator_scale", reason="with `actuators_across`")
        if len(shift := values["actuator_shift"] or (0, 0)) != 2:
            raise ProblemError(
                f"`actuator_shift` needs two numbers, x and y, but has {len(shift)}. Write it like "
                f"{typed(actuator_shift='0.1,-0.2')}.",
                "actuator_shift",
            )
        return cls(
            files.get("influence"),
            files.get("actuators"),
            files.get("kernel"),
            values["actuators_across"],
            None if values["actuators_across"] else values.given.get("actuator_scale"),
            values["coupling"],
            values["kernel_pitch"],
            values["actuator_axis"],
            tuple((name, values[name]) for name in _MOUNTING if name in values.given),
        )

    def mount(self, query: PupilQuery, reader: PupilReader, judge: Judge) -> MountedMirror:
        from klmodes.operations.on_pixels import mirror_sources as sources
        from klmodes.read.influence.compass import Compass

        listed = None if self.actuators is None else reader.actuators(self.actuators)
        if self.influence is None:
            return sources.from_positions(self, listed, query, reader, judge)
        with reader.influence(self.influence, self.actuator_axis) as file:
            if isinstance(file, Compass):
                mirror = sources.from_compass(self, file, query, reader, judge)
            else:
                mirror = sources.from_images(self, file, query, reader, judge)
        if listed is None:
            return mirror
        if len(listed.positions) != mirror.influence.n_actuators:
            raise ProblemError(
                f"There are {mirror.influence.n_actuators} influence functions, but "
                f"{part('actuators')} has {len(listed.positions)}. Give a cell for each.",
                "actuators",
            )
        return replace(mirror, cells=sources.cells_of(listed))
