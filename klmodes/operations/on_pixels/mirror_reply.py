"""What a mirror adds to the reply of its modes: actuators, the matrix or cube, and a summary."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from klmodes.errors import ProblemError
from klmodes.operations.on_pixels.mode_choice import image_rows
from klmodes.write.reply import Reply
from solver.notices import Notice
from solver.spelling import part, typed

if TYPE_CHECKING:
    from solver import pixels
    from solver.arrays import Ints


def required_cells(cells: Ints | None) -> Ints:
    if cells is None:
        raise ProblemError(
            f"{typed(m2c_layout='map')} needs the actuators' cells, but these are not known to "
            f"stand on a square grid. Give their map as {part('actuators')}, or use "
            f"{typed(m2c_layout='matrix')}.",
            "m2c_layout",
        )
    return cells


def add_actuators(reply: Reply, modes: pixels.ModesOfMirror, pupil: pixels.Pupil) -> None:
    count = len(modes.stroke)
    reply.facts.update(
        n_actuators=count,
        n_available=modes.n_available,
        n_unseen=modes.n_unseen,
        unseen_variance=modes.unseen_variance,
        largest_stroke=float(modes.stroke.max()),
    )
    for name in ("actuators", "stroke", "dead", "slaved", "stage"):
        reply.arrays[name] = getattr(modes, name)
    if reply.sheet:
        points = (modes.actuators - [axis[0] for axis in pupil.axes]) / pupil.pixel_scale
        label = f"{count - len(modes.stage)} actuators"
        reply.sheet = replace(reply.sheet, pupil_label=label, points=points)


def add_matrix(reply: Reply, modes: pixels.ModesOfMirror) -> None:
    import numpy as np

    reply.main, reply.arrays["m2c"] = "m2c", modes.m2c
    x, y = modes.actuators.T
    reply.columns = {"actuator": range(len(x)), "x": x, "y": y, "stroke": modes.stroke}
    reply.column_names = ("KL", np.arange(1, len(modes.variances) + 1))


def add_cube(reply: Reply, modes: pixels.ModesOfMirror, cells: Ints) -> None:
    import numpy as np

    from solver.pixels.cells import on_cells

    reply.main, reply.arrays["m2c"] = "m2c", on_cells(modes.m2c, cells)
    reply.columns, reply.column_names = image_rows("mode", 1, reply.arrays["m2c"])
    if not np.isin(modes.stage, cells).all():
        text = (
            "The stage has no cells on the map, so modes 1 and 2 are 0 there. Send their "
            "coefficients to the stage, as rad RMS of tip and of tilt."
        )
        reply.facts["warnings"].append(Notice("stage_not_on_map", text, actuators=modes.stage))


def summary(modes: pixels.ModesOfMirror, wavelength: float | None) -> list[str]:
    """What the matrix holds, in three lines."""
    count, stroke, residual = len(modes.variances), modes.stroke.copy(), modes.residuals[-1]
    stroke[modes.stage] = 0
    held = f"{count} mode{'s' * (count > 1)} for {len(stroke) - len(modes.stage)} actuators"
    largest = f"largest stroke {stroke.max():.3g} rad RMS, at actuator {stroke.argmax()}"
    if len(modes.stage):
        held += " and a tip-tilt stage"
        largest += f"; the stage's is {modes.stroke[modes.stage].max():.3g}"
    strength = "for D/r0 = 1"
    if wavelength:
        nanometres = wavelength * 1e9
        strength = f"at {nanometres:g} nm, or {residual**0.5 * nanometres / math.tau:.3g} nm RMS"
    return [
        f"{held}, at a threshold of {modes.threshold:g}",
        f"residual {residual:.4g} of {modes.total_variance:.4g} rad² {strength}",
        largest,
    ]
