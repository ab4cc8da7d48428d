"""An axis of the grid: panels of Chebyshev nodes, and polynomial interpolation within each."""

import bisect
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np

from solver.arrays import Floats, frozen


class Axis:
    """Panels of `panel_nodes` Chebyshev-Lobatto nodes in value^power, sharing their ends.

    The eigenvalues have a cusp σ0^(1−γ) at 0, which that power makes smooth. An axis of a single
    value has one node.
    """

    def __init__(self, nodes: Floats, panel_nodes: int, power: float) -> None:
        self.nodes = frozen(nodes)
        self.panel_nodes = panel_nodes
        self.power = power
        self._step = max(panel_nodes - 1, 1)
        self._inner_breaks: list[float] = nodes[self._step : -1 : self._step].tolist()
        self._coordinates = nodes**power
        self._barycentric = (-1.0) ** np.arange(panel_nodes)
        self._barycentric[[0, -1]] /= 2

    @classmethod
    def between(cls, breaks: Sequence[float], panel_nodes: int, power: float) -> Self:
        """The axis whose panels end at `breaks`."""
        if breaks[0] == breaks[-1]:
            return cls(np.array(breaks[:1], dtype=float), 1, power)
        inner = np.sin(np.linspace(0, np.pi / 2, panel_nodes)[1:-1]) ** 2
        nodes = [float(breaks[0])]
        for low, high in pairwise(breaks):
            nodes += [*(low**power + (high**power - low**power) * inner) ** (1 / power), high]
        return cls(np.array(nodes), panel_nodes, power)

    def panels(self) -> list[slice]:
        """The nodes of each panel."""
        starts = range(0, max(len(self.nodes) - 1, 1), self._step)
        return [slice(start, start + self.panel_nodes) for start in starts]

    def halfway(self, low: float, high: float) -> float:
        """The middle of two values, in the axis's own coordinate."""
        return float(((low**self.power + high**self.power) / 2) ** (1 / self.power))

    def weights(self, value: float) -> tuple[slice, Floats]:
        """The nodes around `value`, and their weights by the barycentric formula."""
        start = bisect.bisect(self._inner_breaks, value) * self._step
        panel = slice(start, start + self.panel_nodes)
        # The offset changes no distance but one of zero, whose node then takes all the weight.
        weights = self._barycentric / (value**self.power - self._coordinates[panel] + 1e-200)
        weights /= sum(weights.tolist())
        return panel, weights


def interpolation_error(samples: Floats) -> float:
    """A gauge of the error of interpolating samples [node, …] over one panel.

    It sums the Chebyshev terms beyond the last, at the rate at which the last four fall.
    """
    degree = len(samples) - 1
    if degree == 0:
        return 0.0
    waves = np.cos(np.outer(range(degree - 3, degree + 1), np.linspace(0, np.pi, degree + 1)))
    waves[:, [0, -1]] /= 2
    waves[-1] /= 2
    terms = np.abs(np.tensordot(waves, samples, axes=1)).reshape(2, -1).max(axis=1) * 2 / degree
    earlier, last = terms.tolist()
    rate = min(math.sqrt(last / earlier), 0.7) if earlier else 0.0
    return float(2 * last * rate**2 / (1 - rate))
