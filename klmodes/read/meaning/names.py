"""What one name may mean. That alone settles nothing: `families` decides, from the whole header."""

import re
from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import lru_cache

from klmodes.read.meaning.aberrations import Words, described
from klmodes.read.units import UNIT
from solver.noll import nm_to_noll

JUDGED = 200
"""How many of a line's names or cells are looked at, to tell what kind of line it is."""
SCHEMES = {"noll": "noll", "ansi": "ansi", "osa": "ansi", "fringe": "fringe"}
INDEX_WORDS = {"c", "coef", "coeff", "coeffs", "coefficient", "coefficients", "mode", "term"}
VARIANCE_WORDS = {"var", "variance", "variances"}
DEVIATION_WORDS = {"std", "stdev", "stddev", "sd", "deviation", "sigma"}
_ERROR_WORDS = {
    *("err", "error", "errors", "unc", "uncertainty", "flag", "valid", "weight", "mask"),
    *VARIANCE_WORDS,
    *DEVIATION_WORDS,
}
TIME_WORDS = {
    *("t", "time", "times", "timestamp", "timestamps", "ts", "date", "datetime", "elapsed"),
    *("utc", "ut", "tai", "mjd", "jd", "epoch", "sec", "seconds", "clock"),
}
_CLOCK_WORDS = {
    *TIME_WORDS,
    *("frame", "frames", "framenumber", "framecounter", "frameid", "sample", "step", "row"),
    *("index", "idx", "i", "id", "count", "counter", "iter", "iteration", "seq", "unnamed"),
}
TERM_WORDS = {"j", "z", "zernike", "zern", "term", "terms", "mode", "modes", "kl", *SCHEMES}
_COUNT_WORDS = {
    *("index", "indices", "idx", "ind", "i", "k", "n"),
    *("order", "no", "nr", "number", "num", "id", "polynomial"),
}
_LONGEST_NAME = 100
_ZERNIKE = re.compile(r"z|zk|zer|z(?:coef|mode)\w*|\w*zern\w*|noll|ansi|osa|fringe").fullmatch
_TWO_INDICES = re.compile(
    r"(?i)(?<![a-z])(?:z[\s_(\[{]*n?|n(?==?\d+[\s_,]*m))=?(\d{1,3})\}?"
    r"\s*(?:[,;^_]?\s*m=?|[,;^_]|(?=[+-]\d))[\s{]*([+-]?\d{1,3})(?!\d)"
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
    before: Words = ()
    after: Words = ()
    pattern: Words = ()
    """Every word but the number and the unit."""
    scheme: str | None = None
    """The numbering, where the name itself says it. It is `pair` for (n, m), held as Noll's."""
    allows: tuple[int, ...] = ()
    """The Noll terms that its words allow. An aberration's `index` is 0 unless they say which."""

    @property
    def is_one_term(self) -> bool:
        """Whether the name means a term even where it stands alone, as `zernike_run3` does not."""
        lead = self.pattern[: len(self.pattern) - len(self.after)][-1:]
        is_direct = lead != self.before[-1:] or lead in (("a",), ("j",))
        is_numbered = self.kind in ("zernike", "kl") and is_direct
        return is_numbered or (self.kind == "aberration" and not self.before)


def readings(name: str) -> tuple[Name, ...]:
    """A reading for each number in the name that may be its index, the likeliest first."""
    return _readings(name[:_LONGEST_NAME])


@lru_cache(maxsize=2**13)
def _readings(name: str) -> tuple[Name, ...]:
    text = re.sub(r"(?<=\d)\.0\b", "", name)
    if _FRACTION.match(text):
        return ()
    words = _unitless(text)
    places = [place for place, word in enumerate(words) if word.isdecimal()]
    found = [_numbered(words[:p], int(words[p]), words[p + 1 :]) for p in reversed(places)]
    if pair := _TWO_INDICES.search(text):
        n, m = int(pair[1]), int(pair[2])
        if abs(m) <= n and (n - m) % 2 == 0:
            before, after = words_of(text[: pair.start()]), _unitless(text[pair.end() :])
            found.insert(0, _numbered((*before, "z"), int(nm_to_noll(n, m)), after, "pair"))
    if named := [name for name in found if name.kind != "count"]:
        return tuple(sorted(named, key=lambda name: name.kind == "index"))
    noll, allowed, rest = described(words)
    return (Name("aberration", noll, rest, (), rest, "pair", allowed),) if allowed else tuple(found)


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
    (_, allowed, before), (_, allowed_after, after) = described(before), described(after)
    pattern = (*before, *after)
    if kind != "index":
        before, after = (
            tuple(w for w in side if not (_ZERNIKE(w) or w == "kl" or w in INDEX_WORDS))
            for side in (before, after)
        )
    return Name(kind, index, before, after, pattern, scheme, allowed or allowed_after)


def _unitless(text: str) -> Words:
    return words_of(UNIT.sub(lambda unit: unit[0] if not unit.start() else " ", text))


def words_of(name: str) -> Words:
    """The runs of letters and of digits, in lower case."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME])
    return tuple(_WORD.findall(parted.lower()))


def says(name: str, words: Container[str]) -> bool:
    return any(word in words for word in words_of(name))


def has_terms(names: Sequence[str]) -> bool:
    return any(map(is_term, names[:JUDGED]))


def is_term(name: str) -> bool:
    """Whether the name, taken alone, looks like that of a term or a mode."""
    return any(
        found.kind != "count" and (found.pattern or found.allows) for found in readings(name)
    )


def is_clock(name: str) -> bool:
    """Whether the name is that of a time or a counter."""
    return not is_term(name) and (name.strip() in ("#", "X_Value") or says(name, _CLOCK_WORDS))


def is_error(name: str) -> bool:
    """Whether the column tells how good another is. MATLAB's `Var1` does not."""
    words = words_of(name)
    is_said = says(name, _ERROR_WORDS) and not (words[0] == "var" and len(words) == 2)
    return is_said or name.endswith(("+/-", "±"))


def numbered_sets(names: Sequence[str], places: Sequence[int]) -> list[list[int]]:
    """The places of names that differ only in their last number, each set by rising number."""
    sets = defaultdict(list)
    for place in places:
        if match := LAST_NUMBER.fullmatch(names[place][-200:]):
            sets[match[1], match[3]].append((int(match[2]), place))
    return [[place for _, place in sorted(found)] for found in sets.values()]


def by_number(names: Sequence[str], places: list[int]) -> list[int]:
    """Each set keeps its places, so x0, y0, x1, y1 stays as it is, and x1, x10, x2 does not."""
    sets = numbered_sets(names, places) if names else []
    moves = {a: b for found in sets for a, b in zip(sorted(found), found, strict=True)}
    return [moves.get(place, place) for place in places]


def is_index_name(name: str) -> bool:
    """Such as `j`, `index` or `Zernike polynomial number`, but not `Zernike coefficient`."""
    words = set(words_of(name))
    is_spelt_out = words & TERM_WORDS and words & _COUNT_WORDS and not is_term(name)
    return bool(is_spelt_out) or words <= TERM_WORDS | _COUNT_WORDS
