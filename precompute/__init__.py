"""The grid: its HDF5 format, the job that fills it, and lookups in it."""

from precompute.build import build_grid
from precompute.errors import GridError
from precompute.grid import Grid
from precompute.spec import GridSpec

__all__ = ["Grid", "GridError", "GridSpec", "build_grid"]
