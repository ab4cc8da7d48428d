"""The coefficients of the user's own modes, with the maps of those modes."""

from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate.closed_loop import LoopInputs
from klmodes.operations.estimate.coefficients import (
    require_coefficients,
    table_input,
    table_scale,
)
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput, chosen_terms
from klmodes.operations.estimate.memory import reserve_for_modes
from klmodes.operations.estimate.prepared import prepared
from klmodes.operations.estimate.units import image_phase_scale
from klmodes.operations.layout import layout_of
from klmodes.query.signature import Values
from klmodes.read import Terms, read_coefficients
from klmodes.read.arrays import Array
from klmodes.read.errors import WrongBasisError
from klmodes.read.reading import Reading, shorten
from klmodes.read.size import check_term_count
from solver.estimation.sensors import mode_sensor
from solver.spelling import part


def read_modes(given: Given) -> Array:
    image = given.image("modes", 3, names=["maps"])
    check_term_count(len(image.values), given.limits)
    # The coefficients carry the unit, so a quantity must have none.
    return image.in_unit("") if image.is_quantity else image.values


def mode_input(given: Given) -> EstimateInput:
    require_coefficients(given)
    given.takes_only("wavelength", "modes", "mask", of="the coefficients of your own modes")
    diameter, loop = given.diameter(), LoopInputs.of(given)
    with given.reading():
        terms, scale = _mode_series(given) if given["kind"] == "series" else _plain_modes(given)
    given.require_complete()
    terms = _without_idle_modes(given, terms) if given["kind"] == "series" else terms
    modes, count = read_modes(given), len(terms.noll)
    if count > len(modes):
        raise ProblemError(
            f"The data hold {count} coefficients, but {part('modes')} has {len(modes)} maps of "
            "{} × {} pixels. Give a cube [mode, y, x] with a map for each.".format(
                *modes.shape[1:]
            ),
            "modes",
        )
    if count < len(modes):
        given.warn(
            "modes_assumed",
            f"The data hold {count} coefficients, which were taken to be those of the first "
            f"{count} of the {len(modes)} modes.",
        )
    reserve_for_modes(given, modes[:count].shape)
    sensor = prepared(mode_sensor, modes[:count], given.mask())
    found = table_input(given, terms, sensor, scale, diameter, loop)
    every = np.arange(1, count + 1)
    return replace(found, fit=chosen_terms(given, every, every, lowest=1))


def _mode_series(given: Given) -> tuple[Terms, float]:
    layout = replace(layout_of(Values(given.values)), first_index=None)
    try:
        terms = read_coefficients(given.files["data"], layout, given.limits, zernike=False)
    except WrongBasisError:
        given.warn(
            "modes_assumed",
            "The columns are named as Zernike terms are, but were taken as the coefficients of "
            f"{part('modes')}, in the order of their numbers.",
        )
        return _plain_modes(given)
    given.warnings += terms.warnings
    given.note_data(terms.header, terms.timing)
    return terms, table_scale(given, terms)


def _without_idle_modes(given: Given, terms: Terms) -> Terms:
    """A recorder may leave room for more modes than the system measures."""
    varies = np.fmax.reduce(terms.values) > np.fmin.reduce(terms.values)
    count = len(varies) - int(varies[::-1].argmax())
    if count == len(varies):
        return terms
    given.warn("dead_terms", f"The modes after mode {count} do not vary, and were left out.")
    lists = {
        name: getattr(terms, name)[:count] for name in ("noll", "labels", "file_order", "scale")
    }
    return replace(terms, values=terms.values[:, :count], **lists)


def _plain_modes(given: Given) -> tuple[Terms, float]:
    kind = given["kind"]
    image = given.image("data", 1 if kind == "variances" else 2, names=[kind])
    frames = len(image.values) if kind == "series" else 0
    places = np.arange(count := image.values.shape[-1])
    name, unit = shorten(image.name, 200) or None, shorten(image.unit) or None
    terms = Terms(
        noll=places + 1,
        values=given.with_gaps(image.values) if kind == "series" else image.values,
        labels=places + 1,
        file_order=places,
        scale=np.ones(count),
        frame_numbers=np.arange(frames),
        warnings=(),
        n_file_terms=count,
        n_file_frames=frames,
        read=Reading(image.format, name, frames or None, count, f"{count} modes", unit=unit),
    )
    return terms, image_phase_scale(given, image)
