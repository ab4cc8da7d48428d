"""The live solver: from a turbulence model and a pupil to its leading KL modes."""

import math
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.modes import Modes
from solver.radial_problem import solve_orders
from solver.ranking import Catalogue, Order, noll_counts, require_selection
from solver.turbulence import KOLMOGOROV_GAMMA, require_model


@dataclass(frozen=True)
class Solution:
    """Every row of a catalogue, solved."""

    eigenvalues: Floats  # [row]
    coefficients: Floats  # [row, term], padded with zeros
    error: float


def solve(
    sigma0: float,
    epsilon: float = 0.0,
    *,
    gamma: float = KOLMOGOROV_GAMMA,
    n_modes: int = 20,
    order: Order = "variance",
) -> Modes:
    """The first `n_modes` KL modes of von Kármán turbulence on an annular pupil.

    sigma0 = R/L0 lies in 0 … 10, the obscuration epsilon in 0 … 0.95, gamma in 0.05 … 0.95 and
    n_modes in 1 … 10,000. `order` is "variance" for the largest eigenvalues, or "noll" for the
    modes that correspond to Noll terms 2 … n_modes + 1. Raises InputError outside these ranges.
    """
    require_model(sigma0, epsilon, gamma)
    require_selection(n_modes, order)
    if order == "noll":
        catalogue = Catalogue(noll_counts(n_modes))
        solution = solve_catalogue(sigma0, epsilon, gamma, catalogue)
    else:
        catalogue, solution = _solve_largest(sigma0, epsilon, gamma, n_modes)
    rows, m = catalogue.select(solution.eigenvalues, n_modes, order)
    return Modes(
        sigma0=sigma0,
        epsilon=epsilon,
        gamma=gamma,
        source="solver",
        error_estimate=solution.error,
        eigenvalues=solution.eigenvalues[rows],
        m=m,
        p=catalogue.p[rows],
        coefficients=solution.coefficients[rows],
    )


def solve_catalogue(sigma0: float, epsilon: float, gamma: float, catalogue: Catalogue) -> Solution:
    """Solve every row of `catalogue`."""
    orders = solve_orders(sigma0, epsilon, gamma, catalogue.counts)
    width = max(modes.coefficients.shape[1] for modes in orders)
    coefficients = np.zeros((len(catalogue.q), width))
    for start, modes in zip(catalogue.starts, orders, strict=True):
        count, terms = modes.coefficients.shape
        coefficients[start : start + count, :terms] = modes.coefficients
    return Solution(
        np.concatenate([modes.eigenvalues for modes in orders]),
        coefficients,
        max(modes.error for modes in orders),
    )


def _solve_largest(
    sigma0: float, epsilon: float, gamma: float, n_modes: int
) -> tuple[Catalogue, Solution]:
    """Widen the catalogue until its own eigenvalues show that it misses no mode."""
    # Weyl's law counts the modes below a wavenumber by area; a thin ring has two for each q.
    wavenumber = min(2 * math.sqrt(n_modes / (1 - epsilon**2)), n_modes / 2 + 1)
    while True:
        catalogue = Catalogue(_counts_below(wavenumber, epsilon))
        solution = solve_catalogue(sigma0, epsilon, gamma, catalogue)
        if catalogue.holds_largest(solution.eigenvalues, n_modes):
            return catalogue, solution
        wavenumber = 1.1 * wavenumber + 1


def _counts_below(wavenumber: float, epsilon: float) -> Ints:
    """For each q, the half-waves across the pupil at this wavenumber, and one or two to spare."""
    q = np.arange(int(wavenumber + 1.5 * math.cbrt(wavenumber)) + 3)

    def phase(x: float) -> Floats:
        outer = np.maximum(wavenumber * x, q + 1e-9)
        value: Floats = np.sqrt(outer**2 - q**2) - q * np.arccos(q / outer)
        return value

    counts = ((phase(1.0) - phase(epsilon)) / math.pi + 2.3).astype(np.int64)
    counts[-1] = 1
    return counts
