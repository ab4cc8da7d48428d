"""Whether slopes are those of a wavefront, as they are only if their axes are taken rightly.

A wavefront's x slope changes along y just as its y slope does along x.
"""

import numpy as np

from solver.arrays import Floats, Ints

_FEWEST_SQUARES = 3


def twist_correlation(slopes: Floats, indices: Ints) -> float:
    """The correlation of ∂(x slope)/∂y with ∂(y slope)/∂x, over squares of four subapertures.

    `slopes` is [frame, (x, y), subaperture], and `indices` [y, x] numbers the subapertures, with −1
    for none. Turbulence gives about 0.8, or −0.8 where one axis is mirrored, and far less where the
    slopes are in another order. It is 0 for a sensor too small to tell.
    """
    corners = np.stack([indices[:-1, :-1], indices[:-1, 1:], indices[1:, :-1], indices[1:, 1:]])
    corners = corners[:, (corners >= 0).all(axis=0)]
    if corners.shape[1] < _FEWEST_SQUARES:
        return 0.0
    x_along_y = np.einsum("c,fcs->fs", [-1, -1, 1, 1], slopes[:, 0][:, corners])
    y_along_x = np.einsum("c,fcs->fs", [-1, 1, -1, 1], slopes[:, 1][:, corners])
    twists = np.ma.masked_invalid([x_along_y, y_along_x])
    # Static aberrations go, and so do focus and astigmatism, which may vibrate.
    twists -= twists.mean(axis=1, keepdims=True)
    twists -= twists.mean(axis=2, keepdims=True)
    # Signs alone, so that no glitch can decide. For Gaussians their mean is 2 asin(ρ) / π.
    agreement = np.sign(twists[0] * twists[1]).filled(0)
    return float(np.sin(np.pi / 2 * agreement.sum() / max(np.count_nonzero(agreement), 1)))
