"""Which columns of a header hold the terms: those whose names share one pattern."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

from klmodes.errors import ProblemError
from klmodes.read.indexing import HIGHEST_INDEX, PISTON, to_noll
from klmodes.read.meaning.aberrations import Shape, described
from klmodes.read.meaning.names import (
    VARIANCE_WORDS,
    Name,
    has_phrase,
    is_clock,
    is_error,
    is_term,
    readings,
    words_of,
)
from klmodes.read.table import listing, shorten
from klmodes.read.units import unit_of
from solver.spelling import typed

Members = dict[int, Name]
"""Names by column."""

_HANDFUL = 3
_TILT = 3
_JUDGED = 200
_MOST_ABERRATIONS = 50
_ERRORS, _COUNTED, _INDEXED, _DESCRIBED, _QUALIFIED, _BARE = range(6)


@dataclass(frozen=True)
class Family:
    members: Members
    label: str
    """What `dataset` calls it."""
    kind: str
    rank: int
    """How plainly its names say that they are the terms."""

    def __len__(self) -> int:
        return len(self.members)


def families_of(names: Sequence[str]) -> list[Family]:
    """Every set of columns that could be the terms, the likeliest first."""
    read = _best_readings(names)
    groups: list[Members] = []
    for group in _grouped(read, lambda c, name: (name.kind, name.before, is_error(names[c]))):
        # Endings that differ from column to column describe the terms, as in `Z4 foyer`.
        describe = 2 * len({name.after for name in group.values()} - {()}) > len(group)
        alike = [group] if describe else _grouped(group, lambda _, name: name.after)
        for members in alike:
            if len({name.shape or name.index for name in members.values()}) == len(members):
                groups.append(_without_strays(members, names))
            else:  # the same terms in two units, or in two numberings
                groups += _grouped(members, lambda c, name: (name.pattern, unit_of(names[c])))
    n_loose = sum(bool(name) and not is_clock(name) and not is_error(name) for name in names)
    lone = {c: name for group in groups if len(group) == 1 for c, name in group.items()}
    lone = {column: name for column, name in lone.items() if name.kind == "zernike"}
    if len({name.index for name in lone.values()}) == len(lone) > max(n_loose - 2, 2):
        groups = [lone]  # each has a description before its number, as in `foyer_Z4`
    found = [_family(_with_unnumbered(members, names), names) for members in groups]
    found = [family for family in _with_low_orders(found) if _qualifies(family, n_loose)]
    if any(len(family) >= _HANDFUL and family.rank >= _INDEXED for family in found):
        found = [family for family in found if len(family) > 1]
    return sorted(found, key=lambda family: (-family.rank, -len(family)))


def _best_readings(names: Sequence[str]) -> Members:
    """Of the numbers in `cam2_ch7`, the index is the one that varies most along the header."""
    every = {c: readings(name) for c, name in enumerate(names) if not is_clock(name)}
    shared = Counter((name.before, name.after) for found in every.values() for name in found)
    return {
        column: max(
            (name for name in found if name.kind == found[0].kind),
            key=lambda name: shared[name.before, name.after],
        )
        for column, found in every.items()
        if found
    }


def _grouped(members: Members, key: Callable[[int, Name], Hashable]) -> list[Members]:
    groups: defaultdict[Hashable, Members] = defaultdict(dict)
    for column, name in members.items():
        groups[key(column, name)][column] = name
    return list(groups.values())


def _without_strays(members: Members, names: Sequence[str]) -> Members:
    """Beside Z2 to Z21, `z25 (mm)` differs in spelling and stands apart in number."""
    spelling = {column: re.sub(r"\d+", "", names[column]) for column in members}
    usual, count = Counter(spelling.values()).most_common(1)[0]
    if count < max(_HANDFUL, 0.8 * len(members)):
        return members
    numbers = [name.index for column, name in members.items() if spelling[column] == usual]
    inside = range(min(numbers), max(numbers))
    near = range(max(inside.start - 1, 2), inside.stop + 2)

    def belongs(column: int, index: int) -> bool:
        if spelling[column] == usual or index in inside:
            return True
        # `Z11 spherical` is a term wherever it stands, and `focus_z16` is a stage's position.
        if shape := described(words_of(names[column]))[0]:
            return _may_be_numbered(shape, index)
        return index in near

    return {column: name for column, name in members.items() if belongs(column, name.index)}


def _may_be_numbered(shape: Shape, index: int) -> bool:
    """Whether any numbering gives the aberration this index, counting from 0 or from 1."""
    return any(
        piston <= index + piston - start <= HIGHEST_INDEX
        and shape.fits(int(to_noll(index + piston - start, indexing)))
        for indexing, piston in PISTON.items()
        for start in (0, 1)
    )


def _with_unnumbered(members: Members, names: Sequence[str]) -> Members:
    """LabVIEW and pandas leave the first of a run without a number: Untitled, Untitled 1, …"""
    column, first = min(members.items(), key=lambda item: item[1].index)
    may_follow = first.kind in ("count", "index") and first.index < 2 and first.pattern and column
    if may_follow and words_of(names[column - 1]) == first.pattern:
        return {column - 1: replace(first, index=first.index - 1)} | members
    return members


def _family(members: Members, names: Sequence[str]) -> Family:
    column, first = next(iter(members.items()))
    is_described = len({name.after for name in members.values()}) > 1
    is_bare = not first.before and (is_described or not first.after)
    rank = {
        "count": _COUNTED,
        "index": _INDEXED,
        "aberration": _DESCRIBED if is_bare else _INDEXED,
    }.get(first.kind, _BARE if is_bare else _QUALIFIED)
    words = first.pattern[: len(first.pattern) - len(first.after) * is_described]
    words += ("aberrations",) * (first.kind == "aberration")
    label = "".join(word if word.isdecimal() else f"_{word}" for word in words).lstrip("_")
    label = "_".join(filter(None, (label or "numbers", unit_of(names[column]))))
    return Family(members, label, first.kind, _ERRORS if is_error(names[column]) else rank)


def _qualifies(family: Family, n_loose: int) -> bool:
    """One odd name is no family. Nor are two, where other names outnumber them."""
    if family.kind == "count":
        return len(family) >= _HANDFUL or (len(family) == 2 and n_loose <= _HANDFUL)
    if len(family) > 1 or family.rank == _BARE:
        return True
    return family.kind != "index" and n_loose <= 1


def _with_low_orders(families: list[Family]) -> list[Family]:
    """`tip` and `tilt` belong to the numbered terms that begin after them."""
    low_orders = {
        f.members[min(f.members)].before: f
        for f in families
        if f.kind == "aberration" and len(f) <= _MOST_ABERRATIONS
    }
    joined, absorbed = [], set()
    for family in families:
        first = min(family.members.values(), key=lambda name: name.index)
        source = low_orders.get(first.before) or low_orders.get(())
        if source and family.kind in ("zernike", "index") and family.rank != _ERRORS:
            low = {
                column: Name("zernike", noll, (), scheme="pair")
                for column, name in source.members.items()
                # In every numbering, tip and tilt come before the term 3 or are that term.
                if name.shape and (noll := name.shape.noll) and noll < first.index + (noll == _TILT)
            }
            if low and (len(family) > 1 or family.rank == _BARE) and first.index >= _TILT:
                absorbed.add(source.label)
                family = replace(family, members=dict(sorted((family.members | low).items())))
        joined.append(family)
    return [family for family in joined if family.label not in absorbed]


def term_like(names: Sequence[str]) -> list[str]:
    """Those of the first names that look like terms, alone or by the pattern that they share."""
    names = names[:_JUDGED]
    counts = (family for family in families_of(names) if family.kind == "count")
    shared = {c for family in counts for c in family.members if names[c][:1].isalpha()}
    return [name for column, name in enumerate(names) if column in shared or is_term(name)]


def named_family(names: Sequence[str], dataset: str) -> list[Family]:
    """The families that `dataset` means: by label, by a column's name, or by a part of a label."""
    families, asked = families_of(names), words_of(dataset)
    tests: tuple[Callable[[Family], bool], ...] = (
        lambda family: words_of(family.label) == asked,
        lambda family: any(words_of(names[column]) == asked for column in family.members),
        lambda family: has_phrase(family.label, dataset),
    )
    return next((found for test in tests if (found := list(filter(test, families)))), [])


def choose_family(families: list[Family], names: Sequence[str], kind: str) -> Family:
    """The first of these families, unless another has as good a claim."""
    if kind == "variances":
        families = [f for f in families if VARIANCE_WORDS & set(words_of(f.label))] or families
    best, *others = families
    if rivals := [family for family in others if _contests(family, best)]:
        shown = (
            f"{shorten(family.label)} ({len(family)} columns, from "
            f"{shorten(names[min(family.members)])})"
            for family in (best, *rivals)
        )
        raise ProblemError(
            f"Several sets of columns could be the terms: {listing(shown)}. Choose one with "
            f"`dataset`, as in {typed(dataset=shorten(best.label))}.",
            "dataset",
        )
    return best


def _contests(rival: Family, best: Family) -> bool:
    if rival.rank == best.rank:
        return len(rival) > _HANDFUL or 4 * len(rival) > len(best)
    if len(rival) <= len(best) or rival.rank == _ERRORS:
        return False
    return rival.rank > _COUNTED or len(best) <= (1 if best.rank == _BARE else _HANDFUL)
