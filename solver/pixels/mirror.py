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
from solver.pixels.algebra import eigenpairs, independent
from solver.pixels.cost import mirror_stages
from solver.pixels.covariance import Covariance
from solver.pixels.influence import Influence
from solver.pixels.modes import NO_SHAPES
from solver.pixels.orientation import groups, line_probes, orient
from solver.pixels.patterns import Patterns, polish_weak, usable_patterns
from solver.pixels.result import MirrorModes, accuracy_warnings
from solver.pixels.shapes import Constraints, Shapes, constraints, listed
from solver.pixels.tiles import Tiled
from solver.pixels.turbulence import Turbulence
from solver.pixels.work import Meter, Progress, batches, cores
from solver.spelling import typed

# A shape of which the mirror makes less than this is already absent from all its modes.
_ABSENT = 1e-9
# The RMS by which a forced shape may be missed, as a share of its own: silently, and at all.
_CLOSE_MISS, _WORST_MISS = 0.15, 0.9
_AT_ONCE = 32


def mirror_modes(
    influence: Influence,
    turbulence: Turbulence,
    n_modes: int | None = None,
    *,
    first: Shapes = NO_SHAPES,
    without: Shapes = NO_SHAPES,
    threshold: float = 1e-3,
    dead: Sequence[int] = (),
    slave_below: float = 0.0,
    maps: bool | int = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> MirrorModes:
    """The mirror's best fits to the shapes of `first`, then the KL modes of what is left.

    A mode is Σ m2c[actuator] × influence[actuator], with nothing subtracted. `maps` asks for the
    images of all modes, or of that many.
    """
    pupil, functions = influence.pupil, influence.functions
    if n_modes is not None and (n_modes := whole_number("n_modes", n_modes)) < 1:
        raise InputError(f"n_modes = {n_modes} is out of range: use 1 or more.", "n_modes")
    meter = Meter(progress)
    meter.reach(0)
    stages = meter.split(*mirror_stages(pupil.extent, functions.count, functions.size))
    with cores(workers) as threads:
        shapes = constraints(pupil, first, without)
        patterns = usable_patterns(influence, turbulence, threshold, dead, slave_below)
        polish_weak(influence, patterns)
        fixed = _within_reach(functions, patterns.commands, shapes)
        available = len(patterns.commands) - fixed.n_excluded
        n_modes = _enough_modes(n_modes, available, functions.count, patterns.n_unseen)
        forced = fixed.rows[fixed.n_excluded :][:n_modes]
        stages[0].reach()
        covariance = Covariance(pupil, turbulence, threads)
        matrix = _pattern_covariance(functions, covariance, patterns, stages[1:3])
        variances, vectors = eigenpairs(matrix, fixed.rows)
        del matrix
        stages[3].reach()
        runs = groups(variances, n_modes - len(forced))
        modes = np.vstack([forced, vectors[: runs[-1].stop if runs else 0]]) @ patterns.commands
        del vectors
        _orient(functions, modes[len(forced) :], runs)
        stages[4].reach(0.9)
        modes, variances = modes[:n_modes], variances[: n_modes - len(forced)]
        _, with_forced = _through_pixels(functions, covariance, modes[: len(forced)], modes)
        error = _measure_error(functions, covariance, modes[len(forced) :], variances)
        left_out = shapes.rows[1 : shapes.n_excluded] * np.sqrt(pupil.weights)
        result = MirrorModes(
            variances=np.concatenate([np.diag(with_forced), variances]),
            total_variance=covariance.total_variance,
            without_variance=float(covariance.variances(left_out).sum()),
            error_estimate=error,
            first_labels=fixed.first_labels[:n_modes],
            maps=_maps(functions, modes[: None if maps is True else maps]) if maps else None,
            warnings=(
                *pupil.warnings,
                *influence.warnings,
                *patterns.warnings,
                *fixed.warnings,
                *accuracy_warnings(error, "Ask for fewer modes, or raise `threshold`."),
            ),
            m2c=np.ascontiguousarray(modes.T),
            actuators=influence.positions,
            stroke=_stroke(modes, with_forced, variances),
            n_available=available,
            n_unseen=patterns.n_unseen,
            slaved=patterns.slaved,
            dead=patterns.dead,
        )
    meter.reach()
    return result


def _within_reach(functions: Tiled, patterns: Floats, shapes: Constraints) -> Constraints:
    """The shapes' projections on the patterns, made orthonormal in turn."""
    weighted = shapes.rows * np.sqrt(functions.pupil.weights)
    rows, _, made = independent((patterns @ functions.overlaps(weighted.T)).T, _ABSENT)
    misses = np.sqrt(np.maximum(1 - made[shapes.n_excluded :] ** 2, 0))
    warnings = list(shapes.warnings)
    if _ABSENT <= made[0] < 0.5:
        warnings.append(
            f"The mirror makes only {made[0]:.2g} of a piston, so keeping the mean at 0 costs it "
            "a mode that is not piston. If its functions are modes, add piston to them."
        )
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
        warnings.append(f"{fault} Its closest fits take their places.")
    return Constraints(rows, shapes.first_labels, tuple(warnings))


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


def _pattern_covariance(
    functions: Tiled, covariance: Covariance, patterns: Patterns, meters: list[Meter]
) -> Floats:
    """The covariance [pattern, pattern] of the phase's coefficients."""
    of_actuators = covariance.of_sums(functions, functions.pupil.weights, meters[0])
    commands, weak = patterns.commands, patterns.weak
    matrix = np.empty((len(commands), len(commands)))
    for batch in batches(weak.start, 384):
        rows = commands[batch] @ of_actuators @ commands[: batch.stop].T
        matrix[batch, : batch.stop], matrix[: batch.stop, batch] = rows, rows.T
        meters[1].reach(batch.stop / len(commands))
    _, rows = _through_pixels(functions, covariance, commands[weak], commands)
    matrix[weak], matrix[:, weak] = rows, rows.T
    return matrix


def _through_pixels(
    functions: Tiled, covariance: Covariance, some: Floats, others: Floats
) -> tuple[Floats, Floats]:
    """The mean products and the covariance [some, others] of commands, from the maps of `some`."""
    means, covariances = np.empty((2, len(some), functions.count))
    weights = functions.pupil.weights[:, None]
    for batch in batches(len(some), _AT_ONCE):
        weighted = weights * functions.combine(some[batch].T)
        means[batch] = functions.overlaps(weighted).T
        covariances[batch] = functions.overlaps(weights * covariance.apply(weighted.T).T).T
    return means @ others.T, covariances @ others.T


def _orient(functions: Tiled, modes: Floats, runs: list[slice]) -> None:
    pupil = functions.pupil

    def on_pixels(some: Floats) -> Floats:
        values = functions.combine(np.ascontiguousarray(some.T))
        return np.asarray(np.multiply(values.T, np.sqrt(pupil.weights), order="C"))

    orient(pupil, modes, runs, modes @ functions.overlaps(line_probes(pupil)), on_pixels)


def _measure_error(
    functions: Tiled, covariance: Covariance, modes: Floats, variances: Floats
) -> float:
    """The worst fault, against all modes, of the last ones and those with the largest commands.

    A fault is an error in orthonormality, a relative error of a variance, or a correlation.
    """
    count = len(modes)
    largest = np.argsort(np.einsum("ij,ij->i", modes, modes))[-4:].tolist()
    chosen = sorted({*range(0, count, count // 4 + 1), *range(max(count - 4, 0), count), *largest})
    means, covariances = _through_pixels(functions, covariance, modes[chosen], modes)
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
