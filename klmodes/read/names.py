"""What the name of a column says: a term, a clock, or nothing."""

import re
from dataclasses import dataclass

from solver.noll import nm_to_noll

_LONGEST_NAME = 100
_SCHEMES = {"noll": "noll", "ansi": "ansi", "osa": "ansi", "fringe": "fringe"}
_ZERNIKE_WORDS = {"z", "a", "j", "zk", "zer", "zern", "zernike", "zernikes", *_SCHEMES}
_PLAIN_NAMES = {"piston": 1, "tip": 2, "tilt": 3, "focus": 4, "defocus": 4}
_CLOCK_WORDS = {
    *("t", "time", "times", "timestamp", "timestamps", "ts", "date", "datetime", "elapsed"),
    *("utc", "ut", "tai", "mjd", "jd", "epoch", "sec", "seconds", "clock", "unnamed"),
    *("frame", "frames", "framenumber", "framecounter", "frameid", "sample", "step", "row"),
    *("index", "idx", "i", "id", "count", "counter", "iter", "iteration", "seq"),
}
_NUMBERED = re.compile(r"([^\d]*?)[\s_.:=#(\[{]*(\d{1,9})(?:\.0)?(?![\d.])[)\]}]?(.*)", re.S)
_TWO_INDICES = re.compile(r"z[\s_(\[{]*n?(\d{1,3})\}?\s*(?:[,;^_]|_?m)[\s{]*([+-]?\d{1,3})[)\]}]?")
_WORD = re.compile(r"[^\W\d_]+")
_UNIT = re.compile(r"(?<![^\W_])(nm|um|[µμ]m|microns?|mm|rad|waves?)\b")
# A bare m is as often the azimuthal order, so it counts only alone or in brackets.
_STATED_UNIT = re.compile(
    r"(?<![^\W_])(?:(?P<nm>nm|nanomet(?:er|re)s?)|(?P<um>[uµμ]m|microns?|micromet(?:er|re)s?)"
    r"|(?P<mm>mm)|(?P<rad>rad|radians?)|(?P<waves>waves?)"
    r"|(?P<m>met(?:er|re)s?|(?<![^(\[])m(?=(?:(?:\^|\*\*)?[2²])?(?:[)\]]|$))))"
    r"(?P<square>(?:\^|\*\*)?[2²])?(?!\w)"
)


@dataclass(frozen=True)
class Numbered:
    """A name with a number in it, such as `Z4 (nm)`, `KL1` or `col_7`."""

    family: str
    """`zernike`, `kl`, or else the text before the number."""
    index: int
    scheme: str | None = None
    """The numbering, where the name itself says it."""
    suffix: str = ""


def numbered(name: str) -> Numbered | None:
    text = name[:_LONGEST_NAME].strip().lower()
    if pair := _TWO_INDICES.match(text):
        n, m = int(pair[1]), int(pair[2])
        if abs(m) <= n and (n - m) % 2 == 0:
            return Numbered("zernike", int(nm_to_noll(n, m)), "noll", text[pair.end() :])
    match = _NUMBERED.fullmatch(text)
    if not match or match[1] == "-":
        return None
    words, index, suffix = _WORD.findall(match[1]), int(match[2]), match[3].strip()
    if "kl" in words:
        return Numbered("kl", index, None, suffix)
    said = [_SCHEMES[word] for word in (*words, *_WORD.findall(suffix)) if word in _SCHEMES]
    if said or _ZERNIKE_WORDS.intersection(words):
        # Whatever else the name says tells `err_Z4` from `Z4`.
        others = [word for word in words if word not in _ZERNIKE_WORDS]
        return Numbered("zernike", index, said[0] if said else None, " ".join(others) + suffix)
    return Numbered(" ".join(words), index, None, suffix)


def plain_noll(name: str) -> int | None:
    """The Noll index of the few terms whose everyday names leave no doubt."""
    text = _UNIT.sub("", name[:_LONGEST_NAME].lower())
    return _PLAIN_NAMES.get(text.strip(" _()[]/"))


def is_term(name: str) -> bool:
    """Whether the name says which Zernike term or KL mode it is."""
    found = numbered(name)
    return found.family in ("zernike", "kl") if found else plain_noll(name) is not None


def words_of(name: str) -> list[str]:
    return _WORD.findall(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME]).lower())


def is_clock(name: str) -> bool:
    """Whether the name is that of a time or a counter."""
    if is_term(name):
        return False
    return name.strip() == "#" or not _CLOCK_WORDS.isdisjoint(words_of(name))


def unit_of(name: str) -> str | None:
    """The unit in a name or an attribute, spelt as `unit` is, with ² if it is squared."""
    if not (match := _STATED_UNIT.search(name[:_LONGEST_NAME].strip().lower())):
        return None
    unit = next(group for group, text in match.groupdict().items() if text)
    return unit + "²" * bool(match["square"])
