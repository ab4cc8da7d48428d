"""The KL problem of every azimuthal order, in bases that grow until they have converged."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.eigenproblem import Discretisation, RadialModes
from solver.errors import AccuracyError
from solver.galerkin import MAX_DISC_TERMS, DiscOperator
from solver.sizing import batches, first_sizes, series_for_basis

Progress = Callable[[int, int], None]

_GROWTH = 1.5


@dataclass(frozen=True)
class Solution:
    """The first counts[q] modes of each order q, as rows sorted by q and then p."""

    eigenvalues: Floats  # [row]
    coefficients: Floats  # [row, term], padded with zeros
    error: float  # upper estimate of the largest relative eigenvalue error


class RadialProblem:
    """The first counts[q] modes of each order q on one pupil.

    With `reuse` it keeps its discretisations, which depend on the pupil alone, for the next
    σ0 at the same γ. Begin with the largest σ0, whose sizes serve all others.
    """

    def __init__(self, epsilon: float, counts: Ints, *, reuse: bool = False) -> None:
        self._epsilon, self._counts, self._reuse = epsilon, counts, reuse
        self._kept: list[Discretisation] = []

    def solve(self, operator: DiscOperator, progress: Progress | None = None) -> Solution:
        """`progress` is called with the orders done and their total."""
        basis, series = first_sizes(operator.k0, operator.gamma, self._epsilon, self._counts)
        wanted = dict(enumerate(self._counts.tolist()))
        solved: dict[int, RadialModes] = {}
        useful: list[Discretisation] = []
        for discretisation in self._discretisations(operator.gamma, wanted, basis, series):
            missing = len(wanted)
            is_longest = discretisation.length >= 0.85 * MAX_DISC_TERMS
            for q, trial in discretisation.trials(operator, wanted):
                if not trial.keeps_promise and is_longest:
                    raise AccuracyError(
                        "So many modes do not converge to the promised accuracy at "
                        f"epsilon = {self._epsilon}. Ask for fewer.",
                        "n_modes",
                    )
                if (trial.basis_is_short or trial.series_is_short) and not is_longest:
                    discretisation.failed.add(q)
                    basis[q] = discretisation.size * (_GROWTH if trial.basis_is_short else 1)
                    series[q] = discretisation.length * (_GROWTH if trial.series_is_short else 1)
                else:
                    solved[q] = trial.modes
                    del wanted[q]
            if self._reuse and len(wanted) < missing:
                useful.append(discretisation)
                discretisation.shorten(operator)
            if progress:
                progress(len(solved), len(self._counts))
        # With the longest first, the operator builds its matrix once.
        self._kept = sorted(useful, key=lambda kept: -kept.length)
        return _stack([solved[q] for q in range(len(self._counts))])

    def _discretisations(
        self, gamma: float, wanted: dict[int, int], basis: Ints, series: Ints
    ) -> Iterator[Discretisation]:
        """Those kept, then new ones at the current sizes for as long as an order is wanted."""
        yield from self._kept
        while wanted:
            series.clip(series_for_basis(basis, self._epsilon), MAX_DISC_TERMS, out=series)
            for q in batches(list(wanted), series):
                yield Discretisation(
                    q, int(basis[q].max()), int(series[q].max()), self._epsilon, gamma
                )


def _stack(orders: Sequence[RadialModes]) -> Solution:
    eigenvalues = np.concatenate([modes.eigenvalues for modes in orders])
    coefficients = np.zeros((len(eigenvalues), max(m.coefficients.shape[1] for m in orders)))
    start = 0
    for modes in orders:
        count, terms = modes.coefficients.shape
        coefficients[start : start + count, :terms] = modes.coefficients
        start += count
    return Solution(eigenvalues, coefficients, max(modes.error for modes in orders))
