"""Small operations on covariance matrices."""

import numpy as np

from solver.arrays import Floats, Ints


def stacked_groups(groups: Ints) -> list[tuple[Ints, Ints]]:
    """Indices that cut the blocks out of a matrix, as one stack [block, term, term] per size."""
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    sizes = sorted({len(terms) for terms in members})
    stacks = [np.array([terms for terms in members if len(terms) == size]) for size in sizes]
    return [(stack[:, :, None], stack[:, None, :]) for stack in stacks]


def variances_along(vectors: Floats, covariance: Floats) -> Floats:
    """vᵀ C v for each column v."""
    return np.asarray(np.einsum("tk,tk->k", vectors, covariance @ vectors))


def correlation_of(covariance: Floats) -> Floats:
    """A term that does not vary is uncorrelated with the rest."""
    sizes = np.sqrt(np.maximum(covariance.diagonal(), 1e-150))
    correlation = covariance / np.outer(sizes, sizes)
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation)
