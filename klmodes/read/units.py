"""The units that a name or an attribute may state."""

import re

_LONGEST_NAME = 100
# A bare m is as often the azimuthal order, so it counts only alone or in brackets. A bare λ is
# as often the wavelength.
UNIT = re.compile(
    r"(?<![^\W_])(?:(?P<nm>nm|nanomet(?:er|re)s?)|(?P<um>[uµμ]m|microns?|micromet(?:er|re)s?)"
    r"|(?P<mm>mm)|(?P<rad>rad|radians?)|(?P<waves>waves?|wv|(?<=[(\[])(?:λ|lambda)(?=[)\]]))"
    r"|(?P<m>met(?:er|re)s?|(?<![^(\[])m(?=(?:(?:\^|\*\*)?[2²])?(?:[)\]]|$))))"
    r"(?P<square>(?:\^|\*\*)?[2²])?(?![^\W_])",
    re.I,
)


def unit_of(name: str) -> str | None:
    """The unit in a name or an attribute, spelt as `unit` is, with ² if it is squared."""
    # Z4um states a unit, though 500nm does not.
    spaced = re.sub(r"(?i)(z\d+)", r"\1 ", name[:_LONGEST_NAME])
    if not (match := UNIT.search(spaced.strip())):
        return None
    unit = next(group for group, text in match.groupdict().items() if text)
    return unit + "²" * bool(match["square"])
