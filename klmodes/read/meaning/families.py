"""Which columns of a header could hold the terms: those whose names share one pattern."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

from klmodes.read.indexing import PISTON, from_noll
from klmodes.read.meaning.choices import meant
from klmodes.read.meaning.names import JUDGED, Name, is_clock, is_error, is_term, readings, words_of
from klmodes.read.units import unit_of

Members = dict[int, Name]
"""Names by column."""

_HANDFUL = 3
_MOST_ABERRATIONS = 50
_ERRORS, _COUNTED, _INDEXED, _DESCRIBED, _QUALIFIED, _BARE = range(6)


@dataclass
class Family:
    members: Members
    label: str
    """What `dataset` calls it."""
    kind: str
    rank: int
    """How plainly its names say that they are the terms."""

    def __len__(self) -> int:
        return len(self.members)

    def contests(self, best: "Family") -> bool:
        """Whether it has as good a claim as a family that comes before it."""
        if self.rank == best.rank:
            return len(self) > _HANDFUL or 4 * len(self) > len(best)
        if len(self) <= len(best) or self.rank == _ERRORS:
            return False
        return self.rank > _COUNTED or len(best) <= (1 if best.rank == _BARE else _HANDFUL)


def families_of(names: Sequence[str]) -> list[Family]:
    """Every set of columns that could be the terms, the likeliest first."""
    read = _best_readings(names)
    groups: list[Members] = []
    for group in _grouped(read, lambda c, name: (name.kind, name.before, is_error(names[c]))):
        # Endings that differ from column to column describe the terms, as in `Z4 foyer`.
        describe = 2 * len({name.after for name in group.values()} - {()}) > len(group)
        for members in [group] if describe else _grouped(group, lambda _, name: name.after):
            if len({name.index or name.allows for name in members.values()}) == len(members):
                groups.append(_without_strays(members, names))
            else:  # the same terms in two units, or in two numberings
                groups += _grouped(members, lambda c, name: (name.pattern, unit_of(names[c])))
    n_loose = sum(bool(name) and not is_clock(name) and not is_error(name) for name in names)
    lone = {c: n for g in groups for c, n in g.items() if len(g) == 1 and n.kind == "zernike"}
    if len({name.index for name in lone.values()}) == len(lone) > max(n_loose - 2, 2):
        groups = [lone]  # each has a description before its number, as in `foyer_Z4`
    found = _with_low_orders([_family(members, names) for members in groups])
    has_plain = any(len(family) >= _HANDFUL and family.rank >= _INDEXED for family in found)
    found = [f for f in found if _qualifies(f, n_loose) and (len(f) > 1 or not has_plain)]
    return sorted(found, key=lambda family: (-family.rank, -len(family)))


def named_families(names: Sequence[str], dataset: str) -> list[Family]:
    """The families that `dataset` means: by label, by a column's name, or by a part of a label."""
    families = families_of(names) if dataset else []
    options = [(f.label, *(names[column] for column in f.members)) for f in families]
    return [families[place] for place in meant(dataset, options)]


def term_like(names: Sequence[str]) -> list[str]:
    """Those of the first names that look like terms, alone or by the pattern that they share."""
    names = names[:JUDGED]
    counts = (family for family in families_of(names) if family.kind == "count")
    shared = {c for family in counts for c in family.members if names[c][:1].isalpha()}
    return [name for column, name in enumerate(names) if column in shared or is_term(name)]


def _best_readings(names: Sequence[str]) -> Members:
    """Of the numbers in `cam2_ch7`, the index is the one that varies most along the header."""
    every = {c: readings(name) for c, name in enumerate(names) if not is_clock(name)}
    shared = Counter((name.before, name.after) for found in every.values() for name in found)
    return {
        column: max(found, key=lambda n: (n.kind == found[0].kind, shared[n.before, n.after]))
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
    usual = max(_grouped(members, lambda c, _: re.sub(r"\d+", "", names[c])), key=len)
    numbers = sorted(name.index for name in usual.values())
    if len(usual) < max(_HANDFUL, 0.8 * len(members)):
        return members

    def belongs(column: int, name: Name) -> bool:
        if name.kind == "aberration" or numbers[0] <= name.index <= numbers[-1]:
            return True
        # `Z11 spherical` is a term wherever it stands, and `focus_z16` is a stage's position.
        if name.allows:
            from_zero = {j for s in PISTON for j in from_noll(name.allows, s) - PISTON[s]}
            return name.index in from_zero or name.index - 1 in from_zero
        is_next = max(numbers[0] - 1, 2) <= name.index <= numbers[-1] + 1
        return is_next and unit_of(names[column]) in (None, unit_of(names[min(usual)]))

    return {column: name for column, name in members.items() if belongs(column, name)}


def _family(members: Members, names: Sequence[str]) -> Family:
    column, first = min(members.items(), key=lambda item: item[1].index)
    # LabVIEW and pandas leave the first of a run without a number: Untitled, Untitled 1, …
    may_follow = first.kind in ("count", "index") and first.index < 2 and first.pattern and column
    if may_follow and words_of(names[column - 1]) == first.pattern:
        members = {column - 1: replace(first, index=first.index - 1)} | members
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
    return len(family) > 1 or family.rank == _BARE or (family.kind != "index" and n_loose <= 1)


def _with_low_orders(families: list[Family]) -> list[Family]:
    """`tip` and `tilt` belong to the numbered terms that begin after them."""
    described = (f for f in families if f.kind == "aberration" and len(f) <= _MOST_ABERRATIONS)
    sources, absorbed = {f.members[min(f.members)].before: f for f in described}, set()
    for family in (f for f in families if f.kind in ("zernike", "index") and f.rank != _ERRORS):
        first = min(family.members.values(), key=lambda name: name.index)
        source = sources.get(first.before) or sources.get(())
        # In every numbering, tip and tilt come before the term 3 or are that term.
        if source and first.index >= 3 and (len(family) > 1 or family.rank == _BARE):
            low = {c: n for c, n in source.members.items() if 0 < n.index < max(first.index, 4)}
            family.members = dict(sorted((family.members | low).items()))
            absorbed |= {source.label} if low else set()
    return [family for family in families if family.label not in absorbed]
