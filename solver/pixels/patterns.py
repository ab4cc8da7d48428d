"""The command patterns that a mirror may use, made orthonormal on the pupil."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arguments import number, numbers
from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.notices import Notice
from solver.pixels.actuators import extrapolation
from solver.pixels.algebra import eigenpairs, split_at
from solver.pixels.gains import actuator_gains, slave_warnings
from solver.pixels.influence import Influence
from solver.pixels.tiles import Tiled
from solver.pixels.turbulence import Turbulence
from solver.pixels.work import batches
from solver.spelling import typed

USUAL_THRESHOLD = 1e-3
# Eigenvalues of the Gram matrix below this share of the largest are mostly rounding.
LEAST_THRESHOLD = 1e-13
# Below this share, products of the actuators' own matrices lose too many digits.
_WEAK = 1e-4
# Gains that differ by more than this factor push sound patterns below the share `_BLURRED`.
_UNLIKE_UNITS, _BLURRED = 1e3, 1e-10


class Patterns(NamedTuple):
    """Every pattern that is more than rounding. Those that a threshold keeps come first."""

    commands: Floats  # [pattern, actuator]
    shares: Floats  # [pattern]: the eigenvalues of mean(f_i f_j) over the largest, falling
    gains: Floats  # [actuator]
    threshold: float | None  # as it was given
    n_kept: int  # by that threshold, or else by the usual one
    n_strong: int  # the products of the patterns after these must be taken on the pixels
    n_free: int  # actuators that are neither dead, nor slaved, nor a stage
    low: Floats  # [pattern, free actuator]: the last eigenvectors, those of rounding too
    slaved: Ints
    warnings: tuple[Notice, ...]


def dead_actuators(influence: Influence, dead: Sequence[int]) -> NDArray[np.bool_]:
    """[actuator]: those that are listed, and those with no influence."""
    indices, count = numbers("dead", dead).ravel(), influence.n_actuators
    if len(wrong := indices[~np.isin(indices, np.arange(count))]):
        raise InputError(
            f"`dead` holds {wrong[0]:g}, but the {count} actuators are counted from 0 to "
            f"{count - 1}.",
            "dead",
        )
    return np.asarray(np.isin(np.arange(count), indices) | (influence.signs == 0))


def usable_patterns(
    influence: Influence,
    functions: Tiled,
    turbulence: Turbulence,
    is_idle: NDArray[np.bool_],
    threshold: float | None,
    slave_below: float,
) -> Patterns:
    """They span the eigenvectors of mean(f_i f_j), where an f includes its slaves.

    `functions` are those of `influence`, with or without their pistons. Actuators that are idle
    get no command.
    """
    cut = USUAL_THRESHOLD if threshold is None else _share("threshold", threshold)
    slave_below = _share("slave_below", slave_below)
    gains, gram = actuator_gains(influence), functions.gram()
    rms = np.sqrt(np.diag(gram)) * ~is_idle
    if not 0 < rms.max() < np.inf:
        raise InputError(
            "No actuator moves the pupil: each is dead, or has no influence on the lit pixels.",
            "dead" if influence.signs[is_idle].any() else "influence",
        )
    is_slave = ~is_idle & (rms < slave_below * rms.max())
    free, slaves = np.flatnonzero(~is_slave & (rms > 0)), np.flatnonzero(is_slave)
    warnings = [] if influence.pitch else _image_warnings(influence, gram, rms)
    following = np.zeros((0, len(free)))
    if len(slaves):
        following = _following(influence, turbulence, free, slaves)
        warnings += slave_warnings(slaves, rms, gains, slave_below)
        gram[free] += following.T @ gram[slaves]
        gram[:, free] += gram[:, slaves] @ following
    if len(free) < len(gram):
        gram = gram[np.ix_(free, free)]

    def with_slaves(*blocks: Floats) -> Floats:
        commands, start = np.zeros((sum(map(len, blocks)), influence.n_actuators)), 0
        for block in blocks:
            rows = commands[start : (start := start + len(block))]
            rows[:, free if len(free) < len(rms) else slice(None)] = block
            rows[:, slaves] = block @ following.T
        return commands

    values, low, strong = split_at(gram, max(cut, _WEAK))
    del gram
    floors = np.full(len(values), LEAST_THRESHOLD * values[0])
    n_kept = int(np.count_nonzero((values >= cut * values[0]) & (values > floors)))
    if cut < LEAST_THRESHOLD and n_kept < len(free):
        text = f"`threshold` was raised to {LEAST_THRESHOLD:g}: weaker patterns are rounding."
        warnings.append(Notice("threshold_raised", text))
    n_blurred = np.count_nonzero(values[n_kept:] < _BLURRED * values[0])
    if n_blurred and gains[free].max() > _UNLIKE_UNITS * gains[free].min():
        # Among themselves, and on the pixels, these patterns are told apart again.
        blurred = slice(-n_blurred, None)
        some = with_slaves(low[blurred])
        values[blurred], turn = eigenpairs(some @ _pixel_products(functions, some))
        low[blurred] = turn @ low[blurred]
        floors[blurred] *= np.square(low[blurred]) @ (gains[free] / gains[free].max()) ** 2
        floors[blurred] += LEAST_THRESHOLD * abs(values[-n_blurred])
    is_real, n_well_seen = values > floors, len(strong)
    real_low = low[is_real[n_well_seen:]] / np.sqrt(values[is_real][n_well_seen:, None])
    return Patterns(
        commands=with_slaves(strong, real_low),
        shares=values[is_real] / values[0],
        gains=gains,
        threshold=None if threshold is None else cut,
        n_kept=n_kept,
        n_strong=int(np.count_nonzero(values >= _WEAK * values[0])),
        n_free=int(np.count_nonzero(~is_idle & ~is_slave)),
        low=low,
        slaved=slaves,
        warnings=tuple(warnings),
    )


def polish_weak(functions: Tiled, strong: Floats, weak: Floats) -> None:
    """Makes the weak patterns orthonormal once more, in place, from their values on the pixels.

    The error that is left grows with their commands, and no longer with the square of that.
    """
    if not len(weak):
        return
    products = _pixel_products(functions, weak)
    shared = strong @ products
    factor = np.linalg.cholesky(weak @ products - shared.T @ shared)
    weak[:] = scipy.linalg.solve_triangular(factor, weak - shared.T @ strong, lower=True)


def unslaved_warnings(patterns: Patterns, n_kept: int) -> tuple[Notice, ...]:
    """Of free actuators that lie mostly in the patterns after the first `n_kept`."""
    left_out = patterns.low[n_kept - (patterns.low.shape[1] - len(patterns.low)) :]
    if not len(patterns.slaved) or np.square(left_out).sum(axis=0).max() <= 0.8:
        return ()
    text = (
        "Some actuators are not slaved, and yet are too little seen to pass `threshold`, so "
        "they hardly move. Raise `slave_below` for them to follow their neighbours too."
    )
    return (Notice("actuators_unslaved", text),)


def _pixel_products(functions: Tiled, commands: Floats) -> Floats:
    """[actuator, command]: the mean of each function times each command's map."""
    weights = functions.pupil.weights[:, None]
    return np.hstack(
        [
            functions.overlaps(weights * functions.combine(commands[batch].T))
            for batch in batches(len(commands), 32)
        ]
    )


def _following(influence: Influence, turbulence: Turbulence, free: Ints, slaves: Ints) -> Floats:
    """The slaves' commands for a unit command of each free actuator, [slave, free actuator]."""
    following = extrapolation(influence.positions[free], influence.positions[slaves], turbulence)
    if not np.abs(following).sum(axis=1).max() < 1e3:
        raise InputError(
            "The influence functions are not local, so none can follow its neighbours: "
            f"use {typed(slave_below=0)}.",
            "slave_below",
        )
    return following * np.outer(influence.signs[slaves], influence.signs[free])


def _image_warnings(influence: Influence, gram: Floats, rms: Floats) -> list[Notice]:
    """What positions would have shown: twin actuators, and too few pixels for each."""
    seen, warnings = np.flatnonzero(rms > 0.01 * rms.max()), []
    close = scipy.spatial.KDTree(influence.positions[seen]).query_pairs(
        0.01 * influence.pupil.pixel_scale, output_type="ndarray"
    )
    for one, other in sorted(seen[close].tolist()):
        if abs(gram[one, other]) > (1 - 1e-6) * rms[one] * rms[other]:
            text = (
                f"Actuators {one} and {other}, counted from 0, have the same "
                "influence function, as if they were in one place, and so they share each command. "
                "If one is a copy, list it in `dead`."
            )
            warnings.append(Notice("twin_actuators", text, actuators=(one, other)))
            break
    if 3 * (inside := np.count_nonzero(rms > 0.3 * rms.max())) > influence.pupil.n_lit:
        text = (
            f"The pixels are too coarse for the actuators: {inside} of them share "
            f"{influence.pupil.n_lit} lit pixels, so the modes need not hold between the pixels. "
            "Sample the influence functions with three or more pixels a pitch."
        )
        warnings.append(Notice("coarse_pixels", text))
    return warnings


def _share(name: str, given: float) -> float:
    value = number(name, given)
    if not 0 <= value < 1:
        raise InputError(
            f"{name} = {value} is out of range: it is a share, from 0 to below 1.", name
        )
    return value
