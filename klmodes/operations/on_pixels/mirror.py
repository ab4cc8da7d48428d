"""The three ways to describe a mirror: its influence functions, its positions, or a grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from klmodes.errors import ProblemError
from klmodes.operations.base import Files, Part
from klmodes.operations.on_pixels.pupil import PupilQuery
from klmodes.query import parameters
from klmodes.query.kinds import Choice, Integer, Number
from klmodes.query.signature import MissingParameterError, Parameter, Values
from klmodes.query.units import SHARE
from solver.spelling import part, typed

if TYPE_CHECKING:
    from klmodes.read.influence.compass import Compass
    from klmodes.read.influence.mirror_file import Functions
    from klmodes.read.pupil_files import PupilReader
    from solver.arrays import Ints
    from solver.pixels import Influence, Pupil

Judge = Callable[["Pupil", int, float | None], None]
"""May refuse so many actuators on a pupil, of which each covers that share, if it is known."""

_FACTOR = replace(parameters.POSITIVE, low=1e-9, high=1_000_000)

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
        "The factor that takes a file's positions to metres in the pupil.",
        default=1.0,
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
    Part("actuators", "The actuators' positions x and y, as two columns or two rows."),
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

    @classmethod
    def parse(cls, values: Values, files: Files) -> Self:
        ways = [part(name) for name in ("influence", "actuators") if name in files]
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
        return cls(
            files.get("influence"),
            files.get("actuators"),
            files.get("kernel"),
            values["actuators_across"],
            None if values["actuators_across"] else values.given.get("actuator_scale"),
            values["coupling"],
            values["kernel_pitch"],
            values["actuator_axis"],
        )

    def build(self, scene: Any, reader: PupilReader, judge: Judge) -> Any:
        """`mount` as it was, until its caller has moved."""
        from types import SimpleNamespace

        mirror = self.mount(scene.pupil, reader, judge)
        seen = scene.turbulence.over(mirror.pupil, mirror.parameters)
        return SimpleNamespace(
            scene=seen, influence=mirror.influence, parameters={}, filled=mirror.filled
        )

    def mount(self, query: PupilQuery, reader: PupilReader, judge: Judge) -> MountedMirror:
        from klmodes.read.influence.compass import Compass
        from klmodes.read.influence.mirror_file import open_mirror

        if self.influence is None:
            return self._placed(query, reader, judge)
        with open_mirror(self.influence, reader.limits) as file:
            if isinstance(file, Compass):
                return self._of_compass(file, query, reader, judge)
            return self._of_images(file, query, reader, judge)

    def _placed(self, query: PupilQuery, reader: PupilReader, judge: Judge) -> MountedMirror:
        from solver.pixels import Influence, grid_positions, reach_share

        listed = None if self.actuators is None else reader.positions(self.actuators)
        kernel, width = None if self.kernel is None else reader.kernel(self.kernel), None
        if kernel is not None and self.kernel_pitch:
            width = max(kernel.shape) / self.kernel_pitch

        def judged(pupil: Pupil) -> tuple[Any, float]:
            places = grid_positions(pupil, self.actuators_across or 0) if listed is None else listed
            judge(pupil, len(places), filled := reach_share(len(places), self.coupling, width))
            return places, filled

        (pupil, described), scale = query.build(reader, judged), self.actuator_scale or 1.0
        places, filled = judged(pupil)
        influence = Influence.from_positions(
            pupil,
            places,
            actuator_scale=scale,
            coupling=self.coupling,
            kernel=kernel,
            kernel_pitch=self.kernel_pitch,
        )
        stated: dict[str, Any] = (
            {"actuators_across": self.actuators_across}
            if listed is None
            else {"actuator_scale": scale}
        )
        stated |= (
            {"coupling": self.coupling} if kernel is None else {"kernel_pitch": self.kernel_pitch}
        )
        return MountedMirror(influence, described | stated | {"pitch": influence.pitch}, filled)

    def _of_images(
        self, file: Functions, query: PupilQuery, reader: PupilReader, judge: Judge
    ) -> MountedMirror:
        from solver.pixels import Influence

        pupil, described = query.build(reader, lambda pupil: judge(pupil, 2, None), file.mask)
        stack = file.on(pupil.lit, self.actuator_axis)
        judge(pupil, len(stack), None)
        influence = Influence.from_blocks(pupil, stack.blocks())
        reader.read["influence"] = f"{file}, actuators {'last' if stack.axis else 'first'}"
        reader.warnings += stack.warnings
        if self.actuator_scale:
            reader.warnings.append("`actuator_scale` has no effect on images of the influence.")
        # Only now is it known how far the functions reach.
        filled = influence.functions.size / len(stack) / pupil.n_lit
        return MountedMirror(influence, described, filled)

    def _of_compass(
        self, file: Compass, query: PupilQuery, reader: PupilReader, judge: Judge
    ) -> MountedMirror:
        from solver.pixels import Influence

        scale = self.actuator_scale or 1.0
        if not (query.diameter or query.pixel_scale or query.telescope):
            if query.mask is not None and file.pixel_scale:
                query = replace(query, pixel_scale=file.pixel_scale * scale)
            elif file.diameter:
                query = replace(query, diameter=file.diameter * scale)
        pupil, described = query.build(reader, lambda pupil: judge(pupil, len(file), None))
        if self.actuator_scale is None:
            scale, doubts = file.magnification(pupil)
            reader.warnings += doubts
        judge(pupil, len(file), filled := file.filled(pupil, scale))
        positions, warnings = file.positions(pupil, scale), file.placement_warnings(pupil, scale)
        influence = Influence.from_blocks(pupil, file.blocks(pupil, scale), positions)
        reader.read["influence"] = f"COMPASS {file.patches.shape}"
        reader.warnings += warnings
        return MountedMirror(influence, described | {"actuator_scale": scale}, filled)
