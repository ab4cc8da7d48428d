"""Telescopes by name, as grey masks. hcipy draws them, and is imported only then."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from solver.lazy import import_in_turn

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from solver.arrays import Floats

# Samples across the pupil, which put two or more on the thinnest spider.
_SAMPLES = 1536
_SAMPLES_AT_ONCE = 2**22
# At this sampling every spider parts the pupil, and no gap between segments does.
_PETAL_SAMPLES = 512
_SMALLEST_PETAL = 0.01

Aperture = Callable[[Any], Any]


@dataclass(frozen=True, slots=True)
class Telescope:
    diameter: float  # in metres: the width of the image
    aperture: Callable[[Any], Aperture]  # given hcipy, the pupil in metres
    petals: Callable[[Any], Aperture] | None = None  # where it is not the pupil that shows them


def _lbt_mirror(hcipy: Any) -> Any:
    """hcipy has no LBT. This is a primary in the shadow of its secondary, with no swing arm."""
    return hcipy.make_obstructed_circular_aperture(8.4, 0.11)


def _lbt(hcipy: Any) -> Aperture:
    left, right = (hcipy.make_shifted_aperture(_lbt_mirror(hcipy), [x, 0]) for x in (-7.2, 7.2))
    return lambda grid: left(grid) + right(grid)


TELESCOPES = {
    "elt": Telescope(39.14634, lambda h: h.make_elt_aperture()),
    "gmt": Telescope(
        25.448, lambda h: h.make_gmt_aperture(), lambda h: h.make_gmt_aperture(with_spiders=False)
    ),
    "tmt": Telescope(30.0, lambda h: h.make_tmt_aperture()),
    # hcipy widens Keck's gaps tenfold unless it is told not to.
    "keck": Telescope(10.95, lambda h: h.make_keck_aperture(gap_padding=1)),
    "vlt": Telescope(8.0, lambda h: h.make_vlt_aperture(telescope="ut3")),
    "vlt-ut4": Telescope(8.1196, lambda h: h.make_vlt_aperture(telescope="ut4")),
    "subaru": Telescope(7.95, lambda h: h.make_subaru_aperture()),
    "scexao": Telescope(
        7.95, lambda h: h.make_scexao_aperture(), lambda h: h.make_scexao_aperture(with_masks=False)
    ),
    "lbt": Telescope(22.8, _lbt),
    "lbt-single": Telescope(8.4, _lbt_mirror),
    "magellan": Telescope(6.5, lambda h: h.make_magellan_aperture()),
    "hale": Telescope(5.08, lambda h: h.make_hale_aperture()),
    "jwst": Telescope(6.603464, lambda h: h.make_jwst_aperture()),
    "hst": Telescope(2.4, lambda h: h.make_hst_aperture()),
    "habex": Telescope(4.0, lambda h: h.make_habex_aperture()),
    "luvoir-a": Telescope(15.0, lambda h: h.make_luvoir_a_aperture()),
    "luvoir-b": Telescope(8.0, lambda h: h.make_luvoir_b_aperture()),
}


@lru_cache(maxsize=4)
def telescope_mask(name: str, size: int) -> "Floats":
    """The lit share of each pixel [y, x], on `size` pixels across the diameter. It is read-only."""
    telescope = TELESCOPES[name]
    mask = _draw(telescope.aperture, telescope.diameter, size, 2 * math.ceil(_SAMPLES / size / 2))
    mask.flags.writeable = False
    return mask


def telescope_petals(name: str, size: int) -> "NDArray[np.intp]":
    """For each pixel [y, x], the nearest of the sectors between the spiders, counted from 0.

    They come from a drawing of their own, so that they are the same at every size.
    """
    import numpy as np
    from scipy import ndimage

    telescope = TELESCOPES[name]
    lit = _draw(telescope.petals or telescope.aperture, telescope.diameter, _PETAL_SAMPLES, 1) > 0
    labels, _ = ndimage.label(lit)
    is_petal = lit & (np.bincount(labels.ravel()) > _SMALLEST_PETAL * lit.sum())[labels]
    nearest = ndimage.distance_transform_edt(~is_petal, return_distances=False, return_indices=True)
    centres = ((np.arange(size) + 0.5) * _PETAL_SAMPLES / size).astype(int)
    petals = labels[tuple(nearest)][np.ix_(centres, centres)]
    return np.unique(petals, return_inverse=True)[1].reshape(size, size)


def _draw(make: Callable[[Any], Aperture], diameter: float, size: int, fineness: int) -> "Floats":
    """The mean of fineness² samples in each pixel, drawn in strips to bound the memory."""
    import_in_turn("hcipy")
    import hcipy
    import numpy as np

    aperture, count = make(hcipy), size * fineness
    x = (np.arange(count) - (count - 1) / 2) * diameter / count
    step = fineness * max(1, _SAMPLES_AT_ONCE // (count * fineness))
    strips = []
    for start in range(0, count, step):
        grid = hcipy.CartesianGrid(hcipy.SeparatedCoords([x, x[start : start + step]]))
        samples = np.asarray(aperture(grid), dtype=float)
        strips.append(samples.reshape(-1, fineness, size, fineness).mean(axis=(1, 3)))
    return np.concatenate(strips)
