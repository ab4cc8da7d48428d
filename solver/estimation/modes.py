"""The KL modes within the span of the measured terms."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.estimation.matrices import stacked_groups
from solver.estimation.result import ModeVariances
from solver.noll import noll_to_mp


@dataclass(frozen=True, slots=True)
class Modes:
    """Column k of `vectors` is the mode that corresponds to term k, with its variance in rad²."""

    noll: Ints
    vectors: Floats
    variances: Floats

    def beside(self, measured: Floats) -> ModeVariances:
        """The table of measured and model variances, in the order of every list of modes."""
        m, p = noll_to_mp(self.noll)
        falling = np.argsort(-self.variances)
        sizes = self.variances[falling]
        rank = np.cumsum(np.append(True, sizes[1:] < sizes[:-1] * (1 - 1e-6)))
        order = falling[np.lexsort((m[falling] < 0, np.abs(m[falling]), rank))]
        columns = (m, p, np.maximum(measured, 0), self.variances)
        return ModeVariances(*(tuple(column[order].tolist()) for column in columns))


def modes_within(turbulence: Floats, noll: Ints) -> Modes:
    """The eigenvectors of the covariance of orthonormal terms, one azimuthal order at a time."""
    vectors, variances = np.zeros_like(turbulence), np.zeros(len(noll))
    for index in stacked_groups(noll_to_mp(noll)[0]):
        values, axes = np.linalg.eigh(turbulence[index])
        vectors[index], variances[index[0][:, :, 0]] = axes[:, :, ::-1], values[:, ::-1]
    return Modes(noll, vectors, variances)
