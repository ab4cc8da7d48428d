"""AOT files like NAOMI's, which hold matrices to modes in place of a map of subapertures."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput, noise_of, sensor_terms
from klmodes.operations.estimate.memory import reserve_for_modes, reserve_for_reconstructor
from klmodes.operations.estimate.own_modes import read_modes
from klmodes.operations.estimate.prepared import prepared
from klmodes.operations.estimate.slopes import read_map
from klmodes.operations.estimate.units import RADIANS_PER_METRE, phase_scale
from klmodes.read.arrays import Array
from klmodes.read.reading import runs_text
from klmodes.read.telemetry.recording import Corrector, Recording
from solver.arrays import Floats, Ints
from solver.estimation.column_order import PickedColumns, SlopeOrder
from solver.estimation.sensors import lit_pixels, mode_sensor, reconstructor_sensor
from solver.estimation.sensors.grid import zernike_values
from solver.spelling import part

# Systems that control more modes than this use the KL modes of their mirror.
_MOST_UNNAMED_TERMS = 65
_LIKENESS = 0.97


def takes_the_place_of_a_map(given: Given, record: Recording) -> bool:
    """Whether to fit the file's modal coefficients, and not the slopes themselves."""
    if record.subapertures is not None or record.to_modes is None:
        return False
    main = record.correctors[0]
    knows_angles = "slope_scale" in given or given["unit"] == "arcsec"
    knows_angles |= bool(record.radians_per_unit) and "unit" not in given
    can_rebuild = main.interaction is not None or "interaction" in given or main.to_modes is None
    if "subapertures" in given and knows_angles and can_rebuild:
        return False
    if record.modes is not None or "modes" in given:
        return True
    is_whole = main.to_modes is not None or main.interaction is None
    return is_whole and len(record.to_modes) <= _MOST_UNNAMED_TERMS


def correctors(record: Recording) -> list[Corrector]:
    """The file's mirrors, with interaction matrices [mode, actuator]."""
    to_modes: Any = record.to_modes

    def in_modes(mirror: Corrector) -> Floats | None:
        if mirror.to_modes is None and mirror.interaction is not None:
            return np.asarray(to_modes @ mirror.interaction)
        return mirror.to_modes

    return [replace(each, interaction=in_modes(each)) for each in record.correctors]


def interaction_in_modes(record: Recording, matrix: Array, n_actuators: int) -> Array:
    """The part `interaction`, which may be of the slopes or of the modes."""
    to_modes: Any = record.to_modes
    matrix = SlopeOrder(np.arange(record.slopes.shape[1] // 2)).flat(matrix, n_actuators)
    ways = (way for way in (matrix, matrix.T) if len(way) == to_modes.shape[1])
    return next((to_modes @ way for way in ways), matrix)


def scale_of(given: Given, record: Recording) -> float:
    """Radians at 500 nm for one unit of the modal coefficients."""
    special = ("wavelength", "epsilon", "basis", "subapertures", "modes", "mask")
    given.takes_only("loop", "closed", *special, of="this file's modal coefficients")
    stated = record.metres_per_mode_unit
    if given["unit"] == "arcsec":
        given.lacks("subapertures", f"the map as {part('subapertures')}, or a `unit` of length")
        return math.nan
    if stated and "unit" not in given:
        return stated * RADIANS_PER_METRE
    scale = phase_scale(given, None)
    if "unit" not in given:
        given.missing["unit"] += ", for the coefficients that the file's modal matrices give"
    elif stated and abs(scale / (stated * RADIANS_PER_METRE) - 1) > 1e-3:
        given.warn(
            "contradicts_file",
            f"The file's modal coefficients are in units of {stated:g} m, but they were read as "
            f"{given['unit']}. If the file is right, leave `unit` out.",
        )
    return scale


def modal_input(
    given: Given, record: Recording, epsilon: float | None, facts: dict[str, Any]
) -> EstimateInput:
    to_modes: Any = record.to_modes
    modes = read_modes(given) if "modes" in given else record.modes
    if modes is not None:
        reserve_for_modes(given, modes.shape)
        given.check_part("modes", modes, record.modes if "modes" in given else None)
    count, read = len(to_modes), facts["read"]
    if modes is not None and len(modes) != count:
        raise ProblemError(
            f"The file's matrices are for {count} modes, but {part('modes')} has {len(modes)}.",
            "modes",
        )
    noll, sizes = np.arange(2, count + 2), np.ones(count)
    if modes is None:
        guess = (
            f"The file does not show its modes, so they were taken to be Noll 2 to {count + 1}, "
            f"of RMS 1. If they are others, give their maps as {part('modes')}."
        )
        given.warn("modes_assumed", guess)
        read = replace(read, guessed=(guess,))
    elif terms := _as_zernike_terms(modes):
        noll, sizes = terms
    else:
        noll = noll[:0]

    if len(noll):
        given.ignore("mask", reason="on Zernike terms")
        order, epsilon = np.argsort(noll), epsilon or 0.0
        reserve_for_reconstructor(given, len(noll), record.slopes.shape[1] // 2)
        sensor = prepared(
            reconstructor_sensor,
            (to_modes * sizes[:, None])[order],
            noll[order],
            epsilon=epsilon,
            basis=given["basis"] or "circular",
            subapertures=read_map(given) if "subapertures" in given else None,
        )
        names = f"Noll {runs_text(noll)}"
    else:
        given.ignore("epsilon", "basis", reason="where the maps of the modes give the pupil")
        given.warn(
            "aliasing_unknown",
            "The file's modes are not Zernike terms, and it has no map of subapertures, so "
            f"aliasing is not in the model, and r0 may be too small. Give {part('subapertures')} "
            "and `slope_scale` to fit the slopes themselves.",
        )
        order, epsilon, names = np.arange(count), None, f"{count} modes"
        sensor = prepared(mode_sensor, modes, given.mask())
    return EstimateInput(
        sensor=sensor,
        values=record.slopes @ to_modes.T.astype(np.result_type(record.slopes, np.float32)),
        order=PickedColumns(order),
        noise=noise_of(given, count, "modes"),
        fit=sensor_terms(given, sensor, lowest=2 if len(noll) else 1),
        kind="series",
        epsilon=epsilon,
        **facts
        | {
            "scale": facts["scale"] * sizes[order],
            "read": replace(read, terms=count, indices=f"{names}, made of {read.indices}"),
        },
    )


def _as_zernike_terms(modes: Array) -> tuple[Ints, Floats] | None:
    """Each mode's Noll index, and its size in units of that term, if all are Zernike terms."""
    if len(modes) > 2 * _MOST_UNNAMED_TERMS:
        return None
    lit = lit_pixels(modes, "modes")
    y, x = (places - (places.min() + places.max()) / 2 for places in np.nonzero(lit))
    radius = max(np.ptp(x), np.ptp(y)) / 2 + 0.5
    sample = slice(None, None, len(x) // 10_000 + 1)
    candidates = np.arange(2, 2 * len(modes) + 12)
    terms = zernike_values(candidates, x[sample] / radius, y[sample] / radius)
    values = np.nan_to_num(modes[:, lit][:, sample].astype(float))
    terms, values = (rows - rows.mean(axis=1, keepdims=True) for rows in (terms, values))
    norms = np.linalg.norm(terms, axis=1)
    overlaps = values @ terms.T / norms
    best = np.abs(overlaps).argmax(axis=1)
    nearest = overlaps[np.arange(len(best)), best]
    is_alike = np.abs(nearest) > _LIKENESS * np.linalg.norm(values, axis=1)
    if not is_alike.all() or len(set(best)) < len(best):
        return None
    return candidates[best], nearest / norms[best]
