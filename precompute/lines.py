"""The task that every worker runs: all modes at one ε, for several σ0."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from precompute.errors import GridError
from solver.arrays import Floats
from solver.extent import largest_counts
from solver.galerkin import DiscOperator
from solver.radial_problem import RadialProblem
from solver.threads import BLAS_THREADS


@dataclass(frozen=True)
class Line:
    """A row of nodes. They share the pupil, and with it half of the work."""

    epsilon: float
    sigma0: tuple[float, ...]  # rising
    gamma: float
    n_modes: int
    counts: tuple[int, ...]  # radial modes of each q

    def key(self) -> str:
        """A name that differs whenever the result would."""
        return hashlib.sha256(repr(self).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class LineResult:
    eigenvalues: Floats  # [σ0, row]
    coefficients: NDArray[np.float32]  # [σ0, row, term]
    error: float


@BLAS_THREADS.limited(1)
def solve_line(line: Line) -> LineResult:
    """Solve a line, and confirm at both its ends that its rows hold the largest modes."""
    counts = np.array(line.counts)
    problem = RadialProblem(line.epsilon, counts, reuse=True)
    eigenvalues, coefficients, error = [], [], 0.0
    for sigma0 in reversed(line.sigma0):
        operator = DiscOperator(sigma0, line.gamma)
        solution = problem.solve(operator)
        eigenvalues.append(solution.eigenvalues)
        coefficients.append(solution.coefficients.astype(np.float32))
        error = max(error, solution.error)
        if sigma0 in (line.sigma0[0], line.sigma0[-1]):
            needed = largest_counts(operator, line.epsilon, line.n_modes)
            if len(needed) > len(counts) or (needed > counts[: len(needed)]).any():
                raise GridError(
                    f"The grid would miss a mode at sigma0 = {sigma0}, epsilon = {line.epsilon}. "
                    "Narrow the ranges in the spec."
                )
    return LineResult(np.array(eigenvalues[::-1]), stack_padded(coefficients[::-1]), error)


def stack_padded(arrays: Sequence[NDArray[np.float32]]) -> NDArray[np.float32]:
    """Stack arrays whose last axes differ in length, filling up with zeros."""
    width = max(array.shape[-1] for array in arrays)
    stacked = np.zeros((len(arrays), *arrays[0].shape[:-1], width), dtype=np.float32)
    for target, array in zip(stacked, arrays, strict=True):
        target[..., : array.shape[-1]] = array
    return stacked
