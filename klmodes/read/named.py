"""Columns whose header says which term they hold."""

from collections import Counter
from itertools import pairwise

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.indexing import PISTON, from_noll, to_noll
from klmodes.read.names import Numbered, is_clock, numbered, plain_noll, unit_of
from klmodes.read.table import Table, listing, shorten
from klmodes.read.terms import Layout
from solver.arrays import Ints

Found = dict[int, Numbered]
"""The names that were understood, by column."""

_INDEX_LIKE = {"", "c", "coef", "coeff", "coefficient", "mode", "term"}
_OTHER_FAMILY = {
    "zernike": ("kl", "KL modes, where Zernike terms are needed. Send Zernike coefficients, or "),
    "kl": ("zernike", "Zernike terms, where KL modes are needed. Send KL coefficients, or "),
}


def terms_of_family(table: Table, family: str) -> Found:
    """The columns named as Zernike terms, or as KL modes."""
    every = _numbered(table)
    found = {column: name for column, name in every.items() if name.family == family}
    other, complaint = _OTHER_FAMILY[family]
    if not found and (strangers := [c for c, name in every.items() if name.family == other]):
        raise ProblemError(
            f"The header of {table.column_place(strangers[0])} says that the columns are "
            f"{complaint}project them with direction=to_{family}."
        )
    # Of Z4 and Z4_error, the first is the term.
    bare = {name.index for name in found.values() if not name.suffix}
    found = {c: name for c, name in found.items() if not name.suffix or name.index not in bare}
    if family == "zernike":
        found |= _plainly_named(table, found)
    return dict(sorted(found.items()))


def _numbered(table: Table) -> Found:
    parsed = ((column, numbered(name)) for column, name in enumerate(table.names))
    return {column: name for column, name in parsed if name}


def _plainly_named(table: Table, found: Found) -> Found:
    """Tip, tilt and focus, where they are the only terms or come before the numbered ones."""
    plain = {c: noll for c, name in enumerate(table.names) if (noll := plain_noll(name))}
    if not found and len(plain) < sum(bool(n) and not is_clock(n) for n in table.names):
        return {}
    lowest = min((name.index for name in found.values()), default=5)
    return {c: Numbered("zernike", noll, "noll") for c, noll in plain.items() if noll < lowest}


def numbered_alike(table: Table) -> Found:
    """The columns with names such as mode_1, mode_2, where the number is likely an index."""
    every = {c: name for c, name in _numbered(table).items() if name.family in _INDEX_LIKE}
    families = Counter(name.family for name in every.values())
    return {c: name for c, name in every.items() if name.family == families.most_common(1)[0][0]}


def indexed_terms(table: Table, layout: Layout) -> Found:
    """Such columns, unless their numbers may merely count them from 0 or 1."""
    found = numbered_alike(table)
    numbers = sorted(name.index for name in found.values())
    is_count = all(after - before == 1 for before, after in pairwise(numbers))
    if len(numbers) < 2 or (is_count and numbers[0] < 2):
        return {}
    return {} if is_count and layout.first_index not in (None, numbers[0]) else found


def indices(table: Table, found: Found, layout: Layout) -> tuple[Ints, Ints]:
    """The Noll index of each named column, and its index in the user's numbering."""
    given = np.array([name.index for name in found.values()])
    schemes = np.array([name.scheme or layout.indexing for name in found.values()])
    noll = np.empty_like(given)
    for scheme in PISTON:
        noll[schemes == scheme] = to_noll(given[schemes == scheme], scheme)
    labels = np.where(schemes == layout.indexing, given, from_noll(noll, layout.indexing))
    seen: dict[int, int] = {}
    for column, index in zip(found, noll.tolist(), strict=True):
        if seen.setdefault(index, column) != column:
            raise ProblemError(
                f"One term is named twice, in {table.column_place(seen[index])} and in "
                f"{table.column_place(column)}. Remove or rename one of them."
            )
    if layout.first_index not in (None, labels[0]):
        raise ProblemError(
            f"first_index is {layout.first_index}, but the file says that "
            f"{table.column_place(next(iter(found)))} holds term {labels[0]}. "
            "Leave first_index out, or correct the file.",
            "first_index",
        )
    return noll, labels


def ignored(table: Table, positions: list[int]) -> list[str]:
    """A warning about columns of numbers that are neither terms nor clocks."""
    used = set(positions)
    others = [
        table.column_place(column)
        for column, name in enumerate(table.names)
        if column not in used
        and not is_clock(name)
        and (name or column)
        and not np.isnan(table.values[:, column]).all()
    ]
    return [f"Ignored, as the header names no term there: {listing(others)}."] if others else []


def stated_unit(table: Table, positions: list[int]) -> str | None:
    """The one unit that the terms' headers give, or else the rest of the file."""
    named = [table.names[column] for column in positions] if table.names else []
    units = {unit: name for name in named if (unit := unit_of(name))}
    if len(units) > 1:
        raise ProblemError(
            f"The header gives several units: {listing(map(shorten, units.values()))}. "
            "Convert all terms to one unit."
        )
    return next(iter(units), None) or unit_of(table.unit)


def check_direction(table: Table, family: str) -> None:
    """Refuse the result of a projection to the other family."""
    other, complaint = _OTHER_FAMILY[family]
    if table.direction == f"to_{other}":
        raise ProblemError(
            f"The file was made with direction=to_{other}, so the columns are "
            f"{complaint}project them with direction=to_{family}."
        )
