"""The KL modes within the span of a mirror's influence functions.

The command patterns that are orthonormal on the pupil serve as coordinates. In them piston and the
given shapes are projected out, and the covariance is diagonalised.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solver.arguments import whole_number
from solver.arrays import Floats
from solver.errors import InputError
from solver.pixels.algebra import Staircase, eigenpairs
from solver.pixels.cost import mirror_stages
from solver.pixels.covariance import PixelCovariance
from solver.pixels.influence import Influence
from solver.pixels.losses import loss_warnings, stroke_warnings
from solver.pixels.orientation import groups, line_probes, orient
from solver.pixels.patterns import dead_actuators, unslaved_warnings, usable_patterns
from solver.pixels.result import ModesOfMirror, accuracy_warnings
from solver.pixels.shapes import NO_SHAPES, Shapes, constraints
from solver.pixels.space import kept_space, through_pixels
from solver.pixels.stage import find_stage, stage_warnings, with_stage
from solver.pixels.tiles import PistonFree, Tiled
from solver.pixels.turbulence import Turbulence
from solver.pixels.work import Meter, Progress, batches, cores
from solver.spelling import typed

_AT_ONCE = 32


def mirror_modes(
    influence: Influence,
    turbulence: Turbulence,
    n_modes: int | None = None,
    *,
    first: Shapes = NO_SHAPES,
    without: Shapes = NO_SHAPES,
    threshold: float | None = None,
    free_piston: bool = False,
    tip_tilt_stage: bool = False,
    dead: Sequence[int] = (),
    slave_below: float = 0.0,
    maps: bool | int = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> ModesOfMirror:
    """A stage's modes, the mirror's best fits to the shapes of `first`, then KL modes of the rest.

    A mode is Σ m2c[actuator] × influence[actuator]. Nothing is subtracted, but for its mean with
    `free_piston`. Without a `threshold`, one is chosen. `maps` asks for the images of all modes, or
    of that many.
    """
    pupil = influence.pupil
    if n_modes is not None and (n_modes := whole_number("n_modes", n_modes)) < 1:
        raise InputError(f"n_modes = {n_modes} is out of range: use 1 or more.", "n_modes")
    meter = Meter(progress)
    meter.reach(0)
    steps = meter.split(
        *mirror_stages(pupil.extent, influence.n_actuators, influence.functions.size)
    )
    with cores(workers) as threads:
        functions = PistonFree.of(influence.functions) if free_piston else influence.functions
        is_dead = dead_actuators(influence, dead)
        stage = find_stage(influence.functions, is_dead) if tip_tilt_stage else None
        n_staged = len(stage.shapes) if stage else 0
        is_idle = is_dead | np.isin(np.arange(functions.count), stage.actuators if stage else ())
        shapes = constraints(pupil, first, without, stage.shapes if stage else None)
        patterns = usable_patterns(
            influence, functions, turbulence, is_idle, threshold, slave_below
        )
        steps[0].reach()
        covariance = PixelCovariance(pupil, turbulence, threads)
        space, matrix = kept_space(functions, covariance, patterns, shapes, steps[1:3])
        fixed, cut = space.shapes, space.cut
        available = n_staged + cut.n_kept - fixed.n_excluded
        n_modes = _enough_modes(n_modes, available, functions.count, cut.n_unseen)
        n_own = max(n_modes - n_staged, 0)
        forced = fixed.rows[fixed.n_excluded :][:n_own]
        variances, vectors = eigenpairs(matrix, fixed.rows)
        del matrix
        steps[3].reach()
        runs = groups(variances, n_own - len(forced))
        vectors = np.vstack([forced, vectors[: runs[-1].stop if runs else 0]])
        modes = Staircase(space.commands).combine(vectors)
        del vectors
        _orient(functions, modes[len(forced) :], runs)
        steps[4].reach(0.9)
        modes, variances = modes[:n_own], variances[: n_own - len(forced)]
        _, with_forced = through_pixels(functions, covariance, modes[: len(forced)], modes)
        error = _measure_error(functions, covariance, modes[len(forced) :], variances)
        stroke = _stroke(modes, with_forced, variances)
        variances = np.concatenate([np.diag(with_forced), variances])
        residual = covariance.total_variance - space.excluded_variances.sum() - variances.sum()
        n_maps = n_modes if maps is True else min(maps, n_modes)
        result = ModesOfMirror(
            variances=variances,
            total_variance=covariance.total_variance,
            without_variance=float(space.excluded_variances[n_staged:].sum()),
            error_estimate=error,
            first_labels=fixed.first_labels[:n_own],
            maps=_maps(functions, modes[: max(n_maps - n_staged, 0)]) if maps else None,
            warnings=(
                *pupil.warnings,
                *influence.warnings,
                *patterns.warnings,
                *unslaved_warnings(patterns, cut.n_kept),
                *fixed.warnings,
                *(stage_warnings(stage, without, free_piston) if stage else ()),
                *loss_warnings(residual, cut, space.piston),
                *stroke_warnings(stroke),
                *accuracy_warnings(error, "Ask for fewer modes, or raise `threshold`."),
            ),
            m2c=np.ascontiguousarray(modes.T),
            actuators=influence.positions,
            stroke=stroke,
            n_available=available,
            threshold=cut.threshold,
            n_unseen=cut.n_unseen,
            unseen_variance=cut.unseen_variance,
            slaved=patterns.slaved,
            dead=np.flatnonzero(is_dead),
            stage=np.empty(0, np.int64),
        )
        if stage:
            result = with_stage(result, stage, covariance, n_modes, n_maps)
    meter.reach()
    return result


def _enough_modes(n_modes: int | None, available: int, n_actuators: int, n_unseen: int) -> int:
    if 1 <= (n_modes or available) <= available:
        return n_modes or available
    asked = f"n_modes = {n_modes} is more than there are. " if n_modes else ""
    unseen = f", as are {n_unseen} patterns that the pupil hardly sees" if n_unseen else ""
    remedy = typed(n_modes=available) if available else "more actuators"
    raise InputError(
        f"{asked}The mirror's {n_actuators} actuators have {available} modes: piston, the shapes "
        f"of `without`, and dead and slaved actuators are left out{unseen}. Use {remedy}"
        f"{', or a lower `threshold`' if n_unseen else ''}.",
        "n_modes",
    )


def _orient(functions: Tiled, modes: Floats, runs: list[slice]) -> None:
    pupil = functions.pupil

    def on_pixels(some: Floats) -> Floats:
        values = functions.combine(np.ascontiguousarray(some.T))
        values *= np.sqrt(pupil.weights)[:, None]
        return values.T

    orient(pupil, modes, runs, modes @ functions.overlaps(line_probes(pupil)), on_pixels)


def _measure_error(
    functions: Tiled, covariance: PixelCovariance, modes: Floats, variances: Floats
) -> float:
    """The worst fault, against all modes, of the last ones and those with the largest commands.

    A fault is an error in orthonormality, a relative error of a variance, or a correlation.
    """
    count = len(modes)
    largest = np.argsort(np.einsum("ij,ij->i", modes, modes))[-4:].tolist()
    chosen = sorted({*range(0, count, count // 4 + 1), *range(max(count - 4, 0), count), *largest})
    means, covariances = through_pixels(functions, covariance, modes[chosen], modes)
    faults = np.stack(
        [means, covariances / np.sqrt(np.abs(np.outer(variances[chosen], variances)))]
    )
    faults[:, range(len(chosen)), chosen] -= 1
    return float(np.abs(faults).max(initial=np.finfo(float).eps))


def _stroke(modes: Floats, with_forced: Floats, variances: Floats) -> Floats:
    """Each actuator's RMS command. The forced modes correlate with each other and with the rest."""
    forced, rest = np.split(modes, [len(with_forced)])
    among, across = np.split(with_forced, [len(with_forced)], axis=1)
    squares = np.einsum("m,ma,ma->a", variances, rest, rest)
    squares += np.sum(forced * (among @ forced + 2 * across @ rest), axis=0)
    stroke: Floats = np.sqrt(np.maximum(squares, 0))
    return stroke


def _maps(functions: Tiled, modes: Floats) -> NDArray[np.float32]:
    cube = np.empty((len(modes), *functions.pupil.shape), dtype=np.float32)
    for batch in batches(len(modes), _AT_ONCE):
        values = functions.combine(np.ascontiguousarray(modes[batch].T))
        cube[batch] = functions.pupil.images(values.T)
    return cube
