"""JSON as rows, records, columns or named arrays."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import orjson

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array, table_of_array
from klmodes.read.encoding import decode
from klmodes.read.meaning.names import has_terms, is_clock, is_term
from klmodes.read.memory import require_memory
from klmodes.read.reading import counted, shorten
from klmodes.read.size import check_array, check_array_count, check_bytes, few_enough
from klmodes.read.stored.contents import Contents, Entry, header_of, join
from klmodes.read.stored.times import time_columns
from klmodes.read.table import Table

_MOST_LEVELS = 32
# What Python spends on each parsed item, halved, as the numbers of other formats are.
_BYTES_PER_ITEM = {b",": 16, b"[": 48, b"{": 96, b":": 16}
# orjson is several times faster, but reserves a dozen times the text's size.
_LARGEST_FOR_ORJSON = 2**23
_DIGITS_OF_A_TIME = 10
_NUMBER_TYPES = {float, int, type(None)}


def read_json(text: bytes, dataset: str, limits: Limits) -> Table | Contents:
    size = sum(text.count(mark) * cost for mark, cost in _BYTES_PER_ITEM.items())
    check_bytes(size, "The JSON document, once parsed", limits)
    # One character beyond ASCII can make every other take four bytes, in the text and in a copy.
    needed = len(text) * (2 if text.isascii() else 8) + 3 * size
    require_memory(needed, "The JSON document", "Send the numbers as NPY or CSV.", limits)
    document = _parse(text)
    if isinstance(document, list) and _begins_with_header(document):
        table = table_of_array(cells := _array("", document[1:]))
        if len(document[0]) != table.width:
            raise _ragged("", 1, table.width, len(document[0]))
        table.names, table.lines = tuple(document[0]), np.arange(2, len(document) + 1)
        for name, column in zip(table.names, cells.reshape(-1, table.width).T, strict=True):
            table.times += time_columns(name, column)
        table.read.format, table.dataset = "JSON", dataset
        return table
    entries = few_enough(_entries("", document, 0, limits))
    return Contents("JSON", entries, header_of(document if isinstance(document, dict) else {}))


def _parse(text: bytes) -> Any:
    if len(text) <= _LARGEST_FOR_ORJSON:
        try:
            return orjson.loads(text)
        except orjson.JSONDecodeError:
            pass  # it takes no NaN, which Python and others write
    source = decode(text)
    try:
        documents = list(_json_lines(source))
        return documents[0] if len(documents) == 1 else documents
    except json.JSONDecodeError as error:
        raise ProblemError(
            f"The file begins like JSON, but is not valid at row {error.lineno}, column "
            f"{error.colno}: {error.msg}. Correct it there, or export it again."
        ) from error
    except RecursionError:
        raise _too_deep() from None


def _json_lines(source: str) -> Iterator[Any]:
    """Each document of the text: one, or one on each line."""
    decoder, position = json.JSONDecoder(parse_int=float), 0
    while position < len(source):
        if source[position].isspace():
            position += 1
            continue
        if source[position] not in "[{":
            raise json.JSONDecodeError("Extra data", source, position)
        record, position = decoder.raw_decode(source, position)
        yield record


def _too_deep() -> ProblemError:
    return ProblemError(
        f"The JSON is nested deeper than the limit of {_MOST_LEVELS} levels. Send a list of rows."
    )


def _begins_with_header(rows: list[Any]) -> bool:
    if len(rows) < 2 or not isinstance(rows[0], list) or not isinstance(rows[1], list):
        return False
    return all(isinstance(cell, str) for cell in rows[0]) and has_terms(rows[0])


def _entries(path: str, node: Any, depth: int, limits: Limits) -> Iterator[Entry]:
    if depth > _MOST_LEVELS:
        raise _too_deep()
    if isinstance(node, dict) and node and _is_keyed_by_frame(path, node):
        # Keys that were sorted as text put frame 10 before frame 2.
        is_counted = all(map(str.isdecimal, node)) and list(node) == sorted(node)
        node = [node[key] for key in (sorted(node, key=len) if is_counted else node)]
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        keys = dict.fromkeys(chain.from_iterable(node))
        check_array_count(len(keys))
        check_array((len(node), len(keys)), 16, limits)
        node = {key: [record.get(key) for record in node] for key in keys}
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _entries(join(path, key[:200]), child, depth + 1, limits)
        return
    shape, first, last = [], node, node
    while isinstance(first, list):
        shape.append(len(first))
        if len(shape) > _MOST_LEVELS:
            raise _too_deep()
        last = first[-1] if first else None
        first = next((item for item in first if item is not None), None)
    is_numeric = type(first) in _NUMBER_TYPES or type(last) in (int, float) or len(shape) > 1
    yield Entry(path, tuple(shape), partial(_array, path, node), is_numeric)


def _is_keyed_by_frame(path: str, node: dict[str, Any]) -> bool:
    """pandas writes a column as {"0": 1.5, "1": 2.5}, and records as {"0": {"Z2": 1.5}}."""
    if not all(key[:1].isdigit() for key in node):
        return False
    first = next(iter(node.values()))
    if isinstance(first, dict):
        return any(map(is_term, first)) or all(len(key) >= _DIGITS_OF_A_TIME for key in node)
    name = path.rpartition("/")[2]
    return not isinstance(first, list) and (is_term(name) or is_clock(name) or name.isdigit())


def _array(path: str, node: Any) -> Array:
    """Nested lists as an array, of objects unless every cell is a number or null."""
    shape, level = [], [node]
    while level and any(isinstance(item, list) for item in level):
        length = next(len(item) for item in level if isinstance(item, list))
        for row, item in enumerate(level):
            if not isinstance(item, list) or len(item) != length:
                raise _ragged(path, row, len(item) if isinstance(item, list) else 1, length)
        shape.append(length)
        level = list(chain.from_iterable(level))
        kinds = set(map(type, level))
        if kinds <= _NUMBER_TYPES:
            return np.array(level, dtype=np.float64).reshape(shape)
        if len(shape) > _MOST_LEVELS:
            raise _too_deep()
    cells = ["{…}" if isinstance(item, dict) else item for item in level]
    return np.array(cells, dtype=object).reshape(shape)


def _ragged(path: str, row: int, length: int, expected: int) -> ProblemError:
    owner = f" of {shorten(path)}" if path else ""
    return ProblemError(
        f"Row {row + 1}{owner} has {counted(length, 'value')}, but the first has {expected}. "
        "Make all rows equally long, with null for what is missing."
    )
