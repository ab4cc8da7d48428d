"""Strict JSON. orjson writes arrays directly, and writes an infinite length as null."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from klmodes.write.reply import Array, Chunk, Reply, blocks, listed_terms


def dumps(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY, default=np.ndarray.tolist)


def write_json(reply: Reply) -> Iterator[Chunk]:
    fields = reply.facts | reply.arrays
    main = reply.arrays.get(reply.main)
    if main is None or (main.ndim == 1 and not main.dtype.names):
        yield dumps(fields)
        return
    del fields[reply.main]
    opening = dumps(fields)[:-1] + f',"{reply.main}":['.encode()
    for block in blocks(main):
        yield opening + dumps(_records(block) if main.dtype.names else block)[1:-1]
        opening = b","
    yield b"]}"


def _records(block: Array) -> list[dict[str, Any]]:
    records = []
    for record in block:
        noll, coefficients = listed_terms(record)
        scalars = {name: record[name] for name in ("m", "p", "eigenvalue", "variance")}
        records.append(scalars | {"noll": noll.tolist(), "coefficients": coefficients.tolist()})
    return records
