"""How the columns of a recorded frame map onto a sensor's measurements."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Floats, Ints
from solver.estimation.sensors.curl import twist_correlation
from solver.notices import Notice
from solver.spelling import typed

_CLEAR, _MARGIN = 0.3, 1.3
# No correlation exceeds this one by the margin.
_UNBEATABLE = 0.55


@dataclass(frozen=True)
class ColumnOrder:
    """The columns are the sensor's measurements as they stand."""

    def arranged(self, rows: NDArray[Any]) -> NDArray[Any]:
        """From [row, column] to [row, …] in the sensor's order."""
        return rows

    def arranged_noise(self, variances: ArrayLike) -> ArrayLike:
        """From the columns' variances to those of the measurements."""
        return variances

    def signed(self, scale: ArrayLike) -> ArrayLike:
        """The measurements' scale with their signs, which so cost no copy of the data."""
        return scale

    def checked(self, rows: NDArray[Any]) -> tuple["ColumnOrder", list[Notice]]:
        """The order to use for these open-loop rows, and what they say against this one."""
        return self, []


AS_RECORDED = ColumnOrder()


@dataclass(frozen=True)
class PickedColumns(ColumnOrder):
    """Measurement k is column `columns[k]`, times `factors[k]`."""

    columns: Ints
    factors: NDArray[Any] | float = 1.0

    def arranged(self, rows: NDArray[Any]) -> NDArray[Any]:
        picked: NDArray[Any] = rows[:, self.columns] * self.factors
        return picked

    def arranged_noise(self, variances: ArrayLike) -> Floats:
        return np.asarray(np.take(variances, self.columns) * np.square(self.factors), dtype=float)


@dataclass(frozen=True)
class SlopeOrder(ColumnOrder):
    """How slopes lie in a row and against their map."""

    indices: Ints
    """[y, x]: each subaperture's index, or -1."""
    alternates: bool = False
    y_first: bool = False
    stated: str | None = None
    """The user's own `slope_order`, which the data may dispute but not overrule."""
    y_sign: int = 1

    @property
    def count(self) -> int:
        return int(self.indices.max()) + 1

    @property
    def name(self) -> str:
        name = "xyxy" if self.alternates else "xxyy"
        return name[::-1] if self.y_first else name

    def signed(self, scale: ArrayLike) -> Floats:
        return np.asarray(np.repeat([1.0, self.y_sign], self.count) * np.asarray(scale))

    def arranged_noise(self, variances: ArrayLike) -> Floats:
        return self.arranged(np.reshape(variances, (1, -1))).ravel()

    def arranged(self, rows: NDArray[Any]) -> NDArray[Any]:
        """A view of [row, slope] as [row, (x, y), subaperture]."""
        if self.alternates:
            split = rows.reshape(len(rows), self.count, 2).swapaxes(1, 2)
        else:
            split = rows.reshape(len(rows), 2, self.count)
        return split[:, ::-1] if self.y_first else split

    def flat(self, matrix: NDArray[Any], n_actuators: int) -> NDArray[Any]:
        """An interaction matrix with an axis for x and y, as [slope, actuator] in this order."""
        wanted = (self.count, 2, n_actuators)
        for axes in ((0, 1, 2), (1, 0, 2), (2, 1, 0), (1, 2, 0)) if matrix.ndim == 3 else ():
            if (turned := matrix.transpose(axes)).shape == wanted:
                return (turned if self.alternates else turned.swapaxes(0, 1)).reshape(-1, wanted[2])
        return matrix

    def checked(self, rows: NDArray[Any]) -> tuple["SlopeOrder", list[Notice]]:
        """The order in which these open-loop rows are a wavefront's, unless another is stated."""
        orders = [SlopeOrder(self.indices, a, b) for a, b in product((False, True), repeat=2)]
        scores = {self.name: twist_correlation(self.arranged(rows), self.indices)}
        if abs(scores[self.name]) < _UNBEATABLE:
            others = (each for each in orders if each.name != self.name)
            scores |= {x.name: twist_correlation(x.arranged(rows), self.indices) for x in others}
        best, order, notices = max(orders, key=lambda each: abs(scores.get(each.name, 0))), self, []
        if abs(scores[best.name]) > max(_CLEAR, _MARGIN * abs(scores[self.name])):
            remedy = typed(slope_order=best.name)
            if self.stated:
                text = (
                    f"{typed(slope_order=self.stated)} was used, but the slopes are far more like "
                    f"a wavefront's with {remedy}. If that is right, r0 is wrong."
                )
                return self, [Notice("wrong_slope_order", text)]
            text = (
                f"The slopes were read as {remedy} says, since only so do they belong to a "
                "wavefront on this map of subapertures."
            )
            order, notices = best, [Notice("slopes_reordered", text)]
        if scores[order.name] > -_CLEAR:
            return order, notices
        text = (
            "The y slopes were given the other sign, since only so do they belong to a wavefront. "
            "That is usual where the map's rows run from the top down."
        )
        return replace(order, y_sign=-1), [*notices, Notice("slopes_reordered", text)]
