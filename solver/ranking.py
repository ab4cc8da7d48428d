"""Which modes a query means, and in which order."""

from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from solver.arrays import Floats, Ints, frozen
from solver.errors import InputError, require_range
from solver.noll import noll_to_mp
from solver.turbulence import N_MODES_RANGE

Order = Literal["variance", "noll"]

_TIE = 1 - 1e-6


def require_selection(n_modes: int, order: str) -> None:
    """Raise InputError unless these name a set of modes."""
    if not isinstance(n_modes, int | np.integer):
        raise InputError(f"n_modes = {n_modes!r} is not a whole number.", "n_modes")
    require_range("n_modes", n_modes, N_MODES_RANGE)
    if not isinstance(order, str) or order not in get_args(Order):
        raise InputError(f"order = {order!r} is unknown: use 'variance' or 'noll'.", "order")


class Catalogue:
    """The radial modes p = 1 … counts[q] of each order q, as rows sorted by q and then p.

    Cosine and sine share a row.
    """

    def __init__(self, counts: Ints) -> None:
        self.counts = counts
        self.starts = np.cumsum(counts) - counts
        self.q = np.repeat(np.arange(len(counts)), counts)
        self.p = np.arange(len(self.q)) - self.starts[self.q] + 1
        self.copies = np.where(self.q == 0, 1, 2)

    def rows_of(self, m: Ints, p: Ints) -> Ints:
        """The row of each mode (m, p)."""
        return self.starts[np.abs(m)] + p - 1

    def select(self, eigenvalues: Floats, n_modes: int, order: Order) -> tuple[Ints, Ints]:
        """The row and the signed m of each mode, given the eigenvalue of every row."""
        if order == "noll":
            m, p = _noll_modes(n_modes)
            return self.rows_of(m, p), m
        rows = eigenvalues.argsort()[::-1]
        ranked = eigenvalues[rows]
        apart = ranked[1:] < ranked[:-1] * _TIE
        if np.count_nonzero(apart) < len(apart):
            # Within a tie the lower row is the lower q.
            rows = rows[np.lexsort((rows, np.append(0, apart.cumsum())))]
        rows = rows[:n_modes]
        rows = rows.repeat(self.copies[rows])[:n_modes]
        m = self.q[rows]
        m[1:][rows[1:] == rows[:-1]] *= -1
        return rows, m


def counts_of(m: Ints, p: Ints) -> Ints:
    """The smallest catalogue counts that hold the modes (m, p), with a row for every order."""
    counts = np.ones(np.abs(m).max() + 1, dtype=np.int64)
    np.maximum.at(counts, np.abs(m), p)
    return counts


def noll_counts(n_modes: int) -> Ints:
    """The catalogue counts that `order="noll"` needs."""
    return counts_of(*_noll_modes(n_modes))


@lru_cache(maxsize=32)
def _noll_modes(n_modes: int) -> tuple[Ints, Ints]:
    m, p = noll_to_mp(np.arange(2, n_modes + 2))
    return frozen(m), frozen(p)
