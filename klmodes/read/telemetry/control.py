"""The mirror's shape and the loop's control law, for an estimate from the commands.

An image that is absent, or of another shape than the standard's, is None.
"""

import aotpy
import numpy as np

from klmodes.read.arrays import NUMBER_KINDS, Array
from klmodes.read.telemetry.recording import Controller, MirrorShape
from klmodes.read.units import factor
from solver.arrays import Floats


def controller_of(loop: aotpy.ControlLoop) -> Controller:
    matrix, gains = _data(loop.control_matrix, 3), _data(loop.input_sensor.optical_gain, 0, 1, 2, 3)
    gains = np.empty(0) if gains is None else gains[np.isfinite(gains) & (gains > 0)]
    return Controller(
        numerators=_coefficients(loop.time_filter_num),
        denominators=_coefficients(loop.time_filter_den),
        control_matrix=None if matrix is None else matrix.reshape(len(matrix), -1),
        modes_to_commands=_data(loop.modes_to_commands, 2),
        optical_gain=(float(gains.min()), float(gains.max())) if gains.size else None,
    )


def mirror_of(loop: aotpy.ControlLoop, telescope: aotpy.Telescope) -> MirrorShape:
    corrector = loop.commanded_corrector
    functions = getattr(corrector, "influence_function", None)
    places = [(each.x, each.y) for each in getattr(corrector, "actuator_coordinates", ())]
    positions = np.array(places, float)
    masks = (_data(getattr(each, "pupil_mask", None), 2) for each in (corrector, telescope))
    return MirrorShape(
        influence=_data(functions, 3),
        metres_per_unit=_metres(
            *(str(getattr(i, "unit", "") or "") for i in (loop.commands, functions))
        ),
        positions=positions if places and np.isfinite(positions).all() else None,
        pupil=next((mask for mask in masks if mask is not None), None),
    )


def _metres(of_commands: str, of_functions: str) -> float | None:
    """The standard has both in metres, though the functions are then mere shapes of peak 1."""
    lengths = factor(of_commands, "m"), factor(of_functions, "m")
    if lengths[0]:
        return lengths[0] * (lengths[1] or factor(of_functions, "") or 1)
    return factor((of_commands, of_functions), "m") or lengths[1]


def _coefficients(image: aotpy.Image | None) -> Floats | None:
    values = _data(image, 0, 1, 2)
    is_sound = values is not None and np.isfinite(values).all()
    return np.atleast_2d(np.asarray(values, float)) if is_sound else None


def _data(image: aotpy.Image | None, *axes: int) -> Array | None:
    values = np.asarray(image.data if image else None)
    is_sound = values.dtype.kind in NUMBER_KINDS + "b" and values.ndim in axes and values.size
    return values.astype(values.dtype.newbyteorder("="), copy=False) if is_sound else None
