"""What a file holds, in the same form for every format: named arrays that are not yet read."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from klmodes.read.arrays import NUMBER_KINDS, Array
from klmodes.read.encoding import decode
from solver.notices import Notice

Header = dict[str, str | int | float | bool]
"""FITS keywords or HDF5 attributes, by their names in capitals."""

NOLL_LISTS = ("noll", "noll_index", "noll_indices")
NAME_LISTS = ("columns", "column_names", "names", "labels", "terms", "header", *NOLL_LISTS)
"""What a list is called that says which terms an array beside it holds."""


@dataclass(frozen=True)
class Entry:
    """An array, or a column of a table."""

    path: str
    shape: tuple[int, ...]
    load: Callable[..., Array]
    """Reads the array or, where there is a `grain`, the part that a tuple of slices selects."""
    is_numeric: bool = True
    unit: str = ""
    is_column: bool = False
    """Whether the file itself says that this is a column of a table."""
    grain: int = 0
    """How many steps along `axis` are stored together. 0 if the array can only be read whole."""
    axis: int = 0

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2].replace("∕", "/")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rank(self) -> int:
        return sum(length != 1 for length in self.shape)


@dataclass
class Contents:
    format: str
    entries: list[Entry]
    header: Header = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    headers: dict[str, Header] = field(default_factory=dict)
    """Those of single arrays and tables, by path."""
    aliases: dict[str, str] = field(default_factory=dict)
    """Other names for paths, such as the numbers of FITS extensions. "" is the main array."""
    unread: dict[str, str] = field(default_factory=dict)
    """The paths that are never read, each with its refusal."""
    is_quantity: bool = False
    """Whether the units are those of astropy objects, which must be heeded."""

    def header_near(self, entry: Entry) -> Header:
        """The file's keywords, overruled by those of the entry's group and then by its own."""
        return self.header | self.headers.get(entry.group, {}) | self.headers.get(entry.path, {})

    def unit_near(self, entry: Entry) -> str:
        """What the entry's group or the whole file states, in its header or as a text `units`."""
        texts = (e for e in self.entries if e.name.lower() in ("unit", "units") and e.size == 1)
        for text in (e for e in texts if not e.is_numeric and e.group in (entry.group, "")):
            return unit_in(header_of({"unit": text.load()}))
        # A primary FITS header with an image speaks only of that.
        headers = (
            self.headers.get(entry.group, {}),
            {} if self.header.get("NAXIS") else self.header,
        )
        return unit_in(headers[0]) or unit_in(headers[1])


def join(group: str, name: str) -> str:
    name = name.replace("/", "∕")  # as in "t/s", where it separates nothing
    return f"{group}/{name}" if group else name


def entries_of(path: str, array: Array, unit: str = "", is_column: bool = False) -> Iterator[Entry]:
    """The array itself, or each of its fields."""
    axis = array.ndim - 1 if array.flags.fnc else 0
    return stored_entries(path, array.shape, array.dtype, array.__getitem__, unit, is_column, axis)


def stored_entries(
    path: str,
    shape: tuple[int, ...],
    dtype: Any,
    read: Callable[[Any], Array],
    unit: str = "",
    is_column: bool = False,
    axis: int = 0,
    grain: int = 1,
) -> Iterator[Entry]:
    """The same for an array that is yet to be read. `read` takes an index, as an array does."""
    if dtype.names is None:
        is_numeric = dtype.kind in NUMBER_KINDS + "c"
        yield Entry(path, shape, lambda at=...: read(at), is_numeric, unit, is_column, grain, axis)
    whole = cache(partial(read, ...))
    for name in dtype.names or ():
        part = partial(lambda name, at: whole()[name][at], name)
        kind = dtype[name]
        yield from stored_entries(join(path, name), shape + kind.shape, kind.base, part, unit, True)


def header_of(items: Mapping[Any, Any]) -> Header:
    """Those items that are one number or one text."""
    header: Header = {}
    for key in items:
        with suppress(Exception):  # a badly written remark does not spoil the numbers
            value = items[key]
            value = value.item() if hasattr(value, "item") else value
            value = decode(value) if isinstance(value, bytes | str) else value
            if isinstance(value, str | int | float):
                header.setdefault(str(key).upper(), value)
    return header


def unit_in(header: Header) -> str:
    return next((str(header[key]) for key in ("BUNIT", "UNITS", "UNIT") if key in header), "")
