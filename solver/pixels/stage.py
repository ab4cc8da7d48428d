"""A tip-tilt stage: a flat mirror of its own, which makes the first two modes and no other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.notices import Notice
from solver.pixels.covariance import PixelCovariance
from solver.pixels.pupil import Pupil
from solver.pixels.result import ModesOfMirror
from solver.pixels.shapes import NO_SHAPES, TIP_TILT, Shapes, constraints, listed
from solver.pixels.tiles import Tiled
from solver.spelling import typed

# The share of its RMS by which a measured plane may depart from one.
_ROUGHNESS = 0.1
# Where more than two functions are that flat, a stage is so many times flatter than the others.
_FLATTER = 10
# The sine of the least angle between a stage's axes.
_LEAST_SINE = 0.1
# A mean or an overlap that spoils orthonormality by less than the promised 1e-6.
_SLIGHT = 1e-3


class Stage(NamedTuple):
    pupil: Pupil
    actuators: Ints  # its two rows of m2c, which may lie past the influence functions
    commands: Floats  # [mode, its actuator]
    shapes: Floats  # [mode, pixel], of mean 0 and RMS 1
    pistons: Floats  # [mode], the means that its commands make as well


def find_stage(functions: Tiled, is_dead: NDArray[np.bool_]) -> Stage:
    """The two planes among the functions, or else two more actuators in rad RMS of tip and tilt."""
    pupil, weights = functions.pupil, functions.pupil.weights
    tip_tilt = constraints(pupil, Shapes("tip-tilt"), NO_SHAPES).rows[1:] / np.sqrt(weights)
    if len(tip_tilt) < 2:
        raise InputError("A pupil of one line of pixels has no tip and tilt.", "tip_tilt_stage")
    slopes = functions.overlaps((tip_tilt * weights).T)
    planes = _planes(functions, slopes, is_dead)
    if not len(planes):
        return Stage(pupil, functions.count + np.arange(2), np.eye(2), tip_tilt, np.zeros(2))
    lengths = np.linalg.norm(slopes[planes], axis=1)
    if len(planes) != 2 or abs(np.linalg.det(slopes[planes] / lengths[:, None])) < _LEAST_SINE:
        raise InputError(
            "A tip-tilt stage is two planes that slope in different directions, but the planes "
            f"among the influence functions are those of actuator{'s' * (len(planes) > 1)} "
            f"{listed([str(each) for each in planes])}, counted from 0. Give both axes of the "
            "stage, and list any other plane in `dead`.",
            "tip_tilt_stage",
        )
    units = np.zeros((functions.count, 2))
    units[planes, [0, 1]] = 1 / lengths
    values = functions.combine(units).T
    means = values @ weights
    values -= means[:, None]
    # The fits to tip and to tilt, made orthonormal in turn.
    gram = values * weights @ values.T
    fits = np.linalg.solve(gram, slopes[planes] / lengths[:, None]).T
    fits = np.linalg.solve(np.linalg.cholesky(fits @ gram @ fits.T), fits)
    return Stage(pupil, planes, fits / lengths, fits @ values, fits @ means)


def stage_warnings(stage: Stage, without: Shapes, free_piston: bool) -> list[Notice]:
    """The stage cannot keep to what is asked of the mirror's own modes."""
    warnings, pupil = [], stage.pupil
    if not free_piston and (mean := np.abs(stage.pistons).max()) > _SLIGHT:
        text = (
            f"The stage does not turn about the pupil's centre, so modes 1 and 2 have a mean of up "
            f"to {mean:.2g}, which `maps` leave out. If piston does no harm, use "
            f"{typed(piston='free')}."
        )
        warnings.append(Notice("stage_makes_piston", text, actuators=stage.actuators))
    kept_out = constraints(pupil, NO_SHAPES, without).rows * np.sqrt(pupil.weights)
    if np.abs(kept_out @ stage.shapes.T).max() > _SLIGHT:
        text = "`without` holds from mode 3 on, since the stage makes tip and tilt as they are."
        warnings.append(Notice("stage_ignores_without", text))
    return warnings


def with_stage(
    modes: ModesOfMirror, stage: Stage, covariance: PixelCovariance, n_modes: int, n_maps: int
) -> ModesOfMirror:
    """The stage's modes before the mirror's own, of which there are `n_modes` in all."""
    commands, shapes = stage.commands[:n_modes], stage.shapes[:n_modes]
    weighted = shapes * stage.pupil.weights
    among = covariance.apply(weighted) @ weighted.T
    added = (0, int(np.count_nonzero(stage.actuators >= len(modes.stroke))))
    m2c, stroke = np.pad(modes.m2c, (added, (len(shapes), 0))), np.pad(modes.stroke, added)
    m2c[stage.actuators, : len(shapes)] = commands.T
    stroke[stage.actuators] = np.sqrt(np.diag(commands.T @ among @ commands))
    positions = np.pad(modes.actuators, (added, (0, 0)))
    positions[stage.actuators] = np.nan
    images = stage.pupil.images(shapes[:n_maps])
    return replace(
        modes,
        variances=np.concatenate([np.diag(among), modes.variances]),
        first_labels=TIP_TILT[:n_modes] + modes.first_labels,
        maps=None if modes.maps is None else np.concatenate([images, modes.maps]),
        m2c=m2c,
        actuators=positions,
        stroke=stroke,
        stage=stage.actuators,
    )


def _planes(functions: Tiled, slopes: Floats, is_dead: NDArray[np.bool_]) -> Ints:
    """The functions that are tip and tilt but for a piston, where `slopes` are their overlaps."""
    squares = functions.mean_squares()
    variances = squares - functions.means() ** 2
    moving = np.flatnonzero(~is_dead & (variances > 1e-12 * squares))
    roughness = np.sqrt(np.abs(1 - np.square(slopes[moving]).sum(axis=1) / variances[moving]))
    # Below 1e-4 it is rounding, in which no plane is flatter than another.
    second = max(np.sort(roughness)[:2].max(initial=0), 1e-4)
    return moving.compress(roughness < min(_ROUGHNESS, _FLATTER * second))
