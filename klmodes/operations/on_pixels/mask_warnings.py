"""Masks that are legal, but are probably not the pupil that was meant."""

from collections.abc import Iterator

from solver.arrays import Floats
from solver.notices import Notice
from solver.pixels import Pupil
from solver.pixels.pupil import bounding_box

_PLAUSIBLE_DIAMETER = 150
# Pixels within this share of the peak from the darkest are the image's background.
_BACKGROUND = 0.02
# The share of a square pupil's area that its secondary may cover.
_LARGEST_OBSCURATION = 0.04
_CORNERS = [0, 0, -1, -1], [0, -1, 0, -1]


def mask_warnings(pupil: Pupil, pixel_scale: float | None) -> Iterator[Notice]:
    """`pixel_scale` is as it was given."""
    if pixel_scale and pupil.diameter > _PLAUSIBLE_DIAMETER:
        yield Notice(
            "implausible_value",
            f"pixel_scale = {pixel_scale:g} m makes the pupil {pupil.diameter:g} m wide, which is "
            "implausible. It is in metres a pixel, or takes a unit such as cm or mm.",
        )
    if level := _lit_background(pupil):
        yield Notice(
            "mask_background",
            f"The mask's background is not dark, but has up to {level:.2g} of the peak weight. It "
            "counts as pupil, and in the diameter. If it is none, make it 0 or NaN.",
        )
    if _seems_inverted(pupil.mask):
        yield Notice(
            "mask_inverted",
            "The mask is lit in the image's corners, and dark within. If it is a dark pupil on a "
            "white ground, invert it.",
        )


def _seems_inverted(mask: Floats) -> bool:
    """Whether the dark pixels have the shape of a pupil, and not of a square one's shadows."""
    is_dark = mask < 0.5
    if mask[_CORNERS].min() < 0.9 or not is_dark.any():
        return False
    within = is_dark[bounding_box(is_dark)]
    is_ring = not within[len(within) // 2, within.shape[1] // 2] and min(within.shape) > 4
    return bool(within.mean() > 0.3 and (is_ring or is_dark.mean() > _LARGEST_OBSCURATION))


def _lit_background(pupil: Pupil) -> float:
    """The background's largest weight, if it fills the corners or widens the pupil, or else 0."""
    mask = pupil.mask
    if mask.min() > 0.5:
        return 0.0
    is_bright = mask > mask.min() + _BACKGROUND
    is_ground, across = pupil.lit & ~is_bright, max(pupil.extent)
    bright_across = max(is_bright[bounding_box(is_bright)].shape)
    fills = is_ground.mean() > 0.1 and is_ground[_CORNERS].all()
    widens = across - bright_across > max(2, 0.02 * across)
    return float(mask[is_ground].max()) if fills or widens else 0.0
