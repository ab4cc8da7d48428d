"""Dense linear algebra on vectors that are held as rows."""

from functools import partial

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.pixels.work import Meter, batches

# A row that keeps this share of its length in a sweep is orthogonal to rounding after it.
_CLEAN = 0.3
_MOST_SWEEPS = 4


def orthonormalize(block: Floats, basis: Floats) -> Floats:
    """Gram-Schmidt on a few rows in place, after orthonormal `basis`. Returns the lengths left."""
    left: Floats = np.sqrt(np.einsum("ij,ij->i", block, block))
    block /= np.where(left > 0, left, 1)[:, None]
    for _ in range(_MOST_SWEEPS):
        if len(basis):
            block -= (block @ basis.T) @ basis
        lengths = np.empty(len(block))
        for i, row in enumerate(block):
            row -= (block[:i] @ row) @ block[:i]
            lengths[i] = np.linalg.norm(row)
            row /= lengths[i] or 1
        left *= lengths
        if (lengths > _CLEAN).all():
            break
    return left


def independent(rows: Floats, floor: float) -> tuple[Floats, Ints, Floats]:
    """Gram-Schmidt that skips each row with less than the length `floor` left.

    Returns the orthonormal rows, which of `rows` they come from, and the length left of every row.
    """
    basis, left = np.empty(rows.shape), np.empty(len(rows))
    filled = done = 0
    while done < len(rows):
        block = basis[filled : filled + min(32, len(rows) - done)]
        block[:] = rows[done : done + len(block)]
        left[done : done + len(block)] = lengths = orthonormalize(block, basis[:filled])
        # The rows after a skipped one were made orthogonal to its noise, and are done again.
        good = int(np.argmin(np.append(lengths >= floor, False)))
        filled, done = filled + good, done + min(good + 1, len(block))
    return basis[:filled], np.flatnonzero(left >= floor), left


def eigenpairs(matrix: Floats, excluded: Floats | None = None) -> tuple[Floats, Floats]:
    """Falling eigenvalues, and eigenvectors as rows, of a symmetric matrix that is overwritten.

    With orthonormal rows `excluded`, they are those of a positive matrix in the space that is left.
    """
    skipped = 0 if excluded is None else len(excluded)
    if excluded is not None and skipped:
        # The excluded directions are projected out and given a negative eigenvalue.
        shift = np.trace(matrix) / len(matrix) ** 0.5
        update = excluded @ matrix
        update -= (update @ excluded.T - shift * np.eye(skipped)) @ excluded / 2
        left, right = np.vstack([excluded, update]), np.vstack([update, excluded])
        for batch in batches(len(matrix), 512):
            matrix[batch] -= left[:, batch].T @ right
    values, vectors = scipy.linalg.eigh(
        matrix.T, overwrite_a=True, check_finite=False, driver="evd"
    )
    return values[skipped:][::-1], np.ascontiguousarray(vectors.T[skipped:][::-1])


def split_at(matrix: Floats, share: float) -> tuple[Floats, Floats, Floats]:
    """The falling eigenvalues of a positive matrix M, the eigenvectors of those below this `share`
    of the largest, and rows C that span all others, with C M Cᵀ = 1.

    Cholesky's factor gives C in less time than those other eigenvectors would take. It also makes
    C a `Staircase`: triangular, but for one column for each low eigenvector.
    """
    values, low = _lowest_eigenvectors(matrix, share)
    # To be orthogonal to the low eigenvectors, these entries must follow from the others.
    triangle, order = scipy.linalg.qr(low.T, mode="r", pivoting=True) if low.size else (low.T, [])
    bound = np.array(order[: len(triangle)], dtype=np.int64)
    free = np.setdiff1d(np.arange(len(matrix)), bound)
    following = -np.linalg.solve(low[bound].T, low[free].T)
    half = matrix[np.ix_(bound, free)] + matrix[np.ix_(bound, bound)] @ following / 2
    reduced = matrix[np.ix_(free, free)].T
    if len(bound):
        reduced = scipy.linalg.blas.dsyr2k(1, half.T, following.T, 1, reduced, overwrite_c=True)
    upper = scipy.linalg.cholesky(reduced, overwrite_a=True, check_finite=False)
    inverse, _ = scipy.linalg.lapack.dtrtri(upper, overwrite_c=True)
    rows = np.empty((len(free), len(matrix)))
    for batch in batches(len(free), 384):
        some = inverse.T[batch]
        rows[batch, free] = some
        rows[batch, bound] = some[:, : batch.stop] @ following[:, : batch.stop].T
    return values[::-1], low.T[::-1], rows


class Staircase:
    """Rows R whose columns each begin with many zeros, which products then skip."""

    def __init__(self, rows: Floats) -> None:
        starts = (rows != 0).argmax(axis=0)
        self._rows, self._order = rows, np.argsort(starts, kind="stable")
        self._starts = starts[self._order]

    def combine(self, amounts: Floats) -> Floats:
        """amounts R."""
        sums = np.empty((len(amounts), len(self._order)))
        for batch in batches(len(self._order), 384):
            start, columns = self._starts[batch.start], self._order[batch]
            sums[:, columns] = amounts[:, start:] @ self._rows[start:].take(columns, axis=1)
        return sums

    def transform(self, matrix: Floats, meter: Meter) -> Floats:
        """R M Rᵀ for a symmetric M, which is overwritten. R has no more rows than columns."""
        count, order = len(self._rows), self._order
        matrix[:] = matrix[np.ix_(order, order)]
        rows = self._rows.take(order, axis=1)
        # From the last rows up, so that the result can take the place of those that are done.
        for batch in reversed(batches(count, 384)):
            used = slice(np.searchsorted(self._starts, batch.stop))
            some = rows[batch, used] @ matrix[used, used] @ rows[: batch.stop, used].T
            rows[batch, : batch.stop] = some
            rows[batch, batch.stop : count] = rows[batch.stop :, batch].T
            meter.reach(1 - (batch.start / count) ** 3)
        return rows[:, :count]


def _lowest_eigenvectors(matrix: Floats, share: float) -> tuple[Floats, Floats]:
    """All eigenvalues, rising, and as columns the eigenvectors below `share` of the largest.

    `eigh` would find such a subset by inverse iteration, which is slow where it is large.
    """
    size = len(matrix)
    if size == 1:
        return matrix[0].copy(), np.empty((1, 0))
    reflectors, *bands, scales, _ = scipy.linalg.lapack.dsytrd(matrix.T, lower=1, lwork=64 * size)
    values = scipy.linalg.eigvalsh_tridiagonal(*bands, lapack_driver="sterf")
    if not (count := np.count_nonzero(values < share * values[-1])):
        return values, np.empty((size, 0))
    find = partial(scipy.linalg.eigh_tridiagonal, *bands, select="i", select_range=(0, count - 1))
    try:
        low = find(lapack_driver="stemr")[1].copy()
    except np.linalg.LinAlgError:  # rare, and LAPACK's own drivers then do the same
        low = find(lapack_driver="stebz")[1]
    room = 64 * size + 2**13
    low[1:] = scipy.linalg.lapack.dormqr("L", "N", reflectors[1:, :-1], scales, low[1:], room)[0]
    return values, low
