"""The grid: its HDF5 format, the job that fills it, and lookups in it."""

from typing import TYPE_CHECKING

from solver.lazy import lazy_names

if TYPE_CHECKING:
    from precompute.build import build_grid
    from precompute.errors import GridError
    from precompute.grid import Grid
    from precompute.spec import GridSpec

__all__ = ["Grid", "GridError", "GridSpec", "build_grid"]

_HOMES = {
    "Grid": "precompute.grid",
    "GridError": "precompute.errors",
    "GridSpec": "precompute.spec",
    "build_grid": "precompute.build",
}

if not TYPE_CHECKING:
    __getattr__ = lazy_names(__name__, _HOMES)

    def __dir__() -> list[str]:
        return __all__
