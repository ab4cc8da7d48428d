"""Dense linear algebra on vectors that are held as rows."""

from functools import partial

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.pixels.work import batches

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
    of the largest, and rows C that span all others, with C M Cᵀ = 1. M is overwritten.

    Cholesky's factor gives C in less time than those other eigenvectors would take.
    """
    values, low = _lowest_eigenvectors(matrix, share)
    # Lifted, they no longer spoil the factor, and they stay eigenvectors.
    for batch in batches(len(matrix), 512):
        matrix[batch] += values[-1] * low[batch] @ low.T
    upper = scipy.linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
    seen = upper @ low
    columns, _ = scipy.linalg.lapack.dtrtri(upper, overwrite_c=True)
    if low.size:
        # These reflections gather the low eigenvectors in the first columns.
        (reflectors, scales), _ = scipy.linalg.qr(seen, mode="raw", overwrite_a=True)
        columns = _reflected("R", reflectors, scales, columns)
    return values[::-1], low.T[::-1], columns.T[low.shape[1] :]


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
    low[1:] = _reflected("L", reflectors[1:, :-1], scales, low[1:])
    return values, low


def _reflected(side: str, reflectors: Floats, scales: Floats, matrix: Floats) -> Floats:
    """Q × matrix for the side L, or matrix × Q for R, where Q is as LAPACK's QR stores it."""
    room = 64 * max(matrix.shape) + 2**13
    product = scipy.linalg.lapack.dormqr(side, "N", reflectors, scales, matrix, room, True)
    return np.asarray(product[0])
