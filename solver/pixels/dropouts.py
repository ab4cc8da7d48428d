"""Values for the pixels that an interferometer lost."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.errors import InputError
from solver.notices import Notice
from solver.pixels.pupil import Pupil

# The most that is filled of one function: a share of the lit pixels, and a number of them.
_MOST_LOST_SHARE, _MOST_LOST = 0.1, 20_000
# The weight of the differences of each order. The low ones only steady what the others leave free,
# as at the rim.
_WEIGHTS = (1e-6, 1e-3, 0.1, 1.0)


def fill_dropouts(values: NDArray[Any], image: NDArray[Any], pupil: Pupil, actuator: int) -> int:
    """Fill the NaN among the `values` of an image's lit pixels, and return their number."""
    is_lost = ~np.isfinite(values)
    count = int(is_lost.sum())
    if np.isinf(values).any() or count > min(_MOST_LOST_SHARE * pupil.n_lit, _MOST_LOST):
        raise InputError(
            f"The influence function of actuator {actuator}, counted from 0, is NaN or infinite on "
            f"{count} of the {pupil.n_lit} lit pixels, which is more than a dropout. Give it "
            "values there, or 0 everywhere if it is dead, or make those pixels dark in the mask.",
            "influence",
        )
    # What an image holds outside the pupil, such as zeros, need not continue it.
    values[is_lost] = smoothest_values(
        np.where(pupil.lit, image, np.nan), pupil.lit & np.isnan(image)
    )
    return count


def dropout_warnings(lost: dict[int, int]) -> tuple[Notice, ...]:
    if not lost:
        return ()
    worst = max(lost, key=lost.__getitem__)
    text = (
        f"Lit pixels that are NaN or masked were filled from their neighbours in {len(lost)} of "
        f"the influence functions. Actuator {worst}, counted from 0, had the most: {lost[worst]}."
    )
    return (Notice("filled_dropouts", text, actuators=lost),)


def smoothest_values(image: NDArray[Any], missing: NDArray[np.bool_]) -> Floats:
    """For the `missing` pixels of an image [y, x], row by row, the values that bend it least.

    They minimise the squares of the differences along x and y, mostly the third, over
    every run of pixels that are finite or missing.
    """
    margin = len(_WEIGHTS)
    known = np.pad(np.where(missing, 0, image), margin, constant_values=np.nan)
    places = np.flatnonzero(np.pad(missing, margin))
    normal, pulls = scipy.sparse.csr_array((len(places),) * 2), np.zeros(len(places))
    for order, weight in enumerate(_WEIGHTS):
        stencil = weight * np.diff(np.eye(order + 1), order).ravel()
        for stride in (1, known.shape[1]):
            steps = stride * np.arange(order + 1)
            runs = np.unique(places[:, None] - steps)[:, None] + steps
            runs = runs[np.isfinite(known.flat[runs]).all(axis=1)]
            run, tap = np.nonzero(np.isin(runs, places))
            entries = stencil[tap], (run, np.searchsorted(places, runs[run, tap]))
            differences = scipy.sparse.csr_array(entries, (len(runs), len(places)))
            normal += differences.T @ differences
            pulls -= differences.T @ (known.flat[runs] @ stencil)
    values: Floats = scipy.sparse.linalg.spsolve(scipy.sparse.csc_matrix(normal), pulls)
    return values
