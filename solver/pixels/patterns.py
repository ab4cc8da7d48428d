"""The command patterns that a mirror may use, made orthonormal on the pupil."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arguments import number, numbers
from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.pixels.actuators import extrapolation
from solver.pixels.algebra import split_at
from solver.pixels.influence import Influence
from solver.pixels.turbulence import Turbulence
from solver.pixels.work import batches
from solver.spelling import typed

# Eigenvalues of the Gram matrix below this share of the largest are mostly rounding.
_LEAST_THRESHOLD = 1e-13
# Below this share, products of the actuators' own matrices lose too many digits.
_WEAK = 1e-4


class Patterns(NamedTuple):
    commands: Floats  # [pattern, actuator], the well seen ones and then the weak ones
    weak: slice  # the patterns whose products must be taken on the pixels
    n_unseen: int
    slaved: Ints
    dead: Ints
    warnings: tuple[str, ...]


def usable_patterns(
    influence: Influence,
    turbulence: Turbulence,
    threshold: float,
    dead: Sequence[int],
    slave_below: float,
) -> Patterns:
    """They span the eigenvectors of mean(f_i f_j) above `threshold`. An f includes its slaves."""
    threshold, slave_below = _share("threshold", threshold), _share("slave_below", slave_below)
    is_dead = _listed(dead, influence.n_actuators) | (influence.signs == 0)
    gram = influence.functions.gram()
    rms = np.sqrt(np.diag(gram)) * ~is_dead
    if not 0 < rms.max() < np.inf:
        raise InputError(
            "No actuator moves the pupil: each is dead, or has no influence on the lit pixels.",
            "dead" if len(dead) else "influence",
        )
    is_slave = ~is_dead & (rms < slave_below * rms.max())
    free, slaves = np.flatnonzero(~is_slave & (rms > 0)), np.flatnonzero(is_slave)
    warnings = () if influence.pitch else _image_warnings(influence, gram, rms)
    following = np.zeros((0, len(free)))
    if len(slaves):
        following = _following(influence, turbulence, free, slaves)
        gram[free] += following.T @ gram[slaves]
        gram[:, free] += gram[:, slaves] @ following
    gram = gram[np.ix_(free, free)]
    values, vectors, strong = split_at(gram, max(threshold, _WEAK))
    del gram
    kept = np.count_nonzero(values >= max(threshold, _LEAST_THRESHOLD) * values[0])
    weak = slice(len(strong), int(kept))
    vectors, unseen = np.split(vectors, [weak.stop - weak.start])
    if threshold < _LEAST_THRESHOLD and kept < len(free):
        warnings += (
            f"`threshold` was raised to {_LEAST_THRESHOLD:g}, since weaker patterns are rounding.",
        )
    if len(slaves) and np.square(unseen).sum(axis=0).max() > 0.8:
        warnings += (
            "Some actuators are not slaved, and yet are too little seen to pass `threshold`, so "
            "they hardly move. Raise `slave_below` for them to follow their neighbours too.",
        )
    commands = np.zeros((kept, influence.n_actuators))
    commands[: weak.start, free] = strong
    commands[weak, free] = vectors / np.sqrt(values[weak, None])
    if len(slaves):
        commands[:, slaves] = commands[:, free] @ following.T
    n_unseen = np.count_nonzero(~is_dead & ~is_slave) - kept
    return Patterns(commands, weak, int(n_unseen), slaves, np.flatnonzero(is_dead), warnings)


def polish_weak(influence: Influence, patterns: Patterns) -> None:
    """Makes the weak patterns orthonormal once more, from their values on the pixels.

    The error that is left grows with their commands, and no longer with the square of that.
    """
    functions, weights = influence.functions, influence.pupil.weights[:, None]
    strong, weak = patterns.commands[: patterns.weak.start], patterns.commands[patterns.weak]
    if not len(weak):
        return
    overlaps = np.hstack(
        [
            functions.overlaps(weights * functions.combine(weak[batch].T))
            for batch in batches(len(weak), 32)
        ]
    )
    shared = strong @ overlaps
    factor = np.linalg.cholesky(weak @ overlaps - shared.T @ shared)
    weak[:] = scipy.linalg.solve_triangular(factor, weak - shared.T @ strong, lower=True)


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


def _image_warnings(influence: Influence, gram: Floats, rms: Floats) -> tuple[str, ...]:
    """What positions would have shown: twin actuators, and too few pixels for each."""
    seen, warnings = np.flatnonzero(rms > 0.01 * rms.max()), []
    close = scipy.spatial.KDTree(influence.positions[seen]).query_pairs(
        0.01 * influence.pupil.pixel_scale, output_type="ndarray"
    )
    for one, other in sorted(seen[close].tolist()):
        if abs(gram[one, other]) > (1 - 1e-6) * rms[one] * rms[other]:
            warnings.append(
                f"Actuators {one} and {other}, counted from 0, have the same "
                "influence function, as if they were in one place, and so they share each command. "
                "If one is a copy, list it in `dead`."
            )
            break
    if 3 * (inside := np.count_nonzero(rms > 0.3 * rms.max())) > influence.pupil.n_lit:
        warnings.append(
            f"The pixels are too coarse for the actuators: {inside} of them share "
            f"{influence.pupil.n_lit} lit pixels, so the modes need not hold between the pixels. "
            "Sample the influence functions with three or more pixels a pitch."
        )
    return tuple(warnings)


def _share(name: str, given: float) -> float:
    value = number(name, given)
    if not 0 <= value < 1:
        raise InputError(
            f"{name} = {value} is out of range: it is a share, from 0 to below 1.", name
        )
    return value


def _listed(dead: Sequence[int], count: int) -> NDArray[np.bool_]:
    indices = numbers("dead", dead).ravel()
    if len(wrong := indices[~np.isin(indices, np.arange(count))]):
        raise InputError(
            f"`dead` holds {wrong[0]:g}, but the {count} actuators are counted from 0 to "
            f"{count - 1}.",
            "dead",
        )
    return np.isin(np.arange(count), indices)
