"""The variables of a MATLAB or IDL session, as SciPy returns them, as a flat list of arrays."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from klmodes.limits import Limits
from klmodes.read.arrays import NUMBER_KINDS, Array
from klmodes.read.size import MOST_NESTING, check_array_count, check_bytes
from klmodes.read.stored.contents import Entry, entries_of, join
from klmodes.read.stored.objects import is_sparse, sparse_entry


def variable_entries(variables: Mapping[str, Any], limits: Limits) -> list[Entry]:
    entries: list[Entry] = []
    size = 0
    for name, value in variables.items():
        entries += [sparse_entry(name, value)] if is_sparse(value) else []
        for path, array in _arrays(name, value, 0):
            entries += entries_of(path, array)
            size += array.nbytes
            check_array_count(len(entries))
            check_bytes(size, "The file's variables", limits)
    return entries


def _arrays(path: str, value: Any, depth: int) -> Iterator[tuple[str, Array]]:
    if depth > MOST_NESTING or not isinstance(value, np.ndarray | np.generic | bytes):
        return  # sparse matrices, null pointers, and pointers that lead in a circle
    array = np.asarray(value)
    if array.dtype.names:
        for name in array.dtype.names:
            yield from _arrays(join(path, name), array[name], depth + 1)
    elif array.dtype.kind != "O":
        yield path, array
    elif array.size == 1:
        yield from _arrays(path, array.item(), depth + 1)
    elif (stacked := _stacked(array)) is not None:
        yield path, stacked
    else:
        for number, item in enumerate(array.flat, 1):
            yield from _arrays(join(path, str(number)), item, depth + 1)


def _stacked(cells: Array) -> Array | None:
    """Cells or records that each hold one frame, one number or one name, as a single array."""
    items = [np.asarray(item).squeeze() for item in cells.flat]
    kinds = {item.dtype.kind for item in items}
    if len({item.shape for item in items}) != 1 or items[0].ndim > 1:
        return None
    if not kinds <= set(NUMBER_KINDS) and kinds not in ({"U"}, {"S"}):
        return None
    return np.stack(items).reshape(cells.squeeze().shape + items[0].shape)
