"""The mirror and the pupil that commands are of, described as for mirror-modes or by `modes`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.own_modes import read_modes
from klmodes.operations.on_pixels.budget import require_cost
from klmodes.operations.on_pixels.mirror import MirrorQuery, MountedMirror
from klmodes.operations.on_pixels.pupil import PupilQuery
from klmodes.query.signature import Values
from klmodes.read.arrays import Array
from klmodes.read.memory import hold
from klmodes.read.pupil_files import PupilReader
from klmodes.read.size import shape_text
from klmodes.read.telemetry.recording import MirrorShape
from solver.estimation.sensors import lit_pixels
from solver.pixels import Pupil, mirror_modes_cost
from solver.spelling import part, typed

_WAYS = ("influence", "actuators", "actuators_across", "modes")
_MOST_MAPS = 65


@dataclass(frozen=True)
class CommandMirror:
    """The query's own description, over what an AOT file has `stated`."""

    given: Given
    stated: MirrorShape
    diameter: float | None
    epsilon: float | None

    def note_missing(self) -> None:
        given = self.given
        if not self.diameter and not any(name in given for name in ("telescope", "pixel_scale")):
            given.diameter()
        if not any(name in given for name in _WAYS) and not self._own_mirror():
            wanted = (
                f"its influence functions as {part('influence')}, its actuators' positions as "
                f"{part('actuators')}, a square grid as in {typed(actuators_across=17)}, or the "
                f"maps of the commanded modes as {part('modes')}"
            )
            if self.stated.positions is not None:
                wanted += f"; or {typed(coupling=0.15)} for Gaussians at the file's own positions"
            given.lacks("influence", wanted, "The mirror is missing")

    def mounted(self, columns: int | None) -> MountedMirror:
        """`columns` is the number of commands in a frame, where that is plain."""
        given = self.given
        named = {name: given[name] for name in given.named}
        files = dict(given.files)
        if "modes" in given:
            given.refuse(
                *_WAYS[:-1], reason=f"describes the mirror, as {part('modes')} does. Give one"
            )
            files["influence"] = modes = read_modes(given)[:columns]
            named["actuator_axis"] = "first"
            if not {"mask", "telescope", "epsilon"} & {*named, *files}:
                files["mask"] = lit_pixels(modes, "modes")
        elif not any(name in given for name in _WAYS):
            files |= self._own_mirror()
            if "influence" in files:
                named["actuator_axis"] = "first"
        self._add_pupil(named, files)

        values = Values(given.values | named)
        values.given, values.warnings = named, []
        reader = PupilReader(given.limits)
        query = MirrorQuery.parse(values, files)
        mirror = query.mount(PupilQuery.parse(values, files), reader, self._judge)
        self._judge(mirror.pupil, mirror.influence.n_actuators, mirror.filled)
        hold("mirror", 8 * mirror.influence.functions.size)
        given.warnings += [*values.warnings, *reader.warnings, *mirror.pupil.warnings]
        given.warnings += mirror.influence.warnings if "modes" not in given else ()
        if "coupling" in mirror.parameters and "coupling" not in given:
            given.warn(
                "coupling_assumed",
                f"The actuators were taken as Gaussians of {typed(coupling=given['coupling'])}. "
                "If it is 0.05 more, r0 is a fifth too large: give the measured `coupling`, or "
                f"{part('influence')}.",
            )
        return mirror

    def _own_mirror(self) -> dict[str, Array]:
        """Positions alone serve only where the query says what shape the actuators have."""
        if self.stated.influence is not None:
            return {"influence": self.stated.influence}
        has_shape = "coupling" in self.given or "kernel" in self.given
        positions = self.stated.positions
        return {"actuators": positions} if positions is not None and has_shape else {}

    def _add_pupil(self, named: dict[str, Any], files: dict[str, Any]) -> None:
        if "telescope" in named:
            return
        if self.diameter and "pixel_scale" not in named:
            named["diameter"] = self.diameter
        if self.stated.pupil is not None and not {"epsilon", "size"} & set(named):
            files.setdefault("mask", self.stated.pupil)
        if "mask" in files:
            return
        if self.epsilon is not None:
            named["epsilon"] = self.epsilon
        # A round pupil spans the images of the influence functions.
        cube = files.get("influence")
        if isinstance(cube, np.ndarray) and cube.ndim == 3 and "actuator_axis" in named:
            named.setdefault("size", cube.shape[1])

    def _judge(self, pupil: Pupil, count: int, filled: float | None) -> None:
        cost = mirror_modes_cost(pupil, count, min(count, _MOST_MAPS), 0, filled, 1)
        require_cost(cost, self.given.limits, "fewer actuators or pixels")


def by_actuator(commands: Array, mirror: MountedMirror) -> tuple[Array, tuple[str, ...]]:
    """[frame, actuator], from such a table or from maps of the commands; and what was guessed."""
    count, cells = mirror.influence.n_actuators, mirror.cells
    frames = [(count,), *([] if cells is None else [cells.shape, (cells.size,)])]
    guessed: tuple[str, ...] = ()
    if commands.shape[1:] not in frames and commands.shape[:-1] in frames:
        commands = np.moveaxis(commands, -1, 0)
        guessed = ("The frames were taken to run along the last axis.",)
    table = commands.reshape(len(commands), -1)
    if cells is not None and commands.shape[1:] in frames[1:] and commands.shape[1:] != (count,):
        return table[:, np.argsort(cells, axis=None)[-count:]], guessed
    if commands.ndim == 3 and table.shape[1] != count:
        # Without a map of the actuators, they are the cells that move, row by row.
        table = table[:, np.fmax.reduce(table) > np.fmin.reduce(table)]
    if table.shape[1] != count:
        moving = f", of which {table.shape[1]} cells move" * (commands.ndim == 3)
        maps = "" if cells is None else f", or maps [frame, {len(cells)}, {cells.shape[1]}]"
        raise ProblemError(
            f"The commands are {shape_text(commands.shape)}{moving}, but the mirror has {count} "
            f"actuators or modes. Give [frame, {count}]{maps}; or describe the mirror that they "
            f"are of, as by its map in {part('actuators')}.",
            "data",
        )
    return table, guessed
