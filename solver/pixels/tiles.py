"""Many functions on one pupil, held by square tiles of pixels.

Each tile keeps a dense block of the functions that reach it. Local functions then cost as little
as in a sparse matrix, and all products still run in BLAS.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.pixels.pupil import Pupil

SIDE = 16
# Values below this share of a function's peak change no sum in double precision.
NEGLIGIBLE = 1e-16


class Tile(NamedTuple):
    band: int  # its row of tiles
    pixels: Ints
    members: Ints  # the functions that reach it, in rising order
    values: NDArray[Any]  # [member, pixel]


def layout(pupil: Pupil) -> list[tuple[int, Ints]]:
    """The band and the pixels of each tile that has any, row by row."""
    bands, across = (place // SIDE for place in pupil.places)
    tile = bands * (across.max() + 1) + across
    order = np.argsort(tile, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(tile[order])) + 1)
    return [(int(bands[pixels[0]]), pixels) for pixels in groups]


@dataclass(frozen=True, eq=False)
class Tiled:
    """A matrix F [function, pixel]."""

    pupil: Pupil
    count: int
    tiles: list[Tile]

    @classmethod
    def from_blocks(cls, pupil: Pupil, blocks: Iterable[NDArray[Any]]) -> Self:
        """From consecutive blocks [function, pixel] of floats, whose precision is kept."""
        places = layout(pupil)
        pieces: list[list[tuple[Ints, NDArray[Any]]]] = [[] for _ in places]
        count = 0
        for block in blocks:
            floor = NEGLIGIBLE * np.maximum(block.max(axis=1), -block.min(axis=1))[:, None]
            for (_, pixels), gathered in zip(places, pieces, strict=True):
                values = block.take(pixels, axis=1)
                values[np.abs(values) < floor] = 0
                members = np.flatnonzero(values.any(axis=1))
                gathered.append((members + count, values[members]))
            count += len(block)
        tiles = []
        for (band, pixels), gathered in zip(places, pieces, strict=True):
            if gathered:
                tiles.append(Tile(band, pixels, *map(np.concatenate, zip(*gathered, strict=True))))
            gathered.clear()
        return cls(pupil, count, tiles)

    @property
    def size(self) -> int:
        """The number of values that are held."""
        return sum(tile.values.size for tile in self.tiles)

    def combine(self, amounts: Floats) -> Floats:
        """Fᵀ amounts: [function, k] → [pixel, k]."""
        values = np.empty((self.pupil.n_lit, amounts.shape[1]))
        for tile in self.tiles:
            values[tile.pixels] = tile.values.T @ amounts[tile.members]
        return values

    def overlaps(self, values: Any) -> Floats:
        """F values: [pixel, k], dense or sparse, → [function, k]."""
        sums = np.zeros((self.count, values.shape[1]))
        for tile in self.tiles:
            sums[tile.members] += tile.values @ values[tile.pixels]
        return sums

    def gram(self) -> Floats:
        """mean(f_i f_j) over the pupil."""
        gram, roots = np.zeros((self.count, self.count)), np.sqrt(self.pupil.weights)
        for tile in self.tiles:
            scaled = tile.values * roots[tile.pixels]
            if len(tile.members) == self.count:
                gram += scaled @ scaled.T
            else:
                gram[np.ix_(tile.members, tile.members)] += scaled @ scaled.T
        return gram

    def means(self) -> Floats:
        """mean(f_i) over the pupil."""
        return self.overlaps(self.pupil.weights[:, None])[:, 0]

    def mean_squares(self) -> Floats:
        """mean(f_i²) over the pupil."""
        squares = np.zeros(self.count)
        for _, pixels, members, values in self.tiles:
            squares[members] += np.square(values, dtype=float) @ self.pupil.weights[pixels]
        return squares

    def extremes(self, chosen: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """Each function's least and largest value on the `chosen` pixels."""
        least, largest = np.full(self.count, np.inf), np.full(self.count, -np.inf)
        for _, pixels, members, values in self.tiles:
            if (here := chosen[pixels]).any():
                low, high = np.zeros((2, self.count))
                low[members], high[members] = values[:, here].min(1), values[:, here].max(1)
                least, largest = np.minimum(least, low), np.maximum(largest, high)
        return least, largest

    def envelope(self) -> Floats:
        """[pixel], the largest magnitude of any function."""
        largest = np.empty(self.pupil.n_lit)
        for tile in self.tiles:
            largest[tile.pixels] = np.abs(tile.values).max(axis=0, initial=0)
        return largest

    def row_ranges(self) -> tuple[Ints, Ints]:
        """For each function, its first row and the one after its last. Both are 0 if it is 0."""
        first, after = np.full(self.count, self.pupil.extent[0]), np.zeros(self.count, np.int64)
        for _, pixels, members, values in self.tiles:
            rows, reaches = self.pupil.places[0][pixels], values != 0
            first[members] = np.minimum(first[members], rows[reaches.argmax(axis=1)])
            last = rows[-1 - reaches[:, ::-1].argmax(axis=1)]
            after[members] = np.maximum(after[members], last + 1)
        return np.minimum(first, after), after


@dataclass(frozen=True, eq=False)
class PistonFree(Tiled):
    """Functions whose products come out as if each had its mean taken off.

    The tiles keep the means of local functions, which would otherwise fill them all.
    """

    pistons: Floats  # [function]

    @classmethod
    def of(cls, functions: Tiled) -> Self:
        """A function that is mostly piston loses it for good, or it would swamp the digits."""
        pupil, means = functions.pupil, functions.means()
        if len(raised := np.flatnonzero(2 * means**2 > functions.mean_squares())):
            # A function that is nothing but piston becomes exactly 0.
            levels = np.clip(means, *functions.extremes(np.ones(pupil.n_lit, bool)))[raised, None]
            tiles = []
            for band, pixels, members, values in functions.tiles:
                more = np.union1d(members, raised)
                lowered = np.zeros((len(more), len(pixels)))
                lowered[np.searchsorted(more, members)] = values
                lowered[np.searchsorted(more, raised)] -= levels
                tiles.append(Tile(band, pixels, more, lowered))
            functions = Tiled(pupil, functions.count, tiles)
        return cls(pupil, functions.count, functions.tiles, functions.means())

    def combine(self, amounts: Floats) -> Floats:
        return np.asarray(super().combine(amounts) - self.pistons @ amounts)

    def overlaps(self, values: Any) -> Floats:
        return np.asarray(super().overlaps(values) - np.outer(self.pistons, values.sum(axis=0)))

    def gram(self) -> Floats:
        gram = super().gram()
        for row, piston in zip(gram, self.pistons, strict=True):
            row -= piston * self.pistons
        return gram
