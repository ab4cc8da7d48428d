"""Plain arrays of any number of axes: masks, cubes, positions, slopes and matrices.

They come through the same readers as tables do, but nothing is made of their columns' names.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import NUMBER_KINDS, Array, table_of_array, table_of_columns
from klmodes.read.formats import contents_of
from klmodes.read.memory import hold, require_array
from klmodes.read.reading import shorten
from klmodes.read.size import BYTES_PER_NUMBER, check_array, shape_text
from klmodes.read.source import Source
from klmodes.read.stored import catalogue
from klmodes.read.stored.contents import Contents, Entry, Header, entries_of
from klmodes.read.stored.gathering import plain_columns, stacks, with_invalid_pixels
from klmodes.read.stored.pieces import pieces
from klmodes.read.stored.times import timing_beside
from klmodes.read.table import Table
from klmodes.read.text.typed_maps import as_plain_numbers
from klmodes.read.timing import Timing
from klmodes.read.units import factor
from solver import spelling
from solver.notices import Notice

_MAPS = ("mask", "actuators", "subapertures")


@dataclass(frozen=True)
class Image:
    values: Array
    """In the file's own real type, or floats with NaN where some are missing. Never written to."""
    part: str
    name: str
    format: str
    unit: str
    """As it is stated, or "" if it is not."""
    is_quantity: bool
    """Whether the unit is that of an astropy object, which must be heeded."""
    columns: tuple[str, ...]
    header: Header
    warnings: tuple[Notice, ...]
    timing: Timing = field(default_factory=Timing)
    """What a column or a list of times beside the data tells."""

    def in_unit(self, unit: str) -> Array:
        """The values converted from the stated unit, or as they are if none is stated."""
        if self.unit in ("", unit):
            return self.values
        if (found := factor(self.unit, unit)) is not None:
            return self.values if found == 1 else self.values * found
        with _naming(self.part):
            wanted = f"a unit that converts to {unit}" if unit else "no unit"
            raise ProblemError(f"The numbers are in {shorten(self.unit)}. Give them in {wanted}.")


@dataclass(frozen=True)
class Stored:
    """An array of an open file. Its `shape` may lack axes of length 1 that the file has."""

    file: "Arrays"
    entry: Entry
    shape: tuple[int, ...]
    columns: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    @property
    def name(self) -> str:
        return self.entry.path.strip("/")

    @property
    def header(self) -> Header:
        headers = self.file.contents.headers
        return headers.get(self.entry.path) or headers.get(self.entry.group, self.file.header)

    @property
    def unit(self) -> str:
        return self.entry.unit or self.file.contents.unit_near(self.entry)

    @property
    def piece_axis(self) -> int:
        return len(self.shape) - 1 if self.entry.axis else 0

    @property
    def all_warnings(self) -> tuple[Notice, ...]:
        """The file's and the array's, with the name of the part in front."""
        place, found = _spelt(self.file.part), (*self.file.contents.warnings, *self.warnings)
        return tuple(each.reworded(f"In {place}: {each}") for each in found)

    def read(self) -> Image:
        contents, part = self.file.contents, self.file.part
        with self._reading():
            values = _real(self.entry.load())
        hold(part, values.nbytes)
        return Image(
            values.reshape(self.shape),
            part,
            self.name,
            contents.format,
            self.unit,
            contents.is_quantity,
            self.columns,
            self.file.header | self.header,
            self.all_warnings,
            timing_beside(contents, self.entry, self.file.cells) if part == "data" else Timing(),
        )

    def pieces(self) -> Iterator[tuple[int, Array]]:
        """Consecutive slices along `piece_axis`, each with its start."""
        entry, axis = self.entry, self.piece_axis
        with self._reading():
            if entry.shape != self.shape and entry.shape[entry.axis] != self.shape[axis]:
                values = entry.load().reshape(self.shape)
                entry = replace(next(entries_of("", values)), axis=axis)
            shape = (*self.shape[:axis], -1, *self.shape[axis + 1 :]) if self.shape else ()
            for start, piece in pieces(entry):
                yield start, _real(piece).reshape(shape)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with _naming(self.file.part):
            check_array(self.shape, BYTES_PER_NUMBER, self.file.limits)
            require_array(self.file.part, self.shape, self.file.limits)
            if not self.entry.size:
                raise ProblemError(f"The array is empty: its shape is {shape_text(self.shape)}.")
            yield


@dataclass(frozen=True)
class Arrays:
    """The arrays of one open file."""

    contents: Contents
    part: str
    limits: Limits
    cells: Table | None = None
    """The file's one table, if it is text."""

    @property
    def format(self) -> str:
        return self.contents.format

    @property
    def header(self) -> Header:
        return self.contents.header

    def find(self, name: str) -> Stored | None:
        """The array or the table of that name in any case, or the FITS extension of that number."""
        found = catalogue.named(self.contents.entries, self.contents.aliases.get(name, name))
        choices = [found] if len(found) == 1 else _choices(found)
        return self._stored(choices[0]) if len(choices) == 1 else None

    def choose(
        self, axes: Sequence[int] = (2,), names: Sequence[str] = (), dataset: str | None = None
    ) -> Stored:
        """The array that `dataset` names, or one of `names`, or the only one with such axes."""
        with _naming(self.part):
            is_alone = [entry.path for entry in self.contents.entries] == [""]
            # A reply of ours holds a mask and maps beside its main array, which so comes last.
            aliases = dict(self.contents.aliases)
            usual = (*names, self.part, *filter(None, [aliases.pop("", "")]))
            contents = replace(self.contents, aliases=aliases)
            scope = catalogue.in_scope(contents, None if is_alone else dataset)
            choices = [scope] if len(scope) == 1 else _choices(scope)
            found = _likeliest(choices, axes, [name.lower() for name in usual])
            if not found:
                count = " or ".join(map(str, sorted(axes)))
                held = catalogue.described(scope, ". It holds ").replace("  (", " an array (")
                raise ProblemError(f"The file has no array of numbers with {count} axes{held}.")
            if len(found) > 1:
                remedy = f"Name the right one `{(*names, self.part)[0]}`, or save it alone."
                is_body = self.part == "data"
                raise catalogue.several(found, "Choose one with `dataset`." if is_body else remedy)
        stored = self._stored(found[0])
        if dataset and is_alone and not (self.cells and self.cells.read.array):
            unused = Notice("no_effect", "`dataset` was ignored, because the file holds one array.")
            stored = replace(stored, warnings=(*stored.warnings, unused))
        return replace(stored, shape=_fitted(stored.shape, axes))

    def _stored(self, columns: list[Entry]) -> Stored:
        entry = catalogue.as_one_entry(columns)
        if len(columns) == 1 and self.cells is None:
            return Stored(self, entry, entry.shape)
        with _naming(self.part):
            check_array(entry.shape, BYTES_PER_NUMBER, self.limits)
            require_array(self.part, entry.shape, self.limits)
            table = self.cells or replace(
                table_of_columns([e.name for e in columns], (_flags(e.load()) for e in columns)),
                units=tuple(e.unit for e in columns),
            )
            values, names, unit, warnings = plain_columns(table)
        entry = next(entries_of(entry.path, values, unit))
        return Stored(self, entry, entry.shape, names, warnings)


@contextmanager
def open_arrays(
    source: Source, limits: Limits, part: str, sheet: str | None = None
) -> Iterator[Arrays]:
    """The arrays of a source, which can be read until the block ends. Refusals name the part."""
    with ExitStack() as stack:
        with _naming(part):
            retype = as_plain_numbers if part in _MAPS else None
            found = stack.enter_context(contents_of(source, sheet, limits, retype))
        if isinstance(found, Contents):
            yield Arrays(found if sheet else with_invalid_pixels(found), part, limits)
        else:
            entries = list(entries_of("", found.values))
            yield Arrays(
                Contents(found.read.format, entries, {}, tuple(found.warnings)),
                part,
                limits,
                found,
            )


def read_array(
    source: Source,
    limits: Limits,
    part: str,
    *,
    axes: Sequence[int] = (2,),
    names: Sequence[str] = (),
    dataset: str | None = None,
) -> Image:
    """The one array of a source that has one of these numbers of axes, the likeliest first."""
    with open_arrays(source, limits, part, dataset) as file:
        return file.choose(axes, names, dataset).read()


def _spelt(part: str) -> str:
    return "the data" if part == "data" else spelling.part(part)


@contextmanager
def _naming(part: str) -> Iterator[None]:
    try:
        yield
    except ProblemError as problem:
        if part == "data":
            raise
        raise type(problem)(f"In {_spelt(part)}: {problem.detail}", part) from problem


def _choices(entries: list[Entry]) -> list[list[Entry]]:
    """Each array, each set of lists that stand side by side, and each set of numbered images."""
    tables = [t for t in catalogue.column_sets(entries) if sum(e.is_numeric for e in t) > 1]
    tables = list(filter(catalogue.is_table, tables))
    columns = {id(entry) for table in tables for entry in table if entry.is_column}
    arrays = [e for e in entries if e.size and (e.is_numeric or e.rank > 1)]
    return tables + [[e] for e in (*arrays, *stacks(arrays)) if id(e) not in columns]


def _likeliest(
    choices: list[list[Entry]], axes: Sequence[int], names: list[str]
) -> list[list[Entry]]:
    described = [(columns, catalogue.as_one_entry(columns)) for columns in choices]
    fitting = [(c, e) for c, e in described if len(_fitted(e.shape, axes)) in axes]
    sorts = [[c for c, e in fitting if e.name.lower() == name] for name in names]
    for count in axes:
        exact = [c for c, e in fitting if e.rank == count]
        sorts += [[c for c in exact if len(c) == 1 or c[0].is_column], exact]
    sorts += [[c for c, e in fitting if e.rank], [c for c, _ in fitting]]
    return next(filter(None, sorts), [])


def _fitted(shape: tuple[int, ...], axes: Sequence[int]) -> tuple[int, ...]:
    """The shape with an allowed number of axes. A plain list becomes one column."""
    lengths = list(shape)
    while len(lengths) not in axes and len(lengths) > min(axes) and 1 in lengths:
        lengths.remove(1)
    return (*lengths, 1) if len(lengths) == 1 and 1 not in axes else tuple(lengths)


def _real(array: Array) -> Array:
    if array.dtype.kind == "O":
        table = table_of_array(_flags(array).reshape(-1, array.shape[-1] if array.ndim else 1))
        table.require_numbers(table.faults)
        return table.values.reshape(array.shape)
    if array.dtype.kind not in NUMBER_KINDS + "b":
        kind = "complex numbers" if array.dtype.kind in "cV" else "no numbers"
        raise ProblemError(f"The array holds {kind} ({array.dtype}). Give real numbers.")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _flags(array: Array) -> Array:
    """True and false as 1 and 0."""
    if array.dtype.kind == "O" and all(isinstance(item, bool) for item in array.flat):
        array = array.astype(bool)
    return array.view(np.uint8) if array.dtype.kind == "b" else array
