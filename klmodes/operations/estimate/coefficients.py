"""Tables of coefficients: of Zernike terms, or of the user's own modes."""

from dataclasses import replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.measurements import (
    Measurements,
    chosen_terms,
    noise_of,
)
from klmodes.operations.estimate.mirrors import LOOP_PARTS, frames_first, given_mirror, is_closed
from klmodes.operations.estimate.units import RADIANS_PER_METRE, image_phase_scale, phase_scale
from klmodes.operations.layout import basis_warnings, layout_of
from klmodes.query.signature import Values
from klmodes.read import Layout, Terms, peak_factor, read_coefficients, read_matrix, read_terms
from klmodes.read.arrays import Array
from klmodes.read.indexing import PISTON
from klmodes.read.reading import Reading
from klmodes.read.size import check_term_count
from klmodes.read.table import shorten
from solver.arrays import Floats
from solver.estimation.sensors import Sensor, mode_sensor, zernike_sensor
from solver.spelling import part, typed

_ZERNIKE = ("epsilon", "basis", "indexing", "normalization", "first_index", "response")


def coefficient_measurements(given: Given) -> Measurements:
    given.refuse("subapertures", reason=f"is for slopes, which need {typed(kind='slopes')}")
    if given["kind"] != "series":
        given.refuse(*LOOP_PARTS, "window", reason="needs a series: moments carry no trace of time")
        given.ignore("frame_rate", reason=f"on kind = {given['kind']}")
    return _of_modes(given) if "modes" in given else _of_zernike_terms(given)


def read_modes(given: Given) -> Array:
    image = given.image("modes", 3, names=["maps"])
    check_term_count(len(image.values), given.limits)
    # The coefficients carry the unit, so a quantity must have none.
    return image.in_unit("") if image.is_quantity else image.values


def _of_zernike_terms(given: Given) -> Measurements:
    maps = f"{typed(kind='maps')} or {part('modes')}"
    given.refuse("mask", reason=f"needs {maps}. For Zernike terms, give `epsilon`")
    given.takes_only("wavelength", *_ZERNIKE, of="Zernike terms")
    diameter, closed = given.diameter(), is_closed(given)
    ranges = given["fit"] if isinstance(given["fit"], tuple) else None
    layout = replace(layout_of(Values(given.values)), fit=ranges)
    with given.reading():
        terms = _read_terms(given, layout)
    scale = _scale(given, terms)
    epsilon = given.get("epsilon", terms.read.epsilon or 0.0)
    if not (basis := given.get("basis", terms.read.basis)) and epsilon:
        given.lacks(
            "basis",
            f"{typed(basis='annular')} for Mahajan's terms, or {typed(basis='circular')} for "
            "ordinary Zernike terms fitted over the annulus",
            f"epsilon = {epsilon:g} needs basis",
        )
    given.require_complete()
    # The work grows with the highest order, however few terms there are.
    if terms.noll.max() > 2 * given.limits.max_terms:
        raise ProblemError(
            f"The file's last term is Noll {terms.noll.max()}, beyond twice the limit of "
            f"{given.limits.max_terms} terms (KLMODES_MAX_TERMS). Check first_index and the "
            "headers, or leave the high terms out."
        )
    basis, response = basis or "annular", _response(given, terms)
    given.warnings += basis_warnings(terms, basis, epsilon)
    sensor = zernike_sensor(
        terms.noll, epsilon=epsilon, basis=basis, response=response, labels=terms.labels
    )
    n_dead, lowest = terms.n_file_terms - len(terms.noll), PISTON[layout.indexing] + 1
    fit = chosen_terms(given, terms.labels, terms.noll, n_dead, lowest)
    found = _measurements(given, terms, sensor, scale, diameter, closed)
    return replace(found, fit=fit, epsilon=epsilon, basis=basis, table=terms)


def _read_terms(given: Given, layout: Layout) -> Terms:
    try:
        return read_terms(given.files["data"], layout, given.limits)
    except ProblemError as problem:
        if "has 3 axes" not in problem.detail:
            raise
        kinds = f"Slopes need {typed(kind='slopes')}, and phase maps {typed(kind='maps')}."
        raise ProblemError(f"{problem.detail} {kinds}", "kind") from problem


def _of_modes(given: Given) -> Measurements:
    given.takes_only("wavelength", "modes", "mask", of="the coefficients of your own modes")
    diameter, closed = given.diameter(), is_closed(given)
    with given.reading():
        terms, scale = _mode_series(given) if given["kind"] == "series" else _mode_moments(given)
    given.require_complete()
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
        given.warnings.append(
            f"The data hold {count} coefficients, which were taken to be those of the first "
            f"{count} of the {len(modes)} modes."
        )
    sensor = mode_sensor(modes[:count], given.mask())
    found = _measurements(given, terms, sensor, scale, diameter, closed)
    every = np.arange(1, count + 1)
    return replace(found, fit=chosen_terms(given, every, every, lowest=1))


def _mode_series(given: Given) -> tuple[Terms, float]:
    layout = replace(layout_of(Values(given.values)), first_index=None)
    terms = read_coefficients(given.files["data"], layout, given.limits, zernike=False)
    return terms, _scale(given, terms)


def _mode_moments(given: Given) -> tuple[Terms, float]:
    kind = given["kind"]
    image = given.image("data", 1 if kind == "variances" else 2, names=[kind])
    places = np.arange(count := len(image.values))
    read = Reading(image.format, shorten(image.name, 200) or None, None, count, f"{count} modes")
    read = replace(read, unit=shorten(image.unit) or None)
    numbers, ones = places + 1, np.ones(count)
    terms = Terms(numbers, image.values, numbers, places, ones, places[:0], (), count, read=read)
    return terms, image_phase_scale(given, image)


def _scale(given: Given, terms: Terms) -> float:
    return phase_scale(
        given, terms.stated_unit, is_quantity=terms.is_quantity, wavelength=terms.read.wavelength
    )


def _measurements(
    given: Given, terms: Terms, sensor: Sensor, scale: float, diameter: float, closed: bool
) -> Measurements:
    given.warnings += terms.warnings
    noise = noise_of(given, terms.n_file_terms, "terms after piston")
    with np.errstate(over="ignore"):
        noise = noise if isinstance(noise, str) else noise[terms.file_order] * terms.scale**2
    found = Measurements(
        sensor=sensor,
        values=terms.values,
        scale=scale,
        noise=noise,
        fit=None,
        frame_numbers=terms.frame_numbers if given["kind"] == "series" else None,
        read=terms.read,
        kind=given["kind"],
        diameter=diameter,
    )
    return _in_a_loop(given, terms, found, scale) if closed else found


def _in_a_loop(given: Given, terms: Terms, found: Measurements, scale: float) -> Measurements:
    """The interaction matrix follows the file's own columns, so the loop is undone in those."""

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

    units = [given["unit"] or terms.stated_unit or "", f"{scale / RADIANS_PER_METRE!r} m"]
    found = replace(found, mirrors=(given_mirror(given, units[terms.is_quantity :], rows),))
    if np.array_equal(terms.file_order, np.arange(terms.n_file_terms)) and np.all(terms.scale == 1):
        return found
    values = np.zeros((len(terms.values), terms.n_file_terms), terms.values.dtype)
    factors = terms.scale.astype(values.dtype)
    values[:, terms.file_order] = terms.values / factors
    return replace(found, values=values, arranged=lambda v: v[:, terms.file_order] * factors)


def _response(given: Given, terms: Terms) -> Floats | None:
    if "response" not in given:
        return None
    matrix = read_matrix(given.files["response"], given.limits)
    if len(matrix) != terms.n_file_terms:
        raise ProblemError(
            f"response has {len(matrix)} rows, but the data have {terms.n_file_terms} terms "
            "after piston. Give a matrix [measured term, true Noll term from 2].",
            "response",
        )
    response = matrix[terms.file_order] * terms.scale[:, None]
    if terms.read.normalization == "peak":
        response /= peak_factor(np.arange(2, matrix.shape[1] + 2))
    return response
