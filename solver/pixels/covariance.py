"""The covariance of the phase between pixels, applied by FFT.

For any two sums of pixels that ignore piston, the covariance is that of A = −D_φ(|x − x′|)/2. That
is a convolution, so a zero-padded FFT of the structure function applies it exactly, with or without
an outer scale.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.pixels.pupil import Pupil
from solver.pixels.tiles import SIDE, Tile, Tiled
from solver.pixels.turbulence import Turbulence, on_lags
from solver.pixels.work import Meter, batches, spread

# Pixels that are transformed at once: more would leave the processor's cache.
_CACHED_PIXELS = 2**14
_VALUES_AT_ONCE = 2**22
# Across so few rows, a direct sum is faster than a transform.
_TALLEST_DIRECT = 144

_Spectra = NDArray[np.complex128]


class _Placed(NamedTuple):
    """A tile, with all that each batch of functions would look up about it."""

    top: int
    rows: Ints  # [pixel], from the top
    columns: Ints
    factors: Floats
    members: Ints
    ranks: Ints  # [member], in the order of the work
    last_rank: int
    values: NDArray[Any]

    @classmethod
    def of(cls, tile: Tile, pupil: Pupil, rank: Ints, factors: Floats) -> Self:
        band, pixels, members, values = tile
        rows, columns = (place[pixels] for place in pupil.places)
        ranks, last = rank[members], int(rank[members].max(initial=-1))
        return cls(SIDE * band, rows % SIDE, columns, factors[pixels], members, ranks, last, values)


class PixelCovariance:
    """K [pixel, pixel] in rad², of the phase less its weighted mean."""

    def __init__(self, pupil: Pupil, turbulence: Turbulence, workers: int = 1) -> None:
        self.pupil, self.workers = pupil, workers
        self._height, self._width = (
            scipy.fft.next_fast_len(max(2 * n - 2, 1), real=True) for n in pupil.extent
        )
        down, across = folded(self._height), folded(self._width)
        quadrant = on_lags(
            lambda distances: -turbulence.structure(distances * pupil.pixel_scale) / 2,
            down.max() + 1,
            across.max() + 1,
        )
        # A constant changes nothing, and this one keeps the transform's rounding small.
        self._kernel = quadrant - quadrant.mean()
        self._row_spectra = scipy.fft.rfft(self._kernel[:, across]).real
        self._spectrum = scipy.fft.fft(self._row_spectra[down], axis=0).real.copy()

    @cached_property
    def total_variance(self) -> float:
        """The weighted mean of K's diagonal."""
        return float(self._kernel[0, 0] - 2 * self.pupil.weights @ self._offsets)

    def apply(self, rows: Floats) -> Floats:
        """rows K, for rows [k, pixel]."""
        weights, inside = self.pupil.weights, self.pupil.lit[self.pupil.box]
        rows = np.asarray(rows, dtype=float)
        result = np.empty(rows.shape)

        def work(batch: slice) -> None:
            values = self._convolve(rows[batch] - np.outer(rows[batch].sum(axis=1), weights))
            np.subtract(values, (values @ weights)[:, None], out=result[batch])

        spread(work, batches(len(rows), _CACHED_PIXELS // inside.size), self.workers)
        return result

    def variances(self, rows: Floats) -> Floats:
        """The diagonal of S K Sᵀ, for S [k, pixel]."""
        values: Floats = np.einsum("ij,ij->i", self.apply(rows), rows)
        return values

    def between(self, rows: Any) -> Floats:
        """S K Sᵀ for S [k, pixel], dense or sparse."""
        if rows.ndim != 2 or rows.shape[1] != self.pupil.n_lit:
            raise InputError(
                f"A matrix of shape {rows.shape} does not act on {self.pupil.n_lit} lit pixels."
            )
        is_sparse = scipy.sparse.issparse(rows)
        rows = rows.tocsr() if is_sparse else rows
        blocks = (rows[b] for b in batches(rows.shape[0], _VALUES_AT_ONCE // rows.shape[1]))
        dense = (np.asarray(block.toarray() if is_sparse else block, float) for block in blocks)
        return self.of_sums(Tiled.from_blocks(self.pupil, dense), np.ones(self.pupil.n_lit))

    def dense(self) -> Floats:
        """K itself, for a small pupil."""
        rows, columns = self.pupil.places
        matrix = np.empty((len(rows), len(rows)))
        for line, row, column in zip(matrix, rows, columns, strict=True):
            line[:] = self._kernel[np.abs(rows - row), np.abs(columns - column)]
        matrix -= self._offsets
        matrix -= self._offsets[:, None]
        return matrix

    def of_sums(self, functions: Tiled, factors: Floats, meter: Meter | None = None) -> Floats:
        """S K Sᵀ, where S is `functions` with each pixel scaled by its factor.

        Functions are taken from the top of the pupil down, and each is paired only with those
        after it, so that the rows above it are never computed.
        """
        first, after = functions.row_ranges()
        order = np.argsort(first, kind="stable")
        products = np.empty((functions.count, functions.count))
        rank = np.argsort(order)
        tiles = [_Placed.of(tile, self.pupil, rank, factors) for tile in functions.tiles]

        def work(batch: slice) -> None:
            chosen = order[batch]
            rows = range(first[chosen[0]], max(after[chosen].max(), 1))
            spectra_from = self._convolve_columns(self._strips(tiles, batch, rows))
            sums = np.zeros((functions.count, len(chosen)))
            wanted = (tile for tile in tiles if tile.last_rank >= batch.start)
            for top, band in groupby(wanted, lambda tile: tile.top):
                spectra = spectra_from(top - rows.start).transpose(1, 2, 0)
                field = scipy.fft.irfft(spectra, self._width)
                for tile in band:
                    values = field[tile.rows, :, tile.columns]
                    values *= tile.factors[:, None]
                    later = np.argmax(tile.ranks >= batch.start)
                    sums[tile.members[later:]] += tile.values[later:] @ values
            rest = order[batch.stop :]
            products[np.ix_(rest, chosen)] = sums[rest]
            products[np.ix_(chosen, rest)] = sums[rest].T
            products[np.ix_(chosen, chosen)] = (sums[chosen] + sums[chosen].T) / 2

        strip = int((after - first).max(initial=1)) * self._width
        spread(work, batches(functions.count, strips_at_once(strip)), self.workers, meter)
        # These too must be of the values in the tiles, whatever a subclass takes off them.
        sums, offsets = Tiled.overlaps(functions, np.stack([factors, factors * self._offsets], 1)).T
        for batch in batches(functions.count, 256):
            products[batch] -= np.outer(sums[batch], offsets) + np.outer(offsets[batch], sums)
        return products

    @cached_property
    def _offsets(self) -> Floats:
        """u [pixel], such that K_ij = A_ij − u_i − u_j."""
        with_piston = self._convolve(self.pupil.weights[None])[0]
        return np.asarray(with_piston - self.pupil.weights @ with_piston / 2)

    def _convolve(self, rows: Floats) -> Floats:
        """rows A. The rows of padding are left out of the first and the last transform."""
        height, (down, across) = self.pupil.extent[0], self.pupil.places
        places = down * self._width + across
        images = np.zeros((len(rows), height, self._width))
        for image, values in zip(images, rows, strict=True):
            image.ravel()[places] = values
        spectra = scipy.fft.fft(scipy.fft.rfft(images), self._height, axis=1, overwrite_x=True)
        spectra *= self._spectrum
        spectra = scipy.fft.ifft(spectra, axis=1, overwrite_x=True)[:, :height]
        images = scipy.fft.irfft(spectra, self._width)
        return np.asarray(images.reshape(len(rows), -1).take(places, axis=1))

    @cached_property
    def _toeplitz(self) -> Floats:
        """A, transformed along x only: [frequency, source row, row of a band].

        The band lies in the middle of the source rows, which reach a whole pupil to either side.
        """
        reach = self.pupil.extent[0] + SIDE
        lags = np.abs(np.arange(SIDE) - np.arange(-reach, reach)[:, None])
        return np.asarray(self._row_spectra.T.take(lags, axis=1, mode="clip"))

    def _strips(self, tiles: list[_Placed], ranks: slice, rows: range) -> _Spectra:
        """The functions of these ranks, which lie in `rows`, as [frequency in x, row, function]."""
        top = rows.start // SIDE * SIDE
        strips = np.zeros((rows.stop + SIDE - top, ranks.stop - ranks.start, self._width))
        for tile in tiles:
            if top <= tile.top < rows.stop:
                here = np.flatnonzero((tile.ranks >= ranks.start) & (tile.ranks < ranks.stop))
                places = tile.rows + tile.top - top, tile.ranks[here, None] - ranks.start
                strips[*places, tile.columns] = tile.values[here] * tile.factors
        strips = scipy.fft.rfft(strips[rows.start - top : rows.stop - top])
        return np.array(strips.transpose(2, 0, 1), dtype=np.complex128, order="C")

    def _convolve_columns(self, strips: _Spectra) -> Callable[[int], _Spectra]:
        """Gives A × strips in the band that starts so many rows below them, in their form."""
        height = strips.shape[1]
        if height > _TALLEST_DIRECT:
            whole = scipy.fft.fft(strips, self._height, axis=1)
            whole *= self._spectrum.T[..., None]
            whole = scipy.fft.ifft(whole, axis=1, overwrite_x=True)
            return lambda top: whole.take(top + np.arange(SIDE), axis=1, mode="wrap")

        def directly(top: int) -> _Spectra:
            start = self._toeplitz.shape[1] // 2 - top
            matrices = self._toeplitz[:, start : start + height].transpose(0, 2, 1)
            return np.asarray(matrices @ strips.view(float)).view(np.complex128)

        return directly


def strips_at_once(values: float) -> int:
    """How many functions to transform together, if each with its padding has so many values."""
    return int(min(max(_VALUES_AT_ONCE // values, 8), 48))


def folded(period: int) -> Ints:
    """The distance of each place on a ring from place 0."""
    places = np.arange(period)
    return np.minimum(places, period - places)
