"""Stacks of images on a mask's pixels: which axis counts them, and reading them in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from klmodes.errors import ProblemError
from klmodes.read.images import Stored
from solver.spelling import part, typed

Array = NDArray[Any]
Lit = NDArray[np.bool_]

BLOCK_VALUES = 2**22
# Pixels in the wrong order are far rougher than this, against the right one.
_SMOOTHER = 0.5


@dataclass(slots=True)
class Stack:
    """A cube with the images first or last, or a matrix of images and lit or all pixels."""

    stored: Stored
    lit: Lit
    axis: int | None  # that counts the images; None for a single one
    warnings: list[str] = field(default_factory=list)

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
        """Pixels are listed row by row, unless the images are only smooth column by column."""
        by_column = None
        for block in blocks:
            listed = self.lit if block.shape[1] < self.lit.size else np.ones_like(self.lit)
            if by_column is None and len(sample := _strongest(block)):
                rows, columns = (
                    _roughness(_images(sample, listed, order), self.lit) for order in (False, True)
                )
                if by_column := columns < _SMOOTHER * rows:
                    self.warnings.append(
                        f"The pixels of the matrix {self.stored.shape} were read column by column, "
                        "as MATLAB lists them, since its images are not smooth row by row. Give a "
                        "cube to leave no doubt."
                    )
            yield _images(block, listed, bool(by_column))


def stack_of(stored: Stored, lit: Lit, name: str, end: str | None = None) -> Stack:
    """Tell the axes from the shapes. `end` is first or last, where the user has said which."""
    shape = tuple(stored.shape)
    if 0 in shape:
        raise ProblemError(f"In {part(name)}, the array of shape {shape} is empty.", name)
    axes = [
        axis
        for axis in (0, len(shape) - 1)
        if shape[:axis] + shape[axis + 1 :] in (lit.shape, (lit.sum(),), (lit.size,))
    ]
    if shape == lit.shape:
        return Stack(stored, lit, None)
    if not axes:
        raise ProblemError(_disagreement(shape, lit, name), name)
    chosen = [axis for axis in axes if end is None or (axis == 0) == (end == "first")]
    if len(chosen) == 1:
        return Stack(stored, lit, chosen[0])
    problem = "fits either way round" if chosen else f"does not have its actuators {end}"
    raise ProblemError(
        f"In {part(name)}, the shape {shape} {problem} on {_described(lit)}. Say where the "
        f"actuators are with {typed(actuator_axis='first')} or {typed(actuator_axis='last')}.",
        "actuator_axis",
    )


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
    values = np.where(np.isfinite(rows), rows, 0).astype(float)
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
    """The sum of the squared steps between lit neighbours, as a share of the sum of squares."""
    down = np.diff(images, axis=1)[:, lit[1:] & lit[:-1]]
    across = np.diff(images, axis=2)[:, lit[:, 1:] & lit[:, :-1]]
    power = np.sum(images[:, lit] ** 2)
    return float((np.sum(down**2) + np.sum(across**2)) / power) if power else np.inf
