"""Noll's numbering of Zernike terms. Index j ≥ 1; m > 0 is cosine and has even j."""

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Ints


def noll_to_nm(noll: ArrayLike) -> tuple[Ints, Ints]:
    """Radial order n and signed azimuthal order m of each Noll index."""
    j = np.asarray(noll, dtype=np.int64)
    n = ((np.sqrt(8 * j - 7) - 1) // 2).astype(np.int64)
    place = j - n * (n + 1) // 2
    q = place - (place + n) % 2
    return n, np.where(j % 2 == 0, q, -q)


def nm_to_noll(n: ArrayLike, m: ArrayLike) -> Ints:
    """Noll index of each (n, m), where n − |m| is even and not negative."""
    order, signed = np.asarray(n, dtype=np.int64), np.asarray(m, dtype=np.int64)
    first = order * (order + 1) // 2 + np.abs(signed)
    return np.asarray(first + np.where(signed == 0, 1, (first + (signed < 0)) % 2))


def first_order(q: ArrayLike) -> Ints:
    """The lowest radial order in a mode of azimuthal order q: q, or 2 where that is piston."""
    return np.where(np.asarray(q) == 0, 2, q).astype(np.int64)


def noll_to_mp(noll: ArrayLike) -> tuple[Ints, Ints]:
    """The KL mode (m, p) that corresponds to each Noll term from 2 on."""
    n, m = noll_to_nm(noll)
    return m, (n - first_order(np.abs(m))) // 2 + 1
