"""A mirror put on its pupil from each of its sources: positions, images, or COMPASS's patches."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from klmodes.errors import as_problem
from klmodes.operations.on_pixels.mirror import Judge, MirrorQuery, MountedMirror
from klmodes.operations.on_pixels.pupil import PupilQuery, resampled_pupil
from klmodes.read.influence.compass import Compass
from klmodes.read.influence.mirror_file import Functions
from klmodes.read.positions import Actuators
from klmodes.read.pupil_files import PupilReader, described
from solver.arrays import Ints
from solver.errors import InputError
from solver.pixels import Influence, Pupil, grid_positions, reach_share
from solver.pixels.actuators import checked_positions, find_pitch, grid_centre, placement_warnings
from solver.pixels.cells import square_cells
from solver.pixels.cost import placed_reach_share
from solver.pixels.mounted_images import ImageMover
from solver.pixels.mounting import UPRIGHT, Mounting
from solver.spelling import typed


def from_positions(
    mirror: MirrorQuery,
    listed: Actuators | None,
    query: PupilQuery,
    reader: PupilReader,
    judge: Judge,
) -> MountedMirror:
    kernel, samples = _kernel(mirror, reader)
    width = max(kernel.shape) / samples if samples else None

    def judged(pupil: Pupil, count: int) -> float:
        judge(pupil, count, filled := reach_share(count, mirror.coupling, width))
        return filled

    # A grid's positions take memory for each pixel, so it is first judged by its inner disc.
    across = mirror.actuators_across or 0
    fewest = len(listed.positions) if listed else int(math.pi / 4 * (across - 1) ** 2) + 1
    pupil, stated = query.build(reader, lambda pupil: judged(pupil, fewest))
    actuators = listed or Actuators(grid_positions(pupil, across) - grid_centre(pupil))
    filled = judged(pupil, len(actuators.positions))
    scale, mounting = mirror.actuator_scale or 1.0, _mounting(mirror)
    if actuators.cells is not None and not mirror.actuator_scale:
        scale = pupil.diameter / max(2 * float(actuators.positions.max()), 1)
    if actuators.cells is not None or listed is None:
        mounting = mounting.about(grid_centre(pupil))
    if listed:
        places = mounting.place(scale * checked_positions(listed.positions))
        filled = max(filled, placed_reach_share(pupil, places, mirror.coupling, width))
        judge(pupil, len(places), filled)
    influence = _telling_of_unit(
        actuators.converted_from,
        lambda: Influence.from_positions(
            pupil,
            actuators.positions,
            actuator_scale=scale,
            coupling=mirror.coupling,
            kernel=kernel,
            kernel_pitch=samples,
            mounting=mounting,
        ),
    )
    stated |= {"actuator_scale": scale} if listed else {"actuators_across": across}
    stated |= {"coupling": mirror.coupling} if kernel is None else {"kernel_pitch": samples}
    stated |= {"pitch": influence.pitch} | _stated_mounting(mirror)
    return MountedMirror(influence, stated, filled, cells_of(actuators))


def _kernel(mirror: MirrorQuery, reader: PupilReader) -> tuple[Any, float | None]:
    """The image, if there is one, and its pixels from one actuator to the next."""
    if mirror.kernel is None:
        return None, None
    kernel, stated = reader.kernel(mirror.kernel)
    given = mirror.kernel_pitch
    if stated and given and not math.isclose(stated, given, rel_tol=0.01):
        reader.warn(
            "contradicts_file",
            f"The kernel's file states {stated:g} pixels from one actuator to the next, but "
            f"{typed(kernel_pitch=f'{given:g}')} was used.",
        )
    return kernel, given or stated


def from_images(
    mirror: MirrorQuery, file: Functions, query: PupilQuery, reader: PupilReader, judge: Judge
) -> MountedMirror:
    file = file.with_valid_pixels() if query.is_left_open else file
    pupil, stated = query.build(reader, lambda pupil: judge(pupil, 2, None), file.pupil)
    if query.mask is not None and (shape := file.other_pixels(pupil.shape)):
        pupil = resampled_pupil(pupil, shape, file.with_valid_pixels().mask, reader)
    stack, stored = file.on(pupil.lit), file.stored
    judge(pupil, len(stack), None)
    blocks, mounting = stack.blocks(), _mounting(mirror)
    if mounting != UPRIGHT:
        mover = ImageMover.of(pupil, mounting, stack.blocks())
        blocks = map(mover.move, blocks)
        reader.warnings += mover.warnings
    influence = Influence.from_blocks(pupil, blocks)
    read = described(stored.file.format, stored.name, stored.shape)
    reader.read["influence"] = f"{read}, actuators {'last' if stack.axis else 'first'}"
    reader.warnings += stack.warnings
    if mirror.actuator_scale:
        reader.warn("no_effect", "`actuator_scale` has no effect on images of the influence.")
    stated |= {"pixel_scale": pupil.pixel_scale} | _stated_mounting(mirror)
    # Only now is it known how far the functions reach.
    filled = influence.functions.size / len(stack) / pupil.n_lit
    return MountedMirror(influence, stated, filled)


def from_compass(
    mirror: MirrorQuery, file: Compass, query: PupilQuery, reader: PupilReader, judge: Judge
) -> MountedMirror:
    scale, mounting = mirror.actuator_scale or 1.0, _mounting(mirror)
    if not (query.diameter or query.pixel_scale or query.telescope):
        if query.mask is not None and file.pixel_scale:
            query = replace(query, pixel_scale=file.pixel_scale * scale)
        elif file.diameter:
            query = replace(query, diameter=file.diameter * scale)
    pupil, stated = query.build(reader, lambda pupil: judge(pupil, len(file), None))
    if mirror.actuator_scale is None:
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
    stated |= {"actuator_scale": scale} | _stated_mounting(mirror)
    return MountedMirror(influence, stated, filled, cells)


def _mounting(mirror: MirrorQuery) -> Mounting:
    return Mounting(**{name.removeprefix("actuator_"): value for name, value in mirror.mounting})


def _stated_mounting(mirror: MirrorQuery) -> dict[str, Any]:
    return {n: list(v) if isinstance(v, tuple) else v for n, v in mirror.mounting}


def cells_of(actuators: Actuators) -> Ints | None:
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
