"""Shapes that a caller puts first among the modes, or keeps out of them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.arguments import numbers
from solver.arrays import Floats
from solver.errors import InputError
from solver.noll import noll_to_nm
from solver.notices import Notice
from solver.pixels.algebra import independent
from solver.pixels.pupil import Pupil
from solver.spelling import part
from solver.zernike import radial_basis

TIP_TILT = ("tip", "tilt")

_HIGHEST_NOLL = 5001
# A shape with less than this share of its RMS left repeats others, to the precision of float32.
_LEAST_NEW = 2e-7


@dataclass(frozen=True, eq=False)
class Shapes:
    """`names` such as "tip-tilt,petals,zernike:6", and after them `maps` [shape, y, x]."""

    names: str = ""
    maps: ArrayLike | None = None

    @staticmethod
    def check(names: str, parameter: str) -> list[int]:
        """The Noll index at which each name ends, with 0 for the petals."""
        ends = []
        for name in filter(None, (each.strip().lower() for each in names.split(","))):
            zernike = re.fullmatch(r"zernikes?\s*:\s*([0-9]{1,9})", name)
            if zernike and 2 <= int(zernike[1]) <= _HIGHEST_NOLL:
                ends.append(int(zernike[1]))
            elif re.fullmatch("tip[-_ ]?tilt|petals", name):
                ends.append(0 if name == "petals" else 3)
            else:
                raise InputError(
                    f"`{parameter}` holds {name[:40]!r}, which is no shape: use tip-tilt, petals, "
                    f"or zernike:N for Noll's terms 2 to N ≤ {_HIGHEST_NOLL}, with commas between.",
                    parameter,
                )
        return ends

    def count(self, pupil: Pupil, parameter: str = "first") -> int:
        """How many shapes there are, before any that repeat others are left out."""
        ends = self.check(self.names, parameter)
        petals = int(pupil.islands.max()) if 0 in ends else 0
        maps = 0 if self.maps is None else np.size(self.maps) // pupil.mask.size
        return max([1, *ends]) - 1 + petals + maps

    def on(self, pupil: Pupil, parameter: str) -> dict[str, Floats]:
        """Each shape's values [pixel], by its label. One named twice keeps its first place."""
        shapes: dict[str, Floats] = {}
        for end in dict.fromkeys(self.check(self.names, parameter)):
            shapes |= _zernikes(pupil, end) if end else _petals(pupil, parameter)
        if self.maps is not None:
            shapes |= _maps(pupil, self.maps, f"{parameter}_maps")
        return shapes


NO_SHAPES = Shapes()


class Constraints(NamedTuple):
    """Orthonormal rows of √weight × shape: piston, a stage's two, `without`, and then `first`."""

    rows: Floats
    first_labels: tuple[str, ...]
    warnings: tuple[Notice, ...]

    @property
    def n_excluded(self) -> int:
        """The rows that are no modes, or none of this mirror."""
        return len(self.rows) - len(self.first_labels)


def constraints(
    pupil: Pupil, first: Shapes, without: Shapes, stage: Floats | None = None
) -> Constraints:
    """The shapes [2, pixel] of a tip-tilt `stage` take the place of tip and tilt."""
    left_out, forced = without.on(pupil, "without"), first.on(pupil, "first")
    if stage is not None:
        staged = dict(zip(TIP_TILT, stage, strict=True))
        left_out = staged | left_out | staged
        forced = {label: shape for label, shape in forced.items() if label not in staged}
    rows = np.array([np.ones(pupil.n_lit), *left_out.values(), *forced.values()])
    n_excluded, labels = 1 + len(left_out), list(forced)
    del left_out, forced
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    rows *= np.sqrt(pupil.weights)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    basis, _, left = independent(rows, _LEAST_NEW)
    is_new = dict(zip(labels, left[n_excluded:] >= _LEAST_NEW, strict=True))
    warnings = []
    if repeated := [label for label in labels if not is_new[label]]:
        text = (
            f"Left out of `first`: {listed(repeated)}. On this pupil that adds nothing to piston, "
            "the shapes of `without` and the shapes before it."
        )
        warnings.append(Notice("shape_repeated", text))
    return Constraints(basis, tuple(filter(is_new.get, labels)), tuple(warnings))


def listed(labels: list[str]) -> str:
    more = f" and {len(labels) - 6} more" if len(labels) > 6 else ""
    return ", ".join(labels[:6]) + more


def _zernikes(pupil: Pupil, last: int) -> dict[str, Floats]:
    """Noll 2 to `last` on the circle around the pupil. Gram-Schmidt forgets which circle it was."""
    x, y = pupil.centre
    points = pupil.x - x + 1j * (pupil.y - y)
    radii, rings = np.unique(np.abs(points) / np.abs(points).max(), return_inverse=True)
    angles = np.angle(points)
    noll = np.arange(2, last + 1)
    n, m = noll_to_nm(noll)
    radial = radial_basis(np.arange(n.max() + 1), n.max() // 2 + 1, 0.0)(radii)
    terms = {}
    for j, order, q in zip(noll.tolist(), n.tolist(), m.tolist(), strict=True):
        term = np.cos(q * angles) if q >= 0 else np.sin(-q * angles)
        term *= radial[abs(q), (order - abs(q)) // 2, rings]
        # A term that vanishes on all pixels must not have its rounding scaled up to a shape.
        terms[{2: "tip", 3: "tilt"}.get(j, f"zernike {j}")] = term * (np.abs(term).max() > 1e-10)
    return terms


def _petals(pupil: Pupil, parameter: str) -> dict[str, Floats]:
    """All islands but the last, which is piston less the others."""
    islands = pupil.islands
    if not islands.any():
        raise InputError(
            f"`{parameter}` asks for petals, but the pupil is a single island. Thin spiders vanish "
            "from a coarse or binary mask: use a grey mask or more pixels, or give the petals as "
            f"{part(f'{parameter}_maps')}.",
            parameter,
        )
    return {f"petal {i + 1}": (islands == i).astype(float) for i in range(islands.max())}


def _maps(pupil: Pupil, given: ArrayLike, parameter: str) -> dict[str, Floats]:
    maps = numbers(parameter, given)
    if maps.ndim not in (2, 3) or maps.shape[-2:] != pupil.shape:
        raise InputError(
            f"`{parameter}` has the shape {maps.shape}, but the mask has {pupil.shape}: give "
            "[shape, y, x] on the mask's pixels.",
            parameter,
        )
    values = maps.reshape(-1, *pupil.shape)[:, pupil.lit]
    if len(broken := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise InputError(
            f"Map {broken[0]} of `{parameter}` is NaN or infinite on lit pixels: give it a value "
            "wherever the mask is lit.",
            parameter,
        )
    return {f"map {i}": row for i, row in enumerate(values)}
