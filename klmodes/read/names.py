"""What one name may mean: a term, a clock, a unit. `families` decides, from the whole header."""

import re
from dataclasses import dataclass
from functools import lru_cache

from klmodes.read.aberrations import Shape, described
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
_LONGEST_NAME = 100
_ZERNIKE = re.compile(r"z|zk|zer|z(?:coef|mode)\w*|\w*zern\w*|noll|ansi|osa|fringe").fullmatch
_TWO_INDICES = re.compile(
    r"(?<![a-z])z[\s_(\[{]*n?(\d{1,3})\}?\s*(?:[,;^_]|_?m)[\s{]*([+-]?\d{1,3})(?!\d)", re.I
)
_FRACTION = re.compile(r"\s*(?:-\d|\d*[.,]\d*[1-9])")
_WORD = re.compile(r"[^\W\d_]+|[0-9]{1,9}")
# A bare m is as often the azimuthal order, so it counts only alone or in brackets.
_UNIT = re.compile(
    r"(?<![^\W_])(?:(?P<nm>nm|nanomet(?:er|re)s?)|(?P<um>[uµμ]m|microns?|micromet(?:er|re)s?)"
    r"|(?P<mm>mm)|(?P<rad>rad|radians?)|(?P<waves>waves?)"
    r"|(?P<m>met(?:er|re)s?|(?<![^(\[])m(?=(?:(?:\^|\*\*)?[2²])?(?:[)\]]|$))))"
    r"(?P<square>(?:\^|\*\*)?[2²])?(?![^\W_])",
    re.I,
)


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
    return words_of(_UNIT.sub(lambda unit: unit[0] if not unit.start() else " ", text))


def words_of(name: str) -> Words:
    """The runs of letters and of digits, in lower case."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME])
    return tuple(_WORD.findall(parted.lower()))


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


def unit_of(name: str) -> str | None:
    """The unit in a name or an attribute, spelt as `unit` is, with ² if it is squared."""
    if not (match := _UNIT.search(name[:_LONGEST_NAME].strip())):
        return None
    unit = next(group for group, text in match.groupdict().items() if text)
    return unit + "²" * bool(match["square"])
