"""Stacks of images on a mask's pixels: which axis counts them, and reading them in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from klmodes.errors import ProblemError
from klmodes.read.images import Stored
from solver.notices import Notice
from solver.spelling import part, typed

Array = NDArray[Any]
Lit = NDArray[np.bool_]

BLOCK_VALUES = 2**22
# An order of the pixels is the right one if it misfits less than this share of the other.
_CLEARLY = 0.8
# White noise has a roughness of 6, and says nothing of the order.
_ROUGHEST = 2.0


@dataclass(slots=True)
class Stack:
    """A cube with the images first or last, or a matrix of images and lit or all pixels."""

    stored: Stored
    lit: Lit
    axis: int | None  # that counts the images; None for a single one
    warnings: list[Notice]

    def __len__(self) -> int:
        return 1 if self.axis is None else self.stored.shape[self.axis]

    def blocks(self) -> Iterator[Array]:
        """[image, y, x], a few images at a time, in the file's own type."""
        if self.axis is None:
            yield self.stored.read().values.reshape(1, *self.lit.shape)
        elif len(self.stored.shape) == 3:
            yield from _along(self.stored, self.axis)
        else:
            yield from self._unfolded(_along(self.stored, self.axis))

    def _unfolded(self, blocks: Iterator[Array]) -> Iterator[Array]:
        by_column = None
        for block in blocks:
            listed = self.lit if block.shape[1] < self.lit.size else np.ones_like(self.lit)
            if by_column is None and (values := np.nan_to_num(block, posinf=0, neginf=0)).any():
                by_column = self._is_by_column(values, listed)
            yield _images(block, listed, bool(by_column))

    def _is_by_column(self, block: Array, listed: Lit) -> bool:
        """Pixels are listed row by row, unless the images only make sense column by column."""
        lit, stored = self.lit, self.stored
        if np.array_equal(listed, listed.T):
            # The other order only transposes the images, which shows if they are 0 off the pupil.
            rows, columns = (float(block[:, ~each[listed]].any()) for each in (lit, lit.T))
        else:
            sample = _strongest(block)
            rows, columns = (_roughness(_images(sample, listed, by), lit) for by in (False, True))
        read = f"The pixels of the matrix {stored.shape} were read"
        if columns < _CLEARLY * rows:
            text = (
                f"{read} column by column, as MATLAB lists them, since its images make no sense "
                "row by row. Give a cube to leave no doubt."
            )
            self.warnings.append(Notice("pixel_order", text))
            return True
        is_matlabs = "MAT" in stored.file.format or "MATLAB_CLASS" in stored.header
        if is_matlabs and rows >= _CLEARLY * columns and not np.array_equal(lit, lit.T):
            text = (
                f"{read} row by row. If they are listed column by column, as MATLAB does, each "
                "image is now transposed against the mask. Give a cube to leave no doubt."
            )
            self.warnings.append(Notice("pixel_order", text))
        return False


def stack_of(stored: Stored, lit: Lit, end: str | None = None) -> Stack:
    """Tell the axes from the shapes. `end` is first or last, where the user has said which."""
    shape, name = tuple(stored.shape), stored.file.part
    if 0 in shape:
        raise ProblemError(f"In {part(name)}, the array of shape {shape} is empty.", name)
    axes = [
        axis
        for axis in (0, len(shape) - 1)
        if shape[:axis] + shape[axis + 1 :] in (lit.shape, (lit.sum(),), (lit.size,))
    ]
    warnings = list(stored.all_warnings)
    if shape == lit.shape:
        return Stack(stored, lit, None, warnings)
    if not axes:
        raise ProblemError(_disagreement(shape, lit, name), name)
    chosen = [axis for axis in axes if end is None or (axis == 0) == (end == "first")]
    if len(chosen) == 1:
        return Stack(stored, lit, chosen[0], warnings)
    problem = "fits either way round" if chosen else f"does not have its actuators {end}"
    raise ProblemError(
        f"In {part(name)}, the shape {shape} {problem} on {_described(lit)}. Say where the "
        f"actuators are with {typed(actuator_axis='first')} or {typed(actuator_axis='last')}.",
        "actuator_axis",
    )


def valid_pixels(cube: Stored, end: str | None) -> tuple[Lit, str] | None:
    """The pixels that most images of a cube have values for, and the end that counts the images.

    None if that is all of them, or none.
    """
    shape, axis = cube.shape, cube.piece_axis
    # The axis that counts the images is the one along which the same pixels stay NaN.
    axes = {name: a for name, a in (("first", 0), ("last", 2)) if end in (None, name)}
    lost = {a: np.zeros(shape[:a] + shape[a + 1 :], np.float32) for a in axes.values()}
    for start, piece in cube.pieces():
        is_lost, place = np.isnan(piece), slice(start, start + piece.shape[axis])
        for a, shares in lost.items() if is_lost.any() else ():
            at = ... if a == axis else place if axis == 0 else (..., place)
            shares[at] += is_lost.sum(axis=a, dtype=np.float32) / shape[a]
    end = min(axes, key=lambda name: np.minimum(lost[axes[name]], 1 - lost[axes[name]]).mean())
    valid = lost[axes[end]] < 0.5
    return (valid, end) if valid.any() and not valid.all() else None


def _described(lit: Lit) -> str:
    return f"a pupil of shape {lit.shape}, which has {lit.sum()} lit pixels of {lit.size}"


def _disagreement(shape: tuple[int, ...], lit: Lit, name: str) -> str:
    images = [shape[1:], shape[:-1]] if len(shape) == 3 else [shape]
    squares = [image[0] for image in images if image == (image[0],) * 2]
    if lit.shape[::-1] in images:
        remedy = "Its images have x and y the other way round: transpose them or the mask."
    elif squares:
        remedy = (
            f"Give {part('mask')} on the same pixels, or {typed(size=squares[0])} for a pupil that "
            "klmodes draws."
        )
    else:
        remedy = (
            "Give a cube of images of the pupil's shape, or a matrix with one side as long as its "
            f"lit pixels or all its pixels, and as {part('mask')} the mask that it was made on."
        )
    return f"In {part(name)}, the shape {shape} does not agree with {_described(lit)}. {remedy}"


def _along(stored: Stored, axis: int) -> Iterator[Array]:
    """The array in blocks along `axis`, which is moved to the front."""
    if stored.piece_axis % len(stored.shape) == axis:
        yield from (np.moveaxis(piece, axis, 0) for _, piece in stored.pieces())
        return
    # Each piece holds a few pixels of every image, so all must be read before one is whole. They
    # are held once, without their zeros where that is shorter, and let go block by block.
    count = stored.shape[axis]
    step = max(1, BLOCK_VALUES * count // int(np.prod(stored.shape)))
    held: list[list[_Packed]] = [[] for _ in range(0, count, step)]
    for _, piece in stored.pieces():
        images = np.moveaxis(piece, axis, 0)
        for index, strips in enumerate(held):
            strips.append(_Packed(images[index * step : (index + 1) * step]))
    while held:
        yield np.concatenate([strip.unpack() for strip in held.pop(0)], axis=-1 if axis == 0 else 1)


class _Packed:
    def __init__(self, values: Array) -> None:
        kept = values != 0
        self.shape, self.kept, self.values = values.shape, np.packbits(kept), values[kept]

    def unpack(self) -> Array:
        values = np.zeros(self.shape, self.values.dtype)
        kept = np.unpackbits(self.kept, count=values.size).view(bool)
        values[kept.reshape(self.shape)] = self.values
        return values


def _strongest(rows: Array) -> Array:
    """A few rows that are not all zero, each scaled to a peak of 1."""
    values = rows.astype(float)
    peaks = np.abs(values).max(axis=1)
    chosen = np.argsort(-peaks)[: min(8, np.count_nonzero(peaks))]
    return np.asarray(values[chosen] / peaks[chosen, None])


def _images(rows: Array, listed: Lit, by_column: bool) -> Array:
    images = np.zeros((len(rows), *listed.shape), rows.dtype)
    if by_column:
        images.swapaxes(1, 2)[:, listed.T] = rows
    else:
        images[:, listed] = rows
    return images


def _roughness(images: Array, lit: Lit) -> float:
    """The mean square of the second differences on lit pixels, as a share of the images' own."""
    down = np.diff(images, 2, axis=1)[:, lit[2:] & lit[1:-1] & lit[:-2]]
    across = np.diff(images, 2, axis=2)[:, lit[:, 2:] & lit[:, 1:-1] & lit[:, :-2]]
    bends, power = np.hstack([down, across]), np.mean(images[:, lit] ** 2)
    return min(float(np.mean(bends**2) / power), _ROUGHEST) if bends.size and power else _ROUGHEST
