"""Modes, mirrors and screens on a pupil of pixels. Lengths are in metres, and phase in rad."""

from solver.pixels.covariance import Covariance
from solver.pixels.pupil import Pupil
from solver.pixels.screens import screens
from solver.pixels.turbulence import Turbulence

__all__ = ["Covariance", "Pupil", "Turbulence", "screens"]
