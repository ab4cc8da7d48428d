"""The three ways to describe a mirror: its influence functions, its positions, or a grid."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from klmodes.errors import ProblemError, as_problem
from klmodes.operations.base import Files, Part
from klmodes.operations.on_pixels.pupil import PupilQuery, resampled_pupil
from klmodes.query import parameters
from klmodes.query.kinds import Choice, Integer, Number, NumberList
from klmodes.query.signature import MissingParameterError, Parameter, Values
from klmodes.query.units import METRES, SHARE, Unit
from solver.errors import InputError
from solver.spelling import part, typed

if TYPE_CHECKING:
    from klmodes.read.influence.compass import Compass
    from klmodes.read.influence.mirror_file import Functions
    from klmodes.read.positions import Actuators
    from klmodes.read.pupil_files import PupilReader
    from solver.arrays import Ints
    from solver.pixels import Influence, Pupil
    from solver.pixels.mounting import Mounting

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
        from klmodes.read.influence.compass import Compass

        listed = None if self.actuators is None else reader.actuators(self.actuators)
        if self.influence is None:
            return self._placed(listed, query, reader, judge)
        with reader.influence(self.influence, self.actuator_axis) as file:
            if isinstance(file, Compass):
                mirror = self._of_compass(file, query, reader, judge)
            else:
                mirror = self._of_images(file, query, reader, judge)
        if listed is None:
            return mirror
        if len(listed.positions) != mirror.influence.n_actuators:
            raise ProblemError(
                f"There are {mirror.influence.n_actuators} influence functions, but "
                f"{part('actuators')} has {len(listed.positions)}. Give a cell for each.",
                "actuators",
            )
        return replace(mirror, cells=_cells(listed))

    def _placed(
        self, listed: Actuators | None, query: PupilQuery, reader: PupilReader, judge: Judge
    ) -> MountedMirror:
        from klmodes.read.positions import Actuators
        from solver.pixels import Influence, grid_positions, reach_share
        from solver.pixels.actuators import grid_centre

        kernel, samples = self._kernel(reader)
        width = max(kernel.shape) / samples if samples else None

        def judged(pupil: Pupil, count: int) -> float:
            judge(pupil, count, filled := reach_share(count, self.coupling, width))
            return filled

        # A grid's positions take memory for each pixel, so it is first judged by its inner disc.
        across = self.actuators_across or 0
        fewest = len(listed.positions) if listed else int(math.pi / 4 * (across - 1) ** 2) + 1
        pupil, stated = query.build(reader, lambda pupil: judged(pupil, fewest))
        actuators = listed or Actuators(grid_positions(pupil, across) - grid_centre(pupil))
        filled = judged(pupil, len(actuators.positions))
        scale, mounting = self.actuator_scale or 1.0, self._mounting()
        if actuators.cells is not None and not self.actuator_scale:
            scale = pupil.diameter / max(2 * float(actuators.positions.max()), 1)
        if actuators.cells is not None or listed is None:
            mounting = mounting.about(grid_centre(pupil))
        influence = _telling_of_unit(
            actuators.converted_from,
            lambda: Influence.from_positions(
                pupil,
                actuators.positions,
                actuator_scale=scale,
                coupling=self.coupling,
                kernel=kernel,
                kernel_pitch=samples,
                mounting=mounting,
            ),
        )
        stated |= {"actuator_scale": scale} if listed else {"actuators_across": across}
        stated |= {"coupling": self.coupling} if kernel is None else {"kernel_pitch": samples}
        stated |= {"pitch": influence.pitch} | self._stated_mounting()
        return MountedMirror(influence, stated, filled, _cells(actuators))

    def _kernel(self, reader: PupilReader) -> tuple[Any, float | None]:
        """The image, if there is one, and its pixels from one actuator to the next."""
        if self.kernel is None:
            return None, None
        kernel, stated = reader.kernel(self.kernel)
        given = self.kernel_pitch
        if stated and given and not math.isclose(stated, given, rel_tol=0.01):
            reader.warn(
                "contradicts_file",
                f"The kernel's file states {stated:g} pixels from one actuator to the next, but "
                f"{typed(kernel_pitch=f'{given:g}')} was used.",
            )
        return kernel, given or stated

    def _of_images(
        self, file: Functions, query: PupilQuery, reader: PupilReader, judge: Judge
    ) -> MountedMirror:
        from klmodes.read.pupil_files import described
        from solver.pixels import Influence

        file = file.with_valid_pixels() if query.is_left_open else file
        pupil, stated = query.build(reader, lambda pupil: judge(pupil, 2, None), file.pupil)
        if query.mask is not None and (shape := file.other_pixels(pupil.shape)):
            pupil = resampled_pupil(pupil, shape, file.with_valid_pixels().mask, reader)
        stack, stored = file.on(pupil.lit), file.stored
        judge(pupil, len(stack), None)
        influence = Influence.from_blocks(pupil, stack.blocks())
        read = described(stored.file.format, stored.name, stored.shape)
        reader.read["influence"] = f"{read}, actuators {'last' if stack.axis else 'first'}"
        reader.warnings += stack.warnings
        moves = [name for name, value in self.mounting if value not in (0, (0, 0))]
        for name in ["actuator_scale"] * bool(self.actuator_scale) + moves:
            reader.warn("no_effect", f"`{name}` has no effect on images of the influence.")
        # Only now is it known how far the functions reach.
        filled = influence.functions.size / len(stack) / pupil.n_lit
        return MountedMirror(influence, stated | {"pixel_scale": pupil.pixel_scale}, filled)

    def _of_compass(
        self, file: Compass, query: PupilQuery, reader: PupilReader, judge: Judge
    ) -> MountedMirror:
        from solver.pixels import Influence
        from solver.pixels.actuators import find_pitch, placement_warnings
        from solver.pixels.cells import square_cells

        scale, mounting = self.actuator_scale or 1.0, self._mounting()
        if not (query.diameter or query.pixel_scale or query.telescope):
            if query.mask is not None and file.pixel_scale:
                query = replace(query, pixel_scale=file.pixel_scale * scale)
            elif file.diameter:
                query = replace(query, diameter=file.diameter * scale)
        pupil, stated = query.build(reader, lambda pupil: judge(pupil, len(file), None))
        if self.actuator_scale is None:
            scale, warnings = file.magnification(pupil)
            reader.warnings += warnings
        judge(pupil, len(file), filled := file.filled(pupil, scale))
        places, cells = file.positions(pupil, scale), None
        if places is not None:
            places, cells = mounting.place(places), square_cells(places)
        if places is not None and len(places) > 1:
            reader.warnings += placement_warnings(pupil, places, find_pitch(places), scale)
        influence = Influence.from_blocks(pupil, file.blocks(pupil, scale, mounting), places)
        reader.read["influence"] = f"COMPASS {file.patches.shape}"
        stated |= {"actuator_scale": scale} | self._stated_mounting()
        return MountedMirror(influence, stated, filled, cells)

    def _mounting(self) -> Mounting:
        from solver.pixels.mounting import Mounting

        return Mounting(**{name.removeprefix("actuator_"): value for name, value in self.mounting})

    def _stated_mounting(self) -> dict[str, Any]:
        return {n: list(v) if isinstance(v, tuple) else v for n, v in self.mounting}


def _cells(actuators: Actuators) -> Ints | None:
    from solver.pixels.cells import square_cells

    return square_cells(actuators.positions) if actuators.cells is None else actuators.cells


def _telling_of_unit(unit: str, place: Callable[[], Influence]) -> Influence:
    """A message about the scale must say that the numbers it speaks of are not the file's."""
    if not unit:
        return place()
    remark = f"The file's positions were first converted from {unit} to metres."
    try:
        influence = place()
    except InputError as error:
        raise as_problem(error).adding(*[remark] * (error.parameter == "actuator_scale")) from None
    warnings = (
        each.reworded(f"{each} {remark}") if each.code == "actuators_miss_pupil" else each
        for each in influence.warnings
    )
    return replace(influence, warnings=tuple(warnings))
