"""Gauss-Legendre rules."""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arrays import Floats, frozen


@lru_cache(maxsize=128)
def _unit_rule(count: int) -> tuple[Floats, Floats]:
    nodes, weights = scipy.special.roots_legendre(count)
    return frozen((nodes + 1) / 2), frozen(weights / 2)


def gauss_legendre(edges: ArrayLike, at_least: int) -> tuple[Floats, Floats]:
    """Nodes and weights over the panels between `edges`, with `at_least` nodes in each."""
    # Rounding up lets nearby requests share a cached rule.
    step = 16 if at_least <= 512 else 128
    nodes, weights = _unit_rule(-(-at_least // step) * step)
    bounds = np.asarray(edges, dtype=float)[:, None]
    widths = bounds[1:] - bounds[:-1]
    return (bounds[:-1] + widths * nodes).ravel(), (widths * weights).ravel()
