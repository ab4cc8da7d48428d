"""Zemax's listings of Standard, Fringe and Annular Zernike coefficients: one frame, in waves."""

import re

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.cells import read_cell
from klmodes.read.encoding import decode
from klmodes.read.reading import Reading, shorten
from klmodes.read.size import check_array_count, check_term_count
from klmodes.read.table import Table
from klmodes.read.text.sections import ALL, choose_parts, other_columns
from klmodes.read.text.spans import Span

# Numbering, normalisation and basis. Standard and Annular terms are in Noll's order.
_SETS = {
    "standard": ("Noll", "rms", "circular"),
    "annular": ("Noll", "rms", "annular"),
    "fringe": ("Fringe", "peak", "circular"),
}
_KINDS = "|".join(_SETS)
_TITLE = re.compile(rf"(?i)Zernike ({_KINDS})|({_KINDS}) Zernike")
_TERM = re.compile(r'\s*"?Z\s+(\d{1,6})"?[\s;,]+"?([^\s;:"]*?),?"?(?:[\s;,]*:.*|[\s;,]*)')
_FIRST_TERM = re.compile(rb'(?m)^"?Z {1,4}\d{1,3}"?[\t ;,]+"?[-+\d]')
_FORMULA = re.compile(rb"\(p\) \* COS \(A\)|\(2p\^2 - 1\)")
_NUMBER = r'[\s:;,"]{1,99}(\d+(?:[.,]\d+)?)'
_WAVELENGTH = re.compile(rf"(?im)^\W?Wavelength{_NUMBER} ?(nm)?")
_OBSCURATION = re.compile(rf"(?im)^\W?Obscuration(?: ratio)?{_NUMBER}")
_LONGEST_LISTING = 2**18


def is_listing(head: bytes) -> bool:
    first = _FIRST_TERM.search(head)
    return bool(first and (_TITLE.search(decode(head[: first.start()])) or _FORMULA.search(head)))


def read(whole: Span, dataset: str, limits: Limits) -> Table:
    """The file's listing. Several, as for several fields, are chosen from or taken as frames."""
    spans = _listings(whole)
    texts = [decode(s.text[s.start : min(s.end, s.start + _LONGEST_LISTING)]) for s in spans]
    chosen, name, rest = [0], "", dataset
    if len(spans) > 1:
        fields = (re.search(r"(?m)^Field\W+(.*)", text) for text in texts)
        chosen, name, rest = choose_parts(spans, [f[1] if f else "" for f in fields], dataset)
    tables = [_table(spans[place], texts[place], limits) for place in chosen]
    first = tables[0]
    for place, table in zip(chosen, tables, strict=True):
        if (table.names, table.read) != (first.names, first.read):
            raise other_columns(spans[place])
    first.values = np.concatenate([table.values for table in tables])
    first.lines = None if name == ALL else first.lines
    first.read.array, first.dataset = name, rest
    return first


def _listings(whole: Span) -> list[Span]:
    """A listing ends with the last term before the indices begin again."""
    ends, last, last_end = [], 0, 0
    for line in re.finditer(rb'(?m)^[ \t]{0,9}"?Z[ \t]{1,9}(\d{1,6})[^\n]*', whole.text):
        if int(line[1]) <= last:
            ends.append(last_end)
            check_array_count(len(ends))
        last, last_end = int(line[1]), line.end() + 1
    return list(whole.parted(zip([0, *ends], [*ends, whole.end], strict=True)))


def _table(span: Span, text: str, limits: Limits) -> Table:
    rows = []
    for first, lines in span.blocks():
        for number, line in enumerate(lines, first):
            if not re.match(r'\s{0,9}"?Z\s+\d', line):
                continue
            term = _TERM.fullmatch(line[:400])
            if not term or not term[2] or (value := read_cell(term[2].replace(",", "."))) is None:
                raise ProblemError(
                    f"Row {number} ('{shorten(line)}') gives no coefficient. Export it again."
                )
            rows.append((number, term[1], value))
        check_term_count(len(rows) - 1, limits)
    if not rows:
        raise ProblemError("The Zemax listing has no terms. Export it again.")
    numbers, indices, values = zip(*rows, strict=True)
    numbering, normalization, basis = _SETS[_set_of(text)]
    light, obscuration = _WAVELENGTH.search(text), _OBSCURATION.search(text)
    names = tuple(f"{numbering} {index}" for index in indices)
    table = Table(
        np.array([values]), names, lines=np.array(numbers), turned=True, skipped_columns=1
    )
    table.read = Reading(
        "Zemax",
        unit="waves",
        normalization=normalization,
        basis=basis,
        epsilon=_number(obscuration[1]) if obscuration and basis == "annular" else None,
        wavelength=_number(light[1], "e-9" if light[2] else "e-6") if light else None,
    )
    return table


def _set_of(text: str) -> str:
    """Zemax says which it is using. The title of the lens, above that, is the user's own."""
    title = re.search(rf"(?i)Using Zernike ({_KINDS})()", text) or _TITLE.search(text)
    if title:
        return (title[1] or title[2]).lower()
    if not _FORMULA.search(text.encode()):
        raise ProblemError("A Zemax listing does not say which terms it holds. Keep its title.")
    return "standard" if "^(1/2)" in text else "fringe"


def _number(text: str, exponent: str = "") -> float:
    return float(text.replace(",", ".") + exponent)
