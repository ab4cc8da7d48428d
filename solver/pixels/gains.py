"""The gain of each actuator, as far as the image of its influence shows it."""

import numpy as np
import scipy

from solver.arrays import Floats, Ints
from solver.notices import Notice
from solver.pixels.influence import Influence
from solver.spelling import typed

# An actuator on the rim covers half the usual area, and one beyond it less than this share.
_NARROW = 0.35
# Gains that differ by more than this factor are no matter of sampling.
_UNEVEN = 3


def actuator_gains(influence: Influence) -> Floats:
    """[actuator]: how far a unit command moves the mirror, from peak to valley.

    Of an actuator beyond the rim the pupil shows only the skirt. So a function that peaks on the
    rim takes the height of its whole image, and if it is narrow, at least the least gain inside.
    """
    if influence.pitch:
        return np.ones(influence.n_actuators)
    pupil, functions = influence.pupil, influence.functions
    is_inner = scipy.ndimage.binary_erosion(pupil.lit)[pupil.lit]
    low, high = functions.extremes(is_inner)
    rim_low, rim_high = functions.extremes(~is_inner)
    means, gains = functions.means(), np.maximum(high, rim_high) - np.minimum(low, rim_low)
    on_rim = np.maximum(rim_high - means, means - rim_low) > np.maximum(high - means, means - low)
    if (is_inside := ~on_rim & (gains > 0)).any():
        areas = (functions.mean_squares() - means**2) / np.where(gains > 0, gains, 1) ** 2
        is_skirt = on_rim & (areas < _NARROW * np.median(areas[is_inside]))
        gains = np.where(on_rim, gains if influence.heights is None else influence.heights, gains)
        gains = np.maximum(gains, is_skirt * gains[is_inside].min())
    return np.where(gains > 0, gains, gains.max() or 1)


def slave_warnings(slaves: Ints, rms: Floats, gains: Floats, slave_below: float) -> list[Notice]:
    """Of actuators that the pupil sees well, and that are slaves only for their gain."""
    seen, is_weak = rms / gains, _UNEVEN * gains[slaves] < gains[rms > 0].max()
    if not len(weak := slaves[is_weak & (seen[slaves] > slave_below * seen.max())]):
        return []
    text = (
        f"`slave_below` slaves {len(weak)} of the actuators for their low gain, and not for their "
        "place, which costs their modes. Give influence functions of like gains, or use "
        f"{typed(slave_below=0)}."
    )
    return [Notice("slaved_for_gain", text, actuators=weak)]
