"""The space that a mirror's modes lie in: its kept patterns, and the turbulence within them."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.errors import InputError
from solver.notices import Notice
from solver.pixels.algebra import Staircase, independent
from solver.pixels.covariance import PixelCovariance
from solver.pixels.losses import PistonFit
from solver.pixels.patterns import Patterns, polish_weak
from solver.pixels.shapes import Constraints, listed
from solver.pixels.threshold import Cut, PatternFit, find_cut
from solver.pixels.tiles import PistonFree, Tiled
from solver.pixels.work import Meter, batches

# A shape of which the mirror makes less than this is already absent from all its modes.
_ABSENT = 1e-9
# The RMS by which a forced shape may be missed, as a share of its own: silently, and at all.
_CLOSE_MISS, _WORST_MISS = 0.15, 0.9
# What a mirror's piston may lack in mean square, and still be flat rather than a mode.
_FLAT = 1e-6
_AT_ONCE = 32


class Space(NamedTuple):
    commands: Floats  # [pattern, actuator], orthonormal on the pupil
    shapes: Constraints  # whose rows are over those patterns
    cut: Cut
    piston: PistonFit
    excluded_variances: Floats  # [shape], of a stage's and then of those of `without`


def kept_space(
    functions: Tiled,
    covariance: PixelCovariance,
    patterns: Patterns,
    shapes: Constraints,
    meters: list[Meter],
) -> tuple[Space, Floats]:
    """The space, and the covariance [pattern, pattern] of the phase's coefficients in it.

    The patterns that are left out are judged by the actuators' own covariance, and so take no
    work on the pixels.
    """
    matrix = covariance.of_sums(functions, functions.pupil.weights, meters[0])
    matrix = Staircase(patterns.commands).transform(matrix, meters[1])
    weighted, n_excluded = shapes.rows * np.sqrt(functions.pupil.weights), shapes.n_excluded
    variances = covariance.variances(weighted[1:n_excluded])
    overlaps = functions.overlaps(weighted.T).T
    if isinstance(functions, PistonFree):
        overlaps[0] = 0  # but for rounding, which weak patterns would magnify
    excluded = independent(overlaps[:n_excluded] @ patterns.commands.T, _ABSENT)[0]
    fit = PatternFit(
        patterns.commands, matrix, excluded, covariance.total_variance - variances.sum()
    )
    cut = find_cut(fit, patterns)
    commands = patterns.commands[: cut.n_kept]
    matrix = np.ascontiguousarray(matrix[: cut.n_kept, : cut.n_kept])
    _redo_weak(functions, covariance, commands, matrix, patterns.n_strong)
    overlaps = overlaps @ commands.T
    piston = _fit_piston(matrix, overlaps[0], overlaps[1:n_excluded])
    return Space(commands, _within_reach(overlaps, shapes), cut, piston, variances), matrix


def _redo_weak(
    functions: Tiled, covariance: PixelCovariance, commands: Floats, matrix: Floats, n_strong: int
) -> None:
    """Mends the weak patterns and their part of the covariance, on the pixels and in place."""
    strong, weak = commands[:n_strong], commands[n_strong:]
    polish_weak(functions, strong, weak)
    _, rows = through_pixels(functions, covariance, weak, commands)
    matrix[n_strong:], matrix[:, n_strong:] = rows, rows.T


def through_pixels(
    functions: Tiled, covariance: PixelCovariance, some: Floats, others: Floats
) -> tuple[Floats, Floats]:
    """The mean products and the covariance [some, others] of commands, from the maps of `some`."""
    means, covariances = np.empty((2, len(some), functions.count))
    weights = functions.pupil.weights[:, None]
    for batch in batches(len(some), _AT_ONCE):
        weighted = weights * functions.combine(some[batch].T)
        means[batch] = functions.overlaps(weighted).T
        covariances[batch] = functions.overlaps(weights * covariance.apply(weighted.T).T).T
    return means @ others.T, covariances @ others.T


def _within_reach(overlaps: Floats, shapes: Constraints) -> Constraints:
    """The shapes' projections [shape, pattern], made orthonormal in turn."""
    rows, _, made = independent(overlaps, _ABSENT)
    misses = np.sqrt(np.maximum(1 - made[shapes.n_excluded :] ** 2, 0))
    warnings = list(shapes.warnings)
    for limit in (_WORST_MISS, _CLOSE_MISS):
        if not len(missed := np.flatnonzero(misses > limit)):
            continue
        labels = listed([f"{shapes.first_labels[i]} by {misses[i]:.0%}" for i in missed])
        fault = (
            "The mirror cannot make every shape of `first`. Of what each adds to those before it, "
            f"in RMS, it misses {labels}."
        )
        if limit == _WORST_MISS:
            raise InputError(f"{fault} Ask for fewer shapes, or use more actuators.", "first")
        warnings.append(Notice("shape_missed", f"{fault} Its closest fits take their places."))
    return Constraints(rows, shapes.first_labels, tuple(warnings))


def _fit_piston(matrix: Floats, piston: Floats, others: Floats) -> PistonFit:
    """From the projections of `piston` [pattern] and of the `others` that no mode may hold.

    A fit u to piston, less its mean, has the mean square |u|² (1 − |u|²).
    """
    barred = independent(others, _ABSENT)[0]
    fit = piston - (barred @ piston) @ barred
    made = float(fit @ fit)
    is_mode = _ABSENT**2 <= made < 1 - _FLAT
    variance = float(fit @ matrix @ fit / (made * (1 - made))) if is_mode else 0.0
    return PistonFit(float(np.linalg.norm(piston)), variance)
