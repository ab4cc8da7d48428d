"""Values for the pixels that an interferometer lost."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats

# The weight of the differences of each order. The low ones only steady what the others leave free,
# as at the rim.
_WEIGHTS = (1e-6, 1e-3, 0.1, 1.0)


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
