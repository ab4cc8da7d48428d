"""The three numberings of Zernike terms, and the two normalisations.

All three take m > 0 as +cos mθ and m < 0 as +sin |m|θ, so no coefficient changes sign.
"""

import numpy as np
from numpy.typing import ArrayLike

from klmodes.errors import ProblemError
from solver.arrays import Floats, Ints
from solver.noll import nm_to_noll, noll_to_nm

PISTON = {"noll": 1, "ansi": 0, "fringe": 1}
TITLES = {"noll": "Noll", "ansi": "ANSI", "fringe": "Fringe"}
HIGHEST_INDEX = 1_000_000
LAST_CLASSIC_FRINGE = 37


def to_noll(indices: ArrayLike, indexing: str) -> Ints:
    """The Noll index of each term of a set that is numbered as `indexing` says.

    The classic Fringe set ends with the spherical term (12, 0) as its 37th. A set that goes on
    follows the pattern of the first 36, which makes the 37th (6, 6).
    """
    given = np.asarray(indices)
    outside = (given < PISTON[indexing]) | (given > HIGHEST_INDEX)
    if outside.any():
        raise ProblemError(
            f"There is no {TITLES[indexing]} term {given[outside].flat[0]}: indices run from "
            f"{PISTON[indexing]} (piston) to {HIGHEST_INDEX}. Renumber the terms, or set "
            "`indexing`: noll and fringe count from 1, ansi from 0.",
            "indexing",
        )
    j = given.astype(np.int64)
    if indexing == "ansi":
        n = ((np.sqrt(8 * j + 1) - 1) // 2).astype(np.int64)
        return nm_to_noll(n, 2 * j - n * (n + 2))
    if indexing == "fringe":
        if j.max(initial=0) == LAST_CLASSIC_FRINGE:
            j = np.where(j == LAST_CLASSIC_FRINGE, 49, j)  # where the pattern has (12, 0)
        group = np.sqrt(j - 1).astype(np.int64)  # (n + |m|) / 2
        before_end = (group + 1) ** 2 - j
        q = (before_end + 1) // 2
        return nm_to_noll(2 * group - q, np.where(before_end % 2, -q, q))
    return j


def from_noll(noll: ArrayLike, indexing: str) -> Ints:
    """Each Noll term's index in `indexing`."""
    n, m = noll_to_nm(noll)
    if indexing == "ansi":
        return np.asarray((n * (n + 2) + m) // 2)
    if indexing == "fringe":
        return np.asarray((1 + (n + np.abs(m)) // 2) ** 2 - 2 * np.abs(m) + (m < 0))
    return np.asarray(noll, dtype=np.int64)


def peak_factor(noll: ArrayLike) -> Floats:
    """RMS coefficient / peak coefficient: the RMS over the disc of a term that peaks at 1."""
    n, m = noll_to_nm(noll)
    return np.asarray(1 / np.sqrt((n + 1) * np.where(m == 0, 1.0, 2.0)))
