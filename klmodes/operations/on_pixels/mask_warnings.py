"""Masks that are legal, but are probably not the pupil that was meant."""

from collections.abc import Iterator

import numpy as np

from solver.pixels import Pupil

_PLAUSIBLE_DIAMETER = 150
# Pixels within this share of the peak from the darkest are the image's background.
_BACKGROUND = 0.02


def mask_warnings(pupil: Pupil, pixel_scale: float | None) -> Iterator[str]:
    """`pixel_scale` is as it was given."""
    mask = pupil.mask
    if pixel_scale and pupil.diameter > _PLAUSIBLE_DIAMETER:
        yield (
            f"pixel_scale = {pixel_scale:g} m makes the pupil {pupil.diameter:g} m wide, which is "
            "implausible. It is in metres a pixel, or takes a unit such as cm or mm."
        )
    if level := _lit_background(pupil):
        yield (
            f"The mask's background is not dark, but has up to {level:.2g} of the peak weight. It "
            "counts as pupil, and in the diameter. If it is none, make it 0 or NaN."
        )
    border = np.concatenate([mask[0], mask[-1], mask[:, 0], mask[:, -1]])
    if min(mask.shape) >= 16 and border.mean() > max(0.75, mask.mean() + 0.3):
        yield (
            "The mask is lit along the image's edges, and mostly dark within. If it is a dark "
            "pupil on a white ground, invert it."
        )


def _lit_background(pupil: Pupil) -> float:
    """The background's largest weight, if it fills the corners or widens the pupil, or else 0."""
    mask = pupil.mask
    if mask.min() > 0.5:
        return 0.0
    is_bright = mask > mask.min() + _BACKGROUND
    is_ground, across = pupil.lit & ~is_bright, max(pupil.extent)
    bright_across = max(np.ptp(places) + 1 for places in np.nonzero(is_bright))
    fills = is_ground.mean() > 0.1 and is_ground[[0, 0, -1, -1], [0, -1, 0, -1]].all()
    widens = across - bright_across > max(2, 0.02 * across)
    return float(mask[is_ground].max()) if fills or widens else 0.0
