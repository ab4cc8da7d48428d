"""The units that a value may carry, as in 15cm or 0.7arcsec."""

import re
from dataclasses import dataclass

from klmodes.query.spellings import symbol_of

_NUMBER_AND_UNIT = re.compile(r"(.*[\d.])\s*([^\d\s.]+)").fullmatch


@dataclass(frozen=True)
class Unit:
    """What a parameter is measured in, and the other units of that dimension."""

    symbol: str  # as astropy writes it; {name} stands for the value of another parameter
    words: str  # completes "a number, …"
    factors: tuple[tuple[str, float], ...] = ()
    remark: str = ""  # ends the refusal of any other unit

    def split(self, text: str) -> tuple[str, float] | None:
        """The number in `text`, and the factor of the unit behind it, if that is one of ours."""
        found = _NUMBER_AND_UNIT(text)
        factor = found and dict(self.factors).get(plain_symbol(found[2]))
        return (found[1], factor) if found and factor else None

    def suffixes(self) -> list[str]:
        return [suffix for suffix, _ in self.factors]


def plain_symbol(text: str) -> str:
    """A unit's symbol in lower case, however it is spelt."""
    return symbol_of(text).lower()


PURE = Unit("", "")
SHARE = Unit("", "", (("%", 0.01),), ", but it is a ratio: divide metres by the diameter")
METRES = Unit(
    "m",
    "in metres",
    (("km", 1e3), ("m", 1), ("cm", 1e-2), ("mm", 1e-3), ("um", 1e-6), ("nm", 1e-9)),
)
ARCSECONDS = Unit("arcsec", "in arcseconds", (("arcsec", 1), ("mas", 1e-3), ('"', 1)))
SECONDS = Unit("s", "in seconds", (("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3)))
HERTZ = Unit("Hz", "in Hz", (("hz", 1), ("khz", 1e3)))
