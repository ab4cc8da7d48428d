"""How people spell a unit, in a parameter and in a file alike."""

import re

METRE = "met(?:er|re)s?"
_SECOND = "[ _-]?sec(?:ond)?s?"
# Each unit's spellings, in any case, under its symbol in astropy.
OF_WAVEFRONTS = {
    "nm": f"nm|nano{METRE}",
    "um": f"[uµμ]m|microns?|micro{METRE}",
    "mm": f"mm|milli{METRE}",
    "rad": "rad(?:ian)?s?",
    "waves": "waves?|wv",
    "m": METRE,
}
OF_THE_SKY = {"arcsec": f"arc{_SECOND}|asec|″", "mas": f"mas|milli[ -]?arc{_SECOND}"}
OTHERS = {
    "pm": f"pm|pico{METRE}",
    "cm": f"cm|centi{METRE}",
    "Angstrom": "Å|angstroms?",
    "mrad": "(?:m|milli)rad(?:ian)?s?",
    "urad": "(?:[uµμ]|micro)rad(?:ian)?s?",
    "nrad": "(?:n|nano)rad(?:ian)?s?",
    "pix": "pix(?:els?)?|px",
    "V": "volts?",
}
SPELLINGS = OF_WAVEFRONTS | OF_THE_SKY | OTHERS


def any_of(spellings: dict[str, str]) -> str:
    """A pattern that matches any of these, in a group that is named by the unit's symbol."""
    return "|".join(f"(?P<{symbol}>{pattern})" for symbol, pattern in spellings.items())


_ANY_UNIT = any_of(SPELLINGS)


def symbol_of(text: str) -> str:
    """The symbol of the unit that the whole text spells, as `um` for `Microns`, or the text."""
    found = re.fullmatch(_ANY_UNIT, text, re.IGNORECASE)  # compiled on first use, not at the start
    return (found and found.lastgroup) or text
