"""Strict JSON. orjson writes arrays directly, and writes an infinite length as null."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from klmodes.write.pieces import blocks, listed_records
from klmodes.write.reply import Chunk, Reply


def dumps(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY, default=np.ndarray.tolist)


def write_json(reply: Reply) -> Iterator[Chunk]:
    fields = reply.facts | reply.arrays
    for name in reply.not_in_json:
        del fields[name]
    main = fields.get(reply.main) if reply.main in reply.arrays else None
    if main is None or (main.ndim == 1 and not main.dtype.names):
        yield dumps(fields)
        return
    del fields[reply.main]
    opening = dumps(fields)[:-1] + f',"{reply.main}":['.encode()
    for block in blocks(main):
        yield opening + dumps(listed_records(block) if main.dtype.names else block)[1:-1]
        opening = b","
    yield b"]}"
