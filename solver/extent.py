"""How far in q and p the largest modes reach, found from cheap eigenvalues of all candidates."""

import math

import numpy as np

from solver.arrays import Floats, Ints
from solver.galerkin import (
    DiscOperator,
    PupilBasis,
    disc_terms_for,
    in_batches,
    mode_wavenumber,
    project,
)
from solver.ranking import Catalogue, counts_of

# The cheap eigenvalues are right to 2e-3, so a mode this far below the last cannot overtake it.
_CLEARANCE = 0.99


def largest_counts(operator: DiscOperator, epsilon: float, n_modes: int) -> Ints:
    """For each q, how many radial modes may be among the n_modes largest of all.

    The candidates are widened until the last of every order falls short, and the last order
    altogether. No higher order can do better: the kernel is a mixture of Gaussians, whose Fourier
    terms are positive and fall with q, so by Perron and Frobenius the leading eigenvalue does too.
    """
    # Weyl's law counts the modes below a wavenumber by area; a thin ring has two for each q.
    wavenumber = min(2 * math.sqrt(n_modes / (1 - epsilon**2)), n_modes / 2 + 1)
    while True:
        candidates = Catalogue(_counts_below(wavenumber, epsilon))
        eigenvalues = rough_eigenvalues(operator, epsilon, candidates.counts)
        rows, _ = candidates.select(eigenvalues, n_modes, "variance")
        near = eigenvalues >= _CLEARANCE * eigenvalues[rows].min()
        if not near[candidates.starts + candidates.counts - 1].any():
            return counts_of(candidates.q[near], candidates.p[near])
        wavenumber = 1.1 * wavenumber + 1


def _counts_below(wavenumber: float, epsilon: float) -> Ints:
    """For each q, the half-waves across the pupil at this wavenumber, and one or two to spare."""
    q = np.arange(int(wavenumber) + 4)

    def phase(x: float) -> Floats:
        outer = np.maximum(wavenumber * x, q + 1e-9)
        value: Floats = np.sqrt(outer**2 - q**2) - q * np.arccos(q / outer)
        return value

    counts = ((phase(1.0) - phase(epsilon)) / math.pi + 2.3).astype(np.int64)
    counts[-1] = 1
    return counts


def rough_eigenvalues(operator: DiscOperator, epsilon: float, counts: Ints) -> Floats:
    """The first counts[q] eigenvalues of each q in turn, from a small basis and a short series."""
    q = np.arange(len(counts))
    size = int(2.2 * counts.max() + 8 + math.sqrt(operator.k0))
    wavenumber = mode_wavenumber(operator.k0, q, counts, epsilon)
    length = max(size, int(disc_terms_for(q, 3.5 * wavenumber, epsilon).max()))
    found: list[Floats] = []
    for batch in in_batches(q, length):
        if epsilon == 0:
            matrices = operator.blocks(batch, size)
        else:
            expansions = PupilBasis(batch, size, epsilon).in_disc_terms(length)
            blocks = operator.blocks(batch, length)
            matrices = [project(block, t) for t, block in zip(expansions, blocks, strict=True)]
        values = np.asarray(np.linalg.eigvalsh(matrices), dtype=float)[:, ::-1]
        found.append(values[np.arange(size) < counts[batch, None]])
    return np.concatenate(found)
