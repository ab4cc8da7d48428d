"""The grid: its HDF5 format, the job that fills it, and lookups in it."""

from typing import TYPE_CHECKING

from precompute.errors import GridError
from precompute.grid import Grid
from precompute.spec import GridSpec

__all__ = ["Grid", "GridError", "GridSpec", "build_grid"]

if TYPE_CHECKING:
    from precompute.build import build_grid
else:

    def __getattr__(name: str) -> object:
        """The job loads on first use, since a lookup needs none of it."""
        if name != "build_grid":
            raise AttributeError(f"module 'precompute' has no attribute {name!r}")
        from precompute.build import build_grid

        return build_grid

    def __dir__() -> list[str]:
        return __all__
