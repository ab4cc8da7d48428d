"""First guesses of basis sizes and series lengths. They decide the speed, never the result."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Ints
from solver.galerkin import disc_terms_for, mode_wavenumber, orders_per_batch


def first_sizes(k0: float, gamma: float, epsilon: float, counts: Ints) -> tuple[Ints, Ints]:
    """The basis size and the series length for the first counts[q] modes of each q."""
    q = np.arange(len(counts))
    basis = 1.9 * counts + 11 + 1.1 * np.sqrt(q) + 0.2 * k0
    if epsilon == 0:
        return basis.astype(np.int64), basis.astype(np.int64)
    wavenumber = mode_wavenumber(k0, q, counts, epsilon)
    # The hole matters only to modes whose inner turning point, at q/k, comes near it. The
    # smaller it is, the more terms resolve it, until it is too small to matter.
    feels_hole = epsilon * (wavenumber + q) > 0.7 * q - 0.5 * (q > 0) + 0.03
    for_hole = (2 + 2.4 * np.sqrt(counts) + 0.3 * q + 0.05 * k0) * (epsilon**-0.7 - 1)
    basis += feels_hole * np.minimum(for_hole, 12 + 11 * counts + 3 * k0)
    # The flatter the spectrum, the slower the series converges.
    reach = 12 + 9 * max(0, 2 / 3 - gamma)
    series = disc_terms_for(q, reach * wavenumber * feels_hole, epsilon)
    return basis.astype(np.int64), series


def series_for_basis(basis: Ints, epsilon: float) -> Ints:
    """The shortest series whose taper leaves the bulk of the last basis term alone."""
    if epsilon == 0:
        return basis
    q = np.arange(len(basis))
    wavenumber = 2 * np.sqrt((basis / (1 - epsilon)) ** 2 + basis * q)
    return disc_terms_for(q, 2.2 * wavenumber, epsilon)


def batches(orders: list[int], series: Ints) -> Iterator[Ints]:
    """Groups of orders with series of like length. Each group runs its recurrences at once."""
    waiting = np.array(orders)[np.argsort(-series[orders], kind="stable")]
    while len(waiting):
        longest = int(series[waiting[0]])
        # On short series the fixed cost of a batch outweighs the waste.
        alike = int(np.count_nonzero(series[waiting] >= (0.85 if longest > 250 else 0.5) * longest))
        taken = min(alike, orders_per_batch(longest, int(waiting.max())))
        yield waiting[:taken]
        waiting = waiting[taken:]
