"""Values for the measurements that drop out now and then, so that their frames can be kept.

The best prediction of a missing value is too smooth: it lacks the noise and the finest eddies, and
would bias both. So it gets the error that the same prediction makes half a record away, where the
value is known. That is conditional simulation by kriging, with the record as its own simulation.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.estimation.record import row_blocks
from solver.estimation.table import FEWEST_FRAMES, Series
from solver.notices import Notice

# A value is predicted from its own past and future, and from the slopes of 3 × 3 subapertures.
_LAGS, _NEIGHBOURS = np.array([-1, 1, -2, 2, -3, 3]), 17
_TRAINING_FRAMES, _FRAMES_PER_PREDICTOR = 1000, 6
_RIDGE = 1e-10
# A frame that lacks more than this share is dropped.
_MOST_MISSING = 0.5
# Predictions from neighbours that are missing too leave a bias, of about the square of the share.
_MOST_FILLED = 0.15
_SOLVED_AT_ONCE = 1000


@dataclass(frozen=True, slots=True)
class Fillings:
    """`values` for some cells of a table, by ascending row. They are this `share` of those used."""

    rows: Ints
    columns: Ints
    values: Floats
    share: float

    def into(self, block: Floats, rows: slice) -> Floats:
        """A copy of the table's `rows`, with the values in their places."""
        mine = slice(*np.searchsorted(self.rows, [rows.start, rows.stop]))
        filled = block.copy()
        filled[self.rows[mine] - rows.start, self.columns[mine]] = self.values[mine]
        return filled

    @property
    def notice(self) -> Notice:
        text = (
            "Missing values were filled in from their neighbours in space and time, so that their "
            f"frames count: {len(self.values)} in the record, or {100 * self.share:.2g}%."
        )
        if self.share <= _MOST_FILLED:
            return Notice("filled_dropouts", text)
        return Notice(
            "many_dropouts",
            f"{text} That is too many, and can make r0 {1.2 * self.share**2:.0%} too large. Mark "
            "the worst subapertures as missing throughout, or record with more light.",
        )


def fill_dropouts(table: Series, used: Ints, places: Ints) -> Fillings | None:
    """For the `used` columns, which lie at `places` [column, 2]. None if none needs filling."""
    if (table.survey.counts[used] == len(table.values)).all():
        return None
    kept, rows, holes = _missing_cells(table, used)
    if not len(rows) or len(kept) < FEWEST_FRAMES:
        return None
    tree, values = scipy.spatial.KDTree(places[used]), np.full(len(rows), np.nan)
    step = int(np.diff(table.numbers).min())
    by_column = np.argsort(holes, kind="stable")
    for cells in np.split(by_column, np.flatnonzero(np.diff(holes[by_column])) + 1):
        column = used[holes[cells[0]]]
        distances, nearest = tree.query(places[column], min(_NEIGHBOURS + 1, len(used)))
        stencil = _Stencil.around(column, used[nearest], np.asarray(distances), step)
        known = np.delete(kept, np.searchsorted(kept, rows[cells]))
        if len(known):
            values[cells] = _simulated(table, stencil, rows[cells], known)
    return Fillings(rows, used[holes], values, len(rows) / (len(kept) * len(used)))


def _missing_cells(table: Series, used: Ints) -> tuple[Ints, Ints, Ints]:
    """The rows that are worth keeping, and the row and the place in `used` of what they lack."""
    kept, cells = [], []
    for block in row_blocks(len(table.values), table.width):
        missing = ~np.isfinite(table.read(block))[:, used]
        is_kept = missing.mean(axis=1) <= _MOST_MISSING
        kept.append(block.start + np.flatnonzero(is_kept))
        cells.append(block.start * len(used) + np.flatnonzero(missing & is_kept[:, None]))
    return np.concatenate(kept), *np.divmod(np.concatenate(cells), len(used))


@dataclass(frozen=True, slots=True)
class _Stencil:
    """A cell and then its predictors, the nearest first: these `columns`, `lags` rows later.

    Rows with no gap between them differ by `step` in their numbers.
    """

    columns: Ints
    lags: Ints
    step: int

    @classmethod
    def around(cls, column: int, nearest: Ints, distances: Floats, step: int) -> "_Stencil":
        others = nearest != column
        columns = np.concatenate([np.full(1 + len(_LAGS), column), nearest[others]])
        lags = np.concatenate([[0], _LAGS, 0 * nearest[others]])
        order = np.argsort(np.concatenate([[0], np.abs(_LAGS), distances[others]]), kind="stable")
        return cls(columns[order], lags[order], step)

    def read(self, table: Series, rows: Ints) -> Floats:
        """[row, cell], with NaN for what is missing or lies beyond a gap."""
        others = np.clip(rows[:, None] + self.lags, 0, len(table.values) - 1)
        values = table.cells(others, self.columns)
        is_there = table.numbers[others] - table.numbers[rows, None] == self.lags * self.step
        return np.where(is_there & np.isfinite(values), values, np.nan)


def _simulated(table: Series, stencil: _Stencil, missing: Ints, known: Ints) -> Floats:
    """The stencil's first cell in the rows where it is `missing`, from those that are `known`."""
    training = stencil.read(table, known[:: len(known) // _TRAINING_FRAMES + 1])
    chosen, complete = _affordable(np.isfinite(training))
    centred = training[complete][:, chosen]
    centred -= centred.mean(axis=0)
    values = np.empty(len(missing))
    for start in range(0, len(missing), _SOLVED_AT_ONCE):
        rows = missing[start : start + _SOLVED_AT_ONCE]
        donors = stencil.read(table, known[(rows + len(known) // 2) % len(known)])
        differences = (stencil.read(table, rows) - donors)[:, chosen[1:]]
        values[start : start + len(rows)] = donors[:, 0] + _predicted(differences, centred)
    return values


def _affordable(is_known: NDArray[np.bool_]) -> tuple[list[int], NDArray[np.bool_]]:
    """The first cells of [row, cell] that enough rows hold together, and those rows."""
    chosen, complete = [0], is_known[:, 0]
    for cell in range(1, is_known.shape[1]):
        fewer = complete & is_known[:, cell]
        if np.count_nonzero(fewer) >= _FRAMES_PER_PREDICTOR * len(chosen):
            chosen, complete = [*chosen, cell], fewer
    return chosen, complete


def _predicted(predictors: Floats, training: Floats) -> Floats:
    """The first column of `training` by regression on whichever `predictors` each row has."""
    is_known = np.isfinite(predictors)
    codes = is_known @ (1 << np.arange(is_known.shape[1]))
    _, firsts, kinds = np.unique(codes, return_index=True, return_inverse=True)
    scaled = training / (np.abs(training).max() or 1)
    products, has = scaled.T @ scaled, is_known[firsts]
    normal = products[1:, 1:] * (has[:, :, None] & has[:, None, :])
    normal += _RIDGE * np.eye(has.shape[1])
    weights = np.linalg.solve(normal, (products[0, 1:] * has)[..., None])[..., 0]
    return np.asarray((np.where(is_known, predictors, 0) * weights[kinds]).sum(axis=1))
