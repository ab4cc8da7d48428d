"""Masks and maps as people type them, rewritten as the plain numbers that any table has."""

import re
from collections.abc import Callable

import numpy as np

# Larger files were not typed, and go to the reader as they are.
_MOST_LINES, _MOST_LINE_BYTES, _MOST_CELLS, _MOST_BYTES = 2**13, 2**17, 2**24, 2**26
_TRUE = re.compile(rb"(?i)\b(?:true|wahr|vrai|t)\b")
_FALSE = re.compile(rb"(?i)\b(?:false|falsch|faux|f)\b")
_NUMERIC = b'-+0123456789.,;eE \t"'
_IS_PACKED = re.compile(rb"[01 ]+").fullmatch

_Cells = Callable[[bytes], list[bytes]]


def as_plain_numbers(text: bytes) -> bytes:
    """True and False, rows such as 0011100, and blank cells. Other text stays as it is."""
    if len(text) > _MOST_BYTES or text.count(b"\n") > _MOST_LINES:
        return text
    lines = text.split(b"\n")
    rows = {n: row for n, line in enumerate(lines) if (row := _as_row(line)) is not None}
    first = next((n for n, row in rows.items() if row.strip(b",;\t ")), 0)
    if any(lines[n].strip() for n in range(first) if n not in rows):
        rows = {n: row for n, row in rows.items() if n >= first}  # a title's blank rows
    plain = list(rows.values())
    if len(plain) < 2 or max(map(len, plain)) > _MOST_LINE_BYTES:
        return text
    for n, row in zip(rows, _unpacked(plain) or _without_blanks(plain) or plain, strict=True):
        lines[n] = row
    return b"\n".join(lines)


def _as_row(line: bytes) -> bytes | None:
    """The line with 1 and 0 for true and false, if it then holds only numbers and blanks."""
    if line.translate(None, _NUMERIC):
        line = _FALSE.sub(b"0", _TRUE.sub(b"1", line))
    is_rule = b"--" in line  # as under a header
    return line if line.strip(b" ") and not (is_rule or line.translate(None, _NUMERIC)) else None


def _unpacked(rows: list[bytes]) -> list[bytes] | None:
    """Rows with one digit for each cell and nothing between. A space counts as 0."""
    rows = [row.replace(b'"', b"").rstrip(b" \t,;") for row in rows]
    if not all(map(_IS_PACKED, filter(None, rows))) or 2 * sum(
        b" " in row.strip() for row in rows
    ) > len(rows):
        return None
    indents = {len(row) - len(row.lstrip()) for row in rows if row} or {0}
    start, end = min(indents), max(map(len, rows))
    # Uneven rows that all begin at the margin have lost their places.
    is_uneven = len(indents) == 1 and len(set(map(len, rows)) - {0}) > 1
    if is_uneven or len(rows) * end > _MOST_CELLS:
        return None
    digits = ((row and row.ljust(end))[start:].replace(b" ", b"0").decode() for row in rows)
    return [" ".join(row).encode() for row in digits]


def _without_blanks(rows: list[bytes]) -> list[bytes] | None:
    """NaN in each blank cell, where blanks shape the map and are not just padding."""
    separator = next((s for s in (b";", b"\t", b",") if any(s in row for row in rows)), b" ")
    width = 1 + max(row.count(separator) for row in rows)
    if len(rows) * width > _MOST_CELLS:
        return None
    cells_of = _aligned(rows) if separator == b" " else lambda row: row.split(separator)
    filled = np.zeros((len(rows), max(len(cells_of(row)) for row in rows)), bool)
    for flags, row in zip(filled, rows, strict=True):
        flags[[place for place, cell in enumerate(cells_of(row)) if cell.strip()]] = True
    n_gapped = (filled[:, 1:] > filled[:, :-1]).any(axis=1).sum()
    if n_gapped < 2 or not np.ptp(filled.sum(axis=1)):
        return None
    # Blanks along the right or the lower edge alone are a spreadsheet's leftovers, not a margin.
    used = (np.flatnonzero(filled.any(axis)) for axis in (1, 0))
    height, width = (n if at[0] else at[-1] + 1 for n, at in zip(filled.shape, used, strict=True))
    padded = ((cells_of(row) + [b""] * width)[:width] for row in rows[:height])
    plain = [separator.join(cell.strip() or b"nan" for cell in cells) for cells in padded]
    return plain + [b""] * (len(rows) - height)


def _aligned(rows: list[bytes]) -> _Cells:
    """How to split rows whose numbers stand in columns, with spaces for the blank cells."""
    is_used = np.zeros(max(map(len, rows)), bool)
    for row in rows:
        is_used[: len(row)] |= np.frombuffer(row, np.uint8) != ord(" ")
    columns = np.flatnonzero(np.diff(is_used, prepend=False, append=False)).reshape(-1, 2).tolist()
    if len(columns) != max(len(row.split()) for row in rows):
        return bytes.split
    return lambda row: [row[start:end] for start, end in columns]
