"""How slopes lie in a row and against their map: as the query says, and as the data show."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from klmodes.operations.estimate.given import Given
from klmodes.read.arrays import Array
from solver.arrays import Floats, Ints
from solver.estimation.sensors.curl import twist_correlation
from solver.spelling import typed

_JUDGED_FRAMES = 600
_CLEAR, _MARGIN = 0.3, 1.3


@dataclass(frozen=True)
class SlopeOrder:
    indices: Ints
    """[y, x]: each subaperture's index, or -1."""
    alternates: bool = False
    y_first: bool = False
    y_sign: int = 1

    @property
    def count(self) -> int:
        return int(self.indices.max()) + 1

    @property
    def name(self) -> str:
        name = "xyxy" if self.alternates else "xxyy"
        return name[::-1] if self.y_first else name

    @property
    def signs(self) -> Floats:
        """For all x and then all y: the factor that makes each slope follow the map's axes."""
        return np.repeat([1.0, self.y_sign], self.count)

    def by_axis(self, rows: Array) -> Array:
        """A view of [row, slope] as [row, (x, y), subaperture]."""
        if self.alternates:
            split = rows.reshape(len(rows), self.count, 2).swapaxes(1, 2)
        else:
            split = rows.reshape(len(rows), 2, self.count)
        return split[:, ::-1] if self.y_first else split

    def flat(self, matrix: Array, n_actuators: int) -> Array:
        """An interaction matrix with an axis for x and y, as [slope, actuator] in this order."""
        wanted = (self.count, 2, n_actuators)
        for axes in ((0, 1, 2), (1, 0, 2), (2, 1, 0), (1, 2, 0)) if matrix.ndim == 3 else ():
            if (turned := matrix.transpose(axes)).shape == wanted:
                return (turned if self.alternates else turned.swapaxes(0, 1)).reshape(-1, wanted[2])
        return matrix

    def checked(self, given: Given, rows: Array) -> "SlopeOrder":
        """The order in which these open-loop rows are a wavefront's, unless the query objects."""
        sample = rows[:: len(rows) // _JUDGED_FRAMES + 1].astype(float)
        orders = [SlopeOrder(self.indices, *each) for each in product((False, True), repeat=2)]
        scores = {
            each.name: twist_correlation(each.by_axis(sample), self.indices) for each in orders
        }
        best, order = max(orders, key=lambda each: abs(scores[each.name])), self
        if abs(scores[best.name]) > max(_CLEAR, _MARGIN * abs(scores[self.name])):
            remedy = typed(slope_order=best.name)
            if "slope_order" in given:
                given.warnings.append(
                    f"{typed(slope_order=given['slope_order'])} was used, but the slopes are far "
                    f"more like a wavefront's with {remedy}. If that is right, r0 is wrong."
                )
                return self
            order = best
            given.warnings.append(
                f"The slopes were read as {remedy} says, since only so do they belong to a "
                "wavefront on this map of subapertures."
            )
        if scores[order.name] > -_CLEAR:
            return order
        given.warnings.append(
            "The y slopes were given the other sign, since only so do they belong to a wavefront. "
            "That is usual where the map's rows run from the top down."
        )
        return replace(order, y_sign=-1)
