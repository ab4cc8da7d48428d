"""A table of Zernike terms."""

import math
from dataclasses import replace
from typing import Any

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
from klmodes.operations.estimate.prepared import prepared
from klmodes.operations.estimate.units import RADIANS_PER_METRE, tilt_radians
from klmodes.operations.layout import basis_warnings, layout_of
from klmodes.query.signature import Values
from klmodes.read import Layout, Terms, peak_factor, read_matrix, read_terms
from klmodes.read.errors import TooManyAxesError
from klmodes.read.indexing import PISTON
from solver.arrays import Floats
from solver.estimation.sensors import zernike_sensor
from solver.spelling import part, typed

_ZERNIKE = ("epsilon", "basis", "indexing", "normalization", "first_index", "response")


def zernike_input(given: Given) -> EstimateInput:
    require_coefficients(given)
    maps = f"{typed(kind='maps')} or {part('modes')}"
    given.refuse("mask", reason=f"needs {maps}. For Zernike terms, give `epsilon`")
    given.takes_only("wavelength", *_ZERNIKE, of="Zernike terms")
    diameter, loop = given.diameter(), LoopInputs.of(given)
    ranges = given["fit"] if isinstance(given["fit"], tuple) else None
    layout = replace(layout_of(Values(given.values)), fit=ranges)
    with given.reading():
        terms = _read_terms(given, layout)
    given.warnings += terms.warnings
    given.note_data(terms.header, terms.timing)
    radians = tilt_radians(given, terms)
    is_angle = (terms.noll <= 3) & (radians is not None)
    scale = None if is_angle.all() else table_scale(given, terms)
    # Where these two contradict the file, `basis_warnings` says so.
    epsilon = given.get("epsilon", None)
    epsilon = (terms.read.epsilon or 0.0) if epsilon is None else epsilon
    if not (basis := given["basis"] or terms.read.basis) and epsilon:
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
    sensor = prepared(
        zernike_sensor,
        terms.noll,
        epsilon=epsilon,
        basis=basis,
        response=response,
        labels=terms.labels,
    )
    n_dead, lowest = terms.n_file_terms - len(terms.noll), PISTON[layout.indexing] + 1
    fit = chosen_terms(given, terms.labels, terms.noll, n_dead, lowest)
    scales: Any = scale
    if radians is not None:
        # A tilt by θ is the plane θx, and x has this RMS over the pupil on which the term has 1.
        rms = diameter / 4 * math.hypot(1, epsilon if basis == "annular" else 0)
        scales = np.where(is_angle, radians * rms * RADIANS_PER_METRE / terms.scale, scale or 0)
    found = table_input(given, terms, sensor, scales, diameter, loop)
    return replace(
        found, fit=fit, epsilon=epsilon, basis=basis, zernike_table=None if radians else terms
    )


def _read_terms(given: Given, layout: Layout) -> Terms:
    try:
        return read_terms(given.files["data"], layout, given.limits)
    except TooManyAxesError as problem:
        kinds = f"Slopes need {typed(kind='slopes')}, and phase maps {typed(kind='maps')}."
        raise ProblemError(f"{problem.detail} {kinds}", "kind") from problem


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
