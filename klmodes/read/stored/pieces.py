"""Large arrays a piece at a time, and the arrays of a file that a child process holds open."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib import import_module
from typing import Any

import numpy as np

from klmodes.limits import Limits
from klmodes.read.arrays import Array, texts
from klmodes.read.sandbox.isolation import isolated
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_array_count
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import Contents, Entry

NUMBERS_IN_A_PIECE = 2**21


def pieces(entry: Entry) -> Iterator[tuple[int, Array]]:
    """Consecutive slices along `entry.axis`, each with its start."""
    if not entry.shape or not entry.size:
        yield 0, entry.load()
        return
    read = entry.load if entry.grain else entry.load().__getitem__
    length, grain = entry.shape[entry.axis], entry.grain or 1
    step = max(NUMBERS_IN_A_PIECE * length // entry.size // grain, 1) * grain
    for start in range(0, length, step):
        yield start, read(_along(entry.axis, start, min(start + step, length)))


def _assembled(entry: Entry) -> Array:
    """The whole array, never held twice. It is of floats if any piece has missing values."""
    whole = None
    for start, piece in pieces(entry):
        if piece.size == entry.size:
            return piece
        if whole is None:
            whole = np.empty(entry.shape, piece.dtype, order="F" if entry.axis else "C")
        whole = whole.astype(np.result_type(whole, piece), copy=False)
        whole[_along(entry.axis, start, start + piece.shape[entry.axis])] = piece
    assert whole is not None
    return whole


def _along(axis: int, start: int, stop: int) -> tuple[slice, ...]:
    return (slice(None),) * axis + (slice(start, stop),)


@contextmanager
def isolated_contents(
    title: str, module: str, file: SourceFile, limits: Limits
) -> Iterator[Contents]:
    """The contents as `read` of that module lists them in a child, which reads each on demand."""

    def load(entry: Entry, *index: Any) -> Array:
        check_array(entry.shape, BYTES_PER_NUMBER, limits)
        return entry.load(*index) if index or not entry.grain else _assembled(entry)

    work = _Open(module, file, limits)
    with isolated(title, work, file.size, limits, (Contents, Entry), [module]) as ask:
        contents = ask()
        asking = (replace(e, load=partial(ask, n)) for n, e in enumerate(contents.entries))
        entries = [replace(e, load=partial(load, e)) for e in asking]
        yield replace(contents, format=title, entries=entries)


@dataclass
class _Open:
    """The child's side: the list of arrays, or one of them by its number."""

    module: str
    file: SourceFile
    limits: Limits

    @cached_property
    def contents(self) -> Contents:
        contents: Contents = import_module(self.module).read(self.file, self.limits)
        return contents

    def __call__(self, number: int | None = None, *index: Any) -> Contents | Array:
        entries = self.contents.entries
        if number is not None:
            return _plain(entries[number].load(*index))
        check_array_count(len(entries))
        # A loader cannot be sent, so any function stands in until the parent sets its own.
        return replace(self.contents, entries=[replace(e, load=np.empty) for e in entries])


def _plain(array: Array) -> Array:
    """Numbers in native byte order, or else text, with none of a library's own types."""
    array = np.asarray(array)
    if array.dtype.kind == "O":
        return np.array(texts(array), dtype=object).reshape(array.shape)
    native = np.dtype(array.dtype.str).newbyteorder("=")
    return array.astype(native, copy=False).view(native)
