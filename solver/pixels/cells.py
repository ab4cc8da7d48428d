"""Actuators as the cells of an image, which is how some real-time computers hold commands."""

import numpy as np
import scipy

from solver.arrays import Floats, Ints

# The share of a pitch by which an actuator may miss the centre of its cell.
_TOLERANCE = 0.1
# A grid with more cells than this for each actuator fits by chance.
_MOST_CELLS = 16


def square_cells(positions: Floats) -> Ints | None:
    """[y, x]: the actuator in each cell, or −1. None unless they stand on an upright square grid.

    The first row is the lowest y.
    """
    if len(positions) < 2 or not np.isfinite(positions).all():
        return None
    pitch = np.median(scipy.spatial.KDTree(positions).query(positions, k=2)[0][:, 1])
    offsets = positions - positions.min(axis=0)
    if not pitch or np.prod(offsets.max(axis=0) / pitch + 1) > _MOST_CELLS * len(positions):
        return None
    # Counted gap by gap, since the pitch between rounded places is too rough for the whole span.
    columns, rows = indices = np.array([_lines(axis, pitch) for axis in offsets.T])
    steps = offsets.T * indices.max() / offsets.max()
    cells = np.full((rows.max() + 1, columns.max() + 1), -1)
    cells[rows, columns] = np.arange(len(positions))
    fits = np.abs(steps - indices).max() < _TOLERANCE
    return cells if fits and np.count_nonzero(cells >= 0) == len(positions) else None


def on_cells(m2c: Floats, cells: Ints) -> Floats:
    """[actuator, mode] as [mode, y, x], with 0 where a cell has no actuator."""
    cube = np.zeros((m2c.shape[1], *cells.shape))
    cube[:, cells >= 0] = m2c[cells[cells >= 0]].T
    return cube


def _lines(places: Floats, pitch: float) -> Ints:
    """The line of the grid that each place lies on, counted from the lowest."""
    distinct, which = np.unique(places, return_inverse=True)
    return np.cumsum(np.round(np.diff(distinct, prepend=0) / pitch), dtype=np.int64)[which]
