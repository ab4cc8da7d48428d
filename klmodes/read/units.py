"""The units that a file may state: in a field of its own, in a name, or in a remark.

One that the reader knows is spelt as `unit` is. Any other is kept in the file's words, to warn of.
"""

import re
from collections.abc import Sequence

_LONGEST_NAME = 100
# A bare m is as often the azimuthal order, so it counts only alone, in brackets or as in Z4_m.
# A bare λ is as often the wavelength.
UNIT = re.compile(
    r"(?<![^\W_])(?:(?P<nm>nm|nanomet(?:er|re)s?)|(?P<um>[uµμ]m|microns?|micromet(?:er|re)s?)"
    r"|(?P<mm>mm)|(?P<rad>rad|radians?)|(?P<waves>waves?|wv|(?<![^(\[])(?:λ|lambda)(?=[)\]]|$))"
    r"|(?P<m>met(?:er|re)s?|(?<![^(\[])m(?=(?:(?:\^|\*\*)?[2²])?(?: rms)?(?:[)\]]|$))|(?<=[_/])m$))"
    r"(?P<square>(?:\^|\*\*)?[2²])?(?![^\W_])",
    re.I,
)
_OTHER_UNIT = re.compile(
    r"(?i)(?<![^\W_])(?:[pc]m|Å|angstroms?|(?:[munµμ]|milli|micro)(?:rad\w*|waves?)|mas|arc ?sec\w*"
    r"|volts?|adu|counts|pix(?:els?)?|px)(?![^\W_])(?=\D*$)"
).search
_NO_UNIT = re.compile(r"(?i)[\W1]*|none|n/?a|\w+less|unknown|rms|pv|peak|mean|raw|noll|ansi|fringe")
_SCALED = re.compile(r"^[x×]? ?\d|[^\W\d] ?/ ?\w|[^\W\d][\^*]*-\d").search  # 10 nm, nm/s, nm s-1
_IN_BRACKETS = re.compile(r"[(\[]([^(\[]*)[)\]]\s*$").search
_SUBJECT = r"\b(?:zernikes?|coef\w{0,9}|terms|modes|values|amplitudes|wavefronts?|data|z\d{1,4})"
_LABELLED = re.compile(
    rf"(?im)(?:^[^\w\n]*|[,;] ?|{_SUBJECT}[ _])b?units?(?: are | ?[:=,;\t])[ \"']*([^,;\t\n\"']+)"
)
_IN_PROSE = re.compile(rf"(?i){_SUBJECT}(?: are| given)* (?:in |[(\[])([^\s,;.)\]]+)")


def unit_of(name: str) -> str | None:
    """The known unit in a name or an attribute, with ² if it is squared."""
    # Z4um states a unit, though 500nm does not.
    spaced = re.sub(r"(?i)(z\d+)", r"\1 ", name[:_LONGEST_NAME]).strip()
    if not (match := UNIT.search(spaced)):
        return None
    unit = next(group for group, text in match.groupdict().items() if text)
    return unit + "²" * bool(match["square"])


def stated_unit(text: str) -> str:
    """The unit in a field that is meant for one, or "" if it says that there is none."""
    if _NO_UNIT.fullmatch(text := text.strip()[:_LONGEST_NAME]):
        return ""
    return text if _SCALED(text) else unit_of(text) or text


def is_known(unit: str) -> bool:
    return unit_of(unit) == unit


def units_in_names(names: Sequence[str]) -> list[str]:
    """The unit that each name gives, or "". A word in brackets that all end with is one too."""
    ends = [found[1] if (found := _IN_BRACKETS(name[:_LONGEST_NAME])) else "" for name in names]
    is_shared = len(ends) > 1 and len(set(ends)) == 1 and not re.search(r"[\s\d]", ends[0])
    units = []
    for name, end in zip(names, ends, strict=True):
        other = _OTHER_UNIT(name[:_LONGEST_NAME])
        in_brackets = stated_unit(end) if is_shared or unit_of(end) else ""
        units.append(in_brackets or unit_of(name) or (other[0] if other else ""))
    return units


def unit_in_remarks(remarks: str) -> str:
    """The unit after `Units:`, or else in a sentence such as `Zernike terms in µm`."""
    units = map(stated_unit, _LABELLED.findall(remarks))
    in_prose = units_in_names(_IN_PROSE.findall(remarks))
    return " / ".join(sorted(set(filter(None, units)) or set(filter(None, in_prose))))
