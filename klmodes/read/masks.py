"""A pupil's mask, and the scales that the header of an image may state."""

import math
from typing import NamedTuple

from klmodes.read.arrays import Array
from klmodes.read.images import Arrays
from klmodes.read.stored.contents import Header
from klmodes.read.units import factor

MASK_NAMES = ("mask", "mask_inf_func", "pupil", "aperture", "pupil_mask")


class Mask(NamedTuple):
    values: Array
    """[y, x]."""
    pixel_scale: float | None = None
    """Metres a pixel, where the file leaves no doubt."""
    hint: float | None = None
    """A number that may be metres a pixel, but may be in another unit."""


def mask_in(file: Arrays, values: Array, header: Header) -> Mask:
    # A pupil stop of SPECULA ends with its shift and its pixel's width.
    shift, width = file.find("2"), file.find("3")
    if shift and width and (shift.shape, width.shape) == ((2,), (1,)):
        return Mask(values, None, float(width.read().values[0]))
    hint = _positive(header, "PIXSCALE", "PIXEL_SCALE", "PIXELSCL")
    return Mask(values, _pixel_scale(header), hint)


def kernel_pitch_in(header: Header) -> float | None:
    """Pixels from one actuator to the next, by the two pitches that PROPER states in metres."""
    actuators, pixels = (_positive(header, f"{key}_M", f"{key}X_M") for key in ("C2CD", "P2PD"))
    return float(f"{actuators / pixels:.12g}") if actuators and pixels else None


def _pixel_scale(header: Header) -> float | None:
    """POPPY's keyword for a pupil plane, or a step that comes with a unit of length."""
    if scale := _positive(header, "PUPLSCAL"):
        return scale
    for key, unit in (("CDELT1", "CUNIT1"), ("PIXELSCL", "PIXUNIT")):
        if (step := _positive(header, key)) and header.get(unit):
            return step * (factor(str(header[unit]), "m") or 0) or None
    return None


def _positive(header: Header, *keys: str) -> float | None:
    for value in map(header.get, keys):
        if isinstance(value, int | float) and value is not True and 0 < value < math.inf:
            return float(value)
    return None
