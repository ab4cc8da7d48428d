"""A reply as one table: CSV for programs, and aligned columns for people."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from klmodes.write.estimate_summary import summarize
from klmodes.write.json_text import dumps
from klmodes.write.pieces import blocks
from klmodes.write.reply import Array, Chunk, Reply


@dataclass(frozen=True)
class _Table:
    columns: dict[str, Array]  # each [row]
    wide_names: list[str]
    wide: Array  # [row, further column]


def _table(reply: Reply) -> _Table:
    arrays, main = reply.arrays, reply.arrays[reply.main]
    if reply.main == "values":
        return _narrow(arrays)
    if reply.column_names or reply.main == "covariance":
        prefix, numbers = reply.column_names or ("Z", arrays["noll"])
        return _Table({}, [f"{prefix}{number}" for number in numbers.tolist()], main)
    columns = {
        "mode": np.arange(1, len(main) + 1),
        "m": arrays["m"],
        "p": arrays["p"],
        "eigenvalue": arrays["eigenvalues"],
        "variance": arrays["variances"],
    }
    if reply.main == "modes":
        mode, term = np.nonzero(main["coefficients"])
        terms = {"noll": main["noll"][mode, term], "coefficient": main["coefficients"][mode, term]}
        return _narrow({name: column[mode] for name, column in columns.items()} | terms)
    if reply.main == "matrix":
        names = [f"Z{noll}" for noll in arrays["noll"].tolist()]
        return _Table(columns | {"captured": arrays["captured"]}, names, main)
    if reply.main == "radial":
        return _Table(columns, [f"x={x}" for x in arrays["x"].tolist()], main)
    return _narrow(columns)


def _narrow(columns: dict[str, Array]) -> _Table:
    *leading, last = columns
    return _Table({name: columns[name] for name in leading}, [last], columns[last][:, None])


def write_csv(reply: Reply) -> Iterator[Chunk]:
    """A header and rows, with every digit and no comments, which many readers cannot skip."""
    table = _table(reply)
    yield ",".join([*table.columns, *table.wide_names]).encode() + b"\r\n"
    start = 0
    for block in blocks(table.wide):
        rows = slice(start, start + len(block))
        cells = [dumps(column[rows])[1:-1].split(b",") for column in table.columns.values()]
        cells.append(dumps(block)[2:-2].split(b"],["))
        yield b"".join(b",".join(row) + b"\r\n" for row in zip(*cells, strict=True))
        start = rows.stop


def write_table(reply: Reply) -> Iterator[Chunk]:
    """The facts as a comment, and then columns with seven digits."""
    if reply.main == "estimate":
        yield summarize(reply.facts).encode()
        return
    facts = reply.flat_facts()
    for warning in facts.pop("warnings", ()):
        yield f"# warning: {warning}\n".encode(errors="replace")
    for line in reply.remarks:
        yield f"# {line}\n".encode(errors="replace")
    stated = (f"{k} = {v:.7g}" if isinstance(v, float) else f"{k} = {v}" for k, v in facts.items())
    yield f"# {', '.join(stated)}\n".encode()
    table = _table(reply)
    names = [*table.columns, *table.wide_names]
    whole = [column.dtype.kind == "i" for column in table.columns.values()]
    whole += [False] * len(table.wide_names)
    widths = [max(len(n), 5 if w else 13) for n, w in zip(names, whole, strict=True)]
    yield (" ".join(map(str.rjust, names, widths)) + "\n").encode()
    line = " ".join(f"%{n}{'d' if w else '.7g'}" for n, w in zip(widths, whole, strict=True)) + "\n"
    for *cells, wide in zip(*table.columns.values(), table.wide, strict=True):
        yield (line % (*cells, *wide.tolist())).encode()
