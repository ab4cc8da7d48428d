"""The turbulence that falls on a pupil of pixels."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arguments import number
from solver.arrays import Floats
from solver.errors import InputError, require_range
from solver.pixels.pupil import length
from solver.structure import phase_structure_function
from solver.turbulence import GAMMA_RANGE, KOLMOGOROV_GAMMA

# At this step a quintic spline is right to rounding, and several times faster than Bessel's K.
_STEP = 2**-8
_MARGIN = 48  # nodes, over which the error at either end dies away
_MANY = 8000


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
        """D_φ in rad², at separations in metres. Many at once come from a spline in log r."""
        r = np.asarray(separation, dtype=float)
        if r.size < _MANY or math.isinf(self.outer_scale) or not r.any():
            return self._structure(r)
        least = r.min(where=r > 0, initial=math.inf)
        places = np.log(np.maximum(r, least) / least).ravel() / _STEP + _MARGIN
        nodes = least * np.exp(_STEP * (np.arange(places.max() + _MARGIN) - _MARGIN))
        values = scipy.ndimage.map_coordinates(self._structure(nodes), places[None], order=5)
        return np.asarray(values.reshape(r.shape) * (r > 0))

    def _structure(self, separation: Floats) -> Floats:
        return phase_structure_function(separation, self.r0, self.outer_scale, gamma=self.gamma)


def on_lags(function: Callable[[Floats], Floats], rows: int, columns: int) -> Floats:
    """A function of distance in pixels, at lags [y ≥ 0, x ≥ 0]. It sees each once, rising."""
    squares = np.arange(rows)[:, None] ** 2 + np.arange(columns) ** 2
    is_present = np.zeros(squares[-1, -1] + 1, dtype=bool)
    is_present[squares] = True
    present, table = np.flatnonzero(is_present), np.empty(len(is_present))
    table[present] = function(np.sqrt(present))
    return np.asarray(table[squares])
