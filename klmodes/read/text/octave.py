"""Octave's text format: variables one after another, each under `# name:` and `# type:`."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.encoding import decode
from klmodes.read.reading import shorten
from klmodes.read.size import BYTES_PER_NUMBER, MOST_NESTING, check_array, few_enough, shape_text
from klmodes.read.stored.contents import Contents, Entry, join
from klmodes.read.table import Table
from klmodes.read.text.lines import survey, top_lines
from klmodes.read.text.rows import read_rows
from klmodes.read.text.spans import Span

_TYPES = rb"(?:global )?(?:\w+ ){0,3}(?:matrix|scalar|struct|cell|\w*string|bool|\w*range)"
SIGNATURE = re.compile(rb"(?m)^[#%%]\sname:\s[^\n]{0,200}\n[#%%]\stype:\s%b\W*$" % _TYPES)
_VARIABLE = re.compile(
    rb"(?m)^[#%]\sname:\s([^\n]{0,200})\n[#%]\stype:\s(?:global )?([\w ]{0,40})[^\n]{0,9999}\n?"
    rb"((?:[#%]\sndims:\s[^\n]*\n[^\n]*\n?|[#%]\s(?:rows|columns|length|elements):[^\n]*\n?){0,4})"
)
_REAL = re.compile(r"(?:float |u?int\d\d? )?(?:matrix|scalar)").fullmatch

Variable = tuple[re.Match[bytes], Span]


def read(whole: Span, limits: Limits) -> Contents:
    heads = few_enough(_VARIABLE.finditer(whole.text))
    ends = [head.start() for head in heads[1:]] + [whole.end]
    spans = replace(whole, is_padded=True).parted(
        zip((head.end() for head in heads), ends, strict=True)
    )
    variables = iter(list(zip(heads, spans, strict=True)))
    entries = [e for variable in variables for e in _entries("", variable, variables, limits)]
    return Contents("Octave", entries)


def _entries(
    group: str, variable: Variable, rest: Iterator[Variable], limits: Limits
) -> list[Entry]:
    """A variable's arrays. The members of a struct or a cell array are the next ones in `rest`."""
    head, span = variable
    path, kind = join(group, decode(head[1]).strip(" \t,;")), decode(head[2]).strip()
    sizes = {key: int(n) for key, n in re.findall(rb"(\w+):\s(\d{1,12})", head[3])}
    shape = tuple(sizes[key] for key in (b"rows", b"columns") if key in sizes)
    if axes := re.search(rb"ndims:.*\n(.*)", head[3]):
        shape = tuple(map(int, re.findall(rb"\d{1,12}", axes[1])[:MOST_NESTING]))
    if _REAL(kind):
        return [Entry(path, shape, partial(_numbers, path, span, shape, bool(axes), limits))]
    if kind.endswith("string"):
        lines = top_lines(span)[:1]
        return [Entry(path, (), partial(np.array, lines[0][1] if lines else ""), is_numeric=False)]
    if not kind.endswith(("struct", "cell")):
        return [Entry(path, shape, partial(_refuse_type, path, kind), is_numeric=False)]
    if path.count("/") > MOST_NESTING:
        raise ProblemError(f"The variables are nested over {MOST_NESTING} deep. Save the array.")
    count = math.prod(shape) if kind == "cell" else sizes.get(b"length", 0)
    members = [_entries(path, m, rest, limits) for _, m in zip(range(count), rest, strict=False)]
    entries = [entry for member in members for entry in member]
    if kind != "cell":
        return entries
    if entries and all(not entry.shape and not entry.is_numeric for entry in entries):
        names = np.array([entry.load() for entry in entries])
        return [Entry(path, names.shape, names.view, is_numeric=False)]
    return [
        replace(entry, path=entry.path.replace(f"{path}/<cell-element>", join(path, str(number))))
        for number, member in enumerate(members, 1)
        for entry in member
    ]


def _numbers(
    path: str, span: Span, shape: tuple[int, ...], is_listed: bool, limits: Limits
) -> Array:
    """A matrix is written in rows, unless it has `ndims`: then it is listed, first axis fastest."""
    check_array(shape, BYTES_PER_NUMBER, limits)
    if not math.prod(shape):
        return np.empty(shape)
    width = 1 if is_listed or not shape else shape[-1]
    table = read_rows(Table(np.empty((0, width))), survey(span)[0], [span], limits)
    table.require_numbers(table.faults)
    if table.values.size != math.prod(shape) or table.warnings:
        raise ProblemError(
            f"{shorten(path)} should have {shape_text(shape)} numbers, but the Octave file is "
            "damaged or cut short. Save it again."
        )
    return table.values.reshape(shape, order="F" if is_listed else "C")


def _refuse_type(path: str, kind: str) -> Array:
    raise ProblemError(
        f"{shorten(path)} is of Octave's type {kind}. Send a real matrix.", "dataset"
    )
