"""Dense linear algebra on vectors that are held as rows."""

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
