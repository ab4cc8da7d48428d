"""The slopes of a Shack-Hartmann sensor, as weights on a grid of phase values.

A slope is the mean gradient over the lit part of a subaperture. By Gauss's theorem that is a sum of
the phase along the edges of the lit part, so each slope needs few points.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arguments import numbers
from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.aperture import Aperture
from solver.estimation.sensors.base import Sparse
from solver.estimation.sensors.grid import GridSums, zernike_values
from solver.pixels import Pupil
from solver.pixels.pupil import rebinned

# The mean of a cubic between the middle two of four nodes.
_ALONG_AN_EDGE = np.array([-1, 13, 13, -1]) / 24
_SAMPLES_PER_CELL = 8
_MOST_ACROSS = 128
_FEWEST_CELLS, _CELLS_ACROSS = 3, 60
# In subapertures: how far the field stop's kernel reaches, and the grid that holds what it passes.
_STOP_REACH, _STOP_PITCH = 8, 1 / 3


@dataclass(frozen=True, eq=False)
class Subapertures:
    """`places` [subaperture, (row, column)] on a square of `across`, which spans the diameter.

    Each is cut into cells. `cells` [subaperture, y, x] holds their lit shares. If `is_filtered`, a
    square field stop of λ/d keeps out the waves that are shorter than two subapertures.
    """

    across: int
    places: Ints
    cells: Floats
    epsilon: float
    aperture: Aperture
    is_filtered: bool = False

    @classmethod
    def of(
        cls,
        grid: ArrayLike,
        epsilon: float,
        mask: ArrayLike | None = None,
        is_filtered: bool = False,
    ) -> "Subapertures":
        across, places = _places(grid)
        per_side = max(math.ceil(_CELLS_ACROSS / across), _FEWEST_CELLS)
        size = across * per_side
        image = None if mask is None else Pupil.from_mask(mask, 1.0).mask
        pupil = _round_pupil(size, epsilon) if image is None else rebinned(image, (size, size))
        cells = pupil.reshape((across, per_side) * 2)[places[:, 0], :, places[:, 1]]
        return cls(across, places, cells, epsilon, Aperture(epsilon, image), is_filtered)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Subapertures) and self._key == other._key

    @property
    def _key(self) -> tuple[int, float, bool, bytes, bytes]:
        return (
            self.across,
            self.epsilon,
            self.is_filtered,
            self.places.tobytes(),
            self.cells.tobytes(),
        )

    @property
    def count(self) -> int:
        return len(self.places)

    @property
    def lit_shares(self) -> Floats:
        return np.asarray(self.cells.mean(axis=(1, 2)))

    @property
    def pitch(self) -> float:
        """The side of a cell, in pupil radii."""
        return float(2 / (self.across * self.cells.shape[1]))

    @property
    def axis(self) -> Floats:
        """x or y of the nodes: the corners of the cells, and one more on either side."""
        nodes = self.across * self.cells.shape[1] + 3
        return np.asarray((np.arange(nodes) - (nodes - 1) / 2) * self.pitch)

    @cached_property
    def weights(self) -> Sparse:
        """[slope, node]: gradients per pupil radius, all x and then all y."""
        return self._mean_gradients(self.cells, self.cells)

    @property
    def diffracted_weights(self) -> Sparse:
        """`weights` for spots centred in a small field. That measures the phase's difference
        across a step, here of one cell, and so only where both of its ends are lit.
        """
        cells, padded = self.cells, np.pad(self.cells, ((0, 0), (1, 1), (1, 1)))
        ends = (slice(2, None), slice(-2))
        x = sum(np.minimum(cells, padded[:, 1:-1, end]) for end in ends)
        y = sum(np.minimum(cells, padded[:, end, 1:-1]) for end in ends)
        return self._mean_gradients(np.asarray(x), np.asarray(y))

    def _mean_gradients(self, *lights: Floats) -> Sparse:
        """`lights` [subaperture, y, x] weigh the cells, for the x and for the y slopes."""
        per_side, nodes, tiny = self.cells.shape[1], len(self.axis), np.finfo(float).tiny
        x, y = (each / np.maximum(each.sum(axis=(1, 2), keepdims=True), tiny) for each in lights)
        along = scipy.linalg.convolution_matrix(_ALONG_AN_EDGE, per_side)
        through = scipy.linalg.convolution_matrix([0, -1, 1, 0], per_side) / self.pitch
        patches = np.concatenate([along @ x @ through.T, through @ y @ along.T])

        rows, columns = (per_side * self.places.T)[:, :, None] + np.arange(per_side + 3)
        targets = np.tile((rows[:, :, None] * nodes + columns[:, None, :]).ravel(), 2)
        owners = np.repeat(np.arange(len(patches)), patches[0].size)
        shape = (len(patches), nodes**2)
        weights = scipy.sparse.csr_array((patches.ravel(), (owners, targets)), shape)
        weights.eliminate_zeros()
        return weights

    def sums(self, matrix: Floats, weights: Sparse) -> GridSums:
        """The terms that `matrix` [term, slope] makes of slopes with those `weights`."""
        shape = (-1, len(self.axis), len(self.axis))

        def images(terms: Ints) -> Floats:
            return np.asarray(matrix[terms] @ weights).reshape(shape)

        if not self.is_filtered:
            return GridSums(images, len(matrix), self.pitch)
        side = 2 / self.across
        stop = _field_stop(self.axis / side)
        return GridSums(
            lambda terms: stop @ images(terms) @ stop.T, len(matrix), _STOP_PITCH * side
        )

    def zernike_slopes(self, noll: Ints, *, is_circular: bool = False) -> Floats:
        """[slope, term]: the slopes of annular terms of RMS 1, or of ordinary ones."""
        x, y = (values.ravel() for values in np.meshgrid(self.axis, self.axis))
        values = zernike_values(noll, x, y, 0.0 if is_circular else self.epsilon)
        return np.asarray(self.weights @ values.T)


def _field_stop(nodes: Floats) -> Floats:
    """[point, node]: the filtered phase at `nodes`, in subapertures, from that on a wider grid.

    The kernel is sinc(x/d). Its taper softens the stop's edge, as the pupil's own diffraction does.
    """
    half = math.ceil((nodes[-1] + _STOP_REACH) / _STOP_PITCH)
    offsets = np.arange(-half, half + 1)[:, None] * _STOP_PITCH - nodes
    kernel = np.sinc(offsets) * np.cos(np.pi / 2 * np.clip(offsets / _STOP_REACH, -1, 1)) ** 2
    return np.asarray(kernel / kernel.sum(axis=0))


def _places(subapertures: ArrayLike) -> tuple[int, Ints]:
    """The number across, and [subaperture, (row, column)], from a map of 0 and 1 or of indices."""
    grid = numbers("subapertures", subapertures)
    if grid.ndim != 2 or grid.shape[0] != grid.shape[1] or not 0 < len(grid) <= _MOST_ACROSS:
        raise InputError(
            f"subapertures has shape {grid.shape}. It must be a square map across the diameter, "
            f"up to {_MOST_ACROSS} on a side.",
            "subapertures",
        )
    if np.isin(grid, (0, 1)).all() and grid.any():
        return len(grid), np.argwhere(grid == 1)
    indices = grid[grid != -1]
    ranks = np.sort(indices)
    if len(ranks) < 2 or ranks[0] not in (0, 1) or (np.diff(ranks) != 1).any():
        raise InputError(
            "subapertures must hold 1 where there is a subaperture and 0 elsewhere; or else each "
            "subaperture's index, counted from 0, and -1 elsewhere.",
            "subapertures",
        )
    return len(grid), np.argwhere(grid != -1)[np.argsort(indices)]


def _round_pupil(size: int, epsilon: float) -> Floats:
    """The lit share of each of size × size cells across an annulus."""
    steps = (np.arange(size * _SAMPLES_PER_CELL) + 0.5) * 2 / (size * _SAMPLES_PER_CELL) - 1
    radii = np.hypot(*np.meshgrid(steps, steps, sparse=True))
    lit = (radii <= 1) & (radii >= epsilon)
    return np.asarray(lit.reshape((size, _SAMPLES_PER_CELL) * 2).mean(axis=(1, 3)))
