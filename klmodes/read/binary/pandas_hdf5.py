"""The frames that pandas keeps in HDF5, as their named columns. pandas is not needed for it.

Both layouts store the columns of one type together, as a block with a list of their names.
"""

import io
import pickle
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.arrays import Array, texts
from klmodes.read.reading import shorten
from klmodes.read.size import check_array_count
from klmodes.read.stored.contents import Entry, Header, join

_TIMES = ("datetime64", "timedelta64")
_NOT_NUMBERS = ("datetime", "timedelta", "bool", "category", "str", "object")
Members = dict[str, Entry]


def with_frames(entries: list[Entry], headers: dict[str, Header]) -> list[Entry]:
    """The entries, with each frame's columns in the place of the arrays that it is made of."""
    kinds = {path: str(h["PANDAS_TYPE"]) for path, h in headers.items() if "PANDAS_TYPE" in h}
    for path, kind in kinds.items():
        if kind in ("frame", "series", "frame_table", "series_table"):
            prefix = f"{path}/" if path else ""
            own = {e.path.removeprefix(prefix): e for e in entries if e.path.startswith(prefix)}
            if any(f"{path}/".startswith(f"{other}/meta/") for other in kinds):
                columns = []  # the categories of another frame's column
            else:
                layout = _table if kind.endswith("table") else _fixed
                columns = list(layout(path, own, headers))
            inner = tuple(
                f"{other}/" for other in kinds if other.startswith(prefix) and other != path
            )
            kept = (e for e in entries if not e.path.startswith(prefix) or e.path.startswith(inner))
            entries = [*kept, *columns]
            check_array_count(len(entries))
    return entries


def _fixed(path: str, own: Members, headers: dict[str, Header]) -> Iterator[Entry]:
    facts, columns = headers[path], Members()
    if facts["PANDAS_TYPE"] == "series":
        yield from _index(path, own.get("index"), headers)
        yield from _columns(path, own["values"], [_name(facts.get("NAME")) or "values"])
        return
    for number in range(int(facts["NBLOCKS"])):
        block = own[f"block{number}_values"]
        about, names = headers[block.path], _labels(own, f"block{number}_items")
        # Text is kept pickled, and an empty block as one stand-in number.
        if len(block.shape) == 2 and "SHAPE" not in about:
            columns |= _of_block(path, block, names, str(about.get("VALUE_TYPE")))
    yield from _index(path, own.get("axis1"), headers)
    yield from (columns[name] for name in _labels(own, "axis0") if name in columns)


def _labels(own: Members, key: str) -> tuple[str, ...]:
    """The names of an axis. Those of several levels are joined, as wfs1_Z4."""
    if key in own:
        if own[key].load().dtype.kind == "O":
            raise _pickled_names()
        return texts(own[key].load())
    levels: list[Array] = []
    while f"{key}_level{len(levels)}" in own:
        names = np.array(_labels(own, f"{key}_level{len(levels)}"))
        levels.append(names[own[f"{key}_label{len(levels)}"].load()])
    return tuple(map("_".join, zip(*levels, strict=True)))


def _index(path: str, index: Entry | None, headers: dict[str, Header]) -> Iterator[Entry]:
    """The labels of the rows as a first column, unless they only count from 0."""
    if index is None:
        return
    about = headers.get(index.path) or headers[index.group]
    kind = str(about.get("KIND", about.get("INDEX_KIND")))
    if kind.startswith(_TIMES):
        yield _as_times(replace(index, path=join(path, _name(about.get("NAME")))), kind)
    elif kind in ("integer", "float", "string"):
        name, labels = _name(about.get("NAME")), index.load()
        if name or not np.array_equal(labels, np.arange(len(labels))):
            yield replace(index, path=join(path, name), is_column=True)


def _table(path: str, own: Members, headers: dict[str, Header]) -> Iterator[Entry]:
    facts, about, columns = headers[path], headers[join(path, "table")], Members()
    for field in _plain(facts["VALUES_COLS"]):
        key, block = field.upper(), own[join("table", field)]
        names = [_joined(name) for name in _plain(about[f"{key}_KIND"])]
        kind = f"{about.get(f'{key}_DTYPE')} {about.get(f'{key}_META')}"
        columns |= _of_block(path, block, names, kind)
    if "multi" not in str(facts.get("TABLE_TYPE")):  # or else the labels are among the columns
        yield from _index(path, own.get("table/index"), headers)
    order = [_joined(name) for name in _plain(facts["NON_INDEX_AXES"])[0][1]]
    yield from (columns[name] for name in order if name in columns)


def _of_block(path: str, block: Entry, names: Any, kind: str) -> Members:
    """The block's columns by name, if it holds numbers or times."""
    is_times = kind.startswith(_TIMES)
    if not block.is_numeric or (not is_times and any(word in kind for word in _NOT_NUMBERS)):
        return {}
    columns = (_as_times(c, kind) if is_times else c for c in _columns(path, block, names))
    return dict(zip(names, columns, strict=True))


def _as_times(counts: Entry, kind: str) -> Entry:
    """Times are kept as whole numbers: of nanoseconds, unless their type names another unit."""
    unit = re.search(r"\[([num]?s)\b", kind)
    dtype = f"{kind.partition('64')[0]}64[{unit[1] if unit else 'ns'}]"
    return Entry(
        counts.path, counts.shape, lambda: counts.load().astype(dtype), False, is_column=True
    )


def _columns(path: str, block: Entry, names: Any) -> Iterator[Entry]:
    n_rows, whole = block.shape[0], cache(block.load)
    if block.size != n_rows * len(names):
        raise ValueError(f"{shorten(block.path)} does not match its names")
    for place, name in enumerate(names):
        yield Entry(join(path, name), (n_rows,), partial(_column, whole, place), is_column=True)


def _column(whole: Callable[[], Array], place: int) -> Array:
    return whole().reshape(len(whole()), -1)[:, place]


def _joined(name: Any) -> str:
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _name(stored: object) -> str:
    return "" if stored in (None, "N.") else str(stored)  # N. is a pickled None


class _PlainValues(pickle.Unpickler):
    """Builds lists, text and numbers. A pickle can run code only through a class that it names."""

    def find_class(self, module: str, name: str) -> Any:
        raise _pickled_names()


def _plain(pickled: object) -> Any:
    text = str(pickled).encode("latin-1", "backslashreplace")
    return _PlainValues(io.BytesIO(text), encoding="latin-1").load()


def _pickled_names() -> ProblemError:
    return ProblemError(
        "The names of the pandas table's columns are pickled Python objects, which are never "
        "loaded because they can run code. Make them text first: frame.rename(columns=str)."
    )
