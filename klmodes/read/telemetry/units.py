"""The units that an AOT file states, which the standard leaves to its writer."""

import re

import aotpy
from astropy import units

_SPELLINGS = {
    r"pixels?|px|pix": "pix",
    r"radians?|rad": "rad",
    r"arcsec(ond)?s?": "arcsec",
    r"microns?|micromet(er|re)s?|[µμ]m": "um",
    r"met(er|re)s?": "m",
}


def unit_of(*images: aotpy.Image | None) -> units.UnitBase | None:
    """The product of the images' units, or None unless each states one that astropy knows."""
    product = units.dimensionless_unscaled
    for image in images:
        text = str((image and (image.unit or "")) or "").strip()
        for pattern, name in _SPELLINGS.items():
            text = re.sub(rf"\b({pattern})\b", name, text, flags=re.IGNORECASE)
        unit = units.Unit(text, parse_strict="silent")
        if not text or isinstance(unit, units.UnrecognizedUnit):
            return None
        product *= unit
    return product


def factor(
    given: units.UnitBase | None, wanted: units.UnitBase | str | None, pixel_scale: float | None
) -> float | None:
    """From one unit to another, or None. `pixel_scale` is in radians on the sky."""
    if given is None or wanted is None:
        return None
    pixels = [] if pixel_scale is None else units.pixel_scale(pixel_scale * units.rad / units.pix)
    return float(given.to(wanted, 1, pixels)) if given.is_equivalent(wanted, pixels) else None
