"""The only parser of the unit that a file states: in a field of its own, a name, or a remark.

One that a wavefront may have is spelt as `unit` is. Any other is kept in the file's words, to warn
of. `factor` converts any spelling of any unit.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

from klmodes.query.spellings import METRE, OF_THE_SKY, OF_WAVEFRONTS, OTHERS, SPELLINGS, any_of
from solver.lazy import import_in_turn

# The usual conversions need not wait for astropy to load.
_SIZES = (
    {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9},
    {"rad": 1.0, "arcsec": math.radians(1 / 3600), "mas": math.radians(1e-3 / 3600)},
)
_SECONDS = {
    "n(?:ano)?s(?:ec(?:ond)?s?)?": 1e-9,
    "(?:[uµμ]|micro)s(?:ec(?:ond)?s?)?": 1e-6,
    "m(?:illi)?s(?:ec(?:ond)?s?)?": 1e-3,
    "s(?:ec(?:ond)?s?)?": 1.0,
    "min(?:ute)?s?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
}
_LONGEST_NAME = 100
_SQUARE = r"(?:\^|\*\*)?[2²]"


# A bare m is as often the azimuthal order, so it counts only alone, in brackets or as in Z4_m.
# A bare λ is as often the wavelength.
_IN_NAMES = OF_WAVEFRONTS | {
    "waves": rf"{SPELLINGS['waves']}|(?<![^(\[])(?:λ|lambda)(?=[)\]]|$)",
    "m": rf"{METRE}|(?<![^(\[])m(?=(?:{_SQUARE})?(?: rms)?(?:[)\]]|$))|(?<=[_/])m$",
}
UNIT = re.compile(rf"(?i)(?<![^\W_])(?:{any_of(_IN_NAMES)})(?P<square>{_SQUARE})?(?![^\W_])")
_OTHER_UNIT = re.compile(
    rf"(?i)(?<![^\W_])(?:{any_of(OF_THE_SKY | OTHERS)}|(?:[munµμ]|milli|micro)waves?|adu|counts)"
    rf"(?:{_SQUARE})?(?![^\W_])(?=\D*$)"
).search
_WORD = re.compile(rf"(?i)(?<![^\W\d])(?:{any_of(SPELLINGS)})(?![^\W\d²])")

Units = str | tuple[str, ...]
"""A unit, or the product of several."""

_NO_UNIT = re.compile(
    r"(?i)(?!″)[\W1]*|none|n/?a|\w+less|unknown|rms|pv|peak|mean|raw|noll|ansi|fringe"
)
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


def sky_angle(text: str) -> str | None:
    """`arcsec` or `mas`, if this is one of them or its square. Radians are those of phase."""
    symbol = re.sub(f"{_SQUARE}$", "", "".join(_symbols(text)))
    return symbol if symbol in OF_THE_SKY else None


def without_sky_angle(name: str) -> str:
    """`tip` for `tip (arcsec)`."""
    found = _OTHER_UNIT(name[:_LONGEST_NAME])
    return name[: found.start()].rstrip(" _([/") if found and sky_angle(found[0]) else name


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


def factor(given: Units, wanted: Units, pixel_scale: float | None = None) -> float | None:
    """What takes numbers from one unit to another. None if none is given, or it does not convert.

    `pixel_scale` is in radians on the sky, and lets pixels be angles.
    """
    old, new = _symbols(given), _symbols(wanted)
    if not old or old == new:
        return 1.0 if old else None
    for sizes in _SIZES:
        if len(old) == len(new) == 1 and old[0] in sizes and new[0] in sizes:
            return sizes[old[0]] / sizes[new[0]]
    import_in_turn("astropy.units")
    from astropy import units

    pixels = [] if pixel_scale is None else units.pixel_scale(pixel_scale * units.rad / units.pix)
    source, target = _product(old), _product(new)
    if source is None or target is None or not source.is_equivalent(target, pixels):
        return None
    return float(source.to(target, 1, pixels))


def seconds_in(text: str) -> float | None:
    """The seconds in the unit of time that a text ends with, as `time (ms)` and `t_us` do."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:_LONGEST_NAME]))
    last = words[-1].lower() if words else ""
    return next((size for pattern, size in _SECONDS.items() if re.fullmatch(pattern, last)), None)


def is_unit(text: str) -> bool:
    """Whether `factor` can convert this to anything else."""
    return bool(symbols := _symbols(text)) and _product(symbols) is not None


def _symbols(given: Units) -> list[str]:
    """Each factor as astropy spells it, such as `um/V` for `Microns/Volt RMS`."""
    symbols = []
    for text in [given] if isinstance(given, str) else given:
        bare = re.sub(r"(?i)[ _]\(?rms\)?$", "", text[:_LONGEST_NAME].strip())
        bare = re.sub(r"^[(\[]([^()\[\]]*)[)\]]$", r"\1", bare)
        spelt = _WORD.sub(lambda word: word.lastgroup or "", bare).replace("²", "2")
        symbols.append({'"': "arcsec", "M": "m"}.get(spelt, spelt))
    return list(filter(None, symbols))


def _product(symbols: list[str]) -> Any:
    """The astropy unit, or None if it does not know one of them as a linear unit."""
    import_in_turn("astropy.units")
    from astropy import units

    try:
        parsed = [units.Unit(symbol) for symbol in symbols]
    except ValueError:
        return None
    is_linear = all(isinstance(unit, units.UnitBase) for unit in parsed)
    return math.prod(parsed, start=units.dimensionless_unscaled) if is_linear else None
