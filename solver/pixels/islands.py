"""The islands into which spiders cut a pupil.

A spider thinner than a pixel only dims a grey mask, and so, more faintly, does a gap between
segments. The mask is therefore cut along its dim lines at a range of depths, and the first division
that stays the same as the cuts get fainter is taken.
"""

from collections import Counter

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats, Ints

# The share of its surroundings' light that a line must take away in order to be a cut.
_DEPTHS = np.geomspace(1, 0.03, 24)
# A division is stable if it holds at this many depths, which span a factor of three.
_STABLE = 8
# One that holds at fewer than this is chance, unless dark pixels alone make it.
_NO_CHANCE = 4
# A piece below this share of the largest is a crumb, and joins its nearest neighbour.
_CRUMB = 0.02
# Cuts that leave less of the light than this follow noise, not spiders.
_LEAST_KEPT = 0.6
# So do cuts that are less than this many times as deep as the pixels' lower quartile of dimness.
_ABOVE_NOISE = 5


def label_islands(mask: Floats) -> Ints:
    """[y, x], a label for each pixel's island."""
    surroundings = scipy.ndimage.maximum_filter(mask, size=3)

    def cut(depth: float) -> Ints:
        return _pieces(mask, mask > (1 - depth) * surroundings)

    noise = np.quantile(1 - mask[mask > 0] / surroundings[mask > 0], 0.25)
    faintest = min(_ABOVE_NOISE * noise, 1)
    counts = [int(cut(depth).max()) for depth in _DEPTHS if depth >= faintest]
    held = Counter(count for count in counts if count > 1)
    divided = [count for count in held if held[count] >= _NO_CHANCE or count == counts[0]]
    if not divided:
        return np.zeros(mask.shape, dtype=np.int64)
    stable = max(divided, key=lambda count: min(held[count], _STABLE))
    pieces = cut(_DEPTHS[counts.index(stable)])
    nearest = scipy.ndimage.distance_transform_edt(
        pieces == 0, return_distances=False, return_indices=True
    )
    labels: Ints = pieces[tuple(nearest)]
    return labels


def _pieces(mask: Floats, kept: NDArray[np.bool_]) -> Ints:
    """The connected pieces of `kept`, counted from 1, with 0 for crumbs and all else."""
    labels, _ = scipy.ndimage.label(kept)
    light = np.bincount(labels.ravel(), (mask * kept).ravel())
    is_large = light > _CRUMB * light.max()
    if light[is_large].sum() < _LEAST_KEPT * mask.sum():
        is_large[:] = False
    pieces: Ints = (np.cumsum(is_large) * is_large)[labels]
    return pieces
