"""The leading eigenpairs of a positive operator, by the block Lanczos method.

Every new block is made orthogonal to all before it. The variances fall so steeply that about two
products for each mode are enough, and no restart would save any.
"""

from collections.abc import Callable

import numpy as np

from solver.arrays import Floats
from solver.pixels.algebra import eigenpairs, orthonormalize
from solver.pixels.orientation import groups
from solver.pixels.work import Meter, batches

# The residual of each mode, as a share of its variance. The variance's own error is its square.
_TOLERANCE = 1e-8


def expected_products(count: int, sigma0: float) -> int:
    """A fit to measured needs. A large σ0 = D/(2 L0) flattens the spectrum, and so adds to them."""
    root, block = count**0.5, _block_size(count)
    return int(1.62 * count + 7.5 * root + 12 * block - 56 + min(sigma0, 1e6) * (33 + 0.7 * root))


def _block_size(count: int) -> int:
    """Wider blocks need more products, but read the basis less often."""
    return 8 * max(round(count**0.5 / 12), 1)


def leading_pairs(
    operator: Callable[[Floats], Floats],
    excluded: Floats,
    scale: Floats,
    count: int,
    expected: int,
    meter: Meter,
) -> tuple[Floats, Floats] | None:
    """`count` eigenvalues and eigenvectors [mode, element], and the rest of the last one's group.

    `operator` maps rows to rows that are orthogonal to the orthonormal rows `excluded`. `scale` is
    the size to expect of each element. Convergence is first checked after `expected` products.
    Returns None if the whole space would be needed.
    """
    block = _block_size(count)
    while found := _iterate(operator, excluded, scale, count, expected, block, meter):
        # A block finds no more copies of one eigenvalue than it has rows.
        if max(run.stop - run.start for run in groups(found[0], count)) < block:
            break
        block, found = 4 * block, None
    return found


def _iterate(
    operator: Callable[[Floats], Floats],
    excluded: Floats,
    scale: Floats,
    count: int,
    check: int,
    block: int,
    meter: Meter,
) -> tuple[Floats, Floats] | None:
    skipped, room = len(excluded), len(scale) - len(excluded)
    # Rows that are never reached take no memory.
    basis = np.empty((skipped + 3 * check // 2 + 2 * block, len(scale)))
    basis[:skipped] = excluded
    start = basis[skipped : skipped + block]
    start[:] = np.random.default_rng(0).standard_normal(start.shape) * scale
    orthonormalize(start, excluded)
    couplings = []
    for size in range(block, room - block, block):
        end = skipped + size
        if end + block > len(basis):
            basis, old = np.empty((3 * end // 2 + block, len(scale))), basis
            basis[:end] = old[:end]
            del old
        product = operator(basis[end - block : end])
        new = basis[end : end + block]
        new[:] = product
        recent = basis[max(end - 2 * block, skipped) : end]
        new -= (new @ recent.T) @ recent
        orthonormalize(new, basis[:0])
        orthonormalize(new, basis[:end])
        couplings.append(product @ basis[end - block : end + block].T)
        meter.reach(size / (check + block) * (0.6 + 0.4 * size / (check + block)))
        if size < check:
            continue
        values, vectors, errors = _ritz_pairs(couplings)
        wanted = groups(values, count)[-1].stop
        # One more, since a partner that has not yet converged would seem to be outside the group.
        missing = int(np.sum(errors[: wanted + 1] > _TOLERANCE))
        if not missing and wanted < size:
            for batch in batches(len(scale), 2048):
                basis[:wanted, batch] = vectors[:wanted] @ basis[skipped:end, batch]
            return values[:wanted], basis[:wanted]
        check = size + max(min(3 * missing, size // 2), size // 12)
    return None


def _ritz_pairs(couplings: list[Floats]) -> tuple[Floats, Floats, Floats]:
    """Of the block tridiagonal matrix: eigenvalues, eigenvectors, and relative residuals."""
    block = len(couplings[0])
    size = block * len(couplings)
    matrix = np.zeros((size, size))
    for start, coupling in zip(range(0, size, block), couplings, strict=True):
        matrix[start : start + block, start : start + 2 * block] = coupling[:, : size - start]
    matrix = np.triu(matrix)
    matrix += np.triu(matrix, 1).T
    values, vectors = eigenpairs(matrix)
    residuals = np.linalg.norm(vectors[:, -block:] @ couplings[-1][:, block:], axis=1)
    rounding = np.finfo(float).eps * values[0]
    return values, vectors, residuals / np.maximum(values, rounding / _TOLERANCE)
