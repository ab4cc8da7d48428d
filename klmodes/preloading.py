"""Loading what an operation imports on first use, before two threads can meet in it."""

from solver.lazy import NUMERICS, import_in_turn

# Only packages that import their own modules need to be named. Other imports cannot wait in a ring.
_FOR_LOOKUPS = (*NUMERICS, "h5py")
_FOR_FILES = (
    *("scipy.ndimage", "scipy.optimize", "scipy.sparse.linalg", "scipy.spatial"),
    *("solver.estimation", "solver.estimation.sensors", "solver.pixels"),
)


def preload(*, takes_files: bool) -> None:
    """This does nothing in a program with one thread, which loads only what it comes to use."""
    import_in_turn(*_FOR_LOOKUPS, *_FOR_FILES * takes_files)
