"""What one name may mean, and the names for a list of indices.

A name alone settles nothing: `families` decides, from the whole header.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from klmodes.read.indexing import HIGHEST_INDEX
from klmodes.read.meaning.aberrations import Shape, described
from klmodes.read.table import is_whole
from klmodes.read.units import UNIT
from solver.arrays import Floats
from solver.noll import nm_to_noll

Words = tuple[str, ...]

SCHEMES = {"noll": "noll", "ansi": "ansi", "osa": "ansi", "fringe": "fringe"}
INDEX_WORDS = {"c", "coef", "coeff", "coeffs", "coefficient", "coefficients", "mode", "term"}
VARIANCE_WORDS = {"var", "variance", "variances"}
DEVIATION_WORDS = {"std", "stdev", "stddev", "sd", "deviation", "sigma"}
_ERROR_WORDS = {
    *("err", "error", "errors", "unc", "uncertainty", "flag", "valid", "weight", "mask"),
    *VARIANCE_WORDS,
    *DEVIATION_WORDS,
}
_CLOCK_WORDS = {
    *("t", "time", "times", "timestamp", "timestamps", "ts", "date", "datetime", "elapsed"),
    *("utc", "ut", "tai", "mjd", "jd", "epoch", "sec", "seconds", "clock", "unnamed"),
    *("frame", "frames", "framenumber", "framecounter", "frameid", "sample", "step", "row"),
    *("index", "idx", "i", "id", "count", "counter", "iter", "iteration", "seq"),
}
TERM_WORDS = {"j", "z", "zernike", "zern", "term", "terms", "mode", "modes", "kl", *SCHEMES}
_COUNT_WORDS = {
    *("index", "indices", "idx", "ind", "i", "k", "n"),
    *("order", "no", "nr", "number", "num", "id", "polynomial"),
}
_HIGHEST_ORDER = 1000
_LONGEST_NAME = 100
_JUDGED_NAMES = 100
_ZERNIKE = re.compile(r"z|zk|zer|z(?:coef|mode)\w*|\w*zern\w*|noll|ansi|osa|fringe").fullmatch
_TWO_INDICES = re.compile(
    r"(?<![a-z])z[\s_(\[{]*n?(\d{1,3})\}?\s*(?:[,;^_]|_?m)[\s{]*([+-]?\d{1,3})(?!\d)", re.I
)
_FRACTION = re.compile(r"\s*(?:-\d|\d*[.,]\d*[1-9])")
LAST_NUMBER = re.compile(r"(.*?)(\d{1,9})(\D*)", re.S)
_WORD = re.compile(r"[^\W\d_]+|[0-9]{1,9}")


@dataclass(frozen=True)
class Name:
    """One reading of a name. `wfs1_Z4_err` is the Zernike term 4, between `wfs 1` and `err`."""

    kind: str
    """zernike (`Z4`), kl (`KL4`), aberration (`coma x`), index (`mode_4`) or count (`col4`)."""
    index: int
    before: Words
    after: Words = ()
    pattern: Words = ()
    """Every word but the number and the unit."""
    scheme: str | None = None
    """The numbering, where the name itself says it. It is `pair` for (n, m), held as Noll's."""
    shape: Shape | None = None

    @property
    def is_one_term(self) -> bool:
        """Whether the name means a term even where it stands alone, as `zernike_run3` does not."""
        lead = self.pattern[: len(self.pattern) - len(self.after)][-1:]
        is_direct = lead != self.before[-1:] or lead in (("a",), ("j",))
        return not self.before if self.shape else self.kind in ("zernike", "kl") and is_direct


def readings(name: str) -> tuple[Name, ...]:
    """A reading for each number in the name that may be its index, the likeliest first."""
    return _readings(name[:_LONGEST_NAME])


@lru_cache(maxsize=2**13)
def _readings(name: str) -> tuple[Name, ...]:
    text = re.sub(r"(?<=\d)\.0\b", "", name)
    if _FRACTION.match(text):
        return ()
    if pair := _TWO_INDICES.search(text):
        n, m = int(pair[1]), int(pair[2])
        if abs(m) <= n and (n - m) % 2 == 0:
            before, after = words_of(text[: pair.start()]), _unitless(text[pair.end() :])
            return (_numbered((*before, "z"), int(nm_to_noll(n, m)), after, "pair"),)
    words = _unitless(text)
    found = [
        _numbered(words[:place], int(word), words[place + 1 :])
        for place, word in enumerate(words)
        if word.isdecimal()
    ][::-1]
    if named := [name for name in found if name.kind != "count"]:
        return tuple(sorted(named, key=lambda name: name.kind == "index"))
    shape, rest = described(words)
    return (Name("aberration", 0, rest, (), rest, shape=shape),) if shape else tuple(found)


def _numbered(before: Words, index: int, after: Words, scheme: str | None = None) -> Name:
    pattern = (*before, *after)
    scheme = scheme or next((SCHEMES[word] for word in pattern if word in SCHEMES), None)
    lead = before[max((p + 1 for p, word in enumerate(before) if word.isdecimal()), default=0) :]
    if "kl" in lead or "klmode" in lead:
        kind = "kl"
    elif any(map(_ZERNIKE, lead)) or lead[-1:] in (("a",), ("j",)) or (scheme and not before):
        kind = "zernike"
    elif not pattern or (lead and lead[-1] in INDEX_WORDS):
        kind = "index"
    else:
        return Name("count", index, before, after, pattern)
    # What merely spells the term another way does not set its column apart from the others.
    before, after = described(before)[1], described(after)[1]
    pattern = (*before, *after)
    if kind != "index":
        before, after = (
            tuple(w for w in side if not (_ZERNIKE(w) or w == "kl" or w in INDEX_WORDS))
            for side in (before, after)
        )
    return Name(kind, index, before, after, pattern, scheme)


def _unitless(text: str) -> Words:
    return words_of(UNIT.sub(lambda unit: unit[0] if not unit.start() else " ", text))


def words_of(name: str) -> Words:
    """The runs of letters and of digits, in lower case."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME])
    return tuple(_WORD.findall(parted.lower()))


def has_phrase(text: str, phrase: str) -> bool:
    return f" {' '.join(words_of(phrase))} " in f" {' '.join(words_of(text))} "


def has_terms(names: Sequence[str]) -> bool:
    return any(map(is_term, names[:_JUDGED_NAMES]))


def is_term(name: str) -> bool:
    """Whether the name, taken alone, looks like that of a term or a mode."""
    return any(found.kind != "count" and (found.pattern or found.shape) for found in readings(name))


def is_clock(name: str) -> bool:
    """Whether the name is that of a time or a counter."""
    if is_term(name):
        return False
    return name.strip() in ("#", "X_Value") or not _CLOCK_WORDS.isdisjoint(words_of(name))


def is_error(name: str) -> bool:
    """Whether the column tells how good another is. MATLAB's `Var1` does not."""
    words = words_of(name)
    return not _ERROR_WORDS.isdisjoint(words) and not (words[0] == "var" and len(words) == 2)


def numbered_sets(names: Sequence[str], places: Sequence[int]) -> list[list[int]]:
    """The places of names that differ only in their last number, each set by rising number."""
    sets = defaultdict(list)
    for place in places:
        if match := LAST_NUMBER.fullmatch(names[place][-200:]):
            sets[match[1], match[3]].append((int(match[2]), place))
    return [[place for _, place in sorted(found)] for found in sets.values()]


def by_number(names: Sequence[str], places: list[int]) -> list[int]:
    """Each set keeps its places, so x0, y0, x1, y1 stays as it is, and x1, x10, x2 does not."""
    moves = {a: b for f in numbered_sets(names, places) for a, b in zip(sorted(f), f, strict=True)}
    return [moves.get(place, place) for place in places]


def is_index(values: np.ndarray) -> bool:
    if not is_whole(values) or values.min() < 0:
        return False
    return values.max() <= HIGHEST_INDEX and len(np.unique(values)) == len(values)


def is_index_name(name: str) -> bool:
    """Such as `j`, `index` or `Zernike polynomial number`, but not `Zernike coefficient`."""
    words = set(words_of(name))
    is_spelt_out = words & TERM_WORDS and words & _COUNT_WORDS and not is_term(name)
    return bool(is_spelt_out) or words <= TERM_WORDS | _COUNT_WORDS


def index_names(header: str, indices: Floats, prefix: str) -> tuple[str, ...]:
    """The terms of these indices, in the numbering that their header states, if it does."""
    stated = sorted({*SCHEMES, "kl", "z", "zernike"}.intersection(words_of(header)))
    stated.sort(key=lambda word: word not in SCHEMES)
    prefix = f"{stated[0].capitalize()} " if stated else prefix
    return tuple(f"{prefix}{index:.0f}" for index in indices)


def pair_names(radial: Floats, azimuthal: Floats) -> tuple[str, ...]:
    """The terms of these whole orders, or none unless each pair is a term and none repeats."""
    n, m = radial.astype(np.int64), azimuthal.astype(np.int64)
    if not np.all((abs(m) <= n) & ((n - m) % 2 == 0) & (n < _HIGHEST_ORDER)):
        return ()
    is_distinct = is_index(n * (n + 1) + m)
    return tuple(f"Z({a},{b})" for a, b in zip(n, m, strict=True)) if is_distinct else ()


def names_beside(lists: dict[str, Floats]) -> tuple[str, ...]:
    """The terms of an array's columns, from lists such as `ansi_index`, or `n` and `m`."""
    lists = {name.lower(): values for name, values in lists.items() if is_whole(values)}
    if "n" in lists and "m" in lists and (names := pair_names(lists["n"], lists["m"])):
        return names
    indices = (n for n in lists if TERM_WORDS.intersection(words_of(n)) and is_index(lists[n]))
    return next((index_names(name, lists[name], "") for name in indices), ())
