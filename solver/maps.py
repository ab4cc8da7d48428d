"""Images of the modes. Every mode is even or odd in x and in y, so one quadrant is computed."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from solver.arguments import whole_number
from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.map_variances import wavenumber, worst_misfit
from solver.modes import RoundModes
from solver.notices import Notice
from solver.spelling import typed

# Below this eigenvalue of their Gram matrix the sampled modes are too alike to be told apart.
_LEAST_INDEPENDENCE = 0.05
# A size is recommended only if no two of its maps correlate by more than this.
_LARGEST_OVERLAP = 0.05
# The search for a size stops at what the service would send, so that a refusal costs no more.
_LARGEST_SIZE, _MOST_VALUES = 2048, 34_000_000


class _Quadrant:
    """The pixels with x ≥ 0 and y ≥ 0, flattened."""

    def __init__(self, size: int, epsilon: float) -> None:
        # Twice a pixel's offset from the centre is a whole number, so the rim is exact.
        doubled = np.arange(1 - size % 2, size, 2)
        self.side = len(doubled)
        squares, self.ring = np.unique((doubled[:, None] ** 2 + doubled**2).ravel(), False, True)
        self.radii = np.sqrt(squares) / size
        self.lit_rings = (self.radii >= epsilon) & (self.radii <= 1)
        self.angle = np.arctan2(doubled[:, None], doubled).ravel()
        mirrors = np.where(doubled == 0, 1, 2)
        self.copies = np.outer(mirrors, mirrors).ravel() * self.lit_rings[self.ring]


def mode_maps(
    modes: RoundModes, size: int = 128, *, orthonormalize: bool = False
) -> NDArray[np.float32]:
    """Images [mode, y, x] with centre (size − 1)/2 and radius size/2, and 0 outside the pupil.

    θ runs from +x toward increasing row. With `orthonormalize` each image in turn is made
    orthogonal to piston and to the images before it, and of RMS 1, over the lit pixels.
    Without it they are plain samples, and no true basis: a high one may take up several times its
    mode's variance. Raises InputError, naming a size that would do, if the pixels cannot
    resolve the modes.
    """
    if not isinstance(modes, RoundModes):
        raise InputError(
            f"modes is a {type(modes).__name__}, which holds no shapes: give the Modes of `solve` "
            "or of `Grid.modes`, or call klmodes.maps.",
            "modes",
        )
    size = whole_number("size", size)
    cube = _images(modes, size, orthonormalize) if _resolves(modes, size) else None
    if cube is None:
        raise InputError(
            f"size = {size} is too small to resolve these modes: "
            f"use {_remedy(modes, size, orthonormalize)}.",
            "size",
        )
    return cube


def round_mask(size: int, epsilon: float) -> NDArray[np.bool_]:
    """The lit pixels [y, x] of the maps."""
    doubled = np.arange(1 - size, size, 2)
    radii = np.sqrt(doubled[:, None] ** 2 + doubled**2) / size
    return np.asarray((radii >= epsilon) & (radii <= 1))


def map_warnings(
    modes: RoundModes, cube: NDArray[np.float32], orthonormalized: bool
) -> list[Notice]:
    """A warning if any of these maps is far from taking up the variance of its mode."""
    misfit = worst_misfit(modes, cube, round_mask(cube.shape[1], modes.epsilon))
    if misfit is None:
        return []
    cause, remedy = (
        ("the pixels are too coarse for it", "Ask for a larger `size`")
        if orthonormalized
        else ("sampled modes are not quite orthogonal", f"Add {typed(orthonormalize=True)}")
    )
    text = (
        f"Map {misfit.index + 1} takes up {misfit.ratio:.3g} times its stated variance, because "
        f"{cause}. {remedy}, or use pupil-modes, which is exact on its pixels."
    )
    return [Notice("map_variance", text)]


def _images(modes: RoundModes, size: int, orthonormalize: bool) -> NDArray[np.float32] | None:
    quadrant = _Quadrant(size, modes.epsilon)
    side, mirrored = quadrant.side, size // 2
    cube = np.empty((len(modes.m), size, size), dtype=np.float32)
    for members, signs, samples in _symmetry_classes(modes, quadrant):
        if orthonormalize and not _orthonormalize(samples, quadrant, signs):
            return None
        x_sign, y_sign = signs
        for image, values in zip((cube[i] for i in members), samples, strict=True):
            lower = image[mirrored:]
            lower[:, mirrored:] = values.reshape(side, side)
            np.multiply(lower[:, : side - 1 : -1], x_sign, out=lower[:, :mirrored])
            np.multiply(image[: side - 1 : -1], y_sign, out=image[:mirrored])
    return cube


def _symmetry_classes(
    modes: RoundModes, quadrant: _Quadrant
) -> Iterator[tuple[Ints, tuple[int, int], Floats]]:
    """For each class: its modes, their signs under mirroring in x and y, and [mode, pixel]."""
    radial = np.zeros((len(modes.m), len(quadrant.radii)))
    radial[:, quadrant.lit_rings] = modes.radial(quadrant.radii[quadrant.lit_rings])
    for y_sign, wave in ((1, np.cos), (-1, np.sin)):
        for parity in (0, 1):
            members = np.flatnonzero(((modes.m < 0) == (y_sign < 0)) & (modes.m % 2 == parity))
            samples = radial[members].take(quadrant.ring, axis=1)
            orders = np.abs(modes.m[members])
            for q in np.unique(orders[orders > 0]):
                azimuthal = math.sqrt(2) * wave(q * quadrant.angle)
                for row in np.flatnonzero(orders == q):
                    samples[row] *= azimuthal
            if len(members):
                yield members, (y_sign * (1 - 2 * parity), y_sign), samples


def _orthonormalize(samples: Floats, quadrant: _Quadrant, signs: tuple[int, int]) -> bool:
    """Gram-Schmidt in place, if the samples are independent. Classes are orthogonal already."""
    weights = quadrant.copies / quadrant.copies.sum()
    if signs == (1, 1):
        samples -= np.outer(samples @ weights, weights > 0)
    gram = (samples * weights) @ samples.T
    if np.linalg.eigvalsh(gram)[0] < _LEAST_INDEPENDENCE:
        return False
    samples[:] = np.linalg.inv(np.linalg.cholesky(gram)) @ samples
    return True


def _resolves(modes: RoundModes, size: int) -> bool:
    """Whether there are two pixels to the shortest wave, and more lit pixels than modes."""
    return size >= 2 * wavenumber(modes) / math.pi and bool(
        _Quadrant(size, modes.epsilon).copies.sum() > len(modes.m)
    )


def _remedy(modes: RoundModes, too_small: int, orthonormalize: bool) -> str:
    """Parameters that have been tried, and give maps that are nearly a basis, with no warning."""
    largest = min(_LARGEST_SIZE, math.isqrt(_MOST_VALUES // len(modes.m)))
    if not orthonormalize:
        for size, cube in _trials(modes, too_small + 1, largest, False):
            if not map_warnings(modes, cube, False) and _are_apart(cube, modes.epsilon):
                return typed(size=size)
    for size, cube in _trials(modes, too_small + 1, largest, True):
        if not map_warnings(modes, cube, True):
            return typed(size=size) if orthonormalize else typed(size=size, orthonormalize=True)
    return f"fewer `n_modes`, or far more than {max(largest, too_small)} pixels across"


def _are_apart(cube: NDArray[np.float32], epsilon: float) -> bool:
    samples = cube[:, round_mask(cube.shape[1], epsilon)]
    gram = samples @ samples.T / samples.shape[1]
    return bool(np.abs(gram - np.eye(len(gram))).max() < _LARGEST_OVERLAP)


def _trials(
    modes: RoundModes, start: int, largest: int, orthonormalize: bool
) -> Iterator[tuple[int, NDArray[np.float32]]]:
    """Rising sizes that resolve the modes, each with its maps."""
    size = max(start, 1)
    while size <= largest:
        cube = _images(modes, size, orthonormalize) if _resolves(modes, size) else None
        if cube is not None:
            yield size, cube
        size += max(1, size // 10)
