"""The caller's series, read in blocks as it lies: of any real type, masked, or with a unit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arguments import numbers
from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.record import ALL, Record, row_blocks
from solver.estimation.terms import SensorTerms, require_plausible, whole_numbers
from solver.turbulence import REFERENCE_WAVELENGTH

FEWEST_FRAMES = 8


class Survey(NamedTuple):
    """For each column of a table: whether it `varies`, and the `counts` of its finite values."""

    varies: NDArray[np.bool_]
    counts: Ints


@dataclass(frozen=True)
class Series:
    """`values` [frame, …] in `unit`, times `scale` [column], are the measurements.

    `numbers` gives each frame's place in the record.
    """

    values: NDArray[Any]
    unit: str
    scale: Floats
    numbers: Ints

    @property
    def width(self) -> int:
        return len(self.scale)

    def read(self, rows: slice | Ints) -> Floats:
        """[frame, column] before the scale, with NaN for what is masked. It may be a view."""
        return numbers("data", self.values[rows], self.unit).reshape(-1, self.width)

    def part(self, rows: slice) -> "Series":
        return replace(self, values=self.values[rows], numbers=self.numbers[rows])

    def cells(self, rows: Ints, columns: Ints) -> Floats:
        """As `read`, of single cells. The indices are broadcast against each other."""
        index = np.unravel_index(columns, self.values.shape[1:])
        return numbers("data", self.values[rows, *index], self.unit)

    @cached_property
    def survey(self) -> Survey:
        low, high = np.full(self.width, np.inf), np.full(self.width, -np.inf)
        counts = np.zeros(self.width, dtype=np.int64)
        for rows in row_blocks(len(self.values), self.width):
            block = self.values[rows] if type(self.values) is np.ndarray else self.read(rows)
            least, most = block.min(axis=0).ravel(), block.max(axis=0).ravel()
            if np.isfinite(least).all() and np.isfinite(most).all():
                counts += len(block)
            else:
                least, most = np.fmin.reduce(block).ravel(), np.fmax.reduce(block).ravel()
                counts += np.isfinite(block).sum(axis=0).ravel()
            low, high = np.fmin(low, least), np.fmax(high, most)
        return Survey(high > low, counts)

    def dead_columns(self) -> NDArray[np.bool_]:
        """Which columns never change, or are missing from most frames that hold anything."""
        varies, counts = self.survey
        return np.asarray(~varies | (2 * counts < counts[varies].max(initial=0)))

    def record(self, terms: SensorTerms) -> Record:
        """The columns of `terms`, less their means, in the frames where none of them is missing."""
        columns = terms.columns
        whole = len(columns) == self.width
        complete = np.empty(len(self.values), dtype=bool)
        low, high, mean = (np.full(len(columns), start) for start in (np.inf, -np.inf, 0.0))
        # Narrow tables share one size of block, so that unused columns do not change the rounding.
        for rows in row_blocks(len(self.values), max(self.width, 64), fewest=4096):
            block = self.read(rows) if whole else self.read(rows).take(columns, axis=1)
            complete[rows] = np.isfinite(block).all(axis=1)
            if len(block := block if complete[rows].all() else block[complete[rows]]):
                low, high = np.minimum(low, block.min(axis=0)), np.maximum(high, block.max(axis=0))
                with np.errstate(over="ignore", invalid="ignore"):
                    mean += block.sum(axis=0)
        kept = None if complete.all() else np.flatnonzero(complete)
        count, scale = int(complete.sum()), self.scale[columns]
        if count < FEWEST_FRAMES:
            self._refuse_incomplete(count, terms)
        with np.errstate(over="ignore"):
            require_plausible((high / 2 - low / 2) * np.abs(scale), terms, power=1)
        mean /= count

        def read(frames: slice | Ints, wanted: slice | Ints) -> Floats:
            block = self.read(frames if kept is None else kept[frames])
            if not (whole and wanted is ALL):
                block = block.take(columns[wanted], axis=1)
            centred: Floats = np.subtract(block, mean[wanted], order="C")
            centred *= scale[wanted]
            return centred

        return Record.of(read, len(columns), self.numbers if kept is None else self.numbers[kept])

    def require_frames(self) -> None:
        if (count := len(self.values)) < FEWEST_FRAMES:
            advice = " If the data are variances or a covariance, say so with `kind`."
            raise InputError(_too_few(count) + "." + advice * (self.values.ndim == 2), "data")

    def _refuse_incomplete(self, count: int, terms: SensorTerms) -> None:
        filled = self.survey.counts
        worst = terms.names[int(filled[terms.columns].argmin())]
        advice = f" {worst} lacks the most: fill it, or leave it out with `fit`."
        is_one_term = filled[terms.columns].min() < filled[terms.columns].max()
        raise InputError(
            f"{_too_few(count)} with no NaN, infinite or masked value.{advice * int(is_one_term)}",
            "data",
        )


def _too_few(count: int) -> str:
    return f"A series needs at least {FEWEST_FRAMES} frames, and this one has {count}"


def as_array(data: ArrayLike, unit: str, name: str = "data") -> NDArray[Any]:
    """An array of real numbers as it is, and anything else converted to one in `unit`."""
    if (
        isinstance(data, np.ndarray)
        and data.dtype.kind in "iuf"
        and not isinstance(data, np.matrix)
    ):
        return data
    return numbers(name, data, unit)


def unit_and_factor(data: Any, power: int) -> tuple[str, float]:
    """The unit to read phases (power 1) or their variances (2) in, and the factor to rad.

    A quantity of length is a path difference.
    """
    unit = getattr(data, "unit", None)
    if hasattr(unit, "is_equivalent") and unit and unit.is_equivalent(f"m{power}"):
        return f"m{power}", (2 * math.pi / REFERENCE_WAVELENGTH) ** power
    return f"rad{power}", 1.0


def frame_places(frame_numbers: ArrayLike | None, frames: int) -> Ints:
    if frame_numbers is None:
        return np.arange(frames)
    places = whole_numbers(frame_numbers, "frame_numbers")
    if len(places) != frames or (places[1:] <= places[:-1]).any():
        raise InputError(
            f"frame_numbers must hold {frames} ascending numbers, one for each frame.",
            "frame_numbers",
        )
    return places
