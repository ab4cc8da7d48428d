"""A reply as one table: CSV for programs, and aligned columns for people."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from klmodes.write.estimate_summary import summarize
from klmodes.write.json_text import dumps
from klmodes.write.pieces import blocks
from klmodes.write.reply import Array, Chunk, Columns, Reply

_FACTS_PER_LINE = 4


@dataclass(frozen=True)
class _Table:
    columns: dict[str, Array]  # each [row]
    wide_names: list[str]
    wide: Array  # [row, further column]


def _table(reply: Reply) -> _Table:
    """The `columns`, then those of the main array if they have names. By default, all there are."""
    main = reply.arrays.get(reply.main)
    is_wide = main is not None and main.ndim > 1 and (reply.column_names or not reply.columns)
    listed: Columns = {name: array for name, array in reply.arrays.items() if array.ndim == 1}
    columns = _arrays(reply.columns or ({} if is_wide else listed))
    if main is not None and main.dtype.names:
        mode, term = np.nonzero(main["coefficients"])
        terms = {"noll": main["noll"][mode, term], "coefficient": main["coefficients"][mode, term]}
        return _narrow({name: column[mode] for name, column in columns.items()} | terms)
    if main is None or not is_wide:
        return _narrow(columns)
    prefix, numbers = reply.column_names or ("", np.arange(main.shape[-1]))
    names = [f"{prefix}{number}" for number in numbers.tolist()]
    return _Table(columns, names, main.reshape(-1, main.shape[-1]))


def _arrays(columns: Columns) -> dict[str, Array]:
    return {name: np.asarray(column) for name, column in columns.items()}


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
        cells = [_lines(column[rows, None]) for column in table.columns.values()]
        yield b"".join(b",".join(row) + b"\r\n" for row in zip(*cells, _lines(block), strict=True))
        start = rows.stop


def _lines(block: Array) -> list[bytes]:
    """Each row's cells with commas between. JSON is fastest, but knows neither inf nor NaN."""
    if block.dtype.kind in "iuf" and np.isfinite(block).all():
        return dumps(np.ascontiguousarray(block))[2:-2].split(b"],[")
    return [",".join(map(_cell, row)).encode() for row in block.tolist()]


def _cell(value: object) -> str:
    text = "" if value is None else str(value)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def write_table(reply: Reply) -> Iterator[Chunk]:
    """The facts as a comment, and then columns with seven digits."""
    if reply.main == "estimate":
        yield summarize(reply.facts, reply.remarks).encode(errors="replace")
        return
    facts = reply.flat_facts()
    if reply.remarks and not reply.summary:  # a table of the data, whose remarks say what was read
        facts = {name: fact for name, fact in facts.items() if not name.startswith("read_")}
    facts.pop("notices", None)
    for warning in facts.pop("warnings", ()):
        yield f"# warning: {warning}\n".encode()
    for line in reply.remarks:
        yield f"# {line}\n".encode(errors="replace")
    table = _narrow(_arrays(reply.summary)) if reply.summary else _table(reply)
    names = [*table.columns, *table.wide_names]
    stated = [_stated(name, fact, reply.unit(name)) for name, fact in facts.items()]
    measured = [*names, reply.main] if reply.column_names and not reply.summary else names
    stated += [f"{name} in {_for_people(unit)}" for name in measured if (unit := reply.unit(name))]
    per_line = _FACTS_PER_LINE if reply.summary else max(len(stated), 1)
    for start in range(0, len(stated), per_line):
        yield f"# {', '.join(stated[start : start + per_line])}\n".encode()
    kinds = [column.dtype.kind for column in table.columns.values()]
    kinds += [table.wide.dtype.kind] * len(table.wide_names)
    widths = [max(len(n), 5 if kind == "i" else 13) for n, kind in zip(names, kinds, strict=True)]
    yield (" ".join(map(str.rjust, names, widths)) + "\n").encode()
    styles = (".7g" if kind == "f" else "s" for kind in kinds)
    line = " ".join(f"%{width}{style}" for width, style in zip(widths, styles, strict=True)) + "\n"
    for *cells, wide in zip(*table.columns.values(), table.wide, strict=True):
        yield (line % (*cells, *wide.tolist())).encode()


def _stated(name: str, fact: object, unit: str) -> str:
    if not isinstance(fact, float):
        return f"{name} = {fact}"
    return f"{name} = {fact:.7g} {_for_people(unit) * (fact != np.inf)}".rstrip()


def _for_people(unit: str) -> str:
    return unit.replace("2", "²")
