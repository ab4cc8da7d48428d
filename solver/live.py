"""The live solver: from a turbulence model and a pupil to its leading KL modes."""

from solver.arguments import model_numbers, whole_number
from solver.extent import largest_counts
from solver.galerkin import DiscOperator
from solver.modes import RoundModes
from solver.radial_problem import Progress, RadialProblem
from solver.ranking import Catalogue, Order, noll_counts, require_selection
from solver.turbulence import KOLMOGOROV_GAMMA, require_model


def solve(
    sigma0: float,
    epsilon: float = 0.0,
    *,
    gamma: float = KOLMOGOROV_GAMMA,
    n_modes: int = 20,
    order: Order = "variance",
    progress: Progress | None = None,
) -> RoundModes:
    """The first `n_modes` KL modes of von Kármán turbulence on an annular pupil.

    sigma0 = R/L0 lies in 0 … 10, the obscuration epsilon in 0 … 0.95, gamma in 0.05 … 0.95 and
    n_modes in 1 … 10,000. `order` is "variance" for the largest eigenvalues, or "noll" for the
    modes that correspond to Noll terms 2 … n_modes + 1. `progress` is called with the steps
    done and their total. Raises InputError outside these ranges.
    """
    sigma0, epsilon, gamma = model_numbers(sigma0, epsilon, gamma)
    n_modes = whole_number("n_modes", n_modes)
    require_model(sigma0, epsilon, gamma)
    require_selection(n_modes, order)
    operator = DiscOperator(sigma0, gamma)
    catalogue = Catalogue(
        noll_counts(n_modes) if order == "noll" else largest_counts(operator, epsilon, n_modes)
    )
    solution = RadialProblem(epsilon, catalogue.counts).solve(operator, progress)
    rows, m = catalogue.select(solution.eigenvalues, n_modes, order)
    return RoundModes(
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
