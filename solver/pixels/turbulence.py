"""The turbulence that falls on a pupil of pixels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arguments import number
from solver.arrays import Floats, Ints
from solver.errors import InputError, require_range
from solver.pixels.pupil import length
from solver.structure import phase_structure_function
from solver.turbulence import GAMMA_RANGE, KOLMOGOROV_GAMMA


@dataclass(frozen=True)
class Turbulence:
    """Von Kármán turbulence. `r0` is at the phase's wavelength, along the line of sight. Metres."""

    r0: float
    outer_scale: float = math.inf
    gamma: float = KOLMOGOROV_GAMMA

    def __post_init__(self) -> None:
        object.__setattr__(self, "r0", length("r0", self.r0))
        object.__setattr__(self, "outer_scale", number("outer_scale", self.outer_scale, "m"))
        object.__setattr__(self, "gamma", number("gamma", self.gamma))
        require_range("gamma", self.gamma, GAMMA_RANGE)
        if not self.outer_scale > 0:
            raise InputError(f"outer_scale = {self.outer_scale} is not positive.", "outer_scale")

    def structure(self, separation: ArrayLike) -> Floats:
        """D_φ in rad², at separations in metres."""
        return phase_structure_function(separation, self.r0, self.outer_scale, gamma=self.gamma)

    def structure_on_grid(self, squares: Ints, pixel_scale: float) -> Floats:
        """D_φ at separations given as their squares in pixels, each of which is computed once."""
        table = np.zeros(squares.max() + 1)
        table[squares] = 1
        present = np.flatnonzero(table)
        table[present] = self.structure(pixel_scale * np.sqrt(present))
        return table[squares]
