"""Modes, mirrors and screens on a pupil of pixels. Lengths are in metres, and phase in rad."""

from solver.pixels.actuators import grid_positions
from solver.pixels.cost import Cost, mirror_modes_cost, pupil_modes_cost, reach_share, screens_cost
from solver.pixels.covariance import PixelCovariance
from solver.pixels.influence import Influence
from solver.pixels.mirror import mirror_modes
from solver.pixels.modes import pupil_modes
from solver.pixels.pupil import Pupil
from solver.pixels.result import ModesOfMirror, ModesOnPixels
from solver.pixels.screens import screens
from solver.pixels.shapes import Shapes
from solver.pixels.turbulence import Turbulence

__all__ = [
    "Cost",
    "Influence",
    "ModesOfMirror",
    "ModesOnPixels",
    "PixelCovariance",
    "Pupil",
    "Shapes",
    "Turbulence",
    "grid_positions",
    "mirror_modes",
    "mirror_modes_cost",
    "pupil_modes",
    "pupil_modes_cost",
    "reach_share",
    "screens",
    "screens_cost",
]
