"""Which Zernike term each chosen column holds: by its name, or else by its place."""

import math
import re

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.indexing import (
    HIGHEST_INDEX,
    LAST_CLASSIC_FRINGE,
    PISTON,
    TITLES,
    from_noll,
    to_noll,
)
from klmodes.read.meaning.families import Family
from klmodes.read.meaning.names import SCHEMES, readings
from klmodes.read.reading import names_text, runs_text
from klmodes.read.table import Table, shorten
from klmodes.read.terms import Layout
from solver.arrays import Ints
from solver.spelling import typed

_TERM = re.compile(r"(?i)\b(?:z|noll|ansi|fringe|zernikes?|terms|modes) ?(\d{1,4})\b")
_FIRST_TERMS = 100


def states_terms(family: Family, layout: Layout) -> bool:
    """Whether the names say which terms they are. `mode_1`, `mode_2` may merely count them."""
    if family.kind == "aberration":
        terms = {name.shape and name.shape.noll for name in family.members.values()}
        return None not in terms and len(terms) == len(family) and not _has_room(family, layout)
    numbers = sorted(name.index for name in family.members.values() if name.kind == family.kind)
    is_run = numbers == list(range(numbers[0], numbers[0] + len(family)))
    is_count = is_run and (numbers[0] < 2 or layout.first_index not in (None, numbers[0]))
    return family.kind == "zernike" or (family.kind == "index" and not is_count)


def _has_room(family: Family, layout: Layout) -> bool:
    """Whether the aberrations leave just the places that other columns among them would fill."""
    noll = [name.shape.noll or 1 for name in family.members.values() if name.shape]
    offsets = from_noll(noll, layout.indexing) - np.array(list(family.members))
    return max(family.members) - min(family.members) >= len(family) and len(set(offsets)) == 1


def by_name(table: Table, family: Family, layout: Layout) -> tuple[Ints, Ints]:
    """The Noll index of each of the family's columns, and its index in the user's numbering."""
    names = family.members.values()
    given = np.array([(name.shape and name.shape.noll) or name.index for name in names])
    schemes = np.array(["pair" if n.shape else n.scheme or layout.indexing for n in names])
    if (own := schemes == layout.indexing).any():
        given[own] += _shift(table, family, given[own], layout)
    noll = given.copy()
    for scheme in PISTON:
        noll[schemes == scheme] = to_noll(given[schemes == scheme], scheme)
    labels = np.where(own, given, from_noll(noll, layout.indexing))
    seen: dict[int, int] = {}
    for column, index in zip(family.members, noll.tolist(), strict=True):
        if seen.setdefault(index, column) != column:
            raise ProblemError(
                f"One term is named twice, in {table.column_place(seen[index])} and in "
                f"{table.column_place(column)}. Remove or rename one of them."
            )
    if layout.first_index not in (None, labels[0], labels.min()):
        raise ProblemError(
            f"`first_index` is {layout.first_index}, but the file says that "
            f"{table.column_place(min(family.members))} holds term {labels[0]}. "
            "Leave `first_index` out, or correct the file.",
            "first_index",
        )
    if family.kind == "index":
        table.notes.guess(
            f"The numbers in the header were taken for {TITLES[layout.indexing]} indices."
        )
    is_sure = 1 not in seen or family.members[seen[1]].scheme or family.members[seen[1]].shape
    if not is_sure and layout.first_index is None:
        table.notes.doubt(
            f"The term in {table.column_place(seen[1])} is piston, and was ignored.",
            f"If it is tip, set {typed(first_index=PISTON[layout.indexing] + 1)}.",
        )
    if LAST_CLASSIC_FRINGE in given[schemes == "fringe"]:
        _note_fringe_37(table, noll[given == LAST_CLASSIC_FRINGE][0])
    return noll, labels


def _shift(table: Table, family: Family, numbers: Ints, layout: Layout) -> int:
    """What must be added to the names' numbers, where the file starts its count elsewhere."""
    first, piston, title = layout.first_index, PISTON[layout.indexing], TITLES[layout.indexing]
    lowest, highest = int(numbers.min()), int(numbers.max())
    column = next(
        c for c, name in family.members.items() if name.index == lowest and not name.shape
    )
    place = table.column_place(column)
    if first is None and lowest < piston:
        raise ProblemError(
            f"There is no {title} term 0, which {place} names. If the file counts from 0, give "
            f"that column's true index: {typed(first_index=1)} if it is piston, or "
            f"{typed(first_index=2)} if it is tip. For ANSI terms set {typed(indexing='ansi')}.",
            "first_index",
        )
    # A triangular number of terms makes whole radial orders, but only with piston among them.
    is_triangular = highest > 1 and math.isqrt(8 * highest + 1) ** 2 == 8 * highest + 1
    if first is None and piston == 0 and lowest == 1 and is_triangular:
        table.notes.doubt(
            f"The terms 1 to {highest} were read as ANSI terms, where piston is 0. They would fill "
            f"whole radial orders if {place} were piston, as Thorlabs numbers it.",
            f"If it is, set {typed(first_index=0)}.",
        )
    if first is None or first == lowest or (first == numbers[0] and lowest > 1):
        return 0
    if family.members[column].scheme:
        is_possible = lowest <= 1 and first == piston
    else:
        # A count from 0 or 1 may begin at any term. Any other can only be out by one, and no
        # record begins between tip and tilt.
        is_next = first == lowest + (1 if piston else -1)
        is_possible = lowest <= 1 or (is_next and first != piston + 2)
    if not is_possible:
        return 0
    guess = f"Because of `first_index`, {place} was read as {title} {first}, and so on."
    table.notes.guess(guess, is_doubtful=lowest > 1)
    return _checked(first, layout) - lowest


def by_place(table: Table, steps: dict[int, int], layout: Layout) -> tuple[Ints, Ints]:
    """The same for columns that lie `steps` terms after the first of them."""
    first = layout.first_index
    first = _first_by_name(table, steps, layout.indexing) if first is None else first
    labels = _checked(first, layout) + np.array(list(steps.values()))
    noll = to_noll(labels, layout.indexing)
    if (column := _misfit(table, steps, first, layout.indexing)) is not None:
        fit = [
            s for s in PISTON if _misfit(table, steps, _first_by_name(table, steps, s), s) is None
        ]
        remedy = (
            f"The names would fit {typed(indexing=fit[0])} without `first_index`." if fit else ""
        )
        raise ProblemError(
            f"By its place, {table.column_place(column)} would be {TITLES[layout.indexing]} term "
            f"{first + steps[column]}, which its name contradicts. "
            + (remedy or "Name the columns by index, such as Z2, Z3, Z4."),
            "indexing",
        )
    if layout.first_index is None:
        _note_assumed(table, list(steps), labels, layout)
    if layout.indexing == "fringe" and LAST_CLASSIC_FRINGE in labels:
        _note_fringe_37(table, noll[labels == LAST_CLASSIC_FRINGE][0])
    return noll, labels


def _note_assumed(table: Table, positions: list[int], labels: Ints, layout: Layout) -> None:
    assumed = f"read as {TITLES[layout.indexing]} {runs_text(labels.tolist())}"
    if table.names:
        table.notes.doubt(
            f"The header ({names_text([table.names[column] for column in positions])}) does not "
            f"say which terms these are, so they were {assumed}.",
            "If that is wrong, set `first_index`.",
        )
    else:
        table.notes.guess(f"The file does not name its terms, so they were {assumed}.")
        _check_first_term(table, labels)


def _first_by_name(table: Table, steps: dict[int, int], indexing: str) -> int:
    """The first index that the first column's name allows, or else the one after piston."""
    first, piston = {next(iter(steps)): 0}, PISTON[indexing]
    tried = (piston + 1, *range(piston, _FIRST_TERMS))
    return next((j for j in tried if _misfit(table, first, j, indexing) is None), piston + 1)


def _misfit(table: Table, steps: dict[int, int], first: int, indexing: str) -> int | None:
    """The first column that is named as another aberration than its place gives it."""
    noll = to_noll(first + np.array(list(steps.values())), indexing)
    for column, index in zip(steps if table.names else (), noll.tolist(), strict=False):
        if any(name.shape and not name.shape.fits(index) for name in readings(table.names[column])):
            return column
    return None


def _checked(first: int, layout: Layout) -> int:
    piston = PISTON[layout.indexing]
    if not piston <= first <= HIGHEST_INDEX:
        raise ProblemError(
            f"`first_index` is {first}, but {TITLES[layout.indexing]} indices run from "
            f"{piston} (piston) to {HIGHEST_INDEX}.",
            "first_index",
        )
    return first


def _note_fringe_37(table: Table, noll: int) -> None:
    term = "(12, 0), which ends the classic set" if noll == 79 else "(6, 6), as in a longer set"
    table.notes.doubt(f"Fringe term 37 was read as (n, m) = {term}.")


def check_numbering(table: Table, indexing: str) -> None:
    """Prose above a table is never its header, but the user is told where it seems to disagree."""
    said = {
        SCHEMES[word] for word in re.findall("[a-z]+", table.remarks.lower()) if word in SCHEMES
    }
    if len(said) == 1 and (scheme := said.pop()) != indexing:
        table.notes.doubt(
            f"A remark speaks of {TITLES[scheme]}, but the terms were read as {TITLES[indexing]}.",
            f"If it is right, set {typed(indexing=scheme)}.",
        )


def _check_first_term(table: Table, labels: Ints) -> None:
    """`labels` are the indices that were assumed. A remark may also just count the terms."""
    if (term := _TERM.search(table.remarks)) and int(term[1]) not in (labels[0], len(labels)):
        table.notes.doubt(
            f"A remark says '{shorten(term[0])}', but the first term was read as {labels[0]}.",
            f"If the table begins with that term, set {typed(first_index=int(term[1]))}.",
        )
