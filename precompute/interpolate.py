"""Interpolation between the nodes. Each (q, p) is taken by itself, since sorted modes cross."""

import numpy as np

from precompute.reader import GridFile
from solver.arrays import Floats, Ints


def interpolate_eigenvalues(file: GridFile, table: Floats, sigma0: float, epsilon: float) -> Floats:
    """The eigenvalue of each row of `table`, which holds logarithms [ε, σ0, row]."""
    across, across_weights = file.epsilon.weights(epsilon)
    along, along_weights = file.sigma0.weights(sigma0)
    patch = table[across, along]
    logarithms = across_weights.dot(patch.reshape(len(patch), -1))
    eigenvalues: Floats = np.exp(along_weights.dot(logarithms.reshape(patch.shape[1:])))
    return eigenvalues


def interpolate_coefficients(file: GridFile, rows: Ints, sigma0: float, epsilon: float) -> Floats:
    """The coefficients [row, term] of these rows, each of unit length and padded with zeros."""
    across, across_weights = file.epsilon.weights(epsilon)
    along, along_weights = file.sigma0.weights(sigma0)
    offset, terms = file.offset[rows, None], file.terms[rows, None]
    span = int((offset + terms).max())
    # One column of nodes at a time stays in the processor's cache.
    column = np.empty((len(across_weights), span), dtype=np.float32)
    single_weights = across_weights.astype(np.float32)
    packed = np.zeros(span + 1)
    for node, weight in enumerate(along_weights, along.start):
        file.read_coefficients(across, node, column)
        packed[:span] += weight * (single_weights @ column)
    file.source.require_unchanged()
    term = np.arange(terms.max())
    coefficients = packed[np.where(term < terms, offset + term, span)]
    coefficients /= np.sqrt(np.vecdot(coefficients, coefficients))[:, None]
    return coefficients
