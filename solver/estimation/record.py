"""A series of frames: its covariance, and how fast it changes.

A record may fill much of the memory, so it is never held in double precision, but read in blocks.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats, Ints

Reader = Callable[[slice | Ints, slice | Ints], Floats]

ALL = slice(None)
VALUES_AT_ONCE = 2**18
# Smaller blocks stay in the processor's cache, but a product with a matrix needs many rows.
_VALUES_IN_CACHE, _ROWS_FOR_A_PRODUCT = 2**15, 512
BRIDGED_STEPS = 6

# A product with a matrix costs far more than a read, and a fit passes over it a dozen times.
_KEPT_PRODUCTS = 3_000_000
_WAVES_FOR_MEAN = 3
_LOW_TERMS = 20
_EXCERPT_FRAMES, _STRETCHES = 80_000, 4
_ANY_LENGTH, _LONGEST_TRANSFORM = 2**16, 2**19
# Frozen flow puts half the power of radial order n below this × (n + 1) cycles per diameter.
_HALF_POWER_CYCLES = 0.2


def row_blocks(rows: int, width: int, fewest: int = _ROWS_FOR_A_PRODUCT) -> Iterator[slice]:
    """Runs of the rows of a table, each small enough to copy, and else of `fewest` rows or more."""
    cached = max(_VALUES_IN_CACHE // width, fewest)
    step = max(min(VALUES_AT_ONCE // width, cached), 1)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


@dataclass(frozen=True, slots=True)
class SlowPower:
    """For each low term: how many of the slowest cosine waves hold half of its turbulence, and
    the power of the first quarter of those waves over that of all of them.
    """

    halves: Ints
    dips: Floats

    def travel(self, orders: Ints) -> float:
        """About how many pupil diameters went by, given each term's radial order."""
        return float(np.median(self.halves / 2 / (_HALF_POWER_CYCLES * (orders[:_LOW_TERMS] + 1))))

    @property
    def is_lacking(self) -> bool:
        """Whether the spectra dip toward zero frequency, as they do behind a control loop.

        Open-loop turbulence is about as strong there as anywhere below its half-power frequency.
        """
        is_resolved = self.halves.min() >= 4 and self.halves.sum() >= 200
        return bool(is_resolved and self.dips.mean() < 1 / 3)


@dataclass(frozen=True)
class Record:
    """`read(frames, terms)` gives [frame, term] less each term's mean, not to be written to.

    There are `width` terms. `numbers` gives each frame's place, counting dropped frames too.
    """

    read: Reader
    width: int
    numbers: Ints

    @classmethod
    def of(
        cls, read: Reader, width: int, numbers: Ints, most: int = 2 * VALUES_AT_ONCE
    ) -> "Record":
        """One of up to `most` values is read only once."""
        if len(numbers) * width > most:
            return cls(read, width, numbers)
        series = np.empty((len(numbers), width))
        for rows in row_blocks(*series.shape):
            series[rows] = read(rows, ALL)
        return cls(lambda frames, terms: series[frames][:, terms], width, numbers)

    def along(self, vectors: Floats) -> "Record":
        """The record of other terms, which the columns of `vectors` make of these."""
        return Record.of(
            lambda frames, terms: self.read(frames, ALL) @ vectors[:, terms],
            vectors.shape[1],
            self.numbers,
            _KEPT_PRODUCTS,
        )

    def thinned(self, frames: float) -> "Record":
        """Every n-th frame, so that at least so many stay."""
        rows = np.arange(0, self.frames, max(int(self.frames // frames), 1))
        return Record(
            lambda some, terms: self.read(rows[some], terms), self.width, self.numbers[rows]
        )

    def excerpt(self, vectors: Floats) -> tuple[NDArray[np.float32], Ints]:
        """[frame, vector] in single precision, and the frames' numbers. Of a long record, a few
        even stretches.
        """
        length = _EXCERPT_FRAMES // _STRETCHES
        frames = np.arange(min(self.frames, _EXCERPT_FRAMES))
        frames += frames // length * (self.frames - len(frames)) // (_STRETCHES - 1)
        series = np.empty((len(frames), vectors.shape[1]), np.float32)
        for rows in row_blocks(len(frames), self.width):
            series[rows] = self.read(frames[rows], ALL) @ vectors
        return series, self.numbers[frames]

    def blocks(self, overlap: int = 0) -> Iterator[tuple[slice, Floats]]:
        """Each run of frames, with its values and those of the `overlap` frames after it."""
        for rows in row_blocks(self.frames - overlap, self.width):
            yield rows, self.read(slice(rows.start, rows.stop + overlap), ALL)

    @property
    def frames(self) -> int:
        return len(self.numbers)

    @property
    def span(self) -> int:
        """The length of the record in frames, dropped ones included."""
        return int(self.numbers[-1] - self.numbers[0]) + 1

    @cached_property
    def step(self) -> int:
        """The difference of `numbers` between frames with no gap between them."""
        blocks = row_blocks(self.frames - 1, 1)
        return min(int(np.diff(self.numbers[b.start : b.stop + 1]).min()) for b in blocks)

    def unbroken(self, firsts: slice, steps: int) -> NDArray[np.bool_]:
        """Whether each of these frames is followed by `steps` more without a gap."""
        later = self.numbers[firsts.start + steps : firsts.stop + steps]
        return np.asarray(later - self.numbers[firsts] == steps * self.step)

    @property
    def bridged(self) -> "Record":
        """The record with straight lines across its short gaps, which would shift every frequency.

        Longer gaps are closed up.
        """
        # A record that cached itself would keep its series until a full garbage collection.
        return self if self.span - 1 == (self.frames - 1) * self.step else self._bridged()

    def _bridged(self) -> "Record":
        steps = np.rint(np.diff(self.numbers) / self.step).astype(np.int64)
        places = np.append(0, np.cumsum(np.where(steps > BRIDGED_STEPS, 1, steps)))
        every = np.arange(places[-1] + 1)

        def read(frames: slice | Ints, terms: slice | Ints) -> Floats:
            before = (
                np.minimum(np.searchsorted(places, every[frames], "right"), self.frames - 1) - 1
            )
            share = (every[frames] - places[before]) / (places[before + 1] - places[before])
            first, second = self.read(before, terms), self.read(before + 1, terms)
            return np.asarray(first + share[:, None] * (second - first))

        return Record(read, self.width, every * self.step)

    @cached_property
    def variances(self) -> Floats:
        return np.asarray(sum(_dots(block, block) for _, block in self.blocks()) / self.frames)

    @cached_property
    def step_correlation(self) -> Floats:
        """Each term's correlation from one frame to the next, not counting steps across a gap."""
        squares, count = np.zeros(self.width), 0
        for rows, block in self.blocks(overlap=1):
            steps = np.diff(block, axis=0)[self.unbroken(rows, 1)]
            squares, count = squares + _dots(steps, steps), count + len(steps)
        return np.asarray(1 - squares / count / (2 * self._sizes))

    @cached_property
    def is_uncorrelated(self) -> bool:
        """Whether neither one term, nor all together, shows more memory than chance gives."""
        products = sum(_dots(block[1:], block[:-1]) for _, block in self.blocks(overlap=1))
        scores = (products / self._sizes + 1) / np.sqrt(self.frames)
        limit = -scipy.special.ndtri(0.002 / len(scores))
        return bool(np.abs(scores).max() < limit and scores.sum() < 3 * np.sqrt(len(scores)))

    def covariance(self) -> Floats:
        """The covariance about the true mean, [term, term].

        Removing the record's own mean takes that mean's variance away. It is the power at zero
        frequency, so the slowest waves tell it. With independent frames all waves do, which gives
        the usual divisor of frames − 1.
        """
        products = np.zeros((self.width, self.width))
        slowest = np.zeros((_WAVES_FOR_MEAN, self.width))
        for rows, block in self.blocks():
            products += block.T @ block
            phases = np.pi * (np.arange(rows.start, rows.stop) + 0.5) / self.frames
            slowest += np.cos(np.outer(np.arange(1, _WAVES_FOR_MEAN + 1), phases)) @ block
        if self.is_uncorrelated:
            return products / (self.frames - 1)
        return (products + 2 / self.frames * slowest.T @ slowest / _WAVES_FOR_MEAN) / self.frames

    @property
    def waves(self) -> int:
        """The number of cosine waves in a spectrum. Wave k makes k/2 cycles in as many frames.

        A very long record is cut into equal parts, and their spectra are averaged.
        """
        length = self.frames // -(-self.frames // _LONGEST_TRANSFORM)
        # A length with a large prime factor takes tens of times its own size to transform.
        return length if length <= _ANY_LENGTH else scipy.fft.prev_fast_len(length, real=True)

    def band_powers(self, terms: Ints, edges: Ints) -> Floats:
        """[band, term]: the mean power of the waves between `edges`, which end at `waves`."""
        sums = [np.add.reduceat(power, edges[:-1]) for power in self.wave_powers(terms)]
        return np.asarray(np.transpose(sums / np.diff(edges)))

    def wave_powers(self, terms: Ints) -> Iterator[Floats]:
        """Each term's power by wave, scaled so that white noise shows its variance."""
        length, parts = self.waves, self.frames // self.waves
        together = max(2 * VALUES_AT_ONCE // length, parts * self.width // 16, 1)
        for start in range(0, len(terms), together):
            group = terms[start : start + together]
            power = np.zeros((len(group), length))
            for part in range(parts):
                series = np.empty_like(power)
                for rows in row_blocks(length, self.width):
                    frames = slice(part * length + rows.start, part * length + rows.stop)
                    series[:, rows] = self.read(frames, group).T
                series = scipy.fft.dct(series, norm="ortho", overwrite_x=True)
                power += np.square(series, out=series)
            power /= parts
            yield from power

    def slow_power(self, noise: Floats) -> SlowPower:
        """`noise` is each term's noise variance."""
        halves, dips = [], []
        for term, power in enumerate(self.wave_powers(np.arange(min(self.width, _LOW_TERMS)))):
            below = np.cumsum(power[1:] - noise[term])
            half = int(np.argmax(below >= below[-1] / 2)) + 1
            slow, slowest = power[1 : half + 1].mean(), power[1 : max(half // 4, 1) + 1].mean()
            halves.append(half * (self.frames // len(power)))
            dips.append(slowest / max(slow, np.finfo(float).tiny))
        return SlowPower(np.array(halves), np.array(dips))

    @property
    def _sizes(self) -> Floats:
        return np.maximum(self.variances, np.finfo(float).tiny)


def _dots(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ft,ft->t", first, second))
