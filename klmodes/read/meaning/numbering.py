"""Which term each chosen column holds: by its name, or else by its place."""

import math
import re
from dataclasses import replace
from itertools import product

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.indexing import LAST_CLASSIC_FRINGE, PISTON, TITLES, from_noll, to_noll
from klmodes.read.meaning.families import Family, Members
from klmodes.read.meaning.names import SCHEMES, Name, readings
from klmodes.read.reading import listing, names_text, runs_text, shorten
from klmodes.read.table import Table
from klmodes.read.terms import Layout
from solver.arrays import Ints
from solver.spelling import typed

_TERM = re.compile(r"(?i)\b(?:z|noll|ansi|fringe|zernikes?|terms|modes) ?(\d{1,4})\b")
_FIRST_TERMS = 100


def states_terms(family: Family, layout: Layout) -> bool:
    """Whether the names say which terms they are. `mode_1`, `mode_2` may merely count them."""
    numbers = [name.index for name in family.members.values()]
    if family.kind == "aberration":
        if 0 in numbers or len(set(numbers)) < len(numbers):
            return False
        # They may leave just the places that other columns among them would fill.
        offsets = from_noll(numbers, layout.indexing) - np.array(list(family.members))
        return max(family.members) - min(family.members) < len(family) or len(set(offsets)) > 1
    if family.kind != "index" or layout.kind == "modes":
        return family.kind != "count"
    lowest, has_named = min(numbers), any(n.kind != "index" for n in family.members.values())
    is_run = sorted(numbers) == list(range(lowest, lowest + len(family))) and not has_named
    return not is_run or (lowest >= 2 and layout.first_index in (None, lowest))


def by_name(table: Table, family: Family, layout: Layout) -> Members:
    """The family's names, renumbered if `first_index` says that they count from elsewhere."""
    if layout.kind == "modes":
        return family.members
    own = {c: n for c, n in family.members.items() if n.scheme in (None, layout.indexing)}
    shift = _shift(table, own, layout) if own else 0
    if any(name.allows for name in own.values()):
        _check_descriptions(
            table, {c: name.index + shift for c, name in own.items()}, shift, layout
        )
    if family.kind == "index":
        table.guess(f"The numbers in the header were taken for {TITLES[layout.indexing]} indices.")
    return family.members | {c: replace(name, index=name.index + shift) for c, name in own.items()}


def _check_descriptions(table: Table, numbers: dict[int, int], shift: int, layout: Layout) -> None:
    """`Z5 astig 0` is read by its number, with a warning if such words fit another numbering."""
    lowest = min(numbers.values())
    steps = {column: number - lowest for column, number in numbers.items()}
    if (column := _misfit(table, steps, lowest, layout.indexing)) is None:
        return None
    for step, indexing in product((0, 1, -1), PISTON):
        first = lowest - shift + step
        if first >= PISTON[indexing] and _misfit(table, steps, first, indexing) is None:
            return table.warn_of_guess(
                "numbering_contradicted",
                f"The words in {table.column_place(column)} contradict its number, which was used.",
                f"All the names would fit {typed(indexing=indexing, first_index=first)}.",
            )
    return None


def _shift(table: Table, names: Members, layout: Layout) -> int:
    first, piston, title = layout.first_index, PISTON[layout.indexing], TITLES[layout.indexing]
    numbers = [name.index for name in names.values()]
    column = list(names)[numbers.index(lowest := min(numbers))]
    place, scheme = table.column_place(column), names[column].scheme
    if first is None:
        if lowest < piston:
            raise ProblemError(
                f"There is no {title} term 0, which {place} names. If the file counts from 0, give "
                f"that column's true index: {typed(first_index=1)} if it is piston, or "
                f"{typed(first_index=2)} if it is tip. For ANSI set {typed(indexing='ansi')}.",
                "first_index",
            )
        if lowest == piston and not scheme:
            remedy = f"If it is tip, set {typed(first_index=piston + 1)}."
            table.warn_of_guess(
                "piston_ignored", f"The term in {place} is piston, and was ignored.", remedy
            )
        # A triangular number of terms makes whole radial orders, but only with piston among them.
        highest = max(numbers)
        if piston < lowest == 1 < highest and math.isqrt(8 * highest + 1) ** 2 == 8 * highest + 1:
            table.warn_of_guess(
                "numbering_guessed",
                f"The terms 1 to {highest} were read as ANSI terms, where piston is 0. They would "
                f"fill whole radial orders if {place} were piston, as Thorlabs numbers it.",
                f"If it is, set {typed(first_index=0)}.",
            )
        return 0
    if lowest <= 1:  # such a count may begin at any term, unless it names its numbering
        is_possible = first == piston or not scheme
    else:  # any other can only be out by one, and no record begins between tip and tilt
        is_next = first == lowest + (1 if piston else -1)
        is_possible = is_next and not scheme and first not in (piston + 2, numbers[0])
    if first == lowest or not is_possible:
        return 0
    guess = f"Because of `first_index`, {place} was read as {title} {first}, and so on."
    table.warn_of_guess("numbering_guessed", guess, warns=lowest > 1)
    return _checked(first, layout.indexing) - lowest


def by_place(table: Table, steps: dict[int, int], layout: Layout) -> Members:
    """Names for columns that lie `steps` terms after the first of them."""
    if layout.kind == "modes":
        table.guess(f"The file does not name its modes, so they were read as 1 to {len(steps)}.")
        return {column: Name("kl", step) for column, step in steps.items()}
    indexing, first = layout.indexing, layout.first_index
    first = _first_by_name(table, steps, indexing) if first is None else _checked(first, indexing)
    if (column := _misfit(table, steps, first, indexing)) is not None:
        fit = [
            s for s in PISTON if _misfit(table, steps, _first_by_name(table, steps, s), s) is None
        ]
        remedy = "Name the columns by index, such as Z2, Z3, Z4."
        if fit:
            remedy = f"The names would fit {typed(indexing=fit[0])} without `first_index`."
        raise ProblemError(
            f"By its place, {table.column_place(column)} would be {TITLES[indexing]} term "
            f"{first + steps[column]}, which its name contradicts. {remedy}",
            "indexing",
        )
    table.numbered_by = "guess" if layout.first_index is None else "query"
    if table.numbered_by == "guess":
        assumed = f"{TITLES[indexing]} {runs_text(first + step for step in steps.values())}"
        _note_assumed(table, list(steps), first, assumed)
    return {column: Name("count", first + step) for column, step in steps.items()}


def _note_assumed(table: Table, positions: list[int], first: int, assumed: str) -> None:
    if table.names:
        table.warn_of_guess(
            "numbering_guessed",
            f"The header ({names_text([table.names[column] for column in positions])}) does not "
            f"say which terms these are, so they were read as {assumed}.",
            "If that is wrong, set `first_index`.",
        )
        return
    table.guess(f"The file does not name its terms, so they were read as {assumed}.")
    # A remark may also just count the terms.
    if (term := _TERM.search(table.remarks)) and int(term[1]) not in (first, len(positions)):
        table.warn_of_guess(
            "numbering_contradicted",
            f"A remark says '{shorten(term[0])}', but the first term was read as {first}.",
            f"If the table begins with that term, set {typed(first_index=int(term[1]))}.",
        )


def _first_by_name(table: Table, steps: dict[int, int], indexing: str) -> int:
    """The first index that the first column's name allows, or else the one after piston."""
    first, piston = {next(iter(steps)): 0}, PISTON[indexing]
    tried = (piston + 1, *range(piston, _FIRST_TERMS))
    return next((j for j in tried if _misfit(table, first, j, indexing) is None), piston + 1)


def _misfit(table: Table, steps: dict[int, int], first: int, indexing: str) -> int | None:
    """The first column that is named as another aberration than its place gives it."""
    noll = to_noll(first + np.array(list(steps.values())), indexing)
    for column, index in zip(steps, noll.tolist(), strict=True):
        if any(name.allows and index not in name.allows for name in readings(table.name(column))):
            return column
    return None


def _checked(first: int, indexing: str) -> int:
    try:
        to_noll(first, indexing)
    except ProblemError as problem:
        raise ProblemError(f"`first_index` is {first}. {problem.detail}", "first_index") from None
    return first


def indices(table: Table, names: Members, layout: Layout) -> tuple[Ints, Ints]:
    """The Noll index of each column, and its index in the user's numbering. KL modes have one."""
    columns, given = list(names), np.array([name.index for name in names.values()])
    if layout.kind == "modes":
        given += given.min() == 0
        if sorted(given) != list(range(1, len(given) + 1)):
            raise ProblemError(
                f"The header names the modes {listing(given)}. "
                "Give every KL mode from 1 on, once, with zeros for those that you lack."
            )
        return given, given
    noll, schemes = given.copy(), np.array([n.scheme or layout.indexing for n in names.values()])
    for scheme in PISTON:
        noll[schemes == scheme] = to_noll(given[schemes == scheme], scheme)
    labels = np.where(schemes == layout.indexing, given, from_noll(noll, layout.indexing))
    seen: dict[int, int] = {}
    for column, index in zip(columns, noll.tolist(), strict=True):
        if seen.setdefault(index, column) != column:
            raise ProblemError(
                f"One term is named twice, in {table.column_place(seen[index])} and in "
                f"{table.column_place(column)}. Remove or rename one of them."
            )
    if layout.first_index not in (None, labels[0], labels.min()):
        raise ProblemError(
            f"`first_index` is {layout.first_index}, but the file says that "
            f"{table.column_place(columns[0])} holds term {labels[0]}. "
            "Leave `first_index` out, or correct the file.",
            "first_index",
        )
    if noll.max() == 1:
        raise ProblemError("The file holds only piston. Send terms from tip onward.")
    if 1 in seen:
        table.read.ignored += (f"piston in {table.column_place(seen[1])}",)
    for index in noll[(schemes == "fringe") & (given == LAST_CLASSIC_FRINGE)]:
        term = (
            "(12, 0), which ends the classic set" if index == 79 else "(6, 6), as in a longer set"
        )
        table.warn_of_guess("fringe_37", f"Fringe term 37 was read as (n, m) = {term}.")
    # Prose above a table is never its header, but the user is told where it seems to disagree.
    said = {
        SCHEMES[word] for word in re.findall("[a-z]+", table.remarks.lower()) if word in SCHEMES
    }
    is_open = not all(name.scheme for name in names.values())
    if is_open and len(said) == 1 and (other := said.pop()) != layout.indexing:
        table.warn_of_guess(
            "numbering_contradicted",
            f"A remark speaks of {TITLES[other]}, but the terms were read as "
            f"{TITLES[layout.indexing]}.",
            f"If it is right, set {typed(indexing=other)}.",
        )
    return noll, labels
