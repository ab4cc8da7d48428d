"""What tables of Zernike terms and of the user's own modes have in common."""

from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate.closed_loop import LOOP_PARTS, Alignment, LoopInputs, frames_first
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput, noise_of
from klmodes.operations.estimate.units import RADIANS_PER_METRE, phase_scale
from klmodes.read import Terms
from klmodes.read.arrays import Array
from solver.arrays import Floats
from solver.estimation.column_order import PickedColumns
from solver.estimation.sensors import Sensor
from solver.spelling import typed


def require_coefficients(given: Given) -> None:
    """Refuse what suggests data of another kind."""
    given.refuse(
        "subapertures", "y_slopes", reason=f"is for slopes, which need {typed(kind='slopes')}"
    )
    if given["kind"] != "series":
        given.refuse(
            *LOOP_PARTS,
            "window",
            "spectra",
            reason="needs a series: moments carry no trace of time",
        )
        given.ignore("frame_rate", "missing", reason=f"on kind = {given['kind']}")


def table_scale(given: Given, terms: Terms) -> float:
    """Radians at 500 nm for one unit of the terms that are no angles."""
    return phase_scale(
        given, terms.stated_unit, is_quantity=terms.is_quantity, wavelength=terms.read.wavelength
    )


def table_input(
    given: Given,
    terms: Terms,
    sensor: Sensor,
    scale: float | Floats,
    diameter: float,
    loop: LoopInputs,
) -> EstimateInput:
    noise = noise_of(given, terms.n_file_terms, "terms after piston")
    found = EstimateInput(
        sensor=sensor,
        values=terms.values,
        scale=scale,
        noise=noise,
        fit=None,
        frame_numbers=terms.frame_numbers if given["kind"] == "series" else None,
        mirrors=loop.mirrors(_alignment(given, terms, scale)),
        read=terms.read,
        kind=given["kind"],
        diameter=diameter,
    )
    if loop:
        return _in_the_files_columns(found, terms)
    with np.errstate(over="ignore"):
        noise = noise if isinstance(noise, str) else noise[terms.file_order] * terms.scale**2
    return replace(found, noise=noise)


def _alignment(given: Given, terms: Terms, scale: float | Floats) -> Alignment:
    def rows(commands: Array) -> Array:
        kept, in_file = terms.frame_numbers, terms.n_file_frames
        commands = frames_first(commands, in_file)
        if len(commands) == len(kept):
            return commands
        if len(commands) != in_file:
            raise ProblemError(
                f"The commands have {len(commands)} rows, and the data {in_file} frames. Give "
                "[frame, actuator], with one row for each frame.",
                "commands",
            )
        return commands[kept]

    def without_piston(matrix: Array, n_actuators: int) -> Array:
        """The reader drops a column of piston, which the matrix may still have."""
        longer = (terms.n_file_terms + 1, n_actuators)
        if longer not in (matrix.shape, matrix.shape[::-1]):
            return matrix
        given.warn(
            "piston_ignored",
            "The interaction matrix has one measurement more than the data have terms. Its first "
            "was taken to be piston, and was ignored.",
        )
        return matrix[1:] if matrix.shape == longer else matrix[:, 1:]

    # Where tip and tilt are angles, each term has a scale of its own.
    units = [f"{scale / RADIANS_PER_METRE!r} m" if isinstance(scale, float) else terms.read.unit]
    if not terms.is_quantity:
        units.insert(0, given["unit"] or terms.stated_unit)
    return Alignment(list(filter(None, units)), rows, without_piston)


def _in_the_files_columns(found: EstimateInput, terms: Terms) -> EstimateInput:
    """The interaction matrix follows the file's own columns, so the loop is undone in those."""
    if np.array_equal(terms.file_order, np.arange(terms.n_file_terms)) and np.all(terms.scale == 1):
        return found
    values = np.zeros((len(terms.values), terms.n_file_terms), terms.values.dtype)
    factors = terms.scale.astype(values.dtype)
    values[:, terms.file_order] = found.values / factors
    return replace(found, values=values, order=PickedColumns(terms.file_order, factors))
