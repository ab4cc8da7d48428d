"""Parquet and Feather, through pyarrow, which is an optional extra."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from astropy.table.meta import get_header_from_yaml

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array, with_gaps
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_array_count, check_bytes
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import Contents, Entry, entries_of, header_of, join, unit_in

try:
    import pyarrow as pa
    from pyarrow import feather, parquet
except ImportError as error:
    raise ProblemError(
        "The file is a Parquet or Feather table, which needs the optional extra `parquet`: "
        "pip install 'klmodes[parquet]'. Or save the table as CSV, NPY or FITS."
    ) from error

_PARTS = 8


def read(file: SourceFile, limits: Limits) -> Contents:
    """The columns are decoded a part at a time: once to list them, and again if they are used."""
    # Arrow's own allocator and its threads reserve more address space than the child may have.
    pa.set_memory_pool(pa.system_memory_pool())
    if file.head(4) == b"PAR1":
        document = parquet.ParquetFile(pa.PythonFile(file.stream(), "r"), pre_buffer=False)
        _check_claims(document.metadata, limits)
        schema, decode = document.schema_arrow, partial(document.read, use_threads=False)
    else:
        source = pa.BufferReader(file.read())  # a stream would be read on threads all the same
        decode = partial(feather.read_table, source, use_threads=False)
        schema = decode().schema if file.head(4) == b"FEA1" else pa.ipc.open_file(source).schema
    check_array_count(len(schema))
    step = len(schema) // _PARTS + 1
    places = {name: place for place, name in enumerate(schema.names)}
    sizes: dict[int, int] = {}

    @lru_cache(maxsize=1)
    def part(number: int) -> Any:
        table = decode(columns=schema.names[number * step :][:step])
        sizes[number] = table.nbytes
        check_bytes(sum(sizes.values()), "The table", limits)
        return table

    def column(name: str) -> Array:
        return _values(part(places[name] // step)[name].combine_chunks())

    return Contents("Arrow", list(_entries(schema, column)), _facts(schema.metadata))


def _check_claims(metadata: Any, limits: Limits) -> None:
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    count = sum(g.column(c).num_values for g in groups for c in range(g.num_columns))
    check_array((count,), BYTES_PER_NUMBER, limits)


def _facts(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    return header_of({key.decode(errors="replace"): v for key, v in (metadata or {}).items()})


def _entries(schema: Any, column: Callable[[str], Array]) -> Iterator[Entry]:
    """pandas' index first, as in its CSV, and with the units that astropy or a field gives."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    described = _facts(schema.metadata).get("TABLE_META_YAML")
    columns = get_header_from_yaml(io.StringIO(described))["datatype"] if described else []
    units = {each["name"]: each.get("unit", "") for each in columns}

    for steps in index:  # evenly spaced labels are not stored
        if isinstance(steps, dict) and (steps["name"] or (steps["start"], steps["step"]) != (0, 1)):
            labels = steps["start"] + steps["step"] * np.arange(len(column(schema.names[0])))
            yield from entries_of(join("", str(steps["name"] or "")), labels, "", True)
    for field in sorted(schema, key=lambda field: field.name not in index):
        name = "" if field.name.startswith("__index_level_") else field.name
        unit = units.get(field.name) or unit_in(_facts(field.metadata))
        (entry,) = entries_of(join("", name), column(field.name), unit, True)
        yield replace(entry, load=partial(column, field.name), grain=0)


def _values(column: Any) -> Array:
    """One column, with NaN for null. Lists of one length become another axis."""
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.float64())
    if hasattr(column, "value_lengths"):
        filled = column.is_valid().to_numpy(zero_copy_only=False)
        lengths = column.value_lengths().drop_null().unique()
        if len(lengths) == 1 and lengths[0].as_py():
            items = _values(column.flatten())
            rows = items.reshape(filled.sum(), -1, *items.shape[1:])
            return rows if filled.all() else with_gaps(rows[np.cumsum(filled) - 1], ~filled)
    return np.asarray(column.to_numpy(zero_copy_only=False))
