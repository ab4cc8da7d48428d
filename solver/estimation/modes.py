"""The KL modes within the span of the measured terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.estimation.matrices import stacked_groups
from solver.estimation.result import FittedVariances
from solver.estimation.sensors.base import TermModel
from solver.estimation.terms import SensorTerms
from solver.noll import noll_to_mp


@dataclass(frozen=True)
class ModesOfTerms:
    """Column k of `vectors` is the mode that corresponds to shape k, with its variance in rad²."""

    shapes: TermModel
    vectors: Floats
    variances: Floats

    @cached_property
    def likest_terms(self) -> Ints:
        """For each mode the place of a term, so that the pairs are as alike as can be."""
        if self.shapes.azimuthal is not None:
            return np.arange(len(self.variances))
        shares = (self.vectors.T @ self.shapes.term_vectors) ** 2 * self.variances[:, None]
        return np.asarray(scipy.optimize.linear_sum_assignment(-shares / shares.sum(axis=0))[1])

    def beside(
        self, measured: Floats, errors: Floats | None, terms: SensorTerms
    ) -> FittedVariances:
        """The table of measured and model variances, in the order of every list of modes."""
        noll = terms.noll[self.likest_terms]
        m, p = noll_to_mp(noll)
        falling = np.argsort(-self.variances)
        sizes = self.variances[falling]
        rank = np.cumsum(np.append(True, sizes[1:] < sizes[:-1] * (1 - 1e-6)))
        order = falling[np.lexsort((m[falling] < 0, np.abs(m[falling]), rank))]
        columns = (
            *(np.where(noll <= terms.last_zernike, index, np.array(None)) for index in (m, p)),
            np.maximum(measured, 0),
            self.variances,
            np.full(len(noll), None) if errors is None else errors,
            np.array(terms.names)[self.likest_terms],
        )
        return FittedVariances(*(tuple(column[order].tolist()) for column in columns))


def modes_within(turbulence: Floats, shapes: TermModel) -> ModesOfTerms:
    """The eigenvectors of the shapes' covariance, one azimuthal order at a time."""
    vectors, variances = np.zeros_like(turbulence), np.zeros(len(turbulence))
    for index in stacked_groups(shapes.groups if shapes.azimuthal is None else shapes.azimuthal):
        values, axes = np.linalg.eigh(turbulence[index])
        vectors[index], variances[index[0][:, :, 0]] = axes[:, :, ::-1], values[:, ::-1]
    return ModesOfTerms(shapes, vectors, variances)
